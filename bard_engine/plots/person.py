"""One person's LRR and BAF as panels, and the figure that stacks a few people."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bard_engine.data.locus import Locus
from bard_engine.inference.fit import Fit
from bard_engine.normalise.signal import Signal
from bard_engine.plots import signal
from bard_engine.plots.features import context_tracks
from bard_engine.plots.panels import Panels, sample_labels, segments
from bard_engine.plots.records import Call, by_colour, calls_in
from bard_engine.plots.style import HIGHLIGHT, INK, NEUTRAL, PRIMARY, SECONDARY, Sketch, plain, translucent
from bard_engine.plots.window import Window
from bard_engine.results.annotation import Annotation
from bard_engine.results.record import Results
from bard_engine.summaries import robust

# Beyond this many probes, dots become an image, in which each still leaves its mark.
MOST_DOTS = 2500
_IMAGE_COLUMNS, _IMAGE_ROWS, _LINE_POINTS = 500, 90, 500
_MOST_NAMED_PROBES = 400
_BAF_LIMITS = (-0.08, 1.08)


def _dots(panels: Panels, name: str, values: np.ndarray, limits: tuple[float, float], calls: Sequence[Call]) -> None:
    """Values beyond the limits are drawn at the edge. Those in a call take its colour."""
    window, (low, high) = panels.window, limits
    x, shown = window.positions(), values.clip(low + 0.02 * (high - low), high - 0.02 * (high - low))
    known = ~np.isnan(values)
    colours = np.zeros(len(values), np.int8)
    groups = by_colour([call for call in calls if not call.rejected])
    for number, group in enumerate(groups.values(), 1):
        for call in group:
            colours[max(call.first_index - window.rows.start, 0) : call.last_index - window.rows.start + 1] = number
    named = len(values) <= _MOST_NAMED_PROBES
    probes = np.array(
        [plain(probe) for probe in window.cohort.probes["probe"].array[window.rows].tolist()] if named else []
    )
    for number, colour in enumerate([NEUTRAL, *groups]):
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


def lrr_dots(panels: Panels, values: np.ndarray, limits: tuple[float, float], calls: Sequence[Call] = ()) -> None:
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


def lrr_limits(values: np.ndarray, calls: Sequence[Call]) -> tuple[float, float]:
    """Wide enough for the noise and the calls, and the same from one sound call to the next."""
    steps = np.diff(values[:: len(values) // 5000 + 1])
    reach = min(2.5 * float(np.nan_to_num(robust.spread(steps))), 2.0) if len(steps) else 0.0
    # Among many probes, one deep deletion must not flatten all the rest.
    means = np.array([call.mean_lrr for call in calls]).clip(*((-1.3, 1.3) if len(values) > MOST_DOTS else (-9, 9)))
    return min(-1.2, -reach, 1.3 * means.min(initial=0) - 0.3), max(1.0, reach, 1.3 * means.max(initial=0) + 0.3)


def call_lines(panels: Panels, calls: Sequence[Call], limits: tuple[float, float]) -> None:
    """Each call's mean. One too short to see at this scale gets a diamond."""
    for colour, group in by_colour(calls).items():
        start, end, mean = np.array([(call.start, call.end, call.mean_lrr) for call in group]).T
        mean = mean.clip(0.93 * limits[0], 0.93 * limits[1])
        text, rejected = np.array([call.in_words(panels.labels.probes) for call in group]), group[0].rejected
        line = {"color": colour, "width": 2.5, "dash": "dot" if rejected else "solid"}
        hover = {"hovertext": np.repeat(text, 3).tolist(), "hoverinfo": "text"}
        name = "rejected call" if rejected else "fitted mean"
        panels.trace("scatter", name=name, mode="lines", line=line, **hover, **segments(start, end, mean))
        if (short := end - start < panels.window.width / 120).any():
            marker = {"color": colour, "size": 8, "symbol": "x-thin-open" if rejected else "diamond"}
            places = {"x": (start + end)[short] / 2, "y": mean[short], "hovertext": text[short].tolist()}
            panels.trace("scatter", name="short calls", mode="markers", marker=marker, hoverinfo="text", **places)


