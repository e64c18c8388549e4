"""Signed verdicts, the filter by probes, and what a report admits to."""

import re

import pandas as pd
from helpers.cohorts import noise, table
from helpers.tabs import Tab

from bard_engine.ui.exports import export_file
from bard_engine.ui.state.queue import Queue


def test_a_verdict_is_signed_and_a_comment_keeps_the_signature(small):
    tab = Tab("review")
    tab.space.reviewer = "bench 2"
    queue = Queue(tab.space)
    queue.amend([0], verdict="accepted")
    tab.space.reviewer = "bench 3"
    queue.amend([0], comment="seen again")
    assert tab.calls["reviewed_by"].tolist() == ["bench 2", "", ""]
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", tab.calls["reviewed_at"][0])
    queue.amend([0], verdict="")
    assert "reviewed_by" not in tab.calls


def test_a_call_takes_the_signature_with_the_verdict_of_its_locus_or_region(small):
    tab = Tab("calls")
    for kind, row, reviewer in (("Loci", 0, "bench 2"), ("Regions", 1, "bench 3")):
        tab.space.reviewer = reviewer
        Queue(tab.space, kind).amend([row], verdict="rejected")
    assert tab.calls["reviewed_by"].tolist() == ["bench 2", "bench 2", "bench 3"]


def test_the_filter_by_probes(small):
    assert Tab("calls").set("number_input", "Probes from", 25).column("sample") == ["S2"]


def test_a_left_out_x_is_told_of_and_one_click_includes_it(small):
    both = pd.concat([table(noise(300, 12)), table(noise(100, 12, seed=1), chrom="X")])
    both["probe"] += both["chrom"]
    tab = Tab("data").upload("data files", "x.csv", both.to_csv(index=False).encode()).press("Replace")

    def report():
        shown = tab.space.shown()
        return export_file(shown, shown.results, "report", "").decode()

    for page in ("sample", "explore"):
        assert any("X left out" in button.label for button in tab.go(page).app.button)
    assert "X left out" in report()
    assert "X" in tab.press("include sex chromosomes").space.shown().cohort.chromosomes
    assert "X left out" not in report()
    assert "For research use only" in report()


def test_a_panel_speaks_of_targets_and_says_where_a_loss_could_hide(small):
    tab = Tab("data")
    tab.press("Open the simulated panel")
    listed = " ".join(text.value for text in tab.settle().app.markdown)
    assert "Targets" in listed
    assert "Probes" not in listed
    tab.go("sample")
    shown = tab.space.shown()
    spots = shown.results.blind_spots(sample=shown.names.index(tab.space.place.sample))
    losses, gains = spots.query("misses != 'gain'")["n_targets"].sum(), spots["n_targets"].sum()
    assert any(f"missed at {losses} targets, and a gain at {gains}" in fold.label for fold in tab.app.expander)
    assert tab.app.dataframe[0].value["start"].tolist() == spots["start"].tolist()
