"""The samples' quality, and one sample before and after cleaning."""

from __future__ import annotations

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bard_engine.data.locus import whole_chromosome
from bard_engine.normalise.signal import Signal
from bard_engine.plots import signal
from bard_engine.plots.panels import Panels
from bard_engine.plots.person import baf_panel, lrr_dots
from bard_engine.plots.style import LOSS, NEUTRAL, PRIMARY, plain, styled
from bard_engine.plots.window import Window
from bard_engine.summaries import robust


def quality_scatter(quality: pd.DataFrame, ratio: str = "LRR") -> go.Figure:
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
            text=[
                f"{plain(sample)}<br>{plain(flag)}" for sample, flag in zip(rows["sample"], rows["flag"], strict=True)
            ],
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 8, "opacity": 0.8},
            hovertemplate="%{text}<extra></extra>",
        )
    return styled(figure, 360).update_layout(
        xaxis_title=f"noise ({ratio})", yaxis_title=f"waviness ({ratio})", showlegend=True
    )


def before_and_after(data: Signal, sample: int, chrom: str) -> go.Figure:
    """One analysed sample along one chromosome, as read and as cleaned."""
    panels = Panels(Window(data.cohort, whole_chromosome(data.cohort, chrom)))
    rows = panels.window.rows
    series = {"As read": signal.raw(data, rows, sample), "Cleaned": signal.cleaned(data, rows, sample)}
    limit = max(1.0, 4 * float(np.nan_to_num(robust.spread(series["As read"]))))
    for name, values in series.items():
        panels.panel(150, name, range=[-limit, limit])
        lrr_dots(panels, values, (-limit, limit))
    baf_panel(panels, data, sample, 110)
    return panels.sketch().figure()
