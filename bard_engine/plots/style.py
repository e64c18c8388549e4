"""What every figure shares: colours, layout, safe text, and a form that is quick to build."""

from __future__ import annotations

import base64
import html
import json
from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

# From the Okabe-Ito palette: distinct for colour-blind readers, and legible on light and dark backgrounds.
LOSS = "#D55E00"
GAIN = "#2C8FD1"
PRIMARY = "#009E73"
SECONDARY = "#CC79A7"
HIGHLIGHT = "#E69F00"
NEUTRAL = "#8A8F98"
INK = "#737A85"
TYPE_COLOURS = {"loss": LOSS, "gain": GAIN}


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def plain(text: object) -> str:
    """Users' text, made safe for a label: Plotly reads tags, `%{...}` templates and `$...$` in them."""
    return html.escape(str(text), quote=False).replace("%{", "%&#123;").replace("$", "&#36;")


def styled(figure: go.Figure, height: int = 320, title: str = "") -> go.Figure:
    """Tight margins and a legend on top. Backgrounds and fonts are left to the app's theme or the notebook's."""
    figure.update_layout(
        height=height,
        margin={"l": 10, "r": 10, "t": 64 if title else 32, "b": 10},
        title={"text": title, "font": {"size": 14}, "x": 0, "y": 1, "yanchor": "top", "pad": {"t": 8, "l": 10}},
        legend={"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
    )
    return figure.update_xaxes(automargin=True).update_yaxes(automargin=True)


# ----------------------------------------------------------------------------------------------------------------------
# A figure as plain data. Plotly's objects check and copy every property, which takes longer than all else.


class Sketch(NamedTuple):
    data: list[dict[str, Any]]
    layout: dict[str, Any]

    def figure(self) -> go.Figure:
        return go.Figure(self.data, self.layout)

    def to_json(self) -> str:
        """For Plotly.js."""
        return json.dumps(self._asdict(), default=_encoded, allow_nan=False, separators=(",", ":"))


def _encoded(value: np.ndarray | np.generic) -> Any:
    if not value.ndim or value.dtype.kind not in "iuf":
        return value.tolist()
    # A browser has no arrays of 64-bit integers that Plotly reads.
    array = np.ascontiguousarray(value, "<f8" if value.itemsize == 8 else value.dtype)
    shape = ",".join(map(str, array.shape))
    return (
        {"dtype": array.dtype.str[1:], "shape": shape, "bdata": base64.b64encode(array.data).decode()}
        if array.size
        else []
    )
