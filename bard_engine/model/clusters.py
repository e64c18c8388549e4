"""The clusters of a cohort at one locus, anchored to absolute copy numbers.

Each hypothesis gives the densest cluster a copy number. It is judged by the clusters' spacing, by Hardy-Weinberg
proportions, by how near two copies then lie to the uncentred level of the genome, and by whether those with one
copy lack heterozygotes. No copies lie far out under every hypothesis.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from bard_engine.model.levels import Levels

COPIES = np.arange(6)
# The copies that one chromosome can hold, and which pairs of those make each copy number.
_ALLELES = np.arange(4)
_PAIRS = (np.add.outer(_ALLELES, _ALLELES).clip(max=5)[..., None] == COPIES).astype(float)
_LOG_PRIOR = {1: -1.5, 2: 0.0, 3: -2.5, 4: -3.5}
# The spacing of the clusters against the usual levels: the values tried, and the spread of its log.
_SPACINGS = {False: (np.geomspace(0.55, 2.3, 7), 0.35), True: (np.geomspace(0.55, 1.1, 4), 0.2)}
# A cluster's own width lies between these shares of a gain, and grows by this share of its shift.
_NARROWEST, _WIDEST, _UNEVEN_SHIFT = 0.05, 0.35, 0.1
_STRAY_SHARE = 0.02
_ALLELE_COSTS = np.array([1.0, 2.0, 3.0])
# Arrays may have been centred before they were read, and then the level says nothing. Depths seldom have.
_UNINFORMATIVE_LEVEL = {False: 0.03, True: 0.003}
_FALSE_HETEROZYGOTE = 0.03
_SURE, _CLEAR_CLUSTERS = 0.9, 0.0
_ITERATIONS, _MOST_SAMPLES = 5, 400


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


class _Mixtures(NamedTuple):
    """One row per hypothesis."""

    means: np.ndarray
    weights: np.ndarray
    heterozygosity: np.ndarray
    width: np.ndarray


def fit_clusters(seen: Observed, levels: Levels, level_spread: float) -> Clusters | None:
    """None where one broad group explains the samples as well. `level_spread` is that of normal loci's levels."""
    used = Observed(*(column[:: 1 + len(column) // _MOST_SAMPLES] for column in seen))
    mode, grid = _densest(used, levels), _SPACINGS[levels.is_depth]
    plainly_normal = abs(mode) < 2 * level_spread and np.mean(np.abs(used.means - mode) < levels.gain / 2) > 0.7
    tried = np.array([2] if plainly_normal else list(_LOG_PRIOR))
    spacing = np.tile(grid[0], len(tried) + 1)
    steps = spacing[:, None] * levels.of(COPIES.astype(float))
    # Few samples have no clear mode, so two copies are also sought at the genome's own level.
    starts = mode - steps[np.arange(len(tried) * len(grid[0])), np.repeat(tried, len(grid[0]))]
    mixtures, log_likelihood = _fit(used, levels, steps, np.append(starts, np.zeros(len(grid[0]))))
    modal = np.abs(mixtures.means[:, 1:5] - mode).argmin(axis=1) + 1
    normal_level = mixtures.means[:, 2]

    def by_level(level: np.ndarray) -> np.ndarray:
        broad = _UNINFORMATIVE_LEVEL[levels.is_depth] * _density(level, max(1.0, level_spread))
        return np.log(_density(level, level_spread) + broad)

    scores = (
        log_likelihood + by_level(normal_level) + [_LOG_PRIOR[c] for c in modal] - (np.log(spacing) / grid[1]) ** 2 / 2
    )
    if scores.max() < _one_group(used) + by_level(np.median(used.means)) + _CLEAR_CLUSTERS:
        return None
    best, posterior = int(np.argmax(scores)), special.softmax(scores)
    anchored = posterior[np.abs(normal_level - normal_level[best]) < levels.gain / 2].sum() >= _SURE
    if not anchored and posterior[modal == 2].sum() > 1 - _SURE:
        best = int(np.argmax(np.where(modal == 2, scores, -np.inf)))
    chosen = _Mixtures(*(part[best : best + 1] for part in mixtures))
    joint = _joint(seen, levels, chosen)[0]
    return Clusters(chosen.means[0], joint / joint.sum(axis=1, keepdims=True), bool(anchored))


def _densest(seen: Observed, levels: Levels) -> float:
    """The mode of the samples that have some copies."""
    reach = float(levels.of(5) - levels.no_copies_limit) if levels.is_depth else -levels.no_copies_limit
    means = seen.means[seen.means > np.quantile(seen.means, 0.97) - reach]
    width = max(float(np.median(seen.errors)), levels.gain / 4)
    kernel = np.exp(-0.5 * ((means[:100, None] - means) / width) ** 2)
    densest = kernel[np.argmax(kernel.sum(axis=1))]
    return float(densest @ means / densest.sum())


def _density(deviation: np.ndarray, spread: np.ndarray | float) -> np.ndarray:
    """Student's t with 7 degrees of freedom."""
    base = 1 + (deviation / spread) ** 2 / 7
    return 0.385 / (spread * (base * base) ** 2)


def _log_density(deviation: np.ndarray, spread: np.ndarray | float) -> np.ndarray:
    return np.log(_density(deviation, spread))


def _spreads(seen: Observed, levels: Levels, width: np.ndarray) -> np.ndarray:
    """Hypotheses x samples x copy numbers."""
    by_counting = np.sqrt(2 / COPIES.clip(1)) if levels.is_depth else np.ones(len(COPIES))
    spreads = np.sqrt(
        ((seen.errors[:, None] * by_counting) ** 2 + (_UNEVEN_SHIFT * levels.of(COPIES.clip(1))) ** 2)
        + width[:, None, None] ** 2
    )
    spreads[..., 0] = levels.no_copies[1]
    return spreads


def _heterozygote_likelihood(seen: Observed, rate: np.ndarray) -> np.ndarray:
    """`rate` is hypotheses x copy numbers."""
    has, rate = seen.heterozygous[:, None], rate[:, None, :]
    return np.where(has == 1, rate, np.where(has == 0, 1 - rate, 1.0))


def _joint(seen: Observed, levels: Levels, mixtures: _Mixtures) -> np.ndarray:
    """Hypotheses x samples x copy numbers."""
    joint = _density(seen.means[:, None] - mixtures.means[:, None, :], _spreads(seen, levels, mixtures.width))
    joint *= mixtures.weights[:, None, :]
    if np.isnan(seen.heterozygous).all():
        return joint
    return joint * _heterozygote_likelihood(seen, mixtures.heterozygosity)


def _fit(seen: Observed, levels: Levels, steps: np.ndarray, normal: np.ndarray) -> tuple[_Mixtures, np.ndarray]:
    """EM for the level of two copies, the alleles' frequencies and the share of samples with a heterozygote."""
    weights, rate = (
        np.full(steps.shape, 1 / len(COPIES)),
        np.tile([0.5, _FALSE_HETEROZYGOTE, *[0.5] * 4], (len(steps), 1)),
    )
    alleles, width = np.tile([0.2, 0.58, 0.2, 0.02], (len(steps), 1)), np.full(len(steps), 2 * _NARROWEST * levels.gain)
    for iteration in range(_ITERATIONS + 1):
        means = normal[:, None] + steps
        means[:, 0] = normal + levels.no_copies[0]
        mixtures = _Mixtures(means, weights, rate, width)
        joint = _joint(seen, levels, mixtures)
        total = joint.sum(axis=2)
        if iteration == _ITERATIONS:
            break
        share = joint / total[..., None]
        variance, deviation = _spreads(seen, levels, width)[..., 1:] ** 2, seen.means[:, None] - means[:, None, 1:]
        pull = share[..., 1:] * 8 / (7 * variance + deviation**2)
        normal = normal + (pull * deviation).sum(axis=(1, 2)) / pull.sum(axis=(1, 2))
        # One step of Fisher scoring for the variance that the clusters have beyond their samples' errors.
        slope = (pull * deviation**2 - share[..., 1:]) / variance
        step = slope.sum(axis=(1, 2)) / (share[..., 1:] / variance**2).sum(axis=(1, 2))
        width = np.sqrt((width**2 + step).clip((_NARROWEST * levels.gain) ** 2, (_WIDEST * levels.gain) ** 2))
        observed = share.mean(axis=1)
        for _ in range(3):
            partners = np.einsum("hb,abc->hac", alleles, _PAIRS)
            expected = np.einsum("ha,hac->hc", alleles, partners)
            alleles = alleles * np.einsum("hac,hc->ha", partners, observed / (expected + 1e-12))
        weights = (1 - _STRAY_SHARE) * np.einsum("ha,hb,abc->hc", alleles, alleles, _PAIRS) + _STRAY_SHARE / len(COPIES)
        two_or_more = share[..., 2:].sum(axis=2)
        shown = (two_or_more @ (seen.heterozygous == 1) + 0.5) / (two_or_more @ ~np.isnan(seen.heterozygous) + 1)
        rate[:, 2:] = shown.clip(_FALSE_HETEROZYGOTE, 1 - _FALSE_HETEROZYGOTE)[:, None]
    # Each kind of variant allele is one more thing to believe in.
    kinds = np.minimum(alleles[:, [0, 2, 3]] * len(seen.means), 1) @ _ALLELE_COSTS
    return mixtures, np.log(total).sum(axis=1) - kinds


def _one_group(seen: Observed) -> float:
    """The log likelihood of a single cluster of any width."""
    deviation, typed = seen.means - np.median(seen.means), seen.heterozygous[~np.isnan(seen.heterozygous)]
    widths = np.hypot(seen.errors, np.abs(deviation).mean() * np.array([[0], [0.5], [0.75], [1], [1.25]]))
    rate = np.clip((typed.sum() + 0.5) / (len(typed) + 1), _FALSE_HETEROZYGOTE, 1 - _FALSE_HETEROZYGOTE)
    return float(_log_density(deviation, widths).sum(axis=1).max() + np.log(np.where(typed == 1, rate, 1 - rate)).sum())
