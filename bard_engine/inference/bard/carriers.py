"""The probability that each sample has a loss or a gain at each probe.

It is the sum, over the abnormal segments that cover the probe, of P(segment) x P(the sample carries it | segment).
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bard_engine.data.intervals import coverage
from bard_engine.inference.bard.filter import Segments
from bard_engine.inference.bard.problem import Problem, SegmentPrior
from bard_engine.inference.bard.segment_odds import advance, carrier_probabilities, restart
from bard_engine.model.lengths import ABNORMAL
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import WIDTH, load, splat, store, total

# Smaller probabilities are stored as 0, which keeps the matrix sparse.
SMALLEST_STORED = 0.005
# Slight segments are pooled in steps of this much probability, which moves a result by about 0.01.
_LARGEST_MASS_STEP = 4e-3
_MASS_STEP_PER_ALPHA = 40
# Multiples of the golden ratio spread evenly between 0 and 1, and so stand in for random offsets.
_GOLDEN = 0.6180339887498949


class Carriers(NamedTuple):
    """A sparse matrix by rows: row `2 * sample` is for losses, the next for gains, and columns are probes."""

    row_offsets: np.ndarray
    probe: np.ndarray
    probability: np.ndarray
    expected_segments: float
    expected_carriers: float


class _Plan(NamedTuple):
    """Segments in order of last probe, counted along the covered probes only."""

    first: np.ndarray
    last: np.ndarray
    mass: np.ndarray
    slot: np.ndarray  # by probe: where the running sums are kept while segments that start there are open


def find_carriers(
    problem: Problem, segments: Segments, probability: np.ndarray, p_abnormal: np.ndarray, tick: Callable[[float], None]
) -> Carriers:
    """Revisit the probes that probable abnormal segments cover."""
    samples = len(problem.sigma)
    nodes = len(problem.means)
    width = problem.prior.odds.shape[1]
    rows, plan = _plan(segments, probability, min(_MASS_STEP_PER_ALPHA * problem.src_threshold, _LARGEST_MASS_STEP))
    steps = np.zeros((len(rows) + 1, 2, width), np.float32)
    carriers = 0.0
    if len(rows):
        sums = np.zeros((plan.slot.max() + 2, nodes * width))
        for first, ratios in problem.ratio_chunks(rows, problem.chunk_length):
            carriers += _add_segments(first, ratios, plan, problem.prior, problem.means, sums, steps)
            tick(0)
    # Scaling to the exact track cancels most of the error of thinning.
    scale = p_abnormal[rows] / coverage(plan.first, plan.last, len(rows), plan.mass).clip(1e-12)
    offsets, probe, level = _sparse_sums(steps, scale, rows, samples)
    return Carriers(offsets, probe, level, float(plan.mass.sum()), carriers)


@kernel
def _thin(segments: Segments, probability: np.ndarray, mass_step: float) -> np.ndarray:
    """Pool the slight segments of each start into steps of `mass_step`, by systematic sampling.

    Dropping them would not do: a long event spreads all its mass over a great many slight segments.
    """
    n = len(segments.after_abnormal)
    residual = (np.arange(n) * _GOLDEN % 1 - 0.5) * mass_step
    mass = np.zeros(len(probability), np.float32)
    for t in range(n):
        for i in range(segments.offsets[2 * t + ABNORMAL], segments.offsets[2 * t + ABNORMAL + 1]):
            first = segments.first[i]
            residual[first] += probability[i]
            if residual[first] > max(mass_step / 2, 1e-10):
                mass[i] = max(probability[i], mass_step) if mass_step else residual[first]
                residual[first] -= mass[i]
    return mass


def _plan(segments: Segments, probability: np.ndarray, mass_step: float) -> tuple[np.ndarray, _Plan]:
    """The probes that the thinned segments cover, and those segments."""
    n = len(segments.after_abnormal)
    mass = _thin(segments, probability, float(mass_step))
    kept = np.flatnonzero(mass)
    first = segments.first[kept]
    last = (np.searchsorted(segments.offsets, kept, side="right") - 1) // 2
    covered = coverage(first, last, n) > 0
    # Probes are renumbered along those that are covered.
    rank = np.cumsum(covered) - 1
    rows = np.flatnonzero(covered)
    first = rank[first]
    last = rank[last]
    return rows, _Plan(first, last, mass[kept].astype(np.float64), _assign_slots(first, last, len(rows)))


@kernel
def _assign_slots(first: np.ndarray, last: np.ndarray, n: int) -> np.ndarray:
    """Give each start the lowest slot that is free until its last segment ends; -1 where nothing starts."""
    needed_until = np.full(n, -1)
    busy_until = np.full(n, -1)
    slot = np.full(n, -1)
    for i in range(len(first)):
        needed_until[first[i]] = last[i]
    for t in range(n):
        if needed_until[t] >= 0:
            free = 0
            while busy_until[free] >= t:
                free += 1
            slot[t] = free
            busy_until[free] = needed_until[t]
    return slot


@kernel
def _add_segments(
    first: int,
    ratios: np.ndarray,
    plan: _Plan,
    prior: SegmentPrior,
    means: np.ndarray,
    sums: np.ndarray,
    steps: np.ndarray,
) -> float:
    """Add each segment that ends in this chunk as a step up at its start and a step down after its end."""
    nodes, width = ratios.shape[1:]
    odds = np.empty_like(prior.odds)
    totals = np.empty_like(prior.totals)
    scores = np.empty(nodes)
    whole = np.empty((nodes, width), np.float32)
    carried = np.empty((2, width), np.float32)
    running = sums[-1]
    flat_ratios = ratios.reshape(len(ratios), -1)
    flat_whole = whole.reshape(-1)
    i = np.searchsorted(plan.last, first)
    carriers = 0.0
    for t in range(first, first + len(ratios)):
        if plan.slot[t] >= 0:
            _copy(running, sums[plan.slot[t]])
        _accumulate(running, flat_ratios[t - first])
        while i < len(plan.last) and plan.last[i] == t:
            _difference(running, sums[plan.slot[plan.first[i]]], flat_whole)
            restart(prior, odds, totals)
            advance(prior.per_carrier, odds, totals, whole, scores)
            carrier_probabilities(prior.per_carrier, odds, scores, means, carried)
            carriers += _step(carried, plan.mass[i], steps[plan.first[i]], steps[t + 1])
            i += 1
    return carriers


# Apart from their caller, these loops are simple enough for LLVM to vectorise.
@kernel(allocates=False)
def _copy(source: np.ndarray, out: np.ndarray) -> None:
    for cell in range(len(out)):
        out[cell] = source[cell]


@kernel(allocates=False)
def _accumulate(sums: np.ndarray, terms: np.ndarray) -> None:
    for cell in range(len(sums)):
        sums[cell] += terms[cell]


@kernel(allocates=False)
def _difference(after: np.ndarray, before: np.ndarray, out: np.ndarray) -> None:
    for cell in range(len(out)):
        out[cell] = after[cell] - before[cell]


@kernel(allocates=False)
def _step(carried: np.ndarray, mass: float, up: np.ndarray, down: np.ndarray) -> float:
    """Add `mass` times `carried` to `up`, take it from `down`, and return its sum: the expected carriers."""
    carriers = splat(0.0)
    for offset in range(0, carried.size, WIDTH):
        step = splat(mass) * load(carried, offset)
        store(up, offset, load(up, offset) + step)
        store(down, offset, load(down, offset) - step)
        carriers = carriers + step
    return total(carriers)


@kernel
def _sparse_sums(
    steps: np.ndarray, scale: np.ndarray, rows: np.ndarray, samples: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Turn the steps into levels, in place, and keep those worth storing."""
    level = np.zeros((2, samples))
    offsets = np.zeros(2 * samples + 1, np.int64)
    for t in range(len(rows)):
        for sign in range(2):
            for k in range(samples):
                level[sign, k] += steps[t, sign, k]
                steps[t, sign, k] = level[sign, k] * scale[t]
                offsets[2 * k + sign + 1] += steps[t, sign, k] >= SMALLEST_STORED
    for row in range(2 * samples):
        offsets[row + 1] += offsets[row]
    probe = np.empty(offsets[-1], np.int32)
    probability = np.empty(offsets[-1], np.float32)
    position = offsets.copy()
    for t in range(len(rows)):
        for sign in range(2):
            for k in range(samples):
                if steps[t, sign, k] >= SMALLEST_STORED:
                    i = position[2 * k + sign]
                    probe[i] = rows[t]
                    probability[i] = min(steps[t, sign, k], 1.0)
                    position[2 * k + sign] += 1
    return offsets, probe, probability
