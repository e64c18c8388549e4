"""Regions: the stretches in which BARD's track reaches the cut-off."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import special

from bard_engine.calling.evidence import carrier_log_ratios
from bard_engine.calling.tables import region_table
from bard_engine.calling.targets import is_unreliable
from bard_engine.data.intervals import overlap_counts, overlapping_pairs, runs_of
from bard_engine.data.spans import Spans
from bard_engine.inference.fit import Fit
from bard_engine.inference.per_sample.merging import SHORT_GAP
from bard_engine.inference.priors import carrier_prior

# Enough to start a review with, and few enough to read in a table.
_MOST_NAMED = 5


def find_regions(fit: Fit, calls: Spans, cut_off: float, min_probes: int) -> pd.DataFrame:
    """With the array preset every call lies in a region, and a region without one names its `likeliest_carriers`."""
    first, last, peak = region_bounds(fit, calls, cut_off, min_probes)
    table = region_table(fit.data, first, last, peak, calls)
    if fit.candidates is None:
        return table
    names = np.full(len(first), "", object)
    for i in np.flatnonzero(overlap_counts(first, last, calls.first, calls.last) == 0):
        names[i] = _likeliest_carriers(fit, int(first[i]), int(last[i]))
    return table.assign(likeliest_carriers=pd.array(names, dtype="str"))


def region_bounds(fit: Fit, calls: Spans, cut_off: float, min_probes: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each region's first and last probe, and its highest probability."""
    has_sample_pass = fit.candidates is not None
    first, last = runs_of(np.flatnonzero(fit.p_abnormal >= cut_off), fit.data.piece_of_probe)
    if has_sample_pass and fit.settings.merge_calls:
        first, last = _bridged(first, last, calls)
    # Between two regions every probe is under the cut-off, so the highest up to the next start is the region's.
    peak = np.maximum.reduceat(fit.p_abnormal, first)
    keep = last - first + 1 >= min_probes
    if has_sample_pass:
        if not fit.settings.unreliable_calls:
            keep &= ~is_unreliable(fit.data, first, last)
        # A call reaches down to half of its peak, so it can be long enough where the part above the cut-off is not.
        keep |= overlap_counts(first, last, calls.first, calls.last) > 0
    return first[keep], last[keep], peak[keep]


def _bridged(first: np.ndarray, last: np.ndarray, calls: Spans) -> tuple[np.ndarray, np.ndarray]:
    """A few dull probes inside someone's call do not make two regions of it."""
    gap, call = overlapping_pairs(last[:-1], first[1:], calls.first, calls.last)
    is_inside_call = (calls.first[call] <= last[gap]) & (calls.last[call] >= first[gap + 1])
    is_short = first[gap + 1] - last[gap] - 1 <= SHORT_GAP
    starts_region = np.ones(len(first) + 1, bool)
    starts_region[1 + gap[is_inside_call & is_short]] = False
    return first[starts_region[:-1]], last[starts_region[1:]]


def _likeliest_carriers(fit: Fit, first: int, last: int) -> str:
    """Each with its side and the probability that it is a carrier, given that these probes are an abnormal segment."""
    known = fit.derived.setdefault("likeliest carriers", {})
    if (first, last) not in known:
        side_weights = np.bincount(fit.states.copies > 2, fit.states.weights, 2)
        with np.errstate(divide="ignore"):
            by_side = carrier_log_ratios(fit, first, last, faint=True) + np.log(side_weights)[:, None]
        log_odds = special.logit(carrier_prior(fit.data, fit.settings)) + np.logaddexp(*by_side)
        order = np.argsort(-log_odds, kind="stable")[:_MOST_NAMED]
        # The likeliest is named in any case, and the others if they reach a tenth of its probability.
        probabilities = special.expit(log_odds[order])
        known[first, last] = "; ".join(
            f"{fit.samples[k]} ({('loss', 'gain')[by_side[:, k].argmax()]}, {probability:.2f})"
            for k, probability in zip(order, probabilities, strict=True)
            if probability >= probabilities[0] / 10
        )
    return known[first, last]
