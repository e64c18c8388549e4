"""The genome viewer: probability track, heatmap, frequencies and annotations on one axis."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bard_engine.data.locus import Locus
from bard_engine.data.sample_sheet import Groups
from bard_engine.inference.fit import Fit
from bard_engine.plots import grouped
from bard_engine.plots.binning import Columns, columns_of
from bard_engine.plots.features import context_tracks
from bard_engine.plots.heatmap import Heatmap, carriers_in_order, extent, some_carriers
from bard_engine.plots.panels import GAP_PIXELS, MARGIN, Panels, segments, steps
from bard_engine.plots.style import HIGHLIGHT, NEUTRAL, PRIMARY, TYPE_COLOURS, Sketch, plain, translucent
from bard_engine.plots.window import Window
from bard_engine.results.annotation import Annotation
from bard_engine.results.loss import cut_off
from bard_engine.results.record import Results
from bard_engine.results.review import is_rejected

MOST_ROWS = 300
# Regions are drawn just above the probabilities.
REGION_LEVEL = 1.12
_TRACK_PIXELS = 34
_GROUP_TRACK_PIXELS = 22
_MOST_REGIONS, _MOST_DOTS = 2000, 80
_ROW_PIXELS, _OTHER_PIXELS = 13, 215
_PIXELS_PER_LETTER, _MOST_LETTERS = 6.2, 32


def genome_viewer(fit: Fit, results: Results, locus: Locus, **options: Any) -> go.Figure:
    return viewer_sketch(fit, results, locus, **options).figure()


def viewer_sketch(
    fit: Fit,
    results: Results,
    locus: Locus,
    *,
    mode: str = "LRR",
    pinned: Sequence[int] = (),
    groups: Groups | None = None,
    annotation: Annotation | None = None,
    known: pd.DataFrame | None = None,
    height: float = 470,
) -> Sketch:
    """`mode` is one of the heatmap's, and `pinned` are sample numbers that stay on top."""
    label_pixels = _PIXELS_PER_LETTER * min(max(map(len, results.samples)), _MOST_LETTERS) + 12
    window = Window(fit.data.cohort, locus)
    panels = Panels(window, max(label_pixels, MARGIN["l"]))
    if window.rows.start == window.rows.stop:
        panels.panel(height, visible=False)
        panels.trace("scatter", x=[], y=[])
        panels.note(
            panels.labels.reworded("No probes here. Zoom out or move on."), xref="paper", x=0.5, yref="paper", y=0.5
        )
    else:
        columns, calls = columns_of(fit, window.locus), window.within(results.calls)
        _probability_track(panels, fit, columns, window.within(results.regions))
        on_top = np.array(pinned, np.int64)
        pixels = max(height - _OTHER_PIXELS, 150)
        if groups is None:
            _rows(panels, fit, columns, calls, mode, on_top, pixels)
        else:
            _grouped_rows(panels, fit, columns, calls, mode, on_top, pixels, groups)
        members = groups.members() if groups else {"": np.arange(len(results.samples))}
        _frequencies(panels, columns, calls[~is_rejected(calls)], members)
    context_tracks(panels, annotation, known)
    return panels.sketch(height, shaded=False)


def _rows(
    panels: Panels, fit: Fit, columns: Columns, calls: pd.DataFrame, mode: str, pinned: np.ndarray, pixels: float
) -> None:
    """The pinned samples, those with a call in view, and the rest."""
    called = carriers_in_order(calls)
    called = called[~np.isin(called, pinned)]
    rest = np.setdiff1d(np.arange(len(fit.samples)), np.append(called, pinned))
    carriers = some_carriers(calls, called, MOST_ROWS)
    others = rest[: max(MOST_ROWS - len(carriers), 20)]
    row = max(_ROW_PIXELS, pixels / len(fit.samples))
    for_pinned = min(len(pinned) * max(row, 16), pixels * (0.4 if len(pinned) < len(fit.samples) else 1))
    for_carriers = min(len(carriers) * row, pixels - for_pinned - min(50, row * len(rest)))
    groups = (
        (pinned, pinned, for_pinned, "pinned"),
        (carriers, called, for_carriers, "with<br>a call here"),
        (others, rest, pixels - for_pinned - for_carriers, "without<br>a call here"),
    )
    heatmap = Heatmap(fit, columns, calls, np.concatenate([pinned, carriers, others]), mode)
    for number, (members, whole, height, words) in enumerate(group for group in groups if len(group[0])):
        count = f"{len(members):,}" + (f" of {len(whole):,}" if len(members) < len(whole) else "")
        title = "Pinned" * (members is pinned)
        heatmap.draw(panels, members.tolist(), height, f"{count}<br>{words}", title, key=number == 0)


