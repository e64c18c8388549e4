"""B-allele frequencies (BAF): simulated for people and families, and changed as a CNV changes them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bard_engine.model.alleles import HETEROZYGOUS_EDGE
from bard_engine.parameters import BAF_COMPRESSION

Trio = tuple[int, int, int]
_HETEROZYGOUS_SPREAD, _HOMOZYGOUS_SPREAD, _PROBE_BIAS = 0.028, 0.012, 0.02
_PROBES_PER_CROSSOVER = 2500


def simulate_genotypes(
    probes: int, samples: int, random: np.random.Generator, trios: Sequence[Trio] = (), on_x: bool = False
) -> np.ndarray:
    """Each person's share of B alleles. A trio is (father, mother, child); on X, every second sample is male."""
    haplotypes = random.random((2, probes, samples), np.float32) < random.beta(1.3, 1.3, (probes, 1))
    if on_x:
        haplotypes[0, :, ::2] = haplotypes[1, :, ::2]
    for *parents, child in trios:
        for own, parent in enumerate(parents):
            strand = (np.cumsum(random.random(probes) < 1 / _PROBES_PER_CROSSOVER) + random.integers(2)) % 2
            haplotypes[own, :, child] = haplotypes[strand, np.arange(probes), parent]
        if on_x and child % 2 == 0:
            haplotypes[0, :, child] = haplotypes[1, :, child]
    return haplotypes.mean(axis=0, dtype=np.float32)


def measure_baf(genotypes: np.ndarray, noisiness: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """With each probe's bias, and noise that is `noisiness` times the usual in each sample."""
    inner = 4 * genotypes * (1 - genotypes)
    spread = (_HOMOZYGOUS_SPREAD + (_HETEROZYGOUS_SPREAD - _HOMOZYGOUS_SPREAD) * inner) * noisiness.astype(np.float32)
    bias = random.normal(0, _PROBE_BIAS, (len(genotypes), 1)).astype(np.float32)
    return (genotypes + inner * bias + spread * random.standard_normal(genotypes.shape, np.float32)).clip(0, 1)


def with_copies(baf: np.ndarray, copies: int, random: np.random.Generator, fraction: float = 1.0) -> np.ndarray:
    """One sample's BAF if this `fraction` of its cells had so many copies. Two stands for two of one haplotype."""
    baf = baf.astype(np.float32)
    if copies == 0:
        return np.where(np.isnan(baf), np.nan, random.random(len(baf)))
    heterozygous, side = np.minimum(baf, 1 - baf) > HETEROZYGOUS_EDGE, random.choice([-1, 1], len(baf))
    # One haplotype is lost or doubled, or gains all the further copies.
    major = 1 + fraction * (copies - 1 - (copies > 2))
    split = major / (2 + fraction * (copies - 2)) - 0.5
    if split >= 0.5:
        moved = (0.5 + side * (0.5 + _HOMOZYGOUS_SPREAD * random.standard_normal(len(baf)))).clip(0, 1)
    else:
        moved = (baf + side * BAF_COMPRESSION * split).clip(0, 1)
    return np.where(heterozygous, moved, baf)
