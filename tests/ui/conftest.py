import json

import pytest
from helpers.cohorts import write_cohort
from streamlit.components.v2.component_manager import BidiComponentManager

from bard_engine.io.saved.journal import journal_at
from bard_engine.runtime.resources import STARTUP_VARIABLE
from bard_engine.ui.state import tabs


@pytest.fixture(autouse=True)
def no_installed_components(monkeypatch):
    """Each AppTest would search every installed package for components, which takes longer than the test."""
    monkeypatch.setattr(BidiComponentManager, "discover_and_register_components", lambda *_, **__: None)


@pytest.fixture
def small(tmp_path, monkeypatch):
    """The app as started by `bard app lrr.tsv`."""
    startup = {"inputs": [str(write_cohort(tmp_path / "lrr.tsv"))], "probe_map": None, "options": {}}
    monkeypatch.setenv(STARTUP_VARIABLE, json.dumps(startup))
    return tmp_path / "lrr.tsv"


@pytest.fixture
def restart(monkeypatch):
    """Forget all that a server holds in memory, and start without files."""

    def forget():
        monkeypatch.setattr(tabs, "_TABS", type(tabs._TABS)())  # noqa: SLF001
        monkeypatch.delenv(STARTUP_VARIABLE, raising=False)
        journal_at.cache_clear()

    forget()
    return forget
