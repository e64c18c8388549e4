"""Who has two copies, where a CNV may be shared within a family or a small batch.

Depths of 1 : 2 : 1 fit one, two and one copies, and equally two, four and two. A large cohort settles this by its
clusters (`clusters.py`). A few samples have none, so every level of two copies is weighed by how likely the genotypes
are that it implies: in Hardy-Weinberg proportions among unrelated people, and by Mendel's law in a family.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bard_engine.model.levels import Levels
from bard_engine.parameters import HIGHEST_PRIVATE_RATE, INHERITANCE_PRIOR, SURE

ABSENT = -1
# What a sample's depth can show. One and a half copies are three of four, where a paralog's reads map in too.
_COPIES = np.array([0, 1, 2, 3, 4, 1.5])
# The places among those of people with none, one and two variant alleles: of a deletion, of a duplication, and of a
# deletion in one of two paralogs.
_GENOTYPES = np.array([[2, 1, 0], [2, 3, 4], [2, 5, 1]])
# Under the neutral spectrum of frequencies, which is 1 / q, evenly spaced logs have equal weights.
_FREQUENCIES = np.geomspace(0.002, 0.9, 12)
_LOG_STEP = np.log(_FREQUENCIES[1] / _FREQUENCIES[0])
# For each kind of variant, the prior of each frequency. A person has two alleles to carry one on.
_VARIANT_PRIOR = HIGHEST_PRIVATE_RATE / 2 * _LOG_STEP * np.array([[1 / 2], [1 / 4], [1 / 4]])
_HARDY_WEINBERG = np.array([(1 - _FREQUENCIES) ** 2, 2 * _FREQUENCIES * (1 - _FREQUENCIES), _FREQUENCIES**2]).T
# By copy number, the chance of a CNV that the variant does not explain, such as a new one.
_UNEXPLAINED = HIGHEST_PRIVATE_RATE * INHERITANCE_PRIOR[0] * np.array([1e-3, 1, 0, 1, 1e-3, 1])
# Father's variant alleles x mother's x child's.
_PASSED_ON = np.array([[1, 0], [0.5, 0.5], [0, 1]])
_MENDEL = np.array([[np.convolve(father, mother) for mother in _PASSED_ON] for father in _PASSED_ON])
# The degrees of freedom of the errors of the samples' means.
_MEAN_DF = 20


class Family(NamedTuple):
    """Places among the samples. A parent may be `ABSENT`."""

    father: int
    mother: int
    children: tuple[int, ...]


class LevelPrior(NamedTuple):
    """Where two copies lie: about zero, by Student's t.

    Attributes:
        p_anywhere: The chance that this does not hold.
        in_doubt: The level that is taken unless the data rule it out.
    """

    spread: float
    df: float
    p_anywhere: float
    in_doubt: float

    def log_density(self, levels: np.ndarray) -> np.ndarray:
        near_zero = (1 + (levels / self.spread) ** 2 / self.df) ** (-(self.df + 1) / 2) / self.spread
        return np.log(near_zero + self.p_anywhere + 1e-300)


class Genotypes(NamedTuple):
    """By sample, its copy number, which may be 1.5. Unless they are `anchored`, the data leave in doubt who has two."""

    copies: np.ndarray
    anchored: bool


def nuclear_families(pedigree: Sequence[Sequence[str]], samples: Sequence[str]) -> tuple[Family, ...]:
    """Parents with their children. Someone who is in several families counts in the largest only."""
    place = {sample: k for k, sample in enumerate(samples)}
    children_of: dict[tuple[str, str], list[int]] = {}
    for child, father, mother, *_ in pedigree:
        if child in place and (father or mother):
            children_of.setdefault((father, mother), []).append(place[child])
    families = []
    taken: set[int] = set()

    def take(member: int) -> int:
        is_free = member not in taken
        taken.add(member)
        return member if is_free else ABSENT

    for (father, mother), children in sorted(children_of.items(), key=lambda item: -len(item[1])):
        his, hers = (take(place.get(parent, ABSENT)) for parent in (father, mother))
        families.append(Family(his, hers, tuple(child for child in children if take(child) != ABSENT)))
    return tuple(families)


def likeliest_genotypes(
    means: np.ndarray, errors: np.ndarray, levels: Levels, prior: LevelPrior, families: Sequence[Family]
) -> Genotypes:
    """From each sample's mean log2 depth over a stretch and its standard error, both NaN where it has no data."""
    shifts = levels.of(_COPIES)
    step = max(float(np.nanmedian(errors)) / 2, levels.gain / 20)
    # Two copies lie where someone has one to four, or at the usual level.
    low, high = min(np.nanmedian(means) - shifts[4], 0) - step, max(np.nanmax(means) - shifts[1], 0) + step
    candidates = np.arange(low, high, step)
    likelihoods = _likelihoods(means - candidates[:, None], errors, shifts, levels)
    log_posterior = _log_marginal(likelihoods, families) + prior.log_density(candidates)
    posterior = special.softmax(log_posterior)

    best = candidates[posterior.argmax()]
    anchored = bool(posterior[np.abs(candidates - best) < levels.gain / 2].sum() >= SURE)
    is_usual = np.abs(candidates - prior.in_doubt) < levels.gain / 2
    if not anchored and posterior[is_usual].sum() > 1 - SURE:
        posterior *= is_usual
    # Whoever is in doubt between two copies and a variant is taken to have two.
    likeliest = (likelihoods[posterior.argmax()] * np.where(_COPIES == 2, 1, 1 - SURE)).argmax(axis=1)
    return Genotypes(_COPIES[likeliest], anchored)


