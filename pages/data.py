"""Data: load files, check how they were read, and choose what is analysed."""

import streamlit as st

from bard_engine.ui import loading, samples
from bard_engine.ui.navigation import page
from bard_engine.ui.status import open_page
from bard_engine.ui.widgets import literal

space, shown = open_page()
loading.file_pickers(space)
loading.column_mapping(space)
if space.cohort is None or space.source is None:
    st.info("No data is open. Drop a file above, or open the simulated cohort.")
    st.stop()

with st.container(horizontal=True, vertical_alignment="center"):
    st.markdown(
        f"Open now: **{literal(space.source.title)}**, {len(space.cohort.probes):,} probes x "
        f"{len(space.cohort.samples):,} samples.",
        width="stretch",
    )
    st.page_link(page("explore"), label="Explore it", icon=":material/arrow_forward:")

report, quality, cleaning, annotations = st.tabs(
    ["Import report", "Quality", "Cleaning", "Annotations"], key="data tab", on_change="rerun"
)
with report:
    if report.open:
        loading.import_report(space.cohort, shown.fit.notes if shown else ())
with quality:
    if quality.open:
        samples.exclusions(space, space.cohort.samples)
        if shown:
            samples.quality(space, shown)
with cleaning:
    if cleaning.open:
        samples.cleaning_switches()
        if shown:
            samples.cleaning_effect(shown)
with annotations:
    if annotations.open:
        loading.interval_files(space)
