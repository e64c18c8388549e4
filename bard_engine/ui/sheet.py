"""The sample sheet under Data, and the choice of a column to group the samples by."""

from __future__ import annotations

import pandas as pd
import streamlit as st

from bard_engine.association.confounding import difference_between
from bard_engine.data.import_report import ImportReport
from bard_engine.data.sample_sheet import Groups, groups_of
from bard_engine.io.reading import Upload, read_sample_sheet
from bard_engine.plots.grouped import group_boxes
from bard_engine.settings import DECLARED
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.widgets import bound, chart, literal, row, uploader, worded


def sheet_tab(space: Workspace, samples: tuple[str, ...]) -> None:
    def take(file: Upload) -> None:
        report = ImportReport()
        new = read_sample_sheet(file, samples=samples, encoding=space.source.options.encoding, report=report)
        if space.sheet is not None and space.sheet != new:
            report.warn(f"This sheet replaces the earlier one, {space.sheet.name}.")
        # The ids that do not match stay in view below.
        space.messages += [("warning", text) for text in report.warnings if text not in new.mismatches(samples)]
        space.messages += [("info", text) for text in report.notes]
        space.use_sheet(new)

    label = "Sample sheet: any table with a row per sample, Illumina's sheet, a PLINK phenotype file or a .fam"
    uploader(label, "sample sheet", take, help=DECLARED["sample_sheet"].help)
    sheet = space.sheet
    if sheet is None:
        st.caption("With a sheet, you can group the samples by any column, and test the CNVs against a trait.")
        return
    with row():
        matched = len(set(samples) & set(sheet.ids))
        st.caption(f"{literal(sheet.name)} describes {matched:,} of the {len(set(samples)):,} samples.")
        if space.has_added_sheet:
            st.button("Remove the sheet", on_click=space.use_sheet, args=(None,))
    for sentence in sheet.mismatches(samples):
        st.warning(literal(sentence))
    cells = pd.DataFrame(dict(zip(sheet.headings, sheet.columns, strict=True)), index=list(sheet.ids))
    st.dataframe(cells, height=min(36 + 35 * len(cells), 320))


def group_picker(space: Workspace, **look: object) -> None:
    """Every page shares the one choice."""
    if space.sheet is not None:
        bound(
            st.selectbox,
            "Group by",
            "group by",
            space.group_by,
            lambda column: setattr(space.place, "group_by", column),
            options=["", *space.sheet.headings],
            format_func=lambda column: f"By {column}" if column else "No groups",
            **look,
        )


def chosen_groups(space: Workspace, shown: Shown) -> Groups | None:
    """Of the analysed samples."""
    sheet = space.sheet
    column = space.group_by
    if sheet is None or not column:
        return None
    samples = shown.results.samples
    return space.steps.memo.get("groups", (sheet, column, samples), lambda: groups_of(sheet, column, samples))


def quality_by_group(space: Workspace, shown: Shown) -> None:
    group_picker(space, width=240)
    if (groups := chosen_groups(space, shown)) is None:
        return
    for place, (name, title) in zip(
        st.columns(2), (("noise", worded("noise (LRR)")), ("n_calls", "calls")), strict=True
    ):
        values = shown.results.quality[name].to_numpy(float)
        p_value = difference_between(groups, values)
        with place:
            chart(group_boxes(groups, values, title), f"{name} by group", toolbar=False)
            if not pd.isna(p_value):
                st.caption(f"The Kruskal-Wallis test of a difference between the groups gives p = {p_value:.2g}.")
