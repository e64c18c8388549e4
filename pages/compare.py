"""Compare: BARD's regions beside those of PASS, on the same cleaned data."""

import streamlit as st

from bard_engine.ui import comparison
from bard_engine.ui.sidebar import sidebar
from bard_engine.ui.status import need_result, open_page

space, result = open_page()
sidebar(space, result)
shown = need_result(result)

st.markdown("#### BARD beside PASS")
compared = comparison.run(shown)
if compared is not None:
    comparison.show(compared)
