"""What the app keeps of each data set: always its marks and settings, and on request all of it as a project."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from bard_engine.errors import BardError
from bard_engine.io.reading import ReadOptions, Upload
from bard_engine.io.saved.home import home, plain_name, reading, versioned, write_whole, writing_in
from bard_engine.io.saved.run_file import Run, read_run
from bard_engine.io.saved.tracks import KINDS, KNOWN_CNVS, Track, recall, tracks_json
from bard_engine.io.store.manifest import is_store

# Version 1 kept a store as a symbolic link, under a name like any file's. Version 2 records its path instead.
# Version 3 also holds the work: `run.json` with the marks, and a file for each kind of track.
FORMAT_VERSION = 3
DESCRIPTION = "project.json"
RUN = "run.json"
TRACK_KINDS = (*KINDS, KNOWN_CNVS)
ROLES = ("files", "probe_map", "baf", "reference")


def work_folder(key: str) -> Path:
    return home() / "work" / key


@dataclass(frozen=True)
class Project:
    """Copies of a data set's files, by role, with the options that read them. A store stays where it is."""

    key: str
    title: str
    paths: Mapping[str, tuple[Path, ...]]
    options: ReadOptions


def project_folder(key: str) -> Path:
    return home() / "projects" / key


def save_project(key: str, title: str, files: Mapping[str, Sequence[Path | Upload]], options: ReadOptions) -> None:
    """The project appears whole or not at all."""
    target = project_folder(key)
    with writing_in(target.parent), tempfile.TemporaryDirectory(prefix=".", dir=target.parent) as scratch:
        folder = Path(scratch, "new")
        names = {role: [_kept(file, folder / f"{role}-{i}") for i, file in enumerate(files[role])] for role in ROLES}
        folder.mkdir(exist_ok=True)
        (folder / DESCRIPTION).write_bytes(description(title, names, options))
        if target.exists():
            target.rename(Path(scratch, "old"))
        folder.rename(target)


def description(title: str, names: Mapping[str, Sequence[object]], options: ReadOptions) -> bytes:
    content = {"format_version": FORMAT_VERSION, "title": title, "read_options": options.to_dict(), **names}
    return (json.dumps(content, indent=2) + "\n").encode()


def has_project(key: str) -> bool:
    return (project_folder(key) / DESCRIPTION).is_file()


def save_project_run(key: str, run: Run) -> None:
    write_whole(project_folder(key) / RUN, run.to_json())


def save_project_tracks(key: str, tracks: Mapping[str, Sequence[Track]]) -> None:
    for kind, of_kind in tracks.items():
        write_whole(project_folder(key) / f"{kind}.json", tracks_json(of_kind))


def read_project_work(folder: Path) -> tuple[Run | None, dict[str, Sequence[Track]]]:
    """The run and the tracks by kind. A project of version 1 or 2 has neither."""
    run = read_run(folder / RUN) if (folder / RUN).exists() else None
    return run, {kind: recall([folder], kind) for kind in TRACK_KINDS}


def _kept(file: Path | Upload, folder: Path) -> str | dict[str, str]:
    """What `project.json` says of a file: the name of its copy in this folder, or where a store is."""
    if isinstance(file, Path) and is_store(file):
        # A copy would be huge, and without the runs that are finished.
        return {"store": str(file.resolve())}
    return _copied(file, folder)


def _located(entry: str | dict[str, str], folder: Path) -> Path:
    return Path(entry["store"]) if isinstance(entry, dict) else folder / plain_name(entry)


def _copied(file: Path | Upload, folder: Path) -> str:
    """Each file has a folder of its own, since its name can name a sample and two may share one."""
    folder.mkdir(parents=True)
    target = folder / plain_name(file.name)
    if isinstance(file, Upload):
        target.write_bytes(file.data)
    else:
        (shutil.copytree if file.is_dir() else shutil.copyfile)(file, target)
    return target.name


def read_project(folder: Path) -> Project:
    path = folder / DESCRIPTION
    with reading(path):
        stored = versioned(path.read_bytes(), FORMAT_VERSION, path)
        paths = {
            role: tuple(_located(entry, folder / f"{role}-{i}") for i, entry in enumerate(stored[role]))
            for role in ROLES
        }
        return Project(folder.name, str(stored["title"]), paths, ReadOptions.from_dict(stored["read_options"]))


def list_projects() -> tuple[list[Project], list[str]]:
    """The saved projects, newest first, and what is wrong with any others."""
    projects, faults = [], []
    with contextlib.suppress(OSError):
        for folder in sorted((home() / "projects").glob("[!.]*"), key=os.path.getmtime, reverse=True):
            try:
                projects.append(read_project(folder))
            except BardError as error:
                faults.append(str(error))
    return projects, faults


def delete_project(key: str) -> None:
    """The marks and settings stay."""
    with writing_in(project_folder(key)):
        shutil.rmtree(project_folder(key))
