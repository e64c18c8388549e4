"""One person's LRR and BAF as panels, and the figure that stacks a few people."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bard_engine.calling.annotation import Annotation
from bard_engine.calling.results import Results
from bard_engine.calling.review import is_rejected
from bard_engine.data.locus import Locus
from bard_engine.inference.fit import Fit
from bard_engine.plots import signal
from bard_engine.plots.features import context_tracks
from bard_engine.plots.panels import Panels, sample_labels, segments
from bard_engine.plots.style import HIGHLIGHT, NEUTRAL, PRIMARY, SECONDARY, TYPE_COLOURS, plain, translucent
from bard_engine.plots.window import Window
from bard_engine.preprocess import robust
from bard_engine.preprocess.prepare import Prepared

# Beyond this many probes, dots become an image, in which each still leaves its mark.
MOST_DOTS = 2500
_IMAGE_COLUMNS, _IMAGE_ROWS, _LINE_POINTS = 500, 90, 500
_MOST_CALLS, _MOST_NAMED_PROBES = 1000, 400
_BAF_LIMITS = (-0.08, 1.08)
_NO_CALLS = pd.DataFrame(columns=["type", "first_index", "last_index"])


def _by_look(calls: pd.DataFrame) -> list[tuple[str, bool, pd.DataFrame]]:
    """Groups of calls with their colour, and whether they are rejected."""
    looks = np.where(is_rejected(calls), "rejected", calls["type"].to_numpy(object))
    return [
        (TYPE_COLOURS.get(look, NEUTRAL), look == "rejected", calls[looks == look]) for look in dict.fromkeys(looks)
    ]


def _dots(panels: Panels, name: str, values: np.ndarray, limits: tuple[float, float], calls: pd.DataFrame) -> None:
    """Values beyond the limits are drawn at the edge. Those in a call take its colour."""
    window, (low, high) = panels.window, limits
    x, shown = window.positions(), values.clip(low + 0.02 * (high - low), high - 0.02 * (high - low))
    known = ~np.isnan(values)
    colours = np.zeros(len(values), np.int8)
    looks = _by_look(calls)
    for number, (_, _, group) in enumerate(looks, 1):
        for first, last in group[["first_index", "last_index"]].to_numpy() - window.rows.start:
            colours[max(first, 0) : last + 1] = number
    named = len(values) <= _MOST_NAMED_PROBES
    probes = np.array([plain(probe) for probe in window.cohort.probes["probe"].array[window.rows]] if named else [])
    for number, colour in enumerate([NEUTRAL, *(look[0] for look in looks)]):
        chosen = known & (colours == number)
        if len(values) > MOST_DOTS and np.count_nonzero(chosen) > MOST_DOTS / 10:
            _image(panels, name, x[chosen], shown[chosen], limits, colour)
            continue
        hover = {"text": probes[chosen].tolist()} if named else {}
        place = "%{text}<br>" * named + "%{x:,d}<br>" * (window.genome is None)
        panels.trace(
            "scatter",
            name=name,
            x=x[chosen].astype(np.float64),
            y=shown[chosen],
            customdata=values[chosen],
            mode="markers",
            marker={"size": 5 if len(values) < 150 else 4 if named else 2.5, "color": colour},
            hovertemplate=f"{place}{name} %{{customdata:.2f}}<extra></extra>",
            **hover,
        )


def _image(panels: Panels, name: str, x: np.ndarray, y: np.ndarray, limits: tuple[float, float], colour: str) -> None:
    window, (low, high) = panels.window, limits
    dx, dy = window.width / _IMAGE_COLUMNS, (high - low) / _IMAGE_ROWS
    cell = ((y - low) / dy).astype(np.int64) * _IMAGE_COLUMNS + ((x - window.low) / dx).astype(np.int64)
    counts = np.bincount(cell, minlength=_IMAGE_ROWS * _IMAGE_COLUMNS).reshape(_IMAGE_ROWS, -1)
    shade = np.where(counts > 0, 110 + 145 * np.log(counts.clip(1)) / np.log(max(counts.max(), 2)), 0).astype(np.uint8)
    grid = {"x0": window.low + dx / 2, "dx": dx, "y0": low + dy / 2, "dy": dy, "z": shade}
    scale = {"colorscale": [[0, translucent(colour, 0)], [1, translucent(colour, 1)]], "zmin": 0, "zmax": 255}
    panels.trace("heatmap", name=name, showscale=False, hoverinfo="skip", **grid, **scale)


def lrr_dots(panels: Panels, values: np.ndarray, limits: tuple[float, float], calls: pd.DataFrame = _NO_CALLS) -> None:
    """Among many probes, a running median shows the level."""
    panels.level(0, translucent(NEUTRAL, 0.6))
    _dots(panels, "LRR", values, limits, calls)
    if len(values) > _MOST_NAMED_PROBES:
        x, size = panels.window.positions(), max(len(values) // _LINE_POINTS, 9)
        middle = x[np.minimum(np.arange(0, len(x), size) + size // 2, len(x) - 1)].astype(np.float64)
        level = robust.median(robust.binned(values[:, None], size), axis=1)[:, 0].clip(*limits)
        gaps = np.flatnonzero(np.diff(middle) > max(panels.window.width / 30, 5 * np.median(np.diff(middle)))) + 1
        line = {"x": np.insert(middle, gaps, np.nan), "y": np.insert(level, gaps, np.nan), "mode": "lines"}
        hover = f"median of {size} probes: %{{y:.2f}}<extra></extra>"
        panels.trace("scatter", name="median", line={"color": PRIMARY, "width": 1}, hovertemplate=hover, **line)


def lrr_limits(values: np.ndarray, calls: pd.DataFrame) -> tuple[float, float]:
    """Wide enough for the noise and the calls, and the same from one sound call to the next."""
    spread = float(np.nan_to_num(robust.spread(values[:: len(values) // 5000 + 1]))) if len(values) else 0.0
    means = calls["mean_lrr"].to_numpy(float)
    reach = min(3.5 * spread, 2.0)
    return min(-1.2, -reach, 1.3 * means.min(initial=0) - 0.3), max(1.0, reach, 1.3 * means.max(initial=0) + 0.3)


def call_lines(panels: Panels, calls: pd.DataFrame) -> None:
    """Each call's mean. One too short to see at this scale gets a diamond."""
    for colour, rejected, group in _by_look(calls):
        (start, end), mean = panels.window.ends(group), group["mean_lrr"].to_numpy(float)
        text = np.array([call_in_words(call) for call in group.to_dict("records")])
        line = {"color": colour, "width": 2.5, "dash": "dot" if rejected else "solid"}
        hover = {"hovertext": np.repeat(text, 3).tolist(), "hoverinfo": "text"}
        name = "rejected call" if rejected else "fitted mean"
        panels.trace("scatter", name=name, mode="lines", line=line, **hover, **segments(start, end, mean))
        if (short := end - start < panels.window.width / 120).any():
            marker = {"color": colour, "size": 8, "symbol": "x-thin-open" if rejected else "diamond"}
            places = {"x": (start + end)[short] / 2, "y": mean[short], "hovertext": text[short].tolist()}
            panels.trace("scatter", name="short calls", mode="markers", marker=marker, hoverinfo="text", **places)


