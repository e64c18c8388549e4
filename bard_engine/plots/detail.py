"""One call or region up close: the paper's Figure 1, with the uncertainty of its ends and posterior draws."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bard_engine.calling.loss import cut_off
from bard_engine.data.locus import around
from bard_engine.inference.fit import Fit, draws
from bard_engine.plots.panels import Panels, sample_labels, segments
from bard_engine.plots.style import HIGHLIGHT, NEUTRAL, PRIMARY, TYPE_COLOURS, translucent

MOST_CARRIERS = 4
_MOST_POINTS, _MOST_OTHERS, _DRAWS, _MOST_DRAWN = 1500, 200, 30, 5000


def locus_detail(fit: Fit, calls: pd.DataFrame, picked: pd.Series) -> go.Figure:
    """`picked` is a row of `calls`, which must be all of them, or of the regions."""
    cohort, first, last = fit.data.cohort, int(picked["first_index"]), int(picked["last_index"])
    locus = around(cohort, first, last)
    window = locus.rows(cohort)
    # Thinned points keep the picked ends, and the probes beside them.
    ends = np.array([first - 1, first, last, last + 1]).clip(window.start, window.stop - 1)
    rows = np.union1d(np.arange(window.start, window.stop, (window.stop - window.start) // _MOST_POINTS + 1), ends)
    pos = cohort.probes["pos"].to_numpy()
    nearby = calls[(calls["last_index"] >= window.start) & (calls["first_index"] < window.stop)]
    inside = nearby[(nearby["last_index"] >= first) & (nearby["first_index"] <= last)]
    own = [int(picked["sample_index"])] if "sample_index" in picked else []
    carriers = list(dict.fromkeys([*own, *inside.sort_values("probability", ascending=False)["sample_index"]]))
    others = np.setdiff1d(np.arange(len(cohort.samples)), nearby["sample_index"])[:_MOST_OTHERS]
    background = _background(pos[rows], cohort.values[np.ix_(rows, others)])
    labels, panels = sample_labels(cohort.samples), Panels(locus, cohort.has_positions)
    for sample in carriers[:MOST_CARRIERS] or _most_shifted(cohort.values[first : last + 1]):
        label = labels[sample]
        panels.panel(95 if len(carriers) < 3 else 70, "LRR", nticks=4)
        for trace in background:
            panels.trace("scatter", **trace)
        panels.level(0)
        _carrier(panels, label, pos[rows], cohort.values[rows, sample], nearby[nearby["sample_index"] == sample])
    panels.panel(55, "Probability", range=[-0.05, 1.05], tickvals=[0, 1])
    hover = {"hovertemplate": "%{fullData.name} %{y:.3f}<extra></extra>", "mode": "lines", "x": pos[rows]}
    panels.trace(
        "scatter", name="P(abnormal)", y=fit.p_abnormal[rows], line={"color": PRIMARY, "shape": "hvh"}, **hover
    )
    if own:
        track = fit.carriers[[2 * own[0] + (picked["type"] == "gain")]].toarray()[0, rows]
        line = {"color": TYPE_COLOURS[picked["type"]], "shape": "hvh", "dash": "dot"}
        panels.trace("scatter", name=f"P(this {picked['type']})", y=track, line=line, **hover)
    panels.level(cut_off(fit.settings.gamma), HIGHLIGHT, "dash")
    drawn = draws(fit, _DRAWS, probe=first)
    drawn = drawn[drawn["abnormal"] & (drawn["last_index"] >= window.start) & (drawn["first_index"] < window.stop)]
    drawn, margin = drawn.head(_MOST_DRAWN), locus.width / 600
    panels.panel(66, f"{_DRAWS} posterior<br>draws", range=[-1, _DRAWS], visible=False)
    bars = segments(pos[drawn["first_index"]] - margin, pos[drawn["last_index"]] + margin, drawn["draw"].to_numpy())
    panels.trace("scatter", name="draws", mode="lines", line={"color": PRIMARY, "width": 1.2}, hoverinfo="skip", **bars)
    return panels.figure()


def _most_shifted(values: np.ndarray) -> list[int]:
    """A region can be sure while no single carrier is."""
    return np.argsort(-np.abs(np.nansum(values, axis=0)))[:MOST_CARRIERS].tolist()


def _background(x: np.ndarray, others: np.ndarray) -> list[dict[str, Any]]:
    if not others.shape[1]:
        return []
    low, high = pd.DataFrame(others.T).quantile([0.05, 0.95]).interpolate(axis=1).to_numpy(np.float32)
    edge = {"x": x, "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip", "name": "non-carriers"}
    return [edge | {"y": low}, edge | {"y": high, "fill": "tonexty", "fillcolor": translucent(NEUTRAL, 0.25)}]


def _carrier(panels: Panels, label: str, x: np.ndarray, y: np.ndarray, calls: pd.DataFrame) -> None:
    panels.title(f"<b>{label}</b>")
    colours = np.full(len(x), NEUTRAL, object)
    for call in calls.head(20).itertuples():
        colour = TYPE_COLOURS[call.type]
        colours[(x >= call.start) & (x <= call.end)] = colour
        line, hover = {"color": colour, "width": 2.5}, "fitted mean %{y:.2f}<extra></extra>"
        panels.trace(
            "scatter",
            name="fitted mean",
            x=[call.start, call.end],
            y=[call.mean_lrr] * 2,
            mode="lines",
            line=line,
            hovertemplate=hover,
        )
        panels.band(call.start_low, call.start_high, colour)
        panels.band(call.end_low, call.end_high, colour)
    marker = {"size": 5 if len(x) < 300 else 3, "color": colours}
    panels.trace(
        "scatter",
        name=label,
        x=x,
        y=y,
        mode="markers",
        marker=marker,
        hovertemplate="%{x}<br>LRR %{y:.2f}<extra></extra>",
    )
