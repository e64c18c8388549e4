"""Loci with so many carriers that a probe's median is not the level of two copies. They are centred afresh."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bard_engine.data.intervals import runs_of
from bard_engine.model.clusters import Clusters, Observed, fit_clusters
from bard_engine.model.levels import Levels
from bard_engine.preprocess import robust
from bard_engine.preprocess.artefacts import Artefacts, winsorised
from bard_engine.preprocess.bins import BIN, in_high_stretches
from bard_engine.preprocess.columns import group_means
from bard_engine.preprocess.probes import NO_GENOTYPE

_FEWEST_PROBES = 3
_SMALLEST_CORRELATION = 0.2
# With fewer carriers than this, the median does as well.
_FEWEST_CARRIERS, _SMALLEST_SHARE = 3, 0.08
# From three copies to four is the smallest step, at some 0.7 of a gain.
_SMALLEST_STEP = 0.38
_LONGEST_FLANK, _BLOCK, _LONGEST_LINKED = 40, 4, 25
_MEDIAN_INEFFICIENCY = 1.5


class CommonLocus(NamedTuple):
    """`levels` are the shifts of copy numbers 0 to 5 there. Unless `anchored`, the largest cluster counts as two."""

    first: int
    last: int
    levels: np.ndarray
    frequencies: np.ndarray
    anchored: bool


class Surroundings(NamedTuple):
    """What a piece's loci are judged by. `centre` and `scores`, what was subtracted, are kept up to date."""

    centre: np.ndarray
    genotypes: np.ndarray | None
    sigma: np.ndarray
    scale: np.ndarray
    artefacts: Artefacts | None
    scores: np.ndarray | None
    levels: Levels


class SharedStretch(NamedTuple):
    """Probes at which many samples are shifted. They count as at least `noise` sigmas, since they err together.

    At a `locus`, `lifted` is what was taken out of the values: each sample's cluster, and all of one with no copies.
    """

    rows: slice
    noise: float
    locus: CommonLocus | None = None
    lifted: np.ndarray | None = None

    def restore(self, values: np.ndarray) -> None:
        if self.lifted is not None:
            values[self.rows] = np.nan_to_num(values[self.rows]) + self.lifted


def shared_stretches(values: np.ndarray, around: Surroundings, anchors: bool) -> list[SharedStretch]:
    """Where the samples form clusters, and `anchors` allows, the stretch is a locus.

    Its probes are then centred on two copies, in place, and left without the clusters until they are restored.
    """
    found, level_spread = [], functools.cache(functools.partial(_level_spread, around))
    for rows, samples in _candidates(values, around):
        probes, seen = rows.stop - rows.start, _observe(values, around, rows, samples)
        size, locus, lifted = min(1 << int(np.log2(probes)), 64), None, None
        if anchors and (clusters := fit_clusters(seen, around.levels, level_spread(size))) is not None:
            shifts, frequencies = clusters.means - clusters.means[2], clusters.posterior.mean(axis=0)
            locus = CommonLocus(rows.start, rows.stop - 1, shifts, frequencies, clusters.anchored)
            lifted = _lift_clusters(values, around, rows, samples, clusters)
        elif probes > _LONGEST_LINKED:
            continue
        means = robust.mean(values[rows])
        spread = np.nan_to_num(robust.spread((means - robust.median(means)) / around.sigma))
        found.append(SharedStretch(rows, float(spread * np.sqrt(min(probes, _LONGEST_LINKED))), locus, lifted))
    return found


def _level_spread(around: Surroundings, size: int) -> float:
    """How far from zero the uncentred level of a normal stretch of this size lies."""
    means = group_means(around.centre[:, None], size)[:, 0]
    return float(
        np.hypot(
            np.nan_to_num(robust.spread(means)) if len(means) >= 8 else around.levels.gain, around.levels.gain / 10
        )
    )


