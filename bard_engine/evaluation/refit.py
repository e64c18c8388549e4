"""Fitting inside a task, on data other than those that the settings were made for."""

from __future__ import annotations

import numpy as np

from bard_engine.cohort import Cohort
from bard_engine.fitting import fit_with
from bard_engine.posterior import Posterior
from bard_engine.settings import Settings
from bard_engine.workers import Tick, Workers


def inside(tick: Tick) -> Workers:
    """One thread, since the tasks already share the cores, and stopping when the task is cancelled."""
    return Workers(threads=1, progress=lambda *_: tick(0))


def fit_inside(data: Cohort | np.ndarray, settings: Settings, tick: Tick) -> Posterior:
    return fit_with(data, settings, inside(tick))


def without_selection(settings: Settings) -> Settings:
    return settings.replace(sexes=(), exclude_samples=(), exclude_outliers=False, exclude_regions=())


def with_calling(posterior: Posterior, gamma: float | None, min_probes: int | None) -> Posterior:
    """The same fit, with these as its settings' own where they are given."""
    changes = {name: value for name, value in (("gamma", gamma), ("min_probes", min_probes)) if value is not None}
    return posterior._called_with(posterior.settings.replace(**changes))
