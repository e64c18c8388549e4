"""Data: load files, check how they were read, and choose what is analysed."""

import streamlit as st

from bard_engine.ui import files, genome, loading, reference_tab, samples, saved_work, sheet
from bard_engine.ui.status import page_top

tab, shown = page_top()
files.file_pickers(tab)
loading.reading_options(tab)
space = tab.space
if space is None:
    st.info("No data is open. Drop a file above, or open the simulated cohort.")
    saved_work.projects(tab)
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
        reference_tab.reference_tab(tab, space, shown)
with saved:
    if saved.open:
        saved_work.saved_work_tab(tab, space, shown)
