"""The notice that sex chromosomes were left out, which includes them on a click."""

from __future__ import annotations

import streamlit as st

from bard_engine.results.caveats import left_out_sex_chromosomes
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.widgets import guarded


def offer_sex_chromosomes(space: Workspace, shown: Shown) -> None:
    left_out = shown.fit.derived.get("left out", None, lambda: left_out_sex_chromosomes(shown.fit))
    if left_out and st.button(
        f":orange[{left_out} left out.] Include",
        key="include sex chromosomes",
        help="Each sample is then called against the number of copies that its sex should have.",
        type="tertiary",
    ):
        guarded(lambda: space.change(sex_chromosomes=True))()
        st.rerun()
