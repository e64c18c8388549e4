"""The samples' quality and sex, their exclusion, and what cleaning does to them."""

from __future__ import annotations

import streamlit as st

from bard_engine.cohort import distinct_names
from bard_engine.plots.quality import before_and_after, quality_scatter
from bard_engine.ui.widgets import bound, chart, setting
from bard_engine.ui.workspace import Shown, Workspace

_STEPS = {
    "centre_samples": ("Centre samples", "Subtract each sample's baseline."),
    "centre_probes": ("Centre probes", "Subtract each probe's median over the non-carriers. Needs 10 samples."),
    "remove_artefacts": ("Remove shared artefacts", "Patterns such as GC waves and batches. Needs 10 samples."),
    "remove_waves": ("Remove slow waves", "Each sample's own drift, skipping large events."),
    "sample_noise": ("Noise per sample", "Otherwise all samples share one sigma."),
    "probe_noise": ("Noise per probe", "Noisy probes count for less. Needs 10 samples."),
    "split_at_gaps": ("Split at large gaps", "No call bridges a centromere."),
    "sex_chromosomes": ("Analyse X and Y", "Each sex is centred on its own; check the sexes under Quality."),
}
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
        bound(
            st.multiselect,
            "Exclude samples",
            "exclude_samples",
            list(excluded),
            lambda chosen: space.change(exclude_samples=chosen),
            options=list(dict.fromkeys([*samples, *excluded])),
            placeholder="None",
        )
    with right:
        setting(st.toggle, "Exclude noisy, wavy and sparse samples", "exclude_outliers")


def quality(space: Workspace, shown: Shown) -> None:
    data = shown.posterior._data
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
    for number, (name, (label, text)) in enumerate(_STEPS.items()):
        with places[number % 4]:
            setting(st.toggle, label, name, help=text)


def cleaning_effect(shown: Shown) -> None:
    samples = shown.results.samples
    left, right = st.columns(2)
    waviest = int(shown.results.quality["waviness"].fillna(0).argmax())
    sample = left.selectbox("Sample", range(len(samples)), waviest, lambda k: f"{k + 1}. {samples[k]}")
    chrom = right.selectbox("Chromosome", shown.fit.axis.names)
    chart(before_and_after(shown.posterior._data, sample, chrom), "cleaning")
