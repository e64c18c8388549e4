"""Writing a cohort to a store, so that the earlier contents stand until the new ones are whole."""

from __future__ import annotations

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
from bard_engine.data.import_report import ImportReport
from bard_engine.data.lazy import Matrix
from bard_engine.io.zarr_store.arrays import CHUNK, StoredArray
from bard_engine.io.zarr_store.claiming import flush_folder
from bard_engine.io.zarr_store.manifest import FORMAT_VERSION, Manifest, write_manifest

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
    _append(path, empty, cohort, cohort.report, advance)


def add_samples(path: Path, manifest: Manifest, new: Cohort, report: ImportReport, advance: Advance) -> None:
    """`new` has the store's probes, and everyone's sheet. A store of version 1 gains what it lacks, in place."""
    if manifest.version == 1:
        _write_labels(path, manifest, new.probes)
        for name in manifest.arrays:
            StoredArray(path, manifest.group, name).stamp()
    grown = replace(manifest, earlier_keys=_keys_so_far(manifest), version=FORMAT_VERSION)
    _append(path, grown, new, report, advance)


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


def _append(path: Path, manifest: Manifest, new: Cohort, report: ImportReport, advance: Advance) -> None:
    """A chunk is replaced in one step, and the earlier columns in it are unchanged."""
    old = len(manifest.samples)
    total = old + len(new.samples)
    probes = len(new.probes)
    state = hashlib.sha256(manifest.digest.encode())
    # Each with its first column that is not yet written.
    arrays = [("lrr", np.float32, new.values, old)]
    if manifest.has_baf or new.baf is not None:
        arrays.append(("baf", np.float16, new.baf, old if manifest.has_baf else 0))  # type: ignore[arg-type]
    for number, (name, dtype, matrix, start) in enumerate(arrays):
        stored = StoredArray(path, manifest.group, name)
        array = stored.writable() if start else stored.create((probes, total), dtype)
        array.resize((probes, total))
        for edge in range(start // CHUNK[1] * CHUNK[1], total, CHUNK[1]):
            first = max(edge, start)
            stop = min(edge + CHUNK[1], total)
            for top in range(0, probes, _BLOCK_ROWS):
                rows = slice(top, min(top + _BLOCK_ROWS, probes))
                block = _padded(matrix, rows, first - old, stop - old, dtype)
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
