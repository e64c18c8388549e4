"""Finding the stretches of probes over which the samples keep their order, as they do at a common CNV."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bard_engine.data.intervals import runs_of
from bard_engine.model.levels import Levels
from bard_engine.preprocess.cleaning.artefacts import WINSOR_SIGMAS
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.small import column_means, known_median, known_quantile
from bard_engine.summaries.bins import in_high_stretches

_FEWEST_PROBES = 3
_SMALLEST_CORRELATION = 0.2
# With fewer carriers than this, the median does as well.
_FEWEST_CARRIERS, _SMALLEST_SHARE = 3, 0.08
# From three copies to four is the smallest step, at some 0.7 of a gain.
_SMALLEST_STEP = 0.38
_LONGEST_FLANK, _BLOCK, LONGEST_LINKED = 40, 4, 25


def coherent_stretches(
    values: np.ndarray, centre: np.ndarray, sigma: np.ndarray, scale: np.ndarray, levels: Levels
) -> Iterator[tuple[slice, np.ndarray]]:
    """Each with the samples that have values in it. Stretches in which most have no copies count too."""
    usable = sigma == sigma
    samples = int(np.count_nonzero(usable))
    correlation = _neighbour_correlation(values, sigma, scale, 1)
    if not levels.is_depth:
        empty = centre < levels.no_copies_limit
        correlation[:-1][empty[1:] & empty[:-1]] = 1
    bar = max(_SMALLEST_CORRELATION, 1.3 / np.sqrt(samples))
    inside = _high(correlation, bar, samples)
    if len(values) >= 2 * _BLOCK:
        # Slight shifts, as between three copies and four, show only in sums over a few probes.
        slight = np.repeat(_high(_neighbour_correlation(values, sigma, scale, _BLOCK)[:-1], 1.5 * bar, samples), _BLOCK)
        inside[_BLOCK // 2 :][: len(slight)] |= slight

    def parts(first: int, stop: int, low: int, high: int) -> list[slice]:
        """The probes that share the stretch's main pattern, and the same for the rest of it."""
        if stop - first < _FEWEST_PROBES - 1:
            return []
        if stop - first < LONGEST_LINKED and not _is_common(values[first:stop], sigma, levels.gain):
            return []
        flank = min(max(2 * (stop - first), _FEWEST_PROBES), _LONGEST_FLANK)
        left, right = max(first - flank, low), min(stop + flank, high)
        found = _main_pattern(values[left:right], sigma, scale[left:right], 3 * levels.gain, first - left, stop - left)
        if found[1] - found[0] < _FEWEST_PROBES:
            return []
        rows = slice(left + found[0], left + found[1])
        return [
            *parts(first, rows.start, low, rows.start),
            *[rows] * _is_common(values[rows], sigma, levels.gain),
            *parts(rows.stop, stop, rows.stop, high),
        ]

    (starts, ends), reached = runs_of(np.flatnonzero(inside)), 0
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        for rows in parts(max(start, reached), min(end + 2, len(values)), reached, len(values)):
            reached = max(reached, rows.stop)
            yield rows, np.flatnonzero(~np.isnan(column_means(values[rows])) & usable)


@kernel(fastmath={"reassoc", "contract"})
def _neighbour_correlation(values: np.ndarray, sigma: np.ndarray, scale: np.ndarray, block: int) -> np.ndarray:
    """Across the samples, between the winsorised sums over each `block` of probes and the next; 0 for the last."""
    out, sums = np.zeros(len(values) // block, np.float32), np.zeros((2, len(sigma)), np.float32)
    limit, zero, size_before = np.float32(WINSOR_SIGMAS), np.float32(0), 1.0
    for i in range(len(out)):
        here, before = sums[i & 1], sums[~i & 1]
        for t in range(i * block, (i + 1) * block):
            row, widen, kept = values[t], scale[t], np.float32(t > i * block)
            for k in range(len(sigma)):
                x = row[k] / (sigma[k] * widen)
                here[k] = kept * here[k] + (min(max(x, -limit), limit) if x == x else zero)
        square = product = zero
        for k in range(len(sigma)):
            square, product = square + here[k] * here[k], product + here[k] * before[k]
        size = np.sqrt(square) + 1e-6
        out[max(i - 1, 0)], size_before = product / (size * size_before), size
    return out


def _high(correlation: np.ndarray, bar: float, samples: int) -> np.ndarray:
    scores = 2 * bar * min(samples, 100) * (correlation - np.median(correlation).clip(0) - bar)
    return in_high_stretches(scores.astype(np.float32)[:, None], 3.0)[:, 0]


@kernel
def _main_pattern(
    values: np.ndarray, sigma: np.ndarray, scale: np.ndarray, limit: float, first: int, stop: int
) -> tuple[int, int]:
    """The run of probes that best shows the pattern of those from `first` to `stop`."""
    (probes, samples), block, slopes = values.shape, np.empty(values.shape, np.float32), np.empty(len(values))
    for t in range(probes):
        mean = 0.0
        for k in range(samples):
            known = values[t, k] == values[t, k] and sigma[k] == sigma[k]
            block[t, k] = min(max(values[t, k], -limit), limit) / sigma[k] if known else 0.0
            mean += block[t, k] / samples
        for k in range(samples):
            block[t, k] -= mean
    for _ in range(2):
        pattern, whole = np.zeros(samples), 0.0
        for t in range(first, stop):
            whole += 1 / scale[t] ** 2
            for k in range(samples):
                pattern[k] += block[t, k] / scale[t] ** 2
        # Each probe is compared with the pattern of the others, and belongs if it shows half of it.
        for t in range(probes):
            own, slope = 1 / (scale[t] ** 2 * whole) if first <= t < stop else 0.0, 0.0
            for k in range(samples):
                slope += block[t, k] * (pattern[k] / whole - own * block[t, k])
            slopes[t] = slope / max(1 - own, 0.1)
        half = 0.45 * max(known_median(slopes[first:stop]), 1e-6)
        first, stop, start, running, best = 0, 0, 0, 0.0, 0.0
        for t in range(probes):
            running += (slopes[t] - half) / scale[t] ** 2
            if running < 0:
                start, running = t + 1, 0.0
            elif running > best:
                first, stop, best = start, t + 1, running
        if stop - first < _FEWEST_PROBES:
            break
    return first, stop


@kernel
def _is_common(block: np.ndarray, sigma: np.ndarray, gain: float) -> bool:
    means, apart, known = column_means(block), 0, 0
    middle = known_quantile(means, 0.5, 0.0)
    for k in range(len(means)):
        distance, known = abs(means[k] - middle), known + (means[k] == means[k])
        apart += distance > _SMALLEST_STEP * gain and distance > 2.5 * sigma[k] / np.sqrt(len(block))
    return apart >= max(_FEWEST_CARRIERS, _SMALLEST_SHARE * known)
