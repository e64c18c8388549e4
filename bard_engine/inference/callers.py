"""The three callers. Each goes from BARD's track on one piece to the CNVs of each sample there."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bard_engine.data.spans import Spans
from bard_engine.inference import tumours
from bard_engine.inference.bard.carriers import Carriers, find_carriers
from bard_engine.inference.bard.filter import Segments
from bard_engine.inference.bard.problem import Problem
from bard_engine.inference.bard.smoother import abnormal_ends
from bard_engine.inference.fit import Candidates
from bard_engine.inference.germline.candidates import find_candidates, merge_calls, with_copy_numbers
from bard_engine.inference.germline.mosaics import with_long_events
from bard_engine.inference.germline.sample_pass import ChainPrior, PooledPosterior, run_sample_pass
from bard_engine.inference.model import Model
from bard_engine.normalise.signal import Window
from bard_engine.runtime.workers import Tick


class Track(NamedTuple):
    """BARD's posterior: the probability of each of its `segments`, and that each probe is abnormal."""

    problem: Problem
    segments: Segments
    p_segment: np.ndarray
    p_abnormal: np.ndarray


class Calls(NamedTuple):
    """The last four fields of a `PieceFit`."""

    p_abnormal: np.ndarray
    carriers: Carriers
    candidates: Candidates | None = None
    sample_segments: tumours.SampleSegments | None = None


Caller = Callable[[Model, Window, Track, Tick], Calls]


def call_as_published(model: Model, window: Window, track: Track, tick: Tick) -> Calls:
    """Each sample's probability of carrying BARD's own segments. Calls are runs of it, and depend on gamma."""
    carriers = find_carriers(track.problem, track.segments, track.p_segment, track.p_abnormal, tick)
    return Calls(track.p_abnormal, carriers)


def call_germline(model: Model, window: Window, track: Track, tick: Tick) -> Calls:
    """A hidden Markov model for each sample, and the mosaics that the BAF shows."""
    emission = track.problem.emission
    assert emission is not None
    prior = ChainPrior(
        private_rates=model.private_rates,
        p_affected=float(model.p_affected.mean()),
        leave=1 / model.abnormal.mean,
        trust=model.trust_in_others(window),
        samples=int(np.count_nonzero(~np.isnan(window.noise.sigma))),
        known=model.known_rates(window),
    )
    pooled = PooledPosterior(track.p_abnormal, *abnormal_ends(track.segments, track.p_segment))
    entries = run_sample_pass(emission, prior, pooled, tick)

    calls = find_candidates(entries, window.values, track.p_abnormal)
    calls = with_copy_numbers(calls, window.ploidy, model.levels, window.common_loci, used_baf=window.baf is not None)
    calls, mosaics, neutral = with_long_events(calls, window.long_events, window.values, window.noise, model.levels)
    calls = Spans.joined([calls, mosaics]).sorted()
    candidates = Candidates(calls, merge_calls(calls, window.values), neutral)
    carriers = entries.as_tracks(len(window.ploidy), track.p_abnormal)
    return Calls(_raised_to(track.p_abnormal, mosaics), carriers, candidates)


def call_tumours(model: Model, window: Window, track: Track, tick: Tick) -> Calls:
    """Segments of continuous level for each sample, which may start more readily wherever BARD's do."""
    starts, ends = abnormal_ends(track.segments, track.p_segment)
    boundaries = np.maximum(starts, np.append(0, ends[:-1]))
    segments = tumours.find_segments(model, window, boundaries, tick)
    calls = tumours.changed_spans(segments, window.ploidy)
    candidates = Candidates(calls, calls, tumours.neutral_spans(segments))
    carriers = tumours.as_tracks(calls, len(window.ploidy))
    return Calls(_raised_to(track.p_abnormal, calls), carriers, candidates, segments)


def _raised_to(p_abnormal: np.ndarray, spans: Spans) -> np.ndarray:
    """BARD has no state for a mosaic, and can pass over one tumour's segment, yet a probe in either is abnormal."""
    p_abnormal = p_abnormal.copy()
    for first, last, probability in zip(spans.first, spans.last, spans.probability, strict=True):
        p_abnormal[first : last + 1] = np.maximum(p_abnormal[first : last + 1], probability)
    return p_abnormal
