import numpy as np
import pandas as pd
import pytest

from bard_engine.data.intervals import Intervals, on_probes
from bard_engine.evaluation.calibration.result import reliability
from bard_engine.evaluation.scoring.metrics import match, score, summarise
from bard_engine.evaluation.scoring.tally import binned


def regions(*pairs):
    return Intervals.regions(*np.array(pairs).reshape(-1, 2).T)


def cnvs(*rows):
    return Intervals(*np.array(rows).T)


def test_d_takes_the_best_call_and_only_calls_that_meet_nothing_are_false():
    result = match(regions((10, 25), (50, 59), (90, 99)), regions((0, 3), (10, 10), (12, 20), (50, 59)))
    assert result.dissimilarity == pytest.approx([1 - 9 / 12, 0, 1])
    assert list(result.false) == [True, False, False, False]


def test_touching_segments_are_merged_before_scoring():
    assert list(score(regions((10, 19), (20, 29), (70, 79)), regions((10, 14), (15, 29), (40, 41)))) == [2, 1, 0, 1]
    assert list(score(regions(), regions())) == [0, 0, 0, 0]


def test_a_call_must_agree_in_sample_and_sign():
    truth = cnvs((0, 9, 0, -1), (0, 9, 1, -1), (0, 9, 2, 0), (0, 9, 3, 1))
    result = match(truth, cnvs((0, 9, 0, -1), (0, 9, 1, 1), (0, 9, 2, 1), (0, 9, 4, 1)))
    assert (list(result.found), list(result.false)) == ([True, False, True, False], [False, True, False, True])


def test_merging_stops_at_the_end_of_a_piece():
    merged = regions((0, 4), (1, 2), (5, 9), (10, 12)).merged(np.arange(20) // 10)
    assert (list(merged.first), list(merged.last)) == ([0, 10], [9, 12])


def test_positions_become_probes_whatever_the_chromosome_is_called():
    probes = pd.DataFrame({"chrom": ["chr1"] * 3 + ["chr2"] * 2, "pos": [10, 20, 30, 10, 20]})
    table = pd.DataFrame({"chrom": ["1", "2", "1", "7"], "start": [20, 1, 21, 1], "end": [99, 10, 29, 99]})
    first, last = on_probes(table, probes.assign(end=probes["pos"]))
    assert (list(first[:2]), list(last[:2]), list(last[2:] < first[2:])) == ([1, 3], [2, 3], [True, True])


def test_measures_pool_segments_and_count_false_positives_per_data_set():
    columns = summarise(np.array([[4, 2, 0.2, 1], [6, 6, 0.6, 0]] * 50), 100, seed=0)
    assert [columns[name] for name in ("detected", "dissimilarity", "false_positives")] == pytest.approx(
        [0.8, 0.1, 0.5]
    )
    assert (columns["false_positives_low"], columns["false_positives_high"]) == pytest.approx((0.4, 0.6), abs=0.015)


def test_brier_score_and_calibration_error():
    result = reliability(binned(np.array([0.25] * 4 + [1.0]), np.array([1, 1, 0, 0, 1]), np.zeros(5, int), 1), 0)
    assert result.brier == pytest.approx((2 * 0.75**2 + 2 * 0.25**2) / 5)
    assert result.calibration_error == pytest.approx(0.25 * 4 / 5)


def test_thin_bins_are_pooled():
    probability = np.repeat([0.05, 0.25, 0.35, 0.85, 0.95], [40, 20, 10, 30, 2])
    bins = reliability(binned(probability, probability > 0.3, np.zeros(102, int), 1), 0).bins
    assert bins[["low", "high", "count"]].to_numpy().tolist() == [[0, 0.1, 40], [0.1, 0.4, 30], [0.4, 1, 32]]
    assert list(bins["observed"]) == pytest.approx([0, 1 / 3, 1])


def test_bands_reflect_the_blocks_and_not_the_probes():
    unit = np.repeat(np.arange(100), 50)
    row = reliability(binned(np.full(5000, 0.5), unit % 2, unit, 100), 0).bins.squeeze()
    assert (row["observed_low"], row["observed_high"]) == pytest.approx((0.4, 0.6), abs=0.015)
