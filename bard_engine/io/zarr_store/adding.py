"""New samples on the probes of a store."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import ImportReport, listing
from bard_engine.data.lazy import Matrix
from bard_engine.errors import BardError
from bard_engine.io.layouts.joining import (
    names_at_several_places,
    rows_in_union,
    unevenly_repeated_names,
    ways_to_match,
)
from bard_engine.io.layouts.part import Part, as_text
from bard_engine.io.tables.matrices import all_missing, blocks
from bard_engine.io.tables.scratch import Scratch

_LEAST_OVERLAP = 0.5


def fitted_to(old: Cohort, new: Cohort, scratch: Scratch) -> tuple[Cohort, ImportReport]:
    """The new samples on the old probes, and the import report of both together."""
    _check_kind(old, new)
    rows, report = _rows_in(old, new), _joined(old, new)
    found = rows >= 0
    if lost := np.count_nonzero(~found):
        report.count("probes left out: not in the store", lost)
        report.warn(f"{lost:,} probes of the samples added from {_files(new)} are not in the store, and were left out.")
    if absent := len(old.probes) - np.count_nonzero(found):
        report.count("absent (sample, probe) pairs", absent * len(new.samples))
        report.count("missing values", absent * len(new.samples))
        report.warn(f"The samples added from {_files(new)} lack {absent:,} of the probes, which count as missing.")
    moved = old.probes["pos"].to_numpy()[rows[found]] != new.probes["pos"].to_numpy()[found]
    if old.has_positions and new.has_positions and moved.any():
        report.warn(f"{moved.sum():,} probes have other positions in {_files(new)}. The store's were kept.")

    def aligned(matrix: Matrix) -> Matrix:
        if np.array_equal(rows, np.arange(len(old.probes))):
            return matrix
        out, done = all_missing((len(old.probes), matrix.shape[1]), matrix.dtype, scratch), 0
        for block in blocks(matrix):
            out[rows[found], done : (done := done + block.shape[1])] = block[found]
        return out

    baf = None if new.baf is None else aligned(new.baf)
    return replace(old, values=aligned(new.values), samples=new.samples, baf=baf), report


def _files(cohort: Cohort) -> str:
    return listing((file["name"] for file in cohort.report.files), 2)


def _check_kind(old: Cohort, new: Cohort) -> None:
    if old.is_depth != new.is_depth:
        held, given = ("read depths", "ratios") if old.is_depth else ("ratios", "read depths")
        raise BardError(f"The store holds {held}, but {_files(new)} holds {given}. Give them a store of their own.")
    known = {file["sha256"] for file in old.report.files}
    if set(new.samples) <= set(old.samples) and all(file["sha256"] in known for file in new.report.files):
        raise BardError(f"The store has {_files(new)} already, so nothing was added.")


def _rows_in(old: Cohort, new: Cohort) -> np.ndarray:
    """For each new probe, its row in the store, or -1."""
    pair = [
        Part(_files(each), "", each.probes if each.has_positions else each.probes[["probe"]], each.values, [])
        for each in (old, new)
    ]
    _check_rows_can_be_told(old, new, pair)
    ways = (rows_in_union(pair, keys)[0][1] for keys in ways_to_match(pair).values())
    rows = max(ways, key=lambda rows: np.count_nonzero(rows < len(old.probes)))
    shared = np.count_nonzero(rows < len(old.probes))
    if shared < _LEAST_OVERLAP * max(len(old.probes), len(new.probes)):
        raise BardError(
            f"{_files(new)} has {len(new.probes):,} probes and the store {len(old.probes):,}, but they share only "
            f"{shared:,}. Add samples of the same array, with all their chromosomes at once."
        )
    return np.where(rows < len(old.probes), rows, -1)


def _check_rows_can_be_told(old: Cohort, new: Cohort, pair: list[Part]) -> None:
    if old.has_positions and new.has_positions:
        return
    if (_is_numbered(old) or _is_numbered(new)) and len(old.probes) != len(new.probes):
        raise BardError(
            f"{_files(new)} has {len(new.probes):,} rows and the store {len(old.probes):,}, and without probe names or "
            "positions on both sides they cannot be matched. Give both the same rows, or a probe map."
        )
    if repeated := sorted(names_at_several_places(pair)) or unevenly_repeated_names(pair):
        raise BardError(
            f"Probe names such as {listing(repeated, 3)} stand on several rows, and only positions can tell which of "
            f"those in {_files(new)} is which of the store's. Give both chromosomes and positions."
        )


def _is_numbered(cohort: Cohort) -> bool:
    """Rows without names or positions are named after their numbers."""
    return not cohort.has_positions and bool((cohort.probes["probe"] == as_text(cohort.probes["pos"])).all())


def _joined(old: Cohort, new: Cohort) -> ImportReport:
    report = copy.deepcopy(old.report)
    # What is counted of the probes has been counted.
    counts = {what: n for what, n in new.report.counts.items() if not what.startswith(("probes", "repeated probe"))}
    report.absorb(replace(new.report, counts=counts))
    report.files += [file for file in new.report.files if file not in report.files]
    report.layout = " + ".join(dict.fromkeys([*report.layout.split(" + "), *new.report.layout.split(" + ")]))
    report.sample_files |= new.report.sample_files
    if repeated := sorted(set(old.samples) & set(new.samples)):
        report.count("repeated sample ids", len(repeated))
        report.warn(f"These sample ids are repeated, and each repeat was kept as its own sample: {listing(repeated)}.")
        report.sample_files = {sample: name for sample, name in report.sample_files.items() if sample not in repeated}
    if (old.baf is None) != (new.baf is None):
        ids = listing((old if old.baf is None else new).samples)
        report.warn(f"These samples have no B-allele frequencies, and use the log ratios alone: {ids}.")
    if old.allele_frequencies is None and new.allele_frequencies is not None:
        report.warn("The allele frequencies given with the added samples were not used: a store's probes are settled.")
    return report