def _grouped_rows(
    panels: Panels,
    fit: Fit,
    columns: Columns,
    calls: pd.DataFrame,
    mode: str,
    pinned: np.ndarray,
    pixels: float,
    groups: Groups,
) -> None:
    """The pinned samples, and then each group in turn."""
    blocks = ({"Pinned": pinned} if len(pinned) else {}) | grouped.rows_by_group(groups, calls, pinned, MOST_ROWS)
    samples = np.concatenate(list(blocks.values()))
    count = f"{len(samples):,}" + (f" of {len(fit.samples):,}" if len(samples) < len(fit.samples) else "")
    # The further frequency tracks take their room from the heatmap.
    pixels = max(pixels - (_GROUP_TRACK_PIXELS + GAP_PIXELS) * (min(len(groups.names), grouped.MOST_TRACKS) - 1), 100)
    title = f"{count} samples by {grouped.short_name(groups.column)}"
    Heatmap(fit, columns, calls, samples, mode).draw(panels, samples.tolist(), pixels, "", title, key=True)
    grouped.label_blocks(panels, blocks, pixels)


def _probability_track(panels: Panels, fit: Fit, columns: Columns, regions: pd.DataFrame) -> None:
    peaks, threshold = columns.highest(fit.p_abnormal), cut_off(fit.settings.gamma)
    panels.panel(49, "P(abnormal)", range=[-0.03, 1.18], tickvals=[0, 1])
    # Peaks too short to make a region are greyed: on a real array they outnumber the rest.
    too_short = peaks >= threshold
    for first, last in columns.of_probe(regions[["first_index", "last_index"]].to_numpy()):
        too_short[first : last + 1] = False
    for name, colour, shown in (("too short", NEUTRAL, too_short), ("P(abnormal)", PRIMARY, ~too_short)):
        line = {"color": colour, "width": 1.2 if colour == PRIMARY else 0}
        fill = {"fill": "tozeroy", "fillcolor": translucent(colour, 0.3 if colour == PRIMARY else 0.45)}
        outline = steps(columns.edges, np.where(shown, peaks, 0))
        panels.trace("scatter", name=name, mode="lines", line=line, hoverinfo="skip", **fill, **outline)
    names = fit.probes["probe"].array.take(columns.bounds[:-1].clip(max=len(fit.probes) - 1))
    counts = np.diff(columns.bounds)
    text = [
        plain(name) if count == 1 else f"highest of {count} probes" for name, count in zip(names, counts, strict=True)
    ]
    dots = {"mode": "markers", "marker": {"color": PRIMARY, "size": 4}}
    hover = {"text": text, "hovertemplate": "%{text}<br>P(abnormal) %{y:.3f}<extra></extra>"}
    look = dots if len(peaks) <= _MOST_DOTS else {"mode": "lines", "line": {"color": PRIMARY, "width": 0}}
    panels.trace("scatter", x=columns.centres, y=peaks, **hover, **look)
    rejected = is_rejected(regions)
    for name, colour, group in (("regions", PRIMARY, regions[~rejected]), ("rejected", NEUTRAL, regions[rejected])):
        bars = segments(*extent(columns, group.head(_MOST_REGIONS)), REGION_LEVEL)
        panels.trace("scatter", name=name, mode="lines", line={"color": colour, "width": 4}, hoverinfo="skip", **bars)
    panels.level(threshold, HIGHLIGHT, "dash")
    panels.note(f"cut-off<br>{threshold:.3g}", xref="paper", x=1, xanchor="left", y=threshold, align="left")


def _frequencies(panels: Panels, columns: Columns, calls: pd.DataFrame, groups: dict[str, np.ndarray]) -> None:
    """The shares of each group's samples with a gain and with a loss, on one scale. The whole cohort has no name."""
    counts = {
        name: grouped.counts_by_column(columns, calls[calls["sample_index"].isin(members)])
        for name, members in groups.items()
    }
    highest = max(count.max() / len(groups[name]) for name in groups for count in counts[name].values())
    top = float(max(highest, 1 / sum(map(len, groups.values()))))
    axis: dict[str, Any] = {"tickvals": [-top, top], "ticktext": [f"{top:.0%}" if top >= 0.01 else f"{top:.1%}"] * 2}
    axis["range"] = [-1.1 * top, 1.1 * top]
    if len(groups) > grouped.MOST_TRACKS:
        panels.panel(2 * _TRACK_PIXELS, "Gains<br>Losses<br>by group", fixed=True, **axis)
        for number, (name, members) in enumerate(groups.items()):
            grouped.frequency_lines(panels, columns, name, counts[name], len(members), number)
        panels.level(0, translucent(NEUTRAL, 0.5))
        return
    for number, (name, members) in enumerate(groups.items()):
        # The tracks share their scale, so the first alone shows it.
        label = grouped.short_name(name) or "Gains<br>Losses"
        title = "Each group's share with a gain (up) or a loss (down)" * (number == 0 and bool(name))
        panels.panel(_GROUP_TRACK_PIXELS if name else _TRACK_PIXELS, label, title, showticklabels=number == 0, **axis)
        _frequency_areas(panels, columns, counts[name], len(members))


def _frequency_areas(panels: Panels, columns: Columns, counts: dict[str, np.ndarray], samples: int) -> None:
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
