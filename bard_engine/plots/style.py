"""Colours, layout and text safety that every figure shares."""

from __future__ import annotations

import html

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