def _uncalled_segments(panels: Panels, table: pd.DataFrame, sample: int, limits: tuple[float, float]) -> None:
    """A tumour's other segments, each at its mean."""
    own = table[panels.window.holds(table) & (table["sample_index"].to_numpy() == sample)]
    own = own[own["state"].isin(["neutral", "neutral_loh"])]
    lines = segments(*panels.window.ends(own), own["mean_lrr"].to_numpy().clip(*limits))
    hover = "a segment without a call, mean %{y:.2f}<extra></extra>"
    panels.trace(
        "scatter", name="segments", mode="lines", line={"color": INK, "width": 2}, hovertemplate=hover, **lines
    )


def expected_baf(copies: int, cell_fraction: float) -> list[float]:
    """Where heterozygous probes lie when this share of the cells has so many copies. Two stands for two alike."""
    total = cell_fraction * copies + 2 * (1 - cell_fraction)
    alleles = range(1, copies) if copies > 2 else (0, copies)
    return sorted({(cell_fraction * b + 1 - cell_fraction) / total for b in alleles}) if total > 0 else []


def baf_panel(panels: Panels, data: Signal, sample: int, height: float, calls: Sequence[Call] = ()) -> None:
    """With the bands that the sample's calls and copy-neutral stretches predict. Nothing if it has no BAF here."""
    window = panels.window
    if not signal.has_baf(data) or np.isnan(values := signal.baf(data, window.rows, sample)).all():
        return
    panels.panel(height, "BAF", samples=[sample], range=list(_BAF_LIMITS), tickvals=[0, 0.5, 1])
    panels.level(0.5, translucent(NEUTRAL, 0.35))
    _dots(panels, "BAF", values, _BAF_LIMITS, calls)
    for colour, group in by_colour([call for call in calls if not call.rejected]).items():
        # With one copy to begin with, no probe is heterozygous, whatever is lost or gained.
        diploid = data.ploidy(np.array([call.first_index for call in group]), np.full(len(group), sample)) == 2
        levels = (
            expected_baf(min(call.copy_number, 6), call.cell_fraction) if both else []
            for call, both in zip(group, diploid, strict=True)
        )
        bands = [(call.start, call.end, level) for call, own in zip(group, levels, strict=True) for level in own]
        if bands:
            what = "copy-neutral loss of heterozygosity" if colour == SECONDARY else "this call"
            look = {"line": {"color": translucent(colour, 0.55), "width": 3}, "mode": "lines"}
            hover = f"expected for {what}: %{{y:.2f}}<extra></extra>"
            panels.trace("scatter", name="expected BAF", hovertemplate=hover, **look, **segments(*np.array(bands).T))


def person_title(results: Results, sample: int, role: str = "") -> str:
    flag = results.quality["flag"].iloc[sample]
    warning = f' <span style="color:{HIGHLIGHT}">flagged: {plain(flag)}</span>' if flag else ""
    name = sample_labels(results.samples)[sample]
    return f"<b>{name}</b>{f', {role}' * (role not in ('', name))}{warning}"


def person_panels(panels: Panels, fit: Fit, results: Results, sample: int, role: str, height: float) -> None:
    """Cleaned LRR over BAF."""
    calls = calls_in(panels.window, results.calls, [sample])
    values = signal.cleaned(fit.data, panels.window.rows, sample)
    limits = lrr_limits(values, calls)
    panels.panel(height, "LRR", person_title(results, sample, role), [sample], range=list(limits), nticks=5)
    lrr_dots(panels, values, limits, calls)
    call_lines(panels, calls, limits)
    if results.segments is not None:
        _uncalled_segments(panels, results.segments, sample, limits)
    baf_panel(panels, fit.data, sample, max(0.75 * height, 50), calls + calls_in(panels.window, results.loh, [sample]))


def people_figure(
    fit: Fit,
    results: Results,
    people: Mapping[int, str],
    view: Locus,
    annotation: Annotation | None = None,
    height: float | None = None,
) -> Sketch:
    """`people` are sample numbers, each with its relation to the first, who gets more room."""
    panels = Panels(Window(fit.data.cohort, view))
    for number, (sample, role) in enumerate(people.items()):
        person_panels(panels, fit, results, sample, role, 85 if number else 130)
    own = results.calls[results.calls["sample_index"].to_numpy() == next(iter(people))]
    context_tracks(panels, annotation, calls=own)
    return panels.sketch(height)
