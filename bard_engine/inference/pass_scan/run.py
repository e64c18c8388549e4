"""PASS on prepared data: its thresholds, its intervals and their carriers."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.lazy import deferred
from bard_engine.data.spans import Spans
from bard_engine.errors import BardError
from bard_engine.inference.pass_scan.selection import carriers, scan
from bard_engine.inference.pass_scan.thresholds import quick_threshold, simulated_threshold
from bard_engine.model.noise import LARGEST_Z
from bard_engine.normalise.signal import Signal
from bard_engine.runtime.workers import Tick, Workers
from bard_engine.settings import validation as check

_SIMULATION_SHARE = 0.5
# A scan slows as its threshold falls, so a share is approached from above. Noise alone reaches about 2.
_THRESHOLD_STEP, _LOWEST_STEPPED = 0.6, 1.0

check_max_length = functools.partial(check.whole(1, 100_000), "The longest PASS interval")
_check_min_probes = functools.partial(check.whole(1, 10**9), "min_probes")


@dataclass(frozen=True, eq=False, repr=False)
class PassResult:
    """`intervals` has `first` and `last` (analysed probes, from 0, inclusive) and `statistic`, in genomic order."""

    data: Signal
    threshold: float
    max_length: int
    intervals: pd.DataFrame

    def __repr__(self) -> str:
        return f"PassResult({len(self.intervals):,} intervals above {self.threshold:.3g})"

    def at_least(self, min_probes: int) -> pd.DataFrame:
        """The intervals of this many probes or more."""
        lengths = self.intervals["last"] - self.intervals["first"] + 1
        return self.intervals[lengths >= _check_min_probes(min_probes)]

    def spans(self, min_probes: int = 1) -> Spans:
        """One call for each carrier of each interval."""
        return self._spans.take(np.flatnonzero(self._spans.n_probes >= _check_min_probes(min_probes)))

    @functools.cached_property
    def _spans(self) -> Spans:
        rows = [np.empty((0, 5))]
        live = _live_samples(self.data)
        for first, last in zip(self.intervals["first"], self.intervals["last"], strict=True):
            stretch = _stretch(self.data, slice(first, last + 1)).loaded()
            samples = live[carriers(stretch.z(), 0, last - first)]
            values = stretch.values[:, samples]
            counts = np.count_nonzero(values == values, axis=0)
            ends = np.tile([first, last], (len(samples), 1))
            rows.append(np.column_stack([samples, ends, counts, np.nansum(values, axis=0) / counts]))
        table = np.concatenate(rows)
        table = table[np.lexsort((table[:, 1], table[:, 0]))]
        (sample, first, last, count), mean = table[:, :4].astype(np.int64).T, table[:, 4]
        limits = np.column_stack([first, first, last, last])
        return Spans(sample, mean > 0, first, last, count, mean, np.full(len(mean), np.nan), limits)


def run_pass(
    data: Signal,
    *,
    threshold: str | float = "quick",
    error_rate: float = 0.05,
    max_length: int = 200,
    seed: int = 0,
    workers: Workers | None = None,
) -> PassResult:
    """Scan every piece with one threshold for the whole genome.

    Args:
        threshold: A number, "quick" for the formula, or "simulated" for the one that pure Gaussian noise of this
            size exceeds with probability `error_rate`.
    """
    workers, max_length = workers or Workers(), check_max_length(max_length)
    sizes = [piece.stop - piece.start for piece in data.pieces]
    shape = (sum(sizes), max(len(_live_samples(data)), 1), min(max_length, max(sizes)))
    if threshold == "quick":
        level = quick_threshold(*shape)
    elif threshold == "simulated":
        level = noise_threshold(*shape, error_rate, seed, workers.within(0, _SIMULATION_SHARE))
        workers = workers.within(_SIMULATION_SHARE, 1)
    elif isinstance(threshold, str):
        raise BardError(f"The PASS threshold is {threshold!r}. Give 'quick', 'simulated' or a number.")
    else:
        level = check.number(0, np.inf)("The PASS threshold", threshold)
    tasks = [(_stretch(data, piece), piece.start, level, max_length) for piece in data.pieces]
    found = pd.concat(workers.run(_scan_piece, tasks, "Scanning with PASS", sizes))
    return PassResult(data, level, max_length, found.sort_values("first", ignore_index=True))


def pass_at_share(found: PassResult, share: float, min_probes: int = 1, workers: Workers | None = None) -> PassResult:
    """The highest intervals that together come nearest to this share of the probes, as in section 5.3.

    Only intervals of `min_probes` or more count. The data are scanned again only if `found` holds too few.
    """
    wanted = check.number(0, 1)("The share of probes", share) * len(found.data.cohort.probes)
    workers, done = workers or Workers(), 0.0
    while True:
        ranked = found.at_least(min_probes).sort_values("statistic", ascending=False, kind="stable")
        covered = np.append(0, np.cumsum(ranked["last"] - ranked["first"] + 1))
        if covered[-1] >= wanted or found.threshold == 0:
            break
        # With few samples the statistic spans orders of magnitude, which the square root crosses quickly.
        lower = min(found.threshold * _THRESHOLD_STEP, 4 * found.threshold**0.5)
        stage = workers.within(done, done := (1 + 2 * done) / 3)
        level = lower if lower >= _LOWEST_STEPPED else 0.0
        found = run_pass(found.data, threshold=level, max_length=found.max_length, workers=stage)
    count = int(np.abs(covered - wanted).argmin())
    level = float(ranked["statistic"].iloc[count]) if count < len(ranked) else found.threshold
    return replace(found, threshold=level, intervals=ranked[:count].sort_values("first", ignore_index=True))


def noise_threshold(
    n_probes: int,
    n_samples: int,
    max_length: int,
    error_rate: float,
    seed: int,
    workers: Workers,
    replicates: int = 200,
) -> float:
    """The simulated threshold, with its replicates run by `workers`."""

    def through_workers(function: Callable[[Any], float], tasks: Iterable[Any]) -> list[float]:
        return workers.run(_apply, [(function, task) for task in tasks], "Simulating the PASS threshold")

    return simulated_threshold(
        n_probes,
        n_samples,
        max_length,
        error_rate=error_rate,
        replicates=replicates,
        seed=seed,
        map_function=through_workers,
    )


class _Stretch(NamedTuple):
    """Standardised only when used, so that no second copy of the cohort is held."""

    values: np.ndarray
    probe_scale: np.ndarray
    sigma: np.ndarray

    def loaded(self) -> _Stretch:
        return self._replace(values=np.asarray(self.values))

    def z(self) -> np.ndarray:
        live = ~np.isnan(self.sigma)
        values = self.values if live.all() else self.values[:, live]
        return (values / (self.probe_scale[:, None] * self.sigma[live])).clip(-LARGEST_Z, LARGEST_Z)


def _stretch(data: Signal, rows: slice) -> _Stretch:
    return _Stretch(deferred(data.cohort.values, rows), data.probe_scale[rows], data.sigma)


def _live_samples(data: Signal) -> np.ndarray:
    return np.flatnonzero(~np.isnan(data.sigma))


def _apply(task: tuple[Callable[[Any], float], Any], tick: Tick) -> float:
    function, argument = task
    return function(argument)


def _scan_piece(task: tuple[_Stretch, int, float, int], tick: Tick) -> pd.DataFrame:
    stretch, offset, threshold, max_length = task
    z = stretch.loaded().z()
    found = scan(z if z.size else np.empty((0, 1)), threshold, max_length=max_length, tick=tick)
    found[["first", "last"]] += offset
    return found
