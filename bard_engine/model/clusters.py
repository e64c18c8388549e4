"""The clusters of a cohort at one locus, anchored to absolute copy numbers.

Each hypothesis gives the densest cluster a copy number. It is judged by the clusters' spacing, by Hardy-Weinberg
proportions, by how near two copies then lie to the uncentred level of the genome, and by whether those with one
copy lack heterozygotes. No copies lie far out under every hypothesis.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from bard_engine.model.levels import Levels
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.small import known_median, known_quantile

COPIES = np.arange(6)
# What a fit holds. The frequencies are those of alleles with 0 to 3 copies.
_LOG_LIKELIHOOD, _LEVEL, _SPACING, _WIDTH, _HETEROZYGOSITY, _FREQUENCIES = range(6)
# By the copy number of the densest cluster.
_LOG_PRIOR = np.array([np.nan, -1.0, 0.0, -1.5, -2.0])
# Every density here is Student's t.
_DF, _PEAK = 7.0, 0.385
# The spacing of the clusters against the usual levels: where the search starts, and the spread of its log.
_SPACINGS = {False: (np.array([0.75, 1.2, 1.9]), 0.3), True: (np.array([0.75, 1.0]), 0.15)}
# A cluster's own width lies between these shares of a gain, and grows by this share of its shift.
_NARROWEST, _WIDEST, _UNEVEN_SHIFT = 0.05, 0.35, {False: 0.07, True: 0.03}
_STRAY_SHARE, _EXTINCTION_COST = 0.02, 8.0
_ALLELE_COSTS = np.array([1.0, 0.0, 2.0, 3.0])
# Arrays may have been centred before they were read, and then the level says nothing. Depths seldom have.
_UNINFORMATIVE_LEVEL = {False: 0.01, True: 0.003}
_FALSE_HETEROZYGOTE = 0.03
_SURE = 0.9
_ITERATIONS, _MOST_SAMPLES = 6, 400


class Observed(NamedTuple):
    """By sample: its uncentred mean over the locus, that mean's error, and 1, 0 or NaN for having a heterozygote."""

    means: np.ndarray
    errors: np.ndarray
    heterozygous: np.ndarray


class Clusters(NamedTuple):
    """`means` is by copy number, and `posterior` is samples x `COPIES`."""

    means: np.ndarray
    posterior: np.ndarray
    anchored: bool


