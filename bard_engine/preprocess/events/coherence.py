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

# Two probes can err together because they overlap the same SNP.
_FEWEST_PROBES = 3
# Neighbours at a common CNV correlate by more than this, across the samples.
_SMALLEST_CORRELATION = 0.2
# With fewer carriers than this, the median does as well.
_FEWEST_CARRIERS = 3
_SMALLEST_SHARE = 0.08
# Half of the smallest step, which is from three copies to four, at some 0.7 of a gain.
_SMALLEST_STEP = 0.38
# How far beyond a correlated stretch its true ends are sought.
_LONGEST_FLANK = 40
# Slight shifts, as between three copies and four, show only in sums over this many probes.
_BLOCK = 4
# Linked SNPs err together over at most this many probes.
LONGEST_LINKED = 25


def usual_correlations(values: np.ndarray, sigma: np.ndarray, scale: np.ndarray) -> tuple[float, float]:
    """Between neighbouring probes, and between neighbouring blocks, where there is no common CNV."""

    def median(block: int) -> float:
        correlations = _neighbour_correlation(values, sigma, scale, block)
        return max(float(np.median(correlations)), 0.0) if len(correlations) else 0.0

    return median(1), median(_BLOCK)


def coherent_stretches(
    values: np.ndarray,
    centre: np.ndarray,
    sigma: np.ndarray,
    scale: np.ndarray,
    levels: Levels,
    usual: tuple[float, float],
) -> Iterator[slice]:
    """Stretches in which most have no copies count too. `usual` are the `usual_correlations` of the whole genome."""
    samples = int(np.count_nonzero(~np.isnan(sigma)))
    correlation = _neighbour_correlation(values, sigma, scale, 1)
    is_empty = centre < levels.no_copies_limit
    correlation[:-1][is_empty[1:] & is_empty[:-1]] = 1
    # Among few samples, chance alone gives correlations of one over the root of their number.
    threshold = max(_SMALLEST_CORRELATION, 1.3 / np.sqrt(samples))
    is_high = _high_stretches(correlation - usual[0], threshold, samples)
    if len(values) >= 2 * _BLOCK:
        of_blocks = _neighbour_correlation(values, sigma, scale, _BLOCK)[:-1]
        is_slightly_high = np.repeat(_high_stretches(of_blocks - usual[1], 1.5 * threshold, samples), _BLOCK)
        is_high[_BLOCK // 2 :][: len(is_slightly_high)] |= is_slightly_high

    def parts(first: int, stop: int, low: int, high: int) -> list[slice]:
        """The probes that share a stretch's main pattern, between `low` and `high`; and the same for the rest of it."""
        if stop - first < _FEWEST_PROBES - 1:
            return []
        if stop - first < LONGEST_LINKED and not _is_common(values[first:stop], sigma, levels.gain):
            return []
        flank = min(max(2 * (stop - first), _FEWEST_PROBES), _LONGEST_FLANK)
        left = max(first - flank, low)
        right = min(stop + flank, high)
        found = _main_pattern(values[left:right], sigma, scale[left:right], 3 * levels.gain, first - left, stop - left)
        if found[1] - found[0] < _FEWEST_PROBES:
            return []
        rows = slice(left + found[0], left + found[1])
        main = [rows] if _is_common(values[rows], sigma, levels.gain) else []
        return [*parts(first, rows.start, low, rows.start), *main, *parts(rows.stop, stop, rows.stop, high)]

    starts, ends = runs_of(np.flatnonzero(is_high))
    reached = 0
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        # A correlation is that of a probe with the next, so the stretch reaches one probe further.
        for rows in parts(max(start, reached), min(end + 2, len(values)), reached, len(values)):
            reached = max(reached, rows.stop)
            yield rows


@kernel(fastmath={"reassoc", "contract"})
def _neighbour_correlation(values: np.ndarray, sigma: np.ndarray, scale: np.ndarray, block: int) -> np.ndarray:
    """Across the samples, between the winsorised sums over each `block` of probes and the next; 0 for the last."""
    out = np.zeros(len(values) // block, np.float32)
    sums = np.zeros((2, len(sigma)), np.float32)
    limit = np.float32(WINSOR_SIGMAS)
    zero = np.float32(0)
    size_before = 1.0
    for i in range(len(out)):
        here = sums[i & 1]
        before = sums[~i & 1]
        for t in range(i * block, (i + 1) * block):
            row = values[t]
            probe_scale = scale[t]
            kept = np.float32(t > i * block)
            for k in range(len(sigma)):
                x = row[k] / (sigma[k] * probe_scale)
                here[k] = kept * here[k] + (min(max(x, -limit), limit) if x == x else zero)
        square = product = zero
        for k in range(len(sigma)):
            square = square + here[k] * here[k]
            product = product + here[k] * before[k]
        size = np.sqrt(square) + 1e-6
        out[max(i - 1, 0)] = product / (size * size_before)
        size_before = size
    return out


def _high_stretches(correlation: np.ndarray, threshold: float, samples: int) -> np.ndarray:
    """A mask of the stretches whose correlations are likelier about twice the threshold than about zero."""
    log_ratios = 2 * threshold * min(samples, 100) * (correlation - threshold)
    return in_high_stretches(log_ratios.astype(np.float32)[:, None], 3.0)[:, 0]


@kernel
def _main_pattern(
    values: np.ndarray, sigma: np.ndarray, scale: np.ndarray, limit: float, first: int, stop: int
) -> tuple[int, int]:
    """The run of probes that best shows the pattern of those from `first` to `stop`.

    The pattern is each sample's mean over those probes, cut off at `limit`. The run is the one over which the probes'
    slopes on it sum furthest above half of the usual slope. It is then found once more, from itself.
    """
    probes, samples = values.shape
    block = np.empty(values.shape, np.float32)
    slopes = np.empty(len(values))
    for t in range(probes):
        mean = 0.0
        for k in range(samples):
            known = values[t, k] == values[t, k] and sigma[k] == sigma[k]
            block[t, k] = min(max(values[t, k], -limit), limit) / sigma[k] if known else 0.0
            mean += block[t, k] / samples
        for k in range(samples):
            block[t, k] -= mean
    for _ in range(2):
        pattern = np.zeros(samples)
        whole = 0.0
        for t in range(first, stop):
            whole += 1 / scale[t] ** 2
            for k in range(samples):
                pattern[k] += block[t, k] / scale[t] ** 2
        # Each probe is compared with the pattern of the others, and belongs if it shows half of it.
        for t in range(probes):
            own = 1 / (scale[t] ** 2 * whole) if first <= t < stop else 0.0
            slope = 0.0
            for k in range(samples):
                slope += block[t, k] * (pattern[k] / whole - own * block[t, k])
            slopes[t] = slope / max(1 - own, 0.1)
        half = 0.45 * max(known_median(slopes[first:stop]), 1e-6)
        first = 0
        stop = 0
        start = 0
        running = 0.0
        best = 0.0
        for t in range(probes):
            running += (slopes[t] - half) / scale[t] ** 2
            if running < 0:
                start = t + 1
                running = 0.0
            elif running > best:
                first = start
                stop = t + 1
                best = running
        if stop - first < _FEWEST_PROBES:
            break
    return first, stop


@kernel
def _is_common(block: np.ndarray, sigma: np.ndarray, gain: float) -> bool:
    """True if enough samples' means over these probes lie clearly apart from the median one."""
    means = column_means(block)
    apart = 0
    known = 0
    middle = known_quantile(means, 0.5, 0.0)
    for k in range(len(means)):
        distance = abs(means[k] - middle)
        known = known + (means[k] == means[k])
        apart += distance > _SMALLEST_STEP * gain and distance > 2.5 * sigma[k] / np.sqrt(len(block))
    return apart >= max(_FEWEST_CARRIERS, _SMALLEST_SHARE * known)
