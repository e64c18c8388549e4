"""The whole genome on one line: where samples have gains and losses."""

from __future__ import annotations

import numpy as np
import plotly.graph_objects as go

from bard_engine.cohort import Cohort
from bard_engine.locus import Locus, whole_chromosome
from bard_engine.plots.binning import carrier_counts
from bard_engine.plots.style import HIGHLIGHT, NEUTRAL, PRIMARY, TYPE_COLOURS, plain, translucent
from bard_engine.results import Results

_BINS = 600
_MOST_SHADED = 60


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
    step = axis.offsets[-1] / _BINS
    centres = (np.arange(_BINS) + 0.5) * step

    def bins(rows: np.ndarray) -> np.ndarray:
        return np.minimum(axis.of_probes(rows) // step, _BINS - 1).astype(np.int64)

    calls, regions = results.calls, results.regions
    counts = carrier_counts(calls, bins(calls["first_index"].to_numpy()), bins(calls["last_index"].to_numpy()), _BINS)
    top = max(1, *(count.max() for count in counts.values()))
    traces = []
    for kind, sign in (("gain", 1), ("loss", -1)):
        where = np.flatnonzero(counts[kind])
        marker = {"color": TYPE_COLOURS[kind], "line": {"color": TYPE_COLOURS[kind], "width": 1}}
        heights = sign * np.sqrt(counts[kind][where] / top)
        traces.append(go.Bar(name=kind, x=centres[where], y=heights, width=step, marker=marker, hoverinfo="skip"))
    has_region = np.isin(np.arange(_BINS), bins(regions["first_index"].to_numpy()))
    names = np.array([plain(name) for name in axis.names], object)[np.searchsorted(axis.offsets, centres) - 1]
    points = go.Scatter(
        x=centres,
        y=np.zeros(_BINS),
        mode="markers",
        marker={"color": PRIMARY, "size": 4, "opacity": has_region.astype(float)},
        text=[
            f"{n}: {a} with a loss, {b} with a gain"
            for n, a, b in zip(names, counts["loss"], counts["gain"], strict=True)
        ],
        hovertemplate="%{text}<extra></extra>",
    )
    largest = np.sort(np.argsort(-np.diff(axis.offsets), kind="stable")[:_MOST_SHADED])
    full_height = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    shapes = [
        full_height
        | {
            "x0": axis.offsets[i],
            "x1": axis.offsets[i + 1],
            "line": {"width": 0},
            "fillcolor": translucent(NEUTRAL, shade),
        }
        for i, shade in zip(largest, [0.08, 0.18] * _MOST_SHADED, strict=False)
    ]
    if view is not None:
        low, high = axis.of_locus(view)
        frame = {"line": {"color": HIGHLIGHT, "width": 1.5}, "fillcolor": translucent(HIGHLIGHT, 0.18)}
        shapes.append(full_height | frame | {"x0": low - step / 2, "x1": high + step / 2})
    labels = [plain(axis.names[i].removeprefix("chr") if len(largest) > 8 else axis.names[i]) for i in largest]
    middles = (axis.offsets[largest] + axis.offsets[largest + 1]) / 2
    fixed = {"fixedrange": True, "showgrid": False, "zeroline": False, "tickfont": {"size": 10}}
    layout = {
        "height": 84,
        "margin": {"l": 96, "r": 64, "t": 2, "b": 20},
        "xaxis": fixed | {"range": [0, axis.offsets[-1]], "tickvals": middles, "ticktext": labels, "tickangle": 0},
        "yaxis": fixed | {"range": [-1.1, 1.1], "tickvals": [-0.7, 0.7], "ticktext": ["Losses", "Gains"]},
        "shapes": shapes,
        "showlegend": False,
        "barmode": "overlay",
        "hovermode": "x",
        "dragmode": "select",
        "selectdirection": "h",
    }
    return go.Figure([*traces, points], layout)
