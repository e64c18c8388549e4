"""The frame around every page. It imports no engine code, so that it appears at once."""

from __future__ import annotations

from typing import Any

import streamlit as st

from bard_engine.ui.page_list import CHECK_PAGES, MAIN_PAGES, page

# Streamlit's own spacing would push the viewer off a laptop's screen.
# Its Stop button would cover the data's name, and would not stop a fit.
_STYLE = """<style>
[data-testid="stMainBlockContainer"] { padding: 3.7rem 1.5rem 0.4rem; }
[data-testid="stVerticalBlock"] { gap: 0.5rem; }
[data-testid="stSidebarHeader"] { height: 1.8rem; margin-bottom: 0; }
[data-testid="stMetricValue"] { font-size: 1.45rem; }
[data-testid="stDataFrame"] [data-testid="stElementToolbar"] { display: none; }
[data-stale="true"] { opacity: 1 !important; }
[data-testid="stLayoutWrapper"]:has(> [data-testid="stVerticalBlock"]:empty),
.st-key-frame, .st-key-keys, .st-key-plotly, [class*=st-key-live-text-] { display: none; }
[data-testid="stLayoutWrapper"]:has(> .st-key-data-set) { position: absolute; }
.st-key-data-set {
  position: fixed; top: 1rem; right: 3.5rem; z-index: 999991; width: auto; max-width: calc(100vw - 980px);
}
.st-key-data-set p { white-space: nowrap; overflow: hidden; text-overflow: ellipsis; font-size: 0.9rem; }
[role="progressbar"][aria-valuenow="0"] [data-testid="stProgressBarTrack"] {
  background-image: linear-gradient(90deg, transparent 35%, #19A97F 50%, transparent 65%);
  background-size: 200% 100%; animation: bard-busy 1.6s linear infinite;
}
@keyframes bard-busy { from { background-position: 150% 0; } to { background-position: -50% 0; } }
[data-test-connection-state="CONNECTED"] [data-testid="stStatusWidget"] { display: none; }
.bard-legend { display: flex; flex-wrap: wrap; column-gap: 0.9em; font-size: 0.75rem; line-height: 1.3; opacity: 0.85; }
.bard-legend i { display: inline-block; width: 1.2em; margin-right: 0.35em; }
.st-key-include-sex-chromosomes button { min-height: 0; padding: 0; }
.st-key-include-sex-chromosomes p { font-size: 0.8rem; }
.st-key-facts { min-width: 0; }
.st-key-facts p { line-height: 1.5; white-space: nowrap; overflow: hidden; text-overflow: ellipsis; }
@media (max-width: 1250px) {
  [data-testid="stLayoutWrapper"]:has(> .st-key-data-set), .st-key-data-set { position: static; max-width: 100%; }
}
</style>"""


def draw_frame() -> Any:
    """Draw the menu, and return the page that the user chose."""
    st.set_page_config(page_title="BARD CNV explorer", page_icon="🧬", layout="wide")
    st.html(_STYLE)
    chosen = st.navigation({"": list(map(page, MAIN_PAGES)), "Checks": list(map(page, CHECK_PAGES))}, position="top")
    st.session_state["page"] = chosen.url_path
    return chosen


def ensure_frame() -> None:
    """A server whose first visit is a link to a page runs that page without `app.py`."""
    if not st.session_state.get("framed"):
        draw_frame()
        # The page's widgets change their identity once the frame exists, which would lose the first click.
        if "started again" not in st.session_state:
            st.session_state["started again"] = True
            st.rerun()


# ----------------------------------------------------------------------------------------------------------------------
# What a user sees until the first result is there.


_PURPOSE = "Finds copy number variants in a cohort's arrays, exomes or tumours, and says how sure each one is."


def introduction() -> None:
    """It needs nothing of the engine, whose imports take seconds."""
    st.markdown(f"### BARD CNV explorer\n{_PURPOSE}")
