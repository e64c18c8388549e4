"""One browser tab's data, settings, view and marks. It outlives page changes, and it never calls Streamlit."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from bard_engine.calling.decisions import results_of
from bard_engine.calling.filters import Filter
from bard_engine.calling.marks import Mark
from bard_engine.calling.results import Results
from bard_engine.calling.review import with_marks
from bard_engine.data import locus as loci
from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import listing
from bard_engine.data.locus import Locus
from bard_engine.evaluation.simulate.scenario import Scenario
from bard_engine.inference.fit import Fit
from bard_engine.io.reading import Upload
from bard_engine.io.stored.run_file import Run
from bard_engine.runtime.workers import Workers
from bard_engine.settings import Settings
from bard_engine.ui.fits import CachedFit, cached_fit, compute_fit, fit_key
from bard_engine.ui.jobs import Job
from bard_engine.ui.sources import Source, sample_intervals, startup_source

_ESTIMATED = ("normal_length", "abnormal_length", "pi_normal", "p_affected")
_SAMPLE_GENES, _SAMPLE_TRUTH = "simulated_genes.bed", "simulated_cohort_truth.tsv"
_KEPT_BY_A_PRESET = (
    "exclude_samples",
    "exclude_regions",
    "sexes",
    "exclude_outliers",
    "sex_chromosomes",
    "gamma",
    "genome_build",
    "seed",
)
# A fit this quick is drawn at once, without a flash of "outdated".
_PATIENCE_SECONDS = 0.7


@dataclass(frozen=True, eq=False)
class Shown:
    """What is on screen, and so what is exported. While a refit runs, it is the last finished fit."""

    cached: CachedFit
    fit: Fit
    results: Results
    run: Run

    @property
    def cohort(self) -> Cohort:
        return self.fit.data.cohort


class Workspace:
    def __init__(self) -> None:
        self.settings = self._settled = Settings()
        self.source: Source | None = None
        self.cohort: Cohort | None = None
        self.cached: CachedFit | None = None
        self.fitting: Job | None = None
        self.view: Locus | None = None
        self.genes: pd.DataFrame | None = None
        self.known: pd.DataFrame | None = None
        self.filter = Filter()
        self.picked: dict[str, Mark] = {}
        self.tasks: dict[str, Job] = {}
        self.before_estimate: dict[str, Any] = {}
        self.scenario: Scenario | None = None
        self.replicates: tuple[Upload, ...] = ()
        self.pairs: dict[str, str] | None = None
        self.messages: list[tuple[str, str]] = []
        self._marks: dict[frozenset[str], tuple[Mark, ...]] = {}
        self._waiting: dict[frozenset[str], Run] = {}
        self._shown: tuple[Any, Shown] | None = None
        self.open(startup_source())

    def open(self, source: Source) -> None:
        """Start reading. The present data stays until that succeeds."""
        if hasattr(self, "loading"):
            self.loading.cancel()
        self.wanted: Source = source
        self.loading: Job = Job(source, source.read)

    def keep_present_data(self) -> None:
        """Forget a load that failed."""
        if self.source is not None:
            self.wanted, self.loading.error = self.source, ""

    def change(self, **changes: Any) -> None:
        self.settings = self.settings.replace(**changes)

    def narrow(self, **changes: Any) -> None:
        self.filter = replace(self.filter, **changes)

    def use_preset(self, preset: str) -> None:
        kept = {name: getattr(self.settings, name) for name in _KEPT_BY_A_PRESET}
        self.settings = Settings.from_dict(kept | {"preset": preset})

    def take_estimate(self, start: Settings, fitted: Settings) -> None:
        changes = {name: getattr(fitted, name) for name in _ESTIMATED if getattr(fitted, name) != getattr(start, name)}
        self.before_estimate = {name: getattr(self.settings, name) for name in changes}
        self.change(**changes)

    def undo_estimate(self) -> None:
        self.change(**self.before_estimate)
        self.before_estimate = {}

    def start_task(
        self, name: str, key: Hashable, work: Callable[[Workers], Any], on_result: Callable[[Any], None] | None
    ) -> None:
        self.tasks[name] = Job(key, work, on_result)
        self.tasks[name].wait(_PATIENCE_SECONDS)

    @property
    def own_known(self) -> pd.DataFrame | None:
        """The known CNVs, unless they are only the bundled cohort's truth."""
        return None if self.known is sample_intervals(_SAMPLE_TRUTH) else self.known

    @property
    def marks(self) -> tuple[Mark, ...]:
        """Kept by input, so that they are still there after a look at another cohort."""
        return self._marks.get(self._inputs(), ())

    @marks.setter
    def marks(self, marks: tuple[Mark, ...]) -> None:
        self._marks[self._inputs()] = marks

    def _inputs(self) -> frozenset[str]:
        return _digests(self.cohort.report.files if self.cohort else ())

    @property
    def outdated(self) -> bool:
        return self.cohort is not None and (
            self.cached is None or self.cached.key != fit_key(self.cohort, self.settings)
        )

    def update(self) -> None:
        """Take in finished jobs, and start a fit if the settings call for one."""
        if self.loading.result is not None and self.source is not self.wanted and not self.loading.cancelled:
            self._adopt(self.wanted, self.loading.result)
        for job in self.tasks.values():
            job.deliver()
        cohort, settings = self.cohort, self.settings
        if cohort is None:
            return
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

    def _adopt(self, source: Source, cohort: Cohort) -> None:
        before = self.source
        if before is None or before.files != source.files:
            self.genes, self.known = self._annotations_for(source)
        if self.cohort is not None and self.cohort.samples != cohort.samples:
            self.settings = for_other_samples(self.settings)
        for job in self.tasks.values():
            job.cancel()
        self.tasks = {}
        self.source, self.cohort = source, cohort
        self.cached, self.view, self.filter, self.picked, self._shown = None, None, Filter(), {}, None
        if run := self._waiting.pop(self._inputs(), None):
            self.restore(run)

    def _annotations_for(self, source: Source) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
        genes, truth = sample_intervals(_SAMPLE_GENES), sample_intervals(_SAMPLE_TRUTH)
        if source.is_sample:
            return genes if self.genes is None else self.genes, truth if self.known is None else self.known
        return None if self.genes is genes else self.genes, self.own_known

    def shown(self) -> Shown | None:
        if self.cached is None or self.source is None or self.cohort is None:
            return None
        if not self.outdated:
            self._settled = self.settings
        # A preset changes the call filters along with the model, and those must not act on the other model's fit.
        settings = self._settled.replace(gamma=self.settings.gamma, genome_build=self.settings.genome_build)
        key = (self.cached, settings, self.marks)
        if self._shown is None or self._shown[0] != key:
            fit = self.cached.fit.called_with(settings)
            run = Run(fit.settings, self.source.options, marks=self.marks, notes=fit.notes)
            self._shown = (
                key,
                Shown(self.cached, fit, with_marks(results_of(fit), self.marks), run.of_cohort(self.cohort)),
            )
        shown = self._shown[1]
        if self.view is None or self.view.chrom not in shown.cohort.chromosomes:
            self.view = _opening_view(shown)
        return shown

    def restore(self, run: Run) -> None:
        """Take settings, reading options and marks from a saved run. Marks made here are kept beside them."""
        self.marks = tuple(dict.fromkeys((*self.marks, *run.marks)))
        saved_for = _digests(run.inputs) or self._inputs()
        if saved_for != self._inputs():
            samples = set(self.cohort.samples if self.cohort else ())
            named = {*run.settings.exclude_samples, *dict(run.settings.sexes)}
            self.settings = run.settings if named <= samples else for_other_samples(run.settings)
            self._waiting[saved_for] = run
            files = listing(file.get("name", "") for file in run.inputs)
            self.messages.append(
                ("warning", f"These settings were saved for {files}. They apply in full once that is open.")
            )
            return
        self.settings = run.settings
        if self.source is not None and run.read_options != self.source.options:
            self.open(replace(self.source, options=run.read_options))


def _digests(files: Iterable[dict[str, Any]]) -> frozenset[str]:
    return frozenset(file["sha256"] for file in files)


def for_other_samples(settings: Settings) -> Settings:
    """The settings without anything that was said of particular samples."""
    per_sample = [name for name in ("p_affected", "sigma") if isinstance(getattr(settings, name), tuple)]
    return settings.replace(exclude_samples=(), sexes=(), **dict.fromkeys(per_sample))


def _opening_view(shown: Shown) -> Locus:
    """The region with most carriers, in some context."""
    regions = shown.results.regions
    if regions.empty:
        return loci.whole_chromosome(shown.cohort, shown.cached.axis.names[0])
    busiest = regions.loc[(regions["n_loss"] + regions["n_gain"]).idxmax()]
    return loci.around(shown.cohort, busiest["first_index"], busiest["last_index"], flank=90)
