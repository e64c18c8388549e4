"""The commonest level. Changed stretches scatter with purity and copy number, while unchanged ones agree."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

# Levels that differ by this much count as alike: about the error of a long segment's, and a third of a shallow change.
BANDWIDTH = 0.05
_NEAR = 2 * BANDWIDTH
# Several times the length of a focal change, and less than that of an arm.
_NEARBY_PROBES = 101
_STEP = BANDWIDTH / 2
_CANDIDATES = _STEP * np.arange(-80, 81)
# This bounds the memory.
_ROWS_AT_ONCE = 4096


def commonest_levels(levels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each row of `levels`, the mean of those near its mode, or 0 if it has none. `weights` broadcast to them."""
    weights = np.broadcast_to(weights, levels.shape)
    parts = (slice(first, first + _ROWS_AT_ONCE) for first in range(0, len(levels), _ROWS_AT_ONCE))
    return np.concatenate([_commonest(levels[rows], weights[rows]) for rows in parts]).astype(np.float32)


def unchanged_levels(levels: np.ndarray) -> np.ndarray:
    """By probe, from probes x samples: the level on which most samples agree.

    In a second vote each counts by how often it was at that level nearby, so that a chance cluster of carriers cannot
    take over for a few probes.
    """
    agrees = np.abs(levels - commonest_levels(levels, np.ones(1))[:, None]) < _NEAR
    return commonest_levels(levels, ndimage.uniform_filter1d(agrees.astype(np.float32), _NEARBY_PROBES, axis=0))


def _commonest(levels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    place = np.rint((levels - _CANDIDATES[0]) / _STEP)
    row, column = np.nonzero((place >= 0) & (place < len(_CANDIDATES)))
    cells = row * len(_CANDIDATES) + place[row, column].astype(np.intp)
    counts = np.bincount(cells, weights[row, column], len(levels) * len(_CANDIDATES)).reshape(len(levels), -1)
    density = ndimage.gaussian_filter1d(counts, BANDWIDTH / _STEP, axis=1, mode="constant")
    mode = np.where(density.any(axis=1), _CANDIDATES[density.argmax(axis=1)], 0)
    deviation = levels - mode[:, None]
    weights = weights * (np.abs(deviation) < _NEAR)
    return mode + np.nansum(deviation * weights, axis=1) / np.maximum(weights.sum(axis=1), 1e-30)
