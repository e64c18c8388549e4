"""The genome viewer: probability track, heatmap, frequencies and annotations on one axis."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bard_engine.calling.loss import cut_off
from bard_engine.calling.results import Results
from bard_engine.data.locus import Locus
from bard_engine.inference.fit import Fit
from bard_engine.model.scale import ONE_COPY_LIMIT
from bard_engine.plots.binning import Columns, binned_probabilities, binned_values, carrier_counts, columns_of
from bard_engine.plots.panels import DIVERGING, Panels, sample_labels, segments, steps
from bard_engine.plots.style import HIGHLIGHT, NEUTRAL, PRIMARY, SECONDARY, TYPE_COLOURS, plain, translucent
from bard_engine.preprocess import robust

MOST_ROWS = 300
_MOST_OUTLINES, _MOST_FEATURES, _MOST_NAMES = 2000, 2000, 30
_HEATMAP_PIXELS, _ROW_PIXELS = 235, 13
_MOST_DOTS = 80
_PIXELS_PER_LETTER, _MOST_LETTERS = 6.2, 32
_INK = "#737A85"


def genome_viewer(
    fit: Fit,
    results: Results,
    locus: Locus,
    *,
    show_probability: bool = False,
    annotations: Mapping[str, pd.DataFrame] | None = None,
) -> go.Figure:
    """`annotations` maps a track's name to a table of `chrom`, `start`, `end` and `name`."""
    label_pixels = _PIXELS_PER_LETTER * min(max(map(len, results.samples)), _MOST_LETTERS) + 12
    panels, rows = Panels(locus, results.has_positions, label_pixels), locus.rows(fit.data.cohort)
    if rows.start == rows.stop:
        panels.panel(_HEATMAP_PIXELS, visible=False)
        panels.trace("scatter", x=[], y=[])
        panels.note("No probes here. Zoom out or move on.", xref="paper", x=0.5, yref="paper", y=0.5)
    else:
        columns, calls = columns_of(fit, locus), results.calls
        calls = calls[(calls["last_index"] >= rows.start) & (calls["first_index"] < rows.stop)]
        _probability_track(panels, fit, columns, locus.overlapping(results.regions))
        _heatmap(panels, fit, columns, calls, show_probability)
        _frequencies(panels, columns, calls, len(results.samples))
    for name, table in (annotations or {}).items():
        _features(panels, name, locus.overlapping(table), locus)
    return panels.figure(dragmode="select", selectdirection="h", ruler_on_top=True, xaxis={"fixedrange": True})


def _probability_track(panels: Panels, fit: Fit, columns: Columns, regions: pd.DataFrame) -> None:
    peaks, threshold = columns.highest(fit.p_abnormal), cut_off(fit.settings.gamma)
    panels.panel(60, "P(abnormal)", range=[-0.03, 1.18], tickvals=[0, 1])
    # Peaks too short to make a region are greyed: on a real array they outnumber the rest.
    too_short = peaks >= threshold
    for first, last in columns.of_probe(regions[["first_index", "last_index"]].to_numpy()):
        too_short[first : last + 1] = False
    for name, colour, shown in (("too short", NEUTRAL, too_short), ("P(abnormal)", PRIMARY, ~too_short)):
        line = {"color": colour, "width": 1.2 if colour == PRIMARY else 0}
        fill = {"fill": "tozeroy", "fillcolor": translucent(colour, 0.3 if colour == PRIMARY else 0.45)}
        outline = steps(columns.edges, np.where(shown, peaks, 0))
        panels.trace("scatter", name=name, mode="lines", line=line, hoverinfo="skip", **fill, **outline)
    names = fit.probes["probe"].array.take(columns.bounds[:-1])
    counts = np.diff(columns.bounds)
    text = [
        plain(name) if count == 1 else f"highest of {count} probes" for name, count in zip(names, counts, strict=True)
    ]
    # Hundreds of markers are slow to draw, but Plotly offers a box selection only where there is at least one.
    dots = {"mode": "markers", "marker": {"color": PRIMARY, "size": 4}}
    hover = {"text": text, "hovertemplate": "%{text}<br>P(abnormal) %{y:.3f}<extra></extra>"}
    look = dots if len(peaks) <= _MOST_DOTS else {"mode": "lines", "line": {"color": PRIMARY, "width": 0}}
    panels.trace("scatter", x=columns.centres, y=peaks, **hover, **look)
    panels.trace("scatter", x=columns.centres[:1], y=[0], opacity=0, hoverinfo="skip", **dots)
    regions = regions.head(_MOST_FEATURES)
    bars = segments(*_extent(columns, regions), 1.12)
    panels.trace("scatter", name="regions", mode="lines", line={"color": PRIMARY, "width": 4}, hoverinfo="skip", **bars)
    panels.level(threshold, HIGHLIGHT, "dash")
    panels.note(f"cut-off<br>{threshold:.3g}", xref="paper", x=1, xanchor="left", y=threshold, align="left")


