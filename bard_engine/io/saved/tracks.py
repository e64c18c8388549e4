"""Tables of intervals that are remembered: for a genome build, or for one data set."""

from __future__ import annotations

import functools
import json
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import pandas as pd

from bard_engine.calling.annotation import Annotation
from bard_engine.data.build_names import ucsc_name
from bard_engine.data.builds import shipped_bands
from bard_engine.io.saved.home import home, reading, versioned, write_whole, writing_in

FORMAT_VERSION = 1
KINDS = ("bands", "genes", "known_regions")


class Track(NamedTuple):
    """`origin` names the files that the table came from."""

    table: pd.DataFrame
    origin: str


def build_folder(build: str) -> Path:
    return home() / "builds" / (ucsc_name(build) or "_" + quote(build.strip().lower(), safe="")[:200])


def remember(folder: Path, kind: str, track: Track | None) -> None:
    """None forgets it."""
    path = folder / f"{kind}.json"
    if track is None:
        with writing_in(folder):
            path.unlink(missing_ok=True)
    else:
        content = {"format_version": FORMAT_VERSION, "origin": track.origin, "columns": track.table.to_dict("list")}
        write_whole(path, json.dumps(content).encode())


def recall(folder: Path, kind: str) -> Track | None:
    """The same object for as long as the file is the same."""
    path = folder / f"{kind}.json"
    with reading(path):
        if not path.exists():
            return None
        status = path.stat()
        return _parsed(path, (status.st_ino, status.st_mtime_ns, status.st_size))


@functools.lru_cache(16)
def _parsed(path: Path, stamp: tuple[int, ...]) -> Track:
    stored = versioned(path.read_bytes(), FORMAT_VERSION, path)
    table = pd.DataFrame(stored["columns"]).astype({"chrom": str, "start": "int64", "end": "int64", "name": str})
    return Track(table, str(stored["origin"]))


def with_shipped_bands(build: str, tables: Mapping[str, pd.DataFrame]) -> Annotation:
    """The tables by kind, and the bands that come with the program unless others are among them."""
    return Annotation(**{"bands": shipped_bands(build), **tables})
