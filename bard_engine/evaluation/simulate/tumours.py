"""Impure tumours with arm-level changes, focal passengers and recurrent drivers, on an array or a capture panel."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.sample_sheet import SampleSheet
from bard_engine.model.levels import Levels

# Between those of a SNP array and of theory, as on array CGH.
_ARRAY_LEVELS = Levels(loss=-0.7, gain=0.42)
_CHROMOSOME_BASES = 120_000_000
_CENTROMERE_BASES = 10_000_000
_BATCHES = 3


class Tumours(NamedTuple):
    """The truth.

    Attributes:
        alleles: 2 x probes x samples: the copies of each parent's chromosome in the tumour's cells.
        purity: By sample; 0 for a normal.
        drivers: `probe` (a row), `type` and the `share` of the tumours that were given it.
    """

    probes: pd.DataFrame
    alleles: np.ndarray
    purity: np.ndarray
    drivers: pd.DataFrame

    @property
    def copies(self) -> np.ndarray:
        """Probes x samples, averaged over all cells."""
        return 2 + self.purity * (self.alleles.sum(axis=0) - 2)


def draw_tumours(
    tumours: int, normals: int = 0, *, chromosomes: int = 22, arm_probes: int = 500, drivers: int = 10, seed: int = 0
) -> Tumours:
    """A fifth of each tumour's arms change on average. The last arm is gained in 60% of them."""
    random = np.random.default_rng(seed)
    arms = 2 * chromosomes
    alleles = np.ones((2, arms * arm_probes, tumours + normals), np.int16)

    def change(sample: int, first: int, stop: int, copies: int) -> None:
        allele = alleles[random.integers(2), first:stop, sample]
        allele[:] = (allele + copies).clip(0)

    def focal(sample: int, probe: int, copies: int) -> None:
        arm_start = probe // arm_probes * arm_probes
        before, after = 3 + random.exponential(arm_probes / 25, 2).astype(int)
        change(sample, max(probe - before, arm_start), min(probe + after, arm_start + arm_probes), copies)

    for sample in range(tumours):
        burden = random.uniform(0.25, 1.75)
        for arm in np.flatnonzero(random.random(arms - 1) < 0.2 * burden).tolist():
            place = (arm * arm_probes, (arm + 1) * arm_probes)
            if random.random() < 0.1:
                alleles[:, slice(*place), sample] = [[2], [0]]
            else:
                change(sample, *place, random.choice([-1, 1]))
        if sample % 5 < 3:
            change(sample, (arms - 1) * arm_probes, arms * arm_probes, 1)
        for probe in random.integers(arms * arm_probes, size=random.poisson(burden * arms / 3)):
            focal(sample, probe, random.choice([-1, -1, 1, 2]))

    places = (random.choice(arms, drivers, replace=False) + random.uniform(0.1, 0.9, drivers)) * arm_probes
    table = pd.DataFrame({"probe": places.astype(int), "type": np.resize(["gain", "loss"], drivers)})
    table["share"] = np.linspace(0.1, 0.3, drivers)
    for probe, kind, share in table.itertuples(index=False):
        for sample in random.choice(tumours, round(share * tumours), replace=False):
            focal(sample, probe, random.choice([1, 2, 4, 12]) if kind == "gain" else -1)
            if kind == "loss" and random.random() < 0.3:
                alleles[:, max(probe - 5, 0) : probe + 5, sample] = 0
    purity = np.append(random.uniform(0.3, 0.9, tumours), np.zeros(normals))
    return Tumours(_probes(chromosomes, arm_probes), alleles, purity, table)


def on_array(truth: Tumours, seed: int = 0, *, with_baf: bool = False) -> Cohort:
    """With probe biases, batches, and a GC track that has both waves and a part of each probe's own."""
    random = np.random.default_rng([seed, 1])
    probes, samples = truth.copies.shape
    noise = random.standard_t(8, (probes, samples)) * random.uniform(0.12, 0.2, samples)
    values = _ARRAY_LEVELS.of(truth.copies) + _artefacts(probes, samples, random) + noise
    values += random.normal(0, 0.08, (probes, 1))
    baf = None
    if with_baf:
        is_b = random.random(truth.alleles.shape) < random.uniform(0.05, 0.95, (probes, 1))
        b_copies = (is_b * (1 + truth.purity * (truth.alleles - 1))).sum(axis=0)
        spread = np.where(is_b[0] ^ is_b[1], 0.03, 0.01)
        baf = random.normal(b_copies / truth.copies, spread).clip(0, 1)
    values = (values - np.median(values, axis=0)).astype(np.float32)
    return Cohort(values, truth.probes, _names(truth), baf=baf, sample_sheet=_sheet(truth))


def on_panel(truth: Tumours, seed: int = 0, reads: float = 300) -> Cohort:
    """Read counts. Targets differ widely in capture, and neighbours are alike in that."""
    random = np.random.default_rng([seed, 2])
    probes, samples = truth.copies.shape
    capture = random.normal(0, 0.7, (probes, 1)) + 0.4 * _waves(probes, random)
    bias = capture + 2 * _artefacts(probes, samples, random) + random.normal(0, 0.1, (probes, samples))
    counts = random.poisson(reads * random.lognormal(0, 0.3, samples) * np.exp2(bias) * truth.copies / 2)
    return Cohort(counts.astype(np.float32), truth.probes, _names(truth), is_depth=True, sample_sheet=_sheet(truth))


def _waves(probes: int, random: np.random.Generator) -> np.ndarray:
    """Probes x 1, with a spread of about one."""
    knots = random.normal(0, 1.2, probes // 30 + 2)
    return np.interp(np.arange(probes) / 30, np.arange(len(knots)), knots)[:, None]


def _artefacts(probes: int, samples: int, random: np.random.Generator) -> np.ndarray:
    gc = _waves(probes, random) + random.normal(0, 0.7, (probes, 1))
    batches = random.normal(0, 0.05, (probes, _BATCHES))
    return gc * random.normal(0, 0.05, samples) + batches[:, np.arange(samples) % _BATCHES]


def _probes(chromosomes: int, arm_probes: int) -> pd.DataFrame:
    within = np.arange(2 * arm_probes)
    pos = (within + 1) * (_CHROMOSOME_BASES // len(within)) + _CENTROMERE_BASES * (within >= arm_probes)
    names = [f"chr{number + 1}" for number in range(chromosomes)]
    columns = {
        "probe": pd.array([f"p{t}" for t in range(chromosomes * len(pos))], "str"),
        "chrom": pd.Categorical(np.repeat(names, len(pos)), names),
        "pos": np.tile(pos, chromosomes),
        "end": np.tile(pos, chromosomes),
    }
    return pd.DataFrame(columns)


def _names(truth: Tumours) -> tuple[str, ...]:
    return tuple(f"{'T' if purity else 'N'}{k + 1:03}" for k, purity in enumerate(truth.purity))


def _sheet(truth: Tumours) -> SampleSheet | None:
    roles = tuple("tumour" if purity else "normal" for purity in truth.purity)
    return SampleSheet("the simulation", _names(truth), ("role",), (roles,)) if "normal" in roles else None
