"""The queue's order, and what each action does to it."""

import io

import pandas as pd
import pytest
from helpers.tabs import Tab

import bard_engine as bard
from bard_engine.ui.exports import export_file, exported
from bard_engine.ui.state.queue import Queue


def picked(queue):
    _, table, row = queue.state()
    return table["sample"][row]


def test_it_follows_the_sort_skips_what_is_judged_and_undoes(small):
    queue = Queue(Tab().space)
    queue.sort_by("size")
    queue.sort_by("size")
    assert picked(queue) == "S2"
    queue.move(1)
    queue.judge("unsure")
    queue.judge("accepted")
    assert picked(queue) == "S2"
    queue.undo()
    assert (picked(queue), queue.progress().to_dict()) == ("S1", {"": 2, "unsure": 1})


def test_judged_calls_leave_a_queue_of_the_unmarked_one_by_one(small):
    tab = Tab("review")
    tab.space.narrow(reviews=[""])
    for verdict in ("accepted", "rejected", "unsure"):
        tab.press(verdict)
    assert tab.calls["review"].tolist() == ["accepted", "rejected", "unsure"]
    assert "No call is left" in tab.app.success[0].value


def test_a_call_that_the_filters_hide_can_still_be_opened(small):
    queue = Queue(Tab().space)
    queue.space.narrow(types=["loss"])
    queue.open(queue.shown.results.calls, 2)
    assert picked(queue) == "S2"
    queue.move(1)
    assert queue.state()[1]["sample"].tolist() == ["S0", "S1"]


def test_edited_ends_change_the_genes_and_can_be_taken_back(small):
    tab = Tab().show("Genome").upload("genes", "genes.bed", b"1\t90000\t95000\tNEAR\n")
    queue = Queue(tab.space)
    queue.set_ends((91_000, 120_000))
    assert tab.calls[["start", "genes"]].iloc[0].tolist() == [91_000, "NEAR"]
    with pytest.raises(bard.BardError, match="keep some"):
        queue.set_ends((91_000, 95_000))
    queue.set_ends(None)
    assert (tab.calls["start"][0], tab.calls["genes"][0], tab.space.work.journal.marks) == (101_000, "", ())


def test_bulk_marks_reach_the_counts_and_one_switch_drops_them_from_exports(small):
    tab = Tab("calls").set("multiselect", "Type", ["loss"]).press("Reject all").press("Clear the filters")
    assert tab.column("review") == ["rejected", "rejected", ""]
    assert [tab.go("explore").labelled("metric", name).value for name in ("Calls", "Rejected")] == ["1", "2"]
    tab.opened["Download"] = True
    shown = tab.run().set("toggle", "Leave out rejected calls", True).space.shown()
    calls = pd.read_csv(io.BytesIO(export_file(shown, exported(shown, shown.filtered), "csv", "calls.csv")))
    assert calls["sample"].tolist() == ["S2"]
