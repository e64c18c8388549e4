"""The commonest level. Changed stretches scatter with purity and copy number, while unchanged ones agree."""

from __future__ import annotations

import numpy as np
import scipy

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
