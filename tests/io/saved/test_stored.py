"""Every stored format opens from its example, and damage loses no more than it must."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers.cohorts import fitted, write_cohort

import bard_engine as bard
from bard_engine.io.export import zipped
from bard_engine.io.reading import Upload
from bard_engine.io.saved.journal import Journal
from bard_engine.io.saved.packed_project import unpack_project
from bard_engine.io.saved.projects import list_projects, read_project, save_project
from bard_engine.io.saved.run_file import Run, parse_run, read_run
from bard_engine.io.saved.tracks import Track, forget, recall, remember
from bard_engine.results.calls import results_of
from bard_engine.results.filters import Filter
from bard_engine.results.marks import Mark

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
    (track,) = recall([STORED], "track_v1")
    assert (track.origin, track.table.to_numpy().tolist()) == ("genes.bed", [["22", 1001, 3000, "ALPHA"]])
    (tmp_path / "genes.json").write_text('{"format_version": 99}')
    with pytest.raises(bard.BardError, match="Upgrade"):
        recall([tmp_path], "genes")


def test_a_list_of_tracks_opens_and_a_single_one_grows_into_it(tmp_path):
    example = recall([STORED], "track_v2")
    rows = {"genes.bed": [["22", 1001, 3000, "ALPHA"]], "genes.bed (2)": [["22", 5001, 6000, "BETA"]]}
    assert {track.origin: track.table.to_numpy().tolist() for track in example} == rows
    shutil.copy(STORED / "track_v1.json", tmp_path / "genes.json")
    for _ in range(2):
        remember(tmp_path, "genes", Track(example[1].table, "genes.bed"))
    written, stored = (json.loads(path.read_text()) for path in (tmp_path / "genes.json", STORED / "track_v2.json"))
    assert written["tracks"] == stored["tracks"]
    forget("genes", recall([tmp_path], "genes")[0])
    assert [track.origin for track in recall([tmp_path], "genes")] == ["genes.bed (2)"]


def test_remembered_genes_keep_their_exons_beside_genes_without(home):
    folder = home / "builds" / "hg38"
    folder.mkdir(parents=True)
    shutil.copy(STORED / "track_v3.json", folder / "genes.json")
    remember(folder, "genes", recall([STORED], "track_v1")[0])
    places = pd.DataFrame({"chrom": "22", "start": [2000, 5001], "end": [2500, 5100]})
    named = bard.annotate(places, "GRCh38", sequenced=True)
    assert named[["genes", "exons"]].to_numpy().tolist() == [["ALPHA", ""], ["BETA", "BETA exon 2 (NM_2)"]]


def test_tracks_under_a_label_that_a_release_did_not_know_are_found(home):
    folder = home / "builds" / "_hs38dh"
    folder.mkdir(parents=True)
    shutil.copy(STORED / "track_v1.json", folder / "genes.json")
    place = pd.DataFrame({"chrom": ["22"], "start": [2000], "end": [2500]})
    assert bard.annotate(place, "hs38DH")["genes"].tolist() == ["ALPHA"]


@pytest.mark.parametrize("ending", ["", "\n"])
def test_a_torn_line_is_told_of_once(tmp_path, ending):
    path = Path(shutil.copy(STORED / "marks_v1.jsonl", tmp_path))

    def start():
        journal = Journal(path)
        assert journal.marks == MARKS
        damage = journal.take_damage()
        assert (journal.marks, journal.take_damage()) == (MARKS, "")
        return damage

    for _ in range(2):
        with path.open("a") as file:
            file.write('\n{"format_version": 1, "added": [{"ty' + ending)
        assert "All other marks are there" in start()
        assert start() == ""
    with path.open("a") as file:
        file.write('{"format_version": 99}\n')
    assert "Upgrade" in start() and "Upgrade" in start()


def test_a_project_records_where_its_store_is_without_a_link(tmp_path, home, monkeypatch):
    store = tmp_path / "cohort.zarr"
    bard.store(write_cohort(tmp_path / "lrr.tsv"), store)
    monkeypatch.setattr(Path, "symlink_to", None)
    save_project(
        "key", "cohort.zarr", {"files": [store], "probe_map": [], "baf": [], "reference": []}, bard.ReadOptions()
    )
    assert [path.name for path in (home / "projects" / "key").iterdir()] == ["project.json"]
    assert read_project(home / "projects" / "key").paths["files"] == (store.resolve(),)
    example = read_project(STORED / "project_v2").paths
    assert example["files"] == (Path("/data/cohort.zarr"),)
    assert [len(example[role]) for role in ("probe_map", "baf", "reference")] == [0, 0, 0]


def test_a_project_that_links_its_store_opens_and_is_saved_again_without_the_link(tmp_path, home):
    store = tmp_path / "cohort.zarr"
    bard.store(write_cohort(tmp_path / "lrr.tsv"), store)
    folder = home / "projects" / "key"
    (folder / "files-0").mkdir(parents=True)
    (folder / "files-0" / "cohort.zarr").symlink_to(store, target_is_directory=True)
    stored = json.loads((STORED / "project_v1" / "project.json").read_text())
    (folder / "project.json").write_text(
        json.dumps(stored | {"files": ["cohort.zarr"], "probe_map": [], "read_options": {}})
    )
    linked = read_project(folder)
    assert len(bard.read(list(linked.paths["files"])).samples) == 12
    save_project("key", linked.title, linked.paths, linked.options)
    assert read_project(folder).paths["files"] == (store.resolve(),)
    assert len(bard.read(store).samples) == 12


def test_a_project_opens():
    project = read_project(STORED / "project_v1")
    cohort = bard.read(list(project.paths["files"]), probe_map=project.paths["probe_map"][0], options=project.options)
    assert (cohort.samples, cohort.probes["pos"].tolist(), cohort.values[0, 0]) == (("A", "B"), [100, 200, 300], 0)


@pytest.mark.parametrize("as_zip", [False, True])
def test_a_project_opens_with_its_work(tmp_path, as_zip):
    folder = STORED / "project_v3"
    project = unpack_project(
        Path(shutil.make_archive(tmp_path / "p", "zip", STORED, folder.name)) if as_zip else folder
    )
    cohort = bard.read(list(project.files["files"]), probe_map=project.files["probe_map"][0], options=project.options)
    assert (cohort.samples, project.run.settings.gamma, project.run.marks) == (("A", "B"), 2, MARKS)
    assert [track.table["name"].tolist() for track in project.tracks["genes"]] == [["ALPHA"]]


def test_a_packed_project_opens_no_path_and_names_its_damage():
    def packed(**members):
        return Upload("p.zip", zipped({f"{name}.json": content for name, content in members.items()}))

    for upload, cause in (
        (packed(project=(STORED / "project_v2" / "project.json").read_bytes()), "only says where a store was"),
        (packed(project=(STORED / "project_v3" / "project.json").read_bytes()), "lacks its file ratios.csv"),
        (packed(project=b'{"format_version": 99}'), "Upgrade"),
        (packed(project=b"[]"), "damaged"),
    ):
        with pytest.raises(bard.BardError, match=cause):
            unpack_project(upload)


def test_a_project_stays_in_its_folder_and_a_failed_save_leaves_the_last(home):
    files = {"files": [Upload("../../a.tsv", b"1"), Upload("a.tsv", b"2")], "probe_map": [], "baf": [], "reference": []}
    save_project("key", "first", files, bard.ReadOptions())
    with pytest.raises(bard.BardError, match="Nothing can be saved"):
        save_project("key", "second", files | {"baf": [home / "gone"]}, bard.ReadOptions())
    (project,), faults = list_projects()
    assert (project.title, faults) == ("first", [])
    assert [path.read_bytes() for path in project.paths["files"]] == [b"1", b"2"]
    assert all(path.is_relative_to(home / "projects" / "key") for path in home.rglob("*.tsv"))


def test_a_journal_keeps_who_gave_a_verdict_and_when(tmp_path):
    (mark,) = Journal(STORED / "marks_v2.jsonl").marks
    assert (mark.verdict, mark.reviewed_by, mark.reviewed_at) == ("rejected", "bench 2", "2026-12-20T09:05:59Z")
    Journal(tmp_path / "marks.jsonl").edit(lambda _: [mark])
    assert (tmp_path / "marks.jsonl").read_bytes() == (STORED / "marks_v2.jsonl").read_bytes()
    assert parse_run(Run(bard.Settings(), marks=(mark,)).to_json(), "run.json").marks == (mark,)
