"""The app's pages, by name."""

from __future__ import annotations

from typing import Any

import streamlit as st

from bard_engine.runtime.resources import APP_FOLDER

MAIN_PAGES = {
    "explore": "Explore",
    "sample": "Sample",
    "review": "Review",
    "calls": "Calls",
    "association": "Association",
    "data": "Data",
}
CHECK_PAGES = {name.lower(): name for name in ("Model", "Calibration", "Compare", "Replicates", "Studies")}
PAGES = MAIN_PAGES | CHECK_PAGES


def page(name: str) -> Any:
    return st.Page(APP_FOLDER / "pages" / f"{name}.py", title=PAGES[name], default=name == "explore")
