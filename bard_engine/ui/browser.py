"""The genome browser: its summary, its controls and the two charts that steer it."""

from __future__ import annotations

import textwrap

import streamlit as st

from bard_engine.calling.caveats import caveats
from bard_engine.calling.loss import false_share
from bard_engine.data import locus as loci
from bard_engine.data.locus import Locus
from bard_engine.errors import BardError
from bard_engine.plots.overview import genome_overview
from bard_engine.plots.viewer import genome_viewer
from bard_engine.settings import in_app_words
from bard_engine.ui.widgets import bound, chart, choice, guarded, literal, notes, show_messages
from bard_engine.ui.workspace import Shown, Workspace

_MOVES = (
    ("Pan left", "chevron_left", {"pan": -0.5}),
    ("Pan right", "chevron_right", {"pan": 0.5}),
    ("Zoom in", "zoom_in", {"zoom": 1 / 3}),
    ("Zoom out", "zoom_out", {"zoom": 3}),
)
_WARNING_LETTERS = 125
_HEATMAP = "Heatmap shows"


def summary(shown: Shown) -> None:
    results = shown.results
    calls, called = results.calls, results.regions["n_probes"].sum() / len(results.probes)
    losses = int((calls["type"] == "loss").sum())
    st.metric("Calls", f"{len(calls):,}", help="One for each sample and CNV.", width="content")
    st.metric("Losses / gains", f"{losses:,} / {len(calls) - losses:,}", width="content")
    st.metric("Regions", f"{len(results.regions):,}", help="Stretches where some sample is abnormal.", width="content")
    st.metric("Probes called", f"{called:.1%}", width="content")
    st.metric(
        "Expected false",
        f"{false_share(calls['probability'].to_numpy()):.1%}",
        help="The share of the calls that the model expects to be false. The Calibration page tests this.",
        width="content",
    )


def warnings(shown: Shown) -> None:
    """Folded to one line, so that the viewer keeps its room."""
    lines = list(map(in_app_words, [*caveats(shown.results, shown.run.settings), *shown.cohort.report.warnings]))
    with st.container():
        if lines:
            more = f" (and {len(lines) - 1} more)" if len(lines) > 1 else ""
            label = literal(textwrap.shorten(lines[0], _WARNING_LETTERS, placeholder="…") + more)
            with st.expander(f":orange[{label}]", icon=":material/warning:"):
                for line in lines:
                    st.warning(literal(line))


def legend(shown: Shown) -> None:
    least = shown.run.settings.min_probes
    grey = [f"Grey peaks pass the cut-off on fewer than {least} probes, so they make no region."] * (least > 1)
    notes(["Drag across either chart to zoom there. Samples with a call in view come first, outlined.", *grey])
    notes(shown.fit.notes)


def _selection_key(name: str) -> str:
    """A chart keeps its selection for as long as it keeps its key."""
    return f"{name} {st.session_state.get(f'{name} selections', 0)}"


def _take_selection(name: str) -> tuple[float, float] | None:
    selection = st.session_state[_selection_key(name)]["selection"]
    st.session_state[f"{name} selections"] = st.session_state.get(f"{name} selections", 0) + 1
    return next(((min(box["x"]), max(box["x"])) for box in selection["box"]), None)


@st.fragment
def genome_browser(space: Workspace, shown: Shown) -> None:
    """A fragment, so that moving about redraws nothing else."""
    show_messages(space)
    if space.view is not None:
        _overview(space, shown)
        _controls(space, shown, space.view)
        _viewer(space, shown, space.view)


def _overview(space: Workspace, shown: Shown) -> None:
    axis = shown.cached.axis

    def go_there() -> None:
        if chosen := _take_selection("overview"):
            space.view = axis.locus(*chosen)

    figure = genome_overview(axis, shown.results, space.view)
    chart(figure, _selection_key("overview"), toolbar=False, on_select=go_there, selection_mode="box")


def _viewer(space: Workspace, shown: Shown, view: Locus) -> None:
    def zoom_there() -> None:
        if chosen := _take_selection("viewer"):
            space.view = loci.moved(shown.cohort, Locus(view.chrom, round(chosen[0]), round(chosen[1])))

    tracks = {name: table for name, table in (("Known CNVs", space.known), ("Genes", space.genes)) if table is not None}
    figure = genome_viewer(
        shown.fit,
        shown.results,
        view,
        show_probability=st.session_state.get(_HEATMAP) == "Probability",
        annotations=tracks if shown.cohort.has_positions else None,
    )
    chart(figure, _selection_key("viewer"), toolbar=False, on_select=zoom_there, selection_mode="box")


def _controls(space: Workspace, shown: Shown, view: Locus) -> None:
    """Callbacks read `space.view` afresh, since quick clicks can arrive before a redraw."""
    cohort = shown.cohort

    def go(locus: Locus) -> None:
        space.view = locus

    def move(change: dict[str, float]) -> None:
        go(loci.moved(cohort, space.view or view, **change))

    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        bound(
            st.text_input,
            "Locus, probe or gene",
            "locus",
            str(view),
            lambda text: go(loci.find(text, cohort, space.genes)),
            placeholder="chr22:23,990,000-24,250,000, a probe or a gene",
            label_visibility="collapsed",
            icon=":material/search:",
        )
        for label, icon, change in _MOVES:
            st.button(f":material/{icon}:", key=label, help=label, on_click=move, args=(change,))
        whole = loci.whole_chromosome(cohort, view.chrom)
        st.button(":material/fit_screen:", key="Whole chromosome", help="Whole chromosome", on_click=go, args=(whole,))
        step = guarded(lambda direction: go(_neighbour(shown, space.view or view, direction)))
        st.button("Previous call", on_click=step, args=(-1,))
        st.button("Next call", on_click=step, args=(1,))
        choice(_HEATMAP, ["LRR", "Probability"])


def _neighbour(shown: Shown, view: Locus, direction: int) -> Locus:
    """The window on the next call along, wrapping round. Calls with much the same ends are one stop."""
    calls = shown.results.calls if len(shown.results.calls) else shown.results.regions
    if calls.empty:
        raise BardError("There is no call to go to. Raise gamma to call more.")
    return loci.next_stop(shown.cohort, calls, view, direction)
