"""The work on one data set, which is on disk as soon as it is done and is shared by all tabs."""

from __future__ import annotations

import contextlib
import secrets
import threading
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from bard_engine.errors import BardError
from bard_engine.io.saved import tracks
from bard_engine.io.saved.home import write_whole, writing_in
from bard_engine.io.saved.journal import journal_at
from bard_engine.io.saved.projects import work_folder
from bard_engine.io.saved.run_file import Run, read_run
from bard_engine.io.saved.tracks import KINDS, KNOWN_CNVS, Track
from bard_engine.results.marks import Mark, Rivals, overlaid
from bard_engine.settings import Settings

_RUN_LOCK = threading.Lock()


class SavedWork:
    """Marks, settings with filters, and tables of intervals. It holds no signal."""

    def __init__(self, key: str) -> None:
        self.key = key
        self._folder = work_folder(key)
        self._run_path = self._folder / "run.json"
        self.journal = journal_at(self._folder / "marks.jsonl")

    @property
    def has_run(self) -> bool:
        return self._run_path.exists()

    def run(self) -> Run | None:
        return read_run(self._run_path) if self.has_run else None

    def save(self, run: Run, since: Run | None) -> None:
        """Save the choices that changed `since` an earlier run, or else all. The rest may be another tab's."""
        with _RUN_LOCK:
            try:
                saved = self.run()
            except BardError:
                aside = self._run_path.with_name(f"run.unreadable-{secrets.token_hex(4)}.json")
                with writing_in(self._folder):
                    self._run_path.rename(aside)
                saved = None
            if saved is not None and since is not None:
                saved = replace(saved, inputs=run.inputs, import_report=run.import_report)
                # Where the two tabs' settings do not go together, this tab's are saved.
                with contextlib.suppress(BardError):
                    run = with_choices(saved, changed_choices(since, run))
            write_whole(self._run_path, run.to_json())

    def _folders(self, kind: str, build: str) -> list[Path]:
        """New tracks go to the first. Annotation belongs to a build, if one is named; known CNVs to these samples."""
        of_build = tracks.build_folders(build) if kind != KNOWN_CNVS else []
        return [*of_build, self._folder]

    def tracks(self, kind: str, build: str) -> list[Track]:
        return tracks.recall(self._folders(kind, build), kind)

    def add_track(self, kind: str, build: str, track: Track) -> None:
        tracks.remember(self._folders(kind, build)[0], kind, track)

    def add_own_track(self, kind: str, build: str, track: Track) -> None:
        """For this data set alone, unless it is already there for the whole build."""
        if not any(track.table.equals(other.table) for other in self.tracks(kind, build)):
            self.add_track(kind, "", track)

    def take_over(self, other: SavedWork, samples: Sequence[str]) -> int:
        """Add the marks and tracks of the data set that this one extends, without undoing any work on this one.

        The marks of people who are not among the `samples` stay behind.

        Returns:
            How many of its marks gave way to another that was made here.
        """
        for kind in (*KINDS, KNOWN_CNVS):
            if not tracks.ever_remembered(self._folder, kind):
                for track in other.tracks(kind, ""):
                    self.add_track(kind, "", track)
        with self.journal.lock:
            own = Rivals(self.journal.marks)
            # A mark that was here before, and is not now, has been changed or cleared on purpose.
            present = {"", *samples}
            new = [mark for mark in other.journal.marks if mark.sample in present and not self.journal.has_held(mark)]

            def is_later(mark: Mark) -> bool:
                return all(other.journal.has_held(rival) for rival in own.of(mark))

            later = list(filter(is_later, new))
            self.journal.edit(lambda marks: overlaid(marks, later))
        return len(new) - len(later)


# ----------------------------------------------------------------------------------------------------------------------
# A run as the separate choices that the user made, so that two runs can be compared and combined.


DEFAULT_RUN = Run(Settings())
_OF_A_RUN = ("read_options", "filter", "drop_rejected", "sample_sheet", "reference_path")


def _choices(run: Run) -> dict[str, Any]:
    settings = {field.name: getattr(run.settings, field.name) for field in fields(Settings)}
    return settings | {name: getattr(run, name) for name in _OF_A_RUN}


def changed_choices(before: Run, after: Run) -> dict[str, Any]:
    """The choices of `after` that differ from those of `before`, by name."""
    earlier = _choices(before)
    return {name: value for name, value in _choices(after).items() if value != earlier[name]}


def with_choices(run: Run, choices: Mapping[str, Any]) -> Run:
    """Raises `BardError` where they do not go with the run's other settings."""
    of_settings = {name: value for name, value in choices.items() if name not in _OF_A_RUN}
    of_run = {name: value for name, value in choices.items() if name in _OF_A_RUN}
    return replace(run, settings=replace(run.settings, **of_settings), **of_run)


def with_gaps_filled(run: Run, choices: Mapping[str, Any]) -> Run:
    """The run with those of these choices that it had left at their defaults."""
    made = changed_choices(DEFAULT_RUN, run)
    return with_choices(run, {name: value for name, value in choices.items() if name not in made})
