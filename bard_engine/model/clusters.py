"""The clusters that a cohort forms at a common CNV, and which of them has two copies."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from bard_engine.model.levels import PARALOG_SPACING, Levels
from bard_engine.parameters import (
    ALLELE_COSTS,
    ASCERTAINMENT_COST,
    CLUSTER_STRAY_SHARE,
    EXTINCTION_COST,
    FALSE_HETEROZYGOTE,
    LONG_LOSS_COST,
    MODAL_COPY_COSTS,
    NARROWEST_CLUSTER,
    SURE,
    WIDEST_CLUSTER,
)
from bard_engine.runtime.jit import kernel
from bard_engine.summaries.robust import nan_median, nan_quantile

# ----------------------------------------------------------------------------------------------------------------------
# A mixture of Student's t over the samples' means at one locus, with one cluster for each copy number, fitted by EM.
#
# The clusters' weights are the Hardy-Weinberg proportions of alleles with 0 to 3 copies.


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
        p_paralog: The chance that it lies about `PARALOG_SPACING`, and not about 1.
        no_copies: Where the cluster with no copies lies, which does not move with the others.
    """

    steps: np.ndarray
    error_factor: np.ndarray
    variance: np.ndarray
    gain: float
    spacing_spread: float
    p_paralog: float
    no_copies: float = np.nan


@functools.lru_cache(maxsize=8)
def usual_shape(levels: Levels) -> Shape:
    scale = levels.scale
    steps = levels.of(COPIES.astype(float))
    spreads = np.append(scale.no_copies_scatter, scale.between_carriers * steps[1:])
    error_factor = (2 / COPIES.clip(1)) ** scale.counting_noise
    return Shape(steps, error_factor, spreads**2, levels.gain, scale.between_loci, scale.p_paralog)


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
    hardy_weinberg(fit[FREQUENCIES:SHARES], CLUSTER_STRAY_SHARE, shares)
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
    for i, value in enumerate((0.0, level, spacing, 2 * NARROWEST_CLUSTER * shape.gain, 0.5, 0.25, 0.48, 0.25, 0.02)):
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
    if_alike = Shape(
        shape.steps, shape.error_factor, variance, shape.gain, shape.spacing_spread, shape.p_paralog, shape.no_copies
    )
    fit[LOG_LIKELIHOOD] = max(fit[LOG_LIKELIHOOD], expectation(seen, if_alike, fit, posterior, sums))


@kernel(allocates=False, inner=True)
def _spacing_prior(spacing: float, shape: Shape) -> tuple[float, float]:
    """The log of the spacing over the usual one or over a paralog's, whichever is likelier; and its cost."""
    from_usual = np.log(spacing)
    from_paralog = np.log(spacing / PARALOG_SPACING)
    cost = (from_usual / shape.spacing_spread) ** 2 / 2
    cost_as_paralog = (from_paralog / shape.spacing_spread) ** 2 / 2 - np.log(shape.p_paralog + 1e-300)
    return (from_usual, cost) if cost <= cost_as_paralog else (from_paralog, cost_as_paralog)


@kernel(allocates=False, inner=True)
def _update_places(shape: Shape, sums: np.ndarray, fit: np.ndarray) -> None:
    """One Newton step for the level, the spacing and the width. The spacing has a log-normal prior."""
    w, wx, wxx, wy, wxy, score, information = sums
    prior_precision = 1 / (fit[SPACING] * shape.spacing_spread) ** 2
    gradient = wxy - wx * wy / w - prior_precision * fit[SPACING] * _spacing_prior(fit[SPACING], shape)[0]
    change = gradient / (wxx - wx * wx / w + prior_precision)
    # A longer step could jump to the neighbouring clusters.
    change = min(max(change, -0.3 * fit[SPACING]), 0.3 * fit[SPACING])
    fit[LEVEL] += (wy - change * wx) / w
    fit[SPACING] += change
    variance = max(fit[WIDTH] ** 2 + score / information, (NARROWEST_CLUSTER * shape.gain) ** 2)
    fit[WIDTH] = min(np.sqrt(variance), WIDEST_CLUSTER * shape.gain)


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


