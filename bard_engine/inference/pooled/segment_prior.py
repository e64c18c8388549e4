"""The prior of one abnormal segment: who carries it, and in which state."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.model.lengths import LengthLaw
from bard_engine.runtime.lanes import padded

# Stands for the log of 0, which would give NaN in sums.
_NEVER = -1e30
# The p_k of the samples that only fill up the last vector. They have no data.
_PADDING = 2.0**-40


class SegmentPrior(NamedTuple):
    """It has the form in which the filter holds a running segment, and is that of one which has seen no data.

    Attributes:
        per_carrier: Each carrier has a mean of its own. In the paper, they share one.
        odds: Float32, with a column for each padded sample. With a shared mean, `odds[j, k]` is the log2 odds that
            sample k is a carrier, given node j. With a mean per carrier, it is the log2 probability that sample k sits
            at node j, and a last row is for non-carriers.
        totals: The log2 weight of each node; with a mean per carrier, one total, or two if it is `linear`.
        linear: `odds` holds the plain odds of each node against not being a carrier, for a mean per carrier. That is
            several times as fast, and exact but for a bound on the odds. It needs ratios that are bounded.
        weight_of_one, weight_of_others: For a linear prior, the factors that turn odds into the prior of a segment
            with exactly one carrier, and of any other. They can underflow, so their natural logs are kept too.
    """

    per_carrier: bool
    odds: np.ndarray
    totals: np.ndarray
    linear: bool = False
    weight_of_one: float = 1.0
    weight_of_others: float = 1.0
    log_weight_of_one: float = 0.0
    log_weight_of_others: float = 0.0


def prior_in_logs(p_affected: np.ndarray, weights: np.ndarray, per_carrier: bool) -> SegmentPrior:
    """The paper's prior. `p_affected` is by sample, and `weights` by node."""
    p = _with_padding(p_affected)
    with np.errstate(divide="ignore"):
        carrier = np.log2(p).clip(_NEVER)
        other = np.log2(1 - p).clip(_NEVER)
    if per_carrier:
        odds = np.vstack([np.log2(weights)[:, None] + carrier, other])
        totals = np.zeros(1)
    else:
        odds = np.tile(carrier - other, (len(weights), 1))
        totals = np.log2(weights) + np.maximum(carrier, other).sum()
    return SegmentPrior(per_carrier, odds.astype(np.float32), totals)


def prior_with_private_rate(
    p_affected: np.ndarray, weights: np.ndarray, normal: LengthLaw, private_rates: np.ndarray
) -> tuple[SegmentPrior, LengthLaw]:
    """The paper's prior with a mean per carrier, but with segments of exactly one carrier at the samples' own rates.

    Under the paper's prior their rate depends on the size of the cohort, so the track would be too ready to see a
    private CNV among few samples, and too slow among many. Also returns the normal law that gives the new total rate.
    """
    log_p_none = np.log1p(-p_affected).sum()
    log_p_one = log_p_none + np.log(np.sum(p_affected / (1 - p_affected)))
    paper_rate = 1 / normal.mean
    private_rate = max(float(private_rates.sum()), 1e-300)
    rate = paper_rate * -np.expm1(log_p_one) + private_rate
    log_weight_of_one = float(np.log(private_rate / rate) - log_p_one + log_p_none)
    log_weight_of_others = float(np.log(paper_rate / rate) + log_p_none)
    odds = np.zeros((len(weights), padded(len(p_affected))), np.float32)
    odds[:, : len(p_affected)] = np.outer(weights, p_affected / (1 - p_affected))
    prior = SegmentPrior(
        per_carrier=True,
        odds=odds,
        totals=np.zeros(2),
        linear=True,
        weight_of_one=float(np.exp(log_weight_of_one)),
        weight_of_others=float(np.exp(log_weight_of_others)),
        log_weight_of_one=log_weight_of_one,
        log_weight_of_others=log_weight_of_others,
    )
    # Among thousands of samples the rate can pass 1. A normal segment still lasts for two probes on average.
    return prior, LengthLaw.of_shape(normal.k, max(1 / rate, 2.0))


def _with_padding(p_affected: np.ndarray) -> np.ndarray:
    p = np.full(padded(len(p_affected)), _PADDING)
    p[: len(p_affected)] = p_affected
    return p
