"""Two tabs on one data set share its marks, and neither loses the other's."""

from dataclasses import replace

import pytest
from helpers.tabs import Tab

import bard_engine as bard
from bard_engine.ui.state.queue import Queue


@pytest.fixture
def tabs(small):
    return Tab("review"), Tab("review")


def verdicts(tab):
    return [(mark.sample, mark.verdict) for mark in tab.space.work.journal.marks]


def click(tab, key):
    """One run, whose messages are then still on the page."""
    tab.app.button(key).click()
    return tab.run().app


def test_two_tabs_lose_none_of_each_others_marks(small):
    one, other = Tab("review"), Tab("review").press("next")
    one.press("accepted")
    other.press("rejected")
    assert one.calls["review"].tolist() == ["accepted", "rejected", ""]
    assert one.press("undo").calls["review"].tolist() == other.calls["review"].tolist() == ["", "rejected", ""]


def test_a_verdict_is_replaced_only_once_it_has_been_shown(tabs):
    one, other = tabs
    one.press("accepted")
    assert "marked it as accepted" in click(other, "rejected").error[0].value
    assert verdicts(one) == [("S0", "accepted")]
    other.press("rejected")
    assert verdicts(one) == [("S0", "rejected")]


def test_a_key_never_reaches_a_call_that_took_the_place_of_the_one_on_screen(tabs):
    one, other = tabs
    other.space.narrow(reviews=[""])
    other.run()
    one.press("accepted")
    assert click(other, "rejected").error
    assert verdicts(one) == [("S0", "accepted")]


def test_a_comment_joins_the_other_tabs_verdict_and_replaces_no_unseen_comment(tabs):
    one, other = (Queue(tab.space) for tab in tabs)
    one.amend(None, verdict="accepted")
    other.amend(None, comment="a wave?")
    with pytest.raises(bard.BardError, match=r"a wave.*Your comment was .clear"):
        one.amend(None, comment="clear")
    assert tabs[0].calls[["review", "comment"]].iloc[0].tolist() == ["accepted", "a wave?"]


@pytest.mark.parametrize("second", ["rejected", "accepted"])
def test_undo_leaves_what_the_other_tab_said_since(tabs, second):
    one, other = tabs
    one.press("unsure").press("back").press("accepted")
    other.run().press(second)
    assert "Another tab" in click(one, "undo").warning[0].value
    assert verdicts(one) == [("S0", second)]
    one.press("undo")
    assert verdicts(one) == [("S0", second)]
    other.press("undo")
    assert verdicts(one) == [("S0", "accepted")]


def test_undoing_a_clearing_gives_no_second_verdict(tabs):
    one, other = (Queue(tab.space) for tab in tabs)
    one.amend([0, 1], verdict="accepted")
    one.amend([0, 1], verdict="")
    other.amend([0], verdict="rejected")
    one.undo()
    assert verdicts(tabs[0]) == [("S0", "rejected"), ("S1", "accepted")]
    one.undo()
    assert verdicts(tabs[0]) == [("S0", "rejected")]


def test_a_loaded_run_leaves_one_verdict_on_a_call_and_can_be_undone(small):
    tab = Tab("review").press("accepted")
    run = tab.space.shown().run
    tab.state.restore(replace(run, marks=(run.marks[0]._replace(verdict="rejected"),)), "run.json")
    assert verdicts(tab) == [("S0", "rejected")]
    assert verdicts(tab.press("undo")) == [("S0", "accepted")]
