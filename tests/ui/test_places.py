"""Gestures, searches and labels lead to the right place, and the page claims only what it knows."""

from types import SimpleNamespace

import numpy as np
import pytest
from helpers.cohorts import noise, table
from helpers.tabs import Tab

import bard_engine as bard
from bard_engine.data.locus import Locus
from bard_engine.io.annotation.features import read_features
from bard_engine.io.reading import Upload, as_cohort
from bard_engine.plots.features import context_tracks
from bard_engine.plots.panels import Panels
from bard_engine.plots.window import Window
from bard_engine.results.annotation import Annotation
from bard_engine.ui.steering import Steering

CLINGEN = b"track name='ClinGen Gene Curation Haploinsufficiency Scores'\nchr1\t300000\t310000\tTBX1\t3\n"


def steering(tab):
    holder = SimpleNamespace(view=None)
    return Steering(tab.space.shown(), lambda: holder, "view")


def test_the_strip_of_one_chromosome_starts_at_its_first_probe(small):
    values = noise(600, 12, sigma=0.06)
    values[100:120, 0] -= 0.5
    table(values, "22", 14_500_000 + 1000 * np.arange(600)).to_csv(small, sep="\t", index=False)
    tab = Tab()
    strip = steering(tab)
    strip.follow({"chrom": "", "range": [200_000, 300_000]}, tab.calls)
    assert strip.view == Locus("22", 14_700_000, 14_800_000)
    click = {"chrom": "", "slack": 0, "sample": None, "label": False}
    strip.follow(click | {"x": 110_000}, tab.calls)
    assert strip.view == Locus("22", 14_575_000, 14_644_000)
    strip.follow(click | {"x": 400_000}, tab.calls)
    assert strip.view == Locus("22", 14_800_000, 15_000_000)


def test_a_gene_that_only_a_known_region_names_is_found(small):
    search = steering(Tab().show("Genome").upload("known_regions", "clingen.bed", CLINGEN))
    search.find("tbx1")
    assert search.view == Locus("1", 276_000, 336_000)
    with pytest.raises(bard.BardError, match="no analysed chromosome, probe or gene"):
        search.find("TBX")


def test_only_a_loaded_track_is_said_to_have_nothing_there(small):
    def facts():
        return next(text.value for text in tab.go("review").app.markdown if "probability" in text.value)

    tab = Tab()
    assert "gene" not in facts()
    assert "17\\% of samples have a loss here" in facts()
    tab.show("Genome").upload("known_regions", "clingen.bed", CLINGEN)
    assert ":gray[No known region for a loss] · :gray[genes are not loaded]" in facts()
    tab.show("Genome").upload("genes", "genes.bed", b"1\t1\t500\tFAR\n")
    assert facts().endswith(":small[:gray[No gene or known region for a loss]]")


def test_each_label_is_tied_to_its_own_bar_and_lies_over_no_other():
    starts = [2_000, 10_000, 20_000, 30_000, 40_000, 50_000, 590_000]
    bed = "".join(f"1\t{start}\t{start + 5000}\t{'a long name ' * 3}{start}\n" for start in starts)
    regions = read_features(Upload("regions.bed", bed.encode()), "known_regions")
    panels = Panels(Window(as_cohort(table(noise(600, 2))), Locus("1", 1000, 600_000)))
    context_tracks(panels, Annotation(known_regions=regions))
    labels = panels.sketch().figure().data[-1]
    assert all(start < x <= start + 5000 for start, x in zip(starts, labels.x, strict=True))
    assert (labels.textposition[0], labels.textposition[-1]) == ("top right", "top left")
    assert labels.y - labels.y[0] == pytest.approx([0, 1, 2, -0.5, -0.5, -0.5, 0])
    assert [bool(text) for text in labels.text] == [lane >= 0 for lane in labels.y]
