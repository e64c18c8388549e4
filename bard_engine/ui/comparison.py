"""Running PASS from the app, and showing it beside BARD."""

from __future__ import annotations

import numpy as np
import streamlit as st

from bard_engine.evaluation.agreement.comparison import Comparison, compare
from bard_engine.inference.pass_scan import scan
from bard_engine.inference.pass_scan.run import run_pass
from bard_engine.plots.comparison import comparison_figure
from bard_engine.runtime.workers import Workers
from bard_engine.settings import DECLARED
from bard_engine.ui.exports import table_download
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.status import task
from bard_engine.ui.widgets import chart, described, remembered, table

_QUICK, _SIMULATED = "Quick formula", "Simulated for a type I error"
_EQUAL, _SHARE = "As many probes as BARD calls", "Both call a set share of the probes"


def run(shown: Shown) -> Comparison | None:
    fit = shown.fit
    error_rate, share = DECLARED["pass_error_rate"].default, None
    with st.container(horizontal=True):
        rule = remembered(
            st.selectbox, **described("pass_threshold"), options=[_QUICK, _SIMULATED, _EQUAL, _SHARE], width=320
        )
        longest = remembered(
            st.number_input,
            **described("pass_max_length"),
            min_value=1,
            max_value=2000,
            value=DECLARED["pass_max_length"].default,
            width=170,
        )
        if rule == _SIMULATED:
            error_rate = remembered(
                st.number_input,
                **described("pass_error_rate"),
                min_value=0.01,
                max_value=0.5,
                value=error_rate,
                width=170,
            )
        if rule == _SHARE:
            share = remembered(st.number_input, "Share (%)", min_value=0.01, max_value=50.0, value=4.0, width=170) / 100

    def work(workers: Workers) -> Comparison:
        # Compiling reports no progress, so it gets a label of its own, and a scrap of data.
        workers.report(0, "Preparing PASS (up to a minute, the first time on a machine)")
        scan(np.full((8, 4), 5.0), 1.0, max_length=4)
        matched = rule in (_EQUAL, _SHARE)
        scanned = 0.5 if matched else 0.97
        found = run_pass(
            fit.data,
            threshold="simulated" if rule == _SIMULATED else "quick",
            error_rate=error_rate,
            max_length=longest,
            seed=fit.settings.seed,
            workers=workers.within(0.03, scanned),
        )
        return compare(fit, found, equal_share=matched, share=share, workers=workers.within(scanned, 1))

    key = (shown.cached.key, fit.settings, rule, longest, error_rate, share)
    empty = (
        "PASS (Jeng, Cai and Li, 2013) is another method that pools samples. This shows which regions both find, and "
        "which only one does. It takes seconds for a chromosome, and minutes for a genome."
    )
    return task("compare", "Run PASS", key, work, empty)


def show(comparison: Comparison) -> None:
    table(comparison.summary)
    chromosomes = comparison.bard_results.probes["chrom"].unique().tolist()
    chrom = st.selectbox(
        "Chromosome", chromosomes, None, placeholder="Whole genome", width=240, label_visibility="collapsed"
    )
    chart(comparison_figure(comparison, chrom), "comparison")
    table(comparison.loci, height=280)
    table_download("Loci", "comparison.csv", comparison.loci)
