"""The table of calls or regions, the row picked in it, and the marks given to it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from bard_engine.calling.filters import Filter
from bard_engine.calling.review import closest_row, remarked
from bard_engine.data.cohort import distinct_names
from bard_engine.data.locus import around, of_rows
from bard_engine.io.reading import Upload
from bard_engine.io.stored.run_file import parse_run
from bard_engine.plots.detail import MOST_CARRIERS, locus_detail
from bard_engine.plots.report import DETAIL_LEGEND
from bard_engine.ui.exports import download
from bard_engine.ui.navigation import page
from bard_engine.ui.widgets import bound, chart, literal, setting, uploader
from bard_engine.ui.workspace import Shown, Workspace

_REVIEWS = {"accepted": "accepted", "rejected": "rejected", "": "not marked"}
_COLUMNS = {
    "sample": st.column_config.TextColumn("Sample"),
    "chrom": st.column_config.TextColumn("Chromosome"),
    "start": st.column_config.NumberColumn("Start", format="localized"),
    "end": st.column_config.NumberColumn("End", format="localized"),
    "type": st.column_config.TextColumn("Type"),
    "n_probes": st.column_config.NumberColumn("Probes", format="localized"),
    "mean_lrr": st.column_config.NumberColumn("Mean LRR", format="%.2f"),
    "copy_number": st.column_config.NumberColumn("Copies"),
    "n_loss": st.column_config.NumberColumn("With a loss"),
    "n_gain": st.column_config.NumberColumn("With a gain"),
    "probability": st.column_config.NumberColumn("Probability", format="%.3f"),
    "review": st.column_config.TextColumn("Review"),
}


def filters(space: Workspace, shown: Shown) -> Filter:
    results = shown.results
    for column, (name, label, options) in zip(
        st.columns([3, 2, 2, 2.4, 2]),
        (
            ("samples", "Samples", list(dict.fromkeys(results.samples))),
            ("chromosomes", "Chromosomes", shown.cached.axis.names),
            ("types", "Type", ["loss", "gain"]),
            ("reviews", "Review", list(_REVIEWS)),
            ("min_probability", "Probability from", None),
        ),
        strict=True,
    ):
        value = getattr(space.filter, name)

        def apply(chosen: object, name: str = name) -> None:
            space.narrow(**{name: tuple(chosen) if isinstance(chosen, list) else chosen})

        with column:
            if options is None:
                bound(st.number_input, label, name, value, apply, min_value=0.0, max_value=1.0, step=0.05)
            else:
                names = {"format_func": _REVIEWS.get} if name == "reviews" else {}
                choices = list(dict.fromkeys([*options, *value]))
                bound(st.multiselect, label, name, list(value), apply, options=choices, placeholder="All", **names)
    return space.filter


def pick(space: Workspace, shown: Shown, table: pd.DataFrame, kind: str) -> pd.DataFrame:
    """Show the table and return its picked row, as a table. The pick is a place, so it survives a change of gamma."""
    samples = shown.results.samples
    row = (closest_row(table, samples, space.picked[kind]) if kind in space.picked else 0) or 0
    key = f"{kind} table"
    selection: Any = {"selection": {"rows": [row]}}
    # The widget keeps its sorting, but its row number means nothing once the rows have changed.
    if key in st.session_state and st.session_state[key]["selection"]["rows"] != [row]:
        st.session_state[key] = selection

    def picked() -> None:
        if rows := [row for row in st.session_state[key]["selection"]["rows"] if row < len(table)]:
            (space.picked[kind],) = remarked((), table.iloc[rows], samples, "accepted")

    table = table if "review" in table else table.assign(review="")
    columns = [name for name in _COLUMNS if name in table]
    names = {"sample": np.array(distinct_names(samples), object)[table["sample_index"]]} if "sample" in table else {}
    st.dataframe(
        table[columns].assign(**names),
        column_config=_COLUMNS,
        hide_index=True,
        height=min(212, 36 + 29 * len(table)),
        row_height=29,
        key=key,
        on_select=picked,
        selection_mode="single-row-required",
        selection_default=selection,
    )
    return table.iloc[[row]]


def detail(space: Workspace, shown: Shown, picked: pd.DataFrame) -> None:
    row, samples = picked.iloc[0], shown.results.samples
    place = of_rows(shown.cohort, row["first_index"], row["last_index"])

    def mark(verdict: str) -> None:
        space.marks = remarked(space.marks, picked, samples, verdict)

    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        what = f"{row['sample']}: {row['type']} at {place}" if "sample" in row else f"Region {place}"
        badge = {"accepted": " :green-badge[accepted]", "rejected": " :red-badge[rejected]", "": ""}[row["review"]]
        st.markdown(f"**{literal(what)}**{badge}", width="stretch")
        st.button("Accept", icon=":material/check:", on_click=mark, args=("accepted",))
        st.button("Reject", icon=":material/close:", on_click=mark, args=("rejected",))
        st.button("Clear mark", on_click=mark, args=("",), disabled=not row["review"])
        if st.button("Show in Explore"):
            space.view = around(shown.cohort, row["first_index"], row["last_index"])
            st.switch_page(page("explore"))
    chart(locus_detail(shown.fit, shown.results.calls, row), "detail")
    ends = ""
    if "start_low" in row:
        start, end = (f"{row[f'{side}_low']:,} to {row[f'{side}_high']:,}" for side in ("start", "end"))
        ends = f"95% credible intervals: start {start}, end {end}. "
    st.caption(f"{ends}Up to {MOST_CARRIERS} carriers are shown. {DETAIL_LEGEND}")


def saving(space: Workspace, shown: Shown) -> None:
    def restore(file: Upload) -> None:
        run = parse_run(file.data, file.name)
        space.restore(run)
        space.messages.append(("success", f"Loaded the settings and {len(run.marks):,} mark(s) of {file.name}."))

    left, right = st.columns(2)
    with left:
        setting(st.text_input, "genome_build", placeholder="such as GRCh38")
        download("Save settings and marks", "run.json", shown.run.to_json, help="`bard call --settings` reads it too.")
    with right:
        uploader("Load settings and marks (run.json)", "saved run", restore)
