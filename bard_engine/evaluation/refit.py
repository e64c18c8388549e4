"""Fitting inside a task, on data other than those that the settings were made for."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bard_engine.cohort import Cohort
from bard_engine.fitting import infer
from bard_engine.io.reading import as_cohort
from bard_engine.posterior import Posterior
from bard_engine.preprocess.prepare import prepare
from bard_engine.settings import Settings
from bard_engine.workers import Tick, Workers


def inside(tick: Tick) -> Workers:
    """One thread, since the tasks already share the cores, and stopping when the task is cancelled."""
    return Workers(threads=1, progress=lambda *_: tick(0))


def fit_inside(data: Cohort | np.ndarray, settings: Settings, tick: Tick) -> Posterior:
    workers = inside(tick)
    return infer(prepare(as_cohort(data), settings, workers), settings, workers)


def without_selection(settings: Settings) -> Settings:
    return settings.replace(sexes=(), exclude_samples=(), exclude_outliers=False, exclude_regions=())


def with_calling(posterior: Posterior, gamma: float | None, min_probes: int | None) -> Posterior:
    """The same fit, with these as its settings' own where they are given."""
    changes = {name: value for name, value in (("gamma", gamma), ("min_probes", min_probes)) if value is not None}
    settings = posterior.settings.replace(**changes)
    return posterior if settings == posterior.settings else replace(posterior, settings=settings)
