"""The workspaces of recent tabs, by the token in their address, so that a reload or a link finds its way back."""

from __future__ import annotations

import re
import secrets
import threading
from collections import OrderedDict

from bard_engine.ui.state.workspace import Workspace

_MOST_TABS = 16
_TABS: OrderedDict[str, Workspace] = OrderedDict()
_LOCK = threading.Lock()


def resume(token: str, data: str) -> Workspace:
    """A copy of the workspace that an address names, which takes over its token; or else a new one."""
    data = data if re.fullmatch("[0-9a-f]{16}", data) else ""
    with _LOCK:
        named = [_TABS[token]] if token in _TABS else []
        # The tab may have gone on to other data since the link was copied.
        fitting = [s for s in (*named, *reversed(_TABS.values())) if s.work and s.work.key == data] if data else named
        space = fitting[0].copy() if fitting else Workspace(data)
        if fitting[:1] == named and re.fullmatch("[0-9a-f]{8}", token):
            _TABS[token], space.token = space, token
    return space


def token_of(space: Workspace) -> str:
    """A tab whose token went to a copy of it gets a new one."""
    with _LOCK:
        if _TABS.get(space.token) is not space:
            space.token = secrets.token_hex(4)
            _TABS[space.token] = space
        _TABS.move_to_end(space.token)
        while len(_TABS) > _MOST_TABS:
            _TABS.popitem(last=False)
    return space.token
