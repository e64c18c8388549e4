"""From a fit to calls, regions and results. Where `gamma` or `min_probes` is None, the fit's own settings hold."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.calling import loss
from bard_engine.calling.results import Results
from bard_engine.calling.runs import Tracks, find_runs
from bard_engine.calling.tables import call_table, quality_table, region_table
from bard_engine.data.intervals import runs_of
from bard_engine.data.spans import Spans
from bard_engine.inference.fit import Fit
from bard_engine.model.scale import NO_COPIES_LRR
from bard_engine.settings import DECLARED


def tracks_of(fit: Fit) -> Tracks:
    matrix = fit.carriers
    offsets, probe = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False)
    return Tracks(offsets, probe, matrix.data, fit.cleaned, fit.data.piece_of_probe, NO_COPIES_LRR)


def _thresholds(fit: Fit, gamma: float | None, min_probes: int | None) -> tuple[float, int]:
    least = fit.settings.min_probes if min_probes is None else DECLARED["min_probes"].checked(min_probes)
    return loss.cut_off(fit.settings.gamma if gamma is None else gamma), least


def spans_of(fit: Fit, gamma: float | None = None, min_probes: int | None = None) -> Spans:
    cut_off, least = _thresholds(fit, gamma, min_probes)
    whole, real = find_runs(tracks_of(fit), cut_off, fit.settings.merge_calls, least)
    row, first, last, count = whole[:, :4].T
    return Spans(row // 2, row % 2 == 1, first, last, count, real[:, 0], real[:, 1], whole[:, 4:])


def calls_of(fit: Fit, gamma: float | None = None, min_probes: int | None = None) -> pd.DataFrame:
    return call_table(fit.data, spans_of(fit, gamma, min_probes))


def regions_of(fit: Fit, spans: Spans, gamma: float | None = None, min_probes: int | None = None) -> pd.DataFrame:
    cut_off, least = _thresholds(fit, gamma, min_probes)
    first, last = runs_of(fit.p_abnormal >= cut_off, fit.data.piece_of_probe)
    # Between two regions every probe is under the cut-off, so the highest up to the next start is the region's.
    peak = np.maximum.reduceat(fit.p_abnormal, first)
    keep = last - first + 1 >= least
    return region_table(fit.data, first[keep], last[keep], peak[keep], spans)


def results_of(fit: Fit, gamma: float | None = None, min_probes: int | None = None) -> Results:
    spans = spans_of(fit, gamma, min_probes)
    calls = call_table(fit.data, spans)
    return Results(
        probes=fit.probes,
        samples=fit.samples,
        p_abnormal=fit.p_abnormal,
        regions=regions_of(fit, spans, gamma, min_probes),
        calls=calls,
        quality=quality_table(fit.data, calls),
        has_positions=fit.data.cohort.has_positions,
        genome_build=fit.settings.genome_build,
    )
