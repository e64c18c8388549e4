"""Choosing, listing and closing the files of a data set."""

from __future__ import annotations

from typing import Any

import streamlit as st

from bard_engine.data.import_report import listing
from bard_engine.io.reading import Upload
from bard_engine.io.saved.packed_project import is_packed_project
from bard_engine.settings import DECLARED
from bard_engine.ui.state.sources import PANEL, SAMPLE, SINGLE_ROLES, TUMOUR_SAMPLE, DataSet, startup_source
from bard_engine.ui.state.tab import BrowserTab
from bard_engine.ui.widgets import closing_button, literal, row, uploader

_MOST_LISTED = 8
_ABOUT_FILES = (
    "Files stay on this machine. Large ones open faster with `bard app FILE`. For thousands of samples, run "
    "`bard store FILE... --out cohort.zarr`, then `bard app cohort.zarr`."
)
_ABOUT_A_STORE = "This store stays on disk, and so do its finished runs. `bard store --add` adds samples to it."
_ROLE_WORDS = {"files": "", "baf": "BAF: ", "probe_map": "Map: ", "reference": "Reference: "}


def _own(tab: BrowserTab) -> DataSet | None:
    """The user's files, read or not, to which more can be added."""
    return None if tab.wanted is None or tab.wanted.bundle else tab.wanted


def file_pickers(tab: BrowserTab) -> None:
    def offer(files: tuple[Upload, ...]) -> None:
        if len(files) == 1 and is_packed_project(files[0]):
            tab.open(DataSet.of_packed_project(files[0]))
            return
        tab.offered = (*tab.offered, *files)
        if (source := _own(tab)) is None or source.is_store:
            _answer(tab, "Replace")

    own = _own(tab)
    first: dict[str, Any] = {"disabled": True, "help": "Load the signal first."} if own is None else {}
    if own is not None and own.is_store:
        first = {"disabled": True, "help": "A store keeps those that it was made with."}
    left, middle, right = st.columns([4, 3, 3])
    with left:
        kinds = "Wide tables, Final Reports, PennCNV, Affymetrix, CNVkit, GATK, mosdepth, VCF or GEO; zipped too."
        kinds += " For BAM or CRAM files, give the table that `bard count` makes of them."
        kinds += " A sample sheet, or a downloaded project, goes here too."
        uploader("Log-R ratios or read depths: one file or many", "data files", offer, many=True, help=kinds)
    with middle:
        words: dict[str, Any] = {"help": DECLARED["baf"].help} | first
        uploader(
            "B-allele frequencies, if apart",
            "baf",
            lambda new: tab.amend(baf=(*(own.baf if own else ()), *new)),
            many=True,
            **words,
        )
    with right:
        words = {"help": "Name, chromosome and position, or a .pfb file."} | first
        uploader("Probe map, if there are no positions", "probe map", lambda file: tab.amend(probe_map=file), **words)
    if tab.offered and own is not None:
        with st.container(border=True), row():
            names = literal(listing(file.name for file in tab.offered))
            st.markdown(f"Add **{names}** to the open files, or replace them?", width="stretch")
            for answer in ("Add", "Replace", "Cancel"):
                st.button(
                    answer,
                    key=f"{answer} files",
                    on_click=_answer,
                    args=(tab, answer),
                    type="secondary" if answer == "Cancel" else "primary",
                )
    _open_files(tab)


def _answer(tab: BrowserTab, answer: str) -> None:
    files, tab.offered, own = tab.offered, (), _own(tab)
    if files and answer == "Add" and own is not None:
        tab.amend(files=(*own.files, *files))
    elif files and answer == "Replace":
        tab.open(DataSet(files))


def _close(tab: BrowserTab, source: DataSet, role: str, number: int) -> None:
    rest = tuple(file for i, file in enumerate(source.by_role()[role]) if i != number)
    if role != "files" or rest:
        tab.amend(**{role: None if role in SINGLE_ROLES else rest})
    elif tab.loading is not None and not tab.loading.extends:
        # These files were never open, and the data that they were to replace still are.
        tab.keep_present_data()
    else:
        tab.start_over()


def _open_files(tab: BrowserTab) -> None:
    with row():
        if (own := _own(tab)) is not None:
            files = [(role, i, file) for role, some in own.by_role().items() for i, file in enumerate(some)]
            with st.popover(f"{len(files):,} open files") if len(files) > _MOST_LISTED else row(width="content"):
                for role, i, file in files[:500]:
                    closing_button(f"{_ROLE_WORDS[role]}{file.name}", f"close {role} {i}", _close, tab, own, role, i)
            st.button("Start over", on_click=tab.start_over, help="Close all files. Marks and settings stay saved.")
        st.caption(_ABOUT_A_STORE if own is not None and own.is_store else _ABOUT_FILES, width="stretch")
    with row(gap="medium"):
        others = {
            "the files given at the start": startup_source(),
            "the simulated cohort": SAMPLE,
            "the simulated panel": PANEL,
            "the simulated tumours": TUMOUR_SAMPLE,
        }
        offers = {source: name for name, source in others.items()}
        if tab.earlier is not None:
            offers.setdefault(tab.earlier, f"{literal(tab.earlier.title)} again")
        for source, name in offers.items():
            if tab.space is None or not source.is_read_like(tab.space.source):
                st.button(
                    f"Open {name}", on_click=tab.open, args=(source,), type="tertiary", icon=":material/folder_open:"
                )
        if tab.space is not None and tab.space.other_settings is not None:
            name = literal(tab.space.other_settings[0])
            st.button(f"Use {name}", on_click=tab.space.take_other_settings, type="tertiary", icon=":material/tune:")