def _candidates(values: np.ndarray, around: Surroundings) -> Iterator[tuple[slice, np.ndarray]]:
    """Stretches over which the samples keep their order from probe to probe, or in which most have no copies."""
    samples = int(np.count_nonzero(around.sigma == around.sigma))
    correlation, nowhere = np.zeros(len(values), np.float32), np.zeros((len(values) // BIN + 1, values.shape[1]), bool)
    blocks = np.zeros((len(values) // _BLOCK, values.shape[1]), np.float32)
    for rows in robust.chunks(values):
        z = winsorised(values[rows.start : rows.stop + 1], around.sigma, around.scale[rows.start :], nowhere)
        correlation[rows.start : rows.start + len(z) - 1] = _neighbour_correlation(z)
        sums = blocks[rows.start // _BLOCK : rows.stop // _BLOCK]
        for offset in range(_BLOCK):
            sums += z[offset::_BLOCK][: len(sums)]
    if not around.levels.is_depth:
        empty = around.centre < around.levels.no_copies_limit
        correlation[:-1][empty[1:] & empty[:-1]] = 1
    bar = max(_SMALLEST_CORRELATION, 1.3 / np.sqrt(samples))
    inside = _high(correlation, bar, samples)
    if len(blocks) > 1:
        # Slight shifts, as between three copies and four, show only in sums over a few probes.
        slight = np.repeat(_high(_neighbour_correlation(blocks), 1.5 * bar, samples), _BLOCK)
        inside[_BLOCK // 2 :][: len(slight)] |= slight
    first, last = runs_of(np.flatnonzero(inside))
    reached = 0
    for low, high in zip(first.tolist(), (last + 2).tolist(), strict=True):
        for rows, known in _coherent_parts(
            values, around, max(low, reached), min(high, len(values)), reached, len(values)
        ):
            reached = max(reached, rows.stop)
            yield rows, known


def _neighbour_correlation(z: np.ndarray) -> np.ndarray:
    size = np.sqrt(np.einsum("ij,ij->i", z, z)) + 1e-6
    return np.einsum("ij,ij->i", z[1:], z[:-1]) / (size[1:] * size[:-1])


def _high(correlation: np.ndarray, bar: float, samples: int) -> np.ndarray:
    scores = 2 * bar * min(samples, 100) * (correlation - np.median(correlation).clip(0) - bar)
    return in_high_stretches(scores.astype(np.float32)[:, None], 3.0)[:, 0]


def _coherent_parts(
    values: np.ndarray, around: Surroundings, first: int, stop: int, low: int, high: int
) -> list[tuple[slice, np.ndarray]]:
    """The probes that share the stretch's main pattern, and the same for the rest of it."""
    if stop - first < _FEWEST_PROBES - 1 or (
        stop - first < _LONGEST_LINKED and not _is_common(values[first:stop], around)
    ):
        return []
    flank = min(max(2 * (stop - first), _FEWEST_PROBES), _LONGEST_FLANK)
    reach = slice(max(first - flank, low), min(stop + flank, high))
    limit = 3 * around.levels.gain
    block = np.nan_to_num(values[reach].clip(-limit, limit) / around.sigma)
    block -= block.mean(axis=1, keepdims=True)
    weight = around.scale[reach] ** -2
    inside = slice(first - reach.start, stop - reach.start)
    for _ in range(2):
        pattern = weight[inside] @ block[inside] / weight[inside].sum()
        # Each probe is compared with the pattern of the others, and belongs if it shows half of it.
        own = np.zeros(len(block))
        own[inside] = weight[inside] / weight[inside].sum()
        slope = (block @ pattern - own * np.einsum("ij,ij->i", block, block)) / (1 - own).clip(0.1)
        sums = np.append(0, np.cumsum(weight * (slope - 0.45 * np.median(slope[inside]).clip(1e-6))))
        end = int(np.argmax(sums - np.minimum.accumulate(sums)))
        inside = slice(int(np.argmin(sums[: end + 1])), end)
        if end - inside.start < _FEWEST_PROBES:
            return []
    rows = slice(reach.start + inside.start, reach.start + inside.stop)
    known = np.flatnonzero(~np.isnan(values[rows]).all(axis=0) & (around.sigma == around.sigma))
    return [
        *_coherent_parts(values, around, first, rows.start, low, rows.start),
        *[(rows, known)] * _is_common(values[rows], around),
        *_coherent_parts(values, around, rows.stop, stop, rows.stop, high),
    ]


def _is_common(block: np.ndarray, around: Surroundings) -> bool:
    means = robust.mean(block)
    known = means == means
    means, errors = means[known], around.sigma[known] / np.sqrt(len(block))
    middle = np.sort(means)[len(means) // 2 :][:1]
    apart = np.abs(means - middle) > np.maximum(_SMALLEST_STEP * around.levels.gain, 2.5 * errors)
    return bool(np.count_nonzero(apart) >= max(_FEWEST_CARRIERS, _SMALLEST_SHARE * len(means)))


def _observe(values: np.ndarray, around: Surroundings, rows: slice, samples: np.ndarray) -> Observed:
    block, centre, sigma = values[rows][:, samples], around.centre[rows], around.sigma[samples]
    if around.levels.is_depth:
        # Reads that map in from elsewhere hide a deletion in some of its bins.
        means = robust.median(block) + np.median(centre)
        probes = np.exp2(np.fmax.reduce(block, axis=1) + centre).clip(max=1).sum() / _MEDIAN_INEFFICIENCY
    else:
        means, probes = robust.mean(block) + centre.mean(), len(block)
    heterozygous = np.full(len(samples), np.nan)
    if around.genotypes is not None:
        codes = around.genotypes[rows][:, samples]
        typed = np.count_nonzero(codes != NO_GENOTYPE, axis=0)
        heterozygous = np.where(typed > 0, np.count_nonzero(codes == 1, axis=0) > 0.03 * typed, np.nan)
    return Observed(means.astype(np.float64), 1.15 * sigma / np.sqrt(max(probes, 0.1)), heterozygous)


def _lift_clusters(
    values: np.ndarray, around: Surroundings, rows: slice, samples: np.ndarray, clusters: Clusters
) -> np.ndarray:
    """Take out each sample's cluster and return that. What is left is centred and cleaned again."""
    copies, block = clusters.posterior.argmax(axis=1), values[rows]
    shift, empty = np.zeros(block.shape[1], np.float32), np.zeros(block.shape[1], bool)
    shift[samples], empty[samples] = clusters.means[copies] - clusters.means[2], copies == 0
    # Where there are no copies, values are too erratic to say anything of the probe.
    residual = np.where(empty, np.nan, block - shift)
    centre = np.nan_to_num(robust.median(residual, axis=1))
    lifted = np.where(empty | np.isnan(block), block - centre[:, None], shift)
    block[:] = residual - centre[:, None]
    around.centre[rows] += centre
    if around.artefacts is not None and around.scores is not None:
        nowhere = np.zeros((len(block) // BIN + 1, block.shape[1]), bool)
        around.scores[rows] += around.artefacts.subtract(block, nowhere, np.ones(len(block), np.float32))
    return lifted
