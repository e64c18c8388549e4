"""Data drawn from the model, with its truth."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.data.intervals import Intervals
from bard_engine.evaluation.scoring.tally import Truth
from bard_engine.evaluation.simulate.scenario import Scenario
from bard_engine.io.reading import as_cohort
from bard_engine.model.count_likelihood import LN2
from bard_engine.model.lengths import LengthLaw
from bard_engine.model.states import MeanPrior

Random = np.random.Generator


class Event(NamedTuple):
    """An abnormal segment: its probes, its carriers, and the shift of each."""

    first: int
    last: int
    carriers: np.ndarray
    shifts: np.ndarray


class Simulated(NamedTuple):
    values: np.ndarray
    truth: Truth


def simulate(scenario: Scenario, random: Random, *, whole_segments: bool = False) -> Simulated:
    """A stretch of the stationary process.

    With `whole_segments` it starts with a normal segment and runs on to the end of the last one, which is the
    paper's "soft maximum" on the length.
    """
    normal = LengthLaw.from_moments(scenario.normal_mean, scenario.normal_spread)
    abnormal = LengthLaw.from_moments(scenario.abnormal_mean, scenario.abnormal_spread)
    opening = None if whole_segments else _stationary_start(normal, abnormal, scenario.pi_normal, random)
    spans, end = draw_segments(
        lambda is_abnormal: draw_length(abnormal if is_abnormal else normal, random),
        scenario.pi_normal,
        scenario.n_probes,
        random,
        opening,
    )
    n_probes = end if whole_segments else scenario.n_probes
    return with_noise(scenario, n_probes, [(first, min(last, n_probes - 1)) for first, last in spans], random)


def simulate_counts(scenario: Scenario, random: Random) -> tuple[Cohort, Truth]:
    """Reads at adjacent targets of uneven capture. Each CNV has one copy or three, and half of sigma is counting."""
    _, truth = simulate(scenario, random)
    shape = (scenario.n_probes, scenario.n_samples)
    copies = np.full(shape, 2)
    for first, last, sample, side in zip(*truth.cnvs, strict=True):
        copies[first : last + 1, sample] += side
    half_variance = (scenario.sigma * LN2) ** 2 / 2
    capture = random.lognormal(0, 0.4, (scenario.n_probes, 1))
    overdispersion = random.gamma(1 / half_variance, half_variance, shape)
    counts = random.poisson(capture * overdispersion * copies / 2 / half_variance)
    return replace(as_cohort(counts.astype(np.float32)), is_depth=True), truth


def draw_length(law: LengthLaw, random: Random) -> int:
    """A negative binomial is a Poisson number of log-series terms; conditioning that number needs no rejection."""
    rate = -law.k * math.log(law.p)
    first_arrival = -math.log1p(random.random() * math.expm1(-rate))
    return int(random.logseries(min(1 - law.p, 1 - 1e-15), 1 + random.poisson(max(rate - first_arrival, 0))).sum())


def draw_segments(
    length_of: Callable[[bool], int],
    pi_normal: float,
    n_probes: int,
    random: Random,
    opening: tuple[bool, int] | None = None,
) -> tuple[list[tuple[int, int]], int]:
    """The abnormal segments' first and last probes, and the length reached. `opening` is (is abnormal, length)."""
    is_abnormal, length = opening or (False, length_of(False))
    spans, end = [], 0
    while True:
        if is_abnormal:
            spans.append((end, end + length - 1))
        end += length
        if end >= n_probes:
            return spans, end
        is_abnormal = not is_abnormal or random.random() >= pi_normal
        length = length_of(is_abnormal)


def with_noise(scenario: Scenario, n_probes: int, spans: Iterable[tuple[int, int]], random: Random) -> Simulated:
    """The scenario's carriers, shifts and noise, on abnormal segments that are given."""
    samples, events = scenario.n_samples, []
    prior = MeanPrior((scenario.smallest_shift, scenario.largest_shift), scenario.direction, scenario.extreme_means)
    low, high, weight = np.array(prior.blocks()).T
    for first, last in spans:
        share = scenario.affected_share
        count = max(1, round(share * samples)) if scenario.exact_carriers else random.binomial(samples, share)
        block = random.choice(len(weight), count if scenario.mean_per_carrier else 1, p=weight)
        shifts = np.broadcast_to(random.uniform(low[block], high[block]), count)
        events.append(Event(first, last, random.choice(samples, count, replace=False), shifts))
    if scenario.noise == "student":
        noise = random.standard_t(scenario.noise_df, (n_probes, samples)).astype(np.float32)
    else:
        noise = random.standard_normal((n_probes, samples), np.float32)
    return add_events(noise * np.float32(scenario.sigma), events)


def add_events(values: np.ndarray, events: Iterable[Event]) -> Simulated:
    """Shift `values` in place."""
    abnormal, rows = np.zeros(len(values), bool), []
    for first, last, carriers, shifts in events:
        values[first : last + 1, carriers] += shifts
        abnormal[first : last + 1] = True
        rows += [(first, last, sample, 1 if shift > 0 else -1) for sample, shift in zip(carriers, shifts, strict=True)]
    return Simulated(values, Truth(abnormal, Intervals(*np.array(rows, np.int64).reshape(-1, 4).T)))


def _stationary_start(normal: LengthLaw, abnormal: LengthLaw, pi_normal: float, random: Random) -> tuple[bool, int]:
    is_abnormal = random.random() * (pi_normal * normal.mean + abnormal.mean) < abnormal.mean
    law = abnormal if is_abnormal else normal
    # A probe falls in a segment in proportion to its length, and anywhere within it.
    length_biased = 1 + random.negative_binomial(law.k + 1, law.p)
    return is_abnormal, int(random.integers(length_biased)) + 1
