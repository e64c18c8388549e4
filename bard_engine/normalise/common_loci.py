"""Loci with so many carriers that a probe's median is not the level of two copies. They are centred afresh."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bard_engine.data.intervals import runs_of
from bard_engine.model.clusters import Clusters, LocusPrior, Observed, fit_clusters
from bard_engine.model.levels import Levels
from bard_engine.normalise.factors import Artefacts
from bard_engine.normalise.probes import NO_GENOTYPE
from bard_engine.parameters import (
    BIN,
    FALSE_HETEROZYGOTE,
    LOCUS_CORRELATION,
    LOCUS_FEWEST_CARRIERS,
    LOCUS_MEAN_ERROR,
    LOCUS_SMALLEST_SHARE,
    LOCUS_SMALLEST_STEP,
    LONGEST_LINKED,
    OUTLIER_SIGMAS,
    SURE_SHARE_OF_SPREAD,
)
from bard_engine.runtime.jit import kernel
from bard_engine.summaries import robust
from bard_engine.summaries.bins import in_high_stretches
from bard_engine.summaries.columns import group_means
from bard_engine.summaries.robust import column_means, nan_median, nan_quantile

# The lengths, in probes, at which the level of normal stretches is measured. Longer ones are no steadier.
_LEVEL_LENGTHS = 2 ** np.arange(7)
# In bases. No common inherited variant is longer.
_LONGEST_INHERITED = 10_000_000
# Chance alone puts the median of n samples 1.25 sigmas over the root of n from zero. If the probes' medians lie nearer
# than this, they were centred on these very samples before they were read.
_CENTRED_BEFORE = 0.7 * 1.25
# The variance of a median against that of a mean: about pi / 2.
_MEDIAN_INEFFICIENCY = 1.5


class CommonLocus(NamedTuple):
    """Probes `first` to `last`, with the shift and the share of the samples of each copy number from 0 to 5.

    Unless the locus is `anchored`, the copy numbers are only relative to each other.
    """

    first: int
    last: int
    levels: np.ndarray
    frequencies: np.ndarray
    anchored: bool


class LocusContext(NamedTuple):
    """What a piece's loci are judged by. `centre` and `scores`, what was subtracted, are kept up to date.

    `sigma` is by sample, `genotypes` is probes x samples, and the other arrays are by probe.
    """

    locus_means: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, float]]
    levels: Levels
    centre: np.ndarray
    positions: np.ndarray | None
    genotypes: np.ndarray | None
    sigma: np.ndarray
    scale: np.ndarray
    artefacts: Artefacts | None = None
    scores: np.ndarray | None = None


def mean_over_locus(centred: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, float]:
    """Each sample's level before `centre` was subtracted, and how many probes that is worth."""
    return column_means(centred) + centre.sum() / len(centre), len(centred)


def median_over_locus(centred: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, float]:
    """The same for depths, where reads that map in from elsewhere hide a deletion in some of its targets."""
    deepest = np.exp2(np.fmax.reduce(centred, axis=1) + centre)
    return robust.median(centred) + np.median(centre), deepest.clip(max=1).sum() / _MEDIAN_INEFFICIENCY


class LocusBackground(NamedTuple):
    """What stretches without a common CNV look like. It is learnt for the genome, since a locus can fill its piece.

    Attributes:
        correlations: Those of `usual_correlations`.
        level_spreads: For each of `_LEVEL_LENGTHS`, how far from zero the uncentred level of such a stretch lies.
    """

    correlations: tuple[float, float]
    level_spreads: np.ndarray

    @classmethod
    def learn(cls, values: np.ndarray, context: LocusContext, may_be_centred: bool = True) -> LocusBackground:
        """Ratios `may_be_centred` on these very samples before they are read. Counts never are."""
        gain = context.levels.gain
        by_chance = robust.median(context.sigma) / np.sqrt(np.count_nonzero(~np.isnan(context.sigma)))
        if may_be_centred and robust.spread(context.centre) < _CENTRED_BEFORE * by_chance:
            # Then the majority lies at zero whatever it has, and the level says nothing.
            spreads = np.ones(len(_LEVEL_LENGTHS))
        else:
            means = [group_means(context.centre[:, None], length)[:, 0] for length in _LEVEL_LENGTHS.tolist()]
            spreads = np.hypot([float(robust.spread(each)) if len(each) >= 8 else gain for each in means], gain / 10)
        return cls(usual_correlations(values, context.sigma, context.scale), spreads)

    def prior_of(self, rows: slice, context: LocusContext) -> LocusPrior:
        length = np.searchsorted(_LEVEL_LENGTHS, rows.stop - rows.start, side="right") - 1
        bases = 0 if context.positions is None else np.ptp(context.positions[rows])
        p_level_misleads = context.levels.scale.p_level_misleads
        return LocusPrior(float(self.level_spreads[length]), p_level_misleads, bool(bases > _LONGEST_INHERITED))


