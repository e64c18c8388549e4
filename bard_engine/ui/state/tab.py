"""One browser tab: which data set it has open, and which it is reading. It outlives page changes and reloads."""

from __future__ import annotations

import contextlib
import copy
from dataclasses import dataclass, replace
from typing import Any

from bard_engine.data.cohort import Cohort
from bard_engine.data.data_key import data_key
from bard_engine.data.import_report import counted, listing
from bard_engine.errors import BardError
from bard_engine.io.reading import ReadOptions, Upload
from bard_engine.io.saved.kept_references import kept_reference
from bard_engine.io.saved.run_file import Run
from bard_engine.normalise.reference import check_same_kit
from bard_engine.ui.jobs import Job
from bard_engine.ui.state import opening, presets
from bard_engine.ui.state.saved import SavedWork
from bard_engine.ui.state.sources import SAMPLE, DataSet, first_source
from bard_engine.ui.state.workspace import Workspace


@dataclass(frozen=True)
class Loading:
    """A data set that is being read, or whose reading failed.

    Attributes:
        extends: It is the open data set, with a file more or fewer or with other reading options.
        as_saved: The reading options and the reference that were saved for it fill in for those not given.
        only_if: The key that it must turn out to have, if any.
    """

    source: DataSet
    job: Job
    extends: bool
    as_saved: bool
    only_if: str

    @property
    def has_failed(self) -> bool:
        return bool(self.job.error) or self.job.cancelled


