"""The genome's context: an ideogram, and tracks of bands, genes and known regions."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bard_engine.calling.annotation import Annotation
from bard_engine.data.genome import chromosome_key
from bard_engine.data.locus import Locus
from bard_engine.plots.overview import view_frame
from bard_engine.plots.panels import MARGIN, Panels, segments
from bard_engine.plots.sketch import Sketch
from bard_engine.plots.style import NEUTRAL, SECONDARY, TYPE_COLOURS, plain

_MOST_FEATURES, _MOST_NAMED, _MOST_LANES, _LANE_PIXELS = 1000, 60, 3, 16
# So many letters of a label fit across the narrowest plot.
_LETTERS_ACROSS = 95
# Opaque, so that Plotly can choose the colour of each name, and a dark band is dark in either theme.
_STAINS = {"gneg": "#F4F4F4", "gpos25": "#CFCFCF", "gpos50": "#A8A8A8", "gpos75": "#6E6E6E", "gpos100": "#454545"}
_STAINS |= {"acen": "#B5483A", "gvar": "#C5D0DD", "stalk": "#C5D0DD"}


def _band_bars(bands: pd.DataFrame, low: int, high: int) -> dict[str, Any]:
    start, end = bands["start"].clip(lower=low).to_numpy(), bands["end"].clip(upper=high).to_numpy()
    names = [plain(name) for name in bands["name"]]
    roomy = (end - start) / (high - low + 1) * 1.9 * _LETTERS_ACROSS > np.array(list(map(len, names)))
    colours = [_STAINS.get(stain, NEUTRAL) for stain in bands["stain"]]
    return {
        "name": "bands",
        "orientation": "h",
        "base": start,
        "x": end - start,
        "y": [0] * len(start),
        "width": np.where(bands["stain"].isin(["acen", "stalk"]), 0.5, 1.0),
        "marker": {"color": colours, "line": {"width": 0.5, "color": NEUTRAL}},
        "text": np.where(roomy, names, "").tolist(),
        "textposition": "inside",
        "insidetextanchor": "middle",
        "constraintext": "none",
        "textangle": 0,
        "textfont": {"size": 9},
        "hovertext": [name + " (centromere)" * (s == "acen") for name, s in zip(names, bands["stain"], strict=True)],
        "hoverinfo": "text",
    }


def ideogram(bands: pd.DataFrame, view: Locus) -> Sketch | None:
    """The chromosome in view, from end to end. None if it has no bands."""
    bands = view._replace(start=1, end=2**62).overlapping(bands)
    if bands.empty:
        return None
    length = int(bands["end"].max())
    name = {"text": f"Chromosome {plain(chromosome_key(view.chrom))}", "showarrow": False, "font": {"size": 10}}
    layout = {
        "height": 22,
        "margin": MARGIN | {"t": 1, "b": 1},
        "xaxis": {"range": [0, length], "visible": False},
        "yaxis": {"range": [-0.7, 0.7], "visible": False, "fixedrange": True},
        "shapes": [view_frame(view.start, view.end, length)],
        "annotations": [name | {"xref": "paper", "x": 0, "xanchor": "right", "y": 0}],
        "meta": {"chrom": view.chrom},
    }
    return Sketch([{"type": "bar"} | _band_bars(bands, 1, length)], layout | {"dragmode": "zoom"})


def context_tracks(panels: Panels, annotation: Annotation | None, known: pd.DataFrame | None = None) -> None:
    """A panel for each kind that is loaded, if the view lies on one chromosome."""
    window, annotation = panels.window, annotation or Annotation()
    if window.genome or not window.cohort.has_positions:
        return
    for name, table in (
        ("Known CNVs", known),
        ("Known regions", annotation.known_regions),
        ("Genes", annotation.genes),
    ):
        if table is not None:
            _track(panels, name, window.locus.overlapping(table))
    if annotation.bands is not None and len(bands := window.locus.overlapping(annotation.bands)):
        panels.panel(14, "Bands", range=[-0.55, 0.55], visible=False)
        panels.trace("bar", **_band_bars(bands, window.low, window.high))


def _lanes(
    start: np.ndarray, end: np.ndarray, middle: np.ndarray, reach: np.ndarray, names: list[str]
) -> tuple[np.ndarray, list[str]]:
    """Each feature's lane, and its label if that has room, from `middle - reach` to `middle + reach`."""
    reached, lanes, labels = np.full(_MOST_LANES, -np.inf), [], []
    for low, high, centre, half, name in zip(start, end, middle, reach, names, strict=True):
        free = np.flatnonzero(reached < min(low, centre - half))
        lanes.append(free[0] if len(free) else reached.argmin())
        labels.append(name if len(free) else "")
        reached[lanes[-1]] = max(reached[lanes[-1]], high, centre + half * bool(len(free)))
    return np.array(lanes, int), labels


def _track(panels: Panels, name: str, table: pd.DataFrame) -> None:
    window = panels.window
    table = table.drop_duplicates(["start", "end", "name"]).sort_values("start")
    table = table.iloc[:: len(table) // _MOST_FEATURES + 1]
    start, end = table["start"].clip(lower=window.low).to_numpy(), table["end"].clip(upper=window.high).to_numpy()
    end, names = np.maximum(end, start + window.width / 500), table["name"].tolist()
    named = len(table) <= _MOST_NAMED and any(names)
    short = [text if len(text) <= 48 else f"{text[:38]}…{text[-8:]}" for text in names]
    # A label stays inside the plot.
    reach = np.array([len(text) + 1 for text in short]) * named * window.width / _LETTERS_ACROSS / 2
    middle = ((start + end) / 2).clip(window.low + reach, window.high - reach)
    lane, labels = _lanes(start, end, middle, reach, short) if named else (np.zeros(len(start)), [])
    lanes = int(lane.max(initial=0)) + 1
    limits = [-0.2, lanes - 0.1] if named else [-1, 1]
    panels.panel(_LANE_PIXELS * lanes + 1 if named else 12, name, range=limits, visible=False)
    kinds = table["type"].to_numpy(object) if "type" in table and name != "Genes" else np.full(len(table), "")
    for kind in dict.fromkeys(kinds):
        bars, line = segments(*(part[kinds == kind] for part in (start, end, lane))), TYPE_COLOURS.get(kind, SECONDARY)
        panels.trace("scatter", name=name, mode="lines", line={"color": line, "width": 4}, hoverinfo="skip", **bars)
    text = {"mode": "text", "text": list(map(plain, labels)), "textposition": "top center", "textfont": {"size": 10}}
    look = text | {"cliponaxis": False} if named else {"mode": "lines", "line": {"width": 0}}
    panels.trace("scatter", x=middle, y=lane, hovertext=list(map(plain, names)), hoverinfo="text", **look)