class SharedStretch(NamedTuple):
    """Probes at which many samples are shifted. They count as at least `noise` sigmas, since they err together.

    At a `locus`, `lifted` is what was taken out of the values: each sample's cluster, and all of one with no copies.
    """

    rows: slice
    noise: float
    locus: CommonLocus | None = None
    lifted: np.ndarray | None = None

    def restore(self, values: np.ndarray) -> None:
        """Put the clusters back, in place."""
        if self.lifted is not None:
            values[self.rows] = np.where(np.isnan(values[self.rows]), 0, values[self.rows]) + self.lifted

    def raise_noise(self, log_noise: np.ndarray, scale: np.ndarray) -> None:
        """In place. Both are by probe, and `log_noise` is relative to `scale`."""
        least = np.log(max(self.noise * SURE_SHARE_OF_SPREAD, 1e-3) / scale[self.rows])
        log_noise[self.rows] = np.fmax(log_noise[self.rows], least)


def shared_stretches(
    values: np.ndarray, context: LocusContext, usual: LocusBackground, finds_loci: bool
) -> list[SharedStretch]:
    """With `finds_loci`, a stretch in which the samples form clusters is a locus.

    Its probes are then centred on two copies, in place, and left without the clusters until they are restored.
    """
    found = []
    for rows in coherent_stretches(values, context, usual):
        probes = rows.stop - rows.start
        samples = np.flatnonzero(~np.isnan(column_means(values[rows])) & ~np.isnan(context.sigma))
        clusters = None
        if finds_loci:
            clusters = fit_clusters(
                _observe(values, context, rows, samples), context.levels, usual.prior_of(rows, context)
            )
        locus = None
        lifted = None
        if clusters is not None:
            shifts = clusters.means - clusters.means[2]
            frequencies = clusters.posterior.sum(axis=0) / len(samples)
            locus = CommonLocus(rows.start, rows.stop - 1, shifts, frequencies, clusters.anchored)
            lifted = _lift_clusters(values, context, rows, samples, clusters)
        elif probes > LONGEST_LINKED:
            continue
        noise = _spread_of_means(values[rows], context.sigma) * min(probes, LONGEST_LINKED) ** 0.5
        found.append(SharedStretch(rows, noise, locus, lifted))
    return found


@kernel
def _spread_of_means(block: np.ndarray, sigma: np.ndarray) -> float:
    """Of the samples' means over probes x samples: in sigmas, by the median deviation."""
    means = column_means(block)
    middle = nan_median(means)
    for k in range(len(means)):
        means[k] = abs(means[k] - middle) / sigma[k]
    spread = robust.SIGMA_PER_MAD * nan_median(means)
    return spread if spread == spread else 0.0


def _observe(values: np.ndarray, context: LocusContext, rows: slice, samples: np.ndarray) -> Observed:
    means, probes = context.locus_means(values[rows].take(samples, axis=1), context.centre[rows])
    errors = LOCUS_MEAN_ERROR * context.sigma[samples].astype(np.float64) / max(probes, 0.1) ** 0.5
    heterozygous = np.full(len(samples), np.nan)
    if context.genotypes is not None:
        codes = context.genotypes[rows][:, samples]
        typed = np.count_nonzero(codes != NO_GENOTYPE, axis=0)
        heterozygous = np.where(typed > 0, np.count_nonzero(codes == 1, axis=0) > FALSE_HETEROZYGOTE * typed, np.nan)
    return Observed(means.astype(np.float64), errors, heterozygous)


