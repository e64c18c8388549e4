"""What genotypes say of who is who: duplicates of one person, and parents who are not."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.preprocess.cleaning.probes import NO_GENOTYPE

# Two thousand SNPs tell any two people apart, and a hundred are the least to judge by. They come from many pieces.
_MOST_PROBES = 2000
_MOST_PER_PIECE = 600
_FEWEST_PROBES = 100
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
            alike = (both >= _FEWEST_PROBES) & (same >= _SAME_PERSON * both) & varied[block, None]
            pairs += [(a, b) for a, b in (np.argwhere(np.triu(alike, 1)) + start).tolist()]
        return pairs

    def opposite_share(self, first: int, second: int) -> float:
        """Of the SNPs at which both are homozygous, the share with no allele in common; NaN if there are too few."""
        a = self.genotypes[:, first]
        b = self.genotypes[:, second]
        both = np.isin(a, (0, 2)) & np.isin(b, (0, 2))
        return float(np.mean(a[both] != b[both])) if both.sum() >= _FEWEST_PROBES else np.nan
