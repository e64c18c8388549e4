"""Nothing is lost: reloads, links, restarts, other tabs and other data."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers.cohorts import noise, table
from helpers.tabs import Tab

import bard_engine as bard
from bard_engine.io.saved.home import HOME_VARIABLE
from bard_engine.io.saved.run_file import Run, read_run
from bard_engine.settings.reading import READING
from bard_engine.ui.state.queue import Queue

GAMMA = "Readiness to call (gamma)"
OTHER = table(noise(600, 3), samples=["A", "B", "C"]).to_csv(index=False).encode()
BAF = table(np.random.default_rng(0).choice([0.01, 0.5, 0.99], (600, 12))).to_csv(index=False).encode()
FAM = b"F S0 S1 S2 1 1\n"


def test_after_a_restart_a_link_waits_for_its_files_and_the_work_comes_back(restart, small, home):
    tab = Tab("calls").press("rejected").set("select_slider", GAMMA, 2.0).set("multiselect", "Type", ["loss"])
    link = tab.address
    assert {path.name for path in home.rglob("*.*")} == {"marks.jsonl", "run.json"}
    restart()
    later = Tab(address=link)
    assert later.space is None
    assert "lrr" in later.app.warning[0].value
    later.go("data").upload("data files", "renamed.tsv", small.read_bytes())
    assert later.go("calls").column("review") == ["rejected", ""]
    assert later.space.settings.gamma == 2


def test_a_project_opens_from_its_link_and_can_be_deleted(restart, small, home):
    tab = Tab("review").press("unsure").show("Saved work").press("Save as a project")
    link, content = tab.address, small.read_bytes()
    small.unlink()
    restart()
    later = Tab(address=link)
    assert later.calls["review"].tolist() == ["unsure", "", ""]
    assert [path.read_bytes() for path in home.rglob("lrr.tsv")] == [content]
    later.show("Saved work").press(f"delete {link['data']}")
    assert not list(home.rglob("lrr.tsv"))


def test_added_files_keep_the_marks_and_other_data_takes_no_side_tables(small):
    tab = Tab("review").press("rejected").show("Genome").upload("known", "known.bed", b"1\t100000\t120000\n")
    tab.upload("exclude_regions", "skip.bed", b"1\t0\t9000\n").show("Family")
    tab.upload("pedigree", "trio.fam", b"F S0 S1 S2 1 1\n").upload("data files", "other.csv", OTHER)
    assert len(tab.space.cohort.samples) == 12
    assert len(tab.press("Add").space.cohort.samples) == 15
    assert (tab.calls["review"][0], len(tab.space.known), len(tab.space.settings.pedigree)) == ("rejected", 1, 1)
    space = tab.upload("data files", "other.csv", OTHER).press("Replace").space
    assert (space.known, space.settings.pedigree, space.settings.exclude_regions) == (None, (), ())


def test_start_over_clears_a_read_error(small):
    tab = Tab("data").upload("data files", "notes.txt", b"").press("Replace")
    assert tab.app.error
    assert not tab.press("Start over").app.error
    assert len(tab.press("Open the files given at the start").space.cohort.samples) == 12


def test_marks_are_kept_in_memory_when_the_disk_refuses_them(small, monkeypatch):
    monkeypatch.setenv(HOME_VARIABLE, str(small / "no folder"))
    tab = Tab("review")
    tab.labelled("button", "Reject `R`").click()
    assert "Nothing can be saved" in tab.run().app.error[0].value
    assert tab.calls["review"].tolist() == ["rejected", "", ""]


def opened(small, page="Family"):
    return Tab("data").upload("data files", "lrr.tsv", small.read_bytes()).show(page)


def choose(tab, **settings):
    tab.space.change(**settings)
    return tab.settle()


def chosen(settings):
    return settings.genome_build, settings.gamma, len(settings.pedigree)


def saved_run(tab, home):
    return read_run(home / "work" / tab.space.work.key / "run.json")


@pytest.mark.parametrize("order", list(itertools.permutations(["baf", "fam", "choices"])))
def test_settings_come_back_when_the_files_are_opened_one_by_one(small, restart, home, order):
    tab = opened(small)
    steps = {
        "baf": lambda: tab.upload("baf", "baf.csv", BAF),
        "fam": lambda: tab.upload("pedigree", "trio.fam", FAM),
        "choices": lambda: choose(tab, genome_build="NCBI36", gamma=2),
    }
    for step in order:
        steps[step]()
    restart()
    later = opened(small).upload("baf", "baf.csv", BAF)
    assert chosen(later.space.settings) == chosen(saved_run(later, home).settings) == ("NCBI36", 2, 1)


def test_choices_made_on_the_way_fill_the_gaps_of_saved_settings_and_replace_none(small, restart, home):
    choose(opened(small).upload("baf", "baf.csv", BAF), gamma=2)
    restart()
    tab = choose(opened(small).upload("pedigree", "trio.fam", FAM), gamma=1)
    tab.upload("baf", "baf.csv", BAF)
    assert chosen(tab.space.settings) == chosen(saved_run(tab, home).settings) == ("", 2, 1)
    tab.press("Remove the pedigree")
    restart()
    assert chosen(opened(small).upload("baf", "baf.csv", BAF).space.settings) == ("", 2, 0)


def test_closing_a_file_keeps_the_saved_settings_and_another_run_is_saved_but_can_be_taken_back(small, restart, home):
    tab = choose(opened(small), gamma=2).upload("baf", "baf.csv", BAF)
    choose(tab, gamma=1)
    assert tab.press("close baf 0").space.settings.gamma == 2
    other = Run(bard.Settings(gamma=5), inputs=({"name": "other.tsv", "sha256": "0"},))
    assert tab.show("Saved work").upload("saved run", "run.json", other.to_json()).space.settings.gamma == 5
    assert saved_run(tab, home).settings.gamma == 5
    tab.press("Use the settings that you had here before")
    assert tab.space.settings.gamma == saved_run(tab, home).settings.gamma == 2


def test_a_tab_saves_only_what_it_changed(small, home):
    stale = Tab("data")
    Tab().show("Family").upload("pedigree", "trio.fam", FAM)
    choose(stale, gamma=2)
    assert chosen(saved_run(stale, home).settings) == ("", 2, 1)
    stale.upload("data files", "again.tsv", small.read_bytes()).press("Replace")
    assert chosen(stale.space.settings) == chosen(saved_run(stale, home).settings) == ("", 2, 1)


def test_reading_options_come_back_with_a_second_file(small, restart, home):
    tab = opened(small).upload("baf", "baf.csv", BAF)
    tab.labelled("number_input", READING["floor"].label).set_value(-3.0)
    tab.press("Read again")
    restart()
    later = opened(small).upload("baf", "baf.csv", BAF).settle()
    assert later.space.source.options.floor == saved_run(later, home).read_options.floor == -3


def test_saved_settings_that_cannot_be_read_are_not_overwritten(small, home):
    path = home / "work" / Tab().space.work.key / "run.json"
    path.parent.mkdir(parents=True)
    path.write_text('{"format_version": 99, "settings": {}}')
    Tab().set("select_slider", GAMMA, 2.0)
    assert ["99" in aside.read_text() for aside in path.parent.glob("run.unreadable-*.json")] == [True]
    assert read_run(path).settings.gamma == 2


def test_marks_and_tracks_of_fewer_files_do_not_undo_later_work(small, restart):
    tab = opened(small, "Genome").upload("known", "known.bed", b"1\t100000\t120000\n")
    Queue(tab.space).amend([0, 1, 2], verdict="rejected")
    tab.upload("baf", "baf.csv", BAF).press("Remove").go("review")
    Queue(tab.space).amend([0], verdict="accepted")
    Queue(tab.space).amend([1], verdict="")
    restart()
    later = opened(small)
    Queue(later.space).amend([2], verdict="unsure")
    later.upload("baf", "baf.csv", BAF)
    assert later.calls["review"].tolist() == ["accepted", "", "unsure"]
    assert (len(later.space.work.journal.marks), later.space.known) == (2, None)


def test_a_second_track_joins_the_first_and_each_can_be_removed(small):
    tab = Tab().show("Genome").set("selectbox", "Genome build", "NCBI36")
    tab.upload("known_regions", "a.bed", b"1\t100000\t120000\tFIRST\n")
    tab.upload("known_regions", "b.bed", b"1\t400000\t420000\tSECOND\n")
    assert tab.calls["known_regions"].tolist() == ["FIRST", "FIRST", "SECOND"]
    places = pd.DataFrame({"chrom": ["1"], "start": [1], "end": [10**6]})
    assert bard.annotate(places, "hg18")["known_regions"].tolist() == ["FIRST; SECOND"]
    assert tab.press("forget known_regions a.bed hg18").calls["known_regions"].tolist() == ["", "", "SECOND"]
    assert "known_regions" not in tab.press("Remove").calls
    for start in (1, 5000):
        tab.upload("exclude_regions", "skip.bed", f"1\t{start}\t{start + 2000}\n".encode())
    assert tab.space.settings.exclude_regions == (("1", 2, 2001), ("1", 5001, 7000))