def call_in_words(call: Mapping) -> str:
    """For a hover label."""
    extras = [
        f"probability {call['probability']:.3f}",
        f"in {call['cell_fraction']:.0%} of cells" * (call["cell_fraction"] < 1),
        str(call.get("inheritance", "")).replace("_", " ").replace("unknown", "inheritance unknown"),
        f"sample flagged: {plain(call['sample_flag'])}" if call.get("sample_flag") else "",
        call.get("review", ""),
    ]
    return (
        f"{call['type']}, {call['n_probes']:,} probes, mean {call['mean_lrr']:.2f}<br>{', '.join(filter(None, extras))}"
    )


def expected_baf(copies: int, cell_fraction: float) -> list[float]:
    """Where heterozygous probes lie when this share of the cells has so many copies. Two stands for two alike."""
    total = cell_fraction * copies + 2 * (1 - cell_fraction)
    alleles = range(1, copies) if copies > 2 else (0, copies)
    return sorted({(cell_fraction * b + 1 - cell_fraction) / total for b in alleles}) if total > 0 else []


def baf_panel(
    panels: Panels,
    data: Prepared,
    sample: int,
    height: float,
    calls: pd.DataFrame = _NO_CALLS,
    loh: pd.DataFrame | None = None,
) -> None:
    """With the bands that the sample's calls and copy-neutral stretches predict. Nothing if it has no BAF here."""
    window = panels.window
    if not signal.has_baf(data) or np.isnan(values := signal.baf(data, window.rows, sample)).all():
        return
    panels.panel(height, "BAF", samples=[sample], range=list(_BAF_LIMITS), tickvals=[0, 0.5, 1])
    panels.level(0.5, translucent(NEUTRAL, 0.35))
    _dots(panels, "BAF", values, _BAF_LIMITS, calls)
    groups = [(colour, group) for colour, rejected, group in _by_look(calls) if not rejected]
    if loh is not None and len(own := window.within(loh[loh["sample_index"] == sample])):
        groups.append((SECONDARY, own.assign(copy_number=2)))
    for colour, group in groups:
        bands = [
            (start, end, level)
            for start, end, copies, fraction in zip(
                *window.ends(group), group["copy_number"].clip(upper=6), group["cell_fraction"], strict=True
            )
            for level in expected_baf(copies, fraction)
        ]
        if bands:
            what = "copy-neutral loss of heterozygosity" if colour == SECONDARY else "this call"
            look = {"line": {"color": translucent(colour, 0.55), "width": 3}, "mode": "lines"}
            hover = f"expected for {what}: %{{y:.2f}}<extra></extra>"
            panels.trace("scatter", name="expected BAF", hovertemplate=hover, **look, **segments(*np.array(bands).T))


