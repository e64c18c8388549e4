"""A small gene panel with known CNVs, from single exons to a whole X."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort

_GENES = {"chr2": 4, "chr7": 4, "chr13": 3, "chr17": 4, "chrX": 2, "chrY": 1}
_EXONS = 16
_STRAY = 0.004
# Sample, gene, first and last exon, copies. Even samples are men.
_EVENTS = (
    (1, 2, 5, 5, 1),
    (4, 6, 9, 9, 0),
    (7, 10, 3, 5, 3),
    (10, 13, 1, 16, 1),
    (13, 16, 6, 11, 1),
    (16, 17, 2, 3, 0),
    (19, 4, 12, 13, 1),
    (22, 4, 12, 13, 1),
    (25, 8, 7, 7, 3),
)


def panel_targets(genes: dict[str, int], exons: int, random: np.random.Generator) -> pd.DataFrame:
    """So many genes on each chromosome, 3 Mb apart, with targets named like PANEL1_exon1."""
    chrom = np.repeat(list(genes), [count * exons for count in genes.values()])
    gene = np.arange(len(chrom)) // exons
    within_gene = random.integers(600, 6000, (gene[-1] + 1, exons)).cumsum(axis=1).ravel()
    pos = 3_000_000 * np.concatenate([np.arange(count * exons) // exons + 2 for count in genes.values()]) + within_gene
    return pd.DataFrame(
        {
            "probe": [f"PANEL{number + 1}_exon{row % exons + 1}" for row, number in enumerate(gene)],
            "chrom": pd.Categorical(chrom, list(genes)),
            "pos": pos,
            "end": pos + random.integers(90, 320, len(pos)),
        }
    )


def normal_copies(targets: pd.DataFrame, is_male: np.ndarray) -> np.ndarray:
    """Targets x samples."""
    copies = np.full((len(targets), len(is_male)), 2)
    copies[targets["chrom"] == "chrX"] = 2 - is_male
    copies[targets["chrom"] == "chrY"] = is_male
    return copies


def sequenced(
    targets: pd.DataFrame, copies: np.ndarray, reads: np.ndarray | float, random: np.random.Generator
) -> Cohort:
    """`reads` are those of two copies in a typical library. Each library has its own size and slope with GC content."""
    samples = copies.shape[1]
    gc = random.normal(size=(len(targets), 1)) * random.normal(0, 0.06, samples)
    noise = np.exp(gc + random.normal(0, 0.03, copies.shape)) * random.lognormal(0, 0.25, samples)
    counts = random.poisson(reads * noise * np.maximum(copies / 2, _STRAY)).astype(np.float32)
    return Cohort(counts, targets, tuple(f"LIB{k + 1:03}" for k in range(samples)), is_depth=True)


def simulate_panel(samples: int = 48, seed: int = 0) -> tuple[Cohort, pd.DataFrame]:
    """The counts and the truth. The first exon of every fourth gene is poorly captured, as GC-rich ones are."""
    random = np.random.default_rng(seed)
    targets = panel_targets(_GENES, _EXONS, random)
    copies = normal_copies(targets, np.arange(samples) % 2 == 0)
    rows = []
    for sample, gene, first_exon, last_exon, number in _EVENTS:
        first = (gene - 1) * _EXONS + first_exon - 1
        last = first + last_exon - first_exon
        kind = "loss" if number < copies[first, sample] else "gain"
        copies[first : last + 1, sample] = number
        place = (targets["chrom"][first], targets["pos"][first], targets["end"][last])
        rows.append((f"LIB{sample + 1:03}", *place, kind, last - first + 1, number))
    reads = 600 * random.lognormal(0, 0.4, (len(targets), 1))
    reads[:: 4 * _EXONS] = 25
    truth = pd.DataFrame(rows, columns=["sample", "chrom", "start", "end", "type", "n_probes", "copy_number"])
    return sequenced(targets, copies, reads, random), truth
