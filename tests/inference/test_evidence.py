"""The likelihood ratios that both layers share, and BARD's track from them, against their slow twins."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.chain_twin import background_ratios, baf_density, baf_ratio, signal_ratio
from helpers.cohorts import fitted
from helpers.twin import Twin
from scipy import stats

import bard_engine as bard
from bard_engine.evaluation.simulate.arrays import simulate_cohort
from bard_engine.inference import emission
from bard_engine.inference.model import private_rates
from bard_engine.inference.pipeline import infer
from bard_engine.model.alleles import AlleleModel
from bard_engine.model.levels import Levels
from bard_engine.model.likelihood import NoiseChoice, RatioLikelihood, StateShifts
from bard_engine.model.noise import StudentNoise
from bard_engine.model.states import learnt_states
from bard_engine.parameters import HOMOZYGOSITY_RATES, LEAVE_WAVE


def test_likelihood_ratios_equal_their_twin(monkeypatch):
    monkeypatch.setattr(emission, "_CHUNK_VALUES", 3 * 32)
    random = np.random.default_rng(0)
    probes, samples = shape = (7, 18)
    values = (random.choice([0, -0.4, 0.3, -3], shape) + random.normal(0, 0.15, shape)).astype(np.float32)
    baf = (random.choice([0, 0.33, 0.5, 0.75, 1], shape) + random.normal(0, 0.03, shape)).clip(0, 1).astype(np.float16)
    values[0, 0] = baf[1, 1] = np.nan
    model = AlleleModel(
        *(random.uniform(*args).astype(np.float32) for args in [(0.1, 0.9, 7)] + 2 * [(0.01, 0.05, 18)])
    )
    scale = random.uniform(0.8, 2, probes).astype(np.float32)
    sigma = random.uniform(0.08, 0.2, samples)
    df = random.uniform(3, 30, samples)
    states = learnt_states(Levels(), "both", True)
    is_diploid = (np.arange(samples) % 3 > 0).astype(int)
    means = np.hstack([states.means, states.waves, np.zeros((2, 1))])[is_diploid].T
    scatter = np.hstack([states.scatter, 0.15 * np.abs(states.waves), np.zeros((2, 1))])[is_diploid].T
    signal = RatioLikelihood(scale).in_states(
        StateShifts(means, scatter), sigma, df, NoiseChoice(StudentNoise(9), True)
    )
    evidence = emission.Emission(values, states, signal, 2e-5, baf, model)
    found = evidence.ratios(np.arange(probes))
    for_chains = np.empty((probes, 12, 16), np.float32)
    evidence.chain_ratios(np.arange(probes), slice(0, 16), for_chains)

    for k in range(samples):
        width = scale * sigma[k] * stats.norm.ppf(0.75) / stats.t.ppf(0.75, df[k])
        of_signal = np.array(
            [signal_ratio(values[t, k], width[t], df[k], means[:, k], scale[t] * scatter[:, k]) for t in range(probes)],
            object,
        )
        of_signal = np.array([np.broadcast_to(row, len(means)) for row in of_signal], float)
        bands = model.heterozygous_spread[k], model.homozygous_spread[k]
        of_baf = np.array(
            [[baf_ratio(float(baf[t, k]), c, model.frequency[t], *bands) for c in states.copies] for t in range(probes)]
        )
        if k < 16 and is_diploid[k]:
            against_noise = np.hstack([(of_signal[:, :-3] * of_baf)[:, :9], of_signal[:, -3:-1], of_baf[:, 1:2]])
            np.testing.assert_allclose(for_chains[..., k], against_noise, rtol=2e-3)
        waves = background_ratios(of_signal[:, -3:-1], 2e-5, LEAVE_WAVE)
        runs = background_ratios(of_baf[:, 1:2], *HOMOZYGOSITY_RATES)
        expected = of_signal[:, :-3] * of_baf / (waves * runs)[:, None]
        is_possible = ~np.isnan(means[:-3, k])
        np.testing.assert_allclose(found[:, is_possible, k], expected[:, is_possible], rtol=3e-3)
        assert (found[:, ~is_possible, k] <= 1.001 * (of_baf / (waves * runs)[:, None])[:, ~is_possible]).all()


@pytest.mark.parametrize("bard_alone", [False, True])
@pytest.mark.parametrize("shift", [0.3, 3.0])
def test_bards_track_with_alleles_equals_its_twin(bard_alone, shift):
    whole = simulate_cohort({"1": 300}, 3, with_baf=True)[0]
    cohort = replace(whole, values=whole.values[:25].copy(), baf=whole.baf[:25], probes=whole.probes[:25])
    cohort.values[8:14, 0] -= shift
    settings = bard.Settings.array(src_threshold=0, p_affected=0.3, sigma=0.12)
    fit = infer(fitted(cohort, settings).data, settings, bard_alone=bard_alone)
    ratios = fit.model.emission(fit.data.window(slice(0, 25)), settings.preset != "paper").ratios(np.arange(25))

    reweighting = None
    if not bard_alone:
        p_one = stats.binom.pmf(1, 3, 0.3)
        private = private_rates(fit.data.private_rate, np.full(3, 0.3)).sum()
        rate = 0.002 * (1 - p_one) + private
        reweighting = private / p_one / rate, 0.002 / rate
        settings = settings.replace(normal_length=(1, rate))
    nodes = fit.model.states.means[1], fit.model.states.weights
    expected = Twin(
        fit.cleaned, settings, nodes, ratios=np.log(ratios[:, :, :3]), reweighting=reweighting
    ).by_recursion()
    np.testing.assert_allclose(fit.p_abnormal, expected.p_abnormal, atol=1e-4)
    assert fit.log_bayes_factor == pytest.approx(expected.log_bayes_factor, abs=1e-3)


@pytest.mark.parametrize("copies", [1, 2, 3, 4])
def test_each_density_of_the_baf_has_a_mass_of_one_besides_its_outliers(copies):
    grid = (np.arange(200) + 0.5) / 200
    assert np.mean([baf_density(baf, copies, 0.4, 0.02, 0.015) for baf in grid]) == pytest.approx(1.01, abs=0.005)
