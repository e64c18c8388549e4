"""Every sample's segments on one piece, with the probability that each is a loss, a gain or a copy-neutral LOH."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bard_engine.data.spans import LARGEST_LOG_ODDS, Spans
from bard_engine.inference.bard.carriers import SMALLEST_STORED, Carriers
from bard_engine.inference.model import Model, mean_prior
from bard_engine.model import imbalance, segmentation
from bard_engine.model.alleles import AlleleModel
from bard_engine.model.levels import Levels
from bard_engine.model.segmentation import (
    Segmentation,
    Series,
    class_probabilities,
    level_log_likelihoods,
    segment,
    winsorised_means,
)
from bard_engine.normalise.signal import Window
from bard_engine.parameters import SHORTEST_IMBALANCE


class SampleSegments(NamedTuple):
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
    def joined(cls, parts: Sequence[SampleSegments]) -> SampleSegments:
        return cls._make(np.concatenate(column) for column in zip(*parts, strict=True))

    def take(self, rows: np.ndarray) -> SampleSegments:
        return SampleSegments._make(column[rows] for column in self)

    def moved(self, offset: int) -> SampleSegments:
        return self._replace(first=self.first + offset, last=self.last + offset, limits=self.limits + offset)


class TumourProblem(NamedTuple):
    """What the samples' segments need beyond BARD's problem.

    Attributes:
        sigma, level_spread, p_affected, ploidy: By sample. This sigma allows for waves.
        rates: By probe, the chance of a breakpoint that nobody else has.
        prior: By level.
        least: The smallest shift that matters: the mean prior's lower end.
        direction: Which sides are called.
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
    alleles: AlleleModel | None


def find_segments(
    model: Model, window: Window, boundaries: np.ndarray, tick: Callable[[float], None]
) -> SampleSegments:
    """`boundaries` is by probe: BARD's probability that a segment starts there."""
    settings = model.settings
    values, scale, baf, noise = window.values, window.probe_scale, window.baf, window.noise
    problem = TumourProblem(
        sigma=noise.effective_sigma(window.is_centred).astype(np.float32),
        level_spread=np.zeros(len(noise.sigma)) if noise.level_spread is None else noise.level_spread,
        p_affected=model.p_affected,
        ploidy=window.ploidy,
        rates=segmentation.breakpoint_rates(len(values), window.positions, model.normal.mean),
        prior=segmentation.level_prior(replace(mean_prior(settings), direction="both"), settings.pi_normal),
        log_density=segmentation.density_table(model.noise.law),
        least=settings.mean_range[0],
        direction=settings.direction,
        levels=model.levels,
        alleles=window.alleles,
    )
    sides = segmentation.shares_beyond(problem.least)
    # A lone sample has nobody to share a breakpoint with.
    boundaries = boundaries * (values.shape[1] > 1)
    parts = []
    for k, sigma in enumerate(problem.sigma.tolist()):
        rates = (problem.rates + problem.p_affected[k] * boundaries).clip(max=segmentation.HIGHEST_RATE)
        own = np.full(len(values), np.nan, np.float32) if np.isnan(sigma) else values[:, k].copy()
        series = Series(own, scale, rates, 1.0 if np.isnan(sigma) else sigma, problem.log_density)
        parts.append(_profile(problem, k, series, sides, baf))
        tick(0)
    return _allowing_for_error(SampleSegments.joined(parts), problem)


def _allowing_for_error(profiles: SampleSegments, problem: TumourProblem) -> SampleSegments:
    """The chains doubt whether a short segment is there at all. This doubts whether a long one is deep enough."""
    error = np.hypot(profiles.error, problem.level_spread[profiles.sample])
    p_loss, p_gain = np.nan_to_num(segmentation.p_beyond(profiles.mean, error, problem.prior, problem.least))
    p_neutral = np.nan_to_num(_p_copy_neutral(profiles.mean, error, profiles.imbalance, problem))
    is_long = profiles.last - profiles.first + 1 >= SHORTEST_IMBALANCE
    return profiles._replace(
        error=error,
        p_loss=np.minimum(profiles.p_loss, p_loss) * (problem.direction != "gain"),
        p_gain=np.minimum(profiles.p_gain, p_gain) * (problem.direction != "loss"),
        p_neutral_loh=profiles.p_neutral_loh * p_neutral * is_long,
    )


