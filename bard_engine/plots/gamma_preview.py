"""What the viewer needs to draw its regions and calls at another gamma, without asking the server."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bard_engine.data.locus import Locus
from bard_engine.inference.fit import Fit
from bard_engine.plots.binning import Columns, columns_of
from bard_engine.plots.style import HIGHLIGHT, INK, NEUTRAL, PRIMARY, TYPE_COLOURS, Sketch
from bard_engine.plots.viewer import REGION_LEVEL
from bard_engine.plots.window import Window
from bard_engine.results.gamma import GammaSteps
from bard_engine.results.loss import cut_off
from bard_engine.results.review import is_rejected


def gamma_preview(fit: Fit, steps: GammaSteps, viewer: Sketch, locus: Locus) -> dict[str, Any] | None:
    """Places are numbers of the `edges` of the viewer's columns. None if no probe is in view.

    Each step has `regions` as rows of colour, left and right. `calls` are rows of the first step that has the call,
    colour, sample, left and right; None where they have to wait for the server.
    """
    window = Window(fit.data.cohort, locus)
    if window.rows.start == window.rows.stop:
        return None
    columns = columns_of(fit, window.locus)
    colours = [PRIMARY, NEUTRAL, TYPE_COLOURS["loss"], TYPE_COLOURS["gain"]]
    calls = None
    if steps.calls is not None:
        drawn = [sample for samples in viewer.layout["meta"]["samples"].values() for sample in samples]
        table = steps.calls[window.holds(steps.calls) & steps.calls["sample_index"].isin(drawn)]
        colour = np.where(is_rejected(table), 1, 2 + (table["type"] == "gain"))
        calls = _rows(columns, table, table["first_step"], colour, table["sample_index"])
    return {
        "edges": columns.edges.tolist(),
        "colours": colours,
        "ink": INK,
        "cutOffs": [(cut_off(gamma), f"{cut_off(gamma):.3g}") for gamma in steps.gammas],
        "cutOffColour": HIGHLIGHT,
        "regionLevel": REGION_LEVEL,
        "regions": [_rows(columns, table, is_rejected(table), kept=window.holds(table)) for table in steps.regions],
        "calls": calls,
    }


def _rows(columns: Columns, table: pd.DataFrame, *leading: Any, kept: Any = slice(None)) -> list[list[int]]:
    """Sorted by their `leading` columns. Rows that would be drawn alike are sent once."""
    first, last = (columns.of_probe(table[name].to_numpy()) for name in ("first_index", "last_index"))
    return np.unique(np.column_stack([*leading, first, last + 1]).astype(np.int64)[kept], axis=0).tolist()
