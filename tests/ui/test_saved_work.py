"""Nothing is lost: reloads, links, restarts, other tabs and other data."""

import pytest
from helpers.cohorts import noise, table
from helpers.tabs import Tab

from bard_engine.io.saved.home import HOME_VARIABLE
from bard_engine.io.saved.journal import journal_at
from bard_engine.runtime.resources import STARTUP_VARIABLE
from bard_engine.ui.state import tabs

GAMMA = "Readiness to call (gamma)"
OTHER = table(noise(600, 3), samples=["A", "B", "C"]).to_csv(index=False).encode()


@pytest.fixture
def restart(monkeypatch):
    """Forget all that a server holds in memory, and start without files."""

    def forget():
        monkeypatch.setattr(tabs, "_TABS", type(tabs._TABS)())  # noqa: SLF001
        monkeypatch.delenv(STARTUP_VARIABLE, raising=False)
        journal_at.cache_clear()

    forget()
    return forget


def test_after_a_restart_a_link_waits_for_its_files_and_the_work_comes_back(restart, small, home):
    tab = Tab("calls").press("rejected").set("select_slider", GAMMA, 2.0).set("multiselect", "Type", ["loss"])
    link = tab.address
    assert {path.name for path in home.rglob("*.*")} == {"marks.jsonl", "run.json"}
    restart()
    later = Tab(address=link)
    assert later.space.cohort is None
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


def test_two_tabs_lose_none_of_each_others_marks(small):
    one, other = Tab("review"), Tab("review").press("next")
    one.press("accepted")
    other.press("rejected")
    assert one.calls["review"].tolist() == ["accepted", "rejected", ""]
    assert one.press("undo").calls["review"].tolist() == other.calls["review"].tolist() == ["", "rejected", ""]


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
