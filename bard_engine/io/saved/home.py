"""The user's data folder, and safe ways to write and read in it."""

from __future__ import annotations

import contextlib
import json
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import platformdirs

from bard_engine.errors import BardError

HOME_VARIABLE = "BARD_DATA_DIR"
# What reading damaged JSON can raise.
DAMAGE = (ValueError, TypeError, KeyError, AttributeError, RecursionError)


def home() -> Path:
    return Path(os.environ.get(HOME_VARIABLE) or platformdirs.user_data_dir("bard", appauthor=False))


@contextlib.contextmanager
def writing_in(folder: Path) -> Iterator[None]:
    """Make the folder, for this user's eyes only, and name the cause of any failure to write there."""
    try:
        home().mkdir(0o700, parents=True, exist_ok=True)
        folder.mkdir(0o700, parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise BardError(
            f"Nothing can be saved in {folder}: {error.strerror or error}. Make room, or set {HOME_VARIABLE} to "
            "another folder."
        ) from None


def write_whole(path: Path, content: bytes) -> None:
    """Readers see the old file or the new, never a part."""
    with writing_in(path.parent), tempfile.TemporaryDirectory(prefix=".", dir=path.parent) as folder:
        Path(folder, path.name).write_bytes(content)
        Path(folder, path.name).replace(path)


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except BardError:
        raise
    except OSError as error:
        raise BardError(f"{path} cannot be read: {error.strerror}.") from None
    except DAMAGE:
        raise BardError(f"{path} is damaged. Restore it from a copy, or move it away.") from None


def versioned(content: bytes, newest: int, path: Path) -> dict[str, Any]:
    """JSON with a `format_version` that this program can read. Damage raises one of `DAMAGE`."""
    stored = json.loads(content)
    if stored["format_version"] > newest:
        raise BardError(
            f"{path} has format version {stored['format_version']}, and this program reads up to {newest}. Upgrade it."
        )
    return stored


def plain_name(name: str) -> str:
    """The last part of a name that a user gave, so that a file of that name stays in its folder."""
    name = name.replace("\\", "/").replace("\0", "").rpartition("/")[2]
    return name if name.strip(".") else "upload"