def _extent(columns: Columns, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    first, last = (columns.of_probe(table[name].to_numpy()) for name in ("first_index", "last_index"))
    return columns.edges[first], columns.edges[last + 1]


def _heatmap(panels: Panels, fit: Fit, columns: Columns, calls: pd.DataFrame, probability: bool) -> None:
    cells = binned_probabilities(fit, columns) if probability else binned_values(fit, columns, calls)
    limit = 1.0 if probability else max(ONE_COPY_LIMIT, 2.5 * float(np.nan_to_num(robust.median(fit.data.sigma))))
    labels = np.array(sample_labels(fit.samples), object)
    # Carriers first, losses above gains, and in order of their first call in view.
    ordered = calls.sort_values(["type", "first_index", "mean_lrr"], ascending=[False, True, True])
    everyone = ordered["sample_index"].unique()
    carriers = everyone[:MOST_ROWS]
    others = np.setdiff1d(np.arange(len(labels)), everyone)
    shown = others[: max(MOST_ROWS - len(carriers), 20)]
    carrier_pixels = min(
        len(carriers) * max(_ROW_PIXELS, _HEATMAP_PIXELS / len(labels)), _HEATMAP_PIXELS - 50 * bool(len(others))
    )
    value = "P(gain) or -P(loss) %{z:.2f}" if probability else "LRR %{z:.2f}"
    bar = {"thickness": 9, "len": 0.4, "outlinewidth": 0, "tickfont": {"size": 10}, "y": 0.48, "x": 1.005, "xpad": 4}
    bar |= {"title": {"text": "P" if probability else "LRR", "font": {"size": 11}}}
    bar |= {"tickvals": [-1, 0, 1], "ticktext": ["loss", "0", "gain"]} if probability else {}
    for members, pixels in ((carriers, carrier_pixels), (shown, _HEATMAP_PIXELS - carrier_pixels)):
        if not len(members):
            continue
        named = pixels / len(members) >= 8
        whole = everyone if members is carriers else others
        count = f"{len(members):,}" + (f" of {len(whole):,}" if len(members) < len(whole) else "")
        caption = "" if named else f"{count}<br>{'with' if members is carriers else 'without'}<br>a call here"
        ticks: dict[str, Any] = {"dtick": 1, "ticks": ""} if named else {"visible": False}
        ticks |= {"range": [len(members) - 0.5, -0.5]}
        panels.panel(pixels, caption, type="category", categoryarray=labels[members], categoryorder="array", **ticks)
        panels.trace(
            "heatmap",
            x=columns.edges,
            y=labels[members],
            z=cells[members],
            colorscale=DIVERGING,
            zmin=-limit,
            zmax=limit,
            colorbar=bar,
            showscale=members is (carriers if len(carriers) else shown),
            hoverongaps=False,
            hovertemplate=f"%{{y}}<br>%{{x}}<br>{value}<extra></extra>",
        )
        if members is carriers:
            _outlines(panels, columns, calls[calls["sample_index"].isin(carriers)].head(_MOST_OUTLINES), labels, named)


def _outlines(panels: Panels, columns: Columns, calls: pd.DataFrame, labels: np.ndarray, tall: bool) -> None:
    left, right = _extent(columns, calls)
    # Around a speck, an outline is all that shows, so it takes the call's colour.
    roomy = tall & (right - left > (columns.edges[-1] - columns.edges[0]) / 100)
    colours = np.where(roomy, _INK, calls["type"].map(TYPE_COLOURS).to_numpy(object))
    text = [
        f"{call.type}, {call.n_probes:,} probes, mean {call.mean_lrr:.2f}<br>probability {call.probability:.3f}"
        for call in calls[["type", "n_probes", "mean_lrr", "probability"]].itertuples()
    ]
    panels.trace(
        "bar",
        name="calls",
        orientation="h",
        base=left,
        x=right - left,
        y=labels[calls["sample_index"]],
        width=1,
        marker={"color": "rgba(0,0,0,0)", "line": {"color": colours, "width": 1}},
        hovertext=text,
        hovertemplate="%{y}<br>%{hovertext}<extra></extra>",
    )


def _frequencies(panels: Panels, columns: Columns, calls: pd.DataFrame, samples: int) -> None:
    first, last = (columns.of_probe(calls[name].to_numpy()) for name in ("first_index", "last_index"))
    counts = carrier_counts(calls, first, last, len(columns.bounds) - 1)
    top = max(1, *(count.max() for count in counts.values())) / samples
    ticks = {"tickvals": [-top, top], "ticktext": [f"{top:.0%}" if top >= 0.01 else f"{top:.1%}"] * 2}
    panels.panel(40, "Gains<br>Losses", range=[-1.1 * top, 1.1 * top], **ticks)
    for kind, sign in (("gain", 1), ("loss", -1)):
        panels.trace(
            "scatter",
            name=kind,
            mode="lines",
            line={"width": 0},
            fill="tozeroy",
            fillcolor=TYPE_COLOURS[kind],
            customdata=np.repeat(counts[kind], 2),
            hovertemplate=f"%{{customdata}} of {samples} with a {kind}<extra></extra>",
            **steps(columns.edges, sign * counts[kind] / samples),
        )
    panels.level(0, translucent(NEUTRAL, 0.5))


def _features(panels: Panels, name: str, table: pd.DataFrame, locus: Locus) -> None:
    table = table.drop_duplicates(["start", "end", "name"]).sort_values("start")
    table = table.iloc[:: len(table) // _MOST_FEATURES + 1]
    named = 0 < len(table) <= _MOST_NAMES and (table["name"] != "").any()
    lanes = 1 + (named and len(table) > 6)
    panels.panel(24 * lanes if named else 14, plain(name), range=[-0.3, lanes - (0.1 if named else 0.7)], visible=False)
    start, end = table["start"].clip(lower=locus.start).to_numpy(), table["end"].clip(upper=locus.end).to_numpy()
    lane, text = np.arange(len(table)) % lanes, [plain(label) for label in table["name"]]
    bars = segments(start, np.maximum(end, start + locus.width / 500), lane)
    panels.trace(
        "scatter", name=plain(name), mode="lines", line={"color": SECONDARY, "width": 5}, hoverinfo="skip", **bars
    )
    panels.trace(
        "scatter",
        x=(start + end) / 2,
        y=lane,
        mode="text" if named else "markers",
        marker={"opacity": 0},
        text=text,
        textposition="top center",
        textfont={"size": 10},
        hovertemplate="%{text}<extra></extra>",
    )