def _lift_clusters(
    values: np.ndarray, context: LocusContext, rows: slice, samples: np.ndarray, clusters: Clusters
) -> np.ndarray:
    """Take out each sample's cluster and return that. What is left is centred and cleaned again."""
    copies = clusters.posterior.argmax(axis=1)
    block = values[rows]
    shift = np.zeros(block.shape[1], np.float32)
    empty = np.zeros(block.shape[1], bool)
    shift[samples] = clusters.means[copies] - clusters.means[2]
    empty[samples] = copies == 0
    lifted = _lift(block, shift, empty, context.centre[rows])
    if context.artefacts is not None and context.scores is not None:
        nowhere = np.zeros((len(block) // BIN + 1, block.shape[1]), bool)
        context.scores[rows] += context.artefacts.subtract(block, nowhere, np.ones(len(block), np.float32))
    return lifted


@kernel
def _lift(block: np.ndarray, shift: np.ndarray, empty: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """In place, take each sample's `shift` from `block`, and move what is left of each probe's level to `centre`."""
    lifted = np.empty(block.shape, np.float32)
    residual = np.empty(len(shift))
    for t in range(len(block)):
        for k in range(len(shift)):
            # Where there are no copies, values are too erratic to say anything of the probe.
            residual[k] = np.nan if empty[k] else block[t, k] - shift[k]
        middle = nan_median(residual)
        middle = middle if middle == middle else 0.0
        for k in range(len(shift)):
            lifted[t, k] = shift[k] if residual[k] == residual[k] else block[t, k] - middle
            block[t, k] = residual[k] - middle
        centre[t] += middle
    return lifted


# ----------------------------------------------------------------------------------------------------------------------
# Finding the stretches of probes over which the samples keep their order, as they do at a common CNV.


# Two probes can err together because they overlap the same SNP.
_SHORTEST_LOCUS = 3
# How far beyond a correlated stretch its true ends are sought.
_LONGEST_FLANK = 40
# Slight shifts, as between three copies and four, show only in sums over this many probes.
_BLOCK = 4


def usual_correlations(values: np.ndarray, sigma: np.ndarray, scale: np.ndarray) -> tuple[float, float]:
    """Between neighbouring probes, and between neighbouring blocks, where there is no common CNV."""

    def median(block: int) -> float:
        correlations = _neighbour_correlation(values, sigma, scale, block)
        return max(float(np.median(correlations)), 0.0) if len(correlations) else 0.0

    return median(1), median(_BLOCK)


def coherent_stretches(values: np.ndarray, context: LocusContext, background: LocusBackground) -> Iterator[slice]:
    """Stretches in which most samples have no copies count too."""
    centre, sigma, scale, levels = context.centre, context.sigma, context.scale, context.levels
    usual = background.correlations
    samples = int(np.count_nonzero(~np.isnan(sigma)))
    correlation = _neighbour_correlation(values, sigma, scale, 1)
    is_empty = centre < levels.no_copies_limit
    correlation[:-1][is_empty[1:] & is_empty[:-1]] = 1
    # Among few samples, chance alone gives correlations of one over the root of their number.
    threshold = max(LOCUS_CORRELATION, 1.3 / np.sqrt(samples))
    is_high = _high_stretches(correlation - usual[0], threshold, samples)
    if len(values) >= 2 * _BLOCK:
        of_blocks = _neighbour_correlation(values, sigma, scale, _BLOCK)[:-1]
        is_slightly_high = np.repeat(_high_stretches(of_blocks - usual[1], 1.5 * threshold, samples), _BLOCK)
        is_high[_BLOCK // 2 :][: len(is_slightly_high)] |= is_slightly_high

    def parts(first: int, stop: int, low: int, high: int) -> list[slice]:
        """The probes that share a stretch's main pattern, between `low` and `high`; and the same for the rest of it."""
        if stop - first < _SHORTEST_LOCUS - 1:
            return []
        if stop - first < LONGEST_LINKED and not _is_common(values[first:stop], sigma, levels.gain):
            return []
        flank = min(max(2 * (stop - first), _SHORTEST_LOCUS), _LONGEST_FLANK)
        left = max(first - flank, low)
        right = min(stop + flank, high)
        found = _main_pattern(values[left:right], sigma, scale[left:right], 3 * levels.gain, first - left, stop - left)
        if found[1] - found[0] < _SHORTEST_LOCUS:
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
    limit = np.float32(OUTLIER_SIGMAS)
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
        half = 0.45 * max(nan_median(slopes[first:stop]), 1e-6)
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
        if stop - first < _SHORTEST_LOCUS:
            break
    return first, stop


@kernel
def _is_common(block: np.ndarray, sigma: np.ndarray, gain: float) -> bool:
    """True if enough samples' means over these probes lie clearly apart from the median one."""
    means = column_means(block)
    apart = 0
    known = 0
    middle = nan_quantile(means, 0.5, 0.0)
    for k in range(len(means)):
        distance = abs(means[k] - middle)
        known = known + (means[k] == means[k])
        apart += distance > LOCUS_SMALLEST_STEP * gain and distance > 2.5 * sigma[k] / np.sqrt(len(block))
    return apart >= max(LOCUS_FEWEST_CARRIERS, LOCUS_SMALLEST_SHARE * known)
