"""The whole genome on one line: where samples have gains and losses."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bard_engine.calling.results import Results
from bard_engine.data.cohort import Cohort
from bard_engine.data.locus import Locus, whole_chromosome
from bard_engine.plots.binning import carrier_counts
from bard_engine.plots.panels import steps
from bard_engine.plots.style import HIGHLIGHT, NEUTRAL, PRIMARY, TYPE_COLOURS, plain, translucent

_BINS = 400
_MOST_NAMED, _MOST_DOTS = 40, 80


class GenomeAxis:
    """The chromosomes laid end to end."""

    def __init__(self, cohort: Cohort) -> None:
        self.names = list(cohort.chromosomes)
        stops = np.array([rows.stop for rows in cohort.chromosomes.values()])
        self._origins = cohort.probes["pos"].to_numpy()[np.append(0, stops[:-1])]
        self.offsets = np.append(0, np.cumsum(cohort.probes["end"].to_numpy()[stops - 1] - self._origins + 1))
        self._cohort = cohort

    def of_probes(self, rows: np.ndarray) -> np.ndarray:
        number = self._cohort.chromosome_numbers(rows)
        return self.offsets[number] + self._cohort.probes["pos"].to_numpy()[rows] - self._origins[number]

    def of_locus(self, locus: Locus) -> tuple[int, int]:
        number = self.names.index(locus.chrom)
        ends = np.array(locus[1:]) + self.offsets[number] - self._origins[number]
        return tuple(ends.clip(*self.offsets[number : number + 2]).tolist())

    def locus(self, low: float, high: float) -> Locus:
        """The part of this stretch that lies on the chromosome at its middle."""
        number = int(np.clip(np.searchsorted(self.offsets, (low + high) / 2) - 1, 0, len(self.names) - 1))
        limits = whole_chromosome(self._cohort, self.names[number])
        start, end = (np.array([low, high]) - self.offsets[number] + limits.start).clip(limits.start, limits.end)
        return Locus(limits.chrom, int(start), int(end))


def genome_overview(axis: GenomeAxis, results: Results, view: Locus | None = None) -> go.Figure:
    """Heights go with the square root of the carriers, so that one carrier shows beside a hundred."""
    edges = np.linspace(0, axis.offsets[-1], _BINS + 1)

    def bins(rows: pd.Series) -> np.ndarray:
        return np.minimum(axis.of_probes(rows.to_numpy()) // edges[1], _BINS - 1).astype(np.int64)

    counts = carrier_counts(results.calls, bins(results.calls["first_index"]), bins(results.calls["last_index"]), _BINS)
    top = max(1, *(count.max() for count in counts.values()))
    area = {"mode": "lines", "line": {"width": 0}, "hoverinfo": "skip"}
    shaded = steps(axis.offsets, np.where(np.arange(len(axis.names)) % 2, 2, -2))
    traces = [go.Scatter(area, x=edges[[0, -1]], y=[-2, -2])]
    traces.append(go.Scatter(area, fill="tonexty", fillcolor=translucent(NEUTRAL, 0.12), **shaded))
    for kind, sign in (("gain", 1), ("loss", -1)):
        outline = steps(edges, sign * np.sqrt(counts[kind] / top))
        traces.append(go.Scatter(area, name=kind, fill="tozeroy", fillcolor=TYPE_COLOURS[kind], **outline))
    marked = np.union1d(0, bins(results.regions["first_index"]))
    marked = marked[np.argsort(-(counts["loss"] + counts["gain"])[marked], kind="stable")[:_MOST_DOTS]]
    # The first bin always has a dot, hidden if it is no region: without any, Plotly offers no selection.
    shown = np.isin(marked, bins(results.regions["first_index"]))
    dots = {"mode": "markers", "marker": {"color": PRIMARY, "size": np.where(shown, 4, 0)}}
    text = [f"{counts['loss'][i]} with a loss, {counts['gain'][i]} with a gain" for i in marked]
    traces.append(go.Scatter(dots, x=edges[marked] + edges[1] / 2, y=0 * marked, hovertext=text, hoverinfo="text"))
    return go.Figure(traces, _layout(axis, view, edges[1]))


def _layout(axis: GenomeAxis, view: Locus | None, step: float) -> dict[str, Any]:
    shapes = []
    if view is not None:
        low, high = axis.of_locus(view)
        frame = {"line": {"color": HIGHLIGHT, "width": 1.5}, "fillcolor": translucent(HIGHLIGHT, 0.15)}
        shapes.append(frame | {"type": "rect", "x0": low - step, "x1": high + step, "yref": "paper", "y0": 0, "y1": 1})
    largest = np.sort(np.argsort(-np.diff(axis.offsets), kind="stable")[:_MOST_NAMED])
    labels = [plain(axis.names[i].removeprefix("chr") if len(largest) > 8 else axis.names[i]) for i in largest]
    middles = (axis.offsets[largest] + axis.offsets[largest + 1]) / 2
    fixed = {"fixedrange": True, "showgrid": False, "zeroline": False, "tickfont": {"size": 10}}
    return {
        "height": 80,
        "margin": {"l": 96, "r": 64, "t": 2, "b": 20, "pad": 0, "autoexpand": False},
        "plot_bgcolor": translucent(NEUTRAL, 0.07),
        "xaxis": fixed | {"range": [0, axis.offsets[-1]], "tickvals": middles, "ticktext": labels, "tickangle": 0},
        "yaxis": fixed | {"range": [-1.1, 1.1], "tickvals": [-0.7, 0.7], "ticktext": ["Losses", "Gains"]},
        "shapes": shapes,
        "showlegend": False,
        "hovermode": "x",
        "dragmode": "select",
        "selectdirection": "h",
    }
