import json

import pytest
from helpers.cohorts import write_cohort

from bard_engine.runtime.resources import STARTUP_VARIABLE


@pytest.fixture
def small(tmp_path, monkeypatch):
    """The app as started by `bard app lrr.tsv`."""
    startup = {"inputs": [str(write_cohort(tmp_path / "lrr.tsv"))], "probe_map": None, "options": {}}
    monkeypatch.setenv(STARTUP_VARIABLE, json.dumps(startup))
    return tmp_path / "lrr.tsv"
