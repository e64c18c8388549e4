"""Each sample's baseline: the level of its normal copy number, told apart from its large events.

It is the commonest level. A plain median would be dragged off by an arm in a file of one chromosome, and would fall
between the genes of a small panel.
"""

from __future__ import annotations

import numpy as np
import scipy

from bard_engine.parameters import BASELINE_BANDWIDTH, BASELINE_SPREAD_ABOUT_ZERO, ONE_COPY_LIMIT
from bard_engine.summaries import robust
from bard_engine.summaries.columns import group_means, group_medians

# The median of this many probes ignores a short CNV, and has a third of one probe's noise.
MEDIAN_BIN = 16
# The log2 ratios of one to four copies, and what a stretch at each counts for in favour of a baseline of reads.
_WHOLE_COPIES = {-1.0: 0.6, 0.0: 1.0, 0.585: 0.6, 1.0: 0.2}
# Means over at most so many stretches of at least so many targets find the level of two copies.
_MOST_STRETCHES = 64
_SHORTEST_STRETCH = 4
# In bases on each side. It is far more than lies between an array's probes, and less than between a panel's genes.
_REACH = 2e6
# Several times the length of a focal change, and less than that of an arm.
_NEARBY_PROBES = 101
# The second of them settles the ends of a chromosome, which have neighbours on one side only.
_FURTHER_VOTES = 2
# A stretch can be captured far worse than most, so the prior on a level has Student's heavy tails.
_PRIOR_DF = 4
_NEAR = 2 * BASELINE_BANDWIDTH
_STEP = BASELINE_BANDWIDTH / 2
_CANDIDATES = _STEP * np.arange(-80, 81)
_KERNEL = np.exp(-(((_CANDIDATES[:, None] - _CANDIDATES) / BASELINE_BANDWIDTH).clip(-30, 30) ** 2) / 2)
# This bounds the memory.
_ROWS_AT_ONCE = 4096


def commonest_levels(
    levels: np.ndarray,
    weights: np.ndarray | float = 1.0,
    likeliest: np.ndarray | float = 0.0,
    spread: float = np.inf,
    whole_copies: bool = False,
) -> np.ndarray:
    """For each row of log2 `levels`, the mean of those near the mode of their kernel density; 0 if there are none.

    Args:
        weights: What each level counts for.
        likeliest, spread: By row, the centre of a prior on the mode; and its width.
        whole_copies: Levels that lie a whole copy from a mode count for it too. Only reads are that exact.
    """
    weights = np.broadcast_to(weights, levels.shape)
    likeliest = np.broadcast_to(likeliest, len(levels))
    found = np.empty(len(levels), np.float32)
    for first in range(0, len(levels), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        density = _kernel_density(levels[rows], weights[rows])
        if whole_copies:
            shifted = [np.roll(density, -round(level / _STEP), 1) * share for level, share in _WHOLE_COPIES.items()]
            density = np.sum(shifted, axis=0)
        density *= (1 + ((_CANDIDATES - likeliest[rows, None]) / spread) ** 2 / _PRIOR_DF) ** (-(_PRIOR_DF + 1) / 2)
        mode = np.where(density.any(axis=1), _CANDIDATES[density.argmax(axis=1)], 0)
        deviations = levels[rows] - mode[:, None]
        near = weights[rows] * (np.abs(deviations) < _NEAR)
        found[rows] = mode + np.nansum(deviations * near, axis=1) / np.maximum(near.sum(axis=1), 1e-30)
    return found


def _kernel_density(levels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Rows x `_CANDIDATES`."""
    place = np.rint((levels - _CANDIDATES[0]) / _STEP)
    row, column = np.nonzero((place >= 0) & (place < len(_CANDIDATES)))
    cells = row * len(_CANDIDATES) + place[row, column].astype(np.intp)
    counts = np.bincount(cells, weights[row, column], len(levels) * len(_CANDIDATES)).reshape(len(levels), -1)
    return counts @ _KERNEL


def baselines(values: np.ndarray, bin_medians: np.ndarray | None = None) -> np.ndarray:
    """By sample of probes x samples, its normal log ratio. Of two common levels, the one nearer zero is favoured.

    A caller that has the medians of every `MEDIAN_BIN` probes may pass them.
    """
    size = min(MEDIAN_BIN, max(1, len(values) // MEDIAN_BIN))
    levels = bin_medians if bin_medians is not None and size == MEDIAN_BIN else group_medians(values, size)
    return _normal_levels(levels, BASELINE_SPREAD_ABOUT_ZERO)


def two_copy_factors(ratios: np.ndarray) -> np.ndarray:
    """By sample, the ratio at which it has two copies, from targets x samples of observed over expected reads."""
    length = max(_SHORTEST_STRETCH, len(ratios) // _MOST_STRETCHES)
    if len(ratios) < 2 * length:
        return np.ones(ratios.shape[1], np.float32)
    # The log of a mean, unlike a median of logs, is unbiased at a few reads.
    levels = np.log2(group_means(ratios.clip(max=4), length))
    return np.exp2(np.nan_to_num(_normal_levels(levels, whole_copies=True)))


def _normal_levels(levels: np.ndarray, spread: float = np.inf, whole_copies: bool = False) -> np.ndarray:
    """By sample of stretches x samples: the commonest level, refined by the median of those within its noise."""
    median = robust.median(levels)
    # Far from zero, data were never centred, and zero means nothing.
    likeliest = np.where(np.abs(median) < ONE_COPY_LIMIT, -median, 0)
    centre = median + commonest_levels((levels - median).T, 1.0, likeliest, spread, whole_copies)
    radius = 2 * np.fmax(BASELINE_BANDWIDTH, robust.step_noise(levels))
    nearby = robust.median(np.where(np.abs(levels - centre) <= radius, levels, np.nan))
    return np.where(np.isnan(nearby), median, nearby)


def broad_level(centre: np.ndarray) -> np.ndarray:
    """By probe, the mean of `centre` nearby."""
    return scipy.ndimage.uniform_filter1d(centre, _NEARBY_PROBES)


def unchanged_levels(levels: np.ndarray, centre: np.ndarray, spread: float) -> np.ndarray:
    """By probe, the level on which most samples agree. `levels` is probes x samples, with `centre` taken away.

    A level is favoured if it gives its stretch a usual depth, from which stretches differ by `spread`. In each
    further vote a sample counts by how often it won nearby, so that a chance cluster of carriers cannot take over for
    a few probes.
    """
    likeliest = -broad_level(centre)
    unchanged = commonest_levels(levels, 1.0, likeliest, spread)
    for _ in range(_FURTHER_VOTES):
        agrees = np.abs(levels - unchanged[:, None]) < _NEAR
        weights = scipy.ndimage.uniform_filter1d(agrees.astype(np.float32), _NEARBY_PROBES, axis=0)
        unchanged = commonest_levels(levels, weights, likeliest, spread)
    return unchanged


def probe_extents(probes: int, positions: np.ndarray | None) -> np.ndarray:
    """By probe, the bases that are nearer to it than to another. A step back in `positions` is a new chromosome.

    With these as weights, a gene of a panel is one place, however many targets it has.
    """
    if positions is None:
        return np.ones(probes)
    gaps = np.concatenate([[np.inf], np.diff(positions), [np.inf]])
    reach = np.where(gaps < 0, np.inf, gaps / 2).clip(1, _REACH)
    return reach[:-1] + reach[1:]