def _likelihoods(deviations: np.ndarray, errors: np.ndarray, shifts: np.ndarray, levels: Levels) -> np.ndarray:
    """Levels x samples x `_COPIES`; 1 for a sample without data."""
    scale = levels.scale
    spreads = np.hypot(errors[:, None] * np.sqrt(2 / _COPIES.clip(1)), scale.between_loci / 2 * shifts)
    spreads[:, 0] = scale.no_copies_scatter
    z = (deviations[:, :, None].clip(shifts[0]) - shifts) / spreads
    return np.nan_to_num((1 + z**2 / _MEAN_DF) ** (-(_MEAN_DF + 1) / 2) / spreads, nan=1.0)


def _log_marginal(likelihoods: np.ndarray, families: Sequence[Family]) -> np.ndarray:
    """By level, the log probability of the means, summed over no variant and every variant, frequency and genotype."""
    # Levels x samples x kinds of variant x genotypes. The last sample stands for an absent parent.
    by_genotype = likelihoods[:, :, _GENOTYPES] + (likelihoods @ _UNEXPLAINED)[:, :, None, None] + 1e-100
    by_genotype = np.concatenate([by_genotype, np.ones_like(by_genotype[:, :1])], axis=1)
    is_unrelated = np.ones(by_genotype.shape[1], bool)
    # Levels x kinds x frequencies.
    with_variant = np.zeros((len(likelihoods), len(_GENOTYPES), len(_FREQUENCIES))) + np.log(_VARIANT_PRIOR)
    for father, mother, children in families:
        is_unrelated[[father, mother, *children]] = False
        # Levels x kinds x father's genotypes x mother's.
        joint = by_genotype[:, father, :, :, None] * by_genotype[:, mother, :, None, :]
        for child in children:
            joint = joint * np.einsum("lvc,fmc->lvfm", by_genotype[:, child], _MENDEL)
        with_variant += np.log(np.einsum("lvfm,qf,qm->lvq", joint, _HARDY_WEINBERG, _HARDY_WEINBERG) + 1e-300)
    with_variant += np.log(by_genotype[:, is_unrelated] @ _HARDY_WEINBERG.T).sum(axis=1)
    without_variant = np.log(by_genotype[:, :, 0, 0]).sum(axis=1)
    return np.logaddexp(without_variant, np.logaddexp.reduce(with_variant.reshape(len(likelihoods), -1), axis=1))
