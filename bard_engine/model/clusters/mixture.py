"""A mixture of Student's t over the samples' means at one locus, with one cluster for each copy number, fitted by EM.

The clusters' weights are the Hardy-Weinberg proportions of alleles with 0 to 3 copies.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from bard_engine.model.levels import Levels
from bard_engine.runtime.jit import kernel

COPIES = np.arange(6)
ALLELES = 4
# A fit is one array, which kernels can fill. These are its places: the log likelihood; the level of two copies; the
# clusters' spacing, against the usual levels; their width; the share of people with two copies or more who have a
# heterozygous SNP there; the frequency of each allele; and the share of the samples in each cluster.
LOG_LIKELIHOOD, LEVEL, SPACING, WIDTH, HETEROZYGOSITY, FREQUENCIES = range(6)
SHARES = FREQUENCIES + ALLELES
FIT_SIZE = SHARES + len(COPIES)

# Seven degrees of freedom forgive a stray sample, and need no power but a square of a square. This is the peak.
_DF = 7.0
_PEAK = 0.385
# As shares of a gain: narrower clusters would chase single samples, and wider ones would swallow their neighbours.
_NARROWEST = 0.05
_WIDEST = 0.35
# This share of the samples may lie in any cluster, whatever the alleles' frequencies.
_STRAY_SHARE = 0.02
# The chance that someone with one copy shows a heterozygote all the same.
FALSE_HETEROZYGOTE = 0.03
# The search starts near every plausible solution, so a few steps of EM do.
_ITERATIONS = 6


class Observed(NamedTuple):
    """By sample: its uncentred mean over the locus, that mean's error, and 1, 0 or NaN for having a heterozygote."""

    means: np.ndarray
    errors: np.ndarray
    heterozygous: np.ndarray


class Shape(NamedTuple):
    """What is known of the clusters before a locus is seen.

    Attributes:
        steps: By copy number, its usual shift.
        error_factor: By copy number, the factor on a sample's squared error.
        variance: By copy number, what carriers differ by.
        gain: The usual shift of three copies.
        spacing_spread: The spread of the log of the spacing.
        no_copies: Where the cluster with no copies lies, which does not move with the others.
    """

    steps: np.ndarray
    error_factor: np.ndarray
    variance: np.ndarray
    gain: float
    spacing_spread: float
    no_copies: float = np.nan


@functools.lru_cache(maxsize=8)
def usual_shape(levels: Levels) -> Shape:
    scale = levels.scale
    steps = levels.of(COPIES.astype(float))
    spreads = np.append(scale.no_copies_scatter, scale.between_carriers * steps[1:])
    return Shape(steps, (2 / COPIES.clip(1)) ** scale.counting_noise, spreads**2, levels.gain, scale.between_loci)


@kernel(allocates=False, inner=True)
def student_density(deviation: float, spread: float) -> float:
    base = 1 + (deviation / spread) ** 2 / _DF
    return _PEAK / (spread * (base * base) ** 2)


@kernel(allocates=False, inner=True)
def hardy_weinberg(frequencies: np.ndarray, stray_share: float, out: np.ndarray) -> None:
    """Set `out` to the share of people with each copy number, given the alleles' frequencies."""
    out[:] = stray_share / len(out)
    for a in range(ALLELES):
        for b in range(ALLELES):
            out[min(a + b, len(out) - 1)] += (1 - stray_share) * frequencies[a] * frequencies[b]


@kernel(inner=True)
def expected_shares(fit: np.ndarray) -> np.ndarray:
    """The prior of each cluster under a fit."""
    shares = np.empty(len(COPIES))
    hardy_weinberg(fit[FREQUENCIES:SHARES], _STRAY_SHARE, shares)
    return shares


@kernel
def expectation(seen: Observed, shape: Shape, fit: np.ndarray, posterior: np.ndarray, sums: np.ndarray) -> float:
    """The E step. Fill `posterior`, samples x `COPIES`, and return the log likelihood.

    `sums` gets what the M step needs: the five sums of a weighted regression of deviations (y) on steps (x), then the
    score and the information of the clusters' variance.
    """
    prior = expected_shares(fit)
    log_likelihood = 0.0
    sums[:] = 0
    for k in range(len(seen.means)):
        total = w = wx = wxx = wy = wxy = score = information = 0.0
        for c in range(len(prior)):
            precision = 1 / (seen.errors[k] ** 2 * shape.error_factor[c] + shape.variance[c] + fit[WIDTH] ** 2)
            step = shape.steps[c]
            deviation = seen.means[k] - (fit[LEVEL] + step * fit[SPACING] if c else shape.no_copies)
            tail = 1 / (1 + deviation * deviation * precision / _DF)
            joint = prior[c] * _PEAK * np.sqrt(precision) * (tail * tail) ** 2

            # With no copies the BAF is noise, and with one there are no heterozygotes.
            p_heterozygote = 0.5 if c == 0 else FALSE_HETEROZYGOTE if c == 1 else fit[HETEROZYGOSITY]
            if seen.heterozygous[k] == 1:
                joint *= p_heterozygote
            elif seen.heterozygous[k] == 0:
                joint *= 1 - p_heterozygote
            posterior[k, c] = joint
            total += joint
            if c:
                weight = joint * precision * tail * (_DF + 1) / _DF
                w += weight
                wx += weight * step
                wxx += weight * step * step
                wy += weight * deviation
                wxy += weight * deviation * step
                score += (weight * deviation * deviation - joint) * precision
                information += joint * precision * precision
        for c in range(len(prior)):
            posterior[k, c] /= total
        for i, value in enumerate((w, wx, wxx, wy, wxy, score, information)):
            sums[i] += value / total
        log_likelihood += np.log(total)
    return log_likelihood


