"""Recent tabs, by the token in their address, so that a reload or a link finds its way back."""

from __future__ import annotations

import re
import secrets
import threading
from collections import OrderedDict

from bard_engine.ui.state.tab import BrowserTab

_MOST_TABS = 16
_TABS: OrderedDict[str, BrowserTab] = OrderedDict()
_LOCK = threading.Lock()


def resume(token: str, data: str) -> BrowserTab:
    """A copy of the tab that an address names, which takes over its token; or else a new one."""
    data = data if re.fullmatch("[0-9a-f]{16}", data) else ""
    with _LOCK:
        named = [_TABS[token]] if token in _TABS else []
        # The tab may have gone on to other data since the link was copied.
        fitting = [tab for tab in (*named, *reversed(_TABS.values())) if tab.key == data] if data else named
        tab = fitting[0].copy() if fitting else BrowserTab(data)
        if fitting[:1] == named and re.fullmatch("[0-9a-f]{8}", token):
            _TABS[token], tab.token = tab, token
    return tab


def token_of(tab: BrowserTab) -> str:
    """A tab whose token went to a copy of it gets a new one."""
    with _LOCK:
        if _TABS.get(tab.token) is not tab:
            tab.token = secrets.token_hex(4)
            _TABS[tab.token] = tab
        _TABS.move_to_end(tab.token)
        while len(_TABS) > _MOST_TABS:
            _TABS.popitem(last=False)
    return tab.token
