"""Keeping the open data as a project, and taking its work to or from another machine."""

from __future__ import annotations

from dataclasses import replace

import streamlit as st

from bard_engine.io.saved.home import home
from bard_engine.io.saved.packed_project import PackedProject, pack_project
from bard_engine.io.saved.projects import delete_project, list_projects, project_folder
from bard_engine.io.saved.run_file import parse_run
from bard_engine.ui.exports import download
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.sources import DataSet
from bard_engine.ui.state.tab import BrowserTab
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.widgets import guarded, literal, row, uploader

_ABOUT_SAVING = "Copies the open files there, so that they open again without an upload. A store stays where it is."
_ABOUT_PACKING = "The files, reference, settings, marks and tracks in one zip. To open it, drop it in the box for data."
_NO_PACKED_STORE = "A store is too large to pack. Copy its folder, and take run.json along."


def saved_work_tab(tab: BrowserTab, space: Workspace, shown: Shown | None) -> None:
    def save() -> None:
        space.save_as_project()
        space.messages.append(("success", f"The files and your work on them are in {project_folder(space.work.key)}."))

    st.caption(
        f"Marks, settings and any reference are saved as they change, in {literal(home())}. Signal is saved only as "
        "a project."
    )
    is_bundled = space.source.bundle is not None
    left, right = st.columns(2, gap="large")
    with left:
        with row():
            st.button("Save as a project", on_click=guarded(save), disabled=is_bundled, help=_ABOUT_SAVING)
            download(
                "Download the project",
                "bard_project.zip",
                lambda: packed(space),
                disabled=is_bundled or space.source.is_store,
                help=_NO_PACKED_STORE if space.source.is_store else _ABOUT_PACKING,
            )
        projects(tab)
    with right:
        if shown is not None:
            about = "`bard call --settings` reads it too."
            download("Settings, filters and marks", "run.json", shown.run.to_json, help=about)
        uploader(
            "Load settings, filters and marks (run.json)",
            "saved run",
            lambda file: tab.restore(parse_run(file.data, file.name), file.name),
        )


def packed(space: Workspace) -> bytes:
    source = space.source
    run = replace(space.choices(), marks=space.work.journal.marks, sample_sheet=space.sheet)
    return pack_project(source.title, PackedProject(source.by_role(), source.options, run, space.all_tracks()))


def projects(tab: BrowserTab) -> None:
    saved, faults = list_projects()
    for fault in faults:
        st.warning(literal(fault))
    for project in saved:
        with row():
            st.markdown(f":material/folder: {literal(project.title)}", width="stretch")
            st.button("Open", key=f"open {project.key}", on_click=tab.open, args=(DataSet.of_project(project),))
            with st.popover("Delete"):
                words = "Delete the copies of its files. Marks and settings stay."
                st.button(words, key=f"delete {project.key}", on_click=guarded(delete_project), args=(project.key,))
