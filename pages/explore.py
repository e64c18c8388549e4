"""Explore: the whole genome, and one region of it in depth."""

import streamlit as st

from bard_engine.ui import browser
from bard_engine.ui.exports import export_menu
from bard_engine.ui.gamma import headline
from bard_engine.ui.page_list import page
from bard_engine.ui.recurrence import recurrence_panel
from bard_engine.ui.sidebar import sidebar
from bard_engine.ui.status import need_result, open_page

space, result = open_page(has_place=True)
sidebar(space, result)
shown = need_result(result)

browser.warnings(shown)
with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
    headline(space, shown)
    st.space("stretch")
    with st.container(horizontal=True, vertical_alignment="center", width="content"):
        if space.source.bundle:
            st.page_link(page("data"), label="Load your own", icon=":material/upload:")
        browser.help_menu(shown)
        export_menu(space, "Download", filtered=False)
recurrence_panel(space, shown)
browser.genome_browser(space, shown)
