"""Every stored format opens from its example, and damage loses no more than it must."""

import json
import shutil
from pathlib import Path

import pytest
from helpers.cohorts import fitted, write_cohort

import bard_engine as bard
from bard_engine.calling.decisions import results_of
from bard_engine.calling.filters import Filter
from bard_engine.calling.marks import Mark
from bard_engine.io.reading import Upload
from bard_engine.io.saved.journal import Journal
from bard_engine.io.saved.projects import list_projects, read_project, save_project
from bard_engine.io.saved.run_file import Run, parse_run, read_run
from bard_engine.io.saved.tracks import recall

STORED = Path(__file__).parents[2] / "stored"
MARKS = (
    Mark("loss", "S1", 0, "1", 101_000, 120_000, "unsure", "a wave?", (96_000, 120_000)),
    Mark("region", "", 0, "1", 401_000, 430_000, "rejected"),
    Mark("locus", "", 0, "1", 101_000, 120_000, "accepted"),
)


def test_a_reviewed_run_repeats_its_marks_edits_and_filters(tmp_path):
    run, fit = read_run(STORED / "run_v2_reviewed.json"), fitted(bard.read(write_cohort(tmp_path / "lrr.tsv")))
    assert (run.marks, run.filter, run.drop_rejected) == (MARKS, Filter(samples=("S1", "S2")), True)
    calls = run.reviewed(results_of(fit), fit.data.cohort).calls
    assert calls[["sample", "start", "review", "comment"]].to_numpy().tolist() == [["S1", 96_000, "unsure", "a wave?"]]
    assert parse_run(run.to_json(), "again") == run


def test_a_run_of_another_version_says_that_calls_may_differ():
    own = Run(bard.Settings()).to_json()
    assert parse_run(own, "run.json").version_note == ""
    other = json.dumps(json.loads(own) | {"program_version": "0.0.1"}).encode()
    for run in (parse_run(other, "run.json"), read_run(STORED / "run_v1.json")):
        assert "calls may differ" in run.version_note
        assert run.filter == Filter()


@pytest.mark.parametrize("damage", [{"filter": {"colour": 1}}, {"filter": {"min_size": -1}}, {"filter": []}])
def test_a_damaged_filter_is_refused(damage):
    with pytest.raises(bard.BardError, match="filter"):
        parse_run(json.dumps(json.loads(Run(bard.Settings()).to_json()) | damage).encode(), "run.json")


def test_two_writers_and_a_crash_lose_no_other_mark(tmp_path):
    path = Path(shutil.copy(STORED / "marks_v1.jsonl", tmp_path))
    one, other = Journal(path), Journal(path)
    assert one.marks == other.marks == MARKS
    with path.open("a") as file:
        file.write('{"format_version": 1, "added": [{"ty')
    new = Mark("gain", "S2", 0, "1", 5, 9, "accepted")
    one.edit(lambda marks: (*marks, new))
    other.edit(lambda marks: marks[1:])
    assert one.marks == other.marks == Journal(path).marks == (*MARKS[1:], new)
    assert "skipped" in other.damage


def test_a_remembered_track_opens_and_a_newer_one_is_refused(tmp_path):
    track = recall(STORED, "track_v1")
    assert (track.origin, track.table.to_numpy().tolist()) == ("genes.bed", [["22", 1001, 3000, "ALPHA"]])
    (tmp_path / "genes.json").write_text('{"format_version": 99}')
    with pytest.raises(bard.BardError, match="Upgrade"):
        recall(tmp_path, "genes")


def test_a_project_opens():
    project = read_project(STORED / "project_v1")
    cohort = bard.read(list(project.paths["files"]), probe_map=project.paths["probe_map"][0], options=project.options)
    assert (cohort.samples, cohort.probes["pos"].tolist(), cohort.values[0, 0]) == (("A", "B"), [100, 200, 300], 0)


def test_a_project_stays_in_its_folder_and_a_failed_save_leaves_the_last(home):
    files = {"files": [Upload("../../a.tsv", b"1"), Upload("a.tsv", b"2")], "probe_map": [], "baf": [], "reference": []}
    save_project("key", "first", files, bard.ReadOptions())
    with pytest.raises(bard.BardError, match="Nothing can be saved"):
        save_project("key", "second", files | {"baf": [home / "gone"]}, bard.ReadOptions())
    (project,), faults = list_projects()
    assert (project.title, faults) == ("first", [])
    assert [path.read_bytes() for path in project.paths["files"]] == [b"1", b"2"]
    assert all(path.is_relative_to(home / "projects" / "key") for path in home.rglob("*.tsv"))
