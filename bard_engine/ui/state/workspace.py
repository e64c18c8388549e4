"""One browser tab's data, settings and place. It outlives page changes and reloads, and never calls Streamlit."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import pandas as pd

from bard_engine.calling.annotation import Annotation
from bard_engine.calling.filters import TOUCHING, Filter
from bard_engine.calling.marks import Mark
from bard_engine.data.cohort import Cohort
from bard_engine.data.data_key import data_key
from bard_engine.data.import_report import ImportReport, listing
from bard_engine.errors import BardError
from bard_engine.evaluation.simulate.scenario import Scenario
from bard_engine.io.reading import ReadOptions, Upload
from bard_engine.io.saved.journal import Change
from bard_engine.io.saved.run_file import Run
from bard_engine.io.saved.tracks import KINDS, Track, with_shipped_bands
from bard_engine.runtime.workers import Workers
from bard_engine.settings import Settings
from bard_engine.ui.jobs import Job
from bard_engine.ui.state import presets
from bard_engine.ui.state.earlier_work import take_over_earlier_work
from bard_engine.ui.state.fits import CachedFit, cached_fit, compute_fit, fit_key
from bard_engine.ui.state.place import Place
from bard_engine.ui.state.saved import KNOWN_CNVS, SavedWork
from bard_engine.ui.state.shown import Shown, Steps
from bard_engine.ui.state.sources import DataSet, first_source, sample_pedigree, sample_track

Table = TypeVar("Table")
# A fit this quick is drawn at once, without a flash of "outdated".
_PATIENCE_SECONDS = 0.7


class Workspace:
    """`awaited` is the key of the data that a link is for. Until that is open, no other is shown in its place."""

    def __init__(self, awaited: str = "") -> None:
        self.token, self.awaited = "", awaited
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
        self._saved: Run | None = None
        self._take(None, None)
        self.open(first_source(awaited), awaited)

    def _take(self, source: DataSet | None, cohort: Cohort | None) -> None:
        """Put this data in place, without anything that was said of other data."""
        for job in filter(None, (self.fitting, *self.tasks.values())):
            job.cancel()
        self.source, self.cohort = source, cohort
        self.work = SavedWork(data_key(cohort.report.files)) if cohort else None
        self.cached: CachedFit | None = None
        self.fitting, self.tasks, self.steps, self.place = None, {}, Steps(), Place()
        self.filter, self.drop_rejected = Filter(), False
        self.history: list[tuple[Change, Place]] = []
        self.before_estimate: dict[str, Any] = {}
        self.replicates: tuple[Upload, ...] = ()
        self.pairs: dict[str, str] | None = None

    def copy(self) -> Workspace:
        twin = copy.copy(self)
        for name in ("tasks", "history", "steps", "_waiting"):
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

    def use_preset(self, preset: str) -> None:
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

    def track(self, kind: str) -> Track | None:
        """Of the annotation, or the known CNVs. The bundled cohort brings its own."""
        build = self.settings.genome_build
        with self.telling():
            if self.work and (track := self.work.track(kind, build)):
                return track
        return sample_track(kind) if self.source and self.source.is_sample and not build else None

    def keep_track(self, kind: str, track: Track | None) -> None:
        if self.work is not None:
            self.work.keep(kind, self.settings.genome_build, track)

    @property
    def known(self) -> pd.DataFrame | None:
        track = self.track(KNOWN_CNVS)
        return track.table if track else None

    def edit_marks(self, revise: Callable[[tuple[Mark, ...]], Iterable[Mark]]) -> None:
        """One step that can be undone."""
        assert self.work is not None
        if any(change := self.work.journal.edit(revise)):
            self.history.append((change, copy.deepcopy(self.place)))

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
        before, old, old_work, old_filter = self.source, self.cohort, self.work, self.filter
        self._take(source, cohort)
        assert self.work is not None
        same = old_work is not None and old_work.key == self.work.key
        extends = (same or self._extends) and old is not None
        if not extends:
            self.settings, self.earlier = presets.for_other_data(self.settings), before or self.earlier
            if source.is_sample:
                self.change(pedigree=sample_pedigree())
        elif old is not None and old.samples != cohort.samples:
            self.settings = presets.for_other_samples(self.settings, cohort.samples)
        self.filter, self.awaited = old_filter if extends else Filter(), ""
        # Settings are saved once they change, so that a mere look at some data leaves no trace.
        self._saved = None if extends else self._run(self.settings)
        with self.telling("Not all the work from before samples were added could be restored. "):
            take_over_earlier_work(cohort, self.work.key)
        with self.telling("The saved work could not be restored. "):
            if extends and not same and old and old_work and old.has_positions == cohort.has_positions:
                self.work.take_over(old_work)
            if run := self._waiting.pop(self.work.key, None):
                self.restore(run)
            elif not extends and (run := self.work.run()):
                chosen = source.options != ReadOptions()
                self.restore(replace(run, read_options=source.options) if chosen else run)
                self.messages.append(("toast", "Your settings and marks for this data are back."))

    def _run(self, settings: Settings) -> Run:
        source, cohort = self.source, self.cohort
        assert source is not None and cohort is not None
        run = self.steps.step("run", settings, lambda: Run(settings, source.options).of_cohort(cohort))
        return replace(run, filter=self.filter, drop_rejected=self.drop_rejected)

    def _save(self) -> None:
        if self.work is not None and (run := self._run(self.settings)) != self._saved:
            self._saved = run
            with self.telling():
                self.work.save(run)

    def _annotation(self) -> Annotation:
        tracks = {kind: track.table for kind in KINDS if (track := self.track(kind))}
        build = self.settings.genome_build
        key = (build, [id(table) for table in tracks.values()])
        return self.steps.step("tracks", key, lambda: with_shipped_bands(build, tracks))

    def shown(self) -> Shown | None:
        if self.cached is None or self.work is None or self.cohort is None:
            return None
        if not self.outdated:
            self._settled = self.settings
        annotation = self._annotation()
        loaded = [name for name in TOUCHING if self.cohort.has_positions and getattr(annotation, name) is not None]
        self.narrow(
            touching=[name for name in self.filter.touching if name in loaded],
            genes=self.filter.genes if "genes" in loaded else (),
        )
        self._save()
        # A preset changes the call filters along with the model, and those must not act on the other model's fit.
        at_once = {name: getattr(self.settings, name) for name in ("gamma", "genome_build")}
        run = replace(self._run(self._settled.replace(**at_once)), marks=self.work.journal.marks)
        if damage := self.work.journal.damage:
            self.work.journal.damage = ""
            self.messages.append(("error", damage))
        return self.steps.shown(self.cached, run, annotation)

    def restore(self, run: Run) -> None:
        """Take settings, reading options, filters and marks from a saved run. Marks made here are kept beside them."""
        if run.version_note:
            self.messages.append(("info", run.version_note))
        if self.work is None or self.source is None or self.cohort is None:
            return
        if run.inputs and data_key(run.inputs) != self.work.key:
            self._waiting[data_key(run.inputs)] = run
            self.settings = presets.for_other_samples(run.settings, self.cohort.samples)
            files = listing(file.get("name", "") for file in run.inputs)
            self.messages.append(
                ("warning", f"These settings were saved for {files}. They apply in full once that is open.")
            )
        else:
            self.settings, self.filter, self.drop_rejected = run.settings, run.filter, run.drop_rejected
            if run.read_options != self.source.options:
                self.open(replace(self.source, options=run.read_options))
        self.edit_marks(lambda marks: dict.fromkeys((*marks, *run.marks)))
