"""Which probes are analysed, and where the genome is cut into independent pieces."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import chromosome_key
from bard_engine.data.intervals import overlap_counts

# Centromeres leave 3 Mb or more without probes; on a sparse array, ordinary gaps are larger than that.
SMALLEST_GAP = 2_000_000
GAP_PER_SPACING = 20


def in_regions(cohort: Cohort, regions: Iterable[tuple[str, int, int]]) -> np.ndarray:
    """True for each probe that overlaps one of the (chrom, start, end) regions, 1-based and inclusive."""
    by_chromosome: dict[str, list[tuple[int, int]]] = {}
    for chrom, start, end in regions:
        by_chromosome.setdefault(chromosome_key(chrom), []).append((start, end))
    inside = np.zeros(len(cohort.probes), bool)
    for name, rows in cohort.chromosomes.items():
        if spans := by_chromosome.get(chromosome_key(name)):
            pos, end = (cohort.probes[column].to_numpy()[rows] for column in ("pos", "end"))
            inside[rows] = overlap_counts(pos, end, *np.transpose(spans)) > 0
    return inside


def split_into_pieces(cohort: Cohort, at_gaps: bool, apart: np.ndarray) -> tuple[slice, ...]:
    """Chromosomes, cut again where `apart` changes and at any gap that is large both in bases and for this array."""
    edges = [rows.start for rows in cohort.chromosomes.values()]
    if at_gaps and cohort.has_positions and len(cohort.probes) > len(edges):
        pos = cohort.probes["pos"].to_numpy()
        end = cohort.probes["end"].to_numpy()
        steps = np.delete(np.diff(pos), np.array(edges[1:], int) - 1)
        limit = max(SMALLEST_GAP, GAP_PER_SPACING * np.quantile(steps, 0.75, method="lower"))
        edges += (np.flatnonzero(pos[1:] - end[:-1] > limit) + 1).tolist()
    edges += (np.flatnonzero(apart[1:] != apart[:-1]) + 1).tolist()
    return tuple(slice(*pair) for pair in itertools.pairwise(sorted({*edges, len(cohort.probes)})))
