"""Means over a few probes, and the stretches of them that are shifted: what cleaning must leave whole."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.data.intervals import runs_of
from bard_engine.parameters import BIN, EVENT_SWITCH_COST
from bard_engine.runtime.jit import kernel
from bard_engine.summaries.columns import group_means


class Runs(NamedTuple):
    """Sorted by sample and start; both ends are inclusive."""

    sample: np.ndarray
    first: np.ndarray
    last: np.ndarray


@kernel
def in_high_stretches(scores: np.ndarray, cost: float) -> np.ndarray:
    """The set of stretches, down each column, whose scores sum highest when every start and every end costs `cost`.

    This is the Viterbi path of a chain with two states. `carry` is how much better it is to be inside than outside,
    given the rows so far: first from above, and then from below.
    """
    n, samples = scores.shape
    before = np.empty((n, samples), np.float32)
    inside = np.empty((n, samples), np.bool_)
    limit = np.float32(cost)
    carry = np.full(samples, -limit)
    for t in range(n):
        for k in range(samples):
            before[t, k] = carry[k]
            carry[k] = min(max(carry[k] + scores[t, k], -limit), limit)
    carry = np.full(samples, -limit)
    for t in range(n - 1, -1, -1):
        for k in range(samples):
            inside[t, k] = before[t, k] + scores[t, k] + carry[k] > 0
            carry[k] = min(max(carry[k] + scores[t, k], -limit), limit)
    return inside


@kernel
def span_means(values: np.ndarray, sample: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """For each span, the number of known values and their mean."""
    out = np.empty((2, len(sample)))
    for i in range(len(sample)):
        count = 0.0
        total = 0.0
        for t in range(first[i], last[i] + 1):
            if not np.isnan(values[t, sample[i]]):
                count = count + 1
                total = total + values[t, sample[i]]
        out[0, i] = count
        out[1, i] = total / count
    return out


def column_runs(inside: np.ndarray) -> Runs:
    """The runs of True down each column."""
    n = len(inside)
    cells = np.flatnonzero(np.pad(inside.T, ((0, 0), (0, 1))))
    first, last = runs_of(cells)
    return Runs(first // (n + 1), first % (n + 1), last % (n + 1))


def shifted_bins(bins: np.ndarray, sigma: np.ndarray, threshold: np.ndarray, sign: int) -> np.ndarray:
    """True in the stretches whose mean lies beyond each sample's `threshold`, on one side, by more than chance."""
    weight = (2 * threshold / (sigma**2 / BIN + (threshold / 3) ** 2)).astype(np.float32)
    return in_high_stretches(_scores(bins, threshold, weight, np.float32(sign)), EVENT_SWITCH_COST)


@kernel
def _scores(bins: np.ndarray, threshold: np.ndarray, weight: np.ndarray, sign: float) -> np.ndarray:
    """Each bin's log likelihood ratio of a shift of twice the threshold against none, cut off for wild bins."""
    scores = np.empty(bins.shape, np.float32)
    for t in range(len(bins)):
        row = bins[t]
        out = scores[t]
        for k in range(len(weight)):
            score = (min(max(sign * row[k], -threshold[k]), np.float32(3) * threshold[k]) - threshold[k]) * weight[k]
            out[k] = score if (row[k] == row[k]) & (score == score) else np.float32(0)
    return scores


def widened(inside: np.ndarray) -> np.ndarray:
    """With the bin on each side, which may hold an event's end."""
    wider = inside.copy()
    wider[1:] |= inside[:-1]
    wider[:-1] |= inside[1:]
    return wider


def block_means(bins: np.ndarray, width: int) -> np.ndarray:
    """Means over `width` bins, leaving out the last few."""
    return group_means(bins[: len(bins) // width * width], width)


def subtract_binned(values: np.ndarray, bins: np.ndarray) -> None:
    """In place; `values` is contiguous."""
    whole = len(values) // BIN
    values[: whole * BIN].reshape(whole, BIN, values.shape[1])[:] -= bins[:whole, None]
    values[whole * BIN :] -= bins[-1]
