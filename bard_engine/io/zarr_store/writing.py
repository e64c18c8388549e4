"""Writing a cohort to a store, so that the earlier contents stand until the new ones are whole."""

from __future__ import annotations

import contextlib
import hashlib
import os
import secrets
import shutil
import sys
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import ImportReport
from bard_engine.data.lazy import Matrix
from bard_engine.errors import BardError
from bard_engine.io.zarr_store.arrays import CHUNK, create_array, create_group, writable_array, write_column
from bard_engine.io.zarr_store.manifest import MANIFEST, Manifest, is_store, read_manifest, write_manifest

_BLOCK_ROWS = 64 * CHUNK[0]
_SCRATCH = "scratch"


@contextlib.contextmanager
def writing_to(path: Path) -> Iterator[Path]:
    """Claim the store, and yield a folder for scratch files. Afterwards, all that does not count is removed."""
    is_new = not path.exists() or (path.is_dir() and not any(path.iterdir()))
    if not is_new and not is_store(path):
        raise BardError(f"{path} exists and is no store, so it was left alone. Give another name.")
    try:
        path.mkdir(parents=True, exist_ok=True)
        with _locked(path):
            if is_new:
                write_manifest(path, None)
            _tidy(path)
            try:
                (path / _SCRATCH).mkdir()
                yield path / _SCRATCH
            finally:
                if _tidy(path) is None:
                    (path / MANIFEST).unlink()
                    with contextlib.suppress(OSError):
                        path.rmdir()
    except OSError as error:
        raise BardError(
            f"{path} cannot be written: {error.strerror}. Check the room on its disk, and its permissions."
        ) from None


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The system lifts the lock when its holder dies. Windows and some network disks offer none."""
    with contextlib.ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            stack.callback(os.close, folder := os.open(path, os.O_RDONLY))
            try:
                fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise BardError(f"Another `bard store` is writing {path}. Wait for it to finish.") from None
            except OSError:
                pass
        yield


def _tidy(path: Path) -> Manifest | None:
    try:
        manifest = read_manifest(path)
    except BardError as error:
        raise BardError(f"{error} It was left alone: delete it first, or give another name.") from None
    for folder in (path / _SCRATCH, *path.glob("cohort-" + "[0-9a-f]" * 8)):
        if manifest is None or folder.name != manifest.group:
            shutil.rmtree(folder, ignore_errors=True)
    return manifest


def write_cohort(path: Path, cohort: Cohort, advance: Callable[[float], object]) -> None:
    group, chrom = path / f"cohort-{secrets.token_hex(4)}", pd.Categorical(cohort.probes["chrom"].array)
    create_group(group)
    write_column(group / "probe", cohort.probes["probe"].to_numpy(object))
    write_column(group / "chrom", chrom.codes.astype(np.int32))
    for name in ("pos", "end"):
        write_column(group / name, cohort.probes[name].to_numpy(np.int64))
    has_frequencies = cohort.allele_frequencies is not None
    if cohort.allele_frequencies is not None:
        write_column(group / "allele_frequency", cohort.allele_frequencies)
    names = list(map(str, chrom.categories))
    empty = Manifest(group.name, "", [], names, cohort.has_positions, False, has_frequencies, cohort.is_depth, {})
    add_samples(path, empty, cohort, cohort.report, advance)


def add_samples(
    path: Path, manifest: Manifest, new: Cohort, report: ImportReport, advance: Callable[[float], object]
) -> None:
    """`new` has the store's probes. Zarr replaces a chunk in one step, and the earlier columns in it are unchanged."""
    old, state = len(manifest.samples), hashlib.sha256(manifest.digest.encode())
    probes, total = len(new.probes), old + len(new.samples)
    # Each with its first column that is not yet written.
    arrays = [("lrr", np.float32, new.values, old)]
    if manifest.has_baf or new.baf is not None:
        arrays.append(("baf", np.float16, new.baf, old if manifest.has_baf else 0))  # type: ignore[arg-type]
    for number, (name, dtype, matrix, start) in enumerate(arrays):
        folder = path / manifest.group / name
        array = writable_array(folder) if start else create_array(folder, (probes, total), dtype)
        array.resize((probes, total))
        for edge in range(start // CHUNK[1] * CHUNK[1], total, CHUNK[1]):
            first, stop = max(edge, start), min(edge + CHUNK[1], total)
            for top in range(0, probes, _BLOCK_ROWS):
                rows = slice(top, min(top + _BLOCK_ROWS, probes))
                block = _padded(matrix, rows, first - old, stop - old, dtype)
                # Hashing every value would take longer than storing it.
                state.update(zlib.crc32(block.data).to_bytes(4))
                array[rows, first:stop] = block
            advance((number + (stop - start) / (total - start)) / len(arrays))
    samples, has_baf = [*manifest.samples, *new.samples], len(arrays) > 1
    write_manifest(
        path, replace(manifest, digest=state.hexdigest(), samples=samples, has_baf=has_baf, report=report.to_dict())
    )


def _padded(matrix: Matrix | None, rows: slice, first: int, stop: int, dtype: type) -> np.ndarray:
    """NaN in the columns before the matrix's first."""
    if matrix is not None and first >= 0:
        return np.ascontiguousarray(matrix[rows, first:stop])
    block = np.full((rows.stop - rows.start, stop - first), np.nan, dtype)
    if matrix is not None and stop > 0:
        block[:, -first:] = matrix[rows, :stop]
    return block
