"""The samples' quality, and one sample before and after cleaning."""

from __future__ import annotations

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bard_engine.data.locus import whole_chromosome
from bard_engine.plots.panels import Panels
from bard_engine.plots.style import HIGHLIGHT, LOSS, NEUTRAL, PRIMARY, plain, styled, translucent
from bard_engine.preprocess import robust
from bard_engine.preprocess.prepare import Prepared

_MOST_POINTS, _LINE_POINTS = 4000, 500


def quality_scatter(quality: pd.DataFrame) -> go.Figure:
    """Waviness against noise. An `excluded` column is optional."""
    excluded = quality.get("excluded", pd.Series(False, quality.index))
    flagged = (quality["flag"] != "") & ~excluded
    figure = go.Figure()
    for name, chosen, colour, symbol in (
        ("not flagged", ~flagged & ~excluded, PRIMARY, "circle"),
        ("flagged", flagged, LOSS, "diamond"),
        ("excluded", excluded, NEUTRAL, "x"),
    ):
        rows = quality[chosen]
        figure.add_scatter(
            name=name,
            x=rows["noise"],
            y=rows["waviness"],
            text=[f"{plain(sample)}<br>{flag}" for sample, flag in zip(rows["sample"], rows["flag"], strict=True)],
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 8, "opacity": 0.8},
            hovertemplate="%{text}<extra></extra>",
        )
    return styled(figure, 360).update_layout(xaxis_title="noise (LRR)", yaxis_title="waviness (LRR)", showlegend=True)


def before_and_after(data: Prepared, sample: int, chrom: str) -> go.Figure:
    """One analysed sample along one chromosome, as read and as cleaned, with a running median."""
    rows = data.cohort.chromosomes[chrom]
    pos = data.cohort.probes["pos"].to_numpy()[rows]
    series = {
        "As read": data.source.values[data.rows[rows], data.columns[sample]],
        "Cleaned": data.cohort.values[rows, sample],
    }
    limit = max(1.0, 4 * float(np.nan_to_num(robust.spread(series["As read"]))))
    step, size = len(pos) // _MOST_POINTS + 1, max(len(pos) // _LINE_POINTS, min(15, len(pos) // 20 + 1))
    panels = Panels(whole_chromosome(data.cohort, chrom), data.cohort.has_positions)
    for (name, values), colour in zip(series.items(), (HIGHLIGHT, PRIMARY), strict=True):
        panels.panel(170, name, range=[-limit, limit], fixedrange=False)
        panels.level(0)
        dots = {"color": translucent(NEUTRAL, 0.45), "size": 3}
        panels.trace(
            "scatter", name=name, x=pos[::step], y=values[::step], mode="markers", marker=dots, hoverinfo="skip"
        )
        middle = pos[np.minimum(np.arange(0, len(pos), size) + size // 2, len(pos) - 1)]
        level = robust.median(robust.binned(values[:, None], size), axis=1)[:, 0]
        hover = f"median of {size} probes: %{{y:.2f}}<extra></extra>"
        panels.trace(
            "scatter", x=middle, y=level, mode="lines", line={"color": colour, "width": 1.5}, hovertemplate=hover
        )
    return panels.figure()
