"""Calls: review them one by one, and export them."""

import streamlit as st

from bard_engine.ui import review
from bard_engine.ui.exports import all_downloads
from bard_engine.ui.sidebar import sidebar
from bard_engine.ui.status import need_result, open_page
from bard_engine.ui.widgets import choice

space, result = open_page()
sidebar(space, result)
shown = need_result(result)

results = review.filters(space, shown).apply(shown.results)
counts = (
    f"{len(results.calls):,} of {len(shown.results.calls):,} calls and "
    f"{len(results.regions):,} of {len(shown.results.regions):,} regions"
)
with st.container(horizontal=True, vertical_alignment="center"):
    kind = choice("Table", ["Calls", "Regions"])
    st.caption(f"{counts}. Tick a row to see it; click a heading to sort.")
    with st.popover("Export", icon=":material/download:", type="primary"):
        st.caption(f"Each file holds the {counts} that pass the filters, with their marks.")
        all_downloads(shown, results)

table = results.regions if kind == "Regions" else results.calls
with st.container():
    if table.empty:
        st.info("Nothing to show. Clear the filters above, or raise gamma in the sidebar.")
    else:
        review.detail(space, shown, review.pick(space, shown, table, kind))

st.divider()
review.saving(space, shown)
