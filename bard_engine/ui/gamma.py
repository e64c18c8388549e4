"""The gamma slider, and what follows it in the browser while it is dragged."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import streamlit as st

from bard_engine.plots.tuning import calls_against_gamma
from bard_engine.results.gamma import (
    GammaSteps,
    cap_note,
    expected_false_share,
    gamma_for_false_share,
    gamma_for_probe_share,
)
from bard_engine.results.loss import cut_off
from bard_engine.ui.components import mount
from bard_engine.ui.components.figures import small_chart
from bard_engine.ui.state.fits import call_filters
from bard_engine.ui.state.grids import gammas_with, short
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.widgets import guarded, row, setting, worded


def gamma_slider(space: Workspace, shown: Shown | None) -> None:
    gamma = space.settings.gamma
    with st.container(key="gamma-slider"):
        setting(st.select_slider, "gamma", options=gammas_with(gamma), format_func=short)
    if shown is None:
        return
    curve = shown.cached.gamma_curve(shown.run.settings)
    figure = calls_against_gamma(curve, gamma, len(shown.results.calls), is_too_low=bool(shown.results.caution))
    small_chart(figure, "gamma curve")
    with row(key="cut-off"):
        st.caption(_cut_off_in_words(gamma))
        texts = [[_cut_off_in_words(other)] for other in gammas_with(gamma)]
        follow_with_texts("cut-off", ".st-key-cut-off [data-testid=stCaptionContainer]", gamma, texts)
        with st.popover("Set from…", type="tertiary"):
            _set_from(space, shown)


def _cut_off_in_words(gamma: float) -> str:
    return f"Calls need P ≥ {cut_off(gamma):.3g}"


def _set_from(space: Workspace, shown: Shown) -> None:
    fit = shown.fit

    def from_false_share(share: float) -> str:
        space.change(gamma=(gamma := gamma_for_false_share(fit, share)))
        reached = f"At gamma = {short(gamma)}, {expected_false_share(fit, gamma):.1%} are expected to be false."
        return cap_note(fit, gamma) or reached

    def from_probe_share(share: float) -> str:
        space.change(gamma=(gamma := gamma_for_probe_share(fit, share)))
        reached = (fit.p_abnormal >= cut_off(gamma)).mean()
        return worded(f"At gamma = {short(gamma)}, {reached:.1%} of the probes reach the cut-off.")

    if shown.results.caution:
        st.caption(shown.results.caution)
    for label, default, solve in (
        ("Expected false calls", 5.0, from_false_share),
        ("Probes to call", 4.0, from_probe_share),
    ):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            st.number_input(worded(f"{label} (%)"), 0.01, 99.0, default, 1.0, key=label, persist_state="session")
            apply = guarded(lambda key, solve: space.messages.append(("info", solve(st.session_state[key] / 100))))
            st.button("Set gamma", key=f"gamma from {label}", on_click=apply, args=(label, solve))


def marked_steps(space: Workspace, shown: Shown) -> GammaSteps:
    """The calls and regions at every step of the slider, with the marks. It is the same object while gamma moves."""
    settings = shown.run.settings
    key = (shown.cached, call_filters(settings), gammas_with(settings.gamma), shown.run.marks)
    return space.steps.memo.get(
        "gamma steps", key, lambda: shown.cached.gamma_steps(settings).with_marks(shown.results, shown.run.marks)
    )


def slider_steps(gamma: float) -> dict[str, Any]:
    """How a script knows the slider's steps, and the one that is `drawn`."""
    gammas = gammas_with(gamma)
    return {"labels": list(map(short, gammas)), "drawn": gammas.index(gamma)}


def follow_with_texts(name: str, selector: str, gamma: float, texts: Sequence[Sequence[str | None]]) -> None:
    """`texts` has, for each step, one for each element that the selector finds. None waits for the server."""
    mount("live_text", f"live text {name}", selector=selector, steps=slider_steps(gamma), texts=texts)
