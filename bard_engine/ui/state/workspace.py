"""One browser tab's data, settings and place. It outlives page changes and reloads, and never calls Streamlit."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd

from bard_engine.calling.annotation import Annotation
from bard_engine.calling.filters import TOUCHING, Filter
from bard_engine.calling.marks import Mark
from bard_engine.calling.rival_marks import overlaid
from bard_engine.calling.signatures import login_name
from bard_engine.data.cohort import Cohort
from bard_engine.data.data_key import data_key
from bard_engine.data.import_report import ImportReport, counted, listing
from bard_engine.data.locus import GENOME
from bard_engine.data.sample_sheet import SampleSheet
from bard_engine.errors import BardError
from bard_engine.evaluation.simulate.scenario import Scenario
from bard_engine.io.reading import ReadOptions, Upload
from bard_engine.io.saved.run_file import Run
from bard_engine.io.saved.tracks import KINDS, Track, joined, with_shipped_bands
from bard_engine.runtime.workers import Workers
from bard_engine.settings import Settings
from bard_engine.ui.jobs import Job
from bard_engine.ui.state import presets
from bard_engine.ui.state.choices import DEFAULT_RUN, changed_choices, with_gaps_filled
from bard_engine.ui.state.earlier_work import take_over_earlier_work
from bard_engine.ui.state.fits import CachedFit, cached_fit, compute_fit, fit_key
from bard_engine.ui.state.marking import Marking
from bard_engine.ui.state.place import Place
from bard_engine.ui.state.saved import KNOWN_CNVS, SavedWork
from bard_engine.ui.state.shown import Shown, Steps
from bard_engine.ui.state.sources import SAMPLE, DataSet, first_source, startup_source

Table = TypeVar("Table")
# A fit this quick is drawn at once, without a flash of "outdated".
_PATIENCE_SECONDS = 0.7


class Workspace:
    """`awaited` is the key of the data that a link is for. Until that is open, no other is shown in its place."""

    def __init__(self, awaited: str = "") -> None:
        self.token, self.awaited = "", awaited
        self.reviewer = login_name()
        self.settings = self._settled = Settings()
        self.wanted: DataSet | None = None
        self.earlier: DataSet | None = None
        self.loading: Job | None = None
        self.offered: tuple[Upload, ...] = ()
        self.scenario: Scenario | None = None
        self.messages: list[tuple[str, str]] = []
        self.tasks: dict[str, Job] = {}
        self.fitting: Job | None = None
        self._waiting: dict[str, Run] = {}
        # What differs from `_saved` is yet to be saved; None stands for everything.
        self._saved: Run | None = None
        # What differs from `_as_opened` was chosen in this tab.
        self._as_opened = DEFAULT_RUN
        self._take(None, None)
        self.open(first_source(awaited), awaited)

    def _take(self, source: DataSet | None, cohort: Cohort | None) -> None:
        """Put this data in place, without anything that was said of other data."""
        for job in filter(None, (self.fitting, *self.tasks.values())):
            job.cancel()
        self.source, self.cohort = source, cohort
        # The sheet that came with the data, and one that the user has put in its place. Only that one is saved.
        self._own_sheet = cohort.sample_sheet if cohort else None
        self.chosen_sheet: SampleSheet | None = None
        self.work = SavedWork(data_key(cohort.report.files)) if cohort else None
        self.cached: CachedFit | None = None
        self.fitting, self.tasks, self.steps, self.place = None, {}, Steps(), Place()
        self.filter, self.drop_rejected = Filter(), False
        self.marking = Marking(self.work.journal) if self.work else None
        self.before_estimate: dict[str, Any] = {}
        self.replicates: tuple[Upload, ...] = ()
        self.pairs: dict[str, str] | None = None

    def copy(self) -> Workspace:
        twin = copy.copy(self)
        for name in ("tasks", "marking", "steps", "_waiting"):
            setattr(twin, name, copy.copy(getattr(self, name)))
        twin.token, twin.messages, twin.place = "", [], copy.deepcopy(self.place)
        return twin

    def open(self, source: DataSet, only_if: str = "", extends: bool = False) -> None:
        """Start reading. The present data stays until that succeeds. What `extends` it keeps its marks and settings."""
        if self.loading is not None:
            self.loading.cancel()
        self.wanted, self.loading, self._only_if, self._extends = source, Job(source, source.read), only_if, extends

    def keep_present_data(self) -> None:
        """Forget a load that failed."""
        self.wanted, self.loading = self.source, None

    def start_over(self) -> None:
        if self.loading is not None:
            self.loading.cancel()
        self.earlier, self.wanted, self.loading, self.offered = self.source or self.earlier, None, None, ()
        self.settings, self.awaited = presets.for_other_data(self.settings), ""
        self._take(None, None)

    def change(self, **changes: Any) -> None:
        self.settings = self.settings.replace(**changes)

    def narrow(self, **changes: Any) -> None:
        self.filter = replace(self.filter, **changes)

    @property
    def sheet(self) -> SampleSheet | None:
        return self.chosen_sheet or self._own_sheet

    @property
    def has_added_sheet(self) -> bool:
        return self.sheet != self._own_sheet

    @property
    def group_by(self) -> str:
        return self.place.group_by if self.sheet and self.place.group_by in self.sheet.headings else ""

    def use_sheet(self, sheet: SampleSheet | None) -> None:
        """None goes back to the sheet that came with the data, if any."""
        self.chosen_sheet = sheet
        if self.cohort is not None and self.cohort.sample_sheet != self.sheet:
            self.cohort = replace(self.cohort, sample_sheet=self.sheet)

    def use_preset(self, preset: str) -> None:
        if preset == "tumour":
            self.place.view = GENOME
        self.settings = presets.of_preset(self.settings, preset).replace(gamma=self.settings.gamma)

    def reset(self) -> None:
        self.settings = presets.of_preset(self.settings, self.settings.preset)

    def take_estimate(self, start: Settings, fitted: Settings) -> None:
        changes = presets.estimated(start, fitted)
        self.before_estimate = {name: getattr(self.settings, name) for name in changes}
        self.change(**changes)

    def undo_estimate(self) -> None:
        self.change(**self.before_estimate)
        self.before_estimate = {}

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

    def read_side_table(self, reader: Callable[..., Table], file: Upload, **more: Any) -> Table:
        """What the reader had to assume or leave out becomes messages."""
        report = ImportReport()
        table = reader(file, encoding=self.source.options.encoding if self.source else None, report=report, **more)
        self.messages += [*(("warning", text) for text in report.warnings), *(("info", text) for text in report.notes)]
        return table

    def tracks(self, kind: str) -> list[Track]:
        """Of the annotation, or the known CNVs. The bundled cohort brings its own."""
        build = self.settings.genome_build
        with self.telling():
            if self.work and (tracks := self.work.tracks(kind, build)):
                return tracks
        bundled = self.source.bundle.track(kind) if self.source and self.source.bundle else None
        return [bundled] if bundled else []

    def _table(self, kind: str) -> pd.DataFrame | None:
        """The tracks of one kind, joined. It is the same object until they change."""
        tracks = self.tracks(kind)
        # The step holds on to the tracks, so that their ids stay theirs.
        return self.steps.step(kind, [id(track.table) for track in tracks], lambda: (tracks, joined(tracks)))[1]

    @property
    def known(self) -> pd.DataFrame | None:
        return self._table(KNOWN_CNVS)

    @property
    def outdated(self) -> bool:
        return self.cohort is not None and (
            self.cached is None or self.cached.key != fit_key(self.cohort, self.settings)
        )

    def update(self) -> None:
        """Take in finished jobs, and start a fit if the settings call for one."""
        if self.loading and self.loading.result is not None and self.wanted and not self.loading.cancelled:
            cohort, self.loading = self.loading.result, None
            if self._only_if in ("", data_key(cohort.report.files), *cohort.earlier_keys):
                self._adopt(self.wanted, cohort)
            else:
                self.wanted = None
        for job in self.tasks.values():
            with self.telling():
                job.deliver(self)
        cohort, settings = self.cohort, self.settings
        if cohort is None:
            return
        self._save()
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

    def _adopt(self, source: DataSet, cohort: Cohort) -> None:
        """Open data that has been read. Work that was saved for it always comes back, whatever was open before."""
        old_source = self.source
        old_cohort = self.cohort
        old_work = self.work
        old_filter = self.filter
        drop_rejected = self.drop_rejected
        chosen_sheet = self.chosen_sheet
        self._take(source, cohort)
        self.awaited = ""
        assert self.work is not None
        same_files = old_work is not None and old_work.key == self.work.key
        chosen_here: dict[str, Any] = {}
        if old_work and old_cohort and (same_files or self._extends):
            self.filter = old_filter
            self.drop_rejected = drop_rejected
            self.use_sheet(chosen_sheet)
            if old_cohort.samples != cohort.samples:
                self.settings = presets.for_other_samples(self.settings, cohort.samples)
            chosen_here = changed_choices(self._as_opened, self._run(self.settings))
            if not same_files:
                self._saved = DEFAULT_RUN
                if old_cohort.has_positions == cohort.has_positions:
                    self._take_over(old_work)
        else:
            self.settings = presets.for_other_data(self.settings)
            self.earlier = old_source or self.earlier
            if source.bundle and source.bundle.of_tumours:
                self.use_preset("tumour")
            elif self.settings.preset == "tumour" and (source.bundle or (old_source and old_source.bundle)):
                self.use_preset(Settings.preset)
            self.settings = presets.for_kind_of(cohort, self.settings)
            if source.bundle:
                self.change(pedigree=source.bundle.family())
            # Settings are saved once they change, so that a mere look at some data leaves no trace.
            self._saved = self._as_opened = self._run(self.settings)
        with self.telling("Not all the work from before samples were added could be restored. "):
            take_over_earlier_work(cohort, self.work.key)
        with self.telling("The saved work could not be restored. "):
            if run := self._waiting.pop(self.work.key, None):
                self.restore(run)
            elif not (same_files and self._extends) and (run := self.work.run()):
                self._resume(run, chosen_here)
        if source is startup_source() and source is not SAMPLE and source.sample_sheet:
            # The sheet that `bard app` was given outranks a saved one, and is saved in turn.
            self.use_sheet(self._own_sheet)

    def _take_over(self, old_work: SavedWork) -> None:
        assert self.work is not None
        with self.telling("The marks and tracks could not be carried over. "):
            if given_way := self.work.take_over(old_work):
                text = (
                    f"{counted(given_way, 'mark was', 'marks were')} not carried over, as these files have their own "
                    "in those places."
                )
                self.messages.append(("warning", text))

    def _resume(self, saved: Run, chosen_here: dict[str, Any]) -> None:
        """Go on from the saved settings. What was chosen in this tab for fewer or more files only fills their gaps."""
        assert self.source is not None
        options = saved.read_options if self.source.options == ReadOptions() else self.source.options
        run = saved
        with contextlib.suppress(BardError):
            run = with_gaps_filled(saved, chosen_here)
        self.restore(replace(run, read_options=options))
        self._saved = self._as_opened = replace(saved, read_options=self.source.options)
        self.messages.append(("toast", "Your settings and marks for this data are back."))

    def _run(self, settings: Settings) -> Run:
        source, cohort = self.source, self.cohort
        assert source is not None and cohort is not None
        run = self.steps.step("run", settings, lambda: Run(settings, source.options).of_cohort(cohort))
        return replace(run, filter=self.filter, drop_rejected=self.drop_rejected, sample_sheet=self.chosen_sheet)

    def _save(self) -> None:
        if self.work is None:
            return
        since = self._saved
        self._saved = self._run(self.settings)
        if since is None or changed_choices(since, self._saved):
            with self.telling():
                self.work.save(self._saved, since)

    def _annotation(self) -> Annotation:
        tables = {kind: self._table(kind) for kind in KINDS}
        build = self.settings.genome_build
        key = (build, [id(table) for table in tables.values()])
        return self.steps.step("tracks", key, lambda: with_shipped_bands(build, tables))

    def shown(self, marks: tuple[Mark, ...] | None = None) -> Shown | None:
        """With these marks, or else with the latest of all tabs."""
        if self.cached is None or self.work is None or self.cohort is None:
            return None
        if not self.outdated:
            self._settled = self.settings
        annotation = self._annotation()
        loaded = [name for name in TOUCHING if self.cohort.has_positions and getattr(annotation, name) is not None]
        self.narrow(
            touching=[name for name in self.filter.touching if name in loaded],
            genes=self.filter.genes if "genes" in loaded else (),
            groups=[group for group in self.filter.groups if self.sheet and group[0] in self.sheet.headings],
        )
        self._save()
        # A preset changes the call filters along with the model, and those must not act on the other model's fit.
        at_once = {name: getattr(self.settings, name) for name in ("gamma", "genome_build")}
        marks = self.work.journal.marks if marks is None else marks
        run = replace(self._run(self._settled.replace(**at_once)), marks=marks, sample_sheet=self.sheet)
        if damage := self.work.journal.take_damage():
            self.messages.append(("error", damage))
        return self.steps.shown(self.cached, run, annotation)

    def restore(self, run: Run) -> None:
        """Take settings, reading options, filters and marks from a saved run."""
        if run.version_note:
            self.messages.append(("info", run.version_note))
        if self.work is None or self.source is None or self.cohort is None:
            return
        is_for_other_files = bool(run.inputs) and data_key(run.inputs) != self.work.key
        if is_for_other_files:
            self._waiting[data_key(run.inputs)] = run
            self.settings = presets.for_other_samples(run.settings, self.cohort.samples)
            if self.work.has_run:
                # The user may be on the way to those files, which must not cost these their saved settings.
                self._saved = self._run(self.settings)
            files = listing(file.get("name", "") for file in run.inputs)
            self.messages.append(
                ("warning", f"These settings were saved for {files}. They apply in full once that is open.")
            )
        else:
            self.settings = run.settings
            self.filter = run.filter
            self.drop_rejected = run.drop_rejected
            self.use_sheet(run.sample_sheet or self.chosen_sheet)
            self._saved = None
            if run.read_options != self.source.options:
                self.open(replace(self.source, options=run.read_options), extends=True)
        self._add_marks(run.marks, replacing=not is_for_other_files)

    def _add_marks(self, new: tuple[Mark, ...], replacing: bool) -> None:
        """A call keeps one mark: the new one if `replacing`, and else the one that it has."""
        assert self.marking is not None
        self.marking.catch_up()
        change = self.marking.edit(
            lambda marks: overlaid(marks, new) if replacing else overlaid(new, marks), copy.deepcopy(self.place)
        )
        if change.removed:
            text = (
                f"{counted(len(change.removed), 'mark was', 'marks were')} replaced. Undo, on the Review page, brings "
                "them back."
            )
            self.messages.append(("warning", text))
