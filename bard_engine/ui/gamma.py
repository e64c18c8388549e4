"""The gamma slider, and the counts that follow it while it is dragged."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from bard_engine.plots.tuning import calls_against_gamma
from bard_engine.results.gamma import (
    GammaSteps,
    cap_note,
    expected_false_share,
    gamma_for_false_share,
    gamma_for_probe_share,
)
from bard_engine.results.loss import cut_off, false_share
from bard_engine.results.recurrence import tumour_samples
from bard_engine.results.review import is_rejected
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
    figure = calls_against_gamma(curve, gamma, len(shown.results.calls), with_false_share=not shown.results.caution)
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
        if shown.results.caution:
            reached = f"Gamma is now {short(gamma)}. {shown.results.caution}"
        return f"{reached} {cap_note(gamma)}".strip()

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


# ----------------------------------------------------------------------------------------------------------------------
# The counts at the top of Explore. Rejected calls and regions are counted apart.


_MEANINGS = {
    "Calls": "One for each sample and CNV, unless rejected.",
    "Regions": "Stretches where some sample is abnormal.",
    "Changed per tumour": "The share of its probes that lie in calls, in the median tumour.",
    "Expected false": "The share of the calls that the model expects to be false. The Calibration page tests this.",
}
_OF_REGIONS = ("Regions", "Probes called")


def headline(space: Workspace, shown: Shown) -> None:
    results = shown.results
    counts = counts_in_words(shown, results.calls, results.regions)
    with st.container(horizontal=True, vertical_alignment="center", gap="medium", width="content", key="headline"):
        for label, value in counts.items():
            meaning = worded(_MEANINGS.get(label, "")) + f" {results.caution}" * (label == "Expected false")
            st.metric(worded(label), value, help=meaning.strip() or None, width="content")
    steps = marked_steps(space, shown)

    def at_step(step: int) -> list[str | None]:
        calls = steps.calls_at(step)
        there = counts_in_words(shown, results.calls if calls is None else calls, steps.regions[step])
        return [there.get(label, "0") if calls is not None or label in _OF_REGIONS else None for label in counts]

    # The step holds on to `steps`, so that its id stays its own.
    _, texts = space.steps.memo.get(
        "headline", (id(steps), list(counts)), lambda: (steps, [at_step(step) for step in range(len(steps.gammas))])
    )
    follow_with_texts("headline", ".st-key-headline [data-testid=stMetricValue]", shown.run.settings.gamma, texts)


def counts_in_words(shown: Shown, all_calls: pd.DataFrame, all_regions: pd.DataFrame) -> dict[str, str]:
    """By label, for these calls and regions of the fit that is shown."""
    results = shown.results
    calls = all_calls.loc[~is_rejected(all_calls), ["sample_index", "type", "n_probes", "probability"]]
    region_probes = all_regions["n_probes"].to_numpy()[~is_rejected(all_regions)]
    losses = int((calls["type"] == "loss").sum())
    counts = {
        "Calls": f"{len(calls):,}",
        "Losses / gains": f"{losses:,} / {len(calls) - losses:,}",
        "Regions": f"{len(region_probes):,}",
    }
    if results.segments is None:
        counts["Probes called"] = f"{region_probes.sum() / len(results.probes):.1%}"
    elif len(tumours := tumour_samples(shown.fit)):
        # Nearly every probe is changed in some tumour.
        changed = np.bincount(calls["sample_index"], calls["n_probes"], len(results.samples))[tumours]
        counts["Changed per tumour"] = f"{np.median(changed) / len(results.probes):.1%}"
    share = f"{false_share(calls['probability'].to_numpy()):.1%}"
    counts["Expected false"] = "not known" if results.caution else share
    if rejected := len(all_calls) - len(calls):
        counts["Rejected"] = f"{rejected:,}"
    return counts
