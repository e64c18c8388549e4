"""What each gamma yields, and the gamma for a goal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.spans import Spans
from bard_engine.inference.fit import Fit
from bard_engine.results import loss
from bard_engine.results.calls import region_bounds, spans_and_loci, spans_of
from bard_engine.results.loci import locus_of_calls, locus_table
from bard_engine.results.loss import cut_off
from bard_engine.results.marks import REGION, Mark
from bard_engine.results.record import Results
from bard_engine.results.review import reviewed, with_marks
from bard_engine.results.tables import call_table, region_table
from bard_engine.settings import validation as check
from bard_engine.settings.grids import log_grid

# From 0.001 to 100, in twelve steps for each power of ten.
GAMMA_GRID = 10.0 ** (np.arange(-36, 25) / 12)
# The steps of the app's slider, which the checks tabulate too. The paper's 1/3 is among them.
GAMMA_STEPS = tuple(1 / 3 if step == 0.3 else step for step in log_grid(-3, 2))
# Past it, sure calls would make room for calls that are more likely false than true.
GAMMA_CAP = 1.0
# Wide enough that probabilities held in single precision cannot round across it.
_MARGIN = 1e-4


def expected_false_share(fit: Fit, gamma: float | None = None, min_probes: int | None = None) -> float:
    return loss.false_share(spans_of(fit, gamma, min_probes).probability)


def gamma_for_false_share(fit: Fit, target: float, min_probes: int | None = None) -> float:
    """The largest gamma that meets the target, up to `GAMMA_CAP`."""
    target = check.number(0, 1, above=True, below=True)("The target false share", target)
    # No call's probability is under the cut-off, so this gamma always meets the target.
    safe = min(target / (1 - target), GAMMA_CAP)
    # With the paper preset, calls also merge and grow with gamma, so the share can fall again after it has risen.
    tried = {*GAMMA_GRID, _gamma_before_excess(spans_of(fit, GAMMA_CAP, min_probes).probability, target)}
    for gamma in sorted((gamma for gamma in tried if safe < gamma <= GAMMA_CAP), reverse=True):
        if expected_false_share(fit, gamma, min_probes) <= target:
            return float(gamma)
    return safe


def _gamma_before_excess(probabilities: np.ndarray, target: float) -> float:
    """Taking the calls from the surest down, the gamma just short of the one that takes the false share too high."""
    surest_first = np.sort(probabilities)[::-1].astype(float)
    shares = np.cumsum(1 - surest_first) / np.arange(1, len(surest_first) + 1)
    too_many = surest_first[shares > target]
    return (1 / too_many[0] - 1) * (1 - _MARGIN) if len(too_many) else GAMMA_CAP


def cap_note(gamma: float) -> str:
    """Says so if `gamma_for_false_share` stopped at the cap, and not at its target."""
    if gamma < GAMMA_CAP:
        return ""
    return f"Gamma stops at its cap of {GAMMA_CAP:g}. Any further call would be more likely false than true."


def gamma_for_probe_share(fit: Fit, share: float) -> float:
    return loss.gamma_for_share(fit.p_abnormal, share)


def gamma_curve(fit: Fit) -> pd.DataFrame:
    found = [spans_of(fit, gamma).probability for gamma in GAMMA_GRID[::2]]
    shares = [loss.false_share(probabilities) for probabilities in found]
    return pd.DataFrame({"gamma": GAMMA_GRID[::2], "calls": list(map(len, found)), "false_share": shares})


# ----------------------------------------------------------------------------------------------------------------------
# The calls and regions at each step of the gamma slider, worked out ahead so that the browser can follow a drag.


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
