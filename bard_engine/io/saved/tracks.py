"""Tables of intervals that are remembered: for a genome build, or for one data set."""

from __future__ import annotations

import functools
import itertools
import json
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import pandas as pd

from bard_engine.data.builds import shipped_bands
from bard_engine.data.genome import ucsc_name
from bard_engine.io.saved.home import home, reading, versioned, write_whole
from bard_engine.results.annotation import Annotation

# Version 1 held a single track, and later ones hold a list of them. From version 3, genes may have exons.
FORMAT_VERSION = 3
KINDS = ("bands", "genes", "known_regions")
KNOWN_CNVS = "known_cnvs"
_LOCK = threading.Lock()


class Track(NamedTuple):
    """`origin` names the file that the table came from, and `folder` is where it is remembered, if it is."""

    table: pd.DataFrame
    origin: str
    folder: Path | None = None


def build_folders(build: str) -> list[Path]:
    """Where a build's tracks are. New ones go to the first; releases that did not know the label used the last."""
    if not build:
        return []
    by_label = "_" + quote(build.strip().lower(), safe="")[:200]
    return [home() / "builds" / name for name in (ucsc_name(build), by_label) if name]


def remember(folder: Path, kind: str, track: Track) -> None:
    """Add a track to those of its kind, unless it is there already. A genome has one set of bands, so those replace."""
    with _LOCK:
        others = [] if kind == "bands" else recall([folder], kind)
        columns = track.table.to_dict("list")
        if any(other.table.to_dict("list") == columns for other in others):
            return
        taken = {other.origin for other in others}
        numbered = (f"{track.origin} ({number})" for number in itertools.count(2))
        origin = next(name for name in itertools.chain([track.origin], numbered) if name not in taken)
        _write(folder, kind, [*others, Track(track.table, origin)])


def forget(kind: str, track: Track) -> None:
    """Remove a track that was recalled."""
    assert track.folder is not None
    with _LOCK:
        others = [other for other in recall([track.folder], kind) if other.origin != track.origin]
        _write(track.folder, kind, others)


def _path(folder: Path, kind: str) -> Path:
    return folder / f"{kind}.json"


def _write(folder: Path, kind: str, tracks: Sequence[Track]) -> None:
    write_whole(_path(folder, kind), tracks_json(tracks))


def tracks_json(tracks: Sequence[Track]) -> bytes:
    stored = [{"origin": track.origin, "columns": track.table.to_dict("list")} for track in tracks]
    return json.dumps({"format_version": FORMAT_VERSION, "tracks": stored}).encode()


def ever_remembered(folder: Path, kind: str) -> bool:
    """True even if every track of this kind has been forgotten since."""
    return _path(folder, kind).exists()


def recall(folders: Sequence[Path], kind: str) -> list[Track]:
    """The tracks in these folders; of bands, only the first. They are the same objects until their file changes."""
    tracks: list[Track] = []
    for folder in folders:
        path = _path(folder, kind)
        with reading(path):
            if path.exists():
                status = path.stat()
                tracks += _parsed(path, (status.st_ino, status.st_mtime_ns, status.st_size))
    return tracks[:1] if kind == "bands" else tracks


@functools.lru_cache(16)
def _parsed(path: Path, stamp: tuple[int, ...]) -> tuple[Track, ...]:
    return parse_tracks(path.read_bytes(), path)


def parse_tracks(content: bytes, path: Path) -> tuple[Track, ...]:
    """Damage raises one of `home.DAMAGE`."""
    stored = versioned(content, FORMAT_VERSION, path)
    entries = [stored] if stored["format_version"] == 1 else stored["tracks"]
    types = {"chrom": str, "start": "int64", "end": "int64", "name": str}
    return tuple(
        Track(pd.DataFrame(entry["columns"]).astype(types), str(entry["origin"]), path.parent) for entry in entries
    )


def joined(tracks: Sequence[Track]) -> pd.DataFrame | None:
    """The rows of all these tracks as one table; None without a track."""
    if len(tracks) < 2:
        return tracks[0].table if tracks else None
    table = pd.concat([track.table for track in tracks]).fillna("").drop_duplicates()
    return table.sort_values(["chrom", "start", "end"], ignore_index=True)


def with_shipped_bands(build: str, tables: Mapping[str, pd.DataFrame | None]) -> Annotation:
    """The tables by kind, and the bands that come with the program unless others are among them."""
    loaded = {kind: table for kind, table in tables.items() if table is not None}
    return Annotation(build=build, **{"bands": shipped_bands(build), **loaded})
