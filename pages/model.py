"""Model: fit the prior's lengths to the data, and see whether the model describes it."""

import streamlit as st

from bard_engine.ui import estimation
from bard_engine.ui.sidebar import sidebar
from bard_engine.ui.status import need_result, open_page

space, result = open_page()
sidebar(space, result)
shown = need_result(result)

st.markdown("#### Fit the prior to your data")
estimation.fit_to_data(space, shown)
st.markdown("#### Does the model describe the data?")
estimation.diagnostics(shown)
