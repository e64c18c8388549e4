"""Each sample's baseline: the level of its normal copy number, told apart from its large events."""

from __future__ import annotations

import numpy as np
import scipy

from bard_engine.model.levels import EVENT_LEVEL
from bard_engine.summaries import robust
from bard_engine.summaries.columns import group_medians

# The median of this many probes ignores a short CNV, and has a third of one probe's noise.
MEDIAN_BIN = 16


def baselines(values: np.ndarray, bin_medians: np.ndarray | None = None) -> np.ndarray:
    """Each sample's normal level: the mode of its local medians that lies nearest zero.

    A plain median would be dragged off by a whole-arm event in a file of one or two chromosomes.
    A caller that has the medians of every `MEDIAN_BIN` probes may pass them.
    """
    size = min(MEDIAN_BIN, max(1, len(values) // MEDIAN_BIN))
    levels = bin_medians if bin_medians is not None and size == MEDIAN_BIN else group_medians(values, size)
    radius = np.fmax(EVENT_LEVEL, 3 * robust.step_noise(levels))
    ordered = np.sort(levels, axis=0)
    known = np.count_nonzero(levels == levels, axis=0)
    low, high = (ordered[(known * share).astype(int), np.arange(len(known))] for share in (0.25, 0.75))
    # Mean shift, with medians: from the point of the middle half that is nearest zero, move to the nearby median.
    centre = np.clip(0, low, high)
    for _ in range(3):
        nearby = robust.median(np.where(np.abs(levels - centre) <= radius, levels, np.nan))
        centre = np.where(np.isnan(nearby), robust.median(levels), nearby)
    return centre


# ----------------------------------------------------------------------------------------------------------------------
# The commonest level. Changed stretches scatter with purity and copy number, while unchanged ones agree.


# Levels that differ by this much count as alike: about the error of a long segment's, and a third of a shallow change.
BANDWIDTH = 0.05
_NEAR = 2 * BANDWIDTH
# Several times the length of a focal change, and less than that of an arm.
_NEARBY_PROBES = 101
_STEP = BANDWIDTH / 2
_CANDIDATES = _STEP * np.arange(-80, 81)
# A stretch can be captured far worse than most, so the prior on its depth has Student's heavy tails.
_PRIOR_DF = 4
# This bounds the memory.
_ROWS_AT_ONCE = 4096


def commonest_levels(
    levels: np.ndarray, weights: np.ndarray, likeliest: np.ndarray | None = None, spread: float = np.inf
) -> np.ndarray:
    """For each row of `levels`, the mean of those near its mode, or 0 if it has none. `weights` broadcast to them.

    Modes are weighed by a prior about each row's `likeliest` one, with this `spread`.
    """
    weights = np.broadcast_to(weights, levels.shape)
    likeliest = np.zeros(len(levels)) if likeliest is None else likeliest
    found = np.empty(len(levels), np.float32)
    for first in range(0, len(levels), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        prior = (1 + ((_CANDIDATES - likeliest[rows, None]) / spread) ** 2 / _PRIOR_DF) ** (-(_PRIOR_DF + 1) / 2)
        found[rows] = _commonest(levels[rows], weights[rows], prior)
    return found


def broad_level(centre: np.ndarray) -> np.ndarray:
    """By probe, the mean of `centre` nearby."""
    return scipy.ndimage.uniform_filter1d(centre, _NEARBY_PROBES)


def unchanged_levels(levels: np.ndarray, centre: np.ndarray, spread: float) -> np.ndarray:
    """By probe, the level on which most samples agree. `levels` is probes x samples, with `centre` taken away.

    A level is favoured if it gives its stretch a usual depth, from which stretches differ by `spread`. In a second
    vote each sample counts by how often it won nearby, so that a chance cluster of carriers cannot take over for a
    few probes.
    """
    likeliest = -broad_level(centre)
    agrees = np.abs(levels - commonest_levels(levels, np.ones(1), likeliest, spread)[:, None]) < _NEAR
    weights = scipy.ndimage.uniform_filter1d(agrees.astype(np.float32), _NEARBY_PROBES, axis=0)
    return commonest_levels(levels, weights, likeliest, spread)


def _commonest(levels: np.ndarray, weights: np.ndarray, prior: np.ndarray) -> np.ndarray:
    place = np.rint((levels - _CANDIDATES[0]) / _STEP)
    row, column = np.nonzero((place >= 0) & (place < len(_CANDIDATES)))
    cells = row * len(_CANDIDATES) + place[row, column].astype(np.intp)
    counts = np.bincount(cells, weights[row, column], len(levels) * len(_CANDIDATES)).reshape(len(levels), -1)
    density = prior * scipy.ndimage.gaussian_filter1d(counts, BANDWIDTH / _STEP, axis=1, mode="constant")
    mode = np.where(density.any(axis=1), _CANDIDATES[density.argmax(axis=1)], 0)
    deviation = levels - mode[:, None]
    weights = weights * (np.abs(deviation) < _NEAR)
    return mode + np.nansum(deviation * weights, axis=1) / np.maximum(weights.sum(axis=1), 1e-30)


# ----------------------------------------------------------------------------------------------------------------------
# How much of the genome each probe stands for. A gene of a panel is one place, however many targets it has.


# In bases on each side. It is far more than lies between an array's probes, and less than between a panel's genes.
_REACH = 2e6


def probe_extents(probes: int, positions: np.ndarray | None) -> np.ndarray:
    """By probe, the bases that are nearer to it than to another. A step back in `positions` is a new chromosome."""
    if positions is None:
        return np.ones(probes)
    gaps = np.concatenate([[np.inf], np.diff(positions), [np.inf]])
    reach = np.where(gaps < 0, np.inf, gaps / 2).clip(1, _REACH)
    return reach[:-1] + reach[1:]
