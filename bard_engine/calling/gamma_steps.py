"""The calls and regions at each step of the gamma slider, worked out ahead so that the browser can follow a drag."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.calling.decisions import spans_and_loci, spans_of
from bard_engine.calling.loci import locus_of_calls, locus_table
from bard_engine.calling.loss import cut_off
from bard_engine.calling.marks import REGION, Mark
from bard_engine.calling.regions import region_bounds
from bard_engine.calling.results import Results
from bard_engine.calling.review import reviewed, with_marks
from bard_engine.calling.tables import call_table, region_table
from bard_engine.data.spans import Spans
from bard_engine.inference.fit import Fit


class GammaSteps(NamedTuple):
    """A larger gamma only adds calls, so one table holds those of all steps.

    Attributes:
        gammas: From the smallest to the largest.
        regions: A table for each gamma.
        calls: Those of the largest gamma, each with the `first_step` at which it is made. None for the paper preset,
            whose calls change their ends with gamma.
        loci: Of these calls.
    """

    gammas: tuple[float, ...]
    regions: tuple[pd.DataFrame, ...]
    calls: pd.DataFrame | None = None
    loci: pd.DataFrame | None = None

    def calls_at(self, step: int) -> pd.DataFrame | None:
        return None if self.calls is None else self.calls[self.calls["first_step"] <= step]

    def with_marks(self, results: Results, marks: Sequence[Mark]) -> GammaSteps:
        """`results` are those of the same fit at any gamma."""
        steps = self
        if of_regions := [mark for mark in marks if mark.type == REGION]:
            steps = steps._replace(
                regions=tuple(reviewed(table, results.samples, of_regions) for table in self.regions)
            )
        if self.calls is not None and self.loci is not None:
            steps = steps._replace(calls=with_marks(replace(results, calls=self.calls, loci=self.loci), marks).calls)
        return steps


def gamma_steps(fit: Fit, gammas: Sequence[float]) -> GammaSteps:
    if fit.candidates is None:
        # That preset's regions do not depend on its calls, which are slow to find.
        no_calls = spans_of(fit).take(np.zeros(0, np.int64))
        return GammaSteps(tuple(gammas), tuple(_regions(fit, no_calls, gamma) for gamma in gammas))
    spans, loci = spans_and_loci(fit, gammas[-1], None)
    calls = call_table(fit.data, spans, locus_of_calls(fit.data, loci))
    cut_offs = np.array([cut_off(gamma) for gamma in gammas])
    calls["first_step"] = np.searchsorted(-cut_offs, -calls["probability"].to_numpy())
    regions = tuple(_regions(fit, spans_of(fit, gamma), gamma) for gamma in gammas)
    return GammaSteps(tuple(gammas), regions, calls, locus_table(fit.data, spans, loci, centred=False))


def _regions(fit: Fit, calls: Spans, gamma: float) -> pd.DataFrame:
    return region_table(fit.data, *region_bounds(fit, calls, cut_off(gamma), fit.settings.min_probes), calls)
