"""Download buttons. Each makes its file on the click, from the results that were on screen."""

from __future__ import annotations

import io
import zipfile
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
import streamlit as st

from bard_engine.calling.results import Results
from bard_engine.io.writing import FORMATS, render
from bard_engine.io.writing.tables import csv
from bard_engine.plots.report import html_report
from bard_engine.ui.workspace import Shown

# Label: format and file. A name that ends in .zip stands for all the files of that format.
_FILES = {
    "Calls CSV": ("csv", "calls.csv"),
    "Calls BED": ("bed", "calls.bed"),
    "Regions CSV": ("csv", "regions.csv"),
    "Regions BED": ("bed", "regions.bed"),
    "Excel": ("xlsx", "results.xlsx"),
    "TSV tables": ("tsv", "tables.zip"),
    "VCF": ("vcf", "calls.vcf"),
    "SEG": ("seg", "calls.seg"),
    "bedGraph": ("bedgraph", "probability.bedgraph"),
    "PennCNV": ("rawcnv", "calls.rawcnv"),
    "PLINK": ("plink", "plink.zip"),
}
_INTERVALS = 4


def zipped(files: Mapping[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def download(label: str, name: str, make: Callable[[], bytes | str], **options: Any) -> None:
    st.download_button(
        label, make, name, key=f"download {name}", on_click="ignore", icon=":material/download:", **options
    )


def table_download(label: str, name: str, table: pd.DataFrame) -> None:
    download(f"{label} CSV", name, lambda: csv(table.reset_index(drop=True)))


def _file_button(label: str, results: Results) -> None:
    kind, name = _FILES[label]
    refused = FORMATS[kind].genomic and not results.has_positions
    download(
        label,
        name,
        lambda: zipped(render(results, kind)) if name.endswith(".zip") else render(results, kind)[name],
        disabled=refused,
        help="This needs positions: add a probe map on the Data page." if refused else FORMATS[kind].description,
    )


def interval_downloads(results: Results) -> None:
    for label in list(_FILES)[:_INTERVALS]:
        _file_button(label, results)


def all_downloads(shown: Shown, results: Results) -> None:
    """`results` is `shown.results` after the page's filters."""

    def report() -> bytes:
        return html_report(shown.fit, results, shown.run)

    def everything() -> bytes:
        kinds = [kind for kind, details in FORMATS.items() if results.has_positions or not details.genomic]
        files = {name: content for kind in kinds for name, content in render(results, kind).items()}
        return zipped(files | {"report.html": report(), "run.json": shown.run.to_json()})

    with st.container(horizontal=True, gap="xsmall"):
        for label in _FILES:
            _file_button(label, results)
        download("HTML report", "report.html", report, help="One file that opens without a network.")
        download("Everything", "bard_results.zip", everything, help="Every format, with any tables of changed ids.")
