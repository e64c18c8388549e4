"""Replicates: do repeated measurements give the same CNVs?"""

import streamlit as st

from bard_engine.ui import replicates
from bard_engine.ui.sidebar import sidebar
from bard_engine.ui.status import need_result, open_page
from bard_engine.ui.widgets import choice

space, result = open_page()
sidebar(space, result)
shown = need_result(result)

st.markdown("#### Do replicates agree?")
source = choice("Replicates", list(replicates.SOURCES), replicates.PAIRS if shown.fit.data.duplicates else None)
with st.container():
    compared = replicates.SOURCES[source](space, shown)
if compared is not None:
    replicates.show(compared)
