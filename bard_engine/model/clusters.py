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
_CLUSTER_WIDTH, _STRAY_SHARE = 0.07, 0.02
# In data that were centred before they were read, the level says nothing.
_UNINFORMATIVE_LEVEL = 0.03
_FALSE_HETEROZYGOTE = 0.03
_SURE, _CLEAR_CLUSTERS = 0.9, 3.0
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


def fit_clusters(seen: Observed, levels: Levels, level_spread: float) -> Clusters | None:
    """None where one broad group explains the samples as well. `level_spread` is that of normal loci's levels."""
    used = Observed(*(column[:: 1 + len(column) // _MOST_SAMPLES] for column in seen))
    mode, grid = _densest(used, levels), _SPACINGS[levels.is_depth]
    plainly_normal = abs(mode) < 2 * level_spread and np.mean(np.abs(used.means - mode) < levels.gain / 2) > 0.7
    modal = np.repeat([2] if plainly_normal else list(_LOG_PRIOR), len(grid[0]))
    spacing = np.resize(grid[0], len(modal))
    steps = spacing[:, None] * levels.of(COPIES.astype(float))
    mixtures, log_likelihood = _fit(used, levels, steps, mode - steps[np.arange(len(modal)), modal])
    normal_level = mixtures.means[:, 2]
    by_level = np.logaddexp(
        np.log1p(-_UNINFORMATIVE_LEVEL) + _log_density(normal_level, level_spread),
        np.log(_UNINFORMATIVE_LEVEL) + _log_density(normal_level, max(1.0, level_spread)),
    )
    scores = log_likelihood + by_level + [_LOG_PRIOR[c] for c in modal] - (np.log(spacing) / grid[1]) ** 2 / 2
    best = int(np.argmax(scores))
    anchored = special.softmax(scores)[modal == modal[best]].sum() >= _SURE
    if not anchored:
        best = int(np.argmax(np.where(modal == 2, scores, -np.inf)))
    if log_likelihood.max() < _one_group(used) + _CLEAR_CLUSTERS:
        return None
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


def _spreads(seen: Observed, levels: Levels) -> np.ndarray:
    """Samples x copy numbers."""
    by_counting = np.sqrt(2 / COPIES.clip(1)) if levels.is_depth else np.ones(len(COPIES))
    spreads = np.hypot(seen.errors[:, None] * by_counting, _CLUSTER_WIDTH * levels.gain * (1 + np.abs(COPIES - 2)))
    spreads[:, 0] = levels.no_copies[1]
    return spreads


def _heterozygote_likelihood(seen: Observed, rate: np.ndarray) -> np.ndarray:
    """`rate` is hypotheses x copy numbers."""
    has, rate = seen.heterozygous[:, None], rate[:, None, :]
    return np.where(has == 1, rate, np.where(has == 0, 1 - rate, 1.0))


def _joint(seen: Observed, levels: Levels, mixtures: _Mixtures) -> np.ndarray:
    """Hypotheses x samples x copy numbers."""
    joint = _density(seen.means[:, None] - mixtures.means[:, None, :], _spreads(seen, levels))
    joint *= mixtures.weights[:, None, :]
    if np.isnan(seen.heterozygous).all():
        return joint
    return joint * _heterozygote_likelihood(seen, mixtures.heterozygosity)


def _fit(seen: Observed, levels: Levels, steps: np.ndarray, normal: np.ndarray) -> tuple[_Mixtures, np.ndarray]:
    """EM for the level of two copies, the alleles' frequencies and the share of samples with a heterozygote."""
    weights, rate = np.full(steps.shape, 1 / len(COPIES)), np.tile([0.5, _FALSE_HETEROZYGOTE, *[0.5] * 4], (len(steps), 1))
    alleles, precision = np.tile([0.2, 0.58, 0.2, 0.02], (len(steps), 1)), _spreads(seen, levels)[:, 1:] ** -2.0
    for iteration in range(_ITERATIONS + 1):
        means = normal[:, None] + steps
        means[:, 0] = normal + levels.no_copies[0]
        mixtures = _Mixtures(means, weights, rate)
        joint = _joint(seen, levels, mixtures)
        total = joint.sum(axis=2)
        if iteration == _ITERATIONS:
            break
        share = joint / total[..., None]
        pull = share[..., 1:] * precision
        normal = (pull * (seen.means[:, None] - steps[:, None, 1:])).sum(axis=(1, 2)) / pull.sum(axis=(1, 2))
        observed = share.mean(axis=1)
        for _ in range(3):
            partners = np.einsum("hb,abc->hac", alleles, _PAIRS)
            expected = np.einsum("ha,hac->hc", alleles, partners)
            alleles = alleles * np.einsum("hac,hc->ha", partners, observed / (expected + 1e-12))
        weights = (1 - _STRAY_SHARE) * np.einsum("ha,hb,abc->hc", alleles, alleles, _PAIRS) + _STRAY_SHARE / len(COPIES)
        two_or_more = share[..., 2:].sum(axis=2)
        shown = (two_or_more @ (seen.heterozygous == 1) + 0.5) / (two_or_more @ ~np.isnan(seen.heterozygous) + 1)
        rate[:, 2:] = shown.clip(_FALSE_HETEROZYGOTE, 1 - _FALSE_HETEROZYGOTE)[:, None]
    return mixtures, np.log(total).sum(axis=1)


def _one_group(seen: Observed) -> float:
    """The log likelihood of a single cluster of any width."""
    deviation, typed = seen.means - np.median(seen.means), seen.heterozygous[~np.isnan(seen.heterozygous)]
    widths = np.hypot(seen.errors, np.abs(deviation).mean() * np.array([[0], [0.5], [0.75], [1], [1.25]]))
    rate = np.clip((typed.sum() + 0.5) / (len(typed) + 1), _FALSE_HETEROZYGOTE, 1 - _FALSE_HETEROZYGOTE)
    return float(_log_density(deviation, widths).sum(axis=1).max() + np.log(np.where(typed == 1, rate, 1 - rate)).sum())
