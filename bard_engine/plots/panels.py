"""Panels stacked on one genomic axis."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from bard_engine.data.cohort import distinct_names
from bard_engine.plots.style import GAIN, LOSS, NEUTRAL, Sketch, plain, translucent
from bard_engine.plots.window import Window

# Transparent at zero, so that it suits any background.
DIVERGING = [[0, LOSS], [0.47, translucent(LOSS, 0.03)], [0.53, translucent(GAIN, 0.03)], [1, GAIN]]
GAP_PIXELS = 10
TITLE_PIXELS = 16
# Margins that grow to fit their labels make Plotly draw the whole figure twice.
MARGIN = {"l": 96, "r": 56, "t": 22, "b": 6, "pad": 0, "autoexpand": False}


@functools.lru_cache(maxsize=4)
def sample_labels(samples: tuple[str, ...]) -> np.ndarray:
    return np.array([plain(name) for name in distinct_names(samples)], object)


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
    """Collects plain dictionaries: Plotly's own subplot helpers are too slow to feel live."""

    def __init__(self, window: Window, left: float = MARGIN["l"], right: float = MARGIN["r"]) -> None:
        self.window, self._margin = window, MARGIN | {"l": round(left), "r": right}
        self.labels = window.cohort.labels
        self._heights: list[float] = []
        self._stretches: list[bool] = []
        self._gaps: list[float] = []
        self._axes: list[dict[str, Any]] = []
        self._traces: list[dict[str, Any]] = []
        self._shapes: list[dict[str, Any]] = []
        self._labels: list[dict[str, Any]] = []
        self._samples: dict[str, list[int]] = {}

    @property
    def _axis(self) -> str:
        return "y" + (str(len(self._axes)) if len(self._axes) > 1 else "")

    def panel(
        self,
        height: float,
        label: str = "",
        title: str = "",
        samples: Sequence[int] = (),
        fixed: bool = False,
        **axis: Any,
    ) -> None:
        """Open the next panel down; `label` stands in the left margin, and `title` above.

        `samples` says whose rows it shows, from the top, so that a click can be traced to one. A `fixed` panel
        keeps its height in any figure.
        """
        self._gaps.append(GAP_PIXELS * bool(self._heights) + TITLE_PIXELS * bool(title))
        self._heights.append(height)
        self._stretches.append(height >= 50 and not fixed)
        self._axes.append(
            {
                "fixedrange": True,
                "showgrid": False,
                "zeroline": False,
                "tickfont": {"size": 10},
                "ticks": "",
                "ticklabelstandoff": 3,
            }
            | axis
        )
        if len(samples):
            self._samples[self._axis] = list(map(int, samples))
        if title:
            self.note(
                title, xref="paper", x=0, xanchor="left", yref=f"{self._axis} domain", y=1, yanchor="bottom", yshift=-1
            )
        if label:
            self.margin_note(self.labels.reworded(label), yref=f"{self._axis} domain", y=0.5)

    def margin_note(self, text: str, **place: Any) -> None:
        self.note(text, xref="paper", x=0, xanchor="left", xshift=2 - self._margin["l"], align="left", **place)

    def trace(self, kind: str, **trace: Any) -> None:
        # Users' text comes in other fields, which the template only points to.
        if "hovertemplate" in trace:
            trace["hovertemplate"] = self.labels.reworded(trace["hovertemplate"])
        self._traces.append({"type": kind, "yaxis": self._axis, "showlegend": False} | trace)

    def note(self, text: str, **place: Any) -> None:
        self._labels.append({"text": text, "showarrow": False, "font": {"size": 11}, "yref": self._axis} | place)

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

    def guides(self, *positions: int) -> None:
        """Upright lines through all panels."""
        line = {
            "type": "line",
            "yref": "paper",
            "y0": 0,
            "y1": 1,
            "line": {"color": NEUTRAL, "width": 1, "dash": "dot"},
        }
        self._shapes += [line | {"x0": x, "x1": x} for x in positions]

    def sketch(self, height: float | None = None, shaded: bool = True) -> Sketch:
        """With a `height`, the panels of 50 pixels and more that are not fixed stretch or shrink to fill it.

        A faint shade tells the panels apart, but would tint a heatmap.
        """
        heights, margin = np.array(self._heights, float), self._margin
        whole, large = heights.sum() + sum(self._gaps), np.array(self._stretches, bool)
        if height is not None and large.any():
            spare = height - margin["t"] - margin["b"] - whole
            heights[large] *= max(1 + spare / heights[large].sum(), 0.6)
        top = whole = float(heights.sum() + sum(self._gaps))
        layout: dict[str, Any] = {}
        for number, (pixels, gap, axis) in enumerate(zip(heights.tolist(), self._gaps, self._axes, strict=True), 1):
            top -= gap + pixels
            domain = [max(top / whole, 0), min((top + pixels) / whole, 1)]
            layout[f"yaxis{number if number > 1 else ''}"] = axis | {"domain": domain}
        ruler = {"anchor": "free", "position": 1, "side": "top", "tickfont": {"size": 10}, "ticklen": 3}
        layout |= {
            "height": round(whole + margin["t"] + margin["b"]),
            "margin": margin,
            "plot_bgcolor": translucent(NEUTRAL, 0.07 * shaded),
            "xaxis": self.window.ruler() | ruler | {"showgrid": False, "zeroline": False},
            "shapes": [*self._shapes, *self.window.stripes()],
            "annotations": [*self._labels, self._corner()],
            "meta": {"chrom": self.window.locus.chrom, "samples": self._samples},
        }
        # The whole genome has nowhere to pan to.
        drag = "zoom" if self.window.genome else "pan"
        return Sketch(self._traces, layout | {"hovermode": "closest", "barmode": "overlay", "dragmode": drag})

    def _corner(self) -> dict[str, Any]:
        place = {"xref": "paper", "yref": "paper", "x": 0, "y": 1, "xanchor": "left", "yanchor": "bottom"}
        text = {"text": self.window.name, "showarrow": False, "font": {"size": 10, "color": NEUTRAL}}
        return place | text | {"xshift": 2 - self._margin["l"], "yshift": 2}
