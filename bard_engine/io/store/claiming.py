"""One writer at a time in a store's folder, which is put in order before and after."""

from __future__ import annotations

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path

import filelock

from bard_engine.errors import BardError
from bard_engine.io.store.manifest import ARRAYS, LOCK, MANIFEST, Manifest, is_store, read_manifest, write_manifest

_SCRATCH = "scratch"


@contextlib.contextmanager
def writing_to(path: Path) -> Iterator[Path]:
    """Claim the store, and yield a folder for scratch files. Afterwards, all that does not count is removed."""
    try:
        if not _is_empty(path):
            _check_is_store(path)
        path.mkdir(parents=True, exist_ok=True)
        with _locked(path):
            # Asked again, as another writer may have come and gone before the lock was taken.
            if _is_empty(path):
                write_manifest(path, None)
            _tidy(path)
            try:
                (path / _SCRATCH).mkdir()
                yield path / _SCRATCH
            finally:
                if _tidy(path) is None:
                    (path / MANIFEST).unlink()
                    _remove_if_empty(path)
    except OSError as error:
        raise BardError(
            f"{path} cannot be written: {error.strerror}. Check the room on its disk, and its permissions."
        ) from None


def _is_empty(path: Path) -> bool:
    return not path.exists() or (path.is_dir() and all(each.name == LOCK for each in path.iterdir()))


def _check_is_store(path: Path) -> None:
    """Before the lock, whose file does not belong in anybody else's folder."""
    if not is_store(path):
        raise BardError(f"{path} exists and is no store, so it was left alone. Give another name.")
    _sound_manifest(path)


def _remove_if_empty(path: Path) -> None:
    with contextlib.suppress(OSError):
        (path / LOCK).unlink()
        path.rmdir()


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Only the system's own lock will do, as that is lifted when its holder dies."""
    lock = filelock.FileLock(path / LOCK, blocking=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise BardError(f"Another `bard store` is writing {path}. Wait for it to finish.") from None
    except PermissionError:
        raise
    except OSError as error:
        raise BardError(
            f"{path} cannot be locked ({error.strerror}), so nothing was written: two writers could mix up their "
            "samples. Write the store on a disk that has file locks, and copy it here afterwards."
        ) from None
    try:
        yield
    finally:
        lock.release()


def _sound_manifest(path: Path) -> Manifest | None:
    try:
        return read_manifest(path)
    except BardError as error:
        raise BardError(f"{error} It was left alone: delete it first, or give another name.") from None


def _tidy(path: Path) -> Manifest | None:
    manifest = _sound_manifest(path)
    # The manifest is on the disk before anything that an earlier one needed is removed.
    flush_folder(path)
    if manifest is not None and manifest.version > 1 and (path / manifest.group).is_dir():
        _move_to_top(path, manifest)
    in_use = manifest.group if manifest is not None and manifest.version == 1 else None
    for folder in (path / _SCRATCH, *path.glob("cohort-" + "[0-9a-f]" * 8)):
        if folder.name != in_use:
            shutil.rmtree(folder, ignore_errors=True)
    return manifest


def _move_to_top(path: Path, manifest: Manifest) -> None:
    """Readers look in the group's folder first, so the store is whole wherever this is interrupted."""
    for name in ARRAYS:
        counts = name in manifest.arrays
        waiting = path / manifest.group / name
        if (waiting.is_dir() or not counts) and (path / name).exists():
            # Renamed in one step, so that no reader of the earlier store finds half an array.
            (path / name).rename(path / manifest.group / f"replaced-{name}")
        if waiting.is_dir() and counts:
            waiting.rename(path / name)
    write_manifest(path, manifest)
    flush_folder(path)


def flush_folder(folder: Path) -> None:
    """Put the names in a folder on the disk. Windows and some network disks have no such call, and do it themselves."""
    with contextlib.suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)
