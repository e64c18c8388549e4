import math
import pickle

import numpy as np
import pandas as pd
import pytest
from helpers.shared_data import shared_file
from scipy import special

from bard_engine.errors import BardError, Cancelled
from bard_engine.inference.pass_scan import carriers, quick_threshold, scan, simulated_threshold


def noise(seed, n_probes, n_samples):
    return np.random.default_rng(seed).standard_normal((n_probes, n_samples), dtype=np.float32)


def plain_statistic(block, min_rank=2):
    d = block.shape[1]
    z = np.nansum(block, axis=0, dtype=float) / np.sqrt(np.maximum(np.isfinite(block).sum(axis=0), 1))
    highest = max(d // 2, 1)
    rank = np.arange(min(min_rank, highest), highest + 1)
    p = np.sort(2 * special.ndtr(-np.abs(z)))[rank - 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(p < 1, math.sqrt(d) * (rank / d - p) / np.sqrt(p * (1 - p)), -np.inf).max()


def plain_scan(z, threshold, max_length, min_length=1, min_rank=2):
    intervals = [
        (first, first + length - 1, plain_statistic(z[first : first + length], min_rank))
        for length in range(min_length, max_length + 1)
        for first in range(len(z) - length + 1)
    ]
    chosen = []
    for first, last, statistic in sorted(intervals, key=lambda interval: -interval[2]):
        if statistic > threshold and all(last < start or first > end for start, end, _ in chosen):
            chosen.append((first, last, statistic))
    return pd.DataFrame(chosen, columns=["first", "last", "statistic"])


def test_matches_the_reference_on_study1():
    z = pd.read_csv(shared_file("reference/study1.tsv.gz"), sep="\t").iloc[:, 3:].to_numpy(np.float32)
    expected = pd.read_csv(shared_file("reference/study1_pass.tsv"), sep="\t")
    found = scan(z, quick_threshold(*z.shape, 70), min_length=2, max_length=71)
    assert (found[["first", "last"]] + 1).to_numpy().tolist() == expected[["start", "end"]].to_numpy().tolist()
    np.testing.assert_allclose(found["statistic"], expected["statistic"], rtol=1e-6)


@pytest.mark.parametrize("threshold", [-math.inf, 1.5, 12.0])
@pytest.mark.parametrize(
    ("n_samples", "min_length", "min_rank", "missing"),
    [(1, 1, 2, 0.2), (2, 1, 2, 0), (3, 2, 2, 0.1), (5, 1, 9, 0.6), (21, 3, 1, 0.1), (40, 1, 2, 0), (130, 2, 4, 0.05)],
)
def test_equals_the_plain_scan(n_samples, min_length, min_rank, missing, threshold):
    z = noise(n_samples, 83, n_samples)
    z[10:30, ::3] += 1.5
    z[30:36, ::2] -= 2.0
    z[75:] += 0.9
    z[np.random.default_rng(0).random(z.shape) < missing] = np.nan
    z[[9, 50, 51]] = np.nan
    options = {"max_length": 12, "min_length": min_length, "min_rank": min_rank}
    found, expected = scan(z, threshold, **options), plain_scan(z, threshold, **options)
    assert len(expected) > 0
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9)


def test_statistics_stay_finite_and_ordered_where_p_values_underflow():
    shifts = [3.0, 5.9, 6.1, 30.0, 30.01, 1e6]
    z = np.zeros((50 * len(shifts), 20), dtype=np.float32)
    for i, shift in enumerate(shifts):
        z[50 * i : 50 * i + 25, :2] = -shift
    found = scan(z, 100.0, max_length=40)
    assert found["first"].tolist() == [250, 200, 150, 100, 50, 0]
    assert (found["last"] - found["first"] == 24).all()
    log_statistic = (
        math.log(2 / math.sqrt(20)) - (math.log(2) + special.log_ndtr(-5.0 * np.float32(shifts).astype(float))) / 2
    )
    expected = [math.exp(log_statistic[0]), *(1e30 * (1 + log_statistic[1:] - math.log(1e30)))]
    np.testing.assert_allclose(found["statistic"][::-1], expected, rtol=1e-9)
    assert len(scan(z, found["statistic"][1:3].mean(), max_length=40)) == 2


def test_carriers_are_the_shifted_samples():
    z = noise(1, 60, 50)
    z[20:40, [3, 17, 30]] += 1.5
    z[20:40, 44] -= 1.5
    z[20:40, 5] = np.nan
    assert carriers(z, 20, 39).tolist() == [3, 17, 30, 44]
    weak = np.r_[np.full(20, 2.0), np.full(30, 0.1)]
    assert carriers(weak[None, :], 0, 0).tolist() == list(range(20))
    assert carriers(z[:, 2:5], 20, 39).tolist() == [1]
    assert carriers(z[:, 5:6], 20, 39).tolist() == []


@pytest.mark.parametrize("z", [np.empty((0, 4)), np.full((9, 4), np.nan), np.zeros((9, 1))])
def test_nothing_to_find(z):
    found = scan(z, 0.0)
    assert (list(found), len(found)) == (["first", "last", "statistic"], 0)


def test_a_single_probe():
    assert scan(np.array([[6.0]]), 10.0)[["first", "last"]].to_numpy().tolist() == [[0, 0]]


def test_ticks_cover_the_probes_and_can_cancel():
    z, ticks = noise(2, 2500, 200), []
    z[990:1010, :8] += 2
    found = scan(z, 100.0, tick=ticks.append)
    assert (sum(ticks), ticks[0]) == (2500, 1000)
    assert found[["first", "last"]].to_numpy().tolist() == [[990, 1009]]

    def cancel(_):
        raise Cancelled

    with pytest.raises(Cancelled):
        scan(z, 100.0, tick=cancel)


def test_quick_threshold():
    assert quick_threshold(1000, 200, 70) == pytest.approx((3 * 11.156251 + 3.334779) / 1.826138)
    assert [quick_threshold(1000, d, 50) for d in (1, 2, 3)] == [pytest.approx(1000.0)] * 3


@pytest.mark.parametrize(("n_probes", "n_samples"), [(100, 1), (100, 30), (8000, 2), (8000, 8)])
def test_simulated_threshold_holds_its_type_one_error(n_probes, n_samples):
    threshold = simulated_threshold(n_probes, n_samples, 5, error_rate=0.1, replicates=600)
    false_alarms = sum(len(scan(noise(seed, n_probes, n_samples), threshold, max_length=5)) > 0 for seed in range(400))
    assert 22 <= false_alarms <= 58


def test_extrapolation_agrees_with_the_exact_law_of_single_probes():
    n_probes, d = 700_000, 4
    threshold = simulated_threshold(n_probes, d, 1, replicates=2000)
    p = min(np.roots([d + threshold**2, -(d + threshold**2), d / 4]))
    # The allowance for overlapping intervals is a little cautious where none overlap.
    assert 0.037 < -math.expm1(-n_probes * special.betainc(2, d - 1, p)) < 0.055


def test_replicates_can_run_anywhere_in_any_order():
    def elsewhere(function, tasks):
        function, tasks = pickle.loads(pickle.dumps((function, list(tasks))))
        return map(function, reversed(tasks))

    threshold = simulated_threshold(50, 10, 5, map_function=elsewhere)
    assert threshold == simulated_threshold(50, 10, 5) != simulated_threshold(50, 10, 5, seed=1)
    assert simulated_threshold(50, 10, 5, error_rate=1e-4) > 3 * threshold


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: scan(np.zeros(5), 1.0), "one row per probe"),
        (lambda: scan(np.full((5, 2), np.inf), 1.0), "infinite"),
        (lambda: scan(np.zeros((5, 2)), math.nan), "not a number"),
        (lambda: scan(np.zeros((5, 2)), 1.0, min_length=9, max_length=3), "lengths from 9 to 3"),
        (lambda: scan(np.zeros((5, 2)), 1.0, min_rank=0), "min_rank"),
        (lambda: carriers(np.zeros((5, 2)), 3, 5), "no interval"),
        (lambda: quick_threshold(0, 5, 5), "0 probes"),
        (lambda: simulated_threshold(10, 5, 5, error_rate=1.0), "error rate"),
        (lambda: simulated_threshold(10, 5, 5, replicates=3), "replicates"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(BardError, match=message):
        call()
