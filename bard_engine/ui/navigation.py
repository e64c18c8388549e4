"""The frame around every page. It imports no engine code, so that it appears at once."""

from __future__ import annotations

import importlib
import sys
from typing import Any

import streamlit as st

from bard_engine.runtime.resources import APP_FOLDER

PAGES = {
    "explore": "Explore",
    "data": "Data",
    "calls": "Calls",
    "model": "Model",
    "calibration": "Calibration",
    "compare": "Compare",
    "replicates": "Replicates",
    "studies": "Studies",
}
# Streamlit's own spacing would push the viewer off a laptop's screen.
_STYLE = """<style>
[data-testid="stMainBlockContainer"] { padding: 3.9rem 1.5rem 2rem; }
[data-testid="stVerticalBlock"] { gap: 0.6rem; }
[data-testid="stSidebarHeader"] { height: 1.8rem; margin-bottom: 0; }
[data-testid="stMetricValue"] { font-size: 1.45rem; }
[data-testid="stDataFrame"] [data-testid="stElementToolbar"] { display: none; }
[data-stale="true"] { opacity: 1 !important; }
</style>"""


def page(name: str) -> Any:
    return st.Page(APP_FOLDER / "pages" / f"{name}.py", title=PAGES[name], default=name == "explore")


def _frame() -> Any:
    st.set_page_config(page_title="BARD CNV explorer", page_icon="🧬", layout="wide")
    st.html(_STYLE)
    return st.navigation([page(name) for name in PAGES], position="top")


def run_chosen_page() -> None:
    chosen = _frame()
    st.session_state["framed"] = True
    with st.empty():
        if "bard_engine.ui.workspace" not in sys.modules:
            st.progress(0.0, "Starting BARD…")
            importlib.import_module("bard_engine.ui.workspace")
            st.empty()
    chosen.run()


def ensure_frame() -> None:
    """A server whose first visit is a link to a page runs that page without `app.py`."""
    if not st.session_state.get("framed"):
        _frame()
