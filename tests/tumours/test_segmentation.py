"""The kernels that segment one tumour, against the same things written the slow way."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

from bard_engine.model import segmentation
from bard_engine.model.noise import noise_model
from bard_engine.model.states import MeanPrior
from bard_engine.results.recurrence import count_tails, false_discovery_rates

NOISE = noise_model("student", 9.0)
PRIOR = segmentation.level_prior(MeanPrior((0.15, 1.0), extremes=True), 0.5)


def signal_of(values, sigma=0.1, scale=None):
    scale = np.ones(len(values)) if scale is None else scale
    rates = np.full(len(values), 1e-3)
    return segmentation.Series(
        values.astype(np.float32), scale.astype(np.float32), rates, sigma, segmentation.density_table(NOISE)
    )


def segmented(own):
    return segmentation.segment(own, segmentation.level_log_likelihoods(own), PRIOR)


@pytest.mark.parametrize("seed", range(4))
def test_the_chain_agrees_with_a_sum_over_every_path(seed):
    random = np.random.default_rng(seed)
    log_likelihoods = random.normal(0, 2, (6, 3)).astype(np.float32)
    prior = random.dirichlet([3, 3, 3])
    rates = random.uniform(0.02, 0.5, 6)
    paths = np.array(list(itertools.product(range(3), repeat=6)))
    start = prior[paths[:, 0]] * np.exp(log_likelihoods[np.arange(6), paths].sum(axis=1))
    drawn = rates[1:] * prior[paths[:, 1:]]
    kept = (1 - rates[1:]) * (np.diff(paths) == 0)
    weights = start * (drawn + kept).prod(axis=1)
    expected = np.einsum("p,ptl->tl", weights / weights.sum(), np.eye(3)[paths])
    assert segmentation.class_probabilities(log_likelihoods, prior, rates, np.eye(3)) == pytest.approx(
        expected, abs=1e-5
    )
    likeliest = paths[np.argmax(start * np.maximum(drawn, kept).prod(axis=1))]
    assert segmentation.best_path(log_likelihoods, prior, rates).tolist() == likeliest.tolist()


def test_likelihoods_and_means_agree_with_their_formulas():
    random = np.random.default_rng(0)
    values = np.append(random.normal(0.3, 0.3, 40), np.nan)
    scale = random.uniform(0.7, 2, 41)
    own = signal_of(values, 0.2, scale)
    spread = np.hypot(0.2, 0.2 * segmentation.LEVELS)
    expected = NOISE.log_density((values[:, None] - segmentation.LEVELS) / (spread * scale[:, None])) - np.log(spread)
    assert segmentation.level_log_likelihoods(own) == pytest.approx(np.nan_to_num(expected), abs=0.01)

    mean, error = segmentation.winsorised_means(own, np.array([0, 40]), np.zeros(2))
    weights = scale[:40] ** -2
    assert mean[0] == pytest.approx(np.average(values.clip(-0.6 * scale, 0.6 * scale)[:40], weights=weights), abs=1e-6)
    assert error[0] == pytest.approx(0.2 / np.sqrt(weights.sum()))
    assert np.isnan(mean[1])


def test_a_breakpoint_is_the_median_of_its_posterior():
    values = np.random.default_rng(3).normal(np.repeat([0, 0.15], 150), 0.1)
    found = segmented(signal_of(values))
    spread = np.hypot(0.1, 0.2 * found.mean)
    before, after = (NOISE.log_density((values[:, None] - found.mean) / spread) - np.log(spread)).T
    posterior = special.softmax([before[:t].sum() + after[t:].sum() for t in range(1, 300)])
    low, median, high = 1 + np.searchsorted(np.cumsum(posterior), [0.025, 0.5, 0.975])
    assert found.first.tolist() == [0, median]
    assert found.limits[1].tolist() == [low, high]


def test_levels_are_continuous_and_follow_each_other_directly():
    levels = np.array([0, -0.13, -0.62, 0.27, 3.4, 0.045])
    lengths = [400, 400, 100, 100, 30, 20_000]
    found = segmented(signal_of(np.random.default_rng(0).normal(np.repeat(levels, lengths), 0.1)))
    assert found.first[1:] == pytest.approx(np.cumsum(lengths)[:-1], abs=6)
    assert found.mean == pytest.approx(levels, abs=0.03)


def test_the_chances_of_counts_and_the_false_discovery_rates_are_scipys():
    random = np.random.default_rng(0)
    assert count_tails(np.full((1, 30), 0.1))[0] == pytest.approx(
        stats.binom.sf(np.arange(-1, 31), 30, 0.1), rel=1e-9, abs=0
    )
    p_values = random.random(20) ** 3
    assert false_discovery_rates(20 * p_values) == pytest.approx(stats.false_discovery_control(p_values))
