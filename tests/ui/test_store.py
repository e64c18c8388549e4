"""The app on a store."""

import json

import pandas as pd
from helpers.tabs import Tab

import bard_engine as bard
from bard_engine.cli import main
from bard_engine.data.lazy import LazyMatrix
from bard_engine.io.saved.projects import delete_project
from bard_engine.runtime.resources import STARTUP_VARIABLE


def test_a_finished_run_opens_without_a_fit_or_the_whole_matrix(small, tmp_path, monkeypatch):
    store = str(tmp_path / "cohort.zarr")
    assert main(["store", str(small), "--out", store]) == main(["call", store, "--out", str(tmp_path / "out")]) == 0
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("cohort.zarr.work/**/*.npz")}
    monkeypatch.setenv(STARTUP_VARIABLE, json.dumps({"inputs": [store], "options": {}}))
    monkeypatch.setattr(LazyMatrix, "__array__", None)
    tab = Tab()
    columns = ["sample", "start", "end", "probability"]
    pd.testing.assert_frame_equal(tab.calls[columns], bard.fit(bard.read(small)).calls()[columns])
    for page in ("calls", "review", "sample", "model"):
        assert not tab.go(page).app.error
    for name in ("Import report", "Quality", "Cleaning"):
        assert not tab.show(name).app.error
    assert len(kept) > 2 and all(path.stat().st_mtime_ns == time for path, time in kept.items())


def test_a_project_links_the_store_and_keeps_the_reference(small, tmp_path, monkeypatch):
    store, reference = tmp_path / "cohort.zarr", tmp_path / "array.ref"
    bard.fit(bard.store(small, store)).save_reference(reference)
    startup = {"inputs": [str(store)], "reference": str(reference), "options": {}}
    monkeypatch.setenv(STARTUP_VARIABLE, json.dumps(startup))
    tab = Tab().show("Saved work").press("Save as a project")
    monkeypatch.delenv(STARTUP_VARIABLE)
    reloaded = Tab(address=tab.address)
    assert reloaded.space.source.files[0].resolve() == store
    assert reloaded.space.cached.fit.data.known is not None
    delete_project(tab.space.work.key)
    assert len(bard.read(store).samples) == 12
