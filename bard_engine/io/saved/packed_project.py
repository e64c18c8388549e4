"""A project on its way to another machine: its folder, or a zip of that."""

from __future__ import annotations

import io
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from bard_engine.errors import BardError
from bard_engine.io.export import zipped
from bard_engine.io.reading import ReadOptions, Upload
from bard_engine.io.saved.home import plain_name, reading, versioned
from bard_engine.io.saved.projects import (
    DESCRIPTION,
    FORMAT_VERSION,
    ROLES,
    RUN,
    TRACK_KINDS,
    description,
    read_project,
    read_project_work,
)
from bard_engine.io.saved.run_file import Run, parse_run
from bard_engine.io.saved.tracks import Track, parse_tracks, tracks_json
from bard_engine.io.text.context import Context


class PackedProject(NamedTuple):
    """`files` are by role, and `tracks` by kind."""

    files: Mapping[str, tuple[Path | Upload, ...]]
    options: ReadOptions
    run: Run | None
    tracks: Mapping[str, Sequence[Track]]


def pack_project(title: str, project: PackedProject) -> bytes:
    """A zip of the folder that `save_project` would make."""
    names = {role: [plain_name(file.name) for file in project.files[role]] for role in ROLES}
    members = {DESCRIPTION: description(title, names, project.options)}
    if project.run is not None:
        members[RUN] = project.run.to_json()
    members |= {f"{kind}.json": tracks_json(tracks) for kind, tracks in project.tracks.items()}
    for role in ROLES:
        for number, file in enumerate(project.files[role]):
            members |= {f"{role}-{number}/{name}": content for name, content in _contents(file)}
    return zipped(members)


def _contents(file: Path | Upload) -> Iterator[tuple[str, bytes]]:
    if isinstance(file, Upload):
        yield plain_name(file.name), file.data
        return
    with reading(file):
        for path in sorted(file.rglob("*")) if file.is_dir() else [file]:
            if path.is_file():
                yield path.relative_to(file.parent).as_posix(), path.read_bytes()


def is_packed_project(file: Path | Upload) -> bool:
    if isinstance(file, Path) and file.is_dir():
        return (file / DESCRIPTION).is_file()
    try:
        with _opened(file) as archive:
            return _root(archive) is not None
    except (OSError, zipfile.BadZipFile, NotImplementedError):
        return False


def _opened(file: Path | Upload) -> zipfile.ZipFile:
    return zipfile.ZipFile(io.BytesIO(file.data) if isinstance(file, Upload) else file)


def _root(archive: zipfile.ZipFile) -> str | None:
    """A file manager zips the folder itself, and not just what is in it."""
    found = [name for name in archive.namelist() if name.split("/", 1)[-1] == DESCRIPTION]
    return min(found, key=len).removesuffix(DESCRIPTION) if found else None


def unpack_project(file: Path | Upload) -> PackedProject:
    """Nothing is written: a zip's files become uploads, whose names are only labels."""
    if isinstance(file, Path) and file.is_dir():
        project = read_project(file)
        return PackedProject(project.paths, project.options, *read_project_work(file))
    try:
        with reading(Path(file.name)), _opened(file) as archive:
            return _unpacked(archive, file.name)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise BardError(f"{file.name} is damaged or cut short ({error}). Copy or download it again.") from None


def _unpacked(archive: zipfile.ZipFile, name: str) -> PackedProject:
    Context().check_bytes(name, sum(member.file_size for member in archive.infolist()))
    root = _root(archive) or ""
    members = {
        member.filename.removeprefix(root): archive.read(member)
        for member in archive.infolist()
        if member.filename.startswith(root) and not member.is_dir()
    }
    stored = versioned(members[DESCRIPTION], FORMAT_VERSION, Path(name))
    if any(isinstance(entry, dict) for entry in stored["files"]):
        raise BardError(f"{name} only says where a store was. Open the store with `bard app`, and load its run.json.")
    files = {
        role: tuple(
            _upload(members, f"{role}-{number}/", plain_name(entry)) for number, entry in enumerate(stored[role])
        )
        for role in ROLES
    }
    tracks = {
        kind: parse_tracks(members[file], Path(name)) for kind in TRACK_KINDS if (file := f"{kind}.json") in members
    }
    run = parse_run(members[RUN], f"the {RUN} of {name}") if RUN in members else None
    return PackedProject(files, ReadOptions.from_dict(stored["read_options"]), run, tracks)


def _upload(members: Mapping[str, bytes], folder: str, name: str) -> Upload:
    """A folder of files becomes a zip, which is read in the same way."""
    if folder + name in members:
        return Upload(name, members[folder + name])
    inside = {path.removeprefix(folder): data for path, data in members.items() if path.startswith(f"{folder}{name}/")}
    if not inside:
        raise BardError(f"The project lacks its file {name}. Download it again.")
    return Upload(name, zipped(inside))
