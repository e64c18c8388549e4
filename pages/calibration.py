"""Calibration: can the probabilities be trusted on this data?"""

import streamlit as st

from bard_engine.ui import calibration
from bard_engine.ui.sidebar import sidebar
from bard_engine.ui.status import need_result, open_page
from bard_engine.ui.widgets import choice

space, result = open_page()
sidebar(space, result)
shown = need_result(result)

st.markdown("#### Can I trust this on my data?")
source = choice("Source of truth", list(calibration.SOURCES))
with st.container():
    checked = calibration.SOURCES[source](space, shown)
if checked is not None:
    calibration.show(checked, space.settings.gamma)
