"""Loci with so many carriers that a probe's median is not the level of two copies. They are centred afresh."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.measurement import Measurement
from bard_engine.model.clusters.anchoring import Clusters, LocusPrior, fit_clusters
from bard_engine.model.clusters.mixture import FALSE_HETEROZYGOTE, Observed
from bard_engine.model.levels import Levels
from bard_engine.preprocess.cleaning.artefacts import Artefacts
from bard_engine.preprocess.cleaning.probes import NO_GENOTYPE
from bard_engine.preprocess.events.coherence import LONGEST_LINKED, coherent_stretches, usual_correlations
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.small import column_means, known_median
from bard_engine.summaries import robust
from bard_engine.summaries.bins import BIN
from bard_engine.summaries.columns import group_means

# The lengths, in probes, at which the level of normal stretches is measured. Longer ones are no steadier.
_LEVEL_LENGTHS = 2 ** np.arange(7)
# In bases. No common inherited variant is longer.
_LONGEST_INHERITED = 10_000_000
# Chance alone puts the median of n samples 1.25 sigmas over the root of n from zero. If the probes' medians lie nearer
# than this, they were centred on these very samples before they were read.
_CENTRED_BEFORE = 0.7 * 1.25
# The spread of a few dozen means is itself uncertain, so only this share of it is sure.
_SURE_SHARE_OF_SPREAD = 0.85
# The error of a sample's mean is this much larger than sigma implies, because single values have heavy tails.
_HEAVY_TAILS = 1.15


class CommonLocus(NamedTuple):
    """Probes `first` to `last`, with the shift and the share of the samples of each copy number from 0 to 5.

    Unless the locus is `anchored`, the copy numbers are only relative to each other.
    """

    first: int
    last: int
    levels: np.ndarray
    frequencies: np.ndarray
    anchored: bool


class Surroundings(NamedTuple):
    """What a piece's loci are judged by. `centre` and `scores`, what was subtracted, are kept up to date.

    `sigma` is by sample, `genotypes` is probes x samples, and the other arrays are by probe.
    """

    measurement: Measurement
    levels: Levels
    centre: np.ndarray
    positions: np.ndarray | None
    genotypes: np.ndarray | None
    sigma: np.ndarray
    scale: np.ndarray
    artefacts: Artefacts | None
    scores: np.ndarray | None


class UsualStretches(NamedTuple):
    """What stretches without a common CNV look like. It is learnt for the genome, since a locus can fill its piece.

    Attributes:
        correlations: Those of `usual_correlations`.
        level_spreads: For each of `_LEVEL_LENGTHS`, how far from zero the uncentred level of such a stretch lies.
    """

    correlations: tuple[float, float]
    level_spreads: np.ndarray

    @classmethod
    def learn(cls, values: np.ndarray, around: Surroundings) -> UsualStretches:
        gain = around.levels.gain
        by_chance = robust.median(around.sigma) / np.sqrt(np.count_nonzero(~np.isnan(around.sigma)))
        if robust.spread(around.centre) < _CENTRED_BEFORE * by_chance:
            # Then the majority lies at zero whatever it has, and the level says nothing.
            spreads = np.ones(len(_LEVEL_LENGTHS))
        else:
            means = [group_means(around.centre[:, None], length)[:, 0] for length in _LEVEL_LENGTHS.tolist()]
            spreads = np.hypot([float(robust.spread(each)) if len(each) >= 8 else gain for each in means], gain / 10)
        return cls(usual_correlations(values, around.sigma, around.scale), spreads)

    def prior_of(self, rows: slice, around: Surroundings) -> LocusPrior:
        length = np.searchsorted(_LEVEL_LENGTHS, rows.stop - rows.start, side="right") - 1
        bases = 0 if around.positions is None else np.ptp(around.positions[rows])
        p_level_misleads = around.levels.scale.p_level_misleads
        return LocusPrior(float(self.level_spreads[length]), p_level_misleads, bool(bases > _LONGEST_INHERITED))


class SharedStretch(NamedTuple):
    """Probes at which many samples are shifted. They count as at least `noise` sigmas, since they err together.

    At a `locus`, `lifted` is what was taken out of the values: each sample's cluster, and all of one with no copies.
    """

    rows: slice
    noise: float
    locus: CommonLocus | None = None
    lifted: np.ndarray | None = None

    def restore(self, values: np.ndarray) -> None:
        """Put the clusters back, in place."""
        if self.lifted is not None:
            values[self.rows] = np.where(np.isnan(values[self.rows]), 0, values[self.rows]) + self.lifted

    def raise_noise(self, log_noise: np.ndarray, scale: np.ndarray) -> None:
        """In place. Both are by probe, and `log_noise` is relative to `scale`."""
        least = np.log(max(self.noise * _SURE_SHARE_OF_SPREAD, 1e-3) / scale[self.rows])
        log_noise[self.rows] = np.fmax(log_noise[self.rows], least)


def shared_stretches(
    values: np.ndarray, around: Surroundings, usual: UsualStretches, finds_loci: bool
) -> list[SharedStretch]:
    """With `finds_loci`, a stretch in which the samples form clusters is a locus.

    Its probes are then centred on two copies, in place, and left without the clusters until they are restored.
    """
    found = []
    for rows in coherent_stretches(
        values, around.centre, around.sigma, around.scale, around.levels, usual.correlations
    ):
        probes = rows.stop - rows.start
        samples = np.flatnonzero(~np.isnan(column_means(values[rows])) & ~np.isnan(around.sigma))
        clusters = None
        if finds_loci:
            clusters = fit_clusters(
                _observe(values, around, rows, samples), around.levels, usual.prior_of(rows, around)
            )
        locus = None
        lifted = None
        if clusters is not None:
            shifts = clusters.means - clusters.means[2]
            frequencies = clusters.posterior.sum(axis=0) / len(samples)
            locus = CommonLocus(rows.start, rows.stop - 1, shifts, frequencies, clusters.anchored)
            lifted = _lift_clusters(values, around, rows, samples, clusters)
        elif probes > LONGEST_LINKED:
            continue
        noise = _spread_of_means(values[rows], around.sigma) * min(probes, LONGEST_LINKED) ** 0.5
        found.append(SharedStretch(rows, noise, locus, lifted))
    return found


@kernel
def _spread_of_means(block: np.ndarray, sigma: np.ndarray) -> float:
    """Of the samples' means over probes x samples: in sigmas, by the median deviation."""
    means = column_means(block)
    middle = known_median(means)
    for k in range(len(means)):
        means[k] = abs(means[k] - middle) / sigma[k]
    spread = robust.SIGMA_PER_MAD * known_median(means)
    return spread if spread == spread else 0.0


