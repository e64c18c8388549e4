"""The result on screen. Each step from the fit to it is redone only when something that it depends on changes."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import TypeVar

import pandas as pd

from bard_engine.data.builds import misfit
from bard_engine.data.cohort import Cohort, distinct_names
from bard_engine.inference.fit import Fit
from bard_engine.io.saved.run_file import Run
from bard_engine.results.annotation import Annotation
from bard_engine.results.calls import results_of
from bard_engine.results.marks import Mark
from bard_engine.results.record import Results
from bard_engine.results.review import changed_calls, marks_without_a_row, with_marks
from bard_engine.runtime.memo import Memo
from bard_engine.ui.state.fits import CachedFit

Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Shown:
    """What is on screen, and so what is exported. While a refit runs, it is the last finished fit.

    `results` has the marks and annotation, and `filtered` has passed the filters too.
    """

    cached: CachedFit
    fit: Fit
    results: Results
    run: Run
    annotation: Annotation

    @property
    def cohort(self) -> Cohort:
        return self.fit.data.cohort

    @functools.cached_property
    def filtered(self) -> Results:
        return self.run.filter.apply(self.results, self.run.sample_sheet)

    @functools.cached_property
    def stranded_marks(self) -> list[Mark]:
        return marks_without_a_row(self.results, self.run.marks)

    @functools.cached_property
    def names(self) -> list[str]:
        return distinct_names(self.results.samples)

    @property
    def misfit(self) -> str:
        """A warning if the probes do not fit the genome build."""
        build = self.run.settings.genome_build
        return self.cached.fit.derived.get("misfit", build, lambda: misfit(self.cohort, build) or "")

    def numbers(self, names: tuple[str, ...]) -> list[int]:
        """Of those of these samples that are analysed."""
        return [self.names.index(name) for name in names if name in self.names]


class Steps:
    """`changes` lists the calls that came and went with the last change of settings."""

    def __init__(self) -> None:
        self.memo = Memo()
        self.changes: pd.DataFrame | None = None

    def shown(self, cached: CachedFit, run: Run, annotation: Annotation) -> Shown:
        fit, called = self.memo.get("calls", (cached, run.settings), lambda: self._called(cached, run))
        annotated = self.memo.get("annotation", (called, annotation), lambda: annotation.added_to(called))
        marked = self.memo.get(
            "marks",
            (annotated, run.marks),
            lambda: annotation.after_edits(with_marks(annotated, run.marks, fit.cleaned)),
        )
        run = replace(run, settings=fit.settings, notes=fit.notes)
        return self.memo.get("shown", (marked, run), lambda: Shown(cached, fit, marked, run, annotation))

    def _called(self, cached: CachedFit, run: Run) -> tuple[Fit, Results]:
        fit = cached.fit.called_with(run.settings)
        results = results_of(fit)
        if earlier := self.memo.latest("calls"):
            self.changes = changed_calls(earlier[1].calls, results.calls)
        return fit, results
