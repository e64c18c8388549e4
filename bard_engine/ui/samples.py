"""The samples' quality and sex, their exclusion, and what cleaning does to them."""

from __future__ import annotations

import streamlit as st

from bard_engine.data.cohort import distinct_names
from bard_engine.plots.quality import before_and_after, quality_scatter
from bard_engine.settings import CLEANING_STEPS
from bard_engine.ui.widgets import bound, chart, setting
from bard_engine.ui.workspace import Shown, Workspace

_STEPS = (*CLEANING_STEPS, "split_at_gaps", "sex_chromosomes")
_COLUMNS = {
    "sample": st.column_config.TextColumn("Sample"),
    "flag": st.column_config.TextColumn("Flag"),
    "noise": st.column_config.NumberColumn("Noise", format="%.3f", help="From the steps between neighbouring probes."),
    "waviness": st.column_config.NumberColumn("Waviness", format="%.3f", help="Slow variation beyond the noise."),
    "autocorrelation": st.column_config.NumberColumn("Autocorr.", format="%.2f"),
    "missing": st.column_config.NumberColumn("Missing", format="percent"),
    "n_calls": st.column_config.NumberColumn("Calls"),
    "sex": st.column_config.TextColumn("Sex"),
    "excluded": st.column_config.CheckboxColumn("Excluded"),
}


def exclusions(space: Workspace, samples: tuple[str, ...]) -> None:
    excluded = space.settings.exclude_samples
    left, right = st.columns([3, 2], vertical_alignment="bottom")
    with left:
        options = list(dict.fromkeys([*samples, *excluded]))
        setting(st.multiselect, "exclude_samples", value=list(excluded), options=options, placeholder="None")
    with right:
        setting(st.toggle, "exclude_outliers")


def quality(space: Workspace, shown: Shown) -> None:
    data = shown.fit.data
    analysed = shown.results.quality.set_index(data.columns)
    table = data.source_quality.assign(n_calls=analysed["n_calls"], excluded=lambda t: ~t.index.isin(data.columns))
    table.loc[data.columns, "flag"] = analysed["flag"]
    table["sample"] = distinct_names(data.source.samples)
    left, right = st.columns([2, 1])
    with left:
        ordered = table.sort_values(["flag", "noise"], ascending=False)
        st.dataframe(ordered, column_order=list(_COLUMNS), column_config=_COLUMNS, hide_index=True, height=360)
    with right:
        chart(quality_scatter(table), "quality")
    st.caption(
        f"{(table['flag'] != '').sum():,} of {len(table):,} samples are flagged. Noisy ones already count for less."
    )
    if (table["sex"] != "unknown").any() or space.settings.sex_chromosomes:
        _sex_overrides(space, list(dict.fromkeys(data.source.samples)))


def _sex_overrides(space: Workspace, samples: list[str]) -> None:
    def override(sex: str, chosen: list[str]) -> None:
        others = {sample: value for sample, value in space.settings.sexes if value != sex}
        space.change(sexes=others | dict.fromkeys(chosen, sex))

    for place, sex in zip(st.columns(2), ("male", "female"), strict=True):
        chosen = [sample for sample, value in space.settings.sexes if value == sex]
        with place:
            bound(
                st.multiselect,
                f"Treat as {sex}",
                f"treat as {sex}",
                chosen,
                lambda names, sex=sex: override(sex, names),  # type: ignore[misc]
                options=list(dict.fromkeys([*samples, *chosen])),
                placeholder="As inferred from X",
            )


def cleaning_switches() -> None:
    places = st.columns(4)
    for number, name in enumerate(_STEPS):
        with places[number % 4]:
            setting(st.toggle, name)


def cleaning_effect(shown: Shown) -> None:
    samples = shown.results.samples
    left, right = st.columns(2)
    waviest = int(shown.results.quality["waviness"].fillna(0).argmax())
    sample = left.selectbox("Sample", range(len(samples)), waviest, lambda k: f"{k + 1}. {samples[k]}")
    chrom = right.selectbox("Chromosome", shown.cached.axis.names)
    chart(before_and_after(shown.fit.data, sample, chrom), "cleaning")
