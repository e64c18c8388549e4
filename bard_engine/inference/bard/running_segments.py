"""The running abnormal segments, each held in the fastest form that is still exact.

With one mean per segment and moderate evidence, a segment's odds are its stored plain odds times the likelihood
ratios since a recent anchor, which all segments share. A probe then costs one multiply-add and one multiply per
cell, and writes nothing. A segment moves for good to the logs of `segment_odds` before its odds could leave float32.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.inference.bard.problem import SegmentPrior
from bard_engine.inference.bard.segment_odds import advance, restart
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import (
    WIDTH,
    aligned_empty,
    exp2,
    larger,
    load,
    log2,
    minus_abs,
    multiply_add,
    product,
    smaller,
    smallest,
    splat,
    store,
    total,
)

# Each factor stays within this many bits of 1, so that a product of two stays within float32.
_PLAIN_BITS = 58.0


class RunningSegments(NamedTuple):
    """The state of every abnormal support point, each in a slot of its own.

    Attributes:
        plain_allowed: False where segments must be held in logs from the start.
        plain_prior: Nodes x samples: the prior odds of being a carrier.
        weights, log_scale: The nodes' weights, and the log of what they were divided by.
        odds, totals: By slot, as in `SegmentPrior`. The odds are plain where `is_plain`.
        log_since, since: Nodes x samples: the likelihood ratios since the anchor, in log2 and plain.
        no_ratios: Zeros of that shape.
        scores: Scratch memory, by node.
    """

    prior: SegmentPrior
    plain_allowed: bool
    plain_prior: np.ndarray
    weights: np.ndarray
    log_scale: float
    odds: np.ndarray
    totals: np.ndarray
    is_plain: np.ndarray
    log_since: np.ndarray
    since: np.ndarray
    no_ratios: np.ndarray
    scores: np.ndarray


def new_running_segments(prior: SegmentPrior, nodes: int, slots: int) -> RunningSegments:
    top = prior.totals.max()
    shape = (nodes, prior.odds.shape[1])
    log_since, since = aligned_empty((2, *shape))
    log_since[:] = 0
    since[:] = 1
    return RunningSegments(
        prior=prior,
        plain_allowed=not prior.per_carrier and bool(np.abs(prior.odds).max() < _PLAIN_BITS),
        plain_prior=np.exp2(prior.odds.clip(-_PLAIN_BITS, _PLAIN_BITS)),
        weights=np.exp2(prior.totals - top),
        # The totals count the larger of p and 1 - p for each sample; plain odds are against 1 - p.
        log_scale=float(np.log(2) * (top - prior.odds[0].clip(0).sum(dtype=np.float64))),
        odds=aligned_empty((slots, *prior.odds.shape)),
        totals=np.empty((slots, len(prior.totals))),
        is_plain=np.zeros(slots, np.bool_),
        log_since=log_since,
        since=since,
        no_ratios=np.zeros(shape, np.float32),
        scores=np.empty(nodes),
    )


@kernel(allocates=False, inner=True)
def open_slot(running: RunningSegments, slot: int) -> None:
    """Start a segment with the probe that `begin_probe` is given next."""
    odds = running.odds[slot]
    running.is_plain[slot] = running.plain_allowed
    if running.plain_allowed:
        for offset in range(0, odds.size, WIDTH):
            store(odds, offset, load(running.plain_prior, offset) / load(running.since, offset))
    else:
        restart(running.prior, odds, running.totals[slot])


@kernel(allocates=False, inner=True)
def begin_probe(running: RunningSegments, live_slots: np.ndarray, ratios: np.ndarray) -> None:
    """Take a probe into the shared ratios, moving the anchor up to it if they would grow too large."""
    if not running.plain_allowed:
        return
    if not _sum_is_bounded(running.log_since, ratios):
        unbounded = not _sum_is_bounded(running.no_ratios, ratios)
        for slot in live_slots:
            if running.is_plain[slot]:
                _to_logs(running, slot)
                if not unbounded and _sum_is_bounded(running.no_ratios, running.odds[slot]):
                    _to_plain(running, slot)
        for offset in range(0, ratios.size, WIDTH):
            store(running.log_since, offset, splat(0.0))
        ratios = running.no_ratios if unbounded else ratios
    for offset in range(0, ratios.size, WIDTH):
        log_since = load(running.log_since, offset) + load(ratios, offset)
        store(running.log_since, offset, log_since)
        store(running.since, offset, exp2(log_since))


@kernel(allocates=False, forceinline=True, inner=True)
def extend(running: RunningSegments, slot: int, ratios: np.ndarray) -> float:
    """Add the probe given to `begin_probe` to a segment, and return its natural log Bayes factor."""
    if running.is_plain[slot]:
        bayes_factor = plain_bayes_factor(running.odds[slot], running.weights, running.since)
        if bayes_factor < np.inf:
            return running.log_scale + np.log(bayes_factor)
        _to_logs(running, slot)
        ratios = running.no_ratios  # the odds now hold this probe
    return advance(running.prior.per_carrier, running.odds[slot], running.totals[slot], ratios, running.scores)


@kernel(allocates=False, forceinline=True, inner=True)
def plain_bayes_factor(odds: np.ndarray, weights: np.ndarray, since: np.ndarray) -> float:
    """The sum over nodes of weight x the product of (1 + odds); infinite if a product overflows."""
    nodes, width = since.shape
    one = splat(1.0)
    bayes_factor = 0.0
    for j in range(nodes):
        factors = one
        for offset in range(j * width, (j + 1) * width, WIDTH):
            factors = factors * multiply_add(load(odds, offset), load(since, offset), one)
        bayes_factor += weights[j] * product(factors)
    return bayes_factor


@kernel(allocates=False, inner=True)
def _sum_is_bounded(first: np.ndarray, second: np.ndarray) -> bool:
    """True if 2 to the power of each sum can be held in plain form."""
    extreme = splat(0.0)
    for offset in range(0, first.size, WIDTH):
        extreme = smaller(extreme, minus_abs(load(first, offset) + load(second, offset)))
    return smallest(extreme) > -_PLAIN_BITS


@kernel(allocates=False, inner=True)
def _to_logs(running: RunningSegments, slot: int) -> None:
    """Turn a plain segment into log2 odds, which then include the ratios since the anchor."""
    odds = running.odds[slot]
    zero = splat(0.0)
    width = running.odds.shape[2]
    for j in range(len(odds)):
        growth = zero
        for offset in range(j * width, (j + 1) * width, WIDTH):
            log_odds = log2(load(odds, offset)) + load(running.log_since, offset)
            store(odds, offset, log_odds)
            growth = growth + (larger(log_odds, zero) - larger(load(running.prior.odds, offset), zero))
        running.totals[slot, j] = running.prior.totals[j] + total(growth)
    running.is_plain[slot] = False


@kernel(allocates=False, inner=True)
def _to_plain(running: RunningSegments, slot: int) -> None:
    odds = running.odds[slot]
    for offset in range(0, odds.size, WIDTH):
        store(odds, offset, exp2(load(odds, offset)))
    running.is_plain[slot] = True
