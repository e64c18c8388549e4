"""The address bar: it names the tab, the data, the locus and the sample, so that a link or Back leads there."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NoReturn

import streamlit as st

from bard_engine.ui.components import Event, mount, receive
from bard_engine.ui.page_list import page
from bard_engine.ui.state.tabs import token_of
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.widgets import browser_tab

_LAPTOP_PIXELS = 768


def follow() -> None:
    """Hear of Back and Forward from the browser. The address that comes with a rerun can lag behind quick keys."""

    def heard(event: Event) -> None:
        if "address" in event:
            st.session_state["arrival"] = event["address"]
        else:
            st.session_state["window height"] = int(event["height"])

    receive("frame", heard)
    mount("frame", "frame", height=room(0), page=st.session_state["page"])


def room(used: int) -> int:
    """The window's height, less so many pixels."""
    return max(st.session_state.get("window height", _LAPTOP_PIXELS) - used, 300)


def arrive(space: Workspace, go: Callable[[Mapping[str, str]], object]) -> None:
    """Pass an address that the user came by to `go`, unless it is for other data."""
    asked = st.session_state.pop("arrival", {})
    keys = (space.work.key, *space.cohort.earlier_keys)
    if asked.get("locus") and asked.get("data", keys[0]) in keys:
        with space.telling():
            go(asked)


def write(keep: bool = False, **place: object) -> None:
    """With `keep`, the place that the user came for stays in the address until it can be shown."""
    asked = st.session_state.get("arrival", {}) if keep else {}
    place = {name: asked[name] for name in ("locus", "sample", "table") if name in asked} | place
    tab = browser_tab()
    wanted = place | {"data": tab.key or tab.awaited, "tab": token_of(tab)}
    text = {name: str(value) for name, value in wanted.items() if value}
    if "locus" in text:
        text["locus"] = text["locus"].replace(",", "")
    if text != st.query_params.to_dict():
        st.query_params.from_dict(text)


def go_to(name: str) -> NoReturn:
    """The page that is left keeps its address in the history."""
    st.switch_page(page(name), query_params=st.query_params.to_dict())