def _observe(values: np.ndarray, around: Surroundings, rows: slice, samples: np.ndarray) -> Observed:
    means, probes = around.measurement.locus_means(values[rows].take(samples, axis=1), around.centre[rows])
    errors = _HEAVY_TAILS * around.sigma[samples].astype(np.float64) / max(probes, 0.1) ** 0.5
    heterozygous = np.full(len(samples), np.nan)
    if around.genotypes is not None:
        codes = around.genotypes[rows][:, samples]
        typed = np.count_nonzero(codes != NO_GENOTYPE, axis=0)
        heterozygous = np.where(typed > 0, np.count_nonzero(codes == 1, axis=0) > FALSE_HETEROZYGOTE * typed, np.nan)
    return Observed(means.astype(np.float64), errors, heterozygous)


def _lift_clusters(
    values: np.ndarray, around: Surroundings, rows: slice, samples: np.ndarray, clusters: Clusters
) -> np.ndarray:
    """Take out each sample's cluster and return that. What is left is centred and cleaned again."""
    copies = clusters.posterior.argmax(axis=1)
    block = values[rows]
    shift = np.zeros(block.shape[1], np.float32)
    empty = np.zeros(block.shape[1], bool)
    shift[samples] = clusters.means[copies] - clusters.means[2]
    empty[samples] = copies == 0
    lifted = _lift(block, shift, empty, around.centre[rows])
    if around.artefacts is not None and around.scores is not None:
        nowhere = np.zeros((len(block) // BIN + 1, block.shape[1]), bool)
        around.scores[rows] += around.artefacts.subtract(block, nowhere, np.ones(len(block), np.float32))
    return lifted


@kernel
def _lift(block: np.ndarray, shift: np.ndarray, empty: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """In place, take each sample's `shift` from `block`, and move what is left of each probe's level to `centre`."""
    lifted = np.empty(block.shape, np.float32)
    residual = np.empty(len(shift))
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
