"""Per-sample calls, regions and the choice of gamma."""

import numpy as np
import pytest
from helpers.cohorts import noise, spans, table

import bard_engine as bard
from bard_engine.evaluation.simulate.arrays import simulate_cohort
from bard_engine.results.review import remarked, reviewed


def test_one_locus_holds_every_copy_number():
    values = noise(1000, 40, sigma=0.05)
    values[500:520, :5] += [-3.5, -0.5, -0.5, 0.35, 1.0]
    posterior = bard.fit(table(values))
    calls, region = posterior.calls(), posterior.regions().iloc[0]
    assert calls["copy_number"].tolist() == [0, 1, 1, 3, 4]
    assert calls["mean_lrr"].tolist() == pytest.approx([-3.5, -0.5, -0.5, 0.35, 1.0], abs=0.05)
    assert set(calls[["start", "end", "n_probes", "first_probe"]].itertuples(index=False)) == {
        (501_000, 520_000, 20, "p500")
    }
    assert region[["start", "end", "n_probes", "n_loss", "n_gain"]].tolist() == [501_000, 520_000, 20, 3, 2]


def test_a_small_cnv_inside_another_samples_arm_keeps_its_own_ends():
    values = noise(5000, 30, sigma=0.06)
    values[3000:, 0] += 0.35
    values[4000:4008, 1] -= 0.5
    assert spans(bard.fit(values).calls()) == [(0, "gain", 3000, 4999), (1, "loss", 4000, 4007)]


@pytest.mark.parametrize("samples", [1, 3, 30])
def test_one_wild_probe_is_no_cnv(samples):
    values = noise(1500, samples)
    values[[200, 700, 702], 0], values[1200, 0] = -np.inf, 3
    posterior = bard.fit(values)
    assert posterior.calls().empty
    assert posterior.regions().empty


def test_near_pieces_merge_before_the_size_filter_and_far_ones_do_not():
    values = noise(3000, 3, sigma=0.03)
    for first, stop in ((100, 112), (115, 127), (500, 700), (740, 940)):
        values[first:stop, 0] -= 0.6
    merged, apart = (bard.fit(values, bard.Settings.array(merge_calls=merge, min_probes=20)) for merge in (True, False))
    assert spans(merged.calls()) == [(0, "loss", 100, 126), (0, "loss", 500, 699), (0, "loss", 740, 939)]
    assert spans(apart.calls()) == spans(merged.calls())[1:]


def test_no_copies_in_or_beside_one_copy_get_their_own_call():
    values = noise(3000, 20, sigma=0.06)
    values[500:530, 1], values[530:560, 1], values[540:542, 1] = values[500:530, 1] - 0.5, -4, -0.6
    values[2500:2700, 0] -= 0.5
    values[2580:2600, 0] -= 3.5
    values[2650, 0] = -5
    calls = bard.fit(values).calls()[["first_index", "last_index", "copy_number"]].to_numpy().tolist()
    assert calls == [[500, 529, 1], [530, 559, 0], [2500, 2579, 1], [2580, 2599, 0], [2600, 2699, 1]]


def test_missing_values_neither_split_a_call_nor_count_in_it():
    values = noise(600, 3, sigma=0.05)
    values[100:130, 0] -= 0.6
    values[[100, 110, 111], 0] = np.nan
    calls = bard.fit(values, bard.Settings.array(merge_calls=False)).calls()
    assert spans(calls) == [(0, "loss", 101, 129)]
    assert calls["n_probes"].tolist() == [27]


@pytest.mark.parametrize(("spacing", "pieces"), [(1000, 2), (1_000_000, 1)])
def test_a_gap_is_judged_against_the_arrays_spacing(spacing, pieces):
    values, pos = noise(600, 3, sigma=0.05), spacing * np.arange(1, 601)
    values[280:320, 0] -= 0.6
    pos[300:] += 4_000_000
    posterior = bard.fit(table(values, pos=pos))
    assert (len(posterior.calls()), len(posterior.regions())) == (pieces, pieces)


