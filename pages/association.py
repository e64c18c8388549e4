"""Association: which CNVs go with a trait, and whether a finding is only a plate."""

import streamlit as st

from bard_engine.ui import association
from bard_engine.ui.page_list import page
from bard_engine.ui.sidebar import sidebar
from bard_engine.ui.status import need_result, open_page

space, result = open_page()
sidebar(space, result, folded=True)
shown = need_result(result)

if space.sheet is None:
    st.info("Association needs a trait for each sample. Load a sheet under Data, Sample sheet.")
    st.page_link(page("data"), label="Go to the Data page", icon=":material/upload:")
    st.stop()
finished = association.ask(space, shown, space.sheet)
if finished is not None:
    association.show(space, shown, finished)
