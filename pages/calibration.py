"""Calibration: can the probabilities be trusted on this data?"""

import streamlit as st

from bard_engine.ui import browser, calibration
from bard_engine.ui.sidebar import sidebar
from bard_engine.ui.status import need_result, open_page
from bard_engine.ui.widgets import choice

space, result = open_page()
sidebar(space, result)
shown = need_result(result)

st.markdown("#### Can I trust this on my data?")
browser.warnings(shown)
source = choice("Source of truth", list(calibration.SOURCES), None if space.known is None else calibration.KNOWN)
with st.container():
    checked = calibration.SOURCES[source](space, shown)
if checked is not None:
    calibration.show(checked, shown)
