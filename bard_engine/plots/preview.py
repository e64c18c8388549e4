"""A heatmap of the data as read. It uses no compiled code, so it can be shown while the engine is compiled."""

from __future__ import annotations

import warnings

import numpy as np
import plotly.graph_objects as go

from bard_engine.data.cohort import Cohort
from bard_engine.plots.panels import DIVERGING, sample_labels
from bard_engine.plots.style import plain, styled

# As much as a screen can show, which is also little enough to read from a store at once.
_MOST_PROBES, _MOST_SAMPLES, _COLUMNS = 6000, 200, 600
# A loss of one copy on an array lies at about -0.5.
_LIMIT = 0.6


def preview_figure(cohort: Cohort, height: int = 460) -> go.Figure:
    """The start of the first chromosome, with each sample set to its own median."""
    chrom, rows = next(iter(cohort.chromosomes.items()))
    rows = slice(rows.start, min(rows.stop, rows.start + _MOST_PROBES))
    values: np.ndarray = np.asarray(cohort.values[rows], np.float32)[:, :_MOST_SAMPLES]
    with warnings.catch_warnings():
        # A sample or a probe without values stays blank.
        warnings.simplefilter("ignore", RuntimeWarning)
        if cohort.is_depth:
            values = np.log2(values + 0.5)
            values = values - np.nanmedian(values, axis=1, keepdims=True)
        values = values - np.nanmedian(values, axis=0)
        step = -(-len(values) // _COLUMNS)
        cells = np.nanmean(values[: len(values) // step * step].reshape(-1, step, values.shape[1]), axis=1)
    heatmap = go.Heatmap(
        z=cells.T,
        x0=1 + (step - 1) / 2,
        dx=step,
        y=sample_labels(cohort.samples)[:_MOST_SAMPLES],
        colorscale=DIVERGING,
        zmin=-_LIMIT,
        zmax=_LIMIT,
        colorbar={"thickness": 9, "tickvals": [-_LIMIT, 0, _LIMIT], "ticktext": ["loss", "0", "gain"]},
        hoverinfo="skip",
    )
    figure = styled(go.Figure(heatmap), height)
    figure.update_xaxes(title=f"{cohort.labels.reworded('Probes')} of {plain(chrom)}, in order")
    return figure.update_yaxes(type="category", autorange="reversed", showgrid=False)
