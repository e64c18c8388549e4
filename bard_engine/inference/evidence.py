"""The Bayes factor of a growing abnormal segment against pure noise: the hot loop.

Each segment keeps a float32 block of log2 odds, nodes x samples. Staying in logs means that no shift or length
can overflow, and what could grow without bound is moved into float64 totals at every step.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import (
    WIDTH,
    exp2,
    larger,
    load,
    log2,
    minus_abs,
    multiply_add,
    padded,
    smaller,
    splat,
    store,
    total,
)

_LN2 = float(np.log(2))
_NEVER = -1e30
_NEGLIGIBLE, _LINEAR_FLOOR = 1e-7, 1e-25
# Each factor is at most 2, so a lane's product of this many stays within float32.
_SAMPLES_PER_PRODUCT = 120 * WIDTH


class Mixture(NamedTuple):
    """The prior of one abnormal segment, as the state of a segment that has seen no data.

    With one mean per segment, `odds[j, k]` is the log2 odds that sample k is a carrier, given node j, and
    `totals[j]` the log2 weight of the node. With a mean per carrier, `odds[j, k]` is the log2 probability that
    sample k sits at node j, a last row is for non-carriers, and there is one total.

    A `linear` mixture has a mean per carrier, and holds plain probabilities and a further row that scales them. It is
    twice as fast, and exact but for a floor under each probability. It needs ratios that are bounded.
    """

    per_carrier: bool
    odds: np.ndarray
    totals: np.ndarray
    linear: bool = False


def mixture(p_affected: np.ndarray, weights: np.ndarray, per_carrier: bool, linear: bool = False) -> Mixture:
    """Lay out the prior for `advance`. The padding is samples that have no data and are all but never carriers."""
    p = np.full(padded(len(p_affected)), 2.0**-40)
    p[: len(p_affected)] = p_affected
    with np.errstate(divide="ignore"):
        carrier, other = np.log2(p).clip(_NEVER), np.log2(1 - p).clip(_NEVER)
    if per_carrier and linear:
        return Mixture(
            True, np.vstack([np.outer(weights, p), 1 - p, np.ones(len(p))]).astype(np.float32), np.zeros(1), True
        )
    if per_carrier:
        odds, totals = np.vstack([np.log2(weights)[:, None] + carrier, other]), np.zeros(1)
    else:
        odds, totals = np.tile(carrier - other, (len(weights), 1)), np.log2(weights) + np.maximum(carrier, other).sum()
    return Mixture(per_carrier, odds.astype(np.float32), totals)


@kernel(allocates=False)
def restart(prior: Mixture, odds: np.ndarray, totals: np.ndarray) -> None:
    """Make `odds` and `totals` those of an empty segment."""
    for offset in range(0, odds.size, WIDTH):
        store(odds, offset, load(prior.odds, offset))
    for j in range(len(totals)):
        totals[j] = prior.totals[j]


@kernel(allocates=False)
def advance(per_carrier: bool, odds: np.ndarray, totals: np.ndarray, ratios: np.ndarray, scores: np.ndarray) -> float:
    """Extend a segment by log2 likelihood `ratios` (nodes x samples) and return its natural log Bayes factor.

    With one mean per segment, `scores` is left holding the posterior weight of each node, the largest being 1.
    """
    if per_carrier:
        return _LN2 * advance_per_carrier(odds, totals, ratios)
    return _LN2 * advance_shared(odds, totals, ratios, scores)


@kernel(allocates=False)
def advance_shared(odds: np.ndarray, totals: np.ndarray, ratios: np.ndarray, scores: np.ndarray) -> float:
    """log2(1 + 2**x) = max(x, 0) + log2(1 + 2**-|x|): the first terms are summed, the second multiplied."""
    nodes, width = ratios.shape
    zero, best = splat(0.0), -np.inf
    for j in range(nodes):
        growth, remainder = zero, zero
        for first in range(j * width, (j + 1) * width, _SAMPLES_PER_PRODUCT):
            factors = splat(1.0)
            for offset in range(first, min(first + _SAMPLES_PER_PRODUCT, (j + 1) * width), WIDTH):
                before, ratio = load(odds, offset), load(ratios, offset)
                after = before + ratio
                store(odds, offset, after)
                # max(after, 0) - max(before, 0), in a form that does not round when both are huge.
                deficit = smaller(before, zero)
                growth = growth + larger(ratio + deficit, deficit - before)
                factors = multiply_add(factors, exp2(minus_abs(after)), factors)
            remainder = remainder + log2(factors)
        totals[j] += total(growth)
        scores[j] = totals[j] + total(remainder)
        best = max(best, scores[j])
    weight = 0.0
    for j in range(nodes):
        scores[j] = np.exp2(np.float32(max(scores[j] - best, -60.0)))
        weight += scores[j]
    return best + np.log2(weight)


@kernel(allocates=False)
def advance_per_carrier(odds: np.ndarray, totals: np.ndarray, ratios: np.ndarray) -> float:
    """A log-sum-exp over the nodes for each sample, whose best node is kept at 0."""
    size, width = ratios.size, ratios.shape[1]
    growth, remainder = splat(0.0), splat(0.0)
    for k in range(0, width, WIDTH):
        unaffected = load(odds, size + k)
        best = unaffected
        for offset in range(k, size, width):
            best = larger(best, load(odds, offset) + load(ratios, offset))
        store(odds, size + k, unaffected - best)
        weight = exp2(unaffected - best)
        for offset in range(k, size, width):
            after = (load(odds, offset) + load(ratios, offset)) - best
            store(odds, offset, after)
            weight = weight + exp2(after)
        growth, remainder = growth + best, remainder + log2(weight)
    totals[0] += total(growth)
    return totals[0] + total(remainder)


@kernel(allocates=False, forceinline=True)
def advance_linear(odds: np.ndarray, totals: np.ndarray, ratios: np.ndarray) -> float:
    """`advance` for a linear mixture and plain `ratios`, whose last row is not used."""
    width = odds.shape[1]
    size, growth, floor = odds.size - 2 * width, splat(0.0), splat(_LINEAR_FLOOR)
    for k in range(0, width, WIDTH):
        scale = load(odds, size + width + k)
        weight = larger(load(odds, size + k) * scale, floor)
        store(odds, size + k, weight)
        for j in range(len(odds) - 2):
            offset = j * width + k
            after = larger(load(odds, offset) * scale, floor) * load(ratios, offset)
            store(odds, offset, after)
            weight = weight + after
        store(odds, size + width + k, splat(1.0) / weight)
        growth = growth + log2(weight)
    totals[0] += total(growth)
    return _LN2 * totals[0]


@kernel(allocates=False)
def carrier_probabilities(
    per_carrier: bool, odds: np.ndarray, scores: np.ndarray, means: np.ndarray, out: np.ndarray
) -> None:
    """After `advance`, set `out[0, k]` and `out[1, k]` to the probability that sample k has a loss and a gain."""
    nodes, width = len(means), odds.shape[1]
    zero = splat(0.0)
    for k in range(0, width, WIDTH):
        loss, gain = zero, zero
        weight = exp2(load(odds, nodes * width + k)) if per_carrier else zero
        for j in range(nodes):
            x = load(odds, j * width + k)
            if per_carrier:
                carried = exp2(x)
                weight = weight + carried
            elif scores[j] < _NEGLIGIBLE:
                continue
            else:
                carried = splat(scores[j]) * exp2(smaller(x, zero)) / (splat(1.0) + exp2(minus_abs(x)))
                weight = weight + splat(scores[j])
            if means[j] < 0:
                loss = loss + carried
            else:
                gain = gain + carried
        store(out, k, loss / weight)
        store(out, width + k, gain / weight)
