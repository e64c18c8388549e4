"""What each probe does in the samples that carry no CNV there: its level, by genotype, and its noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.parameters import BIN, GENOTYPE_LEVEL_PRIOR_SAMPLES, OUTLIER_SIGMAS, SHIFTED_NEIGHBOURS_SUM
from bard_engine.runtime.jit import kernel
from bard_engine.summaries import robust

# The genotype codes are the number of B alleles, and this where there is none.
NO_GENOTYPE = 3
# Fewer values say nothing of a probe's noise.
_FEWEST_KNOWN = 5
# The level of a genotype that fewer samples have is little else than one person's value.
_FEWEST_TO_SHARE = 2.5


class ProbeMoments(NamedTuple):
    """By probe.

    Attributes:
        levels: Probes x genotype codes.
        log_noise: The log of its noise in sigmas; NaN where too few samples tell.
        counts: How many samples were used.
        is_rare: Probes x genotype codes: True where very few of those have the genotype.
    """

    levels: np.ndarray
    log_noise: np.ndarray
    counts: np.ndarray
    is_rare: np.ndarray

    def shared_levels(self) -> np.ndarray:
        """Without those of genotypes that so few have that the level is one person's value."""
        return np.where(self.is_rare, self.levels[:, NO_GENOTYPE:], self.levels)


def probe_moments(
    values: np.ndarray, genotypes: np.ndarray, sigma: np.ndarray, scale: np.ndarray, in_event: np.ndarray, masked: bool
) -> ProbeMoments:
    """Winsorised means and root mean squares, which unlike medians see a minor mode.

    With `masked`, a value is left out where the two probes on each side suggest a CNV. The value itself has no say,
    so where there is no CNV the rest are a fair sample.
    """
    typical = np.float32(np.nan_to_num(robust.median(sigma), nan=1.0))
    sums = _sums(
        values, genotypes, typical / sigma, typical * scale, in_event, SHIFTED_NEIGHBOURS_SUM if masked else np.inf
    )
    counts = sums[:, 0]
    squares = sums[:, 1]
    weights = sums[:, 2:6]
    totals = sums[:, 6:]
    overall = totals.sum(axis=1) / (weights.sum(axis=1) + 0.5)
    levels = overall[:, None] + (totals - weights * overall[:, None]) / (weights + GENOTYPE_LEVEL_PRIOR_SAMPLES)
    levels[:, NO_GENOTYPE] = overall
    explained = (2 * levels * totals - weights * levels**2).sum(axis=1)
    variance = (squares - explained) / (counts - np.count_nonzero(weights, axis=1)).clip(1)
    log_noise = np.where(counts >= _FEWEST_KNOWN, np.log(variance.clip(0.25)) / 2, np.nan)
    return ProbeMoments(levels * (typical * scale)[:, None], log_noise, counts, weights < _FEWEST_TO_SHARE)


@kernel(fastmath={"reassoc", "contract"})
def _sums(
    values: np.ndarray, genotypes: np.ndarray, precision: np.ndarray, unit: np.ndarray, in_event: np.ndarray, bar: float
) -> np.ndarray:
    """Probes x 10: the count and the sum of squares, then the weights and the weighted sums of each genotype code.

    `precision` is by sample and `unit` by probe. A value is left out if its neighbours' z scores sum beyond `bar`.
    """
    probes, samples = values.shape
    out = np.empty((probes, 10), np.float32)
    # The z scores of the last eight probes, in a ring.
    z = np.zeros((8, samples), np.float32)
    zero = np.float32(0)
    one = np.float32(1)
    limit = np.float32(OUTLIER_SIGMAS)
    sum_limit = np.float32(bar)
    for t in range(-2, probes):
        two_after = z[(t + 2) & 7]
        row = values[min(t + 2, probes - 1)]
        inverse = one / unit[min(t + 2, probes - 1)]
        for k in range(samples):
            x = row[k] * precision[k] * inverse
            two_after[k] = min(max(x, -limit), limit) if (x == x) & (t + 2 < probes) else zero
        if t < 0:
            continue

        row = values[t]
        codes = genotypes[t % len(genotypes)]
        skipped = in_event[t // BIN]
        inverse = one / unit[t]
        two_before = z[(t - 2) & 7]
        before = z[(t - 1) & 7]
        after = z[(t + 1) & 7]
        # Separate variables, unlike an array, let the loop be vectorised.
        count = squares = weight_0 = weight_1 = weight_2 = weight_3 = sum_0 = sum_1 = sum_2 = sum_3 = zero
        for k in range(samples):
            x = row[k] * precision[k] * inverse
            neighbours = two_before[k] + before[k] + after[k] + two_after[k]
            is_used = (x == x) & ~skipped[k] & (abs(neighbours) <= sum_limit)
            x = min(max(x, -limit), limit) if is_used else zero
            weight = precision[k] * precision[k] if is_used else zero
            weighted = x * precision[k] if is_used else zero
            count += one if is_used else zero
            squares += x * x
            weight_0 += weight if codes[k] == 0 else zero
            weight_1 += weight if codes[k] == 1 else zero
            weight_2 += weight if codes[k] == 2 else zero
            weight_3 += weight if codes[k] == 3 else zero
            sum_0 += weighted if codes[k] == 0 else zero
            sum_1 += weighted if codes[k] == 1 else zero
            sum_2 += weighted if codes[k] == 2 else zero
            sum_3 += weighted if codes[k] == 3 else zero
        for i, total in enumerate((count, squares, weight_0, weight_1, weight_2, weight_3, sum_0, sum_1, sum_2, sum_3)):
            out[t, i] = total
    return out


@kernel(allocates=False)
def subtract_levels(values: np.ndarray, genotypes: np.ndarray, levels: np.ndarray) -> None:
    """In place. Without B-allele frequencies, `genotypes` is one row of `NO_GENOTYPE`."""
    for t in range(len(values)):
        row = values[t]
        codes = genotypes[t % len(genotypes)]
        aa, ab, bb, untyped = levels[t]
        for k in range(len(row)):
            row[k] -= aa if codes[k] == 0 else ab if codes[k] == 1 else bb if codes[k] == 2 else untyped


class ProbeNoise(NamedTuple):
    """Empirical Bayes: the log noise of probes has this median, and this variance beyond chance."""

    typical: float = 0.0
    variance: float = 0.0

    @classmethod
    def learn(cls, moments: ProbeMoments) -> ProbeNoise:
        typical = float(np.nan_to_num(robust.median(moments.log_noise)))
        excess = robust.mean((moments.log_noise - typical) ** 2 - _by_chance(moments.counts))
        return cls(typical, float(np.nan_to_num(excess).clip(0)))

    def scale(self, moments: ProbeMoments) -> np.ndarray:
        """How much noisier than usual each probe is."""
        weight = self.variance / (self.variance + _by_chance(moments.counts))
        return np.exp(weight * np.nan_to_num(moments.log_noise - self.typical)).astype(np.float32)


def _by_chance(counts: np.ndarray) -> np.ndarray:
    """The variance of the log of a root mean square over this many values with moderate tails."""
    return 0.7 / (counts - 1).clip(1)
