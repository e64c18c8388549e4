"""How common a call is among the samples."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from bard_engine.data.intervals import (
    STRIDE,
    Intervals,
    overlap_counts,
    shared_lengths,
)
from bard_engine.parameters import SAME_VARIANT_OVERLAP

# More than any genome has, so that two probe numbers fit in one integer.
_PROBES = 2**31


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
    """For each interval, how many of the gaps lie wholly inside it. Those with the same ends are taken together."""
    intervals, interval_of = np.unique(first * _PROBES + last, return_inverse=True)
    gaps, repeats = np.unique(gap_first * _PROBES + gap_last, return_counts=True)
    gap_first, gap_last = np.divmod(gaps, _PROBES)
    interval, gap, shared = shared_lengths(*np.divmod(intervals, _PROBES), gap_first, gap_last)
    is_inside = shared == (gap_last - gap_first + 1)[gap]
    return np.bincount(interval, repeats[gap] * is_inside, len(intervals)).astype(np.int64)[interval_of]


# ----------------------------------------------------------------------------------------------------------------------
# Who shares a call: the samples whose calls of the same type cover much of it.


# A common CNV has the square of its carriers as overlapping pairs. This many take about 100 MB.
_PAIRS_AT_ONCE = 1_000_000


def covering_samples(asked: pd.DataFrame, calls: pd.DataFrame) -> np.ndarray:
    """For each asked call, how many samples have `calls` of its type that together cover half of its bases."""
    both = pd.concat([asked[["chrom", "type"]], calls[["chrom", "type"]]])
    offset = both.groupby(["chrom", "type"], observed=True).ngroup().to_numpy(np.int64)[:, None] * STRIDE
    asked_ends = offset[: len(asked)] + asked[["start", "end"]].to_numpy(np.int64)
    call_ends = offset[len(asked) :] + calls[["start", "end"]].to_numpy(np.int64)
    sample = calls["sample_index"].to_numpy(np.int64)
    distinct, row_of_asked = np.unique(asked_ends, axis=0, return_inverse=True)
    batch = np.cumsum(overlap_counts(*distinct.T, *call_ends.T)) // _PAIRS_AT_ONCE
    batches = np.split(distinct, np.flatnonzero(np.diff(batch)) + 1)
    return np.concatenate([_count(ends, call_ends, sample) for ends in batches])[row_of_asked.ravel()]


def _count(asked: np.ndarray, calls: np.ndarray, sample: np.ndarray) -> np.ndarray:
    """`asked` and `calls` are intervals x 2: the first and the last base."""
    row, call, shared = shared_lengths(*asked.T, *calls.T)
    n_samples = sample.max(initial=0) + 1
    pairs, pair_of_overlap = np.unique(row * n_samples + sample[call], return_inverse=True)
    row_of_pair = pairs // n_samples
    lengths = asked[:, 1] - asked[:, 0] + 1
    covers = np.bincount(pair_of_overlap, shared) >= SAME_VARIANT_OVERLAP * lengths[row_of_pair]
    return np.bincount(row_of_pair[covers], minlength=len(asked))
