"""Intervals, of probes or of bases, and every search for which of them overlap. Both ends are inclusive."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bard_engine.data.genome import chromosome_key

ANY_SAMPLE, ANY_SIGN = -1, 0
# Lays the samples, or the chromosomes, end to end on one axis.
STRIDE = 2**40
# The type of a catalogue's row that says a sample was tested there, and has no CNV.
NO_CNV = "neutral"


class Intervals(NamedTuple):
    """Probe numbers, inclusive. `sign` is -1 for a loss and 1 for a gain; a region has `ANY_SAMPLE` and `ANY_SIGN`."""

    first: np.ndarray
    last: np.ndarray
    sample: np.ndarray
    sign: np.ndarray

    @classmethod
    def regions(cls, first: np.ndarray, last: np.ndarray) -> Intervals:
        first, last = np.asarray(first, np.int64), np.asarray(last, np.int64)
        return cls(first, last, np.full(len(first), ANY_SAMPLE), np.full(len(first), ANY_SIGN))

    @classmethod
    def of_mask(cls, mask: np.ndarray, piece: np.ndarray | None = None, min_probes: int = 1) -> Intervals:
        """The runs of True, cut where `piece` changes."""
        first, last = runs_of(np.flatnonzero(mask), piece)
        return cls.regions(first, last).take(last - first + 1 >= min_probes)

    @property
    def size(self) -> int:
        return len(self.first)

    @property
    def lengths(self) -> np.ndarray:
        return self.last - self.first + 1

    def take(self, rows: np.ndarray) -> Intervals:
        return Intervals(*(column[rows] for column in self))

    def mask(self, n_probes: int) -> np.ndarray:
        """True at each probe that any interval covers."""
        return coverage(self.first, self.last, n_probes) > 0

    def merged(self, piece: np.ndarray | None = None) -> Intervals:
        """Join those of one sample and sign that overlap, or that touch within a piece."""
        if not self.size:
            return self
        ordered = self.take(np.lexsort((self.first, self.sign, self.sample)))
        offset = (3 * ordered.sample + ordered.sign) * STRIDE
        gap = (offset + ordered.first)[1:] - np.maximum.accumulate(offset + ordered.last)[:-1]
        at_edge = False if piece is None else piece[ordered.first[1:]] != piece[ordered.first[1:] - 1]
        starts = np.flatnonzero(np.append(True, (gap > 1) | ((gap == 1) & at_edge)))
        return ordered.take(starts)._replace(last=np.maximum.reduceat(ordered.last, starts))


def runs_of(rows: np.ndarray, piece: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The first and last of each run of consecutive numbers in `rows`, cut where `piece[row]` changes."""
    breaks = (np.diff(rows) > 1) | (False if piece is None else np.diff(piece[rows]) != 0)
    return rows[np.append(True, breaks)[: len(rows)]], rows[np.append(breaks, True)[: len(rows)]]


def coverage(first: np.ndarray, last: np.ndarray, size: int, weights: np.ndarray | None = None) -> np.ndarray:
    """At each of `size` places, the number of intervals that cover it, or the sum of their weights."""
    return np.cumsum(np.bincount(first, weights, size + 1) - np.bincount(last + 1, weights, size + 1))[:size]


def overlap_counts(first: ArrayLike, last: ArrayLike, other_first: ArrayLike, other_last: ArrayLike) -> np.ndarray:
    """For each interval, how many of the others share a place with it."""
    begun = np.searchsorted(np.sort(other_first), last, side="right")
    return begun - np.searchsorted(np.sort(other_last), first)


