"""The forward recursions of section 3.1, with the stratified rejection control (SRC) of section 3.2.

A support point is a segment that may be running at the present probe. All weights are Bayes factors against
pure noise, so a normal segment needs no likelihood.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bard_engine.errors import BardError
from bard_engine.inference.bard.plain_odds import advance_linear
from bard_engine.inference.bard.problem import Problem
from bard_engine.inference.bard.running_segments import (
    RunningSegments,
    begin_probe,
    extend,
    new_running_segments,
    open_slot,
)
from bard_engine.inference.bard.segment_odds import restart
from bard_engine.model.lengths import ABNORMAL, FIRST, NORMAL, Renewal
from bard_engine.runtime.jit import kernel
from bard_engine.settings import FLAG

# A segment's posterior probability is at most its share, so these could never be seen.
_SMALLEST_SHARE = 1e-12
# Normal support points cost memory but little time, so a piece may keep more of them, up to this many in all.
_NORMAL_ENTRIES = 10**7
# A chunk is short enough for progress and cancelling to be prompt, and for its output buffer to be small.
_WORK_PER_CHUNK = 2**30
_ENTRIES_PER_CHUNK = 2**22
_STARTS, _ENDS, _GOES_ON = range(3)


class Segments(NamedTuple):
    """Every segment that the filter kept, grouped by last probe and type.

    Group `2 * last + type` is `offsets[group] : offsets[group + 1]` of `first` and `share`, the probability of
    that start given that a segment of the type ends there. `after_abnormal[t, type]` is the probability that a
    segment of the type starting at t + 1 follows an abnormal one; its last row is that the piece ends in one.
    """

    first: np.ndarray
    share: np.ndarray
    offsets: np.ndarray
    after_abnormal: np.ndarray


class _Support(NamedTuple):
    """The filter's state. Arrays are by type, then by support point in order of start."""

    size: np.ndarray
    start: np.ndarray
    log_birth: np.ndarray  # the weight at the start, with the corrections that SRC has made since
    weight: np.ndarray
    log_next: np.ndarray  # the weight of a segment of each type that starts at the next probe
    slot: np.ndarray  # each abnormal point's place in `RunningSegments`; those past `size` are free


class _Control(NamedTuple):
    """SRC's alpha, the probes for which it spares a start, the most points by type, and probes x types of draws.

    `known_ends` is that of the `Problem`.
    """

    threshold: float
    grace: int
    caps: np.ndarray
    uniforms: np.ndarray
    known_ends: np.ndarray


def support_cap(src_threshold: float) -> float:
    """The most abnormal support points kept. Plain SRC allows 1 / alpha, which long events do reach."""
    return 64 * max(1, math.ceil(-math.log10(src_threshold) - 1e-9)) if src_threshold else math.inf


