"""What a user sees until the first result is there."""

from __future__ import annotations

import streamlit as st

_PURPOSE = "Finds copy number variants in a cohort's arrays, exomes or tumours, and says how sure each one is."


def introduction() -> None:
    """It needs nothing of the engine, whose imports take seconds."""
    st.markdown(f"### BARD CNV explorer\n{_PURPOSE}")
