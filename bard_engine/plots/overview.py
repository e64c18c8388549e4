"""The whole genome on one line: where samples have gains and losses."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bard_engine.data.locus import GENOME, Locus
from bard_engine.plots.binning import Columns, carrier_counts
from bard_engine.plots.genome_axis import GenomeAxis
from bard_engine.plots.panels import MARGIN, steps
from bard_engine.plots.sketch import Sketch
from bard_engine.plots.style import HIGHLIGHT, NEUTRAL, TYPE_COLOURS, plain, translucent
from bard_engine.results.review import is_rejected

_BINS = 400


def genome_overview(axis: GenomeAxis, calls: pd.DataFrame, view: Locus = GENOME, height: int = 76) -> Sketch:
    """Heights go with the square root of the carriers, so that one shows beside a hundred. Rejected calls are out."""
    bins, calls = (
        Columns(*axis.bins(_BINS)),
        calls[["sample_index", "type", "first_index", "last_index"]][~is_rejected(calls)],
    )
    first, last = (bins.of_probe(calls[name].to_numpy()) for name in ("first_index", "last_index"))
    counts = carrier_counts(calls, first, last, len(bins.centres))
    top = max(1, *(int(count.max()) for count in counts.values()))
    line = {"type": "scatter", "mode": "lines", "line": {"width": 0}}
    traces = [
        line
        | {"name": kind, "fill": "tozeroy", "fillcolor": TYPE_COLOURS[kind], "hoverinfo": "skip"}
        | steps(bins.edges, sign * np.sqrt(counts[kind] / top))
        for kind, sign in (("gain", 1), ("loss", -1))
    ]
    names = [f"chr{plain(axis.names[i].removeprefix('chr'))}" for i in np.searchsorted(axis.offsets, bins.centres) - 1]
    text = [
        f"{name}: {loss} with a loss, {gain} with a gain"
        for name, loss, gain in zip(names, *counts.values(), strict=True)
    ]
    traces.append(line | {"x": bins.centres, "y": np.zeros(len(text), np.int8), "hovertext": text, "hoverinfo": "text"})
    shapes = axis.stripes() + ([] if view == GENOME else [view_frame(*axis.of_locus(view), axis.offsets[-1])])
    fixed = {"showgrid": False, "zeroline": False, "tickfont": {"size": 10}}
    ticks = [f"{top:,} with a loss", "0", f"{top:,} with a gain"]
    layout = {
        "height": height,
        "margin": MARGIN | {"t": 6, "b": 18},
        "plot_bgcolor": translucent(NEUTRAL, 0.07),
        "xaxis": fixed | axis.ruler(),
        "yaxis": fixed | {"fixedrange": True, "range": [-1.1, 1.1], "tickvals": [-1, 0, 1], "ticktext": ticks},
        "shapes": shapes,
        "meta": {"chrom": GENOME.chrom},
    }
    return Sketch(traces, layout | {"showlegend": False, "hovermode": "x", "dragmode": "zoom"})


def view_frame(low: float, high: float, length: float) -> dict[str, Any]:
    """Marks the view on a map of a longer stretch."""
    look = {"type": "rect", "line": {"color": HIGHLIGHT, "width": 1.5}, "fillcolor": translucent(HIGHLIGHT, 0.15)}
    return look | {"x0": float(low - length / 500), "x1": float(high + length / 500), "yref": "paper", "y0": 0, "y1": 1}