# ----------------------------------------------------------------------------------------------------------------------
# Which of a locus's clusters has two copies.
#
# Each hypothesis gives the densest cluster a copy number, and fits the mixture from there. It is judged by the
# clusters' spacing, by Hardy-Weinberg proportions, by how near two copies then lie to the level of the rest of the
# genome, and by whether those with one copy lack heterozygotes. All costs are in units of natural log probability.


# More samples would not change the choice, and only cost time.
_MOST_SAMPLES = 400


class LocusPrior(NamedTuple):
    """What is known of a locus apart from its clusters.

    Attributes:
        level_spread: How far from zero two copies lie in stretches of its length elsewhere in the genome.
        p_level_misleads: The chance that this does not hold here.
        is_long: Too long to be inherited as a common variant, as a trisomy is. Its carriers were chosen for it.
    """

    level_spread: float
    p_level_misleads: float
    is_long: bool


class Clusters(NamedTuple):
    """`means` is by copy number, and `posterior` is samples x `COPIES`. Unless `anchored`, copies are relative."""

    means: np.ndarray
    posterior: np.ndarray
    anchored: bool


def fit_clusters(seen: Observed, levels: Levels, prior: LocusPrior) -> Clusters | None:
    """None where one broad group explains the samples as well."""
    used = Observed(*(np.ascontiguousarray(column[:: 1 + len(column) // _MOST_SAMPLES]) for column in seen))
    mode = _densest(used, float(levels.of(5) - levels.no_copies_limit), levels.gain)
    # No copies lie far out wherever two do, so their place tells no hypothesis from another.
    empty = used.means[used.means < mode + levels.no_copies_limit]
    no_copies = nan_median(empty) if len(empty) else mode + levels.scale.no_copies
    shape = usual_shape(levels)._replace(no_copies=no_copies)

    spacings = np.array(levels.scale.spacings)
    near_mode = np.mean(np.abs(used.means - mode) < levels.gain / 2)
    if abs(mode) < 2 * prior.level_spread and near_mode > 0.7 and not prior.is_long:
        # Most people lie together at the genome's level, which spares trying the other hypotheses.
        starts = np.full((1, len(spacings)), mode)
    else:
        # Few samples have no clear mode, so two copies are also sought at the genome's own level.
        starts = np.vstack([mode - np.outer(shape.steps[1:5], spacings), np.zeros(len(spacings))])
    fits, scores, modal_copies = _fit_hypotheses(used, shape, spacings, starts, mode, prior)
    best = int(scores.argmax())
    if scores[best] < _score_of_one_group(used, prior):
        return None

    probabilities = np.exp(scores - scores[best])
    probabilities /= probabilities.sum()
    agrees = np.abs(fits[:, LEVEL] - fits[best, LEVEL]) < levels.gain / 2
    anchored = bool(probabilities[agrees].sum() >= SURE)
    if not anchored and not prior.is_long and probabilities[modal_copies == 2].sum() > 1 - SURE:
        best = int(np.argmax(np.where(modal_copies == 2, scores, -np.inf)))

    posterior = np.empty((len(seen.means), len(COPIES)))
    expectation(seen, shape, fits[best], posterior, np.empty(7))
    shifts = fits[best, SPACING] * shape.steps
    shifts[0] = shape.steps[0]
    return Clusters(fits[best, LEVEL] + shifts, posterior, anchored)


@kernel
def _densest(seen: Observed, reach: float, gain: float) -> float:
    """The kernel-density mode of the samples that have some copies: those within `reach` of the highest few."""
    lowest = nan_quantile(seen.means, 0.97, -0.485) - reach
    bandwidth = max(nan_median(seen.errors), gain / 4)
    mode = np.nan
    highest_mass = 0.0
    tried = 0
    for centre in seen.means:
        if centre > lowest and tried < 100:
            tried += 1
            mass = 0.0
            moment = 0.0
            for mean in seen.means:
                nearness = np.exp(-0.5 * ((mean - centre) / bandwidth) ** 2) if mean > lowest else 0.0
                mass += nearness
                moment += nearness * mean
            if mass > highest_mass:
                mode = moment / mass
                highest_mass = mass
    return mode


@kernel
def _fit_hypotheses(
    seen: Observed, shape: Shape, spacings: np.ndarray, starts: np.ndarray, mode: float, prior: LocusPrior
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From each level in `starts`, whose columns go with `spacings`: the fit, its score, and the copies at `mode`."""
    fits = np.empty((starts.size, FIT_SIZE))
    scores = np.empty(starts.size)
    modal_copies = np.empty(starts.size)
    for i in range(starts.size):
        fit = fits[i]
        row, column = divmod(i, len(spacings))
        fit_mixture(seen, shape, spacings[column], starts[row, column], fit)
        offset = fit[LEVEL] - mode
        copies = 1
        for c in range(2, 5):
            if abs(offset + fit[SPACING] * shape.steps[c]) < abs(offset + fit[SPACING] * shape.steps[copies]):
                copies = c
        modal_copies[i] = copies

        cost = _spacing_prior(fit[SPACING], shape)[1] + _cost_of_alleles(fit, len(seen.means))
        release = _gain_without_hardy_weinberg(fit, len(seen.means))
        if prior.is_long:
            cost += LONG_LOSS_COST * min(fit[SHARES + 1] * len(seen.means), 1.0) - release
        else:
            cost += MODAL_COPY_COSTS[copies] - max(release - ASCERTAINMENT_COST, 0.0)
        scores[i] = fit[LOG_LIKELIHOOD] + _log_prior_of_level(fit[LEVEL], prior) - cost
    return fits, scores, modal_copies


@kernel(allocates=False, inner=True)
def _cost_of_alleles(fit: np.ndarray, samples: int) -> float:
    frequencies = fit[FREQUENCIES:SHARES]
    # In full where both losses and gains reach a tenth, and not at all once the normal allele reaches a fifth.
    both_sides = min(10 * min(frequencies[0], frequencies[2] + frequencies[3]), 1.0)
    cost = EXTINCTION_COST * both_sides * max(1 - 5 * frequencies[1], 0.0)
    for allele in range(len(frequencies)):
        cost += min(frequencies[allele] * samples, 1.0) * ALLELE_COSTS[allele]
    return cost


@kernel(inner=True)
def _gain_without_hardy_weinberg(fit: np.ndarray, samples: int) -> float:
    """The log likelihood that free shares would add, where people are either normal or carriers of one kind."""
    observed = fit[SHARES:]
    if observed[2] + max(observed[1], observed[3]) < 0.95:
        return 0.0
    expected = expected_shares(fit)
    gain = 0.0
    for c in range(1, 4):
        gain += samples * observed[c] * np.log(max(observed[c], 1e-9) / expected[c])
    return max(gain, 0.0)


@kernel(allocates=False, inner=True)
def _log_prior_of_level(level: float, prior: LocusPrior) -> float:
    anywhere = student_density(level, max(1.0, prior.level_spread))
    return np.log(student_density(level, prior.level_spread) + prior.p_level_misleads * anywhere)


@kernel
def _score_of_one_group(seen: Observed, prior: LocusPrior) -> float:
    """The score of a single cluster, at the best of a few widths."""
    samples = len(seen.means)
    middle = nan_median(seen.means)
    mean_deviation = 0.0
    with_heterozygote = 0
    without = 0
    for k in range(samples):
        mean_deviation += abs(seen.means[k] - middle) / samples
        with_heterozygote += seen.heterozygous[k] == 1
        without += seen.heterozygous[k] == 0
    best = -np.inf
    for width in (0.0, 0.5, 0.75, 1.0, 1.25):
        log_likelihood = 0.0
        for k in range(samples):
            spread = np.hypot(seen.errors[k], width * mean_deviation)
            log_likelihood += np.log(student_density(seen.means[k] - middle, spread))
        best = max(best, log_likelihood)
    rate = (with_heterozygote + 0.5) / (with_heterozygote + without + 1)
    rate = min(max(rate, FALSE_HETEROZYGOTE), 1 - FALSE_HETEROZYGOTE)
    return best + with_heterozygote * np.log(rate) + without * np.log(1 - rate) + _log_prior_of_level(middle, prior)
