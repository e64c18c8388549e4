"""The genome's context: an ideogram, and tracks of bands, genes and known regions."""

from __future__ import annotations

import weakref
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import chromosome_key
from bard_engine.data.intervals import NO_CNV, table_pairs
from bard_engine.data.locus import Locus
from bard_engine.plots.overview import view_frame
from bard_engine.plots.panels import MARGIN, Panels, segments
from bard_engine.plots.style import NEUTRAL, SECONDARY, TYPE_COLOURS, Sketch, plain
from bard_engine.plots.window import PanelAxis, Window, genome_axis
from bard_engine.results.annotation import Annotation
from bard_engine.results.exons import genes_by_target_name

_MOST_FEATURES, _MOST_NAMED, _NAMED_LANES, _LANE_PIXELS = 1000, 60, 3, 18
# In lanes: enough to clear the bar.
_LABEL_LIFT = 0.12
# So many letters of a label fit across the narrowest plot.
_LETTERS_ACROSS = 95
# Opaque, so that Plotly can choose the colour of each name, and a dark band is dark in either theme.
_STAINS = {"gneg": "#F4F4F4", "gpos25": "#CFCFCF", "gpos50": "#A8A8A8", "gpos75": "#6E6E6E", "gpos100": "#454545"}
_STAINS |= {"acen": "#B5483A", "gvar": "#C5D0DD", "stalk": "#C5D0DD"}
_GENES_OF_PANELS: weakref.WeakKeyDictionary[Cohort, pd.DataFrame | None] = weakref.WeakKeyDictionary()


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
        "text": np.where(roomy & ~bands["stain"].isin(["acen", "stalk"]).to_numpy(), names, "").tolist(),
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


def genes_to_show(cohort: Cohort, annotation: Annotation) -> pd.DataFrame | None:
    """Those that are loaded, or else those that a gene panel's targets are named after."""
    if annotation.genes is not None:
        return annotation.genes
    if cohort not in _GENES_OF_PANELS:
        genes = genes_by_target_name(cohort.probes) if isinstance(genome_axis(cohort), PanelAxis) else None
        _GENES_OF_PANELS[cohort] = genes if genes is not None and len(genes) else None
    return _GENES_OF_PANELS[cohort]


def context_tracks(
    panels: Panels, annotation: Annotation | None, known: pd.DataFrame | None = None, calls: pd.DataFrame | None = None
) -> None:
    """A panel for each kind that is loaded, if the view lies on one chromosome. A gene panel always has its genes.

    Where the names of those have too little room, the genes that `calls` touch are named first.
    """
    window, annotation = panels.window, annotation or Annotation()
    genes = genes_to_show(window.cohort, annotation)
    if isinstance(window.genome, PanelAxis) and genes is not None:
        start, end = window.ends(genes)
        is_called = np.isin(np.arange(len(genes)), [] if calls is None else table_pairs(genes, calls)[0])
        if (is_covered := end > start).any():
            _track(panels, "Genes", genes.assign(start=start, end=end, goes_first=is_called)[is_covered])
    if window.genome or not window.cohort.has_positions:
        return
    for name, table in (
        ("Known CNVs", known[known["type"] != NO_CNV] if known is not None and "type" in known else known),
        ("Known regions", annotation.known_regions),
        ("Genes", genes),
    ):
        if table is not None:
            _track(panels, name, window.locus.overlapping(table))
    if annotation.bands is not None and len(bands := window.locus.overlapping(annotation.bands)):
        panels.panel(14, "Bands", range=[-0.55, 0.55], visible=False)
        panels.trace("bar", **_band_bars(bands, window.low, window.high))


class _Label(NamedTuple):
    """Text that is tied to `x`, a point of its bar, and may fill the axis from `low` to `high`."""

    x: float
    position: str
    low: float
    high: float


def _label(text: str, start: float, end: float, window: Window) -> _Label:
    """Over the middle of its bar; or from the bar's outer end inwards, where it might otherwise leave the plot."""
    width = (len(text) + 1) * window.width / _LETTERS_ACROSS
    middle = (start + end) / 2
    if middle - width / 2 < window.low:
        return _Label(start, "top right", start, start + width)
    if middle + width / 2 > window.high:
        return _Label(end, "top left", end - width, end)
    return _Label(middle, "top center", middle - width / 2, middle + width / 2)


def _lanes(start: np.ndarray, end: np.ndarray, labels: list[_Label], goes_first: np.ndarray) -> np.ndarray:
    """Each feature's lane, from 0. Those whose label has no room share lane -1, so as not to lie under another's."""
    low = np.minimum(start, [label.low for label in labels])
    high = np.maximum(end, [label.high for label in labels])
    lanes = np.full(len(labels), -1)
    for i in np.argsort(~goes_first, kind="stable"):
        taken = set(lanes[(low <= high[i]) & (high >= low[i])].tolist())
        lanes[i] = next((lane for lane in range(_NAMED_LANES) if lane not in taken), -1)
    return lanes


def _track(panels: Panels, name: str, table: pd.DataFrame) -> None:
    window = panels.window
    table = table.drop_duplicates(["start", "end", "name"]).sort_values("start")
    table = table.iloc[:: len(table) // _MOST_FEATURES + 1]
    start, end = table["start"].clip(lower=window.low).to_numpy(), table["end"].clip(upper=window.high).to_numpy()
    end, names = np.maximum(end, start + window.width / 500), table["name"].tolist()
    named = len(table) <= _MOST_NAMED and any(names)
    short = [text if len(text) <= 48 else f"{text[:38]}…{text[-8:]}" for text in names]
    labels = [_label(*feature, window) for feature in zip(short, start, end, strict=True)]
    goes_first = table["goes_first"].to_numpy() if "goes_first" in table else np.zeros(len(table), bool)
    lane = _lanes(start, end, labels, goes_first) if named else np.zeros(len(start), int)
    lanes = int(lane.max(initial=0)) + 1
    unnamed = lane < 0
    # A lane without labels needs only half the height.
    lane = np.where(unnamed, -0.5, lane)
    below = 0.5 * unnamed.any()
    limits = [-0.2 - below, lanes - 0.1] if named else [-1, 1]
    panels.panel(_LANE_PIXELS * (lanes + below) + 1 if named else 12, name, fixed=True, range=limits, visible=False)
    kinds = table["type"].to_numpy(object) if "type" in table and name != "Genes" else np.full(len(table), "")
    for kind in dict.fromkeys(kinds):
        bars, line = segments(*(part[kinds == kind] for part in (start, end, lane))), TYPE_COLOURS.get(kind, SECONDARY)
        panels.trace("scatter", name=name, mode="lines", line={"color": line, "width": 4}, hoverinfo="skip", **bars)
    hover = {"hovertext": list(map(plain, names)), "hoverinfo": "text"}
    if not named:
        panels.trace("scatter", x=(start + end) / 2, y=lane, mode="lines", line={"width": 0}, **hover)
        return
    panels.trace(
        "scatter",
        x=np.where(unnamed, (start + end) / 2, [label.x for label in labels]),
        y=lane + _LABEL_LIFT,
        mode="text",
        text=np.where(unnamed, "", list(map(plain, short))).tolist(),
        textposition=[label.position for label in labels],
        textfont={"size": 10},
        cliponaxis=False,
        **hover,
    )
