"""B-allele frequencies (BAF): where each sample's and each probe's bands lie, and how wide each sample's are."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.data.lazy import Matrix
from bard_engine.model.alleles import DEVIATION_PER_SPREAD, HETEROZYGOUS_EDGE, USUAL_READS, AlleleModel, band_widths
from bard_engine.normalise.noise import ROUGH_PROBES
from bard_engine.normalise.probes import NO_GENOTYPE
from bard_engine.parameters import ALLELE_PSEUDO_COUNT, BAF_CENTRE_PRIOR_SAMPLES, BIN, RAREST_ALLELE
from bard_engine.runtime import halves
from bard_engine.runtime.jit import kernel
from bard_engine.summaries import robust

# The scales of the two bands on a sound Illumina array, for a sample with too few values to show its own.
_USUAL_HETEROZYGOUS = 0.035
_USUAL_HOMOZYGOUS = 0.012
# No band of counts is narrower than the binomial's.
_BINOMIAL_HETEROZYGOUS = 0.5 / USUAL_READS**0.5 / DEVIATION_PER_SPREAD
# With few reads, heterozygotes reach this near to 0 and 1, and misread homozygotes no further.
_COUNTED_EDGE = 0.12
# A table's BAF is taken for shares of reads if this many homozygotes are exactly 0 or 1, where an array has about half,
# and if its heterozygous band is wider than a sound array's, as it is up to some 90 reads.
_PURE_SHARE = 0.8
_NARROWEST_COUNTED = 0.05
# Rounded or clipped values would give bands so narrow that any slip counts as a CNV.
_NARROWEST_HETEROZYGOUS = 0.012
_NARROWEST_HOMOZYGOUS = 0.006
# The heterozygous band is measured in a few parts of the genome, each with enough values for a median.
_FEWEST_VALUES = 20
_ROWS_PER_PART = 500
_MOST_PARTS = 6
# The scale of Student's t with 5 degrees of freedom, over the median of its absolute deviations.
_SCALE_PER_MEDIAN = 1.376
# The same over their mean, for a homozygous band. Half of that is clipped to exactly 0 or 1, which halves the mean.
_HOMOZYGOUS_SCALE_PER_MEAN = 1.65


class SampleAlleles(NamedTuple):
    """By sample: how far its heterozygotes lie from one half, and the widths of its bands, NaN if it has no BAF.

    `is_counted` holds where the BAF is a share of reads.
    """

    offset: np.ndarray
    heterozygous_spread: np.ndarray
    homozygous_spread: np.ndarray
    is_counted: np.ndarray


class ProbeAlleles(NamedTuple):
    """By probe: where its heterozygotes lie, and the B allele's frequency."""

    centre: np.ndarray
    frequency: np.ndarray

    def model(self, samples: SampleAlleles, depths: Matrix | None) -> AlleleModel:
        spreads = (samples.heterozygous_spread, samples.homozygous_spread)
        counted = tuple(np.flatnonzero(samples.is_counted).tolist())
        return AlleleModel(self.frequency, *spreads, counted, depths)


