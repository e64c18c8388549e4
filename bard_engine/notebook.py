"""Two conveniences for scripts and notebooks, over what the app does with buttons."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bard_engine import hyperparameters
from bard_engine import locus as loci
from bard_engine.cohort import Cohort
from bard_engine.io.reading import as_cohort
from bard_engine.plots.viewer import genome_viewer
from bard_engine.posterior import Posterior
from bard_engine.preprocess.prepare import prepare
from bard_engine.settings import Settings
from bard_engine.workers import Workers


def estimate(
    data: Cohort | np.ndarray | pd.DataFrame,
    settings: Settings | None = None,
    *,
    method: str = "mcem",
    fit_p_affected: bool = False,
    threads: int | None = None,
) -> Settings:
    """`settings` with both length laws and pi_N fitted to the data, by "mcem" or "pass". Caveats come as warnings."""
    settings, workers = settings or Settings(), Workers(threads)
    prepared = prepare(as_cohort(data), settings, workers)
    fitted = hyperparameters.estimate(prepared, settings, method=method, fit_p_affected=fit_p_affected, workers=workers)
    for note in fitted.notes:
        warnings.warn(note, stacklevel=2)
    return fitted.settings


def plot(posterior: Posterior, locus: str | None = None, gamma: float | None = None) -> go.Figure:
    """The genome viewer on a chromosome, a probe or `chr22:23,990,000-24,250,000`; the first chromosome if None."""
    cohort = posterior._data.cohort
    if gamma is not None:
        posterior = posterior._called_with(posterior.settings.replace(gamma=gamma))
    view = loci.find(next(iter(cohort.chromosomes)) if locus is None else locus, cohort)
    figure = genome_viewer(posterior, posterior._results(), view)
    return figure.update_layout(template="plotly_white", dragmode="zoom", xaxis_fixedrange=False)
