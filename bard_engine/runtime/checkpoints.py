"""Finished steps of a run, kept in a work folder so that no later run repeats them."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import hashlib
import json
import os
import secrets
import shutil
import sys
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, TypeVar

import numpy as np

from bard_engine.errors import BardError
from bard_engine.version import __version__

Result = TypeVar("Result")

_COMPUTING = ("data", "inference", "model", "normalise", "runtime", "summaries")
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


# ----------------------------------------------------------------------------------------------------------------------
# The engine's records as a zip of arrays and JSON. Unlike a pickle, loading one runs no code.


_PACKAGE = __name__.partition(".")[0]


def save_record(record: Any, file: IO[bytes]) -> None:
    """`record` is made of arrays, scalars, lists, tuples, dicts, and this package's dataclasses and NamedTuples."""
    arrays: dict[str, Any] = {}

    def described(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic):
            arrays[name := str(len(arrays))] = item
            return {"array" if isinstance(item, np.ndarray) else "scalar": name}
        if item is None or isinstance(item, bool | int | float | str):
            return item
        if type(item) in (list, tuple):
            return {type(item).__name__: list(map(described, item))}
        if type(item) is dict:
            return {"dict": [[described(key), described(value)] for key, value in item.items()]}
        kind: Any = type(item)
        if not _is_record(kind):
            raise TypeError(f"A {kind.__name__} cannot be saved.")
        names = kind._fields if isinstance(item, tuple) else [field.name for field in dataclasses.fields(item)]
        fields = {name: described(getattr(item, name)) for name in names if hasattr(item, name)}
        return {"record": [kind.__module__, kind.__name__, fields]}

    outline = np.frombuffer(json.dumps(described(record)).encode(), np.uint8)
    np.savez(file, allow_pickle=False, outline=outline, **arrays)


def load_record(file: IO[bytes]) -> Any:
    with np.load(file, allow_pickle=False) as arrays:
        # NumPy trusts an array's header, and may stop reading before the zip's checksum is compared.
        if (member := arrays.zip.testzip()) is not None:
            raise ValueError(f"{member} fails its checksum.")

        def built(item: Any) -> Any:
            if not isinstance(item, dict):
                return item
            ((kind, content),) = item.items()
            if kind in ("array", "scalar"):
                return arrays[content] if kind == "array" else arrays[content][()]
            if kind == "dict":
                return {built(key): built(value) for key, value in content}
            if kind == "record":
                return _record(content[0], content[1], {name: built(value) for name, value in content[2].items()})
            return {"list": list, "tuple": tuple}[kind](map(built, content))

        return built(json.loads(arrays["outline"].tobytes()))


def _is_record(kind: Any) -> bool:
    is_own = isinstance(kind, type) and kind.__module__.partition(".")[0] == _PACKAGE
    return is_own and (dataclasses.is_dataclass(kind) or (issubclass(kind, tuple) and hasattr(kind, "_fields")))


def _record(module: str, name: str, fields: dict[str, Any]) -> Any:
    """Nothing is imported, and no constructor is called."""
    kind = vars(sys.modules[module])[name]
    if not _is_record(kind):
        raise TypeError(f"{name} is no record.")
    if issubclass(kind, tuple):
        return tuple.__new__(kind, [fields[field] for field in kind._fields])
    record = object.__new__(kind)
    for field in dataclasses.fields(kind):
        if field.name in fields:
            object.__setattr__(record, field.name, fields[field.name])
    return record
