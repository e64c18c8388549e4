"""Do the probabilities come true? The one result that simulation, known CNVs and planted CNVs all give."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.evaluation.scoring.metrics import central_range, ratio, resampled_sums, summarise
from bard_engine.evaluation.scoring.tally import BINS, LENGTH_CLASSES, LEVELS, Tally, gamma_grid
from bard_engine.settings import Settings
from bard_engine.settings import validation as check

# Among fewer, the share that is true has a standard error above a tenth.
FEWEST_IN_A_BIN = 25


class Likely(NamedTuple):
    """Of all that was said to be more likely than not: how many there are, and were expected and found to be true."""

    judged: float
    expected: float
    true: float


@dataclass(frozen=True, eq=False)
class Reliability:
    """The paper's Figure 3.

    Attributes:
        bins: `low`, `high`, `count`, the mean `probability`, and the true share `observed` with its 95% bootstrap
            limits `observed_low` and `observed_high`. Neighbours are pooled until each bin holds 25.
        brier: The mean squared difference between probability and outcome.
        calibration_error: The gap between `probability` and `observed`, averaged with the counts as weights.
    """

    bins: pd.DataFrame
    likely: Likely
    brier: float
    calibration_error: float


@dataclass(frozen=True, eq=False)
class Calibration:
    """A posterior against a truth.

    Attributes:
        source: Where the truth came from, for titles.
        calls: For per-sample calls; None if the truth names no samples.
        curves: For each `level` ("regions" or "calls") and `gamma`: the `detected` share, the mean `dissimilarity` D
            of the detected, and `false_positives` per data set, each with `_low` and `_high` limits;
            and over all data sets, the `true` CNVs, those `found`, and the `extra` ones called.
        gamma: The gamma of the settings, which is always among those of `curves`.
        resampled: What the bootstrap drew, such as "40 data sets".
        lone: CNVs with one carrier. For each `gamma` and class of lengths up to `longest`: the `true` and the `found`.
        scope: Where its verdict on the probabilities holds, as the start of a sentence.
        power: Planted CNVs only. For each `gamma`, `length`, `shift` and number of `carriers`: the loci `planted`,
            the share of their carriers `detected` by a call, and the share of the loci `region_detected`.
    """

    source: str
    probes: Reliability
    calls: Reliability | None
    curves: pd.DataFrame
    gamma: float
    resampled: str
    notes: tuple[str, ...]
    lone: pd.DataFrame
    scope: str
    power: pd.DataFrame | None = None

    def nearest_gamma(self, gamma: float | None = None) -> float:
        """The tabulated gamma that is nearest; the settings' own if left out."""
        wanted, gammas = self.gamma if gamma is None else check.positive("gamma", gamma), self.curves["gamma"].unique()
        return float(gammas[np.abs(np.log(gammas / wanted)).argmin()])

    def summary(self, gamma: float | None = None) -> pd.DataFrame:
        """One row per level, at `nearest_gamma`. The regions' Brier score and calibration error are the probes'."""
        rows = self.curves[self.curves["gamma"] == self.nearest_gamma(gamma)].reset_index(drop=True)
        levels = [level for level in (self.probes, self.calls) if level]
        return rows.assign(
            brier=[level.brier for level in levels], calibration_error=[level.calibration_error for level in levels]
        )

    def power_at(self, gamma: float | None = None) -> pd.DataFrame | None:
        """The rows of `power` at `nearest_gamma`."""
        if self.power is None:
            return None
        return self.power[self.power["gamma"] == self.nearest_gamma(gamma)].reset_index(drop=True)


def _pooled(counts: np.ndarray, fewest: int) -> np.ndarray:
    """The first of each run of bins that together hold enough. A thin last run joins the one before."""
    starts, held = [0], 0.0
    for i, count in enumerate(counts):
        if held >= fewest and counts[i:].sum() >= fewest:
            starts.append(i)
            held = 0
        held += count
    return np.array(starts)


def reliability(by_unit: np.ndarray, seed: int, fewest_in_a_bin: int = FEWEST_IN_A_BIN) -> Reliability:
    """From `tally.binned`. Whole units are resampled, because neighbouring probes are not independent."""
    count, probability, true, squared_error = by_unit.sum(axis=0).T
    likely = Likely(*(float(sums[BINS // 2 :].sum()) for sums in (count, probability, true)))
    starts = _pooled(count, fewest_in_a_bin)
    by_unit = np.add.reduceat(by_unit, starts, axis=1)
    count, probability, true, _ = by_unit.sum(axis=0).T
    errors = ratio(np.array([squared_error.sum(), np.abs(probability - true).sum()]), count.sum())
    resampled = resampled_sums(by_unit, seed)
    low, high = central_range(ratio(resampled[..., 2], resampled[..., 0]))
    edges = np.append(starts, BINS) / BINS
    columns = {"low": edges[:-1], "high": edges[1:], "count": count.round().astype(np.int64)}
    columns |= {"probability": ratio(probability, count), "observed": ratio(true, count)}
    bins = pd.DataFrame(columns | {"observed_low": low, "observed_high": high})
    return Reliability(bins, likely, *errors.tolist())


def assemble(
    source: str,
    sums: Tally,
    settings: Settings,
    *,
    data_sets: int,
    unit_name: str,
    notes: Sequence[str],
    scope: str = "On these data",
    with_calls: bool = True,
    power: pd.DataFrame | None = None,
) -> Calibration:
    gammas, columns = gamma_grid(settings.gamma), summarise(sums.scores, data_sets, settings.seed)
    true, found, _, extra = np.moveaxis(sums.scores.sum(axis=0), -1, 0).round().astype(np.int64)
    columns |= {"true": true, "found": found, "extra": extra}
    curves = [
        pd.DataFrame({"level": level, "gamma": gammas, **{name: values[i] for name, values in columns.items()}})
        for i, level in enumerate(LEVELS[: 1 + with_calls])
    ]
    classes = pd.MultiIndex.from_product([gammas, LENGTH_CLASSES], names=["gamma", "longest"])
    lone = pd.DataFrame(sums.lone.sum(axis=0).reshape(-1, 2).astype(np.int64), classes, ["true", "found"])
    return Calibration(
        source=source,
        probes=reliability(sums.probes, settings.seed),
        calls=reliability(sums.calls, settings.seed) if with_calls else None,
        curves=pd.concat(curves, ignore_index=True),
        gamma=settings.gamma,
        resampled=f"{len(sums.probes):,} {unit_name}",
        notes=tuple(notes),
        lone=lone.reset_index(),
        scope=scope,
        power=power,
    )
