"""The app's entry point: the frame first, then the engine's slow imports, then the chosen page."""

from __future__ import annotations

import importlib
import sys

import streamlit as st

from bard_engine.ui.frame import draw_frame


def run_chosen_page() -> None:
    chosen = draw_frame()
    st.session_state["framed"] = True
    with st.empty():
        if "bard_engine.ui.status" not in sys.modules:
            st.progress(0.0, "Starting BARD…")
            importlib.import_module("bard_engine.ui.status")
            st.empty()
    chosen.run()
