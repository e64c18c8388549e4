"""Explore: the whole genome, and one region of it in depth."""

import streamlit as st

from bard_engine.ui import browser
from bard_engine.ui.exports import interval_downloads
from bard_engine.ui.navigation import page
from bard_engine.ui.sidebar import sidebar
from bard_engine.ui.status import need_result, open_page
from bard_engine.ui.widgets import literal

space, result = open_page()
sidebar(space, result)
shown = need_result(result)
assert space.source is not None

with st.container(horizontal=True, vertical_alignment="center"):
    st.markdown(
        f"Copy number variants found in **{literal(space.source.title)}** of {len(shown.results.samples):,} samples "
        f"and {len(shown.results.probes):,} probes: losses are orange, gains blue.",
        width="stretch",
    )
    st.page_link(page("data"), label="Load your own", icon=":material/upload:")
browser.warnings(shown)

with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
    browser.summary(shown)
    st.space("stretch")
    with st.popover("Download", icon=":material/download:"):
        interval_downloads(shown.results)
        st.page_link(page("calls"), label="Every format is on the Calls page")

browser.genome_browser(space, shown)
browser.legend(shown)
if shown.results.calls.empty:
    st.info("No sample has a call at this gamma. Raise gamma, or widen the mean prior, in the sidebar.")
