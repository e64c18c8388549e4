"""The genome browser: its warnings, its controls and the charts that steer it."""

from __future__ import annotations

import json
import textwrap

import numpy as np
import streamlit as st

from bard_engine.data import locus as loci
from bard_engine.data.locus import GENOME, Locus
from bard_engine.errors import BardError
from bard_engine.plots import signal
from bard_engine.plots.gamma_preview import gamma_preview
from bard_engine.plots.heatmap import MODES
from bard_engine.plots.viewer import viewer_sketch
from bard_engine.results.caveats import LOOKS_LIKE_TUMOURS, NOT_MEASURED, caveats
from bard_engine.settings import in_app_words
from bard_engine.ui import address, legends
from bard_engine.ui.components import Event, receive
from bard_engine.ui.components.figures import live_chart
from bard_engine.ui.gamma import marked_steps, slider_steps
from bard_engine.ui.sex_chromosomes import offer_sex_chromosomes
from bard_engine.ui.sheet import chosen_groups, group_picker
from bard_engine.ui.state.queue import Queue
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.status import why_no_calls
from bard_engine.ui.steering import Steering, call_at, file_name, links_out
from bard_engine.ui.widgets import bound, guarded, literal, message, row, show_messages, worded

_WARNING_LETTERS = 125
_PIXELS_ABOVE = 300
_GESTURES = """
- **Wheel** to zoom, **drag** to pan, **Shift + drag** to zoom to a stretch.
- **Click a call** to review it. **Click a name**, or Shift + click a row, to pin it.
- **Click or drag** on the strip at the top, or on the ideogram, to go there.
- The strip's heights go with the square root of the number of carriers, so that one shows beside a hundred.
- Samples with a call in view come first. In the BAF mode, a blank stretch has no heterozygous probes.
"""


def warnings(shown: Shown) -> None:
    """Folded to one line, so that the viewer keeps its room."""
    results = shown.results
    caution = "" if results.caution.startswith(NOT_MEASURED) else results.caution
    found = [shown.misfit, *caveats(results, shown.run.settings), caution, *shown.cohort.report.warnings]
    # The wrong preset would explain the other warnings, so it comes first.
    found.sort(key=lambda line: LOOKS_LIKE_TUMOURS not in line)
    # Every page says in full that positions are missing.
    lines = [in_app_words(line) for line in found if line and (shown.cohort.has_positions or "position" not in line)]
    with st.container():
        if shown.results.calls.empty:
            st.info(why_no_calls(shown))
        if lines:
            more = f" (and {len(lines) - 1} more)" if len(lines) > 1 else ""
            label = literal(textwrap.shorten(lines[0], _WARNING_LETTERS, placeholder="…") + more)
            with st.expander(f":orange[{label}]", icon=":material/warning:"):
                for line in lines:
                    st.warning(literal(line))
                if shown.cohort.report.warnings:
                    st.caption("To change how the files are read, go to Data, Columns and format.")


def help_menu(shown: Shown) -> None:
    least = shown.run.settings.min_probes
    grey = [f"Grey peaks pass the cut-off on fewer than {least} probes, so they make no region."] * (least > 1)
    with st.popover("Help", icon=":material/help:", type="tertiary"):
        st.markdown(_GESTURES + "".join(f"- {message(line)}\n" for line in (*map(worded, grey), *shown.fit.notes)))


