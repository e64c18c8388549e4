"""The commonest level. Changed stretches scatter with purity and copy number, while unchanged ones agree."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

# Levels that differ by this much count as alike: about the error of a long segment's, and a third of a shallow change.
BANDWIDTH = 0.05
_STEP = BANDWIDTH / 2
CANDIDATES = _STEP * np.arange(-80, 81)


def level_shares(levels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Rows x `CANDIDATES`: the share of each row's levels that lie near each. `weights` are by column."""
    place = np.rint((levels - CANDIDATES[0]) / _STEP)
    row, column = np.nonzero((place >= 0) & (place < len(CANDIDATES)))
    cells = row * len(CANDIDATES) + place[row, column].astype(np.intp)
    counts = np.bincount(cells, weights[column] / weights.sum(), len(levels) * len(CANDIDATES))
    smooth = ndimage.gaussian_filter1d(counts.reshape(len(levels), -1), BANDWIDTH / _STEP, axis=1, mode="constant")
    return smooth * np.sqrt(2 * np.pi) * BANDWIDTH / _STEP


def best_level(levels: np.ndarray, weights: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """For each row, the mean of its levels near the candidate that scores best, or that candidate if none is near."""
    candidate = np.where(scores.any(axis=1), CANDIDATES[scores.argmax(axis=1)], 0)
    deviation = levels - candidate[:, None]
    is_near = np.abs(deviation) < 2 * BANDWIDTH
    return candidate + np.where(is_near, deviation, 0) @ weights / np.maximum(is_near @ weights, 1e-30)
