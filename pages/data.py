"""Data: load files, check how they were read, and choose what is analysed."""

import streamlit as st

from bard_engine.ui import files, genome, loading, samples, sheet
from bard_engine.ui.status import open_page

space, shown = open_page()
files.file_pickers(space)
loading.reading_options(space)
if space.cohort is None:
    st.info("No data is open. Drop a file above, or open the simulated cohort.")
    files.projects(space)
    st.stop()

report, sample_sheet, quality, family, cleaning, context, reference, saved = st.tabs(
    ["Import report", "Sample sheet", "Quality", "Family", "Cleaning", "Genome", "Reference", "Saved work"],
    key="data tab",
    on_change="rerun",
)
with report:
    if report.open:
        loading.import_report(space.cohort, shown.fit.notes if shown else ())
with sample_sheet:
    if sample_sheet.open:
        sheet.sheet_tab(space, space.cohort.samples)
with quality:
    if quality.open:
        samples.exclusions(space, space.cohort.samples)
        if shown:
            samples.quality(space, shown)
            sheet.quality_by_group(space, shown)
with family:
    if family.open:
        samples.family(space, space.cohort.samples)
with cleaning:
    if cleaning.open:
        samples.cleaning_switches()
        if shown:
            samples.cleaning_effect(shown)
with context:
    if context.open:
        genome.genome_tab(space, shown)
with reference:
    if reference.open:
        files.reference(space, shown)
with saved:
    if saved.open:
        files.saving(space, shown)
