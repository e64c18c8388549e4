"""Loci with so many carriers that a probe's median is not the level of two copies. They are centred afresh."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from bard_engine.model.clusters import Clusters, Observed, fit_clusters
from bard_engine.model.levels import Levels
from bard_engine.preprocess.cleaning.artefacts import Artefacts
from bard_engine.preprocess.cleaning.probes import NO_GENOTYPE
from bard_engine.preprocess.events.coherence import LONGEST_LINKED, coherent_stretches
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.small import column_means, known_median
from bard_engine.summaries import robust
from bard_engine.summaries.bins import BIN
from bard_engine.summaries.columns import group_means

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
            values[self.rows] = np.where(np.isnan(values[self.rows]), 0, values[self.rows]) + self.lifted


def shared_stretches(values: np.ndarray, around: Surroundings, anchors: bool) -> list[SharedStretch]:
    """Where the samples form clusters, and `anchors` allows, the stretch is a locus.

    Its probes are then centred on two copies, in place, and left without the clusters until they are restored.
    """
    found, level_spread = [], functools.cache(functools.partial(_level_spread, around))
    for rows, samples in coherent_stretches(values, around.centre, around.sigma, around.scale, around.levels):
        probes, seen = rows.stop - rows.start, _observe(values, around, rows, samples)
        size, locus, lifted = min(1 << int(np.log2(probes)), 64), None, None
        if anchors and (clusters := fit_clusters(seen, around.levels, level_spread(size))) is not None:
            shifts, frequencies = clusters.means - clusters.means[2], clusters.posterior.sum(axis=0) / len(samples)
            locus = CommonLocus(rows.start, rows.stop - 1, shifts, frequencies, clusters.anchored)
            lifted = _lift_clusters(values, around, rows, samples, clusters)
        elif probes > LONGEST_LINKED:
            continue
        spread = _spread_of_means(values[rows], around.sigma)
        found.append(SharedStretch(rows, spread * min(probes, LONGEST_LINKED) ** 0.5, locus, lifted))
    return found


@kernel
def _spread_of_means(block: np.ndarray, sigma: np.ndarray) -> float:
    """In sigmas, by the median deviation."""
    means = column_means(block)
    middle = known_median(means)
    for k in range(len(means)):
        means[k] = abs(means[k] - middle) / sigma[k]
    spread = robust.SIGMA_PER_MAD * known_median(means)
    return spread if spread == spread else 0.0


def _level_spread(around: Surroundings, size: int) -> float:
    """How far from zero the uncentred level of a normal stretch of this size lies."""
    means = group_means(around.centre[:, None], size)[:, 0]
    return float(
        np.hypot(
            np.nan_to_num(robust.spread(means)) if len(means) >= 8 else around.levels.gain, around.levels.gain / 10
        )
    )


def _observe(values: np.ndarray, around: Surroundings, rows: slice, samples: np.ndarray) -> Observed:
    block, centre, sigma = values[rows].take(samples, axis=1), around.centre[rows], around.sigma[samples]
    if around.levels.is_depth:
        # Reads that map in from elsewhere hide a deletion in some of its bins.
        means = robust.median(block) + np.median(centre)
        probes = np.exp2(np.fmax.reduce(block, axis=1) + centre).clip(max=1).sum() / _MEDIAN_INEFFICIENCY
    else:
        means, probes = column_means(block) + centre.sum() / len(centre), len(block)
    heterozygous = np.full(len(samples), np.nan)
    if around.genotypes is not None:
        codes = around.genotypes[rows][:, samples]
        typed = np.count_nonzero(codes != NO_GENOTYPE, axis=0)
        heterozygous = np.where(typed > 0, np.count_nonzero(codes == 1, axis=0) > 0.03 * typed, np.nan)
    return Observed(means.astype(np.float64), 1.15 * sigma.astype(np.float64) / max(probes, 0.1) ** 0.5, heterozygous)


def _lift_clusters(
    values: np.ndarray, around: Surroundings, rows: slice, samples: np.ndarray, clusters: Clusters
) -> np.ndarray:
    """Take out each sample's cluster and return that. What is left is centred and cleaned again."""
    copies, block = clusters.posterior.argmax(axis=1), values[rows]
    shift, empty = np.zeros(block.shape[1], np.float32), np.zeros(block.shape[1], bool)
    shift[samples], empty[samples] = clusters.means[copies] - clusters.means[2], copies == 0
    lifted = _lift(block, shift, empty, around.centre[rows])
    if around.artefacts is not None and around.scores is not None:
        nowhere = np.zeros((len(block) // BIN + 1, block.shape[1]), bool)
        around.scores[rows] += around.artefacts.subtract(block, nowhere, np.ones(len(block), np.float32))
    return lifted


@kernel
def _lift(block: np.ndarray, shift: np.ndarray, empty: np.ndarray, centre: np.ndarray) -> np.ndarray:
    lifted, residual = np.empty(block.shape, np.float32), np.empty(len(shift))
    for t in range(len(block)):
        for k in range(len(shift)):
            # Where there are no copies, values are too erratic to say anything of the probe.
            residual[k] = np.nan if empty[k] else block[t, k] - shift[k]
        middle = known_median(residual)
        middle = middle if middle == middle else 0.0
        for k in range(len(shift)):
            lifted[t, k] = shift[k] if residual[k] == residual[k] else block[t, k] - middle
            block[t, k] = residual[k] - middle
        centre[t] += middle
    return lifted
