"""The kernels of a sample's own pass against their twins, and what the pass promises."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.chain_twin import baf_ratio, enumerated, signal_ratio
from helpers.cohorts import fitted, noise, spans, table
from helpers.twin import Twin
from scipy import stats

import bard_engine as bard
from bard_engine.evaluation.simulate.arrays import simulate_cohort
from bard_engine.inference import chains, sample_pass
from bard_engine.inference.emission import Emission
from bard_engine.inference.fitting import infer
from bard_engine.inference.states import emission_of
from bard_engine.model.alleles import AlleleModel
from bard_engine.model.levels import Levels, learnt_states
from bard_engine.model.noise import StudentNoise
from bard_engine.runtime import halves
from bard_engine.runtime.lanes import WIDTH


@pytest.mark.parametrize("seed", range(4))
def test_the_chains_equal_the_enumeration_of_all_paths(seed):
    random, probes = np.random.default_rng(seed), 1 + seed
    classes, weights = np.array([0, 1, 1, 2, 3]), np.array([0.1, 0.5, 0.4, 0.7, 0.3], np.float32)
    ratios = np.exp(random.normal(0, 4, (probes, 6, WIDTH))).astype(np.float32)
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
        found = chains.carriers(ratios, given, weights, classes, -1.0, WIDTH, chains.Memory.of(probes, 5, block))
        assert np.array_equal(found[0] * probes + found[1], np.arange(WIDTH * probes))
        for k in (0, 7, 14, 15):
            expected = enumerated(*(x[..., k].astype(float) for x in (ratios, rates)), weights.astype(float), classes)
            np.testing.assert_allclose(found[2][found[0] == k], expected, atol=1e-5)


def test_likelihood_ratios_equal_their_twin():
    random, shape = np.random.default_rng(0), (5, 18)
    values = (random.choice([0, -0.4, 0.3, -3], shape) + random.normal(0, 0.15, shape)).astype(np.float32)
    baf = (random.choice([0, 0.33, 0.5, 0.75, 1], shape) + random.normal(0, 0.03, shape)).clip(0, 1).astype(np.float16)
    values[0, 0], baf[1, 1] = np.nan, np.nan

    def uniform(low, high, size):
        return random.uniform(low, high, size).astype(np.float32)

    model = AlleleModel(*uniform(0.1, 0.9, (1, 5)), *uniform(0.8, 1.5, (2, 5)), *uniform(0.01, 0.05, (2, 18)))
    scale, sigma, df, ploidy = (
        uniform(0.8, 2, 5),
        uniform(0.08, 0.2, 18),
        uniform(3, 30, 18),
        2 - np.arange(18) % 3 // 2,
    )
    states = learnt_states(Levels(), "both", True)
    found = Emission(values, scale, sigma, df, ploidy, StudentNoise(9), states, False, baf, model).ratios(np.arange(5))
    for t, k in np.ndindex(shape):
        width = scale[t] * sigma[k] * stats.norm.ppf(0.75) / stats.t.ppf(0.75, df[k])
        bands = model[0][t], model[1][t] * model[3][k], model[2][t] * model[4][k]
        for j, (mean, scatter) in enumerate(
            zip(states.means[ploidy[k] - 1], states.scatter[ploidy[k] - 1], strict=True)
        ):
            if np.isnan(mean):
                assert found[t, j, k] <= 1
                continue
            expected = signal_ratio(values[t, k], width, df[k], mean, scale[t] * scatter)
            expected *= baf_ratio(float(baf[t, k]), states.copies[j], ploidy[k], *bands)
            assert found[t, j, k] == pytest.approx(expected, rel=2e-3)
        assert found[t, -1, k] == pytest.approx(baf_ratio(float(baf[t, k]), 1, ploidy[k], *bands), rel=2e-3)


@pytest.mark.parametrize("bard_alone", [False, True])
def test_bards_track_with_alleles_equals_its_twin(bard_alone):
    whole = simulate_cohort({"1": 300}, 3, with_baf=True)[0]
    cohort = replace(whole, values=whole.values[:25].copy(), baf=whole.baf[:25], probes=whole.probes[:25])
    cohort.values[8:14, 0] -= 0.3
    settings = bard.Settings.array(src_threshold=0, p_affected=0.3, sigma=0.12)
    fit = infer(fitted(cohort, settings).data, settings, bard_alone=bard_alone)
    ratios = emission_of(fit.data, settings, fit.states, slice(0, 25)).ratios(np.arange(25), linkage=0.5)
    twin = Twin(fit.cleaned, settings, (fit.states.means[1], fit.states.weights), ratios=np.log(ratios[:, :-1, :3]))
    expected = twin.by_recursion()
    np.testing.assert_allclose(fit.p_abnormal, expected.p_abnormal, atol=1e-4)
    assert fit.log_bayes_factor == pytest.approx(expected.log_bayes_factor, abs=1e-3)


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
    lenient = posterior.calls(20)
    for gamma in (3, 1 / 3, 0.01, 1e-6):
        kept = lenient[lenient["probability"] >= 1 / (1 + gamma)].reset_index(drop=True)
        assert posterior.calls(gamma).equals(kept)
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
    assert set(posterior.calls(100).query("sample_index == 0")["sample_flag"].str[:5]) == {"noisy"}


def test_the_private_rate_does_not_fall_as_the_cohort_grows():
    def rate(samples):
        first = np.random.default_rng(0).integers(1990, size=samples // 5)
        carriers, probes = np.repeat(np.arange(len(first)), 4), (first[:, None] + np.arange(4)).ravel()
        entries = sample_pass.Entries(carriers, probes, np.zeros((len(probes), chains.FIELDS), np.float32))
        return sample_pass.private_rate(entries, 4000 * samples)

    assert rate(20_000) == pytest.approx(rate(500), rel=0.15)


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
