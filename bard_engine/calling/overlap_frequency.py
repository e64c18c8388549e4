"""How common a call is: the share of the samples that have an overlapping call of the same type."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from bard_engine.data.intervals import Intervals, overlap_counts


def with_overlap_frequency(
    calls: pd.DataFrame, samples_at: Callable[[np.ndarray], np.ndarray], among: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The calls with `overlap_frequency`. Calls overlap if they share a probe, and a call's own sample counts.

    Args:
        calls: The calls to give it to.
        samples_at: From probe numbers to the number of samples that are analysed there.
        among: The calls that count as carriers, if not `calls` themselves.
    """
    asked = _intervals(calls)
    counted = asked if among is None else _intervals(among)
    carriers = np.zeros(asked.size, np.int64)
    for sign in (-1, 1):
        of_type = asked.sign == sign
        carriers[of_type] = _overlapping_samples(asked.take(of_type), counted.take(counted.sign == sign))
    return calls.assign(overlap_frequency=carriers / samples_at(asked.first))


def _intervals(calls: pd.DataFrame) -> Intervals:
    return Intervals(
        first=calls["first_index"].to_numpy(np.int64),
        last=calls["last_index"].to_numpy(np.int64),
        sample=calls["sample_index"].to_numpy(np.int64),
        sign=np.where(calls["type"] == "gain", 1, -1),
    )


def _overlapping_samples(asked: Intervals, calls: Intervals) -> np.ndarray:
    """For each asked interval, the number of samples with a call in it.

    Listing the overlapping pairs would take the square of the carriers. Instead: an interval that overlaps k calls of
    one sample spans the k - 1 gaps between them, so the samples are the overlapped calls less the spanned gaps.
    """
    calls = calls.merged()
    gap_first = calls.last[:-1]
    gap_last = calls.first[1:]
    # Most gaps are longer than any call, and leaving them out saves time.
    can_be_spanned = (calls.sample[1:] == calls.sample[:-1]) & (gap_last - gap_first < asked.lengths.max(initial=0))
    gap_first = gap_first[can_be_spanned]
    gap_last = gap_last[can_be_spanned]
    overlapped = overlap_counts(asked.first, asked.last, calls.first, calls.last)
    return overlapped - _contained_counts(asked.first, asked.last, gap_first, gap_last)


def _contained_counts(first: np.ndarray, last: np.ndarray, gap_first: np.ndarray, gap_last: np.ndarray) -> np.ndarray:
    """For each interval, how many of the gaps lie wholly inside it."""
    latest_start_first = np.argsort(-gap_first)
    ends = np.sort(gap_last)
    end_ranks = np.searchsorted(ends, gap_last[latest_start_first])
    starting_inside = np.searchsorted(-gap_first[latest_start_first], -first, side="right")
    ending_inside = np.searchsorted(ends, last, side="right")
    return _count_below(end_ranks, starting_inside, ending_inside)


def _count_below(values: np.ndarray, lengths: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """For each i, how many of `values[:lengths[i]]` are under `limits[i]`. No number exceeds `len(values)`.

    This is a wavelet matrix's range count. From the highest bit down, the values with a 0 there are moved to the
    front, and `low:high` follows those of each range that have agreed with its limit so far.
    """
    counts = np.zeros(len(limits), np.int64)
    low = np.zeros(len(limits), np.int64)
    high = lengths
    for bit in reversed(range(len(values).bit_length())):
        has_zero = (values >> bit) & 1 == 0
        zeros_before = np.append(0, np.cumsum(has_zero))
        limit_has_one = (limits >> bit) & 1 == 1
        counts += np.where(limit_has_one, zeros_before[high] - zeros_before[low], 0)
        low = np.where(limit_has_one, zeros_before[-1] + low - zeros_before[low], zeros_before[low])
        high = np.where(limit_has_one, zeros_before[-1] + high - zeros_before[high], zeros_before[high])
        values = np.concatenate([values[has_zero], values[~has_zero]])
    return counts
