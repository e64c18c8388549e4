"""Choosing, listing and closing the files of a data set, and keeping them as a project."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import streamlit as st

from bard_engine.data.import_report import counted, listing
from bard_engine.errors import BardError
from bard_engine.inference.reference import reference_of
from bard_engine.io.reading import Upload
from bard_engine.io.saved.home import home
from bard_engine.io.saved.projects import delete_project, list_projects, project_folder, save_project
from bard_engine.io.saved.reference_file import reference_bytes
from bard_engine.io.saved.run_file import parse_run
from bard_engine.settings import DECLARED
from bard_engine.ui.exports import download
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.sources import PANEL, SAMPLE, SINGLE_ROLES, TUMOUR_SAMPLE, DataSet, startup_source
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.widgets import guarded, literal, message, row, uploader

_MOST_LISTED = 8
_ABOUT_FILES = (
    "Files stay on this machine. Large ones open faster with `bard app FILE`. For thousands of samples, run "
    "`bard store FILE... --out cohort.zarr`, then `bard app cohort.zarr`."
)
_ABOUT_A_STORE = "This store stays on disk, and so do its finished runs. `bard store --add` adds samples to it."
_ROLE_WORDS = {"files": "", "baf": "BAF: ", "probe_map": "Map: ", "reference": "Reference: "}


def _own(space: Workspace) -> DataSet | None:
    """The user's files, read or not, to which more can be added."""
    return None if space.wanted is None or space.wanted.bundle else space.wanted


def file_pickers(space: Workspace) -> None:
    def offer(files: tuple[Upload, ...]) -> None:
        space.offered = (*space.offered, *files)
        if (source := _own(space)) is None or source.is_store:
            _answer(space, "Replace")

    def attach(**files: object) -> None:
        if (source := _own(space)) is not None:
            space.open(replace(source, **files), extends=source is space.source)  # type: ignore[arg-type]

    own = _own(space)
    first: dict[str, Any] = {"disabled": True, "help": "Load the signal first."} if own is None else {}
    if own is not None and own.is_store:
        first = {"disabled": True, "help": "A store keeps those that it was made with."}
    left, middle, right = st.columns([4, 3, 3])
    with left:
        kinds = "Wide tables, Final Reports, PennCNV, Affymetrix, CNVkit, GATK, mosdepth, VCF or GEO; zipped too."
        kinds += " For BAM or CRAM files, give the table that `bard count` makes of them."
        uploader("Log-R ratios or read depths: one file or many", "data files", offer, many=True, help=kinds)
    with middle:
        words: dict[str, Any] = {"help": DECLARED["baf"].help} | first
        uploader(
            "B-allele frequencies, if apart",
            "baf",
            lambda new: attach(baf=(*(own.baf if own else ()), *new)),
            many=True,
            **words,
        )
    with right:
        words = {"help": "Name, chromosome and position, or a .pfb file."} | first
        uploader("Probe map, if there are no positions", "probe map", lambda file: attach(probe_map=file), **words)
    if space.offered and own is not None:
        with st.container(border=True), row():
            names = literal(listing(file.name for file in space.offered))
            st.markdown(f"Add **{names}** to the open files, or replace them?", width="stretch")
            for answer in ("Add", "Replace", "Cancel"):
                st.button(
                    answer,
                    key=f"{answer} files",
                    on_click=_answer,
                    args=(space, answer),
                    type="secondary" if answer == "Cancel" else "primary",
                )
    _open_files(space)


def _answer(space: Workspace, answer: str) -> None:
    files, space.offered, own = space.offered, (), _own(space)
    if files and answer == "Add" and own is not None:
        space.open(replace(own, files=(*own.files, *files)), extends=own is space.source)
    elif files and answer == "Replace":
        space.open(DataSet(files))


def _close(space: Workspace, source: DataSet, role: str, number: int) -> None:
    rest = tuple(file for i, file in enumerate(source.by_role()[role]) if i != number)
    if role == "files" and not rest:
        space.start_over()
    else:
        space.open(replace(source, **{role: None if role in SINGLE_ROLES else rest}), extends=source is space.source)  # type: ignore[arg-type]