def _profile(
    problem: TumourProblem, k: int, series: Series, sides: np.ndarray, baf: np.ndarray | None
) -> SampleSegments:
    """With the probabilities that the chains alone give."""
    log_likelihoods = level_log_likelihoods(series)
    found = segment(series, log_likelihoods, problem.prior)
    imbalances = np.full(len(found.first), np.nan)
    p_imbalanced = np.zeros(len(found.first))
    alleles = problem.alleles
    if baf is not None and alleles is not None and problem.ploidy[k] == 2 and alleles.heterozygous_spread[k] > 0:
        by_imbalance = imbalance.SampleBands.of(baf, alleles, k).log_ratios()
        found = _cut(found, imbalance.imbalance_breakpoints(by_imbalance, found.first, series.rates), series)
        imbalances, p_imbalanced = imbalance.segment_imbalances(
            by_imbalance, found.first, alleles.heterozygous_spread[k]
        )

    first = found.first
    stop = np.append(first[1:], len(series.values))
    by_chain = np.maximum.reduceat(class_probabilities(log_likelihoods, problem.prior, series.rates, sides), first)
    end_limits = np.vstack([found.limits[1:], [stop[-1], stop[-1]]]) - 1
    return SampleSegments(
        sample=np.full(len(first), k),
        first=first,
        last=stop - 1,
        limits=np.hstack([found.limits, end_limits]),
        n_values=np.add.reduceat(~np.isnan(series.values), first, dtype=np.int64),
        mean=found.mean,
        error=found.error,
        p_loss=by_chain[:, 0],
        p_gain=by_chain[:, 1],
        imbalance=imbalances,
        p_neutral_loh=p_imbalanced,
    )


def _cut(found: Segmentation, cuts: np.ndarray, series: Series) -> Segmentation:
    """With further breakpoints, which lie no nearer than half of the shortest stretch that alleles can show."""
    first = np.union1d(found.first, cuts)
    parent = np.searchsorted(found.first, first, side="right") - 1
    reach = SHORTEST_IMBALANCE // 2
    limits = np.where(np.isin(first, cuts)[:, None], first[:, None] + [-reach, reach], found.limits[parent])
    return Segmentation(first, limits, *winsorised_means(series, first, found.mean[parent]))


def _p_copy_neutral(mean: np.ndarray, error: np.ndarray, imbalances: np.ndarray, problem: TumourProblem) -> np.ndarray:
    """That a level is no call, and is nearer to zero than to the shallow loss or gain that would be as imbalanced."""
    low = np.maximum(problem.levels.of(2 / (1 + imbalances)) / 2, -problem.least)
    high = np.minimum(problem.levels.of(2 / (1 - imbalances.clip(max=0.99))) / 2, problem.least)
    return special.ndtr((high - mean) / error) - special.ndtr((low - mean) / error)


# ----------------------------------------------------------------------------------------------------------------------
# From segments to what every fit has: candidate calls, and each sample's probabilities by probe.


# One copy of two gives -1 even in a pure tumour, so a loss that is clearly beyond that is deep.
DEEP_LOSS = -1.2
# More than twice the baseline, to the nearest copy: five copies where that is two.
AMPLIFICATION = float(np.log2(4.5 / 2))


def changed_spans(profiles: SampleSegments, ploidy: np.ndarray) -> Spans:
    """Copy numbers take ratios at face value, as if the baseline were `ploidy` copies in every cell."""
    is_gain = profiles.mean > 0
    normal = ploidy[profiles.sample].clip(1)
    at_face_value = np.rint(normal * np.exp2(np.nan_to_num(profiles.mean)))
    if_loss = np.where(profiles.mean < DEEP_LOSS, 0, normal - 1)
    copies = np.where(is_gain, np.maximum(at_face_value, normal + 1), if_loss).astype(np.int64)
    return _spans(profiles, np.where(is_gain, profiles.p_gain, profiles.p_loss), copies, np.ones(len(copies)))


def neutral_spans(profiles: SampleSegments) -> Spans:
    """With two copies in every cell, the imbalance is the share of the cells that have lost an allele."""
    return _spans(profiles, profiles.p_neutral_loh, np.full(len(profiles.first), 2), profiles.imbalance)


def _spans(profiles: SampleSegments, probability: np.ndarray, copies: np.ndarray, cell_fraction: np.ndarray) -> Spans:
    probability = probability.clip(max=1)
    spans = Spans(
        sample=profiles.sample,
        is_gain=profiles.mean > 0,
        first=profiles.first,
        last=profiles.last,
        n_probes=profiles.n_values,
        mean_lrr=profiles.mean,
        probability=probability,
        limits=profiles.limits,
        log_odds=special.logit(probability).clip(max=LARGEST_LOG_ODDS),
        copy_number=copies,
        cell_fraction=cell_fraction,
    )
    return spans.take(probability >= SMALLEST_STORED)


def as_tracks(spans: Spans, samples: int) -> Carriers:
    """Each probe has the probability of the segment that it lies in."""
    row = 2 * spans.sample + spans.is_gain
    spans = spans.take(np.argsort(row, kind="stable"))
    lengths = spans.last - spans.first + 1
    probe = np.arange(lengths.sum()) + np.repeat(spans.first - (np.cumsum(lengths) - lengths), lengths)
    offsets = np.append(0, np.cumsum(np.bincount(np.sort(row), lengths, 2 * samples))).astype(np.int64)
    return Carriers(offsets, probe.astype(np.int32), np.repeat(spans.probability.astype(np.float32), lengths), 0.0, 0.0)
