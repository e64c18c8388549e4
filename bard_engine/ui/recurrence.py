"""On Explore, for tumours: the frequency of gains and losses, and the changes that recur."""

from __future__ import annotations

import streamlit as st

from bard_engine.data import locus as loci
from bard_engine.data.import_report import counted
from bard_engine.plots.features import genes_to_show
from bard_engine.plots.overview import frequency_plot
from bard_engine.plots.window import genome_axis
from bard_engine.results.annotation import Annotation
from bard_engine.results.recurrence import FALSE_DISCOVERY_RATE, tumour_samples
from bard_engine.ui.components import Event, receive
from bard_engine.ui.components.figures import live_chart
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.steering import Steering
from bard_engine.ui.widgets import message, table

_KEY = "recurrence"
_HEADINGS = {"n_carriers": "tumours", "n_expected": "expected by chance"}
_MOST_ROWS_SHOWN = 10
_ROW_PIXELS = 35


def _fold() -> None:
    """So that the place that was chosen comes into view."""
    st.session_state[_KEY] = False


def recurrence_panel(space: Workspace, shown: Shown) -> None:
    found = shown.results.recurrence
    if found is None:
        return
    found = found.sort_values("q_value", kind="stable")
    if "genes" not in found and shown.results.has_positions:
        found = Annotation(genes=genes_to_show(shown.cohort, shown.annotation)).columns_added(found)
    steering = Steering(shown, lambda: space.place, "view")

    def follow(event: Event) -> None:
        steering.follow(event, found[found["scale"] == "focal"])
        _fold()

    def go_to_row() -> None:
        for row in st.session_state["recurrent changes"].selection.rows:
            steering.go(loci.around(shown.cohort, *found[["first_index", "last_index"]].iloc[row]))
            _fold()

    receive("frequencies", follow)

    tumours = tumour_samples(shown.fit)
    focal = int((found["scale"] == "focal").sum())
    label = f"Recurrent changes: {focal} focal, {len(found) - focal} arm-level"
    # Folded at first, since it would push the heatmap off a laptop's screen.
    with st.expander(label, key=_KEY, on_change="rerun"):
        figure = frequency_plot(genome_axis(shown.cohort), shown.results.calls, found, tumours)
        live_chart(figure, "frequencies", "frequencies", wheel=False)
        relative = [message(note) for note in shown.fit.notes if note.startswith("Purity")]
        st.caption(
            f"The focal (◆) and arm-level (▬) changes are commoner among these {counted(len(tumours), 'tumour')} than "
            f"chance would make them, at a false discovery rate of {FALSE_DISCOVERY_RATE:.0%}. {' '.join(relative)}"
        )
        if not shown.run.settings.genome_build and not space.source.bundle:
            st.caption(
                ":orange[Choose the genome build under Data, Genome.] Without it the centromeres are guessed, and a "
                "focal change can pass for that of an arm."
            )
        if len(found):
            listed = found.drop(columns=["log10_q", "region_start", "region_end"]).rename(columns=_HEADINGS)
            listed["q_value"] = [f"{value:.1e}" for value in found["q_value"]]
            height = _ROW_PIXELS * (1 + min(len(found), _MOST_ROWS_SHOWN)) + 3
            table(listed, key="recurrent changes", on_select=go_to_row, selection_mode="single-row", height=height)
