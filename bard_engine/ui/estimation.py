"""Fitting the hyper-parameters from the app, and the model's diagnostics."""

from __future__ import annotations

import streamlit as st

from bard_engine.evaluation.diagnostics import diagnose
from bard_engine.inference.estimation import NOT_FOR_TUMOURS, estimate
from bard_engine.plots.diagnostics import convergence_figure, diagnostics_figure
from bard_engine.settings.analysis import calling_values
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.status import task
from bard_engine.ui.widgets import chart, notes, remembered, worded_figure

_METHODS = {
    "Monte Carlo EM": ("mcem", False),
    "EM, starting from PASS": ("mcem", True),
    "PASS alone (quick)": ("pass", False),
}


def fit_to_data(space: Workspace, shown: Shown) -> None:
    if space.settings.preset == "tumour":
        st.info(NOT_FOR_TUMOURS)
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        method, from_pass = _METHODS[remembered(st.selectbox, "Method", options=list(_METHODS), width=240)]
        with_p = remembered(st.toggle, "Estimate p_k too", value=True, help="The paper keeps p_k fixed.")
    data, start = shown.fit.data, shown.fit.settings
    fitted = task(
        "estimate",
        "Fit to my data",
        data,
        lambda workers: estimate(
            data, start, method=method, start_from_pass=from_pass, fit_p_affected=with_p, workers=workers
        ),
        empty="This estimates the lengths of CNVs and of normal stretches, and how often one CNV follows another, and "
        "moves the sliders there. It takes up to 40 times as long as a fit.",
        on_result=lambda space, result: space.take_estimate(start, result.settings),
    )
    if fitted is None:
        return
    last = fitted.history.iloc[-1]
    if space.uses_estimate:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.success(
                f"The sliders moved: CNVs of {last['abnormal_mean']:,.1f} probes and normal stretches of "
                f"{last['normal_mean']:,.0f} on average, "
                f"pi_N = {last['pi_normal']:.2f}, p_k = {last['p_affected']:.1%}."
            )
            st.button("Undo", on_click=space.undo_estimate)
    notes(fitted.notes, st.info)
    if len(fitted.history) > 1:
        chart(convergence_figure(fitted), "convergence")


def diagnostics(shown: Shown) -> None:
    st.caption("Bars are the data and lines what the model expects, as in the paper's Figure 2.")
    chart(
        shown.fit.derived.get(
            "diagnostics",
            calling_values(shown.run.settings),
            lambda: worded_figure(diagnostics_figure(diagnose(shown.fit))),
        ),
        "diagnostics",
    )
