"""Matching the probes of the data with those of a reference."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import chromosome_key
from bard_engine.data.reference import Reference
from bard_engine.errors import BardError
from bard_engine.measurement import measurement_of
from bard_engine.preprocess.events.common_loci import CommonLocus

# Versions of one array share most of their probes, and different arrays far fewer.
_LEAST_OVERLAP = 0.5


def matched_rows(cohort: Cohort, rows: np.ndarray, reference: Reference, notes: list[str]) -> np.ndarray:
    """For each of these probes, its row of the reference or -1: by name, or by place if that matches more."""
    if measurement_of(cohort) != measurement_of(reference):
        theirs = measurement_of(reference).words.values
        raise BardError(f"The reference is of {theirs}, and these data are {measurement_of(cohort).words.values}.")
    probes = cohort.probes.iloc[rows]
    # A name that repeats, as a gene's does, says which probe it is only together with its place.
    names_repeat = not (probes["probe"].is_unique and reference.probes["probe"].is_unique)
    found = _rows_by(probes, reference.probes, ["probe", "pos"] if names_repeat and cohort.has_positions else ["probe"])
    if (found < 0).any() and cohort.has_positions:
        by_place = _rows_by(probes, reference.probes, ["chrom", "pos"])
        if np.count_nonzero(by_place >= 0) > np.count_nonzero(found >= 0):
            found = by_place
    shared = np.count_nonzero(found >= 0)
    if shared < _LEAST_OVERLAP * len(rows):
        raise BardError(
            f"The reference is from another array: it has only {shared:,} of these {len(rows):,} probes. "
            "Make a reference from samples of this array, or call without one."
        )
    notes.append(f"The samples were called against a reference of {reference.samples:,} people.")
    if shared < max(len(rows), len(reference.probes)):
        notes.append(
            f"The data and the reference share {shared:,} probes. The other {len(rows) - shared:,} of the data were "
            f"left out, and {len(reference.probes) - shared:,} of the reference were not used."
        )
    return found


def check_same_kit(cohort: Cohort, reference: Reference) -> None:
    """Raises `BardError` if these data cannot be called against the reference."""
    matched_rows(cohort, np.arange(len(cohort.probes)), reference, [])


def _rows_by(probes: pd.DataFrame, reference_probes: pd.DataFrame, columns: list[str]) -> np.ndarray:
    """Probes that agree in all these columns are matched in the order in which they come."""

    def keys(table: pd.DataFrame) -> pd.MultiIndex:
        table = table[columns]
        if "chrom" in columns:
            table = table.assign(chrom=table["chrom"].astype("category").map(chromosome_key).astype("str"))
        return pd.MultiIndex.from_frame(table.assign(repeat=table.groupby(columns).cumcount()))

    return keys(reference_probes).get_indexer(keys(probes))


def common_loci_of(reference: Reference, matched: np.ndarray) -> tuple[CommonLocus, ...]:
    """The reference's loci on the analysed probes, whose rows of the reference are `matched`."""
    analysed_probe = np.full(len(reference.probes), -1)
    analysed_probe[matched] = np.arange(len(matched))
    loci = []
    for locus in reference.loci:
        first, last, anchored = locus[:3]
        probes = analysed_probe[int(first) : int(last) + 1]
        probes = probes[probes >= 0]
        if len(probes):
            loci.append(CommonLocus(int(probes.min()), int(probes.max()), locus[3:9], locus[9:], bool(anchored)))
    return tuple(loci)
