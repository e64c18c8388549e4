"""The engine against the plain twin."""

import numpy as np
import pytest
from helpers.twin import Twin
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bard_engine as bard
from bard_engine.inference.model import mean_prior

LAWS = st.tuples(st.sampled_from([0.3, 1, 1, 2.5, 12]), st.floats(0.1, 0.9))


@st.composite
def tiny_cases(draw):
    n, d = draw(st.integers(1, 6)), draw(st.sampled_from([1, 2, 3, 17]))
    generator = np.random.default_rng(draw(st.integers(0, 10**6)))
    sigma = draw(st.floats(0.4, 2))
    values = generator.normal(0, sigma, (n, d)) + generator.choice([0, 0, -1.5, 1.5], d)
    values[generator.random((n, d)) < draw(st.sampled_from([0, 0.3]))] = np.nan
    low = draw(st.floats(0, 1))
    return values, bard.Settings.paper(
        p_affected=draw(st.sampled_from([0.01, 0.3, 0.9, 1.0, generator.uniform(0.01, 0.99, d)])),
        mean_range=(low, low + draw(st.floats(0.1, 1.5))),
        direction=draw(st.sampled_from(["both", "loss", "gain"])),
        sigma=draw(st.sampled_from([sigma, sigma * generator.uniform(0.8, 1.2, d)])),
        normal_length=draw(LAWS),
        abnormal_length=draw(LAWS),
        pi_normal=draw(st.sampled_from([0.0, 0.2, 0.8, 1.0])),
        noise_df=draw(st.sampled_from([3, 4.5, 9])),
        src_threshold=0,
    )


def engine_nodes(settings):
    return mean_prior(settings).quadrature(settings.mean_nodes)


def assert_agree(posterior, expected, tolerance=1e-4):
    assert posterior.log_bayes_factor == pytest.approx(expected.log_bayes_factor, abs=5 * tolerance, rel=1e-6)
    np.testing.assert_allclose(posterior.p_abnormal, expected.p_abnormal, atol=tolerance)
    for found, wanted in ((posterior.p_loss.toarray(), expected.p_loss), (posterior.p_gain.toarray(), expected.p_gain)):
        stored = found > 0
        np.testing.assert_allclose(found[stored], wanted[stored], atol=tolerance)
        assert (wanted[~stored] < 0.005 + tolerance).all()


@pytest.mark.parametrize("per_carrier", [False, True])
@pytest.mark.parametrize("noise", ["gaussian", "student"])
@given(case=tiny_cases())
def test_equals_the_enumeration_of_all_segmentations(case, noise, per_carrier):
    values, settings = case
    settings = settings.replace(noise=noise, mean_per_carrier=per_carrier)
    assert_agree(bard.fit(values, settings), Twin(values, settings).by_enumeration())


def test_one_probe_and_one_sample_by_hand():
    settings = bard.Settings.paper(
        p_affected=0.5, mean_range=(1, 2), sigma=1, normal_length=(1, 0.25), abnormal_length=(1, 0.5), pi_normal=0.5
    )
    shifted = (
        stats.norm.cdf(1.5 - 1) - stats.norm.cdf(1.5 - 2) + stats.norm.cdf(1.5 + 2) - stats.norm.cdf(1.5 + 1)
    ) / 2
    factor = 0.5 + 0.5 * shifted / stats.norm.pdf(1.5)
    posterior = bard.fit(np.array([[1.5]]), settings)
    assert posterior.p_abnormal[0] == pytest.approx(factor / (1 + factor), abs=1e-5)
    assert posterior.log_marginal_likelihood == pytest.approx(np.log((1 + factor) / 2 * stats.norm.pdf(1.5)), abs=1e-5)


@pytest.mark.parametrize("per_carrier", [False, True])
@pytest.mark.parametrize(
    ("shift", "mean_range", "samples"),
    [(2.5, (1.5, 3), 20), (30, (0.3, 0.7), 5), (30, (25, 35), 5), (1.0, (0.5, 1.5), 2000)],
    ids=["odds outgrow float32", "30 sigma past the prior", "30 sigma in the prior", "2000 samples"],
)
def test_strong_evidence_stays_exact(shift, mean_range, samples, per_carrier):
    generator = np.random.default_rng(1)
    values = generator.normal(size=(45 if samples < 100 else 14, samples))
    values[4:-5, : max(2, samples // 20)] -= shift
    values[8, -1] += shift
    settings = bard.Settings.paper(
        mean_range=mean_range,
        sigma=1,
        normal_length=(2, 0.2),
        mean_per_carrier=per_carrier,
        mean_nodes=5,
        src_threshold=0,
    )
    expected = Twin(values, settings, engine_nodes(settings)).by_recursion()
    assert_agree(bard.fit(values, settings), expected, tolerance=2e-3)


def test_the_array_model_with_all_three_copy_numbers_at_one_locus():
    values = np.random.default_rng(2).normal(0, 0.15, (6, 5))
    values[1:5, :3] += [-3.5, -0.5, 0.35]
    model = bard.Settings.array().to_dict()
    model = {name: model[name] for name in ("mean_range", "extreme_means", "mean_per_carrier", "noise")}
    settings = bard.Settings.paper(**model, p_affected=0.2, sigma=0.15, mean_nodes=8, src_threshold=0)
    assert_agree(bard.fit(values, settings), Twin(values, settings, engine_nodes(settings)).by_enumeration())


def test_a_noise_model_of_ones_own():
    class Laplace(bard.NoiseModel):
        def log_density(self, z):
            return -np.abs(z) - np.log(2)

    values = np.random.default_rng(3).laplace(size=(5, 3))
    values[2, 1] = np.nan
    settings = bard.Settings.paper(noise=Laplace(), sigma=1, normal_length=(1, 0.3), mean_nodes=6, src_threshold=0)
    expected = Twin(values, settings, engine_nodes(settings), stats.laplace.logpdf).by_enumeration()
    assert_agree(bard.fit(values, settings), expected)


def test_draws_follow_the_posterior_over_whole_segmentations():
    values = np.random.default_rng(4).normal(0.5, 1, (4, 2))
    for normal_length in ((1, 0.4), (3, 0.5)):
        settings = bard.Settings.paper(
            p_affected=0.5, sigma=1, normal_length=normal_length, abnormal_length=(2, 0.6), src_threshold=0
        )
        weighted = dict(Twin(values, settings).segmentations())
        total = np.logaddexp.reduce(list(weighted.values()))
        drawn = {}
        for row in bard.fit(values, settings).draws(20_000).itertuples():
            drawn.setdefault(row.draw, []).append((row.first_index, row.last_index + 1, "NA"[row.abnormal]))
        drawn = [tuple(segments) for segments in drawn.values()]
        assert set(drawn) <= set(weighted)
        for segments, log_weight in weighted.items():
            assert drawn.count(segments) / len(drawn) == pytest.approx(np.exp(log_weight - total), abs=0.01)
