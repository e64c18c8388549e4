"""Shrinking a window to what a screen can show, without losing a three-probe CNV."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.locus import GENOME, Locus
from bard_engine.inference.fit import Fit
from bard_engine.normalise.signal import Signal
from bard_engine.plots import signal
from bard_engine.plots.window import genome_axis
from bard_engine.runtime.checkpoints import key_of, remembered
from bard_engine.runtime.jit import kernel

MOST_COLUMNS, _FEWEST_EVEN = 450, 150
# The median of three probes passes this many sigmas by chance a few times in 100,000 under heavy tails.
_EXTREME_SIGMAS = 3.5
_GAP_PER_SPACING = 12
_HOMOZYGOUS_WITHIN = 0.12
# The whole genome is the one view that needs every value, so it is binned once.
_GENOMES: weakref.WeakKeyDictionary[Signal, dict[object, np.ndarray]] = weakref.WeakKeyDictionary()


class Columns(NamedTuple):
    """Column i shows probes `bounds[i]` up to `bounds[i + 1]` between `edges[i]` and `edges[i + 1]`.

    A column without probes stands for a gap.
    """

    bounds: np.ndarray
    edges: np.ndarray

    @property
    def centres(self) -> np.ndarray:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def of_probe(self, probes: np.ndarray) -> np.ndarray:
        return (np.searchsorted(self.bounds, probes, side="right") - 1).clip(0, len(self.bounds) - 2)

    def evenly(self) -> np.ndarray | None:
        """The column of each of some cells of one width, in which none is lost. None if that takes too many."""
        whole, widths = self.edges[-1] - self.edges[0], np.diff(self.edges)
        if len(widths) < _FEWEST_EVEN or whole > 2 * MOST_COLUMNS * widths.min():
            return None
        cells = int(np.ceil(whole / widths.min() - 1e-3))
        return np.searchsorted(self.edges, self.edges[0] + whole * (np.arange(cells) + 0.5) / cells) - 1

    def highest(self, track: np.ndarray) -> np.ndarray:
        """The largest value in each column."""
        window = np.append(track[self.bounds[0] : self.bounds[-1]], -np.inf)
        peaks = np.maximum.reduceat(window, self.bounds[:-1] - self.bounds[0])
        return np.where(np.diff(self.bounds) > 0, peaks, np.nan)


def columns_of(fit: Fit, locus: Locus) -> Columns:
    """One column for each probe, or for all the probes that share a 450th of the window, which must hold one."""
    if locus == GENOME:
        return Columns(*genome_axis(fit.data.cohort).bins(MOST_COLUMNS))
    rows = locus.rows(fit.data.cohort)
    pos, end = (fit.probes[name].to_numpy()[rows] for name in ("pos", "end"))
    pixel = locus.width / MOST_COLUMNS
    starts = np.flatnonzero(np.diff((pos - locus.start) // pixel, prepend=-1))
    left, right = pos[starts], np.maximum.reduceat(end, starts)
    right[:-1] = np.minimum(right[:-1], left[1:])
    spacing = max(pixel, float(np.median(np.diff(left))) if len(left) > 1 else locus.width / 20)
    bounds, edges = [rows.start], [left[0] - spacing / 2]
    for start, before, after in zip(starts[1:] + rows.start, right, left[1:], strict=False):
        is_gap = after - before > _GAP_PER_SPACING * spacing
        bounds += [start] * (1 + is_gap)
        edges += [before + spacing / 2, after - spacing / 2] if is_gap else [(before + after) / 2]
    columns = Columns(np.array([*bounds, rows.stop]), np.array([*edges, right[-1] + spacing / 2]))
    if len(starts) < _FEWEST_EVEN or len(pos) < 2 * len(starts):
        return columns
    # Zoomed out, each edge moves to the nearest whole 450th that keeps the probes on their sides, for an even grid.
    own = np.concatenate([[-1], (pos - locus.start) // pixel, [MOST_COLUMNS]])
    before, after = own[columns.bounds - rows.start] + 1, own[columns.bounds - rows.start + 1]
    places = np.rint((columns.edges - locus.start) / pixel).clip(before, after)
    return columns._replace(edges=locus.start + pixel * places)


def _binned(
    fit: Fit,
    columns: Columns,
    samples: np.ndarray,
    shrink: Callable[[Fit, slice, np.ndarray, signal.Samples], np.ndarray],
) -> np.ndarray:
    """`samples` x columns. `shrink` is given one chromosome's rows at a time, with bounds that count from the first."""
    chromosomes, bounds = fit.data.cohort.chromosomes.values(), columns.bounds
    whole = len(chromosomes) > 1 and bounds[-1] - bounds[0] == len(fit.probes)
    if not whole:
        rows = slice(bounds[0], bounds[-1])
        if 2 * len(samples) < len(fit.samples):
            return shrink(fit, rows, bounds - bounds[0], samples).T
        return shrink(fit, rows, bounds - bounds[0], signal.ALL).T[samples]

    def genome() -> np.ndarray:
        cells = np.full((len(bounds) - 1, len(fit.samples)), np.nan, np.float32)
        for rows in chromosomes:
            first, last = columns.of_probe(np.array([rows.start, rows.stop - 1]))
            cells[first : last + 1] = shrink(fit, rows, bounds[first : last + 2] - rows.start, signal.ALL)
        return cells.T

    known = _GENOMES.setdefault(fit.data, {})
    if shrink not in known:
        known[shrink] = remembered(fit.data.folder, f"genome-{key_of(shrink.__name__, bounds.tobytes())}", genome)
    return known[shrink][samples]


