"""Finished steps of a run, kept in a work folder so that no later run repeats them."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import secrets
import shutil
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from bard_engine.errors import BardError
from bard_engine.runtime.records import load_record, save_record
from bard_engine.version import __version__

Result = TypeVar("Result")

_COMPUTING = ("data", "inference", "measurement", "model", "preprocess", "runtime", "summaries")
# A run's cleaned values are as large as its store, so only the latest few are kept, and any that may be in use.
_RUNS_KEPT, _SECONDS_IN_USE = 3, 6 * 3600


@functools.cache
def _program() -> str:
    """The sources count too: a checkout changes without its version number."""
    root = Path(__file__).parents[1]
    sources = (path.read_bytes() for name in _COMPUTING for path in sorted((root / name).rglob("*.py")))
    return __version__ + hashlib.sha256(b"".join(sources)).hexdigest()


def key_of(*causes: object) -> str:
    """A name for what this program makes from these digests and settings."""
    return hashlib.sha256(repr((_program(), causes)).encode()).hexdigest()[:24]


def run_folder(work: Path, key: str) -> Path:
    """The folder for one preparation of the data and its fits. Making it clears away the oldest."""
    folder = work / f"run-{key}"
    with _naming_faults(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(OSError):
        os.utime(folder)
        runs = sorted((path.stat().st_mtime, path) for path in work.glob("run-" + "[0-9a-f]" * len(key)))
        for used, path in runs[:-_RUNS_KEPT]:
            if time.time() - used > _SECONDS_IN_USE:
                shutil.rmtree(path)
        for draft in folder.glob(".*.partial"):
            if time.time() - draft.stat().st_mtime > _SECONDS_IN_USE:
                draft.unlink()
    return folder


def recalled(path: Path) -> Any:
    """None for a step that is not finished, or whose file is damaged."""
    try:
        with path.open("rb") as file:
            return load_record(file)
    except (OSError, ValueError, TypeError, LookupError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return None


def keep(path: Path, record: Any) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        save_record(record, file)


def remembered(folder: Path | None, name: str, compute: Callable[[], Result]) -> Result:
    """What `compute` gave in an earlier run, or gives now. Without a folder, nothing is kept."""
    if folder is None:
        return compute()
    if (result := recalled(path := folder / f"{name}.npz")) is None:
        keep(path, result := compute())
    return result


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which becomes `path` in one step once it is whole and on the disk."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    with _naming_faults(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


@contextlib.contextmanager
def _naming_faults(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise BardError(
            f"{path} cannot be written: {error.strerror}. Check the room on its disk, and its permissions."
        ) from None