def run_filter(problem: Problem, tick: Callable[[float], None]) -> tuple[Segments, float, np.ndarray]:
    """Return the kept segments, the log Bayes factor of the piece, and the support points at each probe."""
    n = len(problem.values)
    cap = support_cap(problem.src_threshold)
    caps = np.array([min(max(cap, _NORMAL_ENTRIES // n), n), min(cap, n)], np.int64)
    # Young starts are spared on top of the cap, and a stratified pass can keep a few more than it expects to.
    room = np.minimum(caps + problem.src_grace + 4, n)
    support = _Support(
        size=np.zeros(2, np.int64),
        start=np.empty((2, room.max()), np.int64),
        log_birth=np.empty((2, room.max())),
        weight=np.empty((2, room.max())),
        log_next=problem.renewal.log_initial.copy(),
        slot=np.arange(room[ABNORMAL]),
    )
    running = new_running_segments(problem.prior, len(problem.means), room[ABNORMAL])
    uniforms = np.random.default_rng(problem.seed).random((n, 2))
    known_ends = np.zeros((n, 3)) if problem.known_ends is None else problem.known_ends
    control = _Control(float(problem.src_threshold), int(problem.src_grace), caps, uniforms, known_ends)
    # The probes in a chunk.
    length = min(
        n, problem.chunk_length, _WORK_PER_CHUNK // running.odds.size + 1, _ENTRIES_PER_CHUNK // room.sum() + 1
    )
    entries = length * room.sum()
    out = Segments(
        np.empty(entries, np.int32), np.empty(entries, np.float32), np.zeros(2 * n + 1, np.int64), np.empty((n, 2))
    )
    sizes = np.empty(n, np.int32)
    firsts = []
    shares = []
    # Numba compiles no branch that an argument of None rules out.
    in_logs = None if problem.prior.linear else True
    for first, ratios in problem.ratio_chunks(np.arange(n), length):
        written, log_bayes_factor = _filter_chunk(
            first, ratios, running, in_logs, problem.renewal, control, support, out, sizes
        )
        firsts.append(out.first[:written].copy())
        shares.append(out.share[:written].copy())
        tick(len(ratios))
    return out._replace(first=np.concatenate(firsts), share=np.concatenate(shares)), log_bayes_factor, sizes


@kernel(allocates=False)
def _filter_chunk(
    first: int,
    ratios: np.ndarray,
    running: RunningSegments,
    in_logs: bool | None,
    renewal: Renewal,
    control: _Control,
    support: _Support,
    out: Segments,
    sizes: np.ndarray,
) -> tuple[int, float]:
    """Filter the probes from `first` on. Return the segments written to `out`, and the log Bayes factor so far.

    `ratios` is probes x nodes x samples. `in_logs` is None for a linear prior.
    """
    origin = out.offsets[2 * first]
    log_evidence = 0.0
    # Given a constant, Numba compiles a function once for each value.
    normal = np.int64(NORMAL)
    abnormal = np.int64(ABNORMAL)
    for t in range(first, first + len(ratios)):
        support.log_next[ABNORMAL] += control.known_ends[t, _STARTS]
        _open_segments(t, running, in_logs, support)
        if in_logs is not None:
            begin_probe(running, support.slot[: support.size[ABNORMAL]], ratios[t - first])
        sizes[t] = support.size[NORMAL] + support.size[ABNORMAL]
        top_normal, log_normal = _weigh(t, normal, ratios[t - first], running, in_logs, renewal, support)
        top_abnormal, log_abnormal = _weigh(t, abnormal, ratios[t - first], running, in_logs, renewal, support)
        log_evidence = np.logaddexp(log_normal, log_abnormal)
        normal_ends = top_normal + _close_segments(t, normal, renewal, support, out, origin)
        abnormal_ends = top_abnormal + _close_segments(t, abnormal, renewal, support, out, origin)
        if t < len(sizes) - 1:
            abnormal_ends += control.known_ends[t, _ENDS]
            for i in range(support.size[ABNORMAL]):
                support.log_birth[ABNORMAL, i] += control.known_ends[t, _GOES_ON]
        for kind in range(2):
            via_normal = normal_ends
            via_abnormal = abnormal_ends
            if t < len(sizes) - 1:
                via_normal += renewal.log_transition[NORMAL, kind]
                via_abnormal += renewal.log_transition[ABNORMAL, kind]
            support.log_next[kind] = np.logaddexp(via_normal, via_abnormal)
            out.after_abnormal[t, kind] = np.exp(via_abnormal - support.log_next[kind]) if via_abnormal > -np.inf else 0
        _resample(t, normal, log_evidence - top_normal, renewal, control, support)
        _resample(t, abnormal, log_evidence - top_abnormal, renewal, control, support)
    return out.offsets[2 * (first + len(ratios))] - origin, log_evidence


@kernel(allocates=False, inner=True)
def _open_segments(t: int, running: RunningSegments, in_logs: bool | None, support: _Support) -> None:
    """Add a support point of each type that starts at probe t."""
    for kind in range(2):
        if support.log_next[kind] > -np.inf:
            i = support.size[kind]
            support.start[kind, i] = t
            support.log_birth[kind, i] = support.log_next[kind]
            support.size[kind] += 1
            if kind == ABNORMAL:
                if in_logs is None:
                    restart(running.prior, running.odds[support.slot[i]], running.totals[support.slot[i]])
                else:
                    open_slot(running, support.slot[i])


@kernel(allocates=False, inner=True)
def _law(kind: int, start: int) -> int:
    """The row of the renewal tables: a piece's first segment has a law of its own."""
    return kind + FIRST if start == 0 else kind


@kernel(allocates=False, inner=True)
def _weigh(
    t: int,
    kind: int,
    ratios: np.ndarray,
    running: RunningSegments,
    in_logs: bool | None,
    renewal: Renewal,
    support: _Support,
) -> tuple[float, float]:
    """Take in probe t. Weights are left relative to the largest; return its log and the log of the sum."""
    weight = support.weight[kind]
    top = -np.inf
    for i in range(support.size[kind]):
        start = support.start[kind, i]
        weight[i] = support.log_birth[kind, i] + renewal.log_survival[_law(kind, start), t - start]
        if kind == ABNORMAL:
            slot = support.slot[i]
            if in_logs is None:
                weight[i] += advance_linear(running.prior, running.odds[slot], running.totals[slot], ratios)
            else:
                weight[i] += extend(running, slot, ratios)
        top = max(top, weight[i])
    mass = 0.0
    for i in range(support.size[kind]):
        weight[i] = np.exp(weight[i] - top)
        mass += weight[i]
    return top, top + np.log(mass)


@kernel(allocates=False, inner=True)
def _close_segments(t: int, kind: int, renewal: Renewal, support: _Support, out: Segments, origin: int) -> float:
    """Record the segments that could end at t, and return the log of their relative weight."""
    censored = t == len(out.after_abnormal) - 1
    starts = support.start[kind]
    weight = support.weight[kind]
    mass = 0.0
    for i in range(support.size[kind]):
        mass += weight[i] * (1.0 if censored else renewal.hazard[_law(kind, starts[i]), t - starts[i]])
    position = out.offsets[2 * t + kind] - origin
    for i in range(support.size[kind]):
        share = weight[i] * (1.0 if censored else renewal.hazard[_law(kind, starts[i]), t - starts[i]]) / mass
        if share > _SMALLEST_SHARE:
            out.first[position] = starts[i]
            out.share[position] = share
            position += 1
    out.offsets[2 * t + kind + 1] = origin + position
    return np.log(mass)


@kernel(allocates=False, inner=True)
def _resample(t: int, kind: int, log_total: float, renewal: Renewal, control: _Control, support: _Support) -> None:
    """Keep a point lighter than the threshold with probability weight / threshold, at the threshold's weight.

    The weights are not normalised afterwards, which keeps the marginal likelihood unbiased.
    """
    count = support.size[kind]
    starts = support.start[kind]
    weight = support.weight[kind]
    threshold = control.threshold * np.exp(min(log_total, 700.0))
    while count > control.caps[kind] and _expected_survivors(weight[:count], threshold) > control.caps[kind]:
        threshold *= 1.5
    remaining = control.uniforms[t, kind]
    kept = 0
    for i in range(count):
        start = starts[i]
        log_birth = support.log_birth[kind, i]
        if renewal.log_survival[_law(kind, start), t - start + 1] == -np.inf:
            continue
        if weight[i] < threshold and t - start >= control.grace:
            remaining -= weight[i] / threshold
            if remaining >= 0:
                continue
            remaining += 1
            log_birth += np.log(threshold) - np.log(weight[i])
        starts[kept] = start
        support.log_birth[kind, kept] = log_birth
        if kind == ABNORMAL:
            support.slot[kept], support.slot[i] = support.slot[i], support.slot[kept]
        kept += 1
    support.size[kind] = kept


@kernel(allocates=False, inner=True)
def _expected_survivors(weights: np.ndarray, threshold: float) -> float:
    expected = 0.0
    for weight in weights:
        expected += min(weight / threshold, 1.0)
    return expected


# ----------------------------------------------------------------------------------------------------------------------
# Refuse at once a fit whose cost is out of reach.


# What a laptop can spare, and what a user will wait for.
MOST_BYTES = 4e9
MOST_SECONDS = 600
# Rough costs on one core, for a cell of a support point and for the point itself.
_SECONDS_PER_CELL = 4e-10
_SECONDS_PER_POINT = 1e-7
# With a threshold, the filter keeps far fewer points than its cap; past this cap we cannot count on that.
_CAP_THAT_IS_LINEAR = 1024


def refuse_if_too_costly(piece_sizes: Sequence[int], cells: int, src_threshold: float) -> None:
    """`cells` is the size of one support point: nodes x samples."""
    cap = support_cap(src_threshold)
    if cap <= _CAP_THAT_IS_LINEAR:
        return
    points = sum(size * min(size / 2, cap) for size in piece_sizes)
    seconds = points * (cells * _SECONDS_PER_CELL + _SECONDS_PER_POINT)
    memory = 16 * points + 4 * cells * min(max(piece_sizes), cap)
    if seconds > MOST_SECONDS or memory > MOST_BYTES:
        raise BardError(
            f"An SRC threshold of {src_threshold:g} keeps nearly every support point, so the cost grows with the "
            f"square of the {max(piece_sizes):,} probes in a piece: about {seconds / 60:,.0f} minutes and up to "
            f"{memory / 1e9:,.1f} GB, where the limits are {MOST_SECONDS // 60} minutes and {MOST_BYTES / 1e9:g} GB. "
            f"Raise {FLAG.src_threshold} (1e-4 is the paper's), or analyse a shorter stretch."
        )
