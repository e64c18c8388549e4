"""The whole genome on one line: where samples have gains and losses, and which of those recur."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bard_engine.data.intervals import coverage
from bard_engine.data.locus import GENOME, Locus
from bard_engine.plots.binning import Columns, carrier_counts
from bard_engine.plots.panels import MARGIN, steps
from bard_engine.plots.style import HIGHLIGHT, NEUTRAL, TYPE_COLOURS, Sketch, plain, translucent
from bard_engine.plots.window import GenomeAxis
from bard_engine.results.review import is_rejected

_BINS = 400


def genome_overview(axis: GenomeAxis, calls: pd.DataFrame, view: Locus = GENOME, height: int = 76) -> Sketch:
    """Heights go with the square root of the carriers, so that one shows beside a hundred. Rejected calls are out."""
    bins, calls = (
        Columns(*axis.bins(_BINS)),
        calls[["sample_index", "type", "first_index", "last_index"]][~is_rejected(calls)],
    )
    first, last = (bins.of_probe(calls[name].to_numpy()) for name in ("first_index", "last_index"))
    counts = carrier_counts(calls, first, last, len(bins.centres))
    top = max(1, *(int(count.max()) for count in counts.values()))
    line = {"type": "scatter", "mode": "lines", "line": {"width": 0}}
    traces = [
        line
        | {"name": kind, "fill": "tozeroy", "fillcolor": TYPE_COLOURS[kind], "hoverinfo": "skip"}
        | steps(bins.edges, sign * np.sqrt(counts[kind] / top))
        for kind, sign in (("gain", 1), ("loss", -1))
    ]
    names = [f"chr{plain(axis.names[i].removeprefix('chr'))}" for i in np.searchsorted(axis.offsets, bins.centres) - 1]
    text = [
        f"{name}: {loss} with a loss, {gain} with a gain"
        for name, loss, gain in zip(names, *counts.values(), strict=True)
    ]
    traces.append(line | {"x": bins.centres, "y": np.zeros(len(text), np.int8), "hovertext": text, "hoverinfo": "text"})
    shapes = axis.stripes() + ([] if view == GENOME else [view_frame(*axis.of_locus(view), axis.offsets[-1])])
    fixed = {"showgrid": False, "zeroline": False, "tickfont": {"size": 10}}
    ticks = [f"{top:,} with a loss", "0", f"{top:,} with a gain"]
    layout = {
        "height": height,
        "margin": MARGIN | {"t": 6, "b": 18},
        "plot_bgcolor": translucent(NEUTRAL, 0.07),
        "xaxis": fixed | axis.ruler(),
        "yaxis": fixed | {"fixedrange": True, "range": [-1.1, 1.1], "tickvals": [-1, 0, 1], "ticktext": ticks},
        "shapes": shapes,
        "meta": {"chrom": GENOME.chrom},
    }
    return Sketch(traces, layout | {"showlegend": False, "hovermode": "x", "dragmode": "zoom"})


def view_frame(low: float, high: float, length: float) -> dict[str, Any]:
    """Marks the view on a map of a longer stretch."""
    look = {"type": "rect", "line": {"color": HIGHLIGHT, "width": 1.5}, "fillcolor": translucent(HIGHLIGHT, 0.15)}
    return look | {"x0": float(low - length / 500), "x1": float(high + length / 500), "yref": "paper", "y0": 0, "y1": 1}


# ----------------------------------------------------------------------------------------------------------------------
# The share of the tumours with a gain or a loss along the genome, with the changes that recur.


_FREQUENCY_BINS = 400
_MOST_GENES_NAMED = 2
_SIGNS = {"gain": 1, "loss": -1}


def frequency_plot(axis: GenomeAxis, calls: pd.DataFrame, recurrence: pd.DataFrame, tumours: np.ndarray) -> Sketch:
    """Gains go up and losses down. A bin shows its highest probe, so that a narrow peak keeps its height."""
    positions = axis.of_all_probes()
    bounds, edges = axis.bins(_FREQUENCY_BINS)
    calls = calls[~is_rejected(calls) & calls["sample_index"].isin(tumours)]
    traces: list[dict[str, Any]] = []
    top = 0.1
    for kind, sign in _SIGNS.items():
        own = calls[calls["type"] == kind]
        counts = coverage(own["first_index"].to_numpy(), own["last_index"].to_numpy(), len(positions))
        # A bin without probes lies in the calls that span it.
        spanning = coverage(own["first_index"].to_numpy() + 1, own["last_index"].to_numpy(), len(positions) + 1)
        highest = np.maximum.reduceat(np.append(counts, 0), bounds)[:-1]
        shares = np.where(np.diff(bounds) > 0, highest, spanning[bounds[:-1]]) / max(len(tumours), 1)
        top = max(top, shares.max())
        area = {"type": "scatter", "mode": "lines", "line": {"width": 0}, "fill": "tozeroy", "hoverinfo": "skip"}
        traces.append(area | {"fillcolor": translucent(TYPE_COLOURS[kind], 0.7)} | steps(edges, sign * shares))

    for row in recurrence[recurrence["scale"] == "arm"].to_dict("records"):
        # With markers at its ends, an arm still shows where a panel has one gene of it.
        look = {"line": {"color": TYPE_COLOURS[row["type"]], "width": 5}, "marker": {"symbol": "square", "size": 5}}
        place = {"x": positions[[row["first_index"], row["last_index"]]], "y": [_SIGNS[row["type"]] * 1.3 * top] * 2}
        hover = {"hovertext": _in_words(row), "hoverinfo": "text"}
        traces.append({"type": "scatter", "mode": "lines+markers"} | look | place | hover)
    traces.append(_peak_marks(recurrence[recurrence["scale"] == "focal"], positions, top))

    ticks = np.linspace(-1, 1, 5) * np.floor(10 * top) / 10
    labels = [f"{abs(tick):.0%}{' gain' * bool(tick > 0)}{' loss' * bool(tick < 0)}" for tick in ticks]
    fixed = {"showgrid": False, "zeroline": False, "tickfont": {"size": 10}}
    layout = {
        "height": 230,
        "margin": MARGIN | {"t": 6, "b": 18},
        "plot_bgcolor": translucent(NEUTRAL, 0.07),
        "xaxis": fixed | axis.ruler(),
        "yaxis": fixed | {"fixedrange": True, "range": [-1.4 * top, 1.4 * top], "tickvals": ticks, "ticktext": labels},
        "shapes": axis.stripes(),
        "meta": {"chrom": GENOME.chrom},
    }
    return Sketch(traces, layout | {"showlegend": False, "hovermode": "closest", "dragmode": "zoom"})


def _in_words(row: Mapping[Any, Any]) -> str:
    return f"{row['scale'].capitalize()} {row['type']} in {row['n_carriers']} tumours, q = {row['q_value']:.1g}"


def _peak_marks(peaks: pd.DataFrame, positions: np.ndarray, top: float) -> dict[str, Any]:
    rows = peaks.to_dict("records")
    genes = [row.get("genes", "").split(",") for row in rows]
    return {
        "type": "scatter",
        "mode": "markers+text",
        "x": (positions[peaks["first_index"]] + positions[peaks["last_index"]]) / 2,
        "y": np.array([_SIGNS[row["type"]] * 1.1 * top for row in rows]),
        "marker": {"symbol": "diamond", "size": 9, "color": [TYPE_COLOURS[row["type"]] for row in rows]},
        "text": [
            plain(", ".join(names)) if len(names) <= _MOST_GENES_NAMED else f"{len(names)} genes" for names in genes
        ],
        "textposition": "middle right",
        "hovertext": list(map(_in_words, rows)),
        "hoverinfo": "text",
    }