def test_calls_of_one_sample_do_not_overlap_where_probes_share_a_position():
    values, pos = noise(400, 3, sigma=0.03), 1000 * np.arange(1, 401)
    values[100:110, 0], values[110:120, 0], pos[110] = -0.6, 0.5, pos[109]
    calls = bard.fit(table(values, pos=pos)).calls()
    assert calls[["start", "end"]].to_numpy().tolist() == [[101_000, 110_000], [110_001, 120_000]]


def test_credible_intervals_cover_the_true_ends():
    values, starts = noise(30_000, 12, sigma=0.2), np.arange(200, 29_800, 300)
    for number, first in enumerate(starts):
        values[first : first + 40, number % 12] -= 0.35
    calls = bard.fit(table(values)).calls()
    first = starts[np.abs(calls["first_index"].to_numpy()[:, None] - starts).argmin(axis=1)]
    assert len(calls) >= 95
    assert (calls["start_low"] <= calls["start"]).all()
    assert (calls["end"] <= calls["end_high"]).all()
    assert ((calls["start_low"] <= 1000 * (first + 1)) & (1000 * (first + 1) <= calls["start_high"])).mean() >= 0.9
    assert ((calls["end_low"] <= 1000 * (first + 40)) & (1000 * (first + 40) <= calls["end_high"])).mean() >= 0.9
    assert (calls["start_high"] - calls["start_low"]).median() <= 12_000


@pytest.fixture(scope="module")
def weak():
    values = noise(6000, 20, sigma=0.25)
    for number, first in enumerate(range(100, 5900, 150)):
        values[first : first + 8, number % 20] -= 0.45
    return bard.fit(table(values), bard.Settings.array(min_probes=1))


def test_regions_are_the_probes_at_or_over_the_cut_off(weak):
    for gamma in (0.1, 1 / 3, 4):
        called = np.zeros(6000, bool)
        for region in weak.regions(gamma).itertuples():
            called[region.first_index : region.last_index + 1] = True
            assert region.probability == weak.p_abnormal[region.first_index : region.last_index + 1].max()
        np.testing.assert_array_equal(called, weak.p_abnormal >= 1 / (1 + gamma))


def test_gamma_from_a_false_share_or_a_share_of_probes(weak):
    assert weak.expected_false_share(2) == pytest.approx(1 - weak.calls(2)["probability"].mean())
    gamma = weak.gamma_for_false_share(0.02)
    assert weak.expected_false_share(gamma) <= 0.02 < weak.expected_false_share(gamma * 1.25)
    assert weak.gamma_for_false_share(0.4) == 1
    assert weak.regions(weak.gamma_for_probe_share(0.04))["n_probes"].sum() == 240


def test_marks_follow_a_call_through_a_change_of_gamma(weak):
    strict, lenient = weak.calls(0.1), weak.calls(3)
    marks = remarked((), strict.iloc[:2], weak.samples, "accepted")
    marks = remarked(marks, strict.iloc[1:2], weak.samples, "rejected")
    marked = reviewed(lenient, weak.samples, marks).query("review != ''")
    assert marked["review"].tolist() == ["accepted", "rejected"]
    assert marked["sample"].tolist() == strict["sample"][:2].tolist()
    assert remarked(marks, marked, weak.samples, "") == ()


def test_marks_tell_apart_two_samples_with_one_id():
    values = noise(400, 3, sigma=0.04)
    values[100:120, :2] -= 0.6
    posterior = bard.fit(table(values, samples=["twin", "twin", "other"]))
    marks = remarked((), posterior.calls().iloc[1:], posterior.samples, "rejected")
    assert reviewed(posterior.calls(), posterior.samples, marks)["review"].tolist() == ["", "rejected"]


def test_the_defaults_recover_a_realistic_cohort():
    cohort, truth = simulate_cohort({"1": 4000, "2": 3000}, samples=50, seed=5)
    pairs = (
        bard.fit(cohort).calls().reset_index().merge(truth.reset_index(), on=["sample", "chrom", "type"], how="left")
    )
    hits = pairs.query("start_x <= end_y and end_x >= start_y")
    # The simulator also plants CNVs of 3 to 7 probes, which lie at the limit of detection by design.
    assert truth.query("n_probes >= 8").index.isin(hits["index_y"]).mean() >= 0.9
    assert hits["index_x"].nunique() >= 0.97 * pairs["index_x"].nunique()
