"""Genomic figures and result tables, as components."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from bard_engine.plots.style import Sketch
from bard_engine.plots.wording import COLUMNS, cells_in_words
from bard_engine.results.record import Results
from bard_engine.ui.components import mount

PAGE_ROWS = 100


def live_chart(
    figure: Sketch, key: str, name: str = "", fill: int | None = None, wheel: bool = True, **more: str
) -> None:
    """Its events hold the `chrom` shown, and a new `range` or a click: `x`, `slack`, `sample`, `label` and `shift`.

    With a file `name` it can be saved. With `fill`, it reaches down to so many pixels above the window's edge.
    With a `preview` in JSON, it follows the gamma slider.
    """
    mount(
        "chart", key, figure=figure.to_json(), height=figure.layout["height"], name=name, fill=fill, wheel=wheel, **more
    )


def small_chart(figure: Sketch, key: str) -> None:
    """One that is only looked at. It is redrawn far sooner than Streamlit's own chart."""
    mount("chart", key, figure=figure.to_json(), height=figure.layout["height"], fill=None, wheel=False, mute=True)


@functools.cache
def _blank_figure() -> go.Figure:
    return go.Figure(go.Scatter(), {"template": None, "height": 10})


def load_plotly() -> None:
    """The charts here draw with the copy of Plotly.js that Streamlit fetches for its own, so one of those is hidden."""
    st.plotly_chart(_blank_figure(), key="plotly", theme=None, width=10, config={"staticPlot": True})


def row_table(
    table: pd.DataFrame,
    results: Results,
    key: str,
    height: int,
    picked: int | None = None,
    without: Sequence[str] = (),
    **more: Any,
) -> None:
    """The page of a table from `with_derived` that holds the picked row. Its events hold a `row`, or a `sort`.

    Columns that say nothing in any row are left out.
    """
    first = (picked or 0) // PAGE_ROWS * PAGE_ROWS
    page, blank = table.iloc[first : first + PAGE_ROWS], {"cell_fraction": 1}
    names = [
        name
        for name in COLUMNS
        if name in table and name not in without and (name == "review" or (table[name] != blank.get(name, "")).any())
    ]
    data = {
        "columns": [
            {
                "name": name,
                "label": results.labels.reworded(COLUMNS[name][0]),
                "numeric": name != "place" and table[name].dtype.kind in "if",
            }
            for name in names
        ],
        "rows": list(zip(*cells_in_words(page, results, names).values(), strict=True)),
        "states": page["review"].fillna("").tolist() if "review" in page else [""] * len(page),
        "selected": [],
        "page": PAGE_ROWS,
    }
    mount("rows", key, first=first, picked=picked, total=len(table), height=height, **data | more)
