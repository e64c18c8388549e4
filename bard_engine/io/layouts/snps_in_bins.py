"""Which SNP's B-allele frequency stands for a bin or target that holds several.

All samples take the same SNP, so that their genotypes can be compared.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.data.genome import chromosome_key
from bard_engine.io.layouts.part import Part, has_places, sampled_rows, unnamed
from bard_engine.io.tables.matrices import blocks
from bard_engine.model.allele_reads import USUAL_READS, has_reads, reads_of
from bard_engine.model.alleles import HETEROZYGOUS_EDGE

# Among fewer samples, choosing SNPs for their heterozygotes would make strangers look like one person.
_FEWEST_TO_PREFER_HETEROZYGOTES = 10


def are_snps_of_bins(source: Part, part: Part) -> bool:
    """Whether the source has places of single bases and the signal has bins, with no names to match them by."""
    if not (has_places(source.probes) and has_places(part.probes)) or not _has_bins(part) or _has_bins(source):
        return False
    names = source.probes["probe"][~unnamed(source.probes)] if "probe" in source.probes else None
    return names is None or "probe" not in part.probes or not names.isin(part.probes["probe"]).any()


def _has_bins(part: Part) -> bool:
    return "end" in part.probes and bool((part.probes["end"] > part.probes["pos"]).any())


def rows_of_chosen_snps(part: Part, sources: list[Part]) -> list[np.ndarray]:
    """For each row of each source, the row of the bin that it stands for, or -1."""
    prefers_heterozygotes = len(part.samples) >= _FEWEST_TO_PREFER_HETEROZYGOTES
    holders = [_holding_bins(part.probes, source.probes) for source in sources]
    totals = pd.DataFrame()
    for source, bins in zip(sources, holders, strict=True):
        snps = pd.DataFrame({"bin": bins, "pos": source.probes["pos"], "worth": _worth(source, prefers_heterozygotes)})
        totals = pd.concat([totals, snps[bins >= 0]]).groupby(["bin", "pos"], as_index=False).sum()
    best = totals.sort_values("worth", ascending=False, kind="stable").drop_duplicates("bin")
    chosen = np.full(len(part.probes), -1)
    chosen[best["bin"].to_numpy(int)] = best["pos"]
    return [
        np.where(source.probes["pos"] == chosen[bins], bins, -1) for source, bins in zip(sources, holders, strict=True)
    ]


def _holding_bins(bins: pd.DataFrame, snps: pd.DataFrame) -> np.ndarray:
    """For each SNP, a bin that holds it, or -1. Of overlapping bins it is the one that reaches furthest."""
    holders = np.full(len(snps), -1)
    bins_by_chromosome = _rows_by_chromosome(bins)
    starts = bins["pos"].to_numpy()
    ends = bins["end"].to_numpy()
    for key, rows in _rows_by_chromosome(snps).items():
        if (own := bins_by_chromosome.get(key)) is None:
            continue
        own = own[np.argsort(starts[own], kind="stable")]
        reach = np.maximum.accumulate(ends[own])
        positions = snps["pos"].to_numpy()[rows]
        last_begun = np.searchsorted(starts[own], positions, side="right") - 1
        furthest = own[np.searchsorted(reach, reach[last_begun])]
        holders[rows] = np.where((last_begun >= 0) & (positions <= ends[furthest]), furthest, -1)
    return holders


def _rows_by_chromosome(probes: pd.DataFrame) -> dict:
    keys = probes["chrom"].map({name: chromosome_key(name) for name in probes["chrom"].unique()})
    return keys.groupby(keys).indices


def _worth(source: Part, prefers_heterozygotes: bool) -> np.ndarray:
    """Each SNP's reads, summed over the samples; where there are enough samples, mainly over the heterozygous."""
    is_counted = has_reads(sampled_rows(source.values)).any()
    worth = np.zeros(len(source.probes))
    for baf in blocks(source.values):
        reads = np.where(np.isnan(baf), 0, reads_of(baf) if is_counted else USUAL_READS)
        if prefers_heterozygotes:
            # Homozygotes only break ties.
            reads = np.where(np.abs(baf - 0.5) < 0.5 - HETEROZYGOUS_EDGE, reads, reads / 1000)
        worth += reads.sum(axis=1)
    return worth
