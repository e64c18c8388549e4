"""Download buttons. Each makes its file on the click, from the results that were on screen."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from bard_engine.data.import_report import counted
from bard_engine.io.export import FORMATS, render, without_rejected, zipped
from bard_engine.io.export.tables import csv
from bard_engine.plots.report import html_report
from bard_engine.results.filters import Filter
from bard_engine.results.record import Results
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.widgets import bound, remembered, row

# Files that are wanted singly, by format and label. Any other format comes whole, as a zip.
_SINGLE_FILES = {
    "csv": {"Calls CSV": "calls.csv", "Regions CSV": "regions.csv"},
    "bed": {"Calls BED": "calls.bed", "Regions BED": "regions.bed"},
    "xlsx": {"Excel": "results.xlsx"},
    "vcf": {"VCF": "calls.vcf"},
    "seg": {"SEG": "calls.seg"},
    "bedgraph": {"bedGraph": "probability.bedgraph"},
    "rawcnv": {"PennCNV": "calls.rawcnv"},
}
_USUAL = ("Calls CSV", "Excel", "VCF")
_EVERYTHING = "Every format, the report and run.json."
_EVERYTHING_OF_SOME = "Every format and the report, of the chosen samples alone. No run.json: it tells of all."


def download(label: str, name: str, make: Callable[[], bytes | str], **options: Any) -> None:
    st.download_button(
        label, make, name, key=f"download {name}", on_click="ignore", icon=":material/download:", **options
    )


def table_download(label: str, name: str, table: pd.DataFrame) -> None:
    download(f"{label} CSV", name, lambda: csv(table.reset_index(drop=True)))


def exported(shown: Shown, results: Results) -> Results:
    return without_rejected(results) if shown.run.drop_rejected else results


def export_file(shown: Shown, results: Results, kind: str, name: str) -> bytes:
    """`kind` is a format, "report" or "everything"."""
    if kind == "report":
        return html_report(shown.fit, results, shown.run, shown.annotation)
    if kind == "everything":
        kinds = [kind for kind, details in FORMATS.items() if results.has_positions or not details.genomic]
        files = {name: content for kind in kinds for name, content in render(results, kind).items()}
        files["report.html"] = export_file(shown, results, "report", "")
        # It tells of every sample, and without that it would not repeat the run.
        if results.selected_samples is None:
            files["run.json"] = shown.run.to_json()
        return zipped(files)
    return zipped(render(results, kind)) if name.endswith(".zip") else render(results, kind)[name]


def export_menu(space: Workspace, label: str, filtered: bool) -> None:
    """The buttons are made only while the menu is open, since it stands on pages that must redraw quickly."""
    menu = st.popover(
        label, icon=":material/download:", type="primary" if filtered else "secondary", key=label, on_change="rerun"
    )
    if not menu.open or (shown := space.shown()) is None:
        return
    if not filtered:
        shown = replace(shown, run=replace(shown.run, filter=Filter()))
    results = exported(shown, shown.filtered)

    def button(label: str, kind: str, name: str, words: str, refused: bool = False) -> None:
        words = "This needs positions: add a probe map on the Data page." if refused else words
        download(label, name, lambda: export_file(shown, results, kind, name), help=words, disabled=refused)

    with menu, st.container(width=620):
        bound(
            st.toggle,
            "Leave out rejected calls",
            "without rejected",
            space.drop_rejected,
            lambda on: setattr(space, "drop_rejected", on),
        )
        passing = " that pass the filters" * bool(shown.run.filter.in_words())
        held = f"{counted(len(results.calls), 'call')} and {counted(len(results.regions), 'region')}"
        st.caption(f"{held}{passing}, with their marks.")
        offers = {
            words: (kind, name, details.description, details.genomic and not results.has_positions)
            for kind, details in FORMATS.items()
            for words, name in _SINGLE_FILES.get(kind, {details.label: f"{kind}.zip"}).items()
        }
        with row():
            for usual in _USUAL:
                button(usual, *offers.pop(usual))
            if results.blind_spots is not None:
                button(
                    "Blind spots CSV", "csv", "blind_spots.csv", "Where a change of one copy could have been missed."
                )
            button("HTML report", "report", "report.html", "One file that opens without a network.")
            whole = _EVERYTHING if results.selected_samples is None else _EVERYTHING_OF_SOME
            button("Everything", "everything", "bard_results.zip", whole)
        with row(vertical_alignment="bottom"):
            other = remembered(
                st.selectbox,
                "Another format",
                options=sorted(offers, key=str.casefold),
                width=260,
            )
            button(other, *offers[other])
