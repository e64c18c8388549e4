"""Inference for one piece, start to finish: the unit of work that threads or a cluster share."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bard_engine.data.spans import Spans
from bard_engine.inference.per_sample.candidates import find_candidates
from bard_engine.inference.per_sample.copy_numbers import with_copy_numbers
from bard_engine.inference.per_sample.merging import merged
from bard_engine.inference.per_sample.mosaics import with_long_events
from bard_engine.inference.per_sample.sample_pass import ChainPrior, PooledPosterior, run_sample_pass
from bard_engine.inference.pooled.backward import abnormal_ends, smooth
from bard_engine.inference.pooled.carriers import Carriers, find_carriers
from bard_engine.inference.pooled.filter import Segments, run_filter
from bard_engine.inference.pooled.problem import Problem
from bard_engine.inference.tumours.calls import as_tracks, changed_spans, neutral_spans
from bard_engine.inference.tumours.profiles import Profiles, TumourProblem, find_profiles
from bard_engine.model.levels import Levels
from bard_engine.preprocess.cleaning.noise import SampleNoise
from bard_engine.preprocess.events.common_loci import CommonLocus
from bard_engine.preprocess.events.long_events import LongEvent


class SampleProblem(NamedTuple):
    """What each sample's own pass needs beyond BARD's problem. Probes are counted within the piece."""

    prior: ChainPrior
    noise: SampleNoise
    ploidy: np.ndarray
    levels: Levels
    long_events: tuple[LongEvent, ...]
    common_loci: tuple[CommonLocus, ...]


class PieceTask(NamedTuple):
    """Without `per_sample`, carriers are read from BARD's segments, as in the paper."""

    pooled: Problem
    per_sample: SampleProblem | TumourProblem | None


class Candidates(NamedTuple):
    """Every call that some gamma would make, before and after merging, and the copy-neutral events."""

    apart: Spans
    merged: Spans
    neutral: Spans


class PieceFit(NamedTuple):
    """`p_abnormal` and `support_points` are by probe. There are `candidates` only after the samples' own passes.

    Only tumours have `profiles`.
    The `segments` are by far the largest part, and only draws need them. They are None if they were left on disk.
    """

    p_abnormal: np.ndarray
    log_bayes_factor: float
    support_points: np.ndarray
    segments: Segments | None
    carriers: Carriers
    candidates: Candidates | None = None
    profiles: Profiles | None = None


def fit_piece(task: PieceTask, tick: Callable[[float], None]) -> PieceFit:
    problem, own = task
    # For BARD an emission keeps a matrix as large as the piece. A copy lets that go once the filter is done.
    emission = problem.emission
    problem = replace(problem, emission=None if emission is None else replace(emission))
    segments, log_bayes_factor, support_points = run_filter(problem, tick)
    p_abnormal, p_segment = smooth(segments)
    if isinstance(own, TumourProblem):
        starts, ends = abnormal_ends(segments, p_segment)
        boundaries = np.maximum(starts, np.append(0, ends[:-1]))
        profiles = find_profiles(own, problem.values, problem.probe_scale, boundaries, tick)
        calls = changed_spans(profiles, own.ploidy)
        candidates = Candidates(calls, calls, neutral_spans(profiles))
        carriers = as_tracks(calls, len(own.ploidy))
        p_abnormal = _raised_to(p_abnormal, calls)
        return PieceFit(p_abnormal, log_bayes_factor, support_points, segments, carriers, candidates, profiles)
    if own is None or emission is None:
        carriers = find_carriers(problem, segments, p_segment, p_abnormal, tick)
        return PieceFit(p_abnormal, log_bayes_factor, support_points, segments, carriers)

    del problem
    pooled = PooledPosterior(p_abnormal, *abnormal_ends(segments, p_segment))
    entries = run_sample_pass(emission, own.prior, pooled, tick)
    calls = find_candidates(entries, emission.values, p_abnormal)
    calls = with_copy_numbers(calls, own.ploidy, own.levels, own.common_loci, used_baf=emission.baf is not None)
    calls, mosaics, neutral = with_long_events(calls, own.long_events, emission.values, own.noise, own.levels)
    calls = Spans.joined([calls, mosaics]).sorted()
    candidates = Candidates(calls, merged(calls, emission.values), neutral)
    carriers = entries.as_tracks(len(own.ploidy), p_abnormal)
    return PieceFit(_raised_to(p_abnormal, mosaics), log_bayes_factor, support_points, segments, carriers, candidates)


def _raised_to(p_abnormal: np.ndarray, spans: Spans) -> np.ndarray:
    """BARD has no state for a mosaic, and can pass over one tumour's segment, yet a probe in either is abnormal."""
    p_abnormal = p_abnormal.copy()
    for first, last, probability in zip(spans.first, spans.last, spans.probability, strict=True):
        p_abnormal[first : last + 1] = np.maximum(p_abnormal[first : last + 1], probability)
    return p_abnormal