def fit_clusters(seen: Observed, levels: Levels, level_spread: float) -> Clusters | None:
    """None where one broad group explains the samples as well. `level_spread` is that of normal loci's levels."""
    used = Observed(*(np.ascontiguousarray(column[:: 1 + len(column) // _MOST_SAMPLES]) for column in seen))
    reach = float(levels.of(5) - levels.no_copies_limit) if levels.is_depth else -levels.no_copies_limit
    mode, spacings = _densest(used, reach, levels.gain), _SPACINGS[levels.is_depth][0]
    near = np.count_nonzero(np.abs(used.means - mode) < levels.gain / 2)
    plainly_normal = abs(mode) < 2 * level_spread and near > 0.7 * len(used.means)
    # No copies lie far out wherever two do, so their place tells no hypothesis from another.
    empty = used.means[used.means < mode + levels.no_copies_limit]
    shape = _shape(levels)._replace(no_copies=known_median(empty) if len(empty) else mode + levels.no_copies[0])
    # Few samples have no clear mode, so two copies are also sought at the genome's own level.
    starts = np.full((1, len(spacings)), mode)
    if not plainly_normal:
        starts = np.vstack([mode - np.outer(shape.steps[1:5], spacings), np.zeros(len(spacings))])
    level_prior = float(level_spread), _UNINFORMATIVE_LEVEL[levels.is_depth]
    fitted, scores, modal = _hypotheses(used, shape, spacings, starts, mode, level_prior)
    best, normal_level = int(scores.argmax()), fitted[:, _LEVEL]
    if scores[best] < _one_group(used, level_prior):
        return None
    posterior = np.exp(scores - scores[best])
    posterior /= posterior.sum()
    anchored = posterior[np.abs(normal_level - normal_level[best]) < levels.gain / 2].sum() >= _SURE
    if not anchored and posterior[modal == 2].sum() > 1 - _SURE:
        best = int(np.argmax(np.where(modal == 2, scores, -np.inf)))
    shares, shifts = np.empty((len(seen.means), len(COPIES))), fitted[best, _SPACING] * shape.steps
    _expect(seen, shape, fitted[best], shares, np.empty(7))
    shifts[0] = shape.steps[0]
    return Clusters(normal_level[best] + shifts, shares, bool(anchored))


class _Shape(NamedTuple):
    """By copy number: its usual shift, the factor on a sample's squared error, and the variance that it adds."""

    steps: np.ndarray
    error_factor: np.ndarray
    variance: np.ndarray
    gain: float
    spacing_spread: float
    no_copies: float = np.nan


@functools.lru_cache(maxsize=8)
def _shape(levels: Levels) -> _Shape:
    steps = levels.of(COPIES.astype(float))
    variance = np.append(levels.no_copies[1], _UNEVEN_SHIFT[levels.is_depth] * steps[1:]) ** 2
    return _Shape(
        steps,
        2 / COPIES.clip(1) if levels.is_depth else np.ones(len(COPIES)),
        variance,
        levels.gain,
        _SPACINGS[levels.is_depth][1],
    )


@kernel
def _densest(seen: Observed, reach: float, gain: float) -> float:
    """The mode of the samples that have some copies: those within `reach` of the highest few."""
    lowest, width = known_quantile(seen.means, 0.97, -0.485) - reach, max(known_median(seen.errors), gain / 4)
    mode, most, tried = np.nan, 0.0, 0
    for centre in seen.means:
        if centre > lowest and tried < 100:
            mass, moment, tried = 0.0, 0.0, tried + 1
            for mean in seen.means:
                nearness = np.exp(-0.5 * ((mean - centre) / width) ** 2) if mean > lowest else 0.0
                mass, moment = mass + nearness, moment + nearness * mean
            if mass > most:
                mode, most = moment / mass, mass
    return mode


@kernel(allocates=False, inner=True)
def _density(deviation: float, spread: float) -> float:
    base = 1 + (deviation / spread) ** 2 / _DF
    return _PEAK / (spread * (base * base) ** 2)


@kernel(allocates=False, inner=True)
def _by_level(level: float, prior: tuple[float, float]) -> float:
    """The log prior of two copies lying here. `prior` is the usual spread, and the chance that it does not hold."""
    return np.log(_density(level, prior[0]) + prior[1] * _density(level, max(1.0, prior[0])))


@kernel
def _hypotheses(
    seen: Observed, shape: _Shape, spacings: np.ndarray, starts: np.ndarray, mode: float, prior: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From each level in `starts`, whose columns go with `spacings`: the fit, its score, and the copies at `mode`."""
    fits, scores, modal = np.empty((starts.size, _FREQUENCIES + 4)), np.empty(starts.size), np.empty(starts.size)
    for i in range(starts.size):
        fitted, column, copies = fits[i], i % len(spacings), 1
        _fit(seen, shape, spacings[column], starts[i // len(spacings), column], fitted)
        offset, spacing, alleles = fitted[_LEVEL] - mode, fitted[_SPACING], fitted[_FREQUENCIES:]
        for c in range(2, 5):
            if abs(offset + spacing * shape.steps[c]) < abs(offset + spacing * shape.steps[copies]):
                copies = c
        # Alleles of no copies and of two mimic those of none and one exactly, but the normal allele is seldom extinct.
        cost = _EXTINCTION_COST * min(10 * min(alleles[0], alleles[2] + alleles[3]), 1.0) * max(1 - 5 * alleles[1], 0.0)
        # Each kind of variant allele is one more thing to believe in.
        for a in range(len(alleles)):
            cost += min(alleles[a] * len(seen.means), 1.0) * _ALLELE_COSTS[a]
        cost += (np.log(spacing) / shape.spacing_spread) ** 2 / 2
        scores[i] = fitted[_LOG_LIKELIHOOD] - cost + _by_level(fitted[_LEVEL], prior) + _LOG_PRIOR[copies]
        modal[i] = copies
    return fits, scores, modal


@kernel(allocates=False)
def _expect(seen: Observed, shape: _Shape, fitted: np.ndarray, shares: np.ndarray, sums: np.ndarray) -> float:
    """Fill each sample's `shares`, and return the log likelihood.

    `sums` gets the five sums of a weighted regression of deviations on steps, and the score and the information of the
    clusters' variance.
    """
    alleles, copies, log_likelihood = fitted[_FREQUENCIES:], len(shape.steps), 0.0
    shares[-1], sums[:] = _STRAY_SHARE / copies, 0
    for a in range(len(alleles)):
        for b in range(len(alleles)):
            shares[-1, min(a + b, copies - 1)] += (1 - _STRAY_SHARE) * alleles[a] * alleles[b]
    # The last row holds the Hardy-Weinberg proportions until its own turn comes.
    for k in range(len(seen.means)):
        total = w = wx = wxx = wy = wxy = score = information = 0.0
        for c in range(copies):
            precision = 1 / (seen.errors[k] ** 2 * shape.error_factor[c] + shape.variance[c] + fitted[_WIDTH] ** 2)
            step = shape.steps[c]
            deviation = seen.means[k] - (fitted[_LEVEL] + step * fitted[_SPACING] if c else shape.no_copies)
            tail = 1 / (1 + deviation * deviation * precision / _DF)
            joint = shares[-1, c] * _PEAK * np.sqrt(precision) * (tail * tail) ** 2
            rate = 0.5 if c == 0 else _FALSE_HETEROZYGOTE if c == 1 else fitted[_HETEROZYGOSITY]
            joint *= rate if seen.heterozygous[k] == 1 else 1 - rate if seen.heterozygous[k] == 0 else 1.0
            shares[k, c], total = joint, total + joint
            if c:
                weight = joint * precision * tail * (_DF + 1) / _DF
                w, wx, wxx = w + weight, wx + weight * step, wxx + weight * step * step
                wy, wxy = wy + weight * deviation, wxy + weight * deviation * step
                score += (weight * deviation * deviation - joint) * precision
                information += joint * precision * precision
        for c in range(copies):
            shares[k, c] /= total
        for i, value in enumerate((w, wx, wxx, wy, wxy, score, information)):
            sums[i] += value / total
        log_likelihood += np.log(total)
    return log_likelihood


@kernel(inner=True)
def _fit(seen: Observed, shape: _Shape, spacing: float, level: float, fitted: np.ndarray) -> None:
    """EM for all that a fit holds, from this spacing and this level of two copies."""
    samples, copies = len(seen.means), len(shape.steps)
    shares, sums = np.empty((samples, copies)), np.empty((4, 7))
    for i, value in enumerate((0.0, level, spacing, 2 * _NARROWEST * shape.gain, 0.5, 0.25, 0.48, 0.25, 0.02)):
        fitted[i] = value
    alleles, observed, expected, renewed = fitted[_FREQUENCIES:], sums[0], sums[1], sums[2]
    for iteration in range(_ITERATIONS + 1):
        fitted[_LOG_LIKELIHOOD] = _expect(seen, shape, fitted, shares, sums[3])
        if iteration == _ITERATIONS:
            break
        w, wx, wxx, wy, wxy, score, information = sums[3]
        prior = 1 / (fitted[_SPACING] * shape.spacing_spread) ** 2
        slope = (wxy - wx * wy / w - prior * fitted[_SPACING] * np.log(fitted[_SPACING])) / (wxx - wx * wx / w + prior)
        slope = min(max(slope, -0.3 * fitted[_SPACING]), 0.3 * fitted[_SPACING])
        fitted[_LEVEL], fitted[_SPACING] = fitted[_LEVEL] + (wy - slope * wx) / w, fitted[_SPACING] + slope
        variance = max(fitted[_WIDTH] ** 2 + score / information, (_NARROWEST * shape.gain) ** 2)
        fitted[_WIDTH] = min(np.sqrt(variance), _WIDEST * shape.gain)
        observed[:], shown, typed = 0, 0.5, 1.0
        for k in range(samples):
            for c in range(copies):
                observed[c] += shares[k, c] / samples
                if c >= 2 and seen.heterozygous[k] >= 0:
                    shown, typed = shown + shares[k, c] * seen.heterozygous[k], typed + shares[k, c]
        fitted[_HETEROZYGOSITY] = min(max(shown / typed, _FALSE_HETEROZYGOTE), 1 - _FALSE_HETEROZYGOTE)
        for _ in range(3):
            expected[:], renewed[:] = 1e-12, 0
            for a in range(4):
                for b in range(4):
                    expected[min(a + b, copies - 1)] += alleles[a] * alleles[b]
            for a in range(4):
                for b in range(4):
                    c = min(a + b, copies - 1)
                    renewed[a] += alleles[a] * alleles[b] * observed[c] / expected[c]
            for a in range(4):
                alleles[a] = renewed[a]


@kernel
def _one_group(seen: Observed, level_prior: tuple[float, float]) -> float:
    """The score of a single cluster of any width."""
    samples, middle, best = len(seen.means), known_median(seen.means), -np.inf
    deviation, with_heterozygote, without = 0.0, 0, 0
    for k in range(samples):
        deviation += abs(seen.means[k] - middle) / samples
        with_heterozygote, without = (
            with_heterozygote + (seen.heterozygous[k] == 1),
            without + (seen.heterozygous[k] == 0),
        )
    for share in (0.0, 0.5, 0.75, 1.0, 1.25):
        log_likelihood = 0.0
        for k in range(samples):
            log_likelihood += np.log(_density(seen.means[k] - middle, np.hypot(seen.errors[k], share * deviation)))
        best = max(best, log_likelihood)
    rate = (with_heterozygote + 0.5) / (with_heterozygote + without + 1)
    rate = min(max(rate, _FALSE_HETEROZYGOTE), 1 - _FALSE_HETEROZYGOTE)
    return best + with_heterozygote * np.log(rate) + without * np.log(1 - rate) + _by_level(middle, level_prior)
