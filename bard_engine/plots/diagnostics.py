"""How an estimate converged, and how well the model fits (the paper's Figure 2)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from bard_engine.plots.style import HIGHLIGHT, NEUTRAL, PRIMARY, SECONDARY, styled, translucent

if TYPE_CHECKING:
    from bard_engine.evaluation.diagnostics import Diagnostics
    from bard_engine.inference.estimation import Estimate

_PANELS = {
    "log_bayes_factor": "Log Bayes factor",
    "normal_mean": "Normal length (probes)",
    "abnormal_mean": "Abnormal length (probes)",
    "segments": "Expected abnormal segments",
    "pi_normal": "π<sub>N</sub>",
    "p_affected": "p<sub>k</sub>",
}


def convergence_figure(estimate: Estimate) -> go.Figure:
    """Every value against the iteration. Lines that have gone flat have converged."""
    history, figure = estimate.history, make_subplots(2, 3, vertical_spacing=0.16, horizontal_spacing=0.09)
    for i, (name, title) in enumerate(_PANELS.items()):
        place = {"row": 1 + i // 3, "col": 1 + i % 3}
        lines = [(name, "Value or mean", PRIMARY, "solid")]
        if name.endswith("_mean"):
            lines.append((name.replace("mean", "spread"), "Spread", SECONDARY, "dot"))
        for column, label, colour, dash in lines:
            figure.add_scatter(
                x=history["iteration"],
                y=history[column],
                name=label,
                legendgroup=label,
                showlegend=name == "normal_mean",
                mode="lines+markers",
                line={"color": colour, "dash": dash},
                marker={"size": 5},
                **place,
            )
        figure.update_yaxes(title=title, rangemode="normal" if i == 0 else "tozero", **place)
    figure.update_xaxes(dtick=1 if len(history) < 9 else 5).update_xaxes(title="Iteration", row=2)
    state = "converged" if estimate.converged else "not converged"
    title = f"Monte Carlo EM: {state} after {len(history) - 1} iterations" if len(history) > 1 else "Estimate from PASS"
    return styled(figure, 480, title)


def diagnostics_figure(diagnostics: Diagnostics) -> go.Figure:
    """Bars are the data, and lines what the model expects."""
    figure = make_subplots(2, 2, vertical_spacing=0.2, horizontal_spacing=0.09)
    for col, (table, kind) in enumerate(
        ((diagnostics.abnormal_lengths, "Abnormal"), (diagnostics.normal_lengths, "Normal")), 1
    ):
        labels = [f"{a}" if a == b else f"{a}-{b}" for a, b in zip(table["low"], table["high"], strict=True)]
        _histogram(figure, labels, table, 1, col)
        figure.update_xaxes(title=f"{kind} segment length (probes)", type="category", row=1, col=col)
        figure.update_yaxes(title="Segments", rangemode="nonnegative", row=1, col=col)
    means, residuals = diagnostics.carrier_means, diagnostics.residuals
    _histogram(figure, _middles(means), means, 2, 1)
    figure.update_xaxes(title="Mean of a call", row=2, col=1)
    figure.update_yaxes(title="Calls", rangemode="nonnegative", row=2, col=1)
    _histogram(figure, _middles(residuals), residuals, 2, 2)
    if not np.allclose(residuals["gaussian"], residuals["expected"]):
        line = {"color": NEUTRAL, "dash": "dot"}
        figure.add_scatter(x=_middles(residuals), y=residuals["gaussian"], name="Gaussian", line=line, row=2, col=2)
    top = np.log10(max(residuals["observed"].max(), residuals["expected"].max(), 1)) + 0.3
    figure.update_xaxes(title="Residual (sigmas)", row=2, col=2)
    figure.update_yaxes(title="Values", type="log", range=[-0.3, top], dtick=1, row=2, col=2)
    return styled(figure.update_layout(bargap=0.05), 600, "The data against the model")


def _middles(table: pd.DataFrame) -> pd.Series:
    return (table["low"] + table["high"]) / 2


def _histogram(figure: go.Figure, x: pd.Series | list[str], table: pd.DataFrame, row: int, col: int) -> None:
    shared = {"x": x, "showlegend": row == col == 1, "row": row, "col": col}
    figure.add_bar(
        y=table["observed"], name="Data", legendgroup="data", marker_color=translucent(PRIMARY, 0.6), **shared
    )
    figure.add_scatter(
        y=table["expected"], name="Model", legendgroup="model", mode="lines", line_color=HIGHLIGHT, **shared
    )
