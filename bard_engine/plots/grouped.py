"""The viewer's heatmap and frequencies, and the samples' quality, by the groups of a sample sheet."""

from __future__ import annotations

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from bard_engine.data.sample_sheet import Groups
from bard_engine.plots.binning import Columns, carrier_counts
from bard_engine.plots.heatmap import NAMED_ROW_PIXELS, carriers_in_order, some_carriers
from bard_engine.plots.panels import Panels, steps
from bard_engine.plots.style import GAIN, HIGHLIGHT, LOSS, NEUTRAL, PRIMARY, SECONDARY, plain, styled, translucent

# More groups than this share one frequency track, as lines.
MOST_TRACKS = 4
_LINE_COLOURS = (PRIMARY, SECONDARY, HIGHLIGHT, GAIN, LOSS, NEUTRAL)
_LABEL_PIXELS = 11
_MOST_LETTERS = 14
_LABEL_LOOK = {"bgcolor": "rgba(255,255,255,0.8)", "font": {"size": 10, "color": "#222"}, "borderpad": 0}


def short_name(name: str) -> str:
    """Safe to draw, and short enough for a margin."""
    return plain(name if len(name) <= _MOST_LETTERS else f"{name[: _MOST_LETTERS - 1]}…")


def rows_by_group(groups: Groups, calls: pd.DataFrame, pinned: np.ndarray, most: int) -> dict[str, np.ndarray]:
    """Each group's label and its rows of the heatmap, carriers first. Together they are about `most` at most.

    A label is the group's name and, on a second line, how many of its samples have a call in view.
    """
    called = carriers_in_order(calls)
    room = max(most // len(groups.names), 1)
    blocks = {}
    for name, members in groups.members().items():
        carriers = called[np.isin(called, members)]
        label = f"{plain(name)}<br>{len(carriers):,} of {len(members):,} called"
        carriers = carriers[~np.isin(carriers, pinned)]
        others = np.setdiff1d(members, np.append(carriers, pinned))
        # In proportion, so that the picture does not overstate a frequency; but a few carriers are all shown.
        share = len(carriers) / max(len(carriers) + len(others), 1)
        drawn = some_carriers(calls, carriers, max(round(share * room), room // 10, 1))
        if len(rows := np.append(drawn, others[: room - len(drawn)])):
            blocks[label] = rows
    return blocks


def label_blocks(panels: Panels, blocks: dict[str, np.ndarray], pixels: float) -> None:
    """Rule off the groups in the heatmap that was just drawn, and name those that have room.

    The labels stand in the margin, unless the samples' names do.
    """
    row_pixels = pixels / sum(map(len, blocks.values()))
    in_margin = row_pixels < NAMED_ROW_PIXELS
    top = 0
    free_from = 0.0
    for label, rows in blocks.items():
        if top:
            panels.level(top - 0.5, NEUTRAL)
        if top >= free_from:
            if not in_margin:
                place = {"xref": "paper", "x": 0, "xanchor": "left", "y": top - 0.5, "yanchor": "top"}
                panels.note(label.replace("<br>", ": "), **place, **_LABEL_LOOK)
            else:
                has_room = len(rows) * row_pixels >= 2 * _LABEL_PIXELS
                text = label if has_room else label.partition("<br>")[0]
                panels.margin_note(text, y=top + len(rows) / 2 - 0.5, font={"size": 10})
            free_from = top + _LABEL_PIXELS / row_pixels
        top += len(rows)


def counts_by_column(columns: Columns, calls: pd.DataFrame) -> dict[str, np.ndarray]:
    """How many samples have a loss, and a gain, in each column of the view."""
    first, last = (columns.of_probe(calls[name].to_numpy()) for name in ("first_index", "last_index"))
    return carrier_counts(calls, first, last, len(columns.bounds) - 1)


def frequency_lines(
    panels: Panels, columns: Columns, name: str, counts: dict[str, np.ndarray], size: int, number: int
) -> None:
    """One group's gains and losses as outlines, in a track that it shares with the others."""
    for kind, sign in (("gain", 1), ("loss", -1)):
        if counts[kind].any():
            panels.trace(
                "scatter",
                name=kind,
                mode="lines",
                line={"width": 1, "color": _LINE_COLOURS[number % len(_LINE_COLOURS)]},
                customdata=np.repeat(counts[kind], 2),
                hovertemplate=f"{plain(name)}: %{{customdata}} of {size} with a {kind}<extra></extra>",
                **steps(columns.edges, sign * counts[kind] / size),
            )


def group_boxes(groups: Groups, values: np.ndarray, title: str) -> go.Figure:
    """One measure of the samples, as a box for each group."""
    box = go.Box(
        x=groups.of_sample, y=values, line={"color": PRIMARY, "width": 1.5}, fillcolor=translucent(PRIMARY, 0.2)
    )
    ticks = {"tickvals": list(range(len(groups.names))), "ticktext": list(map(short_name, groups.names))}
    return styled(go.Figure(box), 260).update_layout(xaxis=ticks | {"title": plain(groups.column)}, yaxis_title=title)
