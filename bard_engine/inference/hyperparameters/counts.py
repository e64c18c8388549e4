"""The expectation step: what segmentations say about lengths and transitions."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.inference.fit import Fit
from bard_engine.inference.pooled.backward import draw
from bard_engine.model.lengths import ABNORMAL, NORMAL
from bard_engine.pass_scan.run import PassResult


class Lengths(NamedTuple):
    """Distinct lengths, and how often each occurs in an average segmentation."""

    length: np.ndarray
    weight: np.ndarray


class Counts(NamedTuple):
    """Averages over segmentations.

    `lengths[type][cuts]` holds the segments of which a piece's edges cut off no end, one end or both.
    `to_normal` counts normal segments, each of which follows an abnormal one, in the piece or before it;
    `to_abnormal` counts abnormal segments that follow an abnormal one.
    """

    lengths: tuple[tuple[Lengths, ...], ...]
    to_normal: float
    to_abnormal: float
    pieces: int

    def segments(self, kind: int) -> float:
        return float(sum(group.weight.sum() for group in self.lengths[kind]))

    def probes(self, kind: int) -> float:
        return float(sum(group.weight @ group.length for group in self.lengths[kind]))


def count_segments(segmentations: list[np.ndarray], sizes: list[int], draws: int) -> Counts:
    """`segmentations` has, for each piece, rows of (draw, first probe, last probe, type) in any order."""
    size = np.repeat(sizes, [len(rows) for rows in segmentations])
    piece = np.repeat(np.arange(len(sizes)), [len(rows) for rows in segmentations])
    rows = np.concatenate(segmentations)
    order = np.lexsort((rows[:, 1], rows[:, 0], piece))
    _, first, last, kind = rows[order].T
    size = size[order]
    cuts = (first == 0).astype(int) + (last == size - 1)

    def group(chosen: np.ndarray) -> Lengths:
        length, count = np.unique((last - first + 1)[chosen], return_counts=True)
        return Lengths(length.astype(np.float64), count / draws)

    lengths = tuple(tuple(group((kind == k) & (cuts == c)) for c in range(3)) for k in (NORMAL, ABNORMAL))
    repeats = (kind[1:] == ABNORMAL) & (kind[:-1] == ABNORMAL) & (first[1:] > 0)
    return Counts(lengths, float(np.sum(kind == NORMAL)) / draws, float(repeats.sum()) / draws, len(sizes))


def posterior_counts(fit: Fit, draws: int) -> Counts:
    """The same seed at every iteration keeps Monte Carlo noise from passing for movement."""
    seed = fit.settings.seed
    drawn = [draw(fit.segments(i), draws, np.random.default_rng([seed, i, 2])) for i in range(len(fit.pieces))]
    return count_segments(drawn, [len(piece.p_abnormal) for piece in fit.pieces], draws)


def pass_counts(found: PassResult, min_probes: int) -> Counts:
    """PASS's intervals taken as the one true segmentation."""
    intervals = found.at_least(min_probes)[["first", "last"]].to_numpy()
    segmentations = []
    sizes = []
    for piece in found.data.pieces:
        size = piece.stop - piece.start
        first, last = (intervals[(intervals[:, 0] >= piece.start) & (intervals[:, 0] < piece.stop)] - piece.start).T
        edges = np.unique(np.concatenate([[0, size], first, last + 1]))
        kind = np.where(np.isin(edges[:-1], first), ABNORMAL, NORMAL)
        segmentations.append(np.column_stack([np.zeros_like(kind), edges[:-1], edges[1:] - 1, kind]))
        sizes.append(size)
    return count_segments(segmentations, sizes, 1)
