"""The paper's three measures of a segmentation (section 5), with bootstrap intervals."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.data.intervals import Intervals, meeting_pairs

MEASURES = ("detected", "dissimilarity", "false_positives")
BOOTSTRAP_REPLICATES = 1000


class Match(NamedTuple):
    """`dissimilarity` is D for each true interval, 1 if it was missed; `false` marks calls that meet no truth."""

    dissimilarity: np.ndarray
    false: np.ndarray

    @property
    def found(self) -> np.ndarray:
        return self.dissimilarity < 1


def match(truth: Intervals, called: Intervals) -> Match:
    """D is the smallest 1 - |overlap| / sqrt(|call| |truth|) over the calls."""
    i, j = meeting_pairs(truth, called)
    overlap = np.minimum(truth.last[i], called.last[j]) - np.maximum(truth.first[i], called.first[j]) + 1
    dissimilarity, false = np.ones(truth.size), np.ones(called.size, bool)
    np.minimum.at(dissimilarity, i, 1 - overlap / np.sqrt(truth.lengths[i] * called.lengths[j]))
    false[j] = False
    return Match(dissimilarity, false)


def totals(result: Match, unit_of_truth: np.ndarray, unit_of_call: np.ndarray, units: int) -> np.ndarray:
    """For each unit of the bootstrap: true intervals, those found, their summed D, and false calls."""
    weights = (np.ones(len(result.found)), result.found, result.dissimilarity * result.found)
    of_truth = [np.bincount(unit_of_truth, weight, units) for weight in weights]
    return np.column_stack([*of_truth, np.bincount(unit_of_call, result.false, units)])


def score(truth: Intervals, called: Intervals) -> np.ndarray:
    """The `totals` of one whole data set. Touching true segments are merged, and so are touching calls."""
    truth, called = truth.merged(), called.merged()
    called = called.take(np.lexsort((called.first, called.sample)))
    return totals(match(truth, called), np.zeros(truth.size, int), np.zeros(called.size, int), 1)[0]


def measures(summed: np.ndarray, data_sets: int) -> dict[str, np.ndarray]:
    """From `totals` along the last axis: the detected share, the mean D of the detected, false calls per data set."""
    true, found, dissimilarity, false = np.moveaxis(summed, -1, 0)
    return dict(zip(MEASURES, (ratio(found, true), ratio(dissimilarity, found), false / data_sets), strict=True))


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """NaN where there is nothing to divide by."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), np.nan)


def resampled_sums(by_unit: np.ndarray, seed: int) -> np.ndarray:
    """Sums over the first axis, for each bootstrap replicate of the units."""
    units = len(by_unit)
    times = np.random.default_rng(seed).multinomial(units, np.full(units, 1 / units), BOOTSTRAP_REPLICATES)
    return np.tensordot(times.astype(np.float64), by_unit, 1)


def central_range(replicates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The central 95% along the first axis, among the replicates in which the value exists."""
    never = np.isnan(replicates).all(axis=0)
    low, high = np.nanquantile(np.where(never, 0, replicates), [0.025, 0.975], axis=0)
    return np.where(never, np.nan, low), np.where(never, np.nan, high)


def summarise(by_unit: np.ndarray, data_sets: int, seed: int) -> dict[str, np.ndarray]:
    """Each measure with its `_low` and `_high` limits."""
    replicates, columns = measures(resampled_sums(by_unit, seed), data_sets), {}
    for name, value in measures(by_unit.sum(axis=0), data_sets).items():
        columns[name] = value
        columns[f"{name}_low"], columns[f"{name}_high"] = central_range(replicates[name])
    return columns
