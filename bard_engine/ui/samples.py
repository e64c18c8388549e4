"""The samples' quality and sex, their exclusion, and what cleaning does to them."""

from __future__ import annotations

import pandas as pd
import streamlit as st

from bard_engine.data.cohort import distinct_names
from bard_engine.data.import_report import counted
from bard_engine.errors import BardError
from bard_engine.io.reading import read_pedigree, read_sexes
from bard_engine.plots.quality import before_and_after, quality_scatter
from bard_engine.plots.wording import SHARES
from bard_engine.settings import CLEANING_STEPS, DECLARED, FLAG
from bard_engine.settings.analysis import idle_settings
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.widgets import bound, chart, guarded, row, setting, uploader, workspace

_STEPS = (*CLEANING_STEPS, "split_at_gaps", "sex_chromosomes")
_LEADING = ("qc", "flag", "n_calls", "depth", "correlation", "blind", "qc_reason")
_COLUMNS = {
    "sample": st.column_config.TextColumn("Sample"),
    "flag": st.column_config.TextColumn("Flag", width=110),
    "noise": st.column_config.NumberColumn("Noise", format="%.3f", help="From the steps between neighbouring probes."),
    "waviness": st.column_config.NumberColumn("Waviness", format="%.3f", help="Slow variation beyond the noise."),
    "autocorrelation": st.column_config.NumberColumn(
        "Neighbour correlation", format="%.2f", help="The correlation between neighbouring probes, which waves raise."
    ),
    "missing": st.column_config.NumberColumn("Missing", format="percent"),
    "n_calls": st.column_config.NumberColumn("Calls"),
    "sex": st.column_config.TextColumn("Sex"),
    "baf_spread": st.column_config.NumberColumn("BAF spread", format="%.3f", help="Of the heterozygous probes."),
    "qc": st.column_config.TextColumn("QC", help="Whether a negative result can be trusted."),
    "qc_reason": st.column_config.TextColumn("Why it fails"),
    "depth": st.column_config.NumberColumn("Depth", format="%.4g", help="At the median target, as it was read."),
    "correlation": st.column_config.NumberColumn(
        "Correlation", format="%.3f", help="Of its depths with those that its controls predict."
    ),
    "blind": st.column_config.NumberColumn(
        "Blind", format="percent", help="The share of the targets at which the loss of one alone could be missed."
    ),
    "excluded": st.column_config.CheckboxColumn("Exclude"),
}


def _column(name: str, values: pd.Series) -> object:
    label = name.replace("_", " ").capitalize()
    if values.dtype.kind == "f":
        return st.column_config.NumberColumn(label, format="percent" if name in SHARES else "%.3f")
    return label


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
    analysed, excluded = shown.results.quality.set_index(data.columns), space.settings.exclude_samples
    table = data.source_quality.join(analysed[analysed.columns.difference([*data.source_quality, "sigma"], sort=False)])
    table.loc[data.columns, "flag"] = analysed["flag"]
    automatic = ~table.index.isin(data.columns) & ~table["sample"].isin(shown.fit.settings.exclude_samples)
    table = table.assign(
        excluded=table["sample"].isin(excluded) | automatic, sample=distinct_names(data.source.samples)
    )
    # By noise alone within the flagged, so that a tick does not move the rows.
    ordered = table.loc[
        data.source_quality.assign(flagged=table["flag"] != "").sort_values(["flagged", "noise"], ascending=False).index
    ]
    key = f"quality table {hash(excluded)}"

    def ticked() -> None:
        edits = {ordered.index[int(i)]: cells["excluded"] for i, cells in st.session_state[key]["edited_rows"].items()}
        chosen = dict.fromkeys(excluded, True) | {data.source.samples[k]: on for k, on in edits.items()}
        space.change(exclude_samples=[name for name, on in chosen.items() if on])
        if any(automatic[k] and not on for k, on in edits.items()):
            raise BardError(f"That sample is left out by {FLAG.exclude_outliers}. Switch that off to analyse it.")

    left, right = st.columns([5, 2])
    with left:
        st.data_editor(
            ordered,
            column_order=list(dict.fromkeys(["excluded", "sample", *table.filter(_LEADING), *table])),
            column_config={name: _COLUMNS.get(name) or _column(name, table[name]) for name in table},  # type: ignore[misc]
            disabled=[name for name in table if name != "excluded"],
            hide_index=True,
            height=360,
            placeholder="",
            key=key,
            on_change=guarded(ticked),
        )
    with right:
        chart(quality_scatter(table, shown.results.labels.ratio), "quality")
    st.caption(
        f"{(table['flag'] != '').sum():,} of {len(table):,} samples are flagged. Noisy ones already count for less."
    )


def family(space: Workspace, samples: tuple[str, ...]) -> None:
    settings = space.settings
    left, right = st.columns(2, gap="large")
    with left:
        label = "Pedigree: PLINK .fam or .ped, or a table of child, father and mother"
        uploader(
            label,
            "pedigree",
            lambda file: _replace_table(space, "pedigree", space.read_side_table(read_pedigree, file, samples=samples)),
            help=DECLARED["pedigree"].help,
        )
        if settings.pedigree:
            table = pd.DataFrame(settings.pedigree, columns=["Sample", "Father", "Mother", "Sex"])
            trios = int(table[["Sample", "Father", "Mother"]].isin(samples).all(axis=1).sum())
            with row():
                st.caption(
                    f"{table['Sample'].isin(samples).sum():,} of {len(table):,} are here; "
                    f"{counted(trios, 'whole trio')}."
                )
                st.button("Remove the pedigree", on_click=lambda: space.change(pedigree=()))
            st.dataframe(table, hide_index=True, height=min(36 + 35 * len(table), 250))
    with right:
        uploader(
            "Sexes: a table of sample and sex, or a .fam",
            "sexes",
            lambda file: _replace_table(space, "sexes", space.read_side_table(read_sexes, file, samples=samples)),
        )
        _sex_overrides(space, list(dict.fromkeys(samples)))
        named = " ".join(map("=".join, settings.sex_chromosome_names))
        apply = guarded(lambda text: space.change(sex_chromosome_names=text.replace(",", " ").split()))
        setting(st.text_input, "sex_chromosome_names", value=named, apply=apply, placeholder="X and Y, by their names")


def _replace_table(space: Workspace, name: str, rows: object) -> None:
    earlier = getattr(space.settings, name)
    space.change(**{name: rows})
    if earlier and earlier != getattr(space.settings, name):
        space.messages.append(
            ("warning", f"This file replaces the earlier {name} of {counted(len(earlier), 'sample')}.")
        )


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
    idle = idle_settings(workspace().settings, workspace().cohort.is_depth)
    for number, name in enumerate(step for step in _STEPS if step not in idle):
        with places[number % 4]:
            setting(st.toggle, name)


def cleaning_effect(shown: Shown) -> None:
    samples = shown.results.samples
    left, right = st.columns(2)
    waviest = int(shown.results.quality["waviness"].fillna(0).argmax())
    sample = left.selectbox("Sample", range(len(samples)), waviest, lambda k: f"{k + 1}. {samples[k]}")
    chrom = right.selectbox("Chromosome", list(shown.cohort.chromosomes))
    chart(before_and_after(shown.fit.data, sample, chrom), "cleaning")
