"""Every sample's segments on one piece, with the probability that each is a loss, a gain or a copy-neutral LOH."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bard_engine.data.lazy import Matrix
from bard_engine.model.alleles import AlleleModel
from bard_engine.model.levels import Levels
from bard_engine.model.segmentation import imbalance, priors
from bard_engine.model.segmentation.chain import class_probabilities
from bard_engine.model.segmentation.signal import Segmentation, Signal, level_log_likelihoods, segment, winsorised_means


class Profiles(NamedTuple):
    """By segment, sorted by sample and first probe. Each sample's segments cover all probes.

    Attributes:
        limits: Segments x 4, as in `Spans`.
        n_values: The probes that have a value.
        mean, error: The level and its standard error; NaN without values.
        imbalance: From 0 to 1; NaN without BAF.
    """

    sample: np.ndarray
    first: np.ndarray
    last: np.ndarray
    limits: np.ndarray
    n_values: np.ndarray
    mean: np.ndarray
    error: np.ndarray
    p_loss: np.ndarray
    p_gain: np.ndarray
    imbalance: np.ndarray
    p_neutral_loh: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence[Profiles]) -> Profiles:
        return cls._make(np.concatenate(column) for column in zip(*parts, strict=True))

    def take(self, rows: np.ndarray) -> Profiles:
        return Profiles._make(column[rows] for column in self)

    def moved(self, offset: int) -> Profiles:
        return self._replace(first=self.first + offset, last=self.last + offset, limits=self.limits + offset)


class TumourProblem(NamedTuple):
    """What the samples' segments need beyond BARD's problem.

    Attributes:
        sigma, level_spread, p_affected, ploidy: By sample. This sigma allows for waves.
        rates: By probe, the chance of a breakpoint that nobody else has.
        prior: By level.
        least: The smallest shift that matters: the mean prior's lower end.
        direction: Which sides are called.
        baf: Probes x samples, which may still be on disk.
    """

    sigma: np.ndarray
    level_spread: np.ndarray
    p_affected: np.ndarray
    ploidy: np.ndarray
    rates: np.ndarray
    prior: np.ndarray
    log_density: np.ndarray
    least: float
    direction: str
    levels: Levels
    baf: Matrix | None
    alleles: AlleleModel | None


def find_profiles(
    problem: TumourProblem, values: np.ndarray, scale: np.ndarray, boundaries: np.ndarray, tick: Callable[[float], None]
) -> Profiles:
    """`values` is probes x samples. `boundaries` is by probe: BARD's probability that a segment starts there."""
    baf = None if problem.baf is None else np.asarray(problem.baf)
    sides = priors.shares_beyond(problem.least)
    # A lone sample has nobody to share a breakpoint with.
    boundaries = boundaries * (values.shape[1] > 1)
    parts = []
    for k, sigma in enumerate(problem.sigma.tolist()):
        rates = (problem.rates + problem.p_affected[k] * boundaries).clip(max=priors.HIGHEST_RATE)
        own = np.full(len(values), np.nan, np.float32) if np.isnan(sigma) else values[:, k].copy()
        signal = Signal(own, scale, rates, 1.0 if np.isnan(sigma) else sigma, problem.log_density)
        parts.append(_profile(problem, k, signal, sides, None if baf is None else baf[:, k]))
        tick(0)
    return _allowing_for_error(Profiles.joined(parts), problem)


def _allowing_for_error(profiles: Profiles, problem: TumourProblem) -> Profiles:
    """The chains doubt whether a short segment is there at all. This doubts whether a long one is deep enough."""
    error = np.hypot(profiles.error, problem.level_spread[profiles.sample])
    p_loss, p_gain = np.nan_to_num(priors.p_beyond(profiles.mean, error, problem.prior, problem.least))
    p_neutral = np.nan_to_num(_p_copy_neutral(profiles.mean, error, profiles.imbalance, problem))
    is_long = profiles.last - profiles.first + 1 >= imbalance.FEWEST_PROBES
    return profiles._replace(
        error=error,
        p_loss=np.minimum(profiles.p_loss, p_loss) * (problem.direction != "gain"),
        p_gain=np.minimum(profiles.p_gain, p_gain) * (problem.direction != "loss"),
        p_neutral_loh=profiles.p_neutral_loh * p_neutral * is_long,
    )


def _profile(problem: TumourProblem, k: int, signal: Signal, sides: np.ndarray, baf: np.ndarray | None) -> Profiles:
    """With the probabilities that the chains alone give."""
    log_likelihoods = level_log_likelihoods(signal)
    found = segment(signal, log_likelihoods, problem.prior)
    imbalances = np.full(len(found.first), np.nan)
    p_imbalanced = np.zeros(len(found.first))
    alleles = problem.alleles
    if baf is not None and alleles is not None and problem.ploidy[k] == 2 and alleles.heterozygous_spread[k] > 0:
        densities = imbalance.band_densities(alleles.heterozygous_spread[k], alleles.homozygous_spread[k])
        heterozygosity = 2 * alleles.frequency * (1 - alleles.frequency)
        by_imbalance = imbalance.imbalance_log_likelihoods(baf, heterozygosity, densities)
        found = _cut(found, imbalance.imbalance_breakpoints(by_imbalance, signal.rates, found.first), signal)
        imbalances, p_imbalanced = imbalance.segment_imbalances(
            by_imbalance, found.first, alleles.heterozygous_spread[k]
        )

    first = found.first
    stop = np.append(first[1:], len(signal.values))
    by_chain = np.maximum.reduceat(class_probabilities(log_likelihoods, problem.prior, signal.rates, sides), first)
    end_limits = np.vstack([found.limits[1:], [stop[-1], stop[-1]]]) - 1
    return Profiles(
        sample=np.full(len(first), k),
        first=first,
        last=stop - 1,
        limits=np.hstack([found.limits, end_limits]),
        n_values=np.add.reduceat(~np.isnan(signal.values), first, dtype=np.int64),
        mean=found.mean,
        error=found.error,
        p_loss=by_chain[:, 0],
        p_gain=by_chain[:, 1],
        imbalance=imbalances,
        p_neutral_loh=p_imbalanced,
    )


def _cut(found: Segmentation, cuts: np.ndarray, signal: Signal) -> Segmentation:
    """With further breakpoints, which lie no nearer than half of the shortest stretch that alleles can show."""
    first = np.union1d(found.first, cuts)
    parent = np.searchsorted(found.first, first, side="right") - 1
    reach = imbalance.FEWEST_PROBES // 2
    limits = np.where(np.isin(first, cuts)[:, None], first[:, None] + [-reach, reach], found.limits[parent])
    return Segmentation(first, limits, *winsorised_means(signal, first, found.mean[parent]))


def _p_copy_neutral(mean: np.ndarray, error: np.ndarray, imbalances: np.ndarray, problem: TumourProblem) -> np.ndarray:
    """That a level is no call, and is nearer to zero than to the shallow loss or gain that would be as imbalanced."""
    low = np.maximum(problem.levels.of(2 / (1 + imbalances)) / 2, -problem.least)
    high = np.minimum(problem.levels.of(2 / (1 - imbalances.clip(max=0.99))) / 2, problem.least)
    return special.ndtr((high - mean) / error) - special.ndtr((low - mean) / error)
