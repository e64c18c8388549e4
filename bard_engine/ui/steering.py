"""The controls and gestures that move a view, on whichever page it is."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from bard_engine.data import locus as loci
from bard_engine.data.builds import browser_links
from bard_engine.data.locus import GENOME, Locus
from bard_engine.plots.features import ideogram
from bard_engine.plots.overview import genome_overview
from bard_engine.plots.window import Window, genome_axis
from bard_engine.ui.components import Event, receive
from bard_engine.ui.components.figures import live_chart
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.widgets import bound

_MOVES = (
    ("Pan left", "chevron_left", {"pan": -0.5}),
    ("Pan right", "chevron_right", {"pan": 0.5}),
    ("Zoom in", "zoom_in", {"zoom": 1 / 3}),
    ("Zoom out", "zoom_out", {"zoom": 3}),
)
_PROBES_AROUND_A_CLICK = 100


def window_of(shown: Shown, event: Event) -> Window:
    """The whole of the axis on which an event happened."""
    chrom = event["chrom"]
    if chrom in shown.cohort.chromosomes:
        return Window(shown.cohort, loci.whole_chromosome(shown.cohort, chrom))
    return Window(shown.cohort, GENOME, end_to_end=True)


def call_at(shown: Shown, event: Event, calls: pd.DataFrame, slack: float = 0) -> int | None:
    """The row of the call that is nearest to a click, if one is within reach of it."""
    window = window_of(shown, event)
    calls = window.within(calls.reset_index(drop=True))
    if event["sample"] is not None:
        calls = calls[calls["sample_index"] == event["sample"]]
    start, end = window.ends(calls)
    distance = np.maximum(start - event["x"], event["x"] - end)
    return int(calls.index[distance.argmin()]) if len(calls) and distance.min() <= event["slack"] + slack else None


def file_name(*parts: object) -> str:
    return re.sub(r"[^\w.-]+", "_", " ".join(map(str, parts)).replace(",", ""))[:120]


class Steering:
    """Moves the view that is the attribute `name` of `holder`. Callbacks read it afresh, as clicks can be quick."""

    def __init__(self, shown: Shown, holder: Callable[[], object], name: str) -> None:
        self.shown, self._holder, self._name = shown, holder, name

    @property
    def view(self) -> Locus:
        view = getattr(self._holder(), self._name)
        return Window(self.shown.cohort, view if view and view.chrom in self.shown.cohort.chromosomes else GENOME).locus

    def go(self, locus: Locus) -> None:
        setattr(self._holder(), self._name, locus)

    def find(self, text: str) -> None:
        annotation = self.shown.annotation
        build = self.shown.run.settings.genome_build
        self.go(loci.find(text, self.shown.cohort, annotation.named_places, annotation.bands, build))

    def follow(self, event: Event, calls: pd.DataFrame) -> None:
        """Go to a new range, or to a click: to the one of these calls that is there, or else to the probes there."""
        cohort, window = self.shown.cohort, window_of(self.shown, event)
        if "range" in event:
            self.go(window.between(*event["range"]))
        elif (row := call_at(self.shown, event, calls)) is not None:
            self.go(loci.around(cohort, *calls[["first_index", "last_index"]].iloc[row]))
        elif not event["label"]:
            probe = window.rows.start + int(np.abs(window.positions() - event["x"]).argmin())
            self.go(loci.around(cohort, probe, probe, _PROBES_AROUND_A_CLICK))

    def hear_maps(self, calls: pd.DataFrame) -> None:
        for key in ("overview", "ideogram"):
            receive(key, lambda event: self.follow(event, calls))

    def maps(self, calls: pd.DataFrame) -> None:
        """The whole genome, and the chromosome in view if it has bands."""
        view, bands = self.view, self.shown.annotation.bands
        live_chart(genome_overview(genome_axis(self.shown.cohort), calls, view), "overview", wheel=False)
        with st.container():
            if view != GENOME and bands is not None and (figure := ideogram(bands, view)):
                live_chart(figure, "ideogram", wheel=False)

    def controls(self) -> None:
        cohort, view = self.shown.cohort, self.view
        look = {"label_visibility": "collapsed", "icon": ":material/search:"}
        hint = "chr22:23,990,000-24,250,000, 22q11.21, a gene or a probe"
        bound(st.text_input, "Locus, band, gene or probe", "locus", str(view), self.find, placeholder=hint, **look)

        def move(change: dict[str, float]) -> None:
            self.go(loci.moved(cohort, self.view, **change))

        chromosome = view if view == GENOME else loci.whole_chromosome(cohort, view.chrom)
        buttons: list[tuple[str, str, Any, Any]] = [(label, icon, move, change) for label, icon, change in _MOVES]
        for label, icon, act, argument in (*buttons, ("Whole chromosome", "fit_screen", self.go, chromosome)):
            st.button(
                f":material/{icon}:", key=label, help=label, on_click=act, args=(argument,), disabled=view == GENOME
            )
        if len(cohort.chromosomes) > 1:
            st.button("Genome", help="All chromosomes", on_click=self.go, args=(GENOME,), disabled=view == GENOME)


def links_out(shown: Shown, place: Locus) -> str:
    """Markdown links to the public browsers that have this build."""
    links = browser_links(shown.run.settings.genome_build, *place) if shown.cohort.has_positions and place.chrom else {}
    return " · ".join(f"[{name}]({address})" for name, address in links.items())