def overlapping_pairs(
    first: np.ndarray, last: np.ndarray, other_first: np.ndarray, other_last: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Row numbers of all pairs that share a place, in order. Either set may be unsorted and overlap itself."""
    # Of two intervals that overlap, one starts inside the other; a tie counts for the first search only.
    i, j = _starts_within(first, last, other_first)
    later_j, later_i = _starts_within(other_first + 1, other_last, first)
    i, j = np.concatenate([i, later_i]), np.concatenate([j, later_j])
    stride = max(len(other_first), 1)
    return np.divmod(np.sort(i * stride + j), stride)


def shared_lengths(
    first: np.ndarray, last: np.ndarray, other_first: np.ndarray, other_last: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `overlapping_pairs`, and how many places each pair shares."""
    i, j = overlapping_pairs(first, last, other_first, other_last)
    return i, j, np.minimum(last[i], other_last[j]) - np.maximum(first[i], other_first[j]) + 1


def half_covered(
    first: np.ndarray, last: np.ndarray, other_first: np.ndarray, other_last: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Row numbers of the pairs in which the other interval covers half of this one, or more."""
    i, j, shared = shared_lengths(first, last, other_first, other_last)
    covers = 2 * shared >= (last - first + 1)[i]
    return i[covers], j[covers]


def _starts_within(first: np.ndarray, last: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(starts, kind="stable")
    low = np.searchsorted(starts[order], first)
    count = (np.searchsorted(starts[order], last, side="right") - low).clip(0)
    rows = np.repeat(np.arange(len(first)), count)
    return rows, order[np.arange(len(rows)) - np.repeat(np.cumsum(count) - count - low, count)]


def meeting_pairs(these: Intervals, those: Intervals) -> tuple[np.ndarray, np.ndarray]:
    """Row numbers of the pairs that overlap in one sample with no clash of sign."""
    here, there = these.sample * STRIDE, those.sample * STRIDE
    i, j = overlapping_pairs(here + these.first, here + these.last, there + those.first, there + those.last)
    agree = these.sign[i] * those.sign[j] >= 0
    return i[agree], j[agree]


def table_pairs(these: pd.DataFrame, those: pd.DataFrame, by: Sequence[str] = ()) -> tuple[np.ndarray, np.ndarray]:
    """`overlapping_pairs` for tables of `chrom`, `start` and `end`, whose rows must also agree in the columns `by`."""
    # Pandas' own grouping would take longer than all else on the small tables that each redraw of the app has.
    group = _shared_codes(these["chrom"], those["chrom"], chromosome_key)
    for name in by:
        codes = _shared_codes(these[name], those[name])
        group = pd.factorize(group * (codes.max(initial=0) + 1) + codes)[0]
    ends = [
        offset * STRIDE + table[name].to_numpy(np.int64).clip(0, STRIDE - 1)
        for table, offset in ((these, group[: len(these)]), (those, group[len(these) :]))
        for name in ("start", "end")
    ]
    return overlapping_pairs(*ends)


def _shared_codes(these: pd.Series, those: pd.Series, key: Callable[[Any], Hashable] | None = None) -> np.ndarray:
    """A number for each value of both columns in turn, the same for values that are equal or have the same `key`."""
    numbers: dict[Hashable, int] = {}
    parts = []
    for column in (these, those):
        codes, values = pd.factorize(column.array)
        own = [numbers.setdefault(key(value) if key else value, len(numbers) + 1) for value in values.tolist()]
        # A missing value has the code -1, and so the number 0.
        parts.append(np.array([*own, 0], np.int64)[codes])
    return np.concatenate(parts)


def on_probes(table: pd.DataFrame, probes: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The first and last probe that each row (`chrom`, `start`, `end`) overlaps; last < first where there is none."""
    chrom = probes["chrom"].astype("category")
    codes = chrom.cat.codes.to_numpy()
    starts = np.flatnonzero(np.diff(codes, prepend=-1))
    rank = {chromosome_key(chrom.iloc[start]): i for i, start in enumerate(starts)}
    offset = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(codes))) * STRIDE
    ranks = {name: rank.get(chromosome_key(name), -1) for name in table["chrom"].unique()}
    wanted = table["chrom"].map(ranks).to_numpy(np.int64) * STRIDE
    start, end = (wanted + table[name].to_numpy(np.int64).clip(0, STRIDE - 1) for name in ("start", "end"))
    first = np.searchsorted(np.maximum.accumulate(offset + probes["end"].to_numpy()), start)
    return first, np.searchsorted(offset + probes["pos"].to_numpy(), end, side="right") - 1
