"""B-allele frequencies (BAF): where each sample's and each probe's bands lie, and how wide they are."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.model.alleles import HETEROZYGOUS_EDGE, AlleleModel
from bard_engine.preprocess.cleaning.probes import NO_GENOTYPE
from bard_engine.runtime import halves
from bard_engine.runtime.jit import kernel
from bard_engine.summaries import robust

_USUAL_HETEROZYGOUS, _USUAL_HOMOZYGOUS = 0.035, 0.012
_NARROWEST_HETEROZYGOUS, _NARROWEST_HOMOZYGOUS = 0.012, 0.006
# A probe's centre and widths lean to the usual ones as if this many more samples showed those.
_PRIOR_CENTRE, _PRIOR_WIDTH = 3.0, 8.0
# Pseudo-counts of each allele. With few samples they keep frequencies near one half, where homozygotes say little.
_PRIOR_ALLELES = 0.75
_RAREST_ALLELE = 0.01
_FEWEST_VALUES, _ROWS_PER_PART, _MOST_PARTS = 20, 500, 6
# The scale of a band, over the median and the mean of its absolute deviations.
_SCALE_PER_MEDIAN, _SCALE_PER_MEAN = 1.376, 1.1


class SampleAlleles(NamedTuple):
    """By sample: how far its heterozygotes lie from one half, and the widths of its bands, NaN if it has no BAF."""

    offset: np.ndarray
    heterozygous_spread: np.ndarray
    homozygous_spread: np.ndarray


class ProbeAlleles(NamedTuple):
    """By probe: where its heterozygotes lie, and the first three fields of an `AlleleModel`."""

    centre: np.ndarray
    frequency: np.ndarray
    heterozygous_factor: np.ndarray
    homozygous_factor: np.ndarray

    def model(self, samples: SampleAlleles) -> AlleleModel:
        return AlleleModel(*self[1:], *samples[1:])


def learn_sample_alleles(baf: np.ndarray, centre: np.ndarray | None = None) -> SampleAlleles:
    """`centre` is that of each probe's heterozygotes."""
    baf = halves.widened(baf)
    edge = np.minimum(baf, 1 - baf)
    inner = edge > HETEROZYGOUS_EDGE
    deviation = np.where(inner, baf - (np.float32(0.5) if centre is None else centre[:, None]), np.nan)
    offset = np.nan_to_num(robust.median(deviation, fewest=_FEWEST_VALUES))
    # A mosaic widens the band in its own part of the genome, so the narrower parts tell.
    parts = np.array_split(np.abs(deviation - offset), int(np.clip(len(baf) // _ROWS_PER_PART, 1, _MOST_PARTS)))
    by_part = np.array([robust.median(part, fewest=_FEWEST_VALUES) for part in parts])
    heterozygous = _SCALE_PER_MEDIAN * robust.quantiles(by_part, (0.4,), 1)[0]
    # Half of the homozygotes are clipped to exactly 0 or 1, so their median says little.
    homozygous = 1.5 * _SCALE_PER_MEAN * robust.mean(np.where(inner, np.nan, edge))
    absent = np.where(np.isnan(baf).all(axis=0), np.nan, 0)
    spreads = (
        np.nan_to_num(heterozygous, nan=_USUAL_HETEROZYGOUS).clip(_NARROWEST_HETEROZYGOUS) + absent,
        np.nan_to_num(homozygous, nan=_USUAL_HOMOZYGOUS).clip(_NARROWEST_HOMOZYGOUS) + absent,
    )
    return SampleAlleles(offset, *(spread.astype(np.float32) for spread in spreads))


def learn_probe_alleles(
    baf: np.ndarray, samples: SampleAlleles, given: np.ndarray | None, pooled: bool
) -> ProbeAlleles:
    """`given` frequencies outrank the cohort's. Unless `pooled`, a family's CNV would pass for the probe's bias."""
    sums = np.concatenate([_sums(halves.widened(baf[rows]), *samples) for rows in robust.chunks(baf)]).T
    heterozygotes, weight, shift, squares, homozygotes, edges, b_homozygotes = sums
    alleles = 2 * (heterozygotes + homozygotes)
    frequency = (heterozygotes + 2 * b_homozygotes + _PRIOR_ALLELES) / (alleles + 2 * _PRIOR_ALLELES)
    if given is not None:
        frequency = np.where(np.isnan(given), frequency, given)
    frequency, usual = frequency.clip(_RAREST_ALLELE, 1 - _RAREST_ALLELE), np.ones(len(baf), np.float32)
    if not pooled:
        return ProbeAlleles(usual / 2, frequency, usual, usual)
    typical = np.nan_to_num(robust.median(samples.heterozygous_spread), nan=_USUAL_HETEROZYGOUS)
    centre = shift / (weight + _PRIOR_CENTRE / typical**2)
    variance = (squares - 2 * centre * shift + centre**2 * weight).clip(0) / 1.4
    heterozygous = np.sqrt((variance + _PRIOR_WIDTH) / (heterozygotes + _PRIOR_WIDTH))
    homozygous = (1.5 * _SCALE_PER_MEAN * edges + _PRIOR_WIDTH) / (homozygotes + _PRIOR_WIDTH)
    return ProbeAlleles(*(x.astype(np.float32) for x in (0.5 + centre, frequency, heterozygous, homozygous.clip(0.7))))


def recentred(baf: np.ndarray, probes: ProbeAlleles, samples: SampleAlleles) -> tuple[np.ndarray, np.ndarray]:
    """The BAF with every heterozygous band moved to one half, and the genotypes."""
    moved, genotypes = np.empty(baf.shape, np.float16), np.empty(baf.shape, np.int8)
    for rows in robust.chunks(baf):
        chunk = halves.widened(baf[rows])
        _recentre(chunk, probes.centre[rows], samples.offset, samples.heterozygous_spread, genotypes[rows])
        halves.narrow(chunk, moved[rows])
    return moved, genotypes


@kernel(fastmath={"reassoc", "contract"})
def _sums(baf: np.ndarray, offset: np.ndarray, heterozygous: np.ndarray, homozygous: np.ndarray) -> np.ndarray:
    out = np.empty((len(baf), 7), np.float32)
    zero, half, one, bar = np.float32(0), np.float32(0.5), np.float32(1), np.float32(HETEROZYGOUS_EDGE)
    for t in range(len(baf)):
        row = baf[t]
        inners = weight = shift = squares = outers = edges = highs = zero
        for k in range(len(row)):
            edge, usable = min(row[k], one - row[k]), (row[k] == row[k]) & (heterozygous[k] > zero)
            inner, outer = usable & (edge > bar), usable & (edge <= bar)
            w, deviation = (one / heterozygous[k] ** 2, row[k] - half - offset[k]) if inner else (zero, zero)
            inners, weight = inners + (one if inner else zero), weight + w
            shift, squares = shift + w * deviation, squares + w * deviation * deviation
            outers, edges = outers + (one if outer else zero), edges + (edge / homozygous[k] if outer else zero)
            highs += one if outer & (row[k] > half) else zero
        for i, total in enumerate((inners, weight, shift, squares, outers, edges, highs)):
            out[t, i] = total
    return out


@kernel(allocates=False)
def _recentre(
    baf: np.ndarray, centre: np.ndarray, offset: np.ndarray, spread: np.ndarray, genotypes: np.ndarray
) -> None:
    """In place. The ends stay at 0 and 1."""
    half, one, bar = np.float32(0.5), np.float32(1), np.float32(HETEROZYGOUS_EDGE)
    for t in range(len(baf)):
        row, codes = baf[t], genotypes[t]
        for k in range(len(row)):
            middle, b = centre[t] + offset[k], row[k]
            edge = half * (b if b < middle else one - b) / (middle if b < middle else one - middle)
            row[k] = edge if b < middle else one - edge
            known = (b == b) & (spread[k] == spread[k])
            codes[k] = (1 if edge > bar else 0 if b < middle else 2) if known else NO_GENOTYPE
