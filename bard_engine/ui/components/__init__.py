"""The parts of a page that Streamlit lacks: a chart that reports gestures, a table of rows, keys and the address bar.

Each sends numbered events and repeats them until the server has seen them, since reruns merge and drop messages.
"""

from __future__ import annotations

import functools
import json
import secrets
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import streamlit as st

Event = Mapping[str, Any]
# The scripts that a component needs before its own.
_HELPERS = {"chart": ("slider", "preview"), "live_text": ("slider",)}


@dataclass
class _Inbox:
    # A browser that reconnects sends its old events again, which a new session must not act on.
    session: str = field(default_factory=lambda: secrets.token_hex(4))
    seen: dict[str, float] = field(default_factory=dict)
    lock: threading.RLock = field(default_factory=threading.RLock)


def _inbox() -> _Inbox:
    return st.session_state.setdefault("inbox", _Inbox())


@functools.cache
def _sources(name: str) -> dict[str, Any]:
    folder = Path(__file__).parent
    script = "\n".join((folder / f"{part}.js").read_text("utf-8") for part in ("events", *_HELPERS.get(name, ()), name))
    style = folder / f"{name}.css"
    return {"js": script, "css": style.read_text("utf-8") if style.exists() else None}


def mount(name: str, key: str, /, **data: Any) -> None:
    """`data` may hold users' text: the scripts only ever set it as text."""
    inbox = _inbox()
    # Plotly's style sheet does not reach into a shadow root.
    component = st.components.v2.component(f"bard_{name}", isolate_styles=False, **_sources(name))
    data |= {"session": inbox.session, "seen": inbox.seen.get(key, 0)}
    # Given anything that is not JSON, Streamlit would silently send its repr.
    component(key=key, data=json.loads(json.dumps(data)), on_events_change=lambda: None)


def receive(key: str, handle: Callable[[Event], object]) -> None:
    """Pass each new event of a component to `handle`, once and in order. Call it before drawing what they change."""
    inbox, events = _inbox(), (st.session_state.get(key) or {}).get("events") or ()
    with inbox.lock:
        for event in events:
            if event["session"] == inbox.session and event["number"] > inbox.seen.get(key, 0):
                inbox.seen[key] = event["number"]
                handle(event)