@st.fragment
def genome_browser(space: Workspace, shown: Shown) -> None:
    """A fragment, so that moving about redraws nothing else."""
    place, steering = space.place, Steering(shown, lambda: space.place, "view")
    if place.view is None or place.view.chrom not in (GENOME.chrom, *shown.cohort.chromosomes):
        place.view = _opening_view(shown)
    address.arrive(space, lambda asked: steering.find(asked["locus"]))
    steering.hear_maps(shown.results.calls)
    receive("viewer", lambda event: _gesture(space, steering, event))
    modes = [mode for mode in MODES if mode != "BAF" or signal.has_baf(shown.fit.data)]
    show_messages()
    steering.maps(shown.results.calls)
    with row():
        steering.controls()
        step = guarded(lambda direction: steering.go(_neighbour(shown, steering.view, direction)))
        st.button(":material/skip_previous:", key="Previous call", help="Previous call", on_click=step, args=(-1,))
        st.button("Next call", on_click=step, args=(1,))
        look = {
            "options": modes,
            "format_func": shown.results.labels.reworded,
            "required": True,
            "label_visibility": "collapsed",
        }
        bound(
            st.segmented_control, "Heatmap shows", "mode", place.mode, lambda mode: setattr(place, "mode", mode), **look
        )
        group_picker(space, label_visibility="collapsed", width=130)
        _more(space, shown, steering.view)
    with row():
        legends.legend(legends.of_the_viewer(place.mode))
        offer_sex_chromosomes(space, shown)
    figure = viewer_sketch(
        shown.fit,
        shown.results,
        steering.view,
        mode=place.mode,
        pinned=shown.numbers(place.pinned),
        groups=chosen_groups(space, shown),
        annotation=shown.annotation,
        known=space.known,
        height=address.room(_PIXELS_ABOVE),
    )
    preview = gamma_preview(shown.fit, marked_steps(space, shown), figure, steering.view)
    preview = preview and preview | {"steps": slider_steps(shown.run.settings.gamma)}
    live_chart(figure, "viewer", file_name("cohort", steering.view), fill=8, preview=json.dumps(preview))
    address.write(locus=steering.view)


def _more(space: Workspace, shown: Shown, view: Locus) -> None:
    def pin(names: list[str]) -> None:
        space.place.pinned = tuple(names)

    with st.popover(":material/keep:", help="Pin samples, or look this place up"):
        pinned = [name for name in space.place.pinned if name in shown.names]
        bound(st.multiselect, "Pinned samples", "pinned", pinned, pin, options=shown.names, width=320)
        links = links_out(shown, view)
        st.markdown(
            f"This place in {links}" if links else ":gray[Links out need a chromosome, and a build under Data.]"
        )


def _gesture(space: Workspace, steering: Steering, event: Event) -> None:
    shown, sample = steering.shown, event.get("sample")
    calls = shown.results.calls
    if sample is not None and (event["label"] or event["shift"]):
        name, pinned = shown.names[sample], space.place.pinned
        space.place.pinned = tuple(other for other in pinned if other != name) if name in pinned else (*pinned, name)
    elif sample is not None and (number := call_at(shown, event, calls, _half_a_probe(steering))) is not None:
        Queue(space).open(calls, number)
        address.go_to("review")
    elif "range" in event or steering.view == GENOME:
        steering.follow(event | {"sample": None}, calls)  # type: ignore[operator]


def _half_a_probe(steering: Steering) -> float:
    """A call's outline reaches so far past its end probes."""
    rows = steering.view.rows(steering.shown.cohort)
    return steering.view.width / max(rows.stop - rows.start, 1) / 2


def _opening_view(shown: Shown) -> Locus:
    """The region with most carriers, in some context. Tumours change whole arms, so theirs is the genome."""
    regions = shown.results.regions
    if shown.results.segments is not None:
        return GENOME
    if regions.empty:
        return loci.whole_chromosome(shown.cohort, next(iter(shown.cohort.chromosomes)))
    # A long region that everyone carries is more often a centromere than a CNV.
    carriers = (regions["n_loss"] + regions["n_gain"]) / np.maximum(regions["n_probes"] / 100, 1)
    busiest = regions.loc[carriers.idxmax()]
    return loci.around(shown.cohort, busiest["first_index"], busiest["last_index"], flank=90)


def _neighbour(shown: Shown, view: Locus, direction: int) -> Locus:
    """The window on the next call along, wrapping round. Calls with much the same ends are one stop."""
    calls = shown.results.calls if len(shown.results.calls) else shown.results.regions
    if calls.empty:
        raise BardError(why_no_calls(shown))
    return loci.next_stop(shown.cohort, calls, view, direction)