def learn_alleles(
    baf: np.ndarray, depths: np.ndarray | None, pooled: bool, of_reference: ProbeAlleles | None = None
) -> SampleAlleles:
    """The samples' bands, measured about the probes' own centres where a reference or enough samples tell those."""
    if of_reference is not None:
        return learn_sample_alleles(baf, depths, of_reference.centre)
    rows = robust.subsample_rows(len(baf), BIN, ROUGH_PROBES)
    centre = None
    if pooled:
        few = rows[robust.subsample_rows(len(rows), BIN, ROUGH_PROBES // 4)]
        rough = learn_sample_alleles(baf[few], None if depths is None else depths[few])
        centre = learn_probe_alleles(baf[rows], rough, None, pooled).centre
    return learn_sample_alleles(baf[rows], None if depths is None else depths[rows], centre)


def learn_sample_alleles(baf: np.ndarray, depths: np.ndarray | None, centre: np.ndarray | None = None) -> SampleAlleles:
    """`baf` and its `depths` are probes x samples, and `centre` is that of each probe's heterozygotes."""
    has_depths = np.zeros(baf.shape[1], bool) if depths is None else ~np.isnan(depths).all(axis=0)
    widths = 1 if depths is None else band_widths(depths)
    baf = halves.widened(baf)
    edge = np.minimum(baf, 1 - baf)
    inner = edge > HETEROZYGOUS_EDGE
    shift = baf - (np.float32(0.5) if centre is None else centre[:, None])
    deviation = np.where(inner, shift, np.nan)
    offset = np.nan_to_num(robust.median(deviation, fewest=_FEWEST_VALUES))
    heterozygous = _band_spread(np.abs(deviation - offset))
    homozygous = _HOMOZYGOUS_SCALE_PER_MEAN * robust.mean(np.where(inner, np.nan, edge))
    are_pure = np.count_nonzero(edge == 0, axis=0) > _PURE_SHARE * np.count_nonzero(edge <= HETEROZYGOUS_EDGE, axis=0)
    is_counted = has_depths | (are_pure & (heterozygous > _NARROWEST_COUNTED))
    if is_counted.any():
        of_counts = _band_spread(np.where(edge > _COUNTED_EDGE, np.abs(shift - offset) / widths, np.nan))
        heterozygous = np.where(has_depths, np.fmax(of_counts, _BINOMIAL_HETEROZYGOUS), heterozygous)
        heterozygous = np.where(is_counted & ~has_depths, of_counts, heterozygous)
    absent = np.where(np.isnan(baf).all(axis=0), np.nan, 0)
    spreads = (
        np.nan_to_num(heterozygous, nan=_USUAL_HETEROZYGOUS).clip(_NARROWEST_HETEROZYGOUS) + absent,
        np.nan_to_num(homozygous, nan=_USUAL_HOMOZYGOUS).clip(_NARROWEST_HOMOZYGOUS) + absent,
    )
    return SampleAlleles(offset, spreads[0].astype(np.float32), spreads[1].astype(np.float32), is_counted)


def _band_spread(distance: np.ndarray) -> np.ndarray:
    """A mosaic widens the band in its own part of the genome, so the narrower parts tell."""
    parts = np.array_split(distance, int(np.clip(len(distance) // _ROWS_PER_PART, 1, _MOST_PARTS)))
    by_part = np.array([robust.median(part, fewest=_FEWEST_VALUES) for part in parts])
    return _SCALE_PER_MEDIAN * robust.quantiles(by_part, (0.4,), 1)[0]


def learn_probe_alleles(
    baf: np.ndarray, samples: SampleAlleles, given: np.ndarray | None, pooled: bool
) -> ProbeAlleles:
    """`given` frequencies outrank the cohort's. Unless `pooled`, a family's CNV would pass for the probe's bias."""
    parts = [
        _sums(halves.widened(baf[rows]), samples.offset, samples.heterozygous_spread) for rows in robust.chunks(baf)
    ]
    typed, b_alleles, weight, weighted_shift = np.concatenate(parts).T
    frequency = (b_alleles + ALLELE_PSEUDO_COUNT) / (2 * typed + 2 * ALLELE_PSEUDO_COUNT)
    if given is not None:
        frequency = np.where(np.isnan(given), frequency, given)
    centre = np.full(len(baf), 0.5, np.float32)
    if pooled:
        typical = np.nan_to_num(robust.median(samples.heterozygous_spread), nan=_USUAL_HETEROZYGOUS)
        centre += weighted_shift / (weight + BAF_CENTRE_PRIOR_SAMPLES / typical**2)
    return ProbeAlleles(centre, frequency.clip(RAREST_ALLELE, 1 - RAREST_ALLELE).astype(np.float32))


def recentred(baf: np.ndarray, probes: ProbeAlleles, samples: SampleAlleles) -> tuple[np.ndarray, np.ndarray]:
    """The BAF with every heterozygous band moved to one half, and the genotypes."""
    moved = np.empty(baf.shape, np.float16)
    genotypes = np.empty(baf.shape, np.int8)
    for rows in robust.chunks(baf):
        chunk = halves.widened(baf[rows])
        _recentre(chunk, probes.centre[rows], samples.offset, samples.heterozygous_spread, genotypes[rows])
        halves.narrow(chunk, moved[rows])
    return moved, genotypes


@kernel(fastmath={"reassoc", "contract"})
def _sums(baf: np.ndarray, offset: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Probes x 4: the samples typed, their B alleles, and the heterozygotes' precisions and weighted deviations."""
    out = np.empty((len(baf), 4), np.float32)
    zero = np.float32(0)
    half = np.float32(0.5)
    one = np.float32(1)
    heterozygous_edge = np.float32(HETEROZYGOUS_EDGE)
    for t in range(len(baf)):
        row = baf[t]
        typed = b_alleles = weights = deviations = zero
        for k in range(len(row)):
            is_typed = (row[k] == row[k]) & (spread[k] > zero)
            is_heterozygous = is_typed & (min(row[k], one - row[k]) > heterozygous_edge)
            typed += one if is_typed else zero
            b_alleles += one if is_heterozygous else one + one if is_typed & (row[k] > half) else zero
            weights += one / spread[k] ** 2 if is_heterozygous else zero
            deviations += (row[k] - half - offset[k]) / spread[k] ** 2 if is_heterozygous else zero
        for i, total in enumerate((typed, b_alleles, weights, deviations)):
            out[t, i] = total
    return out


@kernel(allocates=False)
def _recentre(
    baf: np.ndarray, centre: np.ndarray, offset: np.ndarray, spread: np.ndarray, genotypes: np.ndarray
) -> None:
    """In place, stretch each side of the heterozygous band's middle so that this lies at one half; 0 and 1 stay."""
    half = np.float32(0.5)
    one = np.float32(1)
    bar = np.float32(HETEROZYGOUS_EDGE)
    for t in range(len(baf)):
        row = baf[t]
        codes = genotypes[t]
        for k in range(len(row)):
            middle = centre[t] + offset[k]
            b = row[k]
            edge = half * (b if b < middle else one - b) / (middle if b < middle else one - middle)
            row[k] = edge if b < middle else one - edge
            known = (b == b) & (spread[k] == spread[k])
            codes[k] = (1 if edge > bar else 0 if b < middle else 2) if known else NO_GENOTYPE


# ----------------------------------------------------------------------------------------------------------------------
# What genotypes say of who is who: duplicates of one person, and parents who are not.


# Two thousand SNPs tell any two people apart, and a hundred are the least to judge by. They come from many pieces.
_MOST_PROBES = 2000
_MOST_PER_PIECE = 600
_FEWEST_PANEL_SNPS = 100
# At rarer alleles nearly everyone agrees.
_RAREST = 0.1
# Unrelated people agree at under two thirds of common SNPs, and siblings at about three quarters.
_SAME_PERSON = 0.95
# Samples are compared this many at a time, which bounds the memory.
_BLOCK = 512


class GenotypePanel(NamedTuple):
    """Probes x samples: the number of B alleles at evenly spread autosomal SNPs, or `NO_GENOTYPE`."""

    genotypes: np.ndarray

    @staticmethod
    def common(genotypes: np.ndarray, frequency: np.ndarray) -> np.ndarray:
        """One piece's share of the panel."""
        rows = np.flatnonzero((frequency > _RAREST) & (frequency < 1 - _RAREST))
        return genotypes[rows[:: 1 + len(rows) // _MOST_PER_PIECE]]

    @classmethod
    def of(cls, genotypes: np.ndarray) -> GenotypePanel:
        return cls(genotypes[:: 1 + len(genotypes) // _MOST_PROBES].copy())

    def duplicates(self) -> list[tuple[int, int]]:
        """The pairs of samples that agree at nearly every SNP which both have."""
        typed = (self.genotypes != NO_GENOTYPE).astype(np.float32)
        codes = np.vstack([self.genotypes == code for code in range(3)]).astype(np.float32)
        # Without heterozygotes, as in inbred lines or with one copy, agreement says much less.
        varied = np.mean(self.genotypes == 1, axis=0) > _RAREST / 2 if len(typed) else np.zeros(typed.shape[1], bool)
        pairs: list[tuple[int, int]] = []
        for start in range(0, typed.shape[1], _BLOCK):
            block = slice(start, start + _BLOCK)
            later = slice(start, None)
            both = typed[:, block].T @ typed[:, later]
            same = codes[:, block].T @ codes[:, later]
            alike = (both >= _FEWEST_PANEL_SNPS) & (same >= _SAME_PERSON * both) & varied[block, None]
            pairs += [(a, b) for a, b in (np.argwhere(np.triu(alike, 1)) + start).tolist()]
        return pairs

    def opposite_share(self, first: int, second: int) -> float:
        """Of the SNPs at which both are homozygous, the share with no allele in common; NaN if there are too few."""
        a = self.genotypes[:, first]
        b = self.genotypes[:, second]
        both = np.isin(a, (0, 2)) & np.isin(b, (0, 2))
        return float(np.mean(a[both] != b[both])) if both.sum() >= _FEWEST_PANEL_SNPS else np.nan
