"""The queue: one call at a time, at one key each."""

from __future__ import annotations

import functools

import streamlit as st

from bard_engine.results.marks import VERDICTS
from bard_engine.ui import address, evidence
from bard_engine.ui.state.queue import Queue
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.status import why_no_calls
from bard_engine.ui.widgets import literal, show_messages

_PIXELS_ABOVE = 230


@st.fragment
def review_queue(space: Workspace) -> None:
    queue = Queue(space)
    on_action = functools.partial(evidence.act, queue)
    evidence.listen(queue, on_action)
    shown, table, number = queue.state()
    show_messages()
    if table.empty:
        if shown.results.calls.empty:
            st.info(why_no_calls(shown))
        else:
            st.success(
                f"No call is left in the queue. {_counts(queue)}. The Calls page has the filters and the exports."
            )
        evidence.stranded_marks(shown)
        evidence.write_address(queue, shown, None)
        return
    picked = table.iloc[number]
    with st.container(horizontal=True, vertical_alignment="top", wrap=False):
        evidence.heading(queue, shown, picked)
        filters = f"Filters: {literal('; '.join(shown.filtered.filters))}." if shown.filtered.filters else None
        place = f"**Call {number + 1:,} of {len(table):,}**{' (filtered)' * bool(filters)}"
        if len(table) > len(shown.filtered.calls):
            place = "**A call that the filters hide**"
        evidence.stranded_marks(shown)
        st.markdown(
            f"{place}  \n:small[{_counts(queue)}]",
            width=260,
            text_alignment="right",
            help=filters,
        )
    evidence.buttons(queue, shown, picked, on_action)
    evidence.figures(queue, shown, picked, address.room(_PIXELS_ABOVE), fill=8)
    evidence.write_address(queue, shown, picked)


def _counts(queue: Queue) -> str:
    counts = queue.progress()
    judged = [f"{counts[verdict]:,} {verdict}" for verdict in VERDICTS if verdict in counts]
    return ", ".join([*judged, f"{counts['']:,} to do" if "" in counts else ":green[**all done**]"])
