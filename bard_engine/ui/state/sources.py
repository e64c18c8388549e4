"""Where the app's data comes from: uploads, the files given to `bard app`, or the bundled simulation."""

from __future__ import annotations

import functools
import json
import os
import threading
from dataclasses import dataclass, field, replace
from pathlib import Path

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import listing
from bard_engine.io.reading import ReadOptions, Upload, column_names, read
from bard_engine.io.saved.projects import Project, list_projects
from bard_engine.io.saved.reference_file import with_reference
from bard_engine.io.zarr_store.manifest import is_store
from bard_engine.runtime.resources import SAMPLE_FOLDER, STARTUP_VARIABLE
from bard_engine.runtime.workers import Workers
from bard_engine.ui.state.bundled import ARRAYS, EXONS, TUMOURS, Bundle

SINGLE_ROLES = ("probe_map", "reference")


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

    @classmethod
    def of_project(cls, project: Project) -> DataSet:
        paths = project.paths
        probe_map, reference = (next(iter(paths[role]), None) for role in SINGLE_ROLES)
        return cls(paths["files"], probe_map, project.options, paths["baf"], reference)

    def by_role(self) -> dict[str, tuple[Path | Upload, ...]]:
        single = {role: tuple(filter(None, [getattr(self, role)])) for role in SINGLE_ROLES}
        return {"files": self.files, "baf": self.baf} | single

    @functools.cached_property
    def is_store(self) -> bool:
        return len(self.files) == 1 and isinstance(self.files[0], Path) and is_store(self.files[0])

    @property
    def title(self) -> str:
        return self.bundle.title if self.bundle else listing((file.name for file in self.files), 2)

    @functools.cached_property
    def columns(self) -> list[str]:
        return column_names(list(self.files), self.options)

    def read(self, workers: Workers) -> Cohort:
        if self is SAMPLE or self is startup_source():
            with _LOCK:
                if self not in _SHARED:
                    _SHARED[self] = self._read(workers)
            return _SHARED[self]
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
_SHARED: dict[DataSet, Cohort] = {}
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
    sheet = Path(startup["sample_sheet"]) if startup.get("sample_sheet") else None
    if not startup.get("inputs"):
        return replace(SAMPLE, sample_sheet=sheet) if sheet else SAMPLE
    probe_map, reference = (Path(startup[role]) if startup.get(role) else None for role in SINGLE_ROLES)
    files, baf = (tuple(map(Path, startup.get(role, ()))) for role in ("inputs", "baf"))
    return DataSet(files, probe_map, ReadOptions.from_dict(startup["options"]), baf, reference, sheet)
