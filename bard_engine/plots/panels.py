"""Panels stacked on one genomic axis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from bard_engine.data.cohort import distinct_names
from bard_engine.data.locus import Locus
from bard_engine.plots.style import GAIN, LOSS, NEUTRAL, plain, translucent

# Transparent at zero, so that it suits any background.
DIVERGING = [[0, LOSS], [0.47, translucent(LOSS, 0.03)], [0.53, translucent(GAIN, 0.03)], [1, GAIN]]
_GAP_PIXELS = 12
# Margins that grow to fit their labels make Plotly draw the whole figure twice.
_MARGIN = {"l": 96, "r": 64, "t": 8, "b": 44, "pad": 0, "autoexpand": False}


def sample_labels(samples: Sequence[str]) -> list[str]:
    return [plain(name) for name in distinct_names(samples)]


def steps(edges: np.ndarray, values: np.ndarray) -> dict[str, np.ndarray]:
    """A histogram's outline as the `x` and `y` of one trace, which is far quicker than as many bars."""
    return {"x": np.repeat(edges, 2)[1:-1], "y": np.repeat(np.nan_to_num(values), 2).astype(np.float32)}


def segments(starts: Any, ends: Any, levels: Any) -> dict[str, np.ndarray]:
    """Many horizontal lines as the `x` and `y` of one trace, which is far quicker than as many shapes."""
    breaks = np.full(len(starts), np.nan)
    levels = np.broadcast_to(levels, len(starts))
    return {
        "x": np.column_stack([starts, ends, breaks]).ravel(),
        "y": np.column_stack([levels, levels, breaks]).ravel(),
    }


class Panels:
    """Collects plain dictionaries and validates them once: Plotly's own subplot helpers are too slow to feel live."""

    def __init__(self, locus: Locus, has_positions: bool, label_pixels: float = 0) -> None:
        self._margin = _MARGIN | {"l": max(_MARGIN["l"], round(label_pixels))}
        self._locus, self._has_positions = locus, has_positions
        self._heights: list[float] = []
        self._axes: list[dict[str, Any]] = []
        self._traces: list[dict[str, Any]] = []
        self._shapes: list[dict[str, Any]] = []
        self._labels: list[dict[str, Any]] = []

    @property
    def _axis(self) -> str:
        return "y" + (str(len(self._axes)) if len(self._axes) > 1 else "")

    def panel(self, height: float, label: str = "", **axis: Any) -> None:
        """Open the next panel down; `label` stands in the left margin."""
        self._heights.append(height)
        self._axes.append({"fixedrange": True, "showgrid": False, "zeroline": False, "tickfont": {"size": 10}} | axis)
        if label:
            place = {"xref": "paper", "x": 0, "xanchor": "left", "xshift": 2 - self._margin["l"], "align": "left"}
            self.note(label, **place, yref=f"{self._axis} domain", y=0.5)

    def trace(self, kind: str, **trace: Any) -> None:
        self._traces.append({"type": kind, "yaxis": self._axis, "showlegend": False} | trace)

    def note(self, text: str, **place: Any) -> None:
        self._labels.append({"text": text, "showarrow": False, "font": {"size": 11}, "yref": self._axis} | place)

    def title(self, text: str) -> None:
        self.note(text, xref="paper", x=0, xanchor="left", yref=f"{self._axis} domain", y=1, yshift=8)

    def level(self, y: float, colour: str = NEUTRAL, dash: str = "solid") -> None:
        line = {"color": colour, "width": 1, "dash": dash}
        self._shapes.append(
            {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "yref": self._axis, "y0": y, "y1": y, "line": line}
        )

    def band(self, start: float, end: float, colour: str) -> None:
        style = {"fillcolor": translucent(colour, 0.2), "line": {"width": 1, "color": translucent(colour, 0.4)}}
        self._shapes.append(
            {"type": "rect", "x0": start, "x1": end, "yref": f"{self._axis} domain", "y0": 0, "y1": 1} | style
        )

    def figure(self, ruler_on_top: bool = False, **layout: Any) -> go.Figure:
        whole = sum(self._heights) + _GAP_PIXELS * (len(self._heights) - 1)
        top = whole
        for number, (height, axis) in enumerate(zip(self._heights, self._axes, strict=True), start=1):
            layout[f"yaxis{number if number > 1 else ''}"] = axis | {
                "domain": [max(top - height, 0) / whole, top / whole]
            }
            top -= height + _GAP_PIXELS
        locus, unit = self._locus, "position" if self._has_positions else "probe number"
        xaxis = {
            "range": [locus.start - 0.5 - locus.width / 200, locus.end + 0.5 + locus.width / 200],
            "anchor": self._axis,
            "tickformat": ",d",
            "hoverformat": ",d",
            "ticks": "outside",
            "showgrid": False,
            "zeroline": False,
            "title": {"text": f"{plain(locus.chrom)}, {unit}", "font": {"size": 12}, "standoff": 6},
        } | layout.pop("xaxis", {})
        margin = self._margin
        if ruler_on_top:
            xaxis |= {"anchor": "y", "side": "top", "title": {"text": ""}, "tickfont": {"size": 10}, "ticklen": 3}
            margin = margin | {"t": 22, "b": 6}
        height = whole + margin["t"] + margin["b"]
        layout |= {
            "height": height,
            "margin": margin,
            "xaxis": xaxis,
            "shapes": self._shapes,
            "annotations": self._labels,
        }
        return go.Figure(self._traces, {"hovermode": "closest", "barmode": "overlay"} | layout)
