"""Writing a cohort to a store, so that the earlier contents stand until the new ones are whole."""

from __future__ import annotations

import copy
import hashlib
import os
import secrets
import zlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.data_key import data_key
from bard_engine.data.import_report import ImportReport, listing
from bard_engine.data.lazy import Matrix
from bard_engine.errors import BardError
from bard_engine.io.formats.joining import (
    names_at_several_places,
    rows_in_union,
    unevenly_repeated_names,
    ways_to_match,
)
from bard_engine.io.formats.part import Part, as_text
from bard_engine.io.store.arrays import CHUNK, StoredArray
from bard_engine.io.store.claiming import flush_folder
from bard_engine.io.store.manifest import FORMAT_VERSION, Manifest, write_manifest
from bard_engine.io.text.matrices import Scratch, all_missing, blocks

Advance = Callable[[float], object]

_BLOCK_ROWS = 64 * CHUNK[0]


def write_cohort(path: Path, cohort: Cohort, replaced: Manifest | None, advance: Advance) -> None:
    """`replaced` is the store that is there, whose saved work goes on to this one."""
    keys = [*([] if replaced is None else _keys_so_far(replaced)), *cohort.earlier_keys]
    empty = Manifest(
        group=f"cohort-{secrets.token_hex(4)}",
        digest="",
        samples=[],
        chromosomes=list(map(str, pd.Categorical(cohort.probes["chrom"].array).categories)),
        has_positions=cohort.has_positions,
        has_baf=False,
        has_frequencies=cohort.allele_frequencies is not None,
        is_depth=cohort.is_depth,
        report={},
        earlier_keys=keys,
    )
    columns = {name: cohort.probes[name].to_numpy(np.int64) for name in ("pos", "end")}
    columns["probe"] = cohort.probes["probe"].to_numpy(object)
    if cohort.allele_frequencies is not None:
        columns["allele_frequency"] = cohort.allele_frequencies
    for name, values in columns.items():
        StoredArray(path, empty.group, name).write_column(values)
    _write_labels(path, empty, cohort.probes)
    _append(path, empty, None, cohort, cohort.report, advance)


def add_samples(
    path: Path, manifest: Manifest, held: Cohort, new: Cohort, report: ImportReport, advance: Advance
) -> None:
    """`new` has the store's probes, and everyone's sheet. An older store gains what it lacks, in place."""
    if manifest.version == 1:
        _write_labels(path, manifest, new.probes)
        for name in manifest.arrays:
            StoredArray(path, manifest.group, name).stamp()
    grown = replace(manifest, earlier_keys=_keys_so_far(manifest), version=FORMAT_VERSION)
    _append(path, grown, held.allele_depths, new, report, advance)


def _keys_so_far(manifest: Manifest) -> list[str]:
    return [*manifest.earlier_keys, data_key(manifest.report["files"])]


def _write_labels(path: Path, manifest: Manifest, probes: pd.DataFrame) -> None:
    """The chromosomes' names and the ids, which the manifest has too, as arrays for other programs."""
    StoredArray(path, manifest.group, "chromosome").write_column(probes["chrom"].astype("str").to_numpy(object))
    StoredArray(path, manifest.group, "sample").create((0,), str)
    _write_ids(path, manifest, manifest.samples)


def _write_ids(path: Path, manifest: Manifest, samples: Sequence[str]) -> None:
    array = StoredArray(path, manifest.group, "sample").writable()
    array.resize((len(samples),))
    array[:] = np.array(samples, object)


def _append(
    path: Path, manifest: Manifest, held_depths: Matrix | None, new: Cohort, report: ImportReport, advance: Advance
) -> None:
    """A chunk is replaced in one step, and the earlier columns in it are unchanged."""
    old = len(manifest.samples)
    total = old + len(new.samples)
    probes = len(new.probes)
    state = hashlib.sha256(manifest.digest.encode())
    # Each with its first column that is not yet written, and what belongs in the earlier columns if that is 0.
    arrays: list[tuple[str, type, Matrix | None, int, Matrix | None]] = [("lrr", np.float32, new.values, old, None)]
    if manifest.has_baf or new.baf is not None:
        arrays.append(("baf", np.float16, new.baf, old * manifest.has_baf, None))
    if held_depths is not None or new.allele_depths is not None:
        arrays.append(("allele_depth", np.float16, new.allele_depths, old * manifest.has_allele_depths, held_depths))
    for number, (name, dtype, matrix, start, earlier) in enumerate(arrays):
        stored = StoredArray(path, manifest.group, name)
        array = stored.writable() if start else stored.create((probes, total), dtype)
        array.resize((probes, total))
        for edge in range(start // CHUNK[1] * CHUNK[1], total, CHUNK[1]):
            first = max(edge, start)
            stop = min(edge + CHUNK[1], total)
            for top in range(0, probes, _BLOCK_ROWS):
                rows = slice(top, min(top + _BLOCK_ROWS, probes))
                block = _padded(matrix, rows, first - old, stop - old, dtype)
                if earlier is not None and first < old:
                    block[:, : old - first] = earlier[rows, first : min(stop, old)]
                # Hashing every value would take longer than storing it.
                state.update(zlib.crc32(block.data).to_bytes(4))
                array[rows, first:stop] = block
            advance((number + (stop - start) / (total - start)) / len(arrays))
    samples = [*manifest.samples, *new.samples]
    _write_ids(path, manifest, samples)
    for folder, _, _ in os.walk(path):
        flush_folder(Path(folder))
    own_key = data_key(report.files)
    finished = replace(
        manifest,
        digest=state.hexdigest(),
        samples=samples,
        has_baf=len(arrays) > 1,
        has_allele_depths=len(arrays) > 2,
        report=report.to_dict(),
        sample_sheet=new.sample_sheet.to_dict() if new.sample_sheet else None,
        earlier_keys=[key for key in dict.fromkeys(manifest.earlier_keys) if key != own_key],
    )
    write_manifest(path, finished)


def _padded(matrix: Matrix | None, rows: slice, first: int, stop: int, dtype: type) -> np.ndarray:
    """NaN in the columns before the matrix's first."""
    if matrix is not None and first >= 0:
        return np.ascontiguousarray(matrix[rows, first:stop])
    block = np.full((rows.stop - rows.start, stop - first), np.nan, dtype)
    if matrix is not None and stop > 0:
        block[:, -first:] = matrix[rows, :stop]
    return block


# ----------------------------------------------------------------------------------------------------------------------
# New samples on the probes of a store.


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

    baf, depths = (None if matrix is None else aligned(matrix) for matrix in (new.baf, new.allele_depths))
    return replace(old, values=aligned(new.values), samples=new.samples, baf=baf, allele_depths=depths), report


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
