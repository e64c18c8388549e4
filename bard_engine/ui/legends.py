"""One line that names each colour and shape of the figure below it."""

from __future__ import annotations

from collections.abc import Iterable

import streamlit as st

from bard_engine.plots.style import GAIN, HIGHLIGHT, INK, LOSS, NEUTRAL, PRIMARY, SECONDARY, TYPE_COLOURS, translucent
from bard_engine.ui.widgets import worded

# How a swatch is drawn, in CSS, and what it stands for.
Entry = tuple[str, str]


def _area(colour: str, opacity: float = 1.0) -> str:
    return f"height: 0.8em; background: {translucent(colour, opacity)}"


def _line(colour: str, style: str = "solid", pixels: int = 2) -> str:
    return f"height: 0; vertical-align: middle; border-top: {pixels}px {style} {colour}"


_CHANGES = [(_area(LOSS), "loss"), (_area(GAIN), "gain")]
_HATCHED = f"height: 0.8em; background: repeating-linear-gradient(135deg, {NEUTRAL} 0 1px, transparent 1px 4px)"
_OF_THE_VIEWER = [
    (f"height: 0.8em; border: 1px solid {NEUTRAL}", "call"),
    (_HATCHED, "rejected"),
    (_area(PRIMARY, 0.4), "chance that someone has a CNV"),
    (_line(PRIMARY, pixels=4), "region"),
    (_area(NEUTRAL, 0.45), "too few probes"),
    (_line(HIGHLIGHT, "dashed"), "cut-off"),
]
OF_THE_MEAN_PRIOR = [(_area(NEUTRAL), "data"), (_area(LOSS, 0.4), "a loss"), (_area(GAIN, 0.4), "a gain")]
_ALLELES = [(_area(PRIMARY, 0.45), "balanced alleles"), (_area(SECONDARY), "imbalance")]


def _of_one_sample(has_baf: bool, colour: str = LOSS) -> list[Entry]:
    return [*_CHANGES, (_line(colour, pixels=3), "a call's mean, or its expected BAF" if has_baf else "a call's mean")]


def of_a_person(has_baf: bool, has_segments: bool) -> list[Entry]:
    return [
        *_of_one_sample(has_baf),
        (f"width: 0.6em; {_area(LOSS)}; rotate: 45deg; height: 0.6em", "short call"),
        *([(_area(SECONDARY), "copy-neutral LOH")] if has_baf else []),
        (_area(NEUTRAL), "no call"),
        *([(_line(INK), "a segment's mean")] if has_segments else []),
        (_line(PRIMARY), "running median"),
        (_line(NEUTRAL, "dotted"), "rejected"),
    ]


def of_a_call(has_baf: bool, kind: str) -> list[Entry]:
    colour = TYPE_COLOURS.get(kind, LOSS)
    return [
        *_of_one_sample(has_baf, colour),
        (f"width: 0; height: 0.8em; border-left: 2px dotted {NEUTRAL}", "its ends"),
        (_area(colour, 0.2), "where they may lie (95%)"),
        (_area(NEUTRAL, 0.25), "90% of non-carriers"),
        (_line(PRIMARY), "a CNV in one plausible reading of the data (a draw)"),
    ]


def of_the_viewer(mode: str) -> list[Entry]:
    return [*_ALLELES, *_CHANGES, *_OF_THE_VIEWER] if mode == "BAF" else [*_CHANGES, *_OF_THE_VIEWER]


def legend(entries: Iterable[Entry]) -> None:
    """The entries are the app's own words, never a user's."""
    items = (f'<span><i style="{look}"></i>{worded(words)}</span>' for look, words in entries)
    st.html(f'<div class="bard-legend">{"".join(items)}</div>', width="stretch")
