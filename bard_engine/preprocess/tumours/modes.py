"""The commonest level. Changed stretches scatter with purity and copy number, while unchanged ones agree."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

# Levels that differ by this much count as alike: about the error of a long segment's, and a third of a shallow change.
BANDWIDTH = 0.05
_STEP = BANDWIDTH / 2
_CANDIDATES = _STEP * np.arange(-80, 81)
# This bounds the memory.
_ROWS_AT_ONCE = 4096


def commonest_levels(levels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """For each row of `levels`, the mean of those near its mode, or 0 if it has none. `weights` are by column."""
    parts = np.array_split(levels, len(levels) // _ROWS_AT_ONCE + 1)
    return np.concatenate([_commonest(part, weights) for part in parts]).astype(np.float32)


def _commonest(levels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    place = np.rint((levels - _CANDIDATES[0]) / _STEP)
    row, column = np.nonzero((place >= 0) & (place < len(_CANDIDATES)))
    cells = row * len(_CANDIDATES) + place[row, column].astype(np.intp)
    counts = np.bincount(cells, weights[column], len(levels) * len(_CANDIDATES)).reshape(len(levels), -1)
    density = ndimage.gaussian_filter1d(counts, BANDWIDTH / _STEP, axis=1, mode="constant")
    mode = np.where(density.any(axis=1), _CANDIDATES[density.argmax(axis=1)], 0)
    deviation = levels - mode[:, None]
    is_near = np.abs(deviation) < 2 * BANDWIDTH
    return mode + np.where(is_near, deviation, 0) @ weights / np.maximum(is_near @ weights, 1e-30)
