"""Fitting inside a task, on data other than those that the settings were made for."""

from __future__ import annotations

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.inference.fit import Fit
from bard_engine.inference.pipeline import fit_cohort
from bard_engine.io.reading import as_cohort
from bard_engine.runtime.workers import Tick, Workers
from bard_engine.settings import Settings


def inside(tick: Tick) -> Workers:
    """One thread, since the tasks already share the cores, and stopping when the task is cancelled."""
    return Workers(threads=1, progress=lambda *_: tick(0))


def fit_inside(data: Cohort | np.ndarray, settings: Settings, tick: Tick) -> Fit:
    return fit_cohort(as_cohort(data), settings, inside(tick))


def without_selection(settings: Settings) -> Settings:
    return settings.replace(sexes=(), exclude_samples=(), exclude_outliers=False, exclude_regions=())


def with_calling(fit: Fit, gamma: float | None, min_probes: int | None) -> Fit:
    """The same fit, with these as its settings' own where they are given."""
    changes = {name: value for name, value in (("gamma", gamma), ("min_probes", min_probes)) if value is not None}
    return fit.called_with(fit.settings.replace(**changes))
