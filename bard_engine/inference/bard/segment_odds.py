"""The Bayes factor of a growing abnormal segment against pure noise: the hot loop.

Each segment keeps a float32 block of log2 odds, nodes x samples. Staying in logs means that no shift or length
can overflow, and what could grow without bound is moved into float64 totals at every step.
"""

from __future__ import annotations

import numpy as np

from bard_engine.inference.bard.problem import SegmentPrior
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import (
    WIDTH,
    exp2,
    larger,
    load,
    log2,
    minus_abs,
    multiply_add,
    smaller,
    splat,
    store,
    total,
)

_LN2 = float(np.log(2))
# A node with less than this share of the best node's weight cannot change a float32 probability.
_NEGLIGIBLE = 1e-7
# Each factor is at most 2, so a lane's product of this many stays within float32.
_SAMPLES_PER_PRODUCT = 120 * WIDTH


@kernel(allocates=False)
def restart(prior: SegmentPrior, odds: np.ndarray, totals: np.ndarray) -> None:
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
    """`advance` for one mean per segment, in log2. Each sample adds log2(1 + 2**x), where x is its log2 odds.

    That is max(x, 0) + log2(1 + 2**-|x|). The first terms are summed into `totals`. The second are multiplied before
    their log is taken, which spares a log for each sample.
    """
    nodes, width = ratios.shape
    zero = splat(0.0)
    best = -np.inf
    for j in range(nodes):
        growth = zero
        remainder = zero
        for first in range(j * width, (j + 1) * width, _SAMPLES_PER_PRODUCT):
            factors = splat(1.0)
            for offset in range(first, min(first + _SAMPLES_PER_PRODUCT, (j + 1) * width), WIDTH):
                before = load(odds, offset)
                ratio = load(ratios, offset)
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
    """`advance` for a mean per carrier, in log2: a log-sum-exp over each sample's nodes, the best kept at 0."""
    size = ratios.size
    width = ratios.shape[1]
    growth = splat(0.0)
    remainder = splat(0.0)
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
        growth = growth + best
        remainder = remainder + log2(weight)
    totals[0] += total(growth)
    return totals[0] + total(remainder)


@kernel(allocates=False)
def carrier_probabilities(
    per_carrier: bool, odds: np.ndarray, scores: np.ndarray, means: np.ndarray, out: np.ndarray
) -> None:
    """After `advance`, set `out[0, k]` and `out[1, k]` to the probability that sample k has a loss and a gain."""
    nodes = len(means)
    width = odds.shape[1]
    zero = splat(0.0)
    for k in range(0, width, WIDTH):
        loss = zero
        gain = zero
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
