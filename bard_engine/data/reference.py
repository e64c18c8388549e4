"""What a cohort teaches of its array, for calling new samples without it.

It has no ids, but is to be guarded like the genotypes: its allele frequencies tell the cohort's members from other
people, and an artefact track can follow one person's values.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

# For X, Y, Z or W, and then for `male` or `female`: the usual level there, against the autosomes.
SexLevels = dict[str, dict[str, float]]


class ProbeProfile(NamedTuple):
    """One row per probe. A part that the cohort did not show has no columns.

    Attributes:
        centre: The level of two copies.
        genotype_levels: What each of four genotype codes adds to it.
        scale: How much noisier than usual the probe is.
        wave: The cohort's wave.
        scores: The shared artefacts.
        alleles: Its heterozygotes' centre, and the B allele's frequency. Format 1 has two more columns, not used.
        rates: The shares of people who enter a loss and a gain here, and of carriers who leave each.
        kit_offsets: Of read depths: the level in each further capture kit, less `centre`.
    """

    centre: np.ndarray
    genotype_levels: np.ndarray
    scale: np.ndarray
    wave: np.ndarray
    scores: np.ndarray
    alleles: np.ndarray
    rates: np.ndarray
    kit_offsets: np.ndarray

    def kit_centres(self) -> np.ndarray:
        """Probes x kits: the level of two copies."""
        return self.centre[:, None] + np.pad(self.kit_offsets, ((0, 0), (1, 0)))

    def at(self, rows: np.ndarray | slice) -> ProbeProfile:
        return ProbeProfile(*(part[rows] for part in self))


@dataclass(frozen=True, eq=False, repr=False)
class Reference:
    """A profile with its probes, and what holds for the whole array.

    Attributes:
        probes: `probe`, `chrom` and `pos` of each row of `profile`.
        loci: One row per common locus: first and last probe, whether it is anchored, six levels, six frequencies.
        levels: The shifts of one copy and of three, and the number of loci that showed them.
        sigma: The noise of the cohort's typical sample.
        sex_levels: Of the sexes that the cohort had enough of.
        digest: The SHA-256 of the file that it was read from.
        name: The name of that file.
    """

    probes: pd.DataFrame
    profile: ProbeProfile
    loci: np.ndarray
    levels: tuple[float, float, int]
    sigma: float
    samples: int
    is_depth: bool
    sex_levels: SexLevels = field(default_factory=dict)
    digest: str = ""
    name: str = ""

    def __repr__(self) -> str:
        return f"Reference({len(self.probes):,} probes, from {self.samples:,} samples)"
