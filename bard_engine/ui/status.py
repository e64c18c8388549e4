"""The top of every page: messages, progress, and whether the result on screen is up to date."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Hashable
from typing import Any, NoReturn

import numpy as np
import streamlit as st

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import counted, listing
from bard_engine.errors import BardError
from bard_engine.plots.preview import preview_figure
from bard_engine.runtime.workers import Workers
from bard_engine.ui import address
from bard_engine.ui.components.figures import load_plotly
from bard_engine.ui.frame import ensure_frame, introduction
from bard_engine.ui.jobs import Job
from bard_engine.ui.page_list import page
from bard_engine.ui.state.saved import SavedWork
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.tab import BrowserTab
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.widgets import browser_tab, chart, literal, row, show_messages, worded, workspace

_POLL_SECONDS = 0.3
# A fit that ends sooner would only flash the preview.
_SECONDS_TO_A_PREVIEW = 1.0
_NO_POSITIONS = (
    "**These probes have no positions.** They were taken in the order of the file, as one chromosome. Unless that is "
    "their order along the genome, the calls mean nothing. Add a probe map on the Data page."
)


def open_page(has_place: bool = False) -> tuple[Workspace, Shown | None]:
    """For a page that needs data. One that `has_place` writes the address itself."""
    tab, shown = page_top(has_place)
    if tab.space is None:
        _stop_without_result()
    return tab.space, shown


def page_top(has_place: bool = False) -> tuple[BrowserTab, Shown | None]:
    """Bring the tab up to date. Until there is a first result, this waits, showing progress."""
    ensure_frame()
    tab = browser_tab()
    address.follow()
    load_plotly()
    name = st.container(key="data-set")
    # One container whatever it holds, so that what follows keeps its place and is not drawn anew.
    with st.container():
        # Saved reading options, or a reference, can call for a second reading.
        for turn in range(2):
            if tab.loading is not None:
                _wait_for(tab.loading.job, f"loading {turn}", is_first=tab.space is None)
            tab.update()
        space = tab.space
        if space is not None and space.cached is None and space.fitting is not None:
            address.write(keep=True)
            _wait_for(space.fitting, "fitting", is_first=True, preview=space.cohort)
            space.update()
        shown = space.shown() if space else None
        if tab.messages:
            show_messages()
        _load_status(tab)
        if space is not None:
            _data_status(tab, space)
    name.markdown(_name_line(space, shown) if space else ":gray[No data is open]")
    if not has_place or shown is None:
        address.write(keep=shown is None)
    return tab, shown


def _name_line(space: Workspace, shown: Shown | None) -> str:
    # It comes first, since a narrow window cuts the line short.
    doubt = ":orange[Wrong build?] " if shown and shown.misfit else ""
    against = f" against **{literal(space.cohort.reference.name)}**" if space.cohort.reference else ""
    size = worded(f"{len(space.cohort.probes):,} probes x {counted(len(space.cohort.samples), 'sample')}")
    build = f" · {literal(space.settings.genome_build)}" * bool(space.settings.genome_build)
    return f"{doubt}**{literal(space.source.title)}**{against} :gray[· {size}{build}]"


def _load_status(tab: BrowserTab) -> None:
    if tab.awaited and tab.wanted is None:
        files = "data"
        with contextlib.suppress(BardError):
            if run := SavedWork(tab.awaited).run():
                files = listing(file["name"] for file in run.inputs)
        st.warning(
            f"This link is for {literal(files)}, which the app has not read since it started. Open the same files on "
            "the Data page, and your marks and settings come back."
        )
    if tab.loading is not None and tab.loading.has_failed:
        st.error(literal(f"{_newcomers(tab)} could not be read. {tab.loading.job.error or 'It was cancelled.'}"))
        if tab.space is not None:
            st.button(f"Carry on with {literal(tab.space.source.title)}", on_click=tab.keep_present_data)


def _newcomers(tab: BrowserTab) -> str:
    """The files that a failed reading is due to: those that are not open already, or else all."""
    assert tab.wanted is not None
    already_open = tab.space.source.every_file() if tab.space else []
    new = [file.name for file in tab.wanted.every_file() if file not in already_open]
    return listing(new, 2) if new and not tab.wanted.bundle else tab.wanted.title


def _data_status(tab: BrowserTab, space: Workspace) -> None:
    if not space.cohort.has_positions:
        st.warning(_NO_POSITIONS, icon=":material/wrong_location:")
    if space.store_has_changed and tab.loading is None:
        with row():
            st.info("This store has changed since it was opened, as when samples are added.", width="stretch")
            st.button("Open it as it is now", on_click=tab.open, args=(space.source,), type="primary")
    if space.fitting is not None:
        _refit_status(space, space.fitting)


def need_result(shown: Shown | None) -> Shown:
    """End the page with what to do next if there is nothing to show."""
    if shown is None:
        _stop_without_result()
    return shown


def _stop_without_result() -> NoReturn:
    st.info("There is no result yet. Load log-R ratios, or change what is analysed, on the Data page.")
    st.page_link(page("data"), label="Go to the Data page", icon=":material/upload:")
    st.stop()


def why_no_calls(shown: Shown) -> str:
    """The gamma curve says whether gamma can help."""
    settings = shown.run.settings
    if shown.cached.gamma_curve(settings)["calls"].max() > 0:
        return "No sample has a call at this gamma. Raise it in the sidebar to call more."
    if settings.p_affected is not None and np.mean(settings.p_affected) > 0.5:
        return "No gamma gives a call: this p_k allows only CNVs that most samples carry. Lower it in the sidebar."
    return "No gamma gives a call. If you expect some, widen the mean prior or reset the settings in the sidebar."


def _wait_for(job: Job, name: str, is_first: bool, preview: Cohort | None = None) -> None:
    """While there is nothing else on the page, say what the app is for, and show the data if the wait is long."""
    if job.wait(0.2):
        return
    place = st.empty()
    with place.container():
        if is_first:
            introduction()
        with st.container(horizontal=True, vertical_alignment="center"):
            bar = st.empty()
            st.button("Cancel", key=f"cancel {name}", on_click=job.cancel)
        picture = st.empty()
    drawn = None
    while not job.wait(_POLL_SECONDS):
        # Each update has the browser go through the whole page, on cores that the work needs.
        if drawn != (state := (job.fraction, job.label, round(job.seconds))):
            drawn = state
            _bar(bar, job)
        if preview is not None and job.seconds > _SECONDS_TO_A_PREVIEW:
            with picture.container():
                st.caption("Meanwhile, the data as read, before cleaning. Each row is a sample.")
                chart(preview_figure(preview), "preview", toolbar=False)
            preview = None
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
    on_result: Callable[[Workspace, Any], None] | None = None,
    disabled: bool = False,
    primary: bool = True,
    at_once: bool = False,
) -> Any:
    """A button that runs `work` in the background. Returns its last result, if any.

    `key` stands for all that the work depends on; a result made under another key is marked as outdated.
    `on_result` is called once, on whichever page is open when the work ends.
    Work that is quick runs `at_once`, and again whenever `key` changes, without a press of the button.
    """
    space = workspace()
    start = functools.partial(space.start_task, name, key, work, on_result)
    if at_once and not disabled and (name not in space.tasks or space.tasks[name].key != key):
        start()
    job = space.tasks.get(name)
    running = job is not None and job.running
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button(
            label,
            key=f"start {name}",
            type="primary" if primary else "secondary",
            disabled=disabled or running,
            on_click=start,
        )
        st.caption(empty)
    with st.container():
        if job is None or job.cancelled:
            return None
        if running or job.on_result is not None:
            _watch(job, name)
            return None
        if job.error:
            # A refusal says nothing of what is asked now.
            if job.key == key:
                st.error(literal(job.error))
        elif job.key != key:
            st.warning(f"**Outdated:** the data or settings have changed since this was run. Press **{label}** again.")
    return job.result
