"""The BARD explorer: `streamlit run app.py`, or `bard app`."""

from bard_engine.ui.navigation import run_chosen_page

run_chosen_page()
