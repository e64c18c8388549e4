"""One data set as a tab has it open. All that the user says of the data is here, so none of it outlives them."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.data_key import data_key
from bard_engine.data.import_report import ImportReport, counted
from bard_engine.data.locus import GENOME
from bard_engine.data.sample_sheet import SampleSheet
from bard_engine.errors import BardError
from bard_engine.evaluation.simulate.scenario import Scenario
from bard_engine.io.reading import Upload
from bard_engine.io.saved.kept_references import keep_reference
from bard_engine.io.saved.projects import TRACK_KINDS, has_project, save_project, save_project_run, save_project_tracks
from bard_engine.io.saved.run_file import Run
from bard_engine.io.saved.tracks import KINDS, KNOWN_CNVS, Track, joined, with_shipped_bands
from bard_engine.results.annotation import Annotation
from bard_engine.results.filters import TOUCHING, Filter
from bard_engine.results.marks import Mark, login_name, overlaid
from bard_engine.runtime.workers import Workers
from bard_engine.settings import Settings
from bard_engine.ui.jobs import Job
from bard_engine.ui.state import presets
from bard_engine.ui.state.fits import CachedFit, cached_fit, compute_fit, fit_key
from bard_engine.ui.state.marking import Marking
from bard_engine.ui.state.place import Place
from bard_engine.ui.state.saved import SavedWork, changed_choices
from bard_engine.ui.state.shown import Shown, Steps
from bard_engine.ui.state.sources import DataSet

Table = TypeVar("Table")
# A fit this quick is drawn at once, without a flash of "outdated".
_PATIENCE_SECONDS = 0.7


class Workspace:
    """It starts with the defaults for this kind of data. `opening` brings back the work that was saved.

    Attributes:
        saved: The choices as this tab last read or wrote them. What differs from it is yet to be saved.
        as_opened: What differs from it was chosen in this tab.
        other_settings: A name, and the settings and filters that the user may take up under it with one click.
        chosen_sheet: A sheet that the user has put in place of the one that came with the data.
    """

    def __init__(self, source: DataSet, cohort: Cohort) -> None:
        self.source = source
        self.cohort = cohort
        self.work = SavedWork(data_key(cohort.report.files))
        self._store_stamp = source.store_stamp()
        self.messages: list[tuple[str, str]] = []
        self.reviewer = login_name()

        self.settings = self._settled = presets.defaults_for(cohort, source.bundle)
        self.filter = Filter()
        self.drop_rejected = False
        self.own_sheet = cohort.sample_sheet
        self.chosen_sheet: SampleSheet | None = None
        self.other_settings: tuple[str, Settings, Filter] | None = None
        self._before_estimate: dict[str, Any] = {}
        self._estimated: dict[str, Any] = {}

        self.place = Place()
        self.marking = Marking(self.work.journal)
        self.steps = Steps()
        self.cached: CachedFit | None = None
        self.fitting: Job | None = None
        self.tasks: dict[str, Job] = {}
        self.scenario: Scenario | None = None
        self.replicates: tuple[Upload, ...] = ()
        self.pairs: dict[str, str] | None = None

        self._reference_path: str | None = None
        # Choices are saved once they change, so that a mere look at some data leaves no trace.
        self.as_opened = self.choices()
        self.saved: Run | None = self.as_opened
        if source.reference is not None and cohort.reference is not None:
            with self.telling():
                self._reference_path = str(keep_reference(source.reference, cohort.reference))

    def copy(self) -> Workspace:
        twin = copy.copy(self)
        for name in ("tasks", "marking", "steps"):
            setattr(twin, name, copy.copy(getattr(self, name)))
        twin.messages = []
        twin.place = copy.deepcopy(self.place)
        return twin

    def close(self) -> None:
        self.save()
        for job in filter(None, (self.fitting, *self.tasks.values())):
            job.cancel()

    @property
    def store_has_changed(self) -> bool:
        return self.source.store_stamp() not in (self._store_stamp, 0)

    def change(self, **changes: Any) -> None:
        self.settings = self.settings.replace(**changes)

    def narrow(self, **changes: Any) -> None:
        if (narrowed := replace(self.filter, **changes)) != self.filter:
            self.filter = narrowed
            self.place.visitor = None

    @property
    def sheet(self) -> SampleSheet | None:
        return self.chosen_sheet or self.own_sheet

    @property
    def has_added_sheet(self) -> bool:
        return self.sheet != self.own_sheet

    @property
    def group_by(self) -> str:
        return self.place.group_by if self.sheet and self.place.group_by in self.sheet.headings else ""

    def use_sheet(self, sheet: SampleSheet | None) -> None:
        """None goes back to the sheet that came with the data, if any."""
        self.chosen_sheet = sheet
        if self.cohort.sample_sheet != self.sheet:
            self.cohort = replace(self.cohort, sample_sheet=self.sheet)

    def use_preset(self, preset: str) -> None:
        if preset == "tumour":
            self.place.view = GENOME
        self.settings = presets.of_preset(self.settings, preset).replace(gamma=self.settings.gamma)

    def reset(self) -> None:
        self.settings = presets.of_preset(self.settings, self.settings.preset)

    def offer_settings(self, name: str, settings: Settings, filters: Filter) -> None:
        if (settings, filters) != (self.settings, self.filter):
            self.other_settings = (name, settings, filters)

    def take_other_settings(self) -> None:
        if self.other_settings is not None:
            _, self.settings, self.filter = self.other_settings
            self.other_settings = None

    def take_estimate(self, start: Settings, fitted: Settings) -> None:
        self._estimated = presets.estimated(start, fitted)
        self._before_estimate = {name: getattr(self.settings, name) for name in (*self._estimated, "adapt_lengths")}
        self.change(**self._estimated)

    @property
    def uses_estimate(self) -> bool:
        """Whether the sliders still stand where the last estimate put them."""
        return bool(self._estimated) and self.settings == self.settings.replace(**self._estimated)

    def undo_estimate(self) -> None:
        self.change(**self._before_estimate)

    def take(self, run: Run) -> None:
        """Its settings, filters and sample sheet."""
        self.settings = run.settings
        self.filter = run.filter
        self.drop_rejected = run.drop_rejected
        self.use_sheet(run.sample_sheet or self.chosen_sheet)

    def add_marks(self, new: Sequence[Mark], replacing: bool) -> None:
        """A call keeps one mark: the new one if `replacing`, and else the one that it has."""
        self.marking.catch_up()
        change = self.marking.edit(
            lambda marks: overlaid(marks, new) if replacing else overlaid(new, marks), copy.deepcopy(self.place)
        )
        if change.removed:
            replaced = counted(len(change.removed), "mark was", "marks were")
            self.messages.append(("warning", f"{replaced} replaced. Undo, on the Review page, brings them back."))

    def start_task(
        self, name: str, key: Hashable, work: Callable[[Workers], Any], on_result: Callable[..., None] | None
    ) -> None:
        self.tasks[name] = Job(key, work, on_result)
        self.tasks[name].wait(_PATIENCE_SECONDS)

    @contextlib.contextmanager
    def telling(self, lead: str = "") -> Iterator[None]:
        """A refusal becomes a message, and the work goes on."""
        try:
            yield
        except BardError as error:
            if (message := ("error", f"{lead}{error}")) not in self.messages:
                self.messages.append(message)

    def read_side_table(self, reader: Callable[..., Table], file: object, **more: Any) -> Table:
        """What the reader had to assume or leave out becomes messages."""
        report = ImportReport()
        table = reader(file, encoding=self.source.options.encoding, report=report, **more)
        self.messages += [*(("warning", text) for text in report.warnings), *(("info", text) for text in report.notes)]
        return table

    def tracks(self, kind: str) -> list[Track]:
        """Of the annotation, or the known CNVs. The bundled cohort brings its own."""
        with self.telling():
            if tracks := self.work.tracks(kind, self.settings.genome_build):
                return tracks
        bundled = self.source.bundle.track(kind) if self.source.bundle else None
        return [bundled] if bundled else []

    def _table(self, kind: str) -> pd.DataFrame | None:
        """The tracks of one kind, joined. It is the same object until they change."""
        tracks = self.tracks(kind)
        # The step holds on to the tracks, so that their ids stay theirs.
        return self.steps.memo.get(kind, [id(track.table) for track in tracks], lambda: (tracks, joined(tracks)))[1]

    @property
    def known(self) -> pd.DataFrame | None:
        return self._table(KNOWN_CNVS)

    def _annotation(self) -> Annotation:
        tables = {kind: self._table(kind) for kind in KINDS}
        build = self.settings.genome_build
        key = (build, [id(table) for table in tables.values()])
        return self.steps.memo.get("tracks", key, lambda: with_shipped_bands(build, tables))

    def drop_idle_filters(self) -> bool:
        """Take off, and name, each filter that asks for something that is not loaded. Returns whether there was one."""
        annotation = self._annotation()
        loaded = [name for name in TOUCHING if self.cohort.has_positions and getattr(annotation, name) is not None]
        before = self.filter
        self.narrow(
            touching=[name for name in before.touching if name in loaded],
            genes=before.genes if "genes" in loaded else (),
            groups=[group for group in before.groups if self.sheet and group[0] in self.sheet.headings],
        )
        if dropped := [words for words in before.in_words() if words not in self.filter.in_words()]:
            text = (
                f"These filters are off, as what they ask about is not loaded: {'; '.join(dropped)}. Load the genes, "
                "regions or sample sheet on the Data page, and set them again."
            )
            self.messages.append(("warning", text))
        return bool(dropped)

    @property
    def outdated(self) -> bool:
        return self.cached is None or self.cached.key != fit_key(self.cohort, self.settings)

    def update(self) -> None:
        """Take in finished jobs, and start a fit if the settings call for one."""
        for job in self.tasks.values():
            with self.telling():
                job.deliver(self)
        self.save()
        cohort = self.cohort
        settings = self.settings
        key = fit_key(cohort, settings)
        if self.fitting is not None and self.fitting.key != key:
            self.fitting.cancel()
            self.fitting = None
        if self.outdated and (cached := cached_fit(key)) is not None:
            self.cached, self.fitting = cached, None
        if self.outdated and self.fitting is None:
            self.fitting = Job(key, lambda workers: compute_fit(cohort, settings, workers))
            self.fitting.wait(_PATIENCE_SECONDS if self.cached else 0)
        if self.fitting is not None and self.fitting.result is not None:
            self.cached, self.fitting = self.fitting.result, None

    def choices(self, settings: Settings | None = None) -> Run:
        """All that the user has chosen, but for the marks."""
        settings = settings or self.settings
        run = self.steps.memo.get("run", settings, lambda: Run(settings, self.source.options).of_cohort(self.cohort))
        return replace(
            run,
            filter=self.filter,
            drop_rejected=self.drop_rejected,
            sample_sheet=self.chosen_sheet,
            reference_path=self._reference_path,
        )

    def save(self) -> None:
        """Put the latest choices on disk. If the data set is a project, that follows, with the marks and tracks."""
        since = self.saved
        self.saved = self.choices()
        changes = {} if since is None else changed_choices(since, self.saved)
        with self.telling():
            if since is None or changes:
                self.work.save(self.saved, since)
            if has_project(self.work.key):
                if changes.keys() & {"read_options", "reference_path"}:
                    self.save_as_project()
                tracks = [id(self._table(kind)) for kind in TRACK_KINDS]
                self.steps.memo.get("project's tracks", tracks, self._save_project_tracks)
                self.steps.memo.get("project's run", (self.saved, self.work.journal.marks), self._save_project_run)

    def save_as_project(self) -> None:
        save_project(self.work.key, self.source.title, self.source.by_role(), self.source.options)
        self._save_project_tracks()
        self._save_project_run()

    def all_tracks(self) -> dict[str, list[Track]]:
        return {kind: self.tracks(kind) for kind in TRACK_KINDS}

    def _save_project_tracks(self) -> None:
        save_project_tracks(self.work.key, self.all_tracks())

    def _save_project_run(self) -> None:
        # What is on disk also has the choices of other tabs.
        run = self.work.run() or self.choices()
        save_project_run(self.work.key, replace(run, marks=self.work.journal.marks, sample_sheet=self.sheet))

    def shown(self, marks: tuple[Mark, ...] | None = None) -> Shown | None:
        """With these marks, or else with the latest of all tabs."""
        if self.cached is None:
            return None
        if not self.outdated:
            self._settled = self.settings
        self.drop_idle_filters()
        self.save()
        # A preset changes the call filters along with the model, and those must not act on the other model's fit.
        at_once = {name: getattr(self.settings, name) for name in ("gamma", "genome_build")}
        marks = self.work.journal.marks if marks is None else marks
        run = replace(self.choices(self._settled.replace(**at_once)), marks=marks, sample_sheet=self.sheet)
        if damage := self.work.journal.take_damage():
            self.messages.append(("error", damage))
        return self.steps.shown(self.cached, run, self._annotation())
