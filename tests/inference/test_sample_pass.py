"""The kernels of a sample's own pass against their twins, and what the pass promises."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.chain_twin import enumerated
from helpers.cohorts import fitted, noise, spans, table

import bard_engine as bard
from bard_engine.inference.germline import chains, sample_pass
from bard_engine.runtime import halves
from bard_engine.runtime.lanes import WIDTH


@pytest.mark.parametrize("seed", range(4))
def test_the_chains_equal_the_enumeration_of_all_paths(seed):
    random, probes = np.random.default_rng(seed), 1 + seed
    classes, weights = np.array([0, 1, 1, 2, 3]), np.array([0.1, 0.5, 0.4, 0.7, 0.3], np.float32)
    states = chains.ChainStates(weights, classes, np.array([[0.01, 0.08], [0.2, 0.04]], np.float32))
    ratios = np.exp(random.normal(0, 4, (probes, 7, WIDTH))).astype(np.float32)
    rates = (10 ** random.uniform(-4, -0.4, (probes, 4, WIDTH))).astype(np.float32)
    # Odd lanes have rates of their own, and even ones those of the probe and the lane.
    by_lane, by_probe = rates[0] / 8, rates[:, :, 0].copy()
    probe, lane = (np.ravel(x) for x in np.meshgrid(range(probes), range(1, WIDTH, 2), indexing="ij"))
    opening = np.full((2, WIDTH), 0.003, np.float32)
    given = chains.Rates(by_lane, by_probe, opening, probe, lane.astype(np.int32), rates[probe, :, lane])
    rates[:, :, ::2] = by_probe[:, :, None]
    rates += by_lane
    rates[0, :2] += opening
    for block in (1, 3, 64):
        found = chains.carriers(ratios, given, states, -1.0, WIDTH, chains.Memory.of(probes, 7, block))
        assert np.array_equal(found[0] * probes + found[1], np.arange(WIDTH * probes))
        for k in (0, 7, 14, 15):
            expected = enumerated(*(x[..., k].astype(float) for x in (ratios, rates)), states)
            np.testing.assert_allclose(found[2][found[0] == k], expected, atol=1e-5)


def test_half_precision_is_converted_as_numpy_does():
    values = (
        np.append(np.random.default_rng(0).uniform(1e-4, 1, 997), [0, 1, np.nan]).astype(np.float32).reshape(10, 100)
    )
    narrow = np.empty(values.shape, np.float16)
    halves.narrow(values, narrow)
    np.testing.assert_allclose(narrow, values.astype(np.float16), rtol=1e-3)
    np.testing.assert_array_equal(halves.widened(narrow), narrow.astype(np.float32))


@pytest.mark.parametrize("samples", [30, 1000])
def test_a_private_cnv_is_found_in_a_cohort_of_any_size(samples):
    values, starts = noise(1500, samples), np.arange(30, 1470, 48)
    for k, first in enumerate(starts):
        values[first : first + 10, k] += 0.22 if k % 2 else -0.3
    calls = bard.fit(values).calls()
    found = calls[(calls["first_index"] - starts[calls["sample_index"].clip(upper=29)]).abs() < 10]
    assert len(found) >= 26
    assert len(calls) - len(found) <= 3


def test_a_cnv_that_others_carry_costs_less():
    values = noise(2000, 100)
    values[500:504, 0] = values[1500:1504, 0] = -0.24
    values[1500:1504, 1:7] -= 0.4
    calls = bard.fit(values).calls(100).query("sample_index == 0").set_index("first_index")["probability"]
    assert calls[1500] > 0.9 > 0.5 > calls.get(500, 0)


@pytest.fixture(scope="module")
def weak():
    values = noise(4000, 40, sigma=0.16)
    for number, first in enumerate(range(50, 3950, 65)):
        values[first : first + 7, number % 37 : number % 37 + 1 + number % 3] -= 0.33
    return table(values)


def test_gamma_only_cuts_on_the_probability_that_is_shown(weak):
    posterior = bard.fit(weak)
    # This one column counts the other calls.
    lenient = posterior.calls(20).drop(columns="overlap_frequency")
    for gamma in (3, 1 / 3, 0.01, 1e-6):
        kept = lenient[lenient["probability"] >= 1 / (1 + gamma)].reset_index(drop=True)
        assert posterior.calls(gamma).drop(columns="overlap_frequency").equals(kept)
    assert 0 < len(posterior.calls(0.01)) < len(posterior.calls()) < len(lenient)


@pytest.mark.parametrize(
    "change",
    [{"p_affected": 0.002}, {"mean_range": (0.6, 1.0)}, {"gamma": 0.02}, {"src_threshold": 0.3, "src_grace": 0}],
)
def test_each_slider_has_a_clear_effect_on_the_calls(weak, change):
    assert len(bard.fit(weak, bard.Settings.array(**change)).calls()) <= len(bard.fit(weak).calls()) - 3


def test_intervals_reach_into_the_gaps_beside_the_end_probes():
    values = noise(400, 3, sigma=0.03)
    values[100:120, 0] -= 0.5
    limits = bard.fit(table(values)).calls()[["start_low", "start_high", "end_low", "end_high"]]
    assert limits.to_numpy().tolist() == [[100_001, 101_000, 120_000, 120_999]]


@pytest.mark.parametrize(("loss", "gain"), [(-0.3, 0.18), (-0.9, 0.55)])
def test_levels_are_learnt_and_give_the_copy_numbers(loss, gain):
    values = noise(4000, 20, sigma=0.06)
    for k in range(16):
        values[200 * k + 100 : 200 * k + 150, k] += gain if k % 2 else loss
    values[3500:3560, 16] += gain
    values[3560:3620, 16] += gain / np.log2(1.5)
    fit = fitted(values)
    assert fit.data.levels[:2] == pytest.approx((loss, gain), rel=0.12)
    calls = bard.Posterior(fit).calls()
    assert calls["copy_number"].tolist() == [1, 3] * 8 + [3, 4]
    assert calls["first_index"].iloc[-1] == pytest.approx(3560, abs=2)


def test_a_mean_prior_that_the_user_sets_is_used_in_place_of_the_levels():
    assert fitted(noise(300, 3), bard.Settings.array(mean_range=(0.2, 0.7))).mean_range == (0.2, 0.7)
    assert not replace(bard.Settings(), mean_range=(0.3, 0.5)).learn_levels
    assert bard.Settings(mean_range=(0.3, 0.5)).replace(learn_levels=True) == bard.Settings()


def test_a_failed_array_gives_no_confident_call_and_the_others_lose_nothing():
    random, values = np.random.default_rng(1), noise(4000, 30, sigma=0.08)
    values[:, 0] = 0.4 * random.standard_t(3, 4000)
    for first in range(200, 3800, 400):
        values[first : first + 12, 0] += 1.0
    values[1000:1005, 1] -= 0.35
    posterior = bard.fit(values)
    assert spans(posterior.calls()) == [(1, "loss", 1000, 1004)]
    assert posterior.calls(100).query("sample_index == 0").empty
    assert posterior.quality()["flag"][0].startswith("noisy")


def test_the_second_round_is_left_out_only_where_the_probability_stays_faint(monkeypatch):
    generator = np.random.default_rng(0)
    values = 0.1 * generator.standard_t(8, (600, 640))
    for k in range(0, 640, 8):
        first = generator.integers(590)
        values[first : first + generator.integers(3, 8), k] -= 0.3
    values[300:304, generator.random(640) < 0.1] -= 0.3
    quick = bard.fit(values)
    monkeypatch.setattr(sample_pass, "_near", lambda probes, size: np.ones(size, bool))
    whole = bard.fit(values)
    for side in ("p_loss", "p_gain"):
        assert abs(getattr(quick, side) - getattr(whole, side)).max() < 0.05
    assert spans(quick.calls(gamma=5)) == spans(whole.calls(gamma=5))
    assert len(whole.calls()) > 60
