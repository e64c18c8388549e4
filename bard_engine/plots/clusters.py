"""A locus as a histogram of its samples, by copy number."""

from __future__ import annotations

import numpy as np
import plotly.graph_objects as go

from bard_engine.plots.style import GAIN, HIGHLIGHT, LOSS, NEUTRAL, PRIMARY, SECONDARY, styled
from bard_engine.results.record import UNKNOWN_COPIES

_BINS = 45
_COLOURS = {UNKNOWN_COPIES: HIGHLIGHT, 0: "#9C2F2F", 1: LOSS, 2: NEUTRAL, 3: GAIN, 4: PRIMARY}


def copy_number_histogram(means: np.ndarray, copies: np.ndarray, height: int = 260, ratio: str = "LRR") -> go.Figure:
    """`means` and `copies` have one value for each sample. Heights go with the square root, so that one shows."""
    figure, known = go.Figure(), ~np.isnan(means)
    edges = np.histogram_bin_edges(np.append(means[known], [-0.6, 0.5]), _BINS)
    total = np.histogram(means[known], edges)[0]
    for number in np.unique(copies[known]).tolist():
        counts = np.histogram(means[known & (copies == number)], edges)[0]
        name = "unsure" if number == UNKNOWN_COPIES else "1 copy" if number == 1 else f"{number} copies"
        figure.add_bar(
            name=f"{name} ({counts.sum():,})",
            x=(edges[1:] + edges[:-1]) / 2,
            y=counts / np.sqrt(np.maximum(total, 1)),
            customdata=counts,
            marker_color=_COLOURS.get(number, SECONDARY),
            hovertemplate=f"%{{customdata}} near %{{x:.2f}}<extra>{name}</extra>",
        )
    ticks = [
        tick for tick in (1, 5, 20, 50, 100, 500, 2000, 10_000) if total.max() / 200 <= tick <= max(total.max(), 1)
    ]
    figure.update_yaxes(title="Samples", tickvals=np.sqrt(ticks), ticktext=[f"{tick:,}" for tick in ticks])
    figure.update_layout(barmode="stack", bargap=0.05, showlegend=True, xaxis_title=f"Mean {ratio} over the locus")
    return styled(figure, height).update_layout(legend_traceorder="normal")
