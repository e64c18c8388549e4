"""The running abnormal segments, each held in the fastest form that is still exact.

With one mean per segment and moderate evidence, plain odds need one multiply and one multiply-add per cell,
several times less than logs do. A segment starts that way, and moves to the logs of `evidence` for good before
any of its odds could overflow or turn denormal.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.inference.evidence import Mixture, advance, restart
from bard_engine.inference.problem import aligned_empty
from bard_engine.jit import kernel
from bard_engine.lanes import (
    WIDTH,
    exp2,
    larger,
    largest,
    load,
    log2,
    minus_abs,
    multiply_add,
    product,
    smaller,
    smallest,
    splat,
    store,
)

# Odds within 2**100 either way, times a ratio within 2**24, stay inside float32.
_ODDS_LIMIT = 2.0**100
_RATIO_BITS = 24.0
_PRIOR_BITS = 50.0


class Pool(NamedTuple):
    prior: Mixture
    plain_prior: Mixture
    plain_allowed: bool
    log_scale: float  # what `plain_prior.totals`, the node weights, were divided by
    odds: np.ndarray
    totals: np.ndarray
    is_plain: np.ndarray
    plain_ratios: np.ndarray
    probe_is_mild: np.ndarray
    no_ratios: np.ndarray
    scores: np.ndarray


def new_pool(prior: Mixture, nodes: int, slots: int) -> Pool:
    top = prior.totals.max()
    shape = (nodes, prior.odds.shape[1])
    return Pool(
        prior=prior,
        plain_prior=Mixture(False, np.exp2(prior.odds.clip(-_PRIOR_BITS, _PRIOR_BITS)), np.exp2(prior.totals - top)),
        plain_allowed=not prior.per_carrier and nodes % 2 == 0 and bool(np.abs(prior.odds).max() < _PRIOR_BITS),
        # The totals count the larger of p and 1 - p for each sample; plain odds are against 1 - p.
        log_scale=float(np.log(2) * (top - prior.odds[0].clip(0).sum(dtype=np.float64))),
        odds=aligned_empty((slots, *prior.odds.shape)),
        totals=np.empty((slots, len(prior.totals))),
        is_plain=np.zeros(slots, np.bool_),
        plain_ratios=aligned_empty(shape),
        probe_is_mild=np.zeros(1, np.bool_),
        no_ratios=np.zeros(shape, np.float32),
        scores=np.empty(nodes),
    )


@kernel(allocates=False)
def begin_probe(pool: Pool, ratios: np.ndarray) -> None:
    """Work out the plain likelihood ratios of a probe, once for all segments."""
    if pool.plain_allowed:
        extreme = splat(0.0)
        for offset in range(0, ratios.size, WIDTH):
            ratio = load(ratios, offset)
            extreme = smaller(extreme, minus_abs(ratio))
            store(pool.plain_ratios, offset, exp2(smaller(ratio, splat(_RATIO_BITS))))
        pool.probe_is_mild[0] = smallest(extreme) > -_RATIO_BITS


@kernel(allocates=False)
def open_slot(pool: Pool, slot: int) -> None:
    pool.is_plain[slot] = pool.probe_is_mild[0]
    restart(pool.plain_prior if pool.is_plain[slot] else pool.prior, pool.odds[slot], pool.totals[slot])


@kernel(allocates=False)
def extend(pool: Pool, slot: int, ratios: np.ndarray) -> float:
    """Add the probe given to `begin_probe` to a segment, and return its natural log Bayes factor."""
    odds, totals = pool.odds[slot], pool.totals[slot]
    if pool.is_plain[slot]:
        if pool.probe_is_mild[0]:
            bayes_factor = _advance_plain(odds, pool.plain_prior.totals, pool.plain_ratios)
            if 0 < bayes_factor < np.inf:
                return pool.log_scale + np.log(bayes_factor)
            ratios = pool.no_ratios  # the odds already hold this probe
        _to_logs(pool.prior, odds, totals)
        pool.is_plain[slot] = False
    return advance(pool.prior.per_carrier, odds, totals, ratios, pool.scores)


@kernel(allocates=False)
def _advance_plain(odds: np.ndarray, weights: np.ndarray, ratios: np.ndarray) -> float:
    """Return the sum over nodes of weight x the product of (1 + odds), or 0 once the odds near their limits."""
    nodes, width = ratios.shape
    one = splat(1.0)
    lowest, highest, bayes_factor = one, one, 0.0
    # Two nodes at a time, because each product must wait for its previous step.
    for j in range(0, nodes - 1, 2):
        first, second = one, one
        for offset in range(j * width, (j + 1) * width, WIDTH):
            a = load(odds, offset) * load(ratios, offset)
            b = load(odds, offset + width) * load(ratios, offset + width)
            store(odds, offset, a)
            store(odds, offset + width, b)
            first, second = multiply_add(first, a, first), multiply_add(second, b, second)
            lowest = smaller(lowest, smaller(a, b))
        highest = larger(highest, larger(first, second))
        bayes_factor += weights[j] * product(first) + weights[j + 1] * product(second)
    return bayes_factor if smallest(lowest) > 1 / _ODDS_LIMIT and largest(highest) < _ODDS_LIMIT else 0.0


@kernel(allocates=False)
def _to_logs(prior: Mixture, odds: np.ndarray, totals: np.ndarray) -> None:
    for offset in range(0, odds.size, WIDTH):
        store(odds, offset, log2(load(odds, offset)))
    for j in range(len(totals)):
        totals[j] = prior.totals[j]
        for k in range(odds.shape[1]):
            totals[j] += max(odds[j, k], 0.0) - max(prior.odds[j, k], 0.0)
