"""Studies: the paper's simulations, run again."""

import streamlit as st

from bard_engine.evaluation.studies import STUDIES, run_study
from bard_engine.plots.calibration import reliability_figure
from bard_engine.plots.studies import study_figure
from bard_engine.ui.exports import table_download
from bard_engine.ui.status import open_page, task
from bard_engine.ui.widgets import chart, notes, remembered, table

open_page()
st.markdown("#### The paper's studies")
with st.container(horizontal=True, vertical_alignment="bottom"):
    name = remembered(st.selectbox, "Study", options=list(STUDIES), format_func=STUDIES.get, width=420)
    full = remembered(st.toggle, "At the paper's size", help="Minutes instead of seconds, and narrower intervals.")

study = task(
    f"study {name}",
    "Run the study",
    full,
    lambda workers: run_study(name, quick=not full, workers=workers),
    empty="Simulates the paper's scenarios, and scores BARD and PASS on them, in under a minute. It does not use your "
    "data or settings.",
)
if study is not None:
    notes(study.notes)
    chart(study_figure(study), "study")
    table(study.readable())
    table_download("Figures", f"{name}.csv", study.table)
    if study.reliability is not None:
        chart(reliability_figure(study.reliability, "BARD's probabilities in all scenarios"), "reliability")
