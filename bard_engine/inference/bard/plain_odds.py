"""The hot loop of the default model, in which each carrier has a state of its own.

A segment keeps, for each state and sample, the plain odds of that state against not being a carrier. A probe then
costs one multiplication for each, and no log. With o_k the sum of a sample's odds, the segments that have exactly one
carrier add up to the sum of o_k, and all segments to the product of (1 + o_k).
"""

from __future__ import annotations

from typing import Any

import numpy as np

from bard_engine.inference.bard.problem import SegmentPrior
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import (
    WIDTH,
    any_less,
    larger,
    load,
    log2,
    minus_abs,
    product,
    smaller,
    smallest,
    splat,
    store,
    total,
)

_LN2 = float(np.log(2))
# Odds are held between these. The highest leaves room in float32 for any one probe's ratio, which can reach 1e15.
_LOWEST_ODDS = 1e-25
_HIGHEST_ODDS = 1e20
# The sum of a sample's states stays finite even if each is this large.
_LARGEST_STATE = 1e35
# The product of sixteen lanes of this size stays within float64.
_LARGEST_LANE = 1e18
# Both weights can underflow, and a log of 0 would give NaN in the filter.
_SMALLEST_BAYES_FACTOR = 1e-300
# A segment's two totals: the log2 factors that were taken out of its odds, by the segments that they count for.
_FOR_EVERY_SEGMENT, _FOR_SEVERAL_CARRIERS = range(2)


@kernel(allocates=False, forceinline=True, inner=True)
def advance_linear(prior: SegmentPrior, odds: np.ndarray, totals: np.ndarray, ratios: np.ndarray) -> float:
    """Extend a segment by plain likelihood `ratios` (states x samples), and return its natural log Bayes factor."""
    states, width = ratios.shape
    one = splat(1.0)
    sum_of_odds = splat(0.0)
    factors = one
    log2_set_aside = 0.0
    # In log2: by how much this probe takes the samples' odds past the bound, in all and at most.
    excess = 0.0
    largest_excess = 0.0
    for k in range(0, width, WIDTH):
        carried = splat(0.0)
        for j in range(states):
            offset = j * width + k
            in_state = larger(load(odds, offset) * load(ratios, offset), splat(_LOWEST_ODDS))
            store(odds, offset, in_state)
            carried = carried + in_state
        with_these = factors * (one + carried)
        if any_less(splat(_LARGEST_LANE), with_these):
            carried, own_excess = _held_in_range(odds, k)
            excess += total(own_excess)
            largest_excess = max(largest_excess, -smallest(minus_abs(own_excess)))
            log2_set_aside += total(log2(factors) + log2(one + carried))
            with_these = one
        factors = with_these
        sum_of_odds = sum_of_odds + carried
    # A sample past the bound is surely a carrier. Segments with one carrier can gain from only one such sample.
    totals[_FOR_EVERY_SEGMENT] += largest_excess
    totals[_FOR_SEVERAL_CARRIERS] += excess - largest_excess
    log2_set_aside += totals[_FOR_SEVERAL_CARRIERS]

    of_one = total(sum_of_odds)
    of_all = product(factors)
    if log2_set_aside == 0:
        weighted = prior.weight_of_one * of_one + prior.weight_of_others * max(of_all - of_one, 0.0)
        return _LN2 * totals[_FOR_EVERY_SEGMENT] + np.log(weighted + _SMALLEST_BAYES_FACTOR)
    log_of_all = _LN2 * log2_set_aside + np.log(of_all)
    log_of_one = min(np.log(of_one), log_of_all)
    log_of_others = log_of_all + np.log(-np.expm1(log_of_one - log_of_all))
    return _LN2 * totals[_FOR_EVERY_SEGMENT] + np.logaddexp(
        prior.log_weight_of_one + log_of_one, prior.log_weight_of_others + log_of_others
    )


@kernel(allocates=False, inner=True)
def _held_in_range(odds: np.ndarray, k: int) -> tuple[Any, Any]:
    """Scale down the odds that are too high among the samples from k on. Return their sums, and the log2 factors."""
    width = odds.shape[1]
    carried = splat(0.0)
    for offset in range(k, odds.size, width):
        carried = carried + smaller(load(odds, offset), splat(_LARGEST_STATE))
    excess = larger(carried * splat(1 / _HIGHEST_ODDS), splat(1.0))
    for offset in range(k, odds.size, width):
        store(odds, offset, smaller(load(odds, offset), splat(_LARGEST_STATE)) / excess)
    return carried / excess, log2(excess)