def _open_files(space: Workspace) -> None:
    with row():
        if (own := _own(space)) is not None:
            files = [(role, i, file) for role, some in own.by_role().items() for i, file in enumerate(some)]
            with st.popover(f"{len(files):,} open files") if len(files) > _MOST_LISTED else row(width="content"):
                for role, i, file in files[:500]:
                    label = f"{_ROLE_WORDS[role]}{literal(file.name)}"
                    look = {"icon": ":material/close:", "icon_position": "right", "help": "Close this file"}
                    st.button(label, key=f"close {role} {i}", on_click=_close, args=(space, own, role, i), **look)  # type: ignore[arg-type]
            st.button("Start over", on_click=space.start_over, help="Close all files. Marks and settings stay saved.")
        st.caption(_ABOUT_A_STORE if own is not None and own.is_store else _ABOUT_FILES, width="stretch")
    with row(gap="medium"):
        others = {
            "the files given at the start": startup_source(),
            "the simulated cohort": SAMPLE,
            "the simulated panel": PANEL,
            "the simulated tumours": TUMOUR_SAMPLE,
        }
        offers = {source: name for name, source in others.items()}
        if space.earlier is not None:
            offers.setdefault(space.earlier, f"{literal(space.earlier.title)} again")
        for source, name in offers.items():
            if source is not space.source:
                st.button(
                    f"Open {name}", on_click=space.open, args=(source,), type="tertiary", icon=":material/folder_open:"
                )


def reference(space: Workspace, shown: Shown | None) -> None:
    def use(file: Upload) -> None:
        if space.source is not None:
            space.open(replace(space.source, reference=file), extends=True)

    left, right = st.columns(2, gap="large")
    with left:
        uploader("Call these samples against a reference", "reference", use, disabled=_own(space) is None)
        st.caption(DECLARED["reference"].help)
    with right:
        st.caption("A reference keeps what this cohort teaches of its assay, and no one's values or ids.")
        # Made on request and not by the download, whose refusal nobody would see.
        if shown is not None and st.button("Make a reference of this cohort"):
            try:
                content = reference_bytes(reference_of(shown.fit))
                download("Reference", "cohort.ref", lambda: content, type="primary")
            except BardError as error:
                st.error(message(error))


def saving(space: Workspace, shown: Shown | None) -> None:
    def restore(file: Upload) -> None:
        run = parse_run(file.data, file.name)
        space.restore(run)
        space.messages.append(("success", f"Loaded the settings and {counted(len(run.marks), 'mark')} of {file.name}."))

    def save() -> None:
        if space.source is not None and space.work is not None:
            save_project(space.work.key, space.source.title, space.source.by_role(), space.source.options)
            space.messages.append(("success", f"The files are saved in {project_folder(space.work.key)}."))

    st.caption(f"Marks and settings are saved as they change, in {literal(home())}. Signal is saved only as a project.")
    left, right = st.columns(2, gap="large")
    with left:
        words = "Copies the open files there, so that they open again without an upload. A store stays where it is."
        st.button(
            "Save as a project",
            on_click=guarded(save),
            disabled=space.source is None or space.source.bundle is not None,
            help=words,
        )
        projects(space)
    with right:
        if shown is not None:
            download(
                "Settings, filters and marks",
                "run.json",
                shown.run.to_json,
                help="`bard call --settings` reads it too.",
            )
        uploader("Load settings, filters and marks (run.json)", "saved run", restore)


def projects(space: Workspace) -> None:
    saved, faults = list_projects()
    for fault in faults:
        st.warning(literal(fault))
    for project in saved:
        with row():
            st.markdown(f":material/folder: {literal(project.title)}", width="stretch")
            st.button("Open", key=f"open {project.key}", on_click=space.open, args=(DataSet.of_project(project),))
            with st.popover("Delete"):
                words = "Delete the copies of its files. Marks and settings stay."
                st.button(words, key=f"delete {project.key}", on_click=guarded(delete_project), args=(project.key,))
