"""Filters and marks, as they reach the tables and the writers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers.cohorts import fitted, noise, table

import bard_engine as bard
from bard_engine.results.calls import results_of
from bard_engine.results.edits import probes_between
from bard_engine.results.filters import Filter
from bard_engine.results.review import amended, remarked, with_marks


@pytest.fixture(scope="module")
def fit():
    values = noise(900, 12, sigma=0.05)
    values[100:120, :3] -= 0.5
    values[400:460, 0] += 0.4
    values[700:710, 4] -= 0.5
    return fitted(table(values))


@pytest.fixture(scope="module")
def results(fit):
    found = results_of(fit)
    calls = found.calls.assign(
        locus=["a", "a", "a", "b", "c"],
        inheritance=["paternal", "", "", "de_novo", ""],
        sample_flag=["", "", "", "", "noisy"],
        genes=["TBX1,COMT", "TBX1,COMT", "TBX1,COMT", "TBX10", ""],
    )
    loci = calls.drop_duplicates("locus")[["locus", "chrom", "start", "end"]].assign(frequency=[3 / 12, 1 / 12, 1 / 12])
    loh = calls[["sample", "chrom", "start", "end", "probability"]].head(2)
    return replace(found, calls=calls, loci=loci.reset_index(drop=True), loh=loh)


@pytest.mark.parametrize(
    ("given", "samples", "loci", "words"),
    [
        ({"samples": ["S1"]}, ["S1"], ["a"], "samples: S1"),
        ({"min_size": 30_000}, ["S0"], ["b"], "size of 30000 bases or more"),
        ({"max_frequency": 0.1}, ["S0", "S4"], ["b", "c"], "carried by at most 10% of the samples"),
        ({"inheritances": ["de_novo"]}, ["S0"], ["b"], "inheritance: de novo"),
        ({"genes": ["tbx1"]}, ["S0", "S1", "S2"], ["a"], "genes: tbx1"),
        ({"touching": ["genes"]}, ["S0", "S1", "S2", "S0"], ["a", "b"], "touching a gene"),
        ({"unflagged": True}, ["S0", "S1", "S2", "S0"], ["a", "b"], "no flagged samples"),
    ],
)
def test_a_filter_says_what_it_hid(results, given, samples, loci, words):
    narrowed = Filter(**given).apply(results)
    assert (narrowed.calls["sample"].tolist(), narrowed.loci["locus"].tolist()) == (samples, loci)
    assert len(narrowed.regions) == len(loci)
    assert narrowed.filters == (words,)
    both = pd.concat([narrowed.calls, narrowed.hidden_calls]).sort_values(["start", "sample"], ignore_index=True)
    pd.testing.assert_frame_equal(both, results.calls)
    assert narrowed.selected_samples == ((1,) if "samples" in given else None)


def test_samples_narrow_the_loh_and_an_absent_annotation_is_refused(results):
    assert Filter(samples=("S1",)).apply(results).loh["sample"].tolist() == ["S1"]
    with pytest.raises(bard.BardError, match="known regions"):
        Filter(touching=("known_regions",)).apply(results)


@pytest.mark.parametrize("kind", ["regions", "loci"])
def test_a_mark_on_a_region_or_locus_reaches_the_calls_without_their_own(results, kind):
    marks = remarked((), getattr(results, kind).head(1), results.samples, "rejected")
    marks = remarked(marks, results.calls.iloc[[1]], results.samples, "unsure")
    marked = with_marks(results, marks)
    assert marked.calls["review"].tolist() == ["rejected", "unsure", "rejected", "", ""]
    assert getattr(marked, kind)["review"].tolist() == ["rejected", "", ""]


def test_a_rejected_region_spares_a_long_call_that_passes_over_it(results):
    small = results.regions.iloc[[1]].assign(start=410_000, end=415_000)
    assert set(with_marks(results, remarked((), small, results.samples, "rejected")).calls["review"]) == {""}


def test_edited_ends_and_a_comment_outlive_a_verdict(fit, results):
    marks = amended((), results.calls.iloc[[3]], results.samples, ends=(391_000, 430_000), comment="short")
    edited = with_marks(results, marks).calls.iloc[[3]]
    marks = remarked(marks, edited, results.samples, "accepted")
    call = with_marks(results, marks, fit.cleaned).calls.iloc[3]
    assert call[["start", "end", "n_probes", "first_probe"]].tolist() == [391_000, 430_000, 40, "p390"]
    assert call[["review", "comment", "edited_from"]].tolist() == ["accepted", "short", "401000-460000"]
    np.testing.assert_allclose(call["mean_lrr"], 0.3, atol=0.04)


@pytest.mark.parametrize(
    ("ends", "cause"),
    [((9, 3), "after the end"), ((1, 5000), "keep some"), ((401_100, 401_200), "No analysed"), ((1, 10**6), "another")],
)
def test_ends_that_a_call_cannot_have_are_refused(results, ends, cause):
    with pytest.raises(bard.BardError, match=cause):
        probes_between(results.calls, 3, ends, results.probes)
