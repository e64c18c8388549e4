"""Where the app's data comes from: uploads, the files given to `bard app`, or the bundled simulation."""

from __future__ import annotations

import contextlib
import functools
import json
import os
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import listing
from bard_engine.io.reading import ReadOptions, Upload, column_names, read
from bard_engine.io.saved.packed_project import unpack_project
from bard_engine.io.saved.projects import Project, list_projects
from bard_engine.io.saved.reference_file import with_reference
from bard_engine.io.saved.run_file import Run, read_run
from bard_engine.io.saved.tracks import KINDS, Track
from bard_engine.io.store.manifest import MANIFEST, is_store
from bard_engine.normalise.reference import check_same_kit
from bard_engine.runtime.resources import SAMPLE_FOLDER, STARTUP_VARIABLE
from bard_engine.runtime.workers import Workers
from bard_engine.ui.state.presets import ARRAYS, EXONS, TUMOURS, Bundle

SINGLE_ROLES = ("probe_map", "reference")


@dataclass(frozen=True, eq=False)
class Handover:
    """Work that comes with the files: that of a project, or what `bard app` was given.

    Attributes:
        tracks: By kind. `track_paths` are yet to be read, and each has its kind before it.
        becomes_a_project: It came as a packed project, and is kept as one.
    """

    run: Run | None = None
    tracks: Mapping[str, Sequence[Track]] = field(default_factory=dict)
    track_paths: tuple[tuple[str, Path], ...] = ()
    pedigree: Path | None = None
    genome_build: str | None = None
    becomes_a_project: bool = False


@dataclass(frozen=True, eq=False)
class DataSet:
    """Paths come only from this module, never from the browser."""

    files: tuple[Path | Upload, ...]
    probe_map: Path | Upload | None = None
    options: ReadOptions = field(default_factory=ReadOptions)
    baf: tuple[Path | Upload, ...] = ()
    reference: Path | Upload | None = None
    sample_sheet: Path | None = None
    bundle: Bundle | None = None
    # It is taken out on first use, so that a second tab does not undo what the first has changed since.
    handovers: list[Handover] = field(default_factory=list)

    @classmethod
    def of_roles(cls, files: Mapping[str, tuple[Path | Upload, ...]], options: ReadOptions) -> DataSet:
        probe_map, reference = (next(iter(files[role]), None) for role in SINGLE_ROLES)
        return cls(files["files"], probe_map, options, files["baf"], reference)

    @classmethod
    def of_project(cls, project: Project) -> DataSet:
        return cls.of_roles(project.paths, project.options)

    @classmethod
    def of_packed_project(cls, file: Path | Upload) -> DataSet:
        packed = unpack_project(file)
        handover = Handover(packed.run, packed.tracks, becomes_a_project=True)
        return replace(cls.of_roles(packed.files, packed.options), handovers=[handover])

    def take_handover(self) -> Handover | None:
        return self.handovers.pop() if self.handovers else None

    def is_read_like(self, other: DataSet) -> bool:
        return (self.by_role(), self.options) == (other.by_role(), other.options)

    def by_role(self) -> dict[str, tuple[Path | Upload, ...]]:
        single = {role: tuple(filter(None, [getattr(self, role)])) for role in SINGLE_ROLES}
        return {"files": self.files, "baf": self.baf} | single

    def every_file(self) -> list[Path | Upload]:
        return [file for files in self.by_role().values() for file in files]

    @functools.cached_property
    def is_store(self) -> bool:
        return len(self.files) == 1 and isinstance(self.files[0], Path) and is_store(self.files[0])

    @property
    def title(self) -> str:
        return self.bundle.title if self.bundle else listing((file.name for file in self.files), 2)

    @functools.cached_property
    def columns(self) -> list[str]:
        return column_names(list(self.files), self.options)

    def store_stamp(self) -> int:
        """It changes when samples are added to the store. Files have none."""
        if self.is_store and isinstance(self.files[0], Path):
            with contextlib.suppress(OSError):
                return (self.files[0] / MANIFEST).stat().st_mtime_ns
        return 0

    def read(self, workers: Workers) -> Cohort:
        if self is SAMPLE or self is startup_source():
            with _LOCK:
                stamp = self.store_stamp()
                if self not in _SHARED or _SHARED[self][0] != stamp:
                    _SHARED[self] = (stamp, self._read(workers))
                return _SHARED[self][1]
        return self._read(workers)

    def _read(self, workers: Workers) -> Cohort:
        cohort = read(
            list(self.files),
            probe_map=self.probe_map,
            baf=list(self.baf) or None,
            options=self.options,
            progress=workers.progress,
            sample_sheet=self.sample_sheet,
        )
        cohort = with_reference(cohort, self.reference)
        if cohort.reference is not None:
            check_same_kit(cohort, cohort.reference)
        if self.bundle is not None:
            cohort = replace(cohort, earlier_keys=self.bundle.earlier_keys)
        _ = cohort.digest
        return cohort


SAMPLE = DataSet(
    (SAMPLE_FOLDER / "simulated_cohort.tsv.gz",),
    baf=(SAMPLE_FOLDER / "simulated_cohort_baf.tsv.gz",),
    sample_sheet=SAMPLE_FOLDER / "simulated_cohort_sheet.csv",
    bundle=ARRAYS,
)
PANEL = DataSet((SAMPLE_FOLDER / "simulated_panel.tsv.gz",), options=ReadOptions(scale="depth"), bundle=EXONS)
TUMOUR_SAMPLE = DataSet((SAMPLE_FOLDER / "simulated_tumours.tsv.gz",), bundle=TUMOURS)
# Every new tab opens on one of two sources, which are read once.
_SHARED: dict[DataSet, tuple[int, Cohort]] = {}
_LOCK = threading.Lock()


def startup_source() -> DataSet:
    """The files given to `bard app`, or else the sample."""
    return _parse_startup(os.environ.get(STARTUP_VARIABLE, "{}"))


def first_source(key: str) -> DataSet:
    """What a new tab reads: the project that its link is for, if there is one."""
    projects = list_projects()[0] if key else []
    return next((DataSet.of_project(project) for project in projects if project.key == key), startup_source())


@functools.cache
def _parse_startup(text: str) -> DataSet:
    startup = json.loads(text)
    path = {name: Path(value) for name, value in startup.items() if isinstance(value, str) and name != "genome_build"}
    paths = {name: tuple(map(Path, value)) for name, value in startup.items() if isinstance(value, list)}
    if "project" in path:
        source = DataSet.of_packed_project(path["project"])
    elif paths.get("inputs"):
        options = ReadOptions.from_dict(startup["options"])
        source = DataSet(paths["inputs"], path.get("probe_map"), options, paths.get("baf", ()), path.get("reference"))
    else:
        source = SAMPLE
    given: dict[str, Any] = {
        "run": read_run(path["settings"]) if "settings" in path else None,
        "track_paths": tuple((kind, file) for kind in KINDS for file in paths.get(kind, ())),
        "pedigree": path.get("pedigree"),
        "genome_build": startup.get("genome_build"),
    }
    if given := {name: value for name, value in given.items() if value}:
        source = replace(source, handovers=[replace(source.take_handover() or Handover(), **given)])
    return replace(source, sample_sheet=path["sample_sheet"]) if "sample_sheet" in path else source
