"""Which of a locus's clusters has two copies.

Each hypothesis gives the densest cluster a copy number, and fits the mixture from there. It is judged by the clusters'
spacing, by Hardy-Weinberg proportions, by how near two copies then lie to the level of the rest of the genome, and by
whether those with one copy lack heterozygotes. All costs are in units of natural log probability.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.model.clusters import mixture
from bard_engine.model.clusters.mixture import (
    COPIES,
    FALSE_HETEROZYGOTE,
    FREQUENCIES,
    LEVEL,
    SHARES,
    SPACING,
    Observed,
    Shape,
    student_density,
)
from bard_engine.model.levels import Levels
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.small import known_median, known_quantile

# By the copy number of the densest cluster: at most loci, most people have two copies.
_MODAL_COSTS = np.array([np.nan, 1.0, 0.0, 1.5, 2.0])
# For each kind of allele that occurs, by its copies: deletions are commoner than duplications, and those than more.
_ALLELE_COSTS = np.array([1.0, 0.0, 2.0, 3.0])
# Alleles of no copies and of two mimic those of none and one exactly, but the normal allele is seldom extinct.
_EXTINCTION_COST = 8.0
# Few loci are those for which the cohort's people were chosen, which need not keep Hardy-Weinberg proportions.
_ASCERTAINMENT_COST = 4.0
# People live with a third copy of a long stretch far more often than with only one.
_LONG_LOSS_COST = 5.0
# The probability from which the copy numbers are called absolute.
_ANCHORED = 0.9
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
    no_copies = known_median(empty) if len(empty) else mode + levels.scale.no_copies
    shape = mixture.usual_shape(levels)._replace(no_copies=no_copies)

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
    anchored = bool(probabilities[agrees].sum() >= _ANCHORED)
    if not anchored and not prior.is_long and probabilities[modal_copies == 2].sum() > 1 - _ANCHORED:
        best = int(np.argmax(np.where(modal_copies == 2, scores, -np.inf)))

    posterior = np.empty((len(seen.means), len(COPIES)))
    mixture.expectation(seen, shape, fits[best], posterior, np.empty(7))
    shifts = fits[best, SPACING] * shape.steps
    shifts[0] = shape.steps[0]
    return Clusters(fits[best, LEVEL] + shifts, posterior, anchored)


@kernel
def _densest(seen: Observed, reach: float, gain: float) -> float:
    """The kernel-density mode of the samples that have some copies: those within `reach` of the highest few."""
    lowest = known_quantile(seen.means, 0.97, -0.485) - reach
    bandwidth = max(known_median(seen.errors), gain / 4)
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
    fits = np.empty((starts.size, mixture.FIT_SIZE))
    scores = np.empty(starts.size)
    modal_copies = np.empty(starts.size)
    for i in range(starts.size):
        fit = fits[i]
        row, column = divmod(i, len(spacings))
        mixture.fit_mixture(seen, shape, spacings[column], starts[row, column], fit)
        offset = fit[LEVEL] - mode
        copies = 1
        for c in range(2, 5):
            if abs(offset + fit[SPACING] * shape.steps[c]) < abs(offset + fit[SPACING] * shape.steps[copies]):
                copies = c
        modal_copies[i] = copies

        cost = (np.log(fit[SPACING]) / shape.spacing_spread) ** 2 / 2 + _cost_of_alleles(fit, len(seen.means))
        release = _gain_without_hardy_weinberg(fit, len(seen.means))
        if prior.is_long:
            cost += _LONG_LOSS_COST * min(fit[SHARES + 1] * len(seen.means), 1.0) - release
        else:
            cost += _MODAL_COSTS[copies] - max(release - _ASCERTAINMENT_COST, 0.0)
        scores[i] = fit[mixture.LOG_LIKELIHOOD] + _log_prior_of_level(fit[LEVEL], prior) - cost
    return fits, scores, modal_copies


@kernel(allocates=False, inner=True)
def _cost_of_alleles(fit: np.ndarray, samples: int) -> float:
    frequencies = fit[FREQUENCIES:SHARES]
    # In full where both losses and gains reach a tenth, and not at all once the normal allele reaches a fifth.
    both_sides = min(10 * min(frequencies[0], frequencies[2] + frequencies[3]), 1.0)
    cost = _EXTINCTION_COST * both_sides * max(1 - 5 * frequencies[1], 0.0)
    for allele in range(len(frequencies)):
        cost += min(frequencies[allele] * samples, 1.0) * _ALLELE_COSTS[allele]
    return cost


@kernel(inner=True)
def _gain_without_hardy_weinberg(fit: np.ndarray, samples: int) -> float:
    """The log likelihood that free shares would add, where people are either normal or carriers of one kind."""
    observed = fit[SHARES:]
    if observed[2] + max(observed[1], observed[3]) < 0.95:
        return 0.0
    expected = mixture.expected_shares(fit)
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
    middle = known_median(seen.means)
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