def _shrunk_lrr(fit: Fit, rows: slice, bounds: np.ndarray, samples: signal.Samples) -> np.ndarray:
    limits = _EXTREME_SIGMAS * fit.data.sigma[samples]
    return _mean_or_extreme(signal.cleaned(fit.data, rows, samples), bounds, limits, fit.data.probe_scale[rows])


def _shrunk_baf(fit: Fit, rows: slice, bounds: np.ndarray, samples: signal.Samples) -> np.ndarray:
    return _minor_allele_share(signal.baf(fit.data, rows, samples), bounds, _HOMOZYGOUS_WITHIN)


def binned_baf(fit: Fit, columns: Columns, samples: np.ndarray) -> np.ndarray:
    """`samples` x columns: the mean share of the minor allele at heterozygous probes, or 0 where there are none."""
    return _binned(fit, columns, samples, _shrunk_baf)


def binned_values(fit: Fit, columns: Columns, samples: np.ndarray, calls: pd.DataFrame) -> np.ndarray:
    """`samples` x columns: the mean, unless the column holds a call or three extreme probes, which then show."""
    binned = _binned(fit, columns, samples, _shrunk_lrr)
    sample = pd.Index(samples).get_indexer(calls["sample_index"].to_numpy())
    first, last, level = (calls[name].to_numpy()[sample >= 0] for name in ("first_index", "last_index", "mean_lrr"))
    sample = sample[sample >= 0]
    for end in (first, last):
        column = columns.of_probe(end)
        visible = (end >= columns.bounds[0]) & (end < columns.bounds[-1])
        diluted = visible & ((first > columns.bounds[column]) | (last < columns.bounds[column + 1] - 1))
        binned[sample[diluted], column[diluted]] = level[diluted]
    return binned


def binned_probabilities(fit: Fit, columns: Columns, samples: np.ndarray) -> np.ndarray:
    """`samples` x columns: the highest probability of a gain, or minus that of a loss where that is higher."""
    window = fit.carriers[(2 * samples[:, None] + [0, 1]).ravel()][:, columns.bounds[0] : columns.bounds[-1]].tocoo()
    highest = np.zeros((window.shape[0], len(columns.bounds) - 1), np.float32)
    np.maximum.at(highest, (window.row, columns.of_probe(window.col + columns.bounds[0])), window.data)
    loss, gain = highest[0::2], highest[1::2]
    return np.where(np.diff(columns.bounds) > 0, np.where(loss > gain, -loss, gain), np.float32(np.nan))


def carrier_counts(calls: pd.DataFrame, first: np.ndarray, last: np.ndarray, size: int) -> dict[str, np.ndarray]:
    """For losses and gains, how many samples have a call in each of `size` columns; calls span `first` to `last`."""
    counts, sample = {}, calls["sample_index"].to_numpy()
    for kind in ("loss", "gain"):
        chosen = np.flatnonzero(calls["type"] == kind)
        chosen = chosen[np.argsort(sample[chosen], kind="stable")]
        low, high = first[chosen], last[chosen] + 1
        # Two calls of one sample that meet in a column count once there.
        low[1:] = np.where(np.diff(sample[chosen]) == 0, np.maximum(low[1:], high[:-1]), low[1:])
        counts[kind] = np.cumsum(np.bincount(low, minlength=size + 1) - np.bincount(high, minlength=size + 1))[:size]
    return counts


@kernel
def _minor_allele_share(baf: np.ndarray, bounds: np.ndarray, homozygous: float) -> np.ndarray:
    samples = baf.shape[1]
    out = np.empty((len(bounds) - 1, samples), np.float32)
    for i in range(len(bounds) - 1):
        total, mixed, known = np.zeros(samples), np.zeros(samples), np.zeros(samples)
        for t in range(bounds[i], bounds[i + 1]):
            for k in range(samples):
                minor = 0.5 - abs(baf[t, k] - 0.5)
                total[k] += minor if minor > homozygous else 0.0
                mixed[k] += minor > homozygous
                known[k] += minor == minor
        for k in range(samples):
            # A stray probe in a long run of homozygosity does not colour it.
            out[i, k] = np.nan if known[k] == 0 else total[k] / mixed[k] if mixed[k] > 0.03 * known[k] else 0.0
    return out


@kernel
def _mean_or_extreme(values: np.ndarray, bounds: np.ndarray, limits: np.ndarray, scale: np.ndarray) -> np.ndarray:
    samples, zero = values.shape[1], np.float32(0)
    out = np.empty((len(bounds) - 1, samples), np.float32)
    for i in range(len(bounds) - 1):
        total, count = np.zeros(samples, np.float32), np.zeros(samples, np.float32)
        extreme = np.zeros(samples, np.float32)
        for t in range(bounds[i], bounds[i + 1]):
            row = values[t]
            for k in range(samples):
                known = row[k] == row[k]
                total[k] += row[k] if known else zero
                count[k] += np.float32(known)
            if bounds[i + 1] - bounds[i] > 2 and bounds[0] < t < bounds[-1] - 1:
                before, after, widen = values[t - 1], values[t + 1], max(scale[t], np.float32(1))
                for k in range(samples):
                    a, b, c = before[k], row[k], after[k]
                    low, high = (a, b) if a < b else (b, a)
                    middle = low if c < low else (high if c > high else c)
                    is_extreme = (
                        (abs(middle) > limits[k] * widen) & (abs(middle) > abs(extreme[k])) & (a + b + c == a + b + c)
                    )
                    extreme[k] = middle if is_extreme else extreme[k]
        for k in range(samples):
            mean = total[k] / count[k]
            out[i, k] = mean if extreme[k] == 0 or abs(mean) > abs(extreme[k]) / 2 else extreme[k]
    return out
