"""A study's figures beside the paper's."""

from __future__ import annotations

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from bard_engine.evaluation.studies.result import TRUE_LAWS, Study
from bard_engine.plots.calibration import MEASURE_TITLES, add_band
from bard_engine.plots.comparison import METHOD_COLOURS
from bard_engine.plots.style import HIGHLIGHT, NEUTRAL, PRIMARY, SECONDARY, styled, translucent

_THEOREM_PANELS = (
    ("p_any_abnormal", "Pure noise: P(any abnormal)", SECONDARY),
    ("false_regions", "Pure noise: false regions", SECONDARY),
    ("p_missed", "True segment: P(normal)", PRIMARY),
    ("detected", "True segment: detected share", PRIMARY),
)
_COLOURS = METHOD_COLOURS | {TRUE_LAWS: HIGHLIGHT}


def study_figure(study: Study) -> go.Figure:
    """For a table, our intervals as whiskers on the paper's as pale bars; for the theorems, curves against d."""
    return _table_figure(study) if "method" in study.table else _theorem_figure(study)


def _table_figure(study: Study) -> go.Figure:
    figure, scenarios = (
        make_subplots(1, 3, shared_yaxes=True, horizontal_spacing=0.06),
        study.table["scenario"].unique(),
    )
    methods = study.table["method"].nunique()
    step = 0.8 / methods
    for col, (name, title) in enumerate(MEASURE_TITLES.items(), 1):
        for i, (method, rows) in enumerate(study.table.groupby("method")):
            y = rows["scenario"].map(list(scenarios).index) + step * (i - (methods - 1) / 2)
            colour, shared = _COLOURS.get(str(method), NEUTRAL), {"showlegend": col == 1, "row": 1, "col": col}
            low, high = rows[f"paper_{name}_low"], rows[f"paper_{name}_high"]
            if low.notna().any():
                figure.add_bar(
                    base=low,
                    x=high - low,
                    y=y,
                    orientation="h",
                    width=0.9 * step,
                    marker={"color": translucent(colour, 0.35), "line_width": 0},
                    name=f"{method} in the paper",
                    legendgroup=f"paper {method}",
                    hovertext=[f"{a:g} to {b:g}" for a, b in zip(low, high, strict=True)],
                    hoverinfo="text",
                    **shared,
                )
            whiskers = {"array": rows[f"{name}_high"] - rows[name], "arrayminus": rows[name] - rows[f"{name}_low"]}
            figure.add_scatter(
                x=rows[name],
                y=y,
                error_x=whiskers | {"thickness": 1.5, "width": 3},
                mode="markers",
                marker_color=colour,
                name=method,
                legendgroup=method,
                hovertemplate="%{x:.3f}",
                **shared,
            )
        figure.update_xaxes(title=title, col=col)
    rows_shown = {"tickvals": np.arange(len(scenarios)), "ticktext": scenarios, "range": [len(scenarios) - 0.5, -0.5]}
    figure.update_yaxes(**rows_shown, showgrid=False, zeroline=False)
    stripe = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "layer": "below", "line_width": 0}
    stripe["fillcolor"] = translucent(NEUTRAL, 0.1)
    shapes = [stripe | {"y0": i - 0.5, "y1": i + 0.5} for i in range(0, len(scenarios), 2)]
    return styled(figure.update_layout(barmode="overlay", shapes=shapes), 130 + 64 * len(scenarios), study.title)


def _theorem_figure(study: Study) -> go.Figure:
    figure = make_subplots(2, 2, shared_xaxes=True, vertical_spacing=0.08, horizontal_spacing=0.1)
    for i, (name, title, colour) in enumerate(_THEOREM_PANELS):
        place = {"row": 1 + i // 2, "col": 1 + i % 2}
        add_band(figure, study.table["samples"], study.table, name, colour, **place)
        figure.update_yaxes(title=title, rangemode="tozero", **place)
    figure.update_xaxes(type="log", dtick=1).update_xaxes(title="Samples", row=2)
    return styled(figure, 600, study.title)
