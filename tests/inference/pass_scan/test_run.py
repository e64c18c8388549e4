import numpy as np
import pytest

from bard_engine import BardError, Settings
from bard_engine.inference import pass_scan
from bard_engine.inference.pass_scan.run import pass_at_share, run_pass
from bard_engine.inference.pipeline import signal_of
from bard_engine.io.export import render
from bard_engine.io.reading import as_cohort
from bard_engine.results.calls import pass_results
from bard_engine.runtime.workers import Workers


def prepared(values, **changes):
    return signal_of(as_cohort(values), Settings.paper(**{"sigma": 0.2} | changes))


@pytest.fixture(scope="module")
def values():
    values = np.random.default_rng(0).normal(0, 0.2, (600, 20))
    values[100:120, [2, 5]] -= 1.0
    values[400:410, [1, 7, 9]] += 0.8
    values[105, 2] = np.nan
    return values


def test_tables_hold_the_planted_cnvs(values):
    results = pass_results(run_pass(prepared(values), threshold=500), 3, "GRCh38")
    assert results.regions[["start", "end", "n_loss", "n_gain"]].to_numpy().tolist() == [
        [101, 120, 2, 0],
        [401, 410, 0, 3],
    ]
    calls = results.calls
    assert list(calls["sample"]) == ["S3", "S6", "S2", "S8", "S10"]
    assert list(calls["n_probes"]) == [19, 20, 10, 10, 10]
    assert calls["mean_lrr"][0] == pytest.approx(np.nanmean(values[100:120, 2]), abs=1e-5)
    assert list(calls["statistic"]) == list(results.regions["statistic"].repeat([2, 3]))
    assert calls["probability"].isna().all()
    assert b"statistic" in render(results, "tsv")["calls.tsv"]


def test_min_probes_drops_short_intervals(values):
    results = pass_results(run_pass(prepared(values), threshold=500), 15)
    assert (len(results.regions), len(results.calls)) == (1, 2)


def test_thresholds_are_those_of_the_whole_data(values):
    data = prepared(values)
    assert run_pass(data, max_length=30).threshold == pass_scan.quick_threshold(600, 20, 30)
    found = run_pass(data, threshold="simulated", error_rate=0.1, max_length=5, seed=3, workers=Workers(2))
    assert found.threshold == pass_scan.simulated_threshold(600, 20, 5, error_rate=0.1, seed=3)


def test_a_constant_sample_does_not_shift_the_carriers(values):
    constant = np.column_stack([np.zeros(600), values])
    calls = pass_results(run_pass(prepared(constant, sigma=None), threshold=500)).calls
    assert list(calls["sample_index"]) == [3, 6, 2, 8, 10]


@pytest.mark.parametrize("values", [np.zeros((50, 4)), np.full((50, 4), np.nan)])
def test_nothing_found_gives_empty_tables(values):
    found = run_pass(prepared(values))
    assert (len(pass_results(found).calls), len(pass_results(found).regions)) == (0, 0)
    assert pass_at_share(found, 0.1).intervals.empty


def test_a_share_takes_the_highest_intervals_and_scans_again_for_more(values):
    found = run_pass(prepared(values), threshold=500, max_length=25)
    assert pass_at_share(found, 20 / 600).intervals[["first", "last"]].to_numpy().tolist() == [[100, 119]]
    assert pass_at_share(found, 0).intervals.empty
    more = pass_at_share(found, 0.3, min_probes=3)
    assert abs(pass_results(more, 3).regions["n_probes"].sum() - 180) <= 13
    assert more.threshold <= more.intervals["statistic"].min() < 500


@pytest.mark.parametrize("choice", [{"threshold": "fast"}, {"threshold": -1}, {"max_length": 0}])
def test_bad_choices_are_refused(values, choice):
    with pytest.raises(BardError, match="PASS"):
        run_pass(prepared(values), **choice)