@kernel(inner=True)
def fit_mixture(seen: Observed, shape: Shape, spacing: float, level: float, fit: np.ndarray) -> None:
    """Fill `fit` by EM, from this spacing and this level of two copies."""
    posterior = np.empty((len(seen.means), len(COPIES)))
    sums = np.empty(7)
    for i, value in enumerate((0.0, level, spacing, 2 * _NARROWEST * shape.gain, 0.5, 0.25, 0.48, 0.25, 0.02)):
        fit[i] = value
    for _ in range(_ITERATIONS):
        expectation(seen, shape, fit, posterior, sums)
        _update_places(shape, sums, fit)
        _update_shares(seen, posterior, fit)
        _update_frequencies(fit)
    fit[LOG_LIKELIHOOD] = expectation(seen, shape, fit, posterior, sums)
    # Carriers need not differ at all. If that were ruled out, the tightest large cluster would always seem normal.
    variance = shape.variance.copy()
    variance[1:] = 0
    if_alike = Shape(shape.steps, shape.error_factor, variance, shape.gain, shape.spacing_spread, shape.no_copies)
    fit[LOG_LIKELIHOOD] = max(fit[LOG_LIKELIHOOD], expectation(seen, if_alike, fit, posterior, sums))


@kernel(allocates=False, inner=True)
def _update_places(shape: Shape, sums: np.ndarray, fit: np.ndarray) -> None:
    """One Newton step for the level, the spacing and the width. The spacing has a log-normal prior about 1."""
    w, wx, wxx, wy, wxy, score, information = sums
    prior_precision = 1 / (fit[SPACING] * shape.spacing_spread) ** 2
    gradient = wxy - wx * wy / w - prior_precision * fit[SPACING] * np.log(fit[SPACING])
    change = gradient / (wxx - wx * wx / w + prior_precision)
    # A longer step could jump to the neighbouring clusters.
    change = min(max(change, -0.3 * fit[SPACING]), 0.3 * fit[SPACING])
    fit[LEVEL] += (wy - change * wx) / w
    fit[SPACING] += change
    variance = max(fit[WIDTH] ** 2 + score / information, (_NARROWEST * shape.gain) ** 2)
    fit[WIDTH] = min(np.sqrt(variance), _WIDEST * shape.gain)


@kernel(allocates=False, inner=True)
def _update_shares(seen: Observed, posterior: np.ndarray, fit: np.ndarray) -> None:
    samples, clusters = posterior.shape
    # Half a heterozygote in one person is the prior.
    with_heterozygote = 0.5
    typed = 1.0
    fit[SHARES:] = 0
    for k in range(samples):
        for c in range(clusters):
            fit[SHARES + c] += posterior[k, c] / samples
            if c >= 2 and seen.heterozygous[k] >= 0:
                with_heterozygote += posterior[k, c] * seen.heterozygous[k]
                typed += posterior[k, c]
    fit[HETEROZYGOSITY] = min(max(with_heterozygote / typed, FALSE_HETEROZYGOTE), 1 - FALSE_HETEROZYGOTE)


@kernel(inner=True)
def _update_frequencies(fit: np.ndarray) -> None:
    """Gene counting: each copy number is shared out among the pairs of alleles that give it."""
    frequencies = fit[FREQUENCIES:SHARES]
    expected = np.empty(len(COPIES))
    counted = np.empty(ALLELES)
    for _ in range(3):
        hardy_weinberg(frequencies, 1e-11, expected)
        counted[:] = 0
        for a in range(ALLELES):
            for b in range(ALLELES):
                c = min(a + b, len(expected) - 1)
                counted[a] += frequencies[a] * frequencies[b] * fit[SHARES + c] / expected[c]
        for a in range(ALLELES):
            frequencies[a] = counted[a]
