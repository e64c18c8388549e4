"""Samples as the rows of a heatmap, with their calls outlined."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bard_engine.inference.fit import Fit
from bard_engine.parameters import ONE_COPY_LIMIT
from bard_engine.plots.binning import Columns, binned_baf, binned_probabilities, binned_values
from bard_engine.plots.panels import DIVERGING, Panels, sample_labels
from bard_engine.plots.records import Call, calls_in
from bard_engine.plots.style import INK, NEUTRAL, PRIMARY, SECONDARY, translucent
from bard_engine.results.review import is_rejected
from bard_engine.summaries import robust

MODES = ("LRR", "BAF", "Probability")
NAMED_ROW_PIXELS = 8.5
_ALLELES = [[0, translucent(SECONDARY, 0)], [0.24, SECONDARY], [0.76, SECONDARY], [0.86, translucent(PRIMARY, 0.45)]]
_ALLELES.append([1, translucent(PRIMARY, 0.45)])


def extent(columns: Columns, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    first, last = (columns.of_probe(table[name].to_numpy()) for name in ("first_index", "last_index"))
    return columns.edges[first], columns.edges[last + 1]


def carriers_in_order(calls: pd.DataFrame) -> np.ndarray:
    """Losses above gains, in order of their first call in view; those whose calls are all rejected come last."""
    keys = (calls["mean_lrr"], calls["first_index"], calls["type"] == "gain", is_rejected(calls))
    return pd.unique(calls["sample_index"].to_numpy()[np.lexsort(keys)])


def some_carriers(calls: pd.DataFrame, carriers: np.ndarray, most: int) -> np.ndarray:
    """At most so many of them, in their order. The loci take turns, so that a common one does not hide the others."""
    if len(carriers) <= most:
        return carriers
    calls = calls.loc[calls["sample_index"].isin(carriers), ["sample_index", "locus"]]
    turn = calls.groupby("locus", dropna=False).cumcount().to_numpy()
    chosen = pd.unique(calls["sample_index"].to_numpy()[np.argsort(turn, kind="stable")])[:most]
    return carriers[np.isin(carriers, chosen)]


class Heatmap:
    """The cells of some samples, to be drawn in one or more groups of rows."""

    def __init__(self, fit: Fit, columns: Columns, calls: pd.DataFrame, samples: np.ndarray, mode: str = "LRR") -> None:
        self._columns, self._calls, self._rows = columns, calls, pd.Index(samples)
        self._labels = sample_labels(fit.samples)
        # Read depth shifts further than an array does.
        learnt = fit.mean_range[1] if fit.settings.learn_levels else 0
        limit = max(ONE_COPY_LIMIT, learnt, 2.5 * float(np.nan_to_num(robust.median(fit.data.sigma))))
        self._scale: dict[str, Any] = {"colorscale": DIVERGING, "zmin": -limit, "zmax": limit}
        self._bar: dict[str, Any] = {
            "title": {
                "text": mode[0] if mode == "Probability" else fit.data.source.labels.reworded(mode).split()[0],
                "font": {"size": 11},
            }
        }
        if mode == "BAF":
            self._cells, self._value = binned_baf(fit, columns, samples), "minor allele's share %{z:.2f}"
            self._scale = {"colorscale": _ALLELES, "zmin": 0, "zmax": 0.5}
            self._bar |= {"tickvals": [0, 1 / 3, 0.5], "ticktext": ["AA", "AAB", "AB"]}
        elif mode == "Probability":
            self._cells, self._value = binned_probabilities(fit, columns, samples), "P(gain) or -P(loss) %{z:.2f}"
            self._scale |= {"zmin": -1, "zmax": 1}
            self._bar |= {"tickvals": [-1, 0, 1], "ticktext": ["loss", "0", "gain"]}
        else:
            self._cells, self._value = binned_values(fit, columns, samples, calls), "LRR %{z:.2f}"

    def draw(
        self, panels: Panels, members: Sequence[int], pixels: float, caption: str, title: str = "", key: bool = False
    ) -> None:
        """`caption` stands in for the names where the rows are too thin for them; `key` adds the colour scale."""
        labels, named = self._labels[members].tolist(), pixels / len(members) >= NAMED_ROW_PIXELS
        ticks: dict[str, Any] = {"dtick": 1, "ticks": ""} if named else {"visible": False}
        ticks |= {"range": [len(labels) - 0.5, -0.5], "categoryarray": labels, "categoryorder": "array"}
        panels.panel(pixels, "" if named else caption, title, members, type="category", **ticks)
        bar = {
            "thickness": 9,
            "len": 0.4,
            "outlinewidth": 0,
            "tickfont": {"size": 10},
            "y": 0.48,
            "x": 1.005,
            "xpad": 4,
        }
        place = "" if panels.window.genome else "%{x:,d}<br>"
        edges, cells = self._columns.edges, self._cells[self._rows.get_indexer(members)]
        # Plotly draws an even grid as one image, and any other cell by cell.
        if (even := self._columns.evenly()) is not None:
            edges, cells = np.linspace(edges[0], edges[-1], len(even) + 1), cells[:, even]
        panels.trace(
            "heatmap",
            x=edges,
            y=labels,
            z=cells,
            colorbar=bar | self._bar,
            showscale=key,
            hoverongaps=False,
            hovertemplate=f"%{{y}}<br>{place}{self._value}<extra></extra>",
            **self._scale,
        )
        calls = calls_in(panels.window, self._calls, members)
        for rejected in (False, True):
            if group := [call for call in calls if call.rejected == rejected]:
                self._outlines(panels, group, named, rejected)

    def _outlines(self, panels: Panels, calls: list[Call], tall: bool, rejected: bool) -> None:
        first, last = self._columns.of_probe(np.array([(call.first_index, call.last_index) for call in calls])).T
        left, right = self._columns.edges[first], self._columns.edges[last + 1]
        # Around a speck, an outline is all that shows, so it takes the call's colour.
        roomy = tall & (right - left > panels.window.width / 100)
        colours = np.where(roomy, INK, [call.colour for call in calls]).tolist()
        marker: dict[str, Any] = {"color": "rgba(0,0,0,0)", "line": {"color": colours, "width": 1}}
        if rejected:
            hatching = {
                "shape": "/",
                "size": 6,
                "solidity": 0.2,
                "fgcolor": INK,
                "bgcolor": translucent("#C4C7CC", 0.8),
            }
            marker = {"color": NEUTRAL, "pattern": hatching, "line": {"color": NEUTRAL, "width": 1}}
        panels.trace(
            "bar",
            name="rejected calls" if rejected else "calls",
            orientation="h",
            base=left,
            x=right - left,
            y=[self._labels[call.sample_index] for call in calls],
            width=1,
            marker=marker,
            hovertext=[call.in_words(panels.labels.probes) for call in calls],
            hovertemplate="%{y}<br>%{hovertext}<extra></extra>",
        )
