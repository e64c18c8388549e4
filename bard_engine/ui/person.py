"""One person across the genome, with the family or chosen others beneath."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from bard_engine.data.import_report import counted
from bard_engine.data.locus import GENOME, around
from bard_engine.plots import signal
from bard_engine.plots.person import people_figure
from bard_engine.plots.person_report import person_report
from bard_engine.plots.report import BLIND_SPOT_COLUMNS
from bard_engine.plots.wording import quality_in_words, with_derived
from bard_engine.results.inheritance import relatives
from bard_engine.ui import address, legends
from bard_engine.ui.components import Event, receive
from bard_engine.ui.components.figures import live_chart, row_table
from bard_engine.ui.exports import download, exported
from bard_engine.ui.sex_chromosomes import offer_sex_chromosomes
from bard_engine.ui.state.queue import Queue
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.steering import Steering, call_at, file_name, links_out
from bard_engine.ui.widgets import bound, literal, row, show_messages
from bard_engine.ui.widgets import table as show_table

MOST_BESIDE = 6
_PIXELS_ABOVE, _TABLE_PIXELS = 225, 150


def _choose(space: Workspace, name: str) -> None:
    if name != space.place.sample:
        space.place.sample, space.place.beside = name, None


def _first_sample(shown: Shown) -> str:
    """The one with the longest call, who is the likeliest to be of interest."""
    calls = shown.results.calls
    return shown.names[calls["sample_index"].iloc[calls["n_probes"].argmax()] if len(calls) else 0]


@st.fragment
def person_page(space: Workspace, shown: Shown) -> None:
    place, results, steering = space.place, shown.results, Steering(shown, lambda: space.place, "sample_view")

    def arrive(asked: Mapping[str, str]) -> None:
        _choose(space, asked.get("sample", ""))
        steering.find(asked["locus"])

    address.arrive(space, arrive)
    if place.sample not in shown.names:
        if place.sample:
            space.messages.append(("warning", f"{place.sample} is not among the analysed samples."))
        _choose(space, _first_sample(shown))
    sample = shown.names.index(place.sample or "")
    tables = {"own calls": results.calls, "own LOH": results.loh}
    own = {key: table[table["sample_index"] == sample] for key, table in tables.items() if table is not None}
    for key, table in own.items():
        receive(key, functools.partial(_zoom_to_row, steering, table))
    receive("people", lambda event: _gesture(space, steering, event))
    family = relatives(shown.fit.settings.pedigree, results.samples, sample)
    beside = list(family)[:MOST_BESIDE] if place.beside is None else shown.numbers(place.beside)
    people = {sample: ""} | {k: family.get(k, "") for k in beside if k != sample}
    show_messages()
    _header(space, shown, sample, list(people)[1:])
    with row():
        steering.controls()
        st.markdown(f":small[{links_out(shown, steering.view) or '&nbsp;'}]", width="content")
    with row():
        legends.legend(legends.of_a_person(signal.has_baf(shown.fit.data), results.segments is not None))
        offer_sex_chromosomes(space, shown)
    height = max(address.room(_PIXELS_ABOVE + _TABLE_PIXELS), 60 + 170 * len(people))
    figure = people_figure(shown.fit, results, people, steering.view, shown.annotation, height)
    live_chart(figure, "people", file_name(place.sample, steering.view))
    st.caption(
        f"{counted(len(own['own calls']), 'call')}. Quality: {literal(quality_in_words(results.quality.iloc[sample]))}."
    )
    if results.blind_spots is not None:
        _blind_spots(results.blind_spots(sample=sample))
    for key, table in own.items():
        if len(table):
            if key == "own LOH":
                st.caption("Copy-neutral loss of heterozygosity:")
            hidden = ("sample", "sample_flag")
            row_table(with_derived(table, results), results, key, 260, _row_in_view(steering, table), hidden)
    address.write(locus=steering.view, sample=place.sample)


def _blind_spots(spots: pd.DataFrame) -> None:
    if spots.empty:
        st.caption("A loss or a gain of one copy would very likely have been seen at every target.")
        return
    losses, gains = (spots["n_targets"][spots["misses"].str.contains(side)].sum() for side in ("loss", "gain"))
    label = f"A loss could have been missed at {counted(losses, 'target')}, and a gain at {gains:,}"
    with st.expander(f":orange[{label}]"):
        show_table(spots[BLIND_SPOT_COLUMNS])


def _zoom_to_row(steering: Steering, table: pd.DataFrame, event: Event) -> None:
    if event["row"] < len(table):
        steering.go(around(steering.shown.cohort, *table[["first_index", "last_index"]].iloc[event["row"]]))


def _row_in_view(steering: Steering, table: pd.DataFrame) -> int | None:
    """The row that the view was zoomed to."""
    cohort, ends = steering.shown.cohort, table[["first_index", "last_index"]].to_numpy()
    rows = steering.view.rows(cohort)
    inside = np.flatnonzero((ends[:, 0] >= rows.start) & (ends[:, 1] < rows.stop))
    return next((int(row) for row in inside[:20] if around(cohort, *ends[row]) == steering.view), None)


def _header(space: Workspace, shown: Shown, sample: int, beside: list[int]) -> None:
    names, place = shown.names, space.place

    def step(direction: int) -> None:
        _choose(space, names[(names.index(place.sample or "") + direction) % len(names)])

    def report() -> bytes:
        now = space.shown() or shown
        return person_report(now.fit, exported(now, now.results), now.run, sample, now.annotation)

    with row():
        look: dict[str, Any] = {"options": names, "label_visibility": "collapsed"}
        bound(st.selectbox, "Sample", "sample", names[sample], lambda name: _choose(space, name), width=230, **look)
        for label, icon, direction in (
            ("Previous sample", "keyboard_arrow_up", -1),
            ("Next sample", "keyboard_arrow_down", 1),
        ):
            st.button(f":material/{icon}:", key=label, help=label, on_click=step, args=(direction,))
        look |= {"placeholder": "Others to show beneath", "max_selections": MOST_BESIDE}
        chosen = [names[k] for k in beside]
        bound(st.multiselect, "Others", "beside", chosen, lambda new: setattr(place, "beside", tuple(new)), **look)
        words = "One page that opens without a network. Print it from the browser, to paper or PDF."
        download("Report", f"{file_name(names[sample])}_report.html", report, help=words, type="primary")


def _gesture(space: Workspace, steering: Steering, event: Event) -> None:
    """A click on a call zooms to it, and once it fills the view opens it."""
    shown, calls = steering.shown, steering.shown.results.calls
    number = call_at(shown, event, calls) if event.get("sample") is not None and not event["label"] else None
    if number is not None and steering.view == around(shown.cohort, *calls[["first_index", "last_index"]].iloc[number]):
        Queue(space).open(calls, number)
        address.go_to("review")
    if "range" in event or number is not None or steering.view == GENOME:
        steering.follow(event, calls)
