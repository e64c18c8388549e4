"""The small figures beside the sliders."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.model.states import MeanPrior
from bard_engine.plots.style import GAIN, HIGHLIGHT, LOSS, NEUTRAL, PRIMARY, Sketch, translucent
from bard_engine.summaries import robust
from bard_engine.summaries.columns import group_medians

_RUN = 5
_AXIS = {"fixedrange": True, "showgrid": False, "zeroline": False, "tickfont": {"size": 10}}
_MARGIN = {"l": 4, "r": 4, "t": 4, "b": 20, "pad": 2, "autoexpand": False}
_LAYOUT = {"height": 78, "margin": _MARGIN, "showlegend": False, "dragmode": False}


def level_histogram(values: np.ndarray) -> pd.DataFrame:
    """How often a sample's median over five probes takes each `level`."""
    rows = robust.subsample_rows(len(values), most=robust.subsample_size(values.shape[1]))
    levels = group_medians(values[rows], _RUN)
    reach = max(1.2, 5 * float(np.nan_to_num(robust.spread(levels.ravel()))))
    counts, edges = np.histogram(levels[levels == levels], 160, (-2 * reach, 2 * reach))
    return pd.DataFrame({"level": (edges[1:] + edges[:-1]) / 2, "count": counts})


def prior_over_data(histogram: pd.DataFrame, prior: MeanPrior) -> Sketch:
    """The mean prior as shaded blocks over the data's levels, on a log scale so that CNVs show."""
    levels, counts = histogram["level"].to_numpy(), histogram["count"].to_numpy()
    bars = {
        "type": "scatter",
        "x": levels,
        "y": np.log10(1 + counts),
        "customdata": counts,
        "mode": "lines",
        "line": {"width": 0, "shape": "hvh"},
        "fill": "tozeroy",
        "fillcolor": NEUTRAL,
        "hovertemplate": "%{customdata:,} stretches near %{x:.2f}<extra></extra>",
    }
    shapes = [
        {"type": "rect", "x0": low, "x1": high, "yref": "paper", "y0": 0, "line": {"width": 0}}
        | {
            "y1": 1 if max(-low, high) <= prior.mean_range[1] else 0.15,
            "fillcolor": translucent(GAIN if high > 0 else LOSS, 0.4),
        }
        for low, high, _ in prior.blocks()
    ]
    reach = max(levels.max() / 2, 1.15 * prior.mean_range[1])
    axes = {"xaxis": _AXIS | {"range": [-reach, reach]}, "yaxis": _AXIS | {"visible": False}}
    return Sketch([bars], _LAYOUT | axes | {"shapes": shapes})


def calls_against_gamma(curve: pd.DataFrame, gamma: float, calls: int, with_false_share: bool = True) -> Sketch:
    """`curve` is `Posterior.gamma_curve()`; the dot is the present choice."""
    expected = "<br>%{customdata:.1%} expected false" * with_false_share
    line = {
        "type": "scatter",
        "x": curve["gamma"].to_numpy(),
        "y": curve["calls"].to_numpy(),
        "customdata": curve["false_share"].to_numpy(),
        "mode": "lines",
        "line": {"color": PRIMARY, "width": 2},
        "hovertemplate": "gamma %{x:.3g}: %{y:,} calls" + expected + "<extra></extra>",
    }
    dot = {"type": "scatter", "x": [gamma], "y": [calls], "mode": "markers", "hoverinfo": "skip"}
    xaxis = _AXIS | {"type": "log", "tickvals": [0.01, 0.1, 1, 10], "ticktext": ["0.01", "0.1", "1", "10"]}
    yaxis = _AXIS | {
        "nticks": 4,
        "rangemode": "tozero",
        "title": {"text": "calls", "font": {"size": 11}, "standoff": 2},
    }
    return Sketch(
        [line, dot | {"marker": {"color": HIGHLIGHT, "size": 9}}],
        _LAYOUT | {"xaxis": xaxis, "yaxis": yaxis, "margin": _MARGIN | {"l": 48}},
    )
