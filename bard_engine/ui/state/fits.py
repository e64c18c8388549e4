"""Fits as the app needs them, in a bounded cache that all tabs share. Nothing in it is ever changed."""

from __future__ import annotations

import functools
import threading
import time
from collections import OrderedDict
from collections.abc import Hashable
from dataclasses import dataclass

import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.inference.fit import Fit
from bard_engine.inference.pipeline import infer, signal_of
from bard_engine.normalise.signal import Signal
from bard_engine.plots.tuning import level_histogram
from bard_engine.results.calls import results_of
from bard_engine.results.gamma import GammaSteps, gamma_curve, gamma_steps
from bard_engine.runtime.workers import Workers
from bard_engine.settings import Settings
from bard_engine.settings.analysis import calling_values, model_key, preparation_key
from bard_engine.ui.state.grids import gammas_with
from bard_engine.warmup.launching import await_warmup

MOST_FITS = 12
MOST_BYTES = 2e9
# At zero the progress bar is animated, which takes a core from the compiler where there is no graphics card.
_BEGUN = 0.02
_COMPILING = "Preparing the engine for this machine, which is needed once and takes about half a minute"


def call_filters(settings: Settings) -> Hashable:
    """All that decides the calls of a fit, but for gamma."""
    return tuple(value for name, value in calling_values(settings).items() if name != "gamma")


@dataclass(frozen=True, eq=False)
class CachedFit:
    key: Hashable
    fit: Fit
    seconds: float
    histogram: pd.DataFrame

    @functools.cached_property
    def support_points(self) -> float:
        return float(self.fit.support_points.mean())

    def gamma_curve(self, settings: Settings) -> pd.DataFrame:
        return self.fit.derived.get(
            "curve", call_filters(settings), lambda: gamma_curve(self.fit.called_with(settings))
        )

    def gamma_steps(self, settings: Settings) -> GammaSteps:
        gammas = gammas_with(settings.gamma)
        key = (call_filters(settings), gammas)
        return self.fit.derived.get("steps", key, lambda: gamma_steps(self.fit.called_with(settings), gammas))


_LOCK = threading.Lock()
_FITS: OrderedDict[Hashable, CachedFit] = OrderedDict()


def _data_key(cohort: Cohort, settings: Settings) -> Hashable:
    # The report is part of it because exports quote it, and two files can hold the same numbers.
    return cohort.digest, repr(cohort.report), settings.preset, preparation_key(settings)


def fit_key(cohort: Cohort, settings: Settings) -> Hashable:
    return _data_key(cohort, settings), model_key(settings)


def cached_fit(key: Hashable) -> CachedFit | None:
    with _LOCK:
        if key in _FITS:
            _FITS.move_to_end(key)
        return _FITS.get(key)


def compute_fit(cohort: Cohort, settings: Settings, workers: Workers) -> CachedFit:
    """Also works out all that the pages will want, so that the first drawing does not stall."""
    await_warmup(cohort.baf is not None, lambda: workers.report(_BEGUN, _COMPILING))
    data = _cached_preparation(cohort, settings) or signal_of(cohort, settings, workers.within(0, 0.3))
    started = time.perf_counter()
    fit = infer(data, settings, workers.within(0.3, 0.9))
    seconds = time.perf_counter() - started
    workers.report(0.9, "Calling")
    results_of(fit)
    cached = CachedFit(fit_key(cohort, settings), fit, seconds, level_histogram(fit.cleaned))
    cached.gamma_curve(settings)
    cached.gamma_steps(settings)
    with _LOCK:
        _FITS[cached.key] = cached
        while len(_FITS) > MOST_FITS or (len(_FITS) > 1 and _cached_bytes() > MOST_BYTES):
            _FITS.popitem(last=False)
    return cached


def _cached_preparation(cohort: Cohort, settings: Settings) -> Signal | None:
    with _LOCK:
        fits = [cached.fit for cached in _FITS.values()]
    wanted = _data_key(cohort, settings)
    return next((p.data for p in fits if _data_key(p.data.source, p.settings) == wanted), None)


def _cached_bytes() -> int:
    """Fits that differ only in their prior share their matrices, which count once."""
    arrays: dict[int, int] = {}
    for cached in _FITS.values():
        fit = cached.fit
        parts = [array for piece in fit.pieces for array in (*(piece.segments or ()), *piece.carriers[:3])]
        arrays |= {id(array): array.nbytes for array in (fit.cleaned, fit.data.ratios.values, *parts)}
    return sum(arrays.values())
