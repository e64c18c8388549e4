"""Runs of probes, true or called, and which of them meet."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.calling.tables import Spans, runs_of
from bard_engine.genome import chromosome_key

ANY_SAMPLE, ANY_SIGN = -1, 0
# Lays the samples, or the chromosomes, end to end on one axis.
STRIDE = 2**40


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
        first, last = runs_of(mask, np.zeros(len(mask), np.int8) if piece is None else piece)
        return cls.regions(first, last).take(last - first + 1 >= min_probes)

    @classmethod
    def of_spans(cls, spans: Spans) -> Intervals:
        return cls(spans.first, spans.last, spans.sample, np.where(spans.is_gain, 1, -1))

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
        steps = np.bincount(self.first, minlength=n_probes + 1) - np.bincount(self.last + 1, minlength=n_probes + 1)
        return np.cumsum(steps)[:n_probes] > 0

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


class Truth(NamedTuple):
    """`abnormal` has one value per probe. It may go beyond `cnvs`: the model allows a segment with no carrier."""

    abnormal: np.ndarray
    cnvs: Intervals


def meeting_pairs(these: Intervals, those: Intervals) -> tuple[np.ndarray, np.ndarray]:
    """Row numbers of the pairs that overlap in one sample with no clash of sign.

    `those` must be disjoint within a sample, and sorted by sample and first probe, as calls are.
    """
    here, there = these.sample * STRIDE, those.sample * STRIDE
    low = np.searchsorted(there + those.last, here + these.first)
    count = np.searchsorted(there + those.first, here + these.last, side="right") - low
    i = np.repeat(np.arange(these.size), count)
    j = np.arange(len(i)) - np.repeat(np.cumsum(count) - count - low, count)
    agree = these.sign[i] * those.sign[j] >= 0
    return i[agree], j[agree]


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
