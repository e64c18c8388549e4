import json

import pytest
from helpers.cohorts import write_cohort
from streamlit.components.v2.component_manager import BidiComponentManager

from bard_engine.runtime.resources import STARTUP_VARIABLE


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
