"""The app's entry point: the frame first, then the engine's slow imports, then the chosen page."""

from __future__ import annotations

import gc
import importlib
import sys

import streamlit as st

from bard_engine.ui.frame import draw_frame, introduction


def run_chosen_page() -> None:
    chosen = draw_frame()
    st.session_state["framed"] = True
    with st.empty():
        if "bard_engine.ui.status" not in sys.modules:
            with st.container():
                introduction()
                st.progress(0.0, "Starting…")
            importlib.import_module("bard_engine.ui.status")
            # Streamlit collects garbage after every run, and would go through all the libraries' objects each time.
            gc.freeze()
            st.empty()
    chosen.run()
