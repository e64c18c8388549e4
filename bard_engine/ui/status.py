"""The top of every page: messages, progress, and whether the result on screen is up to date."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable
from typing import Any

import streamlit as st

from bard_engine.runtime.workers import Workers
from bard_engine.ui.jobs import Job
from bard_engine.ui.navigation import ensure_frame, page
from bard_engine.ui.widgets import literal, show_messages, workspace
from bard_engine.ui.workspace import Shown, Workspace

_POLL_SECONDS = 0.3


def open_page() -> tuple[Workspace, Shown | None]:
    """Bring the workspace up to date. Until there is a first result, this waits, showing progress."""
    ensure_frame()
    space = workspace()
    # One container whatever it holds, so that what follows keeps its place and is not drawn anew.
    with st.container():
        _wait_for(space.loading, "loading")
        space.update()
        if space.cached is None and space.fitting is not None:
            _wait_for(space.fitting, "fitting")
            space.update()
        show_messages(space)
        if space.loading.error:
            st.error(literal(f"{space.wanted.title} could not be read. {space.loading.error}"))
            if space.source is not None:
                st.button(f"Carry on with {literal(space.source.title)}", on_click=space.keep_present_data)
        if space.fitting is not None:
            _refit_status(space, space.fitting)
    return space, space.shown()


def need_result(shown: Shown | None) -> Shown:
    """End the page with what to do next if there is nothing to show."""
    if shown is None:
        st.info("There is no result yet. Load log-R ratios, or change what is analysed, on the Data page.")
        st.page_link(page("data"), label="Go to the Data page", icon=":material/upload:")
        st.stop()
    return shown


def _wait_for(job: Job, name: str) -> None:
    if job.wait(0.2):
        return
    place = st.empty()
    with place.container():
        bar = st.empty()
        st.button("Cancel", key=f"cancel {name}", on_click=job.cancel)
    while not job.wait(0.1):
        _bar(bar, job)
    place.empty()


def _bar(place: Any, job: Job, lead: str = "") -> None:
    place.progress(job.fraction, f"{lead}{literal(job.label)}… {job.seconds:.0f} s")


@st.fragment(run_every=_POLL_SECONDS)
def _watch(job: Job, name: str, lead: str = "") -> None:
    if not job.running:
        st.rerun()
    with st.container(horizontal=True, vertical_alignment="center"):
        _bar(st, job, lead)
        st.button("Cancel", key=f"cancel {name}", on_click=job.cancel)


def _refit_status(space: Workspace, job: Job) -> None:
    if job.running or job.result is not None:
        _watch(job, "refit", ":orange-badge[Outdated] The result below is for the earlier settings. ")
        return
    earlier = " The result below is **outdated**: it is for the earlier settings." if space.cached else ""
    (st.error if job.error else st.warning)(literal(job.error or "The fit was cancelled.") + earlier)
    with st.container(horizontal=True):
        if job.cancelled:
            st.button("Fit again", on_click=setattr, args=(space, "fitting", None))
        if shown := space.shown():
            st.button("Go back to those settings", on_click=setattr, args=(space, "settings", shown.run.settings))


def task(
    name: str,
    label: str,
    key: Hashable,
    work: Callable[[Workers], Any],
    empty: str,
    on_result: Callable[[Any], None] | None = None,
    disabled: bool = False,
) -> Any:
    """A button that runs `work` in the background. Returns its last result, if any.

    `key` stands for all that the work depends on; a result made under another key is marked as outdated.
    `on_result` is called once, on whichever page is open when the work ends.
    """
    space = workspace()
    job = space.tasks.get(name)
    running = job is not None and job.running
    start = functools.partial(space.start_task, name, key, work, on_result)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button(label, key=f"start {name}", type="primary", disabled=disabled or running, on_click=start)
        st.caption(empty)
    with st.container():
        if job is None or job.cancelled:
            return None
        if running or job.on_result is not None:
            _watch(job, name)
            return None
        if job.error:
            st.error(literal(job.error))
        elif job.key != key:
            st.warning(f"**Outdated:** the data or settings have changed since this was run. Press **{label}** again.")
    return job.result
