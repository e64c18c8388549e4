"""The sources of truth, and the figures that they share."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Hashable
from typing import Any

import streamlit as st

from bard_engine.errors import BardError
from bard_engine.evaluation.calibration.findings import findings
from bard_engine.evaluation.calibration.genotype_truth import GenotypeCheck, check_by_genotypes, refusal_of
from bard_engine.evaluation.calibration.known_truth import calibrate_on_known
from bard_engine.evaluation.calibration.planted_truth import (
    CARRIERS,
    NO_ROOM_IN_TUMOURS,
    calibrate_by_planting,
    default_lengths,
    default_shifts,
)
from bard_engine.evaluation.calibration.result import Calibration
from bard_engine.evaluation.calibration.simulated_truth import calibrate_by_simulation
from bard_engine.evaluation.simulate.scenario import Scenario
from bard_engine.plots.calibration import calibration_figure, gamma_figure, genotype_figure, power_figure
from bard_engine.ui.exports import table_download
from bard_engine.ui.genome import known_uploader
from bard_engine.ui.state.fits import call_filters
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.status import task
from bard_engine.ui.widgets import bound, chart, choice, literal, message, notes, remembered, worded, worded_figure

KNOWN = "Known CNVs"
_SCENARIO_FIELDS = {
    "n_probes": "Probes",
    "n_samples": "Samples",
    "affected_share": "Share of carriers",
    "smallest_shift": "Smallest shift",
    "largest_shift": "Largest shift",
    "abnormal_mean": "CNV length",
    "abnormal_spread": "CNV spread",
    "normal_mean": "Normal length",
    "normal_spread": "Normal spread",
    "pi_normal": "pi_N",
    "sigma": "Noise (sigma)",
    "noise": "Noise model",
    "noise_df": "Student's df",
    "direction": "Direction",
    "exact_carriers": "Exactly that share",
    "mean_per_carrier": "A mean per carrier",
    "extreme_means": "Extreme shifts",
}
_CHOICES = {"noise": ["gaussian", "student"], "direction": ["both", "loss", "gain"]}


def _fit_and_filters(shown: Shown) -> Hashable:
    """Gamma is left out: a calibration covers all of its values."""
    return shown.cached.key, call_filters(shown.run.settings)


def _numbers(label: str, values: tuple[float, ...]) -> str:
    text = " ".join(f"{value:g}" for value in values)
    return remembered(st.text_input, label, value="", placeholder=text) or text


def _parsed(text: str) -> list[float]:
    try:
        return [float(part) for part in text.replace(",", " ").split()]
    except ValueError:
        raise BardError(f"{text!r} is not a list of numbers. Separate them with spaces.") from None


def _planted(space: Workspace, shown: Shown) -> Calibration | None:
    if shown.run.settings.preset == "tumour":
        st.info(NO_ROOM_IN_TUMOURS)
    carriers = tuple(count for count in CARRIERS if count <= len(shown.results.samples))
    with st.container(horizontal=True):
        design = {
            "lengths": _numbers(worded("Lengths (probes)"), default_lengths(shown.fit)),
            "shifts": _numbers(worded("Shifts (LRR)"), default_shifts(shown.fit)),
            "carriers": _numbers("Carriers", carriers),
        }
        repeats = remembered(st.number_input, "Loci of each kind", min_value=1, max_value=200, value=10, width=150)

    def work(workers: Any) -> Calibration:
        numbers: dict[str, Any] = {name: _parsed(text) for name, text in design.items()}
        return calibrate_by_planting(shown.fit, repeats=repeats, workers=workers, **numbers)

    empty = (
        "Adds CNVs to copies of your data, then cleans and fits those. It shows what share of each size could have "
        "been found here, and how often each probability comes true. It takes up to 60 times as long as a fit."
    )
    return task("planted", "Plant CNVs", (_fit_and_filters(shown), *design.values(), repeats), work, empty)


def _simulated(space: Workspace, shown: Shown) -> Calibration | None:
    settings, data = shown.run.settings, shown.fit.data
    with st.container(horizontal=True, vertical_alignment="bottom"):
        data_sets = remembered(st.number_input, "Data sets", min_value=2, max_value=1000, value=20, width=150)
        edited = remembered(
            st.toggle, "Edit the scenario", help="Simulate a world that differs from what the model assumes."
        )
    scenario = _scenario_editor(space, space.scenario or Scenario.from_settings(settings, data)) if edited else None
    return task(
        "simulated",
        "Simulate",
        (_fit_and_filters(shown), scenario, data_sets),
        lambda workers: calibrate_by_simulation(settings, scenario, data=data, data_sets=data_sets, workers=workers),
        "Simulates cohorts with your number of samples and noise level, and shows how often each probability comes "
        "true there. It takes a few seconds for a hundred samples.",
    )


def _scenario_editor(space: Workspace, scenario: Scenario) -> Scenario:
    places = st.columns(6, vertical_alignment="top")
    for number, (name, label) in enumerate(_SCENARIO_FIELDS.items()):
        value = dataclasses.asdict(scenario)[name]
        widget: Any = st.toggle if isinstance(value, bool) else st.selectbox if name in _CHOICES else st.number_input
        options: dict[str, Any] = {"options": _CHOICES[name]} if name in _CHOICES else {}
        if isinstance(value, float):
            options = {"format": "%.4g", "step": 0.05 if value < 2 else 1.0}

        def apply(new: object, name: str = name) -> None:
            space.scenario = (space.scenario or scenario).replace(**{name: new})

        with places[number % 6]:
            bound(widget, label, f"scenario {name}", value, apply, **options)
    places[-1].button("Reset", on_click=setattr, args=(space, "scenario", None), help="Back to the present settings.")
    return scenario


def _known(space: Workspace, shown: Shown) -> Calibration | None:
    known = space.known
    if known is None:
        known_uploader(space)
    return task(
        "known",
        "Check against them",
        (_fit_and_filters(shown), id(known)),
        lambda workers: calibrate_on_known(shown.fit, known),
        "Upload a catalogue, and this shows within seconds how often each probability agrees with it."
        if known is None
        else f"{len(known):,} known CNVs are loaded; change them under Data, Genome.",
        disabled=known is None,
        primary=False,
        at_once=True,
    )


def _genotypes(space: Workspace, shown: Shown) -> GenotypeCheck | None:
    if refusal := refusal_of(shown.fit):
        st.info(refusal)
        return None
    return task(
        "genotypes",
        "Judge by genotypes",
        _fit_and_filters(shown),
        lambda workers: check_by_genotypes(shown.fit, workers),
        "Calls again from the log-R ratios alone, and asks of each call whether the B-allele frequencies bear it out. "
        "Unlike planting, this counts your data's own false calls. It takes one fit.",
    )


SOURCES: dict[str, Callable[[Workspace, Shown], Calibration | GenotypeCheck | None]] = {
    "Planted in my data": _planted,
    "Genotypes": _genotypes,
    "Simulation": _simulated,
    KNOWN: _known,
}


def show(check: Calibration | GenotypeCheck, shown: Shown) -> None:
    gamma = shown.run.settings.gamma
    first, *rest = findings(check, gamma, shown.results.labels.probes.removesuffix("s"))
    with st.container(border=True, key="findings"):
        st.markdown(f"**{literal(first)}** {literal(' '.join(rest))}")
        if shown.results.caution:
            st.markdown(f":orange[{message(shown.results.caution)}]")
    notes(check.notes)
    st.caption("On the diagonal, the probabilities are right. Below it they are too high, and above it too low.")
    if isinstance(check, Calibration):
        _figures(check, gamma)
        return
    with st.columns(2)[0]:
        chart(genotype_figure(check), "reliability genotypes")
    table_download("Calls and verdicts", "genotype_check.csv", check.calls.drop(columns=["first_index", "last_index"]))


def _figures(calibration: Calibration, gamma: float) -> None:
    levels = ["Regions", "Per-sample calls"] if calibration.calls else ["Regions"]
    for column, level in zip(st.columns(2), ("probes", "calls")[: len(levels)], strict=False):
        with column:
            chart(worded_figure(calibration_figure(calibration, level)), f"reliability {level}")
    level = "calls" if choice("Level", levels, levels[-1]) == levels[-1] and calibration.calls else "regions"
    chart(gamma_figure(calibration, level, gamma), "against gamma")
    if calibration.power is not None:
        measure = "detected" if level == "calls" else "region_detected"
        chart(worded_figure(power_figure(calibration, gamma, measure)), "power")
    table_download("Curves", "calibration.csv", calibration.curves)
