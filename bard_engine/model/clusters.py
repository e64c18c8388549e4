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
    mode, (spacings, spacing_spread) = _densest(used, levels), _SPACINGS[levels.is_depth]
    plainly_normal = abs(mode) < 2 * level_spread and np.mean(np.abs(used.means - mode) < levels.gain / 2) > 0.7
    # No copies lie far out wherever two do, so their place tells no hypothesis from another.
    empty = used.means[used.means < mode + levels.no_copies_limit]
    shape = _shape(levels)._replace(no_copies=float(_median(empty)) if len(empty) else mode + levels.no_copies[0])
    steps = np.outer(spacings, shape.steps)
    # Few samples have no clear mode, so two copies are also sought at the genome's own level.
    starts = [np.full(len(steps), mode)] if plainly_normal else [*(mode - steps[:, 1:5].T), np.zeros(len(steps))]
    fitted = np.array(
        [
            _fit(used, shape, *pair, _ITERATIONS)
            for pair in zip(np.tile(spacings, len(starts)), np.concatenate(starts), strict=True)
        ]
    )
    normal_level, spacing, alleles = fitted[:, _LEVEL], fitted[:, _SPACING], fitted[:, _FREQUENCIES:]
    modal = np.abs(normal_level[:, None] + np.outer(spacing, shape.steps[1:5]) - mode).argmin(axis=1) + 1

    def by_level(level: np.ndarray | float) -> np.ndarray:
        broad = _UNINFORMATIVE_LEVEL[levels.is_depth] * _density(level, max(1.0, level_spread))
        return np.log(_density(level, level_spread) + broad)

    # Each kind of variant allele is one more thing to believe in.
    kinds = np.minimum(alleles * len(used.means), 1) @ _ALLELE_COSTS
    # Alleles of no copies and of two mimic those of none and one exactly, but the normal allele is seldom extinct.
    both = np.minimum(alleles[:, 0], alleles[:, 2:].sum(axis=1))
    kinds += _EXTINCTION_COST * np.minimum(10 * both, 1) * (1 - 5 * alleles[:, 1]).clip(0)
    scores = fitted[:, _LOG_LIKELIHOOD] - kinds + by_level(normal_level) + _LOG_PRIOR[modal]
    scores -= (np.log(spacing) / spacing_spread) ** 2 / 2
    if scores.max() < _one_group(used) + by_level(_median(used.means)):
        return None
    best, posterior = int(np.argmax(scores)), np.exp(scores - scores.max())
    posterior /= posterior.sum()
    anchored = posterior[np.abs(normal_level - normal_level[best]) < levels.gain / 2].sum() >= _SURE
    if not anchored and posterior[modal == 2].sum() > 1 - _SURE:
        best = int(np.argmax(np.where(modal == 2, scores, -np.inf)))
    shares = np.empty((len(seen.means), len(COPIES)))
    _expect(seen, shape, fitted[best], shares, np.empty(7))
    shifts = np.append(shape.steps[0], spacing[best] * shape.steps[1:])
    return Clusters(normal_level[best] + shifts, shares, bool(anchored))


def _median(values: np.ndarray) -> np.float64:
    """On so few values, `np.median` spends its time in checks."""
    ordered = np.sort(values)
    return (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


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


def _densest(seen: Observed, levels: Levels) -> float:
    """The mode of the samples that have some copies."""
    reach = float(levels.of(5) - levels.no_copies_limit) if levels.is_depth else -levels.no_copies_limit
    means = seen.means[seen.means > np.sort(seen.means)[int(0.97 * (len(seen.means) - 0.5))] - reach]
    width = max(float(_median(seen.errors)), levels.gain / 4)
    nearness = np.exp(-0.5 * ((means[:100, None] - means) / width) ** 2)
    densest = nearness[np.argmax(nearness.sum(axis=1))]
    return float(densest @ means / densest.sum())


def _density(deviation: np.ndarray | float, spread: np.ndarray | float) -> np.ndarray:
    base = 1 + np.divide(deviation, spread) ** 2 / _DF
    return _PEAK / (spread * (base * base) ** 2)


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


@kernel
def _fit(seen: Observed, shape: _Shape, spacing: float, level: float, iterations: int) -> np.ndarray:
    """EM for all that a fit holds, from this spacing and this level of two copies."""
    samples, copies = len(seen.means), len(shape.steps)
    fitted, shares, sums = np.empty(_FREQUENCIES + 4), np.empty((samples, copies)), np.empty((4, 7))
    for i, value in enumerate((0.0, level, spacing, 2 * _NARROWEST * shape.gain, 0.5, 0.25, 0.48, 0.25, 0.02)):
        fitted[i] = value
    alleles, observed, expected, renewed = fitted[_FREQUENCIES:], sums[0], sums[1], sums[2]
    for iteration in range(iterations + 1):
        fitted[_LOG_LIKELIHOOD] = _expect(seen, shape, fitted, shares, sums[3])
        if iteration == iterations:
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
    return fitted


def _one_group(seen: Observed) -> float:
    """The log likelihood of a single cluster of any width."""
    deviation, typed = seen.means - _median(seen.means), seen.heterozygous[~np.isnan(seen.heterozygous)]
    widths = np.hypot(seen.errors, np.abs(deviation).mean() * np.array([[0], [0.5], [0.75], [1], [1.25]]))
    rate = np.clip((typed.sum() + 0.5) / (len(typed) + 1), _FALSE_HETEROZYGOTE, 1 - _FALSE_HETEROZYGOTE)
    return float(
        np.log(_density(deviation, widths)).sum(axis=1).max() + np.log(np.where(typed == 1, rate, 1 - rate)).sum()
    )
