"""Inference for one piece, start to finish: the unit of work that threads or a cluster share."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bard_engine.data.spans import Spans
from bard_engine.inference.backward import smooth
from bard_engine.inference.candidates import carrier_tracks, find_candidates
from bard_engine.inference.carriers import Carriers, find_carriers
from bard_engine.inference.filter import Segments, run_filter
from bard_engine.inference.mosaics import with_long_events
from bard_engine.inference.problem import Problem
from bard_engine.inference.refining import allowing_for_waves, merged, with_copy_numbers
from bard_engine.inference.sample_pass import ChainPrior, SharedEnds, run_sample_pass
from bard_engine.model.lengths import ABNORMAL
from bard_engine.model.levels import Levels
from bard_engine.preprocess.cleaning.noise import SampleNoise
from bard_engine.preprocess.events.common_loci import CommonLocus
from bard_engine.preprocess.events.long_events import LongEvent
from bard_engine.runtime.jit import kernel


class SampleProblem(NamedTuple):
    """What each sample's own pass needs beyond BARD's problem. Probes are counted within the piece."""

    prior: ChainPrior
    noise: SampleNoise
    levels: Levels
    long_events: tuple[LongEvent, ...]
    common_loci: tuple[CommonLocus, ...]


class Candidates(NamedTuple):
    """Every call that some gamma would make, before and after merging, and the copy-neutral events."""

    apart: Spans
    merged: Spans
    neutral: Spans


class PieceFit(NamedTuple):
    p_abnormal: np.ndarray
    log_bayes_factor: float
    support_points: np.ndarray
    segments: Segments
    carriers: Carriers
    candidates: Candidates | None = None


def fit_piece(task: tuple[Problem, SampleProblem | None], tick: Callable[[float], None]) -> PieceFit:
    problem, own = task
    segments, log_bayes_factor, support_points = run_filter(problem, tick)
    track, probability = smooth(segments)
    if own is None or (emission := problem.emission) is None:
        carriers = find_carriers(problem, segments, probability, track, tick)
        return PieceFit(track, log_bayes_factor, support_points, segments, carriers)
    entries, rate = run_sample_pass(emission, own.prior, _shared_ends(segments, probability, track), tick)
    spans = find_candidates(entries, emission)
    spans = allowing_for_waves(
        spans, entries, emission, own.prior._replace(readiness=rate * own.prior.readiness), own.noise, own.levels
    )
    spans = with_copy_numbers(spans, emission, own.levels, own.common_loci)
    spans, neutral = with_long_events(spans, own.long_events, emission.values, own.noise, own.levels)
    candidates = Candidates(spans, merged(spans, emission.values), neutral)
    return PieceFit(
        track, log_bayes_factor, support_points, segments, carrier_tracks(entries, len(problem.sigma)), candidates
    )


def _shared_ends(segments: Segments, probability: np.ndarray, track: np.ndarray) -> SharedEnds:
    starts, ends = np.zeros((2, len(track)))
    _add_abnormal(segments.offsets, segments.first, probability, starts, ends)
    return SharedEnds(track, starts, ends)


@kernel(allocates=False)
def _add_abnormal(
    offsets: np.ndarray, first: np.ndarray, probability: np.ndarray, starts: np.ndarray, ends: np.ndarray
) -> None:
    for last in range(len(ends)):
        for i in range(offsets[2 * last + ABNORMAL], offsets[2 * last + ABNORMAL + 1]):
            starts[first[i]] += probability[i]
            ends[last] += probability[i]
