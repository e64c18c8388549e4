"""The app on a store."""

import json
import shutil
from pathlib import Path

import pandas as pd
from helpers.cohorts import noise, table
from helpers.tabs import Tab

import bard_engine as bard
from bard_engine.cli import main
from bard_engine.data.data_key import data_key
from bard_engine.data.lazy import LazyMatrix
from bard_engine.io.saved.projects import delete_project
from bard_engine.results.marks import Mark
from bard_engine.runtime.resources import STARTUP_VARIABLE
from bard_engine.ui.state import sources, tabs
from bard_engine.ui.state.opening import take_over_earlier_work
from bard_engine.ui.state.saved import SavedWork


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
    assert reloaded.space.cached.fit.data.reference is not None
    delete_project(tab.space.work.key)
    assert len(bard.read(store).samples) == 12


def plate(folder, sample):
    table(noise(600, 1, sigma=0.06, seed=ord(sample)), samples=[sample]).to_csv(folder / f"{sample}.csv", index=False)
    return folder / f"{sample}.csv"


def work_on(cohort):
    key = data_key(cohort.report.files)
    take_over_earlier_work(cohort, key)
    return SavedWork(key)


def test_marks_settings_and_links_outlast_added_samples(small, tmp_path, monkeypatch):
    store = tmp_path / "cohort.zarr"
    bard.store(small, store)
    monkeypatch.setenv(STARTUP_VARIABLE, json.dumps({"inputs": [str(store)], "options": {}}))
    tab = Tab("calls").press("rejected").set("select_slider", "Readiness to call (gamma)", 2.0)
    assert main(["store", str(plate(tmp_path, "N")), "--out", str(store), "--add"]) == 0
    assert "This store has changed" in tab.run().app.info[0].value
    assert len(tab.space.cohort.samples) == 12
    assert len(Tab().space.cohort.samples) == 13
    tab.press("Open it as it is now")
    assert (len(tab.space.cohort.samples), list(tab.app.info)) == (13, [])
    monkeypatch.setattr(sources, "_SHARED", {})
    monkeypatch.setattr(tabs, "_TABS", type(tabs._TABS)())  # noqa: SLF001
    later = Tab("calls", address={"data": tab.address["data"]})
    assert later.space.cohort.samples[-1] == "N" and later.space.settings.gamma == 2
    assert later.calls["review"].tolist() == tab.calls["review"].tolist() == ["rejected", "", ""]


def test_what_is_changed_later_stays_changed(small, tmp_path):
    store = tmp_path / "cohort.zarr"
    kept, cleared, revised, late = (Mark("loss", f"S{k}", 0, "1", 1000, 9000, "accepted") for k in range(4))
    first = work_on(bard.store(small, store))
    first.journal.edit(lambda _: (kept, cleared, revised))
    shutil.copytree(store, tmp_path / "copy.zarr")
    second = work_on(bard.store(plate(tmp_path, "A"), store, add=True))
    assert second.journal.marks == (kept, cleared, revised)
    second.journal.edit(lambda _: (kept, revised._replace(verdict="rejected")))
    first.journal.edit(lambda marks: (*marks, late))
    expected = (kept, revised._replace(verdict="rejected"), late)
    bard.store(plate(tmp_path, "B"), store, add=True)
    assert work_on(bard.store(plate(tmp_path, "C"), store, add=True)).journal.marks == expected
    assert work_on(bard.store([small, *(plate(tmp_path, name) for name in "DCBA")], store)).journal.marks == expected
    other = work_on(bard.store(plate(tmp_path, "E"), tmp_path / "copy.zarr", add=True))
    assert other.journal.marks == (kept, cleared, revised, late)


def test_the_earlier_marks_of_a_store_of_the_first_format(tmp_path):
    store = shutil.copytree(Path(__file__).parents[1] / "stored" / "store_v1.zarr", tmp_path / "a.zarr")
    files = bard.read(store).report.files
    hidden, outdated = (Mark("loss", sample, 0, "1", 100, 200, "accepted") for sample in ("Ann", "Bo"))
    again = outdated._replace(start=150, verdict="rejected")
    SavedWork(data_key(files[:1])).journal.edit(lambda _: (hidden, outdated))
    SavedWork(data_key(files)).journal.edit(lambda _: (again,))
    assert work_on(bard.read(store)).journal.marks == (again, hidden)
    (tmp_path / "cy.csv").write_text("probe,Cy\na,-0.5\nb,0.25\nc,0.75\n")
    assert work_on(bard.store(tmp_path / "cy.csv", store, add=True)).journal.marks == (again, hidden)
