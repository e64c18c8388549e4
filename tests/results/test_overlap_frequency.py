"""The share of the samples with an overlapping call of the same type."""

import numpy as np
import pandas as pd
import pytest
from helpers.cohorts import fitted, noise, table

import bard_engine as bard
from bard_engine.cli import main
from bard_engine.io.export import without_rejected
from bard_engine.results import frequency as covering
from bard_engine.results.calls import results_of
from bard_engine.results.filters import Filter
from bard_engine.results.frequency import with_overlap_frequency
from bard_engine.results.review import amended, remarked, with_marks


@pytest.fixture(scope="module")
def cohort():
    """Of 20 samples, S0 to S2 gain ever longer stretches from one probe. S3 loses the shortest, and S4 gains beyond."""
    values = noise(900, 20, sigma=0.05)
    for sample, length in enumerate((10, 30, 90)):
        values[100 : 100 + length, sample] += 0.4
    values[100:110, 3] -= 0.5
    values[200:220, 4] += 0.4
    return table(values.round(4))


@pytest.fixture(scope="module")
def results(cohort):
    return results_of(fitted(cohort))


def carriers(calls):
    return dict(zip(calls["sample"], (20 * calls["overlap_frequency"]).round(4), strict=True))


@pytest.mark.parametrize("seed", range(5))
def test_it_equals_a_count_of_samples_one_call_at_a_time(seed):
    random = np.random.default_rng(seed)
    first = random.integers(0, 300, 200)
    calls = pd.DataFrame(
        {
            "first_index": first,
            "last_index": first + random.geometric(0.1, 200) - 1,
            "sample_index": random.integers(0, 12, 200),
            "type": random.choice(["loss", "gain"], 200),
        }
    )
    expected = []
    for call in calls.itertuples():
        overlaps = (calls["first_index"] <= call.last_index) & (calls["last_index"] >= call.first_index)
        expected.append(calls[overlaps & (calls["type"] == call.type)]["sample_index"].nunique() / 12)
    assert with_overlap_frequency(calls, lambda probes: 12)["overlap_frequency"].tolist() == expected


def test_a_variant_of_very_many_carriers_is_counted_without_listing_their_pairs():
    sample = np.arange(200_000)
    calls = pd.DataFrame({"first_index": sample, "last_index": sample + 10**6, "sample_index": sample, "type": "gain"})
    assert set(with_overlap_frequency(calls, lambda probes: 400_000)["overlap_frequency"]) == {0.5}


def test_python_and_the_files_have_it_and_loci_keep_their_frequency(cohort, tmp_path):
    expected = {"S0": 3, "S1": 3, "S2": 3, "S3": 1, "S4": 1}
    posterior = bard.fit(cohort)
    assert carriers(posterior.calls()) == expected
    assert posterior.loci()["frequency"].tolist() == [2 / 20, 1 / 20, 1 / 20, 1 / 20]
    cohort.to_csv(tmp_path / "lrr.csv", index=False)
    for method in ("bard", "pass"):
        assert main(["call", str(tmp_path / "lrr.csv"), "--method", method, "--out", str(tmp_path / method)]) == 0
    assert carriers(pd.read_csv(tmp_path / "bard" / "calls.tsv", sep="\t")) == expected
    # PASS gives all the carriers of a region the same ends.
    by_pass = pd.read_csv(tmp_path / "pass" / "calls.tsv", sep="\t")
    alike = by_pass.groupby(["start", "type"])["sample"].transform("nunique")
    assert by_pass["overlap_frequency"].tolist() == (alike / 20).tolist()


def test_the_filter_keeps_a_long_rare_call_that_spans_a_short_common_one(results):
    rare = Filter(max_frequency=0.05).apply(results)
    assert carriers(rare.calls) == {"S2": 3, "S3": 1, "S4": 1}
    assert set(rare.loci["locus"]) == set(rare.calls["locus"])
    assert set(Filter(max_frequency=0.1).apply(results).calls["sample"]) == {"S1", "S2", "S3", "S4"}
    alone = Filter(samples=("S0",)).apply(results)
    assert Filter(max_frequency=0.1).apply(alone).calls.empty


def test_covering_samples_equal_a_count_of_bases(monkeypatch):
    monkeypatch.setattr(covering, "_PAIRS_AT_ONCE", 50)
    random = np.random.default_rng(0)
    rows = [
        (sample, chrom, random.choice(["loss", "gain"]), start, stop - 1)
        for sample in range(8)
        for chrom in "12"
        for start, stop in np.sort(random.choice(100, 12, replace=False)).reshape(-1, 2)
    ]
    calls = pd.DataFrame(rows, columns=["sample_index", "chrom", "type", "start", "end"])
    expected = []
    for call in calls.itertuples():
        alike = calls[(calls["chrom"] == call.chrom) & (calls["type"] == call.type)]
        shared = (alike["end"].clip(upper=call.end) - alike["start"].clip(lower=call.start) + 1).clip(lower=0)
        expected.append((2 * shared.groupby(alike["sample_index"]).sum() >= call.end - call.start + 1).sum())
    assert covering.covering_samples(calls, calls).tolist() == expected


def test_moved_ends_and_dropped_calls_are_counted_again(results):
    def call_of(sample):
        return results.calls[results.calls["sample"] == sample]

    longer = amended((), call_of("S2"), results.samples, ends=(101_000, 205_000))
    assert carriers(with_marks(results, longer).calls) == {"S0": 3, "S1": 3, "S2": 4, "S3": 1, "S4": 2}
    rejected = with_marks(results, remarked((), call_of("S1"), results.samples, "rejected"))
    only_two = Filter(samples=("S0", "S1")).apply(rejected)
    assert carriers(without_rejected(only_two).calls) == {"S0": 2}


def test_on_y_it_is_a_share_of_the_males():
    autosome = noise(600, 20, sigma=0.05)
    y = noise(300, 20, sigma=0.05, seed=1)
    y[:, 10:] -= 3
    y[100:130, 0] += 0.6
    cohort = pd.concat([table(autosome), table(y, "Y").assign(probe=[f"y{i}" for i in range(300)])])
    sexes = {f"S{k}": "male" if k < 10 else "female" for k in range(20)}
    calls = bard.fit(cohort, bard.Settings(sex_chromosomes=True, sexes=sexes)).calls()
    assert calls[["sample", "chrom", "overlap_frequency"]].to_numpy().tolist() == [["S0", "Y", 0.1]]
