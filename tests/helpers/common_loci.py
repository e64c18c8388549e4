"""Common loci in Hardy-Weinberg proportions, and exomes, for testing absolute copy numbers."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.evaluation.simulate.alleles import with_copies
from bard_engine.model.levels import Levels

_MISMAPPED = 0.01


def draw_copies(samples: int, deletion: float, duplication: float, random: np.random.Generator) -> np.ndarray:
    """Each person's copy number, given the frequencies of the two variant alleles."""
    return random.choice(3, (2, samples), p=[deletion, 1 - deletion - duplication, duplication]).sum(axis=0)


def plant_locus(cohort: Cohort, rows: slice, copies: np.ndarray, levels: Levels, random: np.random.Generator) -> None:
    """In place, on arrays or on depths, whose reads are thinned or multiplied."""
    block = cohort.values[rows]
    if cohort.is_depth:
        block *= np.maximum(copies / 2, _MISMAPPED)
        return
    block += levels.of(copies.astype(float)) * random.uniform(0.9, 1.1, len(copies))
    block[:, copies == 0] += random.normal(0, levels.scale.no_copies_scatter * 0.7, (len(block), np.sum(copies == 0)))
    if cohort.baf is not None:
        for k in np.flatnonzero(copies != 2):
            cohort.baf[rows, k] = with_copies(cohort.baf[rows, k], copies[k], random)


def simulate_exome(copies: np.ndarray, random: np.random.Generator, reads: float = 120, batches: int = 3) -> Cohort:
    """Read counts for targets x samples of `copies`, with `reads` in a typical target.

    Targets differ in capture by a factor of a hundred, and some are not captured at all. Each batch has its own bias
    for every target, and each library its own size and its own slope with GC content.
    """
    targets, samples = copies.shape
    capture = random.lognormal(0, 0.9, (targets, 1)) * (random.random((targets, 1)) > 0.01)
    batch = random.normal(0, 0.15, (targets, batches))[:, np.arange(samples) % batches]
    gc = random.normal(size=(targets, 1)) * random.normal(0, 0.08, samples)
    rate = (
        reads * capture * random.lognormal(0, 0.3, samples) * np.exp(batch + gc + random.normal(0, 0.04, copies.shape))
    )
    counts = random.poisson(rate * np.maximum(copies / 2, _MISMAPPED)).astype(np.float32)
    pos = np.cumsum(200 + random.geometric(1 / 8000, targets))
    probes = pd.DataFrame(
        {
            "probe": [f"t{i}" for i in range(targets)],
            "chrom": pd.Categorical(["1"] * targets),
            "pos": pos,
            "end": pos + 150,
        }
    )
    return Cohort(counts, probes, tuple(f"E{k + 1}" for k in range(samples)), is_depth=True)


def typed_copies(calls: pd.DataFrame, cohort: Cohort, places: list[slice]) -> np.ndarray:
    """Places x samples: the copy number of a call that covers half of the place, and else 2."""
    typed, pos = np.full((len(places), len(cohort.samples)), 2), cohort.probes["pos"].to_numpy()
    for row, rows in zip(typed, places, strict=True):
        covered = np.searchsorted(pos[rows], calls["end"], side="right") - np.searchsorted(pos[rows], calls["start"])
        covering = calls[2 * covered >= rows.stop - rows.start]
        row[covering["sample_index"]] = covering["copy_number"]
    return typed
