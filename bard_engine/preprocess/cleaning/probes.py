"""What each probe does in the samples that carry no CNV there: its level, by genotype, and its noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.runtime.jit import kernel
from bard_engine.summaries import robust
from bard_engine.summaries.bins import BIN

# The genotype codes are the number of B alleles, and this where there is none.
NO_GENOTYPE = 3
_NEIGHBOUR_SIGMAS, _WINSOR_SIGMAS = 3.0, 4.0
# Four neighbours that sum to this many sigmas are one and a half standard errors from normal.
_SHIFTED_SUM = 3.0
# A genotype's level leans to the probe's as if this many more samples lay there.
_PRIOR_GENOTYPES = 2.0
_FEWEST_KNOWN, _FEWEST_TO_SHARE = 5, 2.5
_LARGEST_BIAS_SHARE = 0.7


class ProbeMoments(NamedTuple):
    """`levels` is probes x genotype codes. `log_noise` is in sigmas, and NaN where too few samples tell."""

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
    sums = _sums(values, genotypes, typical / sigma, typical * scale, in_event, _SHIFTED_SUM if masked else np.inf)
    counts, squares, weights, totals = sums[:, 0], sums[:, 1], sums[:, 2:6], sums[:, 6:]
    overall = totals.sum(axis=1) / (weights.sum(axis=1) + 0.5)
    levels = overall[:, None] + (totals - weights * overall[:, None]) / (weights + _PRIOR_GENOTYPES)
    levels[:, NO_GENOTYPE] = overall
    explained = (2 * levels * totals - weights * levels**2).sum(axis=1)
    variance = (squares - explained) / (counts - np.count_nonzero(weights, axis=1)).clip(1)
    log_noise = np.where(counts >= _FEWEST_KNOWN, np.log(variance.clip(0.25)) / 2, np.nan)
    return ProbeMoments(levels * (typical * scale)[:, None], log_noise, counts, weights < _FEWEST_TO_SHARE)


@kernel(fastmath={"reassoc", "contract"})
def _sums(
    values: np.ndarray, genotypes: np.ndarray, precision: np.ndarray, unit: np.ndarray, in_event: np.ndarray, bar: float
) -> np.ndarray:
    """By probe: the count, the sum of squares, and by genotype the weights and the weighted sums."""
    n, samples = values.shape
    z, out = np.zeros((8, samples), np.float32), np.empty((n, 10), np.float32)
    zero, one, near, far = np.float32(0), np.float32(1), np.float32(_NEIGHBOUR_SIGMAS), np.float32(_WINSOR_SIGMAS)
    limit = np.float32(bar)
    for t in range(-2, n):
        ahead, row, inverse = z[(t + 2) & 7], values[min(t + 2, n - 1)], one / unit[min(t + 2, n - 1)]
        for k in range(samples):
            x = row[k] * precision[k] * inverse
            ahead[k] = min(max(x, -near), near) if (x == x) & (t + 2 < n) else zero
        if t < 0:
            continue
        row, codes, skipped, inverse = values[t], genotypes[t % len(genotypes)], in_event[t // BIN], one / unit[t]
        a, b, c = z[(t - 2) & 7], z[(t - 1) & 7], z[(t + 1) & 7]
        count = squares = w0 = w1 = w2 = w3 = s0 = s1 = s2 = s3 = zero
        for k in range(samples):
            x = row[k] * precision[k] * inverse
            used = (x == x) & ~skipped[k] & (abs(a[k] + b[k] + c[k] + ahead[k]) <= limit)
            x, p = (min(max(x, -far), far), precision[k]) if used else (zero, zero)
            count, squares, w, s = count + (one if used else zero), squares + x * x, p * p, x * p
            w0, s0 = w0 + (w if codes[k] == 0 else zero), s0 + (s if codes[k] == 0 else zero)
            w1, s1 = w1 + (w if codes[k] == 1 else zero), s1 + (s if codes[k] == 1 else zero)
            w2, s2 = w2 + (w if codes[k] == 2 else zero), s2 + (s if codes[k] == 2 else zero)
            w3, s3 = w3 + (w if codes[k] == 3 else zero), s3 + (s if codes[k] == 3 else zero)
        for i, total in enumerate((count, squares, w0, w1, w2, w3, s0, s1, s2, s3)):
            out[t, i] = total
    return out


@kernel(allocates=False)
def subtract_levels(values: np.ndarray, genotypes: np.ndarray, levels: np.ndarray) -> None:
    """In place. Without B-allele frequencies, `genotypes` is one row of `NO_GENOTYPE`."""
    for t in range(len(values)):
        row, codes = values[t], genotypes[t % len(genotypes)]
        a, b, c, other = levels[t, 0], levels[t, 1], levels[t, 2], levels[t, 3]
        for k in range(len(row)):
            row[k] -= a if codes[k] == 0 else b if codes[k] == 1 else c if codes[k] == 2 else other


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


class DepthNoise(NamedTuple):
    """A bin's variance is that of counting its reads, plus a share that does not fall with depth."""

    bias_share: float

    @classmethod
    def learn(cls, centred: np.ndarray, log2_depth: np.ndarray) -> DepthNoise:
        log_noise = np.log(robust.spread(centred, axis=1).clip(1e-3))
        shares = np.linspace(0.05, _LARGEST_BIAS_SHARE, 14)
        misfits = [log_noise - np.log(cls(share).scale(log2_depth)) for share in shares]
        return cls(float(shares[np.argmin([robust.mean(np.abs(m - robust.median(m))) for m in misfits])]))

    def scale(self, log2_depth: np.ndarray) -> np.ndarray:
        return np.sqrt((1 - self.bias_share) * np.exp2(-log2_depth) + self.bias_share).astype(np.float32)