def own_calls(window: Window, calls: pd.DataFrame, sample: int) -> pd.DataFrame:
    return window.within(calls[calls["sample_index"].to_numpy() == sample]).head(_MOST_CALLS)


def person_title(results: Results, sample: int, role: str = "") -> str:
    flag = results.quality["flag"].iloc[sample]
    warning = f' <span style="color:{HIGHLIGHT}">flagged: {plain(flag)}</span>' if flag else ""
    return f"<b>{sample_labels(results.samples)[sample]}</b>{f', {role}' * bool(role)}{warning}"


def person_panels(panels: Panels, fit: Fit, results: Results, sample: int, role: str, height: float) -> None:
    """Cleaned LRR over BAF."""
    calls = own_calls(panels.window, results.calls, sample)
    values = signal.cleaned(fit.data, panels.window.rows, sample)
    limits = lrr_limits(values, calls)
    panels.panel(height, "LRR", person_title(results, sample, role), [sample], range=list(limits), nticks=5)
    lrr_dots(panels, values, limits, calls)
    call_lines(panels, calls)
    baf_panel(panels, fit.data, sample, max(0.75 * height, 50), calls, results.loh)


def people_figure(
    fit: Fit,
    results: Results,
    people: Mapping[int, str],
    view: Locus,
    annotation: Annotation | None = None,
    height: float | None = None,
) -> go.Figure:
    """`people` are sample numbers, each with its relation to the first, who gets more room."""
    panels = Panels(Window(fit.data.cohort, view))
    for number, (sample, role) in enumerate(people.items()):
        person_panels(panels, fit, results, sample, role, 85 if number else 130)
    context_tracks(panels, annotation)
    return panels.figure(height)
