"""Calling the open data against a reference, and making one of them."""

from __future__ import annotations

import streamlit as st

from bard_engine.errors import BardError
from bard_engine.inference.reference import reference_of
from bard_engine.io.saved.reference_file import reference_bytes
from bard_engine.settings import DECLARED
from bard_engine.ui.exports import download
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.tab import BrowserTab
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.widgets import message, uploader

_NOT_ANONYMOUS = (
    "**A reference is not anonymous.** It has no ids, but its allele frequencies can tell whether someone was in the "
    "cohort, and an artefact track can follow one person's values. Guard and share it as you would the genotypes."
)


def reference_tab(tab: BrowserTab, space: Workspace, shown: Shown | None) -> None:
    def use(file: object) -> None:
        tab.keep_present_data()
        tab.amend(reference=file)

    left, right = st.columns(2, gap="large")
    with left:
        uploader("Call these samples against a reference", "reference", use, disabled=space.source.bundle is not None)
        st.caption(f"{DECLARED['reference'].help} It stays for the next samples of the same kit that you open.")
    with right:
        st.caption("A reference keeps what this cohort teaches of its assay.")
        st.warning(_NOT_ANONYMOUS, icon=":material/lock:")
        # Made on request and not by the download, whose refusal nobody would see.
        if shown is not None and st.button("Make a reference of this cohort"):
            try:
                content = reference_bytes(reference_of(shown.fit))
                download("Reference", "cohort.ref", lambda: content, type="primary")
            except BardError as error:
                st.error(message(error))
