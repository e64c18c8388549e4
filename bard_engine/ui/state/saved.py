"""The work on one data set, which is on disk as soon as it is done and is shared by all tabs."""

from __future__ import annotations

from pathlib import Path

from bard_engine.io.saved.home import write_whole
from bard_engine.io.saved.journal import journal_at
from bard_engine.io.saved.projects import work_folder
from bard_engine.io.saved.run_file import Run, read_run
from bard_engine.io.saved.tracks import KINDS, Track, build_folder, recall, remember

KNOWN_CNVS = "known_cnvs"


class SavedWork:
    """Marks, settings with filters, and tables of intervals. It holds no signal."""

    def __init__(self, key: str) -> None:
        self.key, self._folder = key, work_folder(key)
        self.journal = journal_at(self._folder / "marks.jsonl")

    def run(self) -> Run | None:
        path = self._folder / "run.json"
        return read_run(path) if path.exists() else None

    def save(self, run: Run) -> None:
        write_whole(self._folder / "run.json", run.to_json())

    def _home_of(self, kind: str, build: str) -> Path:
        """Annotation belongs to a build, if one is named. Known CNVs belong to these samples."""
        return build_folder(build) if build and kind != KNOWN_CNVS else self._folder

    def track(self, kind: str, build: str = "") -> Track | None:
        return recall(self._home_of(kind, build), kind) or recall(self._folder, kind)

    def take_over(self, other: SavedWork) -> None:
        """Add the marks and tables of the data set that this one extends."""
        self.journal.edit(lambda marks: dict.fromkeys((*marks, *other.journal.marks)))
        for kind in (*KINDS, KNOWN_CNVS):
            if track := other.track(kind):
                self.keep(kind, "", track)

    def keep(self, kind: str, build: str, track: Track | None) -> None:
        remember(self._home_of(kind, build), kind, track)
        if build and kind != KNOWN_CNVS:
            remember(self._folder, kind, None)