class BrowserTab:
    """`awaited` is the key of the data that a link is for. Until that is open, no other is shown in its place.

    Attributes:
        earlier: The data set that was open before this one.
        offered: Files that wait for the user to say whether they join the open ones or replace them.
        early_messages: Those from while no data is open.
        runs_for_other_files: Runs that were loaded, by the key of the data that they wait for.
    """

    def __init__(self, awaited: str = "") -> None:
        self.token = ""
        self.awaited = awaited
        self.space: Workspace | None = None
        self.loading: Loading | None = None
        self.earlier: DataSet | None = None
        self.offered: tuple[Upload, ...] = ()
        self.early_messages: list[tuple[str, str]] = []
        self.runs_for_other_files: dict[str, Run] = {}
        self.open(first_source(awaited), only_if=awaited)

    def copy(self) -> BrowserTab:
        twin = copy.copy(self)
        twin.token = ""
        twin.space = self.space.copy() if self.space else None
        twin.early_messages = []
        twin.runs_for_other_files = dict(self.runs_for_other_files)
        return twin

    @property
    def messages(self) -> list[tuple[str, str]]:
        return self.space.messages if self.space else self.early_messages

    @property
    def key(self) -> str:
        return self.space.work.key if self.space else ""

    @property
    def wanted(self) -> DataSet | None:
        """The files that the user last asked for, read or not."""
        if self.loading is not None:
            return self.loading.source
        return self.space.source if self.space else None

    def open(self, source: DataSet, extends: bool = False, as_saved: bool = True, only_if: str = "") -> None:
        """Start reading. The present data stays until that succeeds."""
        self.keep_present_data()
        as_saved = as_saved and not any(handover.run for handover in source.handovers)
        self.loading = Loading(source, Job(source, source.read), extends, as_saved, only_if)

    def amend(self, **changes: Any) -> None:
        """Read the wanted data set again, with these parts changed."""
        if self.wanted is None:
            return
        source = replace(self.wanted, **changes)
        extends = self.loading is None or self.loading.extends
        if self.space is not None and extends and source.is_read_like(self.space.source):
            self.keep_present_data()
        else:
            self.open(source, extends, as_saved=not changes.keys() & {"options", "reference"})

    def keep_present_data(self) -> None:
        """Forget a reading that failed or is under way."""
        if self.loading is not None:
            self.loading.job.cancel()
        self.loading = None

    def start_over(self) -> None:
        self.keep_present_data()
        self.offered = ()
        self.awaited = ""
        if self.space is not None:
            self.space.close()
            self.earlier = self.space.source
        self.space = None

    def update(self) -> None:
        """Take in a data set that has been read, and bring the open one up to date."""
        loading = self.loading
        if loading is not None and loading.job.result is not None and not loading.job.cancelled:
            self.loading = None
            cohort = loading.job.result
            if loading.only_if in ("", data_key(cohort.report.files), *cohort.earlier_keys):
                source = self._as_saved(loading, cohort) if loading.as_saved else loading.source
                if source.is_read_like(loading.source):
                    self._adopt(loading, cohort)
                else:
                    self.open(source, loading.extends, as_saved=False)
        if self.space is not None:
            self.space.update()

    def _as_saved(self, loading: Loading, cohort: Cohort) -> DataSet:
        """With the options and the reference that were saved for it. New data of the same kit keep the reference."""
        source = loading.source
        key = data_key(cohort.report.files)
        saved = self.runs_for_other_files.get(key)
        # Damaged settings are reported once the data is open.
        with contextlib.suppress(BardError):
            saved = saved or SavedWork(key).run()
        if saved is not None:
            options = saved.read_options if source.options == ReadOptions() else source.options
            return replace(source, options=options, reference=source.reference or kept_reference(saved.reference_path))
        if self.space and self.space.cohort.reference and not (source.reference or source.bundle or loading.extends):
            with contextlib.suppress(BardError):
                check_same_kit(cohort, self.space.cohort.reference)
                return replace(source, reference=self.space.source.reference)
        return source

    def _adopt(self, loading: Loading, cohort: Cohort) -> None:
        before = self.space
        if before is not None:
            before.close()
        # By adding and closing files, one can also arrive at other people's data.
        if before is not None and loading.extends and _is_same_study(before.cohort, cohort):
            space = opening.opened_as_more_of(before, loading.source, cohort)
        else:
            space = opening.opened_afresh(loading.source, cohort, before)
            if before is not None:
                self.earlier = before.source
                _tell_of_reference(space, before)
        if before is not None:
            space.reviewer = before.reviewer
        self.space = space
        self.awaited = ""
        with space.telling():
            if handover := loading.source.take_handover():
                opening.take_handover(space, handover)
                if handover.becomes_a_project:
                    space.save_as_project()
            if run := self.runs_for_other_files.pop(space.work.key, None):
                self.restore(run, "run.json")
        if _is_given_a_sheet(space) and not (before and loading.extends and before.own_sheet == space.own_sheet):
            # It outranks a saved one, and is saved in turn.
            space.use_sheet(space.own_sheet)

    def restore(self, run: Run, name: str) -> None:
        """Take settings, reading options, filters and marks from a saved run."""
        space = self.space
        if space is None:
            return
        if run.version_note:
            space.messages.append(("info", run.version_note))
        before = space.choices()
        if run.inputs and data_key(run.inputs) != space.work.key:
            self._restore_from_other_files(space, run)
        else:
            self._restore_whole(space, run, name)
        if space.work.has_run:
            space.offer_settings(opening.EARLIER_SETTINGS, before.settings, before.filter)

    def _restore_from_other_files(self, space: Workspace, run: Run) -> None:
        self.runs_for_other_files[data_key(run.inputs)] = run
        space.settings = presets.for_other_samples(run.settings, space.cohort.samples)
        space.add_marks(run.marks, replacing=False)
        files = listing(file.get("name", "") for file in run.inputs)
        text = f"These settings were saved for {files}. They now hold here too, and apply in full once that is open."
        space.messages.append(("warning", text))

    def _restore_whole(self, space: Workspace, run: Run, name: str) -> None:
        space.take(run)
        space.saved = None
        space.add_marks(run.marks, replacing=True)
        reference = space.source.reference or kept_reference(run.reference_path)
        is_whole = not space.drop_idle_filters()
        if run.reference_path and reference is None:
            is_whole = False
            space.messages.append(("warning", f"{name} was made with a reference. Load that under Data, Reference."))
        if is_whole:
            space.messages.append(("success", f"Loaded the settings and {counted(len(run.marks), 'mark')} of {name}."))
        source = replace(space.source, options=run.read_options, reference=reference)
        if not source.is_read_like(space.source):
            self.open(source, extends=True, as_saved=False)


def _is_same_study(before: Cohort, now: Cohort) -> bool:
    """Other reading options can rename every sample of the same files."""
    return not set(before.samples).isdisjoint(now.samples) or data_key(before.report.files) == data_key(
        now.report.files
    )


def _is_given_a_sheet(space: Workspace) -> bool:
    """By `bard app`, or among the files. That of a store or of the bundled sample is a part of the data."""
    source = space.source
    if source.bundle or source.is_store:
        return source.sample_sheet not in (None, SAMPLE.sample_sheet)
    return space.own_sheet is not None


def _tell_of_reference(space: Workspace, before: Workspace) -> None:
    reference = before.cohort.reference
    if reference is None:
        return
    if space.cohort.reference is not None and space.cohort.reference.digest == reference.digest:
        text = f"These samples too are called against the reference {reference.name}. You can close it under Data."
    else:
        try:
            check_same_kit(space.cohort, reference)
            reason = "these data have their own saved work, or are bundled"
        except BardError:
            reason = "these data are of another kit"
        text = f"The reference {reference.name} is closed, as {reason}."
    space.messages.append(("info", text))
