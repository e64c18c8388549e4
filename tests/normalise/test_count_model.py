"""The parts of the model for read counts, each against the slow way of computing it."""

import numpy as np
import pytest
from scipy import stats

from bard_engine.model.count_likelihood import FLOOR, CountLikelihood
from bard_engine.model.likelihood import NoiseChoice, StateShifts
from bard_engine.model.noise import StudentNoise
from bard_engine.normalise.depth_model import mean_reads
from bard_engine.normalise.kits import find_kits
from bard_engine.normalise.regression import RidgePrior, leave_one_out
from bard_engine.runtime.lanes import WIDTH, aligned_empty, in_lanes

MEANS = np.array([-5.0, -1.0, 0.585, 1.0, np.nan])
SCATTER = np.array([1.2, 0.07, 0.04, 0.1, np.nan])


def kernel_ratios(reads, expected, overdispersion, dispersion, df, scatter=SCATTER, law=None):
    samples = reads.shape[1]
    # The scatter of the states that have some copies counts by half.
    shifts = StateShifts(*(np.tile(x[:, None], samples) for x in (MEANS, np.where(MEANS < -3, 1, 2) * scatter)))
    likelihood = CountLikelihood(expected.astype(np.float32), dispersion, np.ones(samples), overdispersion, df)
    in_states = likelihood.in_states(shifts, None, None, NoiseChoice(law or StudentNoise(df), False))
    out = aligned_empty((len(reads), len(MEANS), WIDTH))
    in_states.fill(in_lanes(np.log2(reads / expected)), np.arange(len(reads)), slice(0, samples), out)
    return out[:, :, :samples]


class OwnStudent(StudentNoise):
    """The same law, as a user's own."""


def slow_density(reads, mean, overdispersion, df):
    size = 1 / overdispersion
    deviance = 2 * (reads * np.log(reads / mean) - (reads + size) * np.log((reads + size) / (mean + size)))
    return (1 + deviance / df) ** (-(df + 1) / 2) / np.sqrt(1 + reads * overdispersion)


@pytest.mark.parametrize("law", [None, OwnStudent(20.0)])
def test_the_kernel_follows_the_formula(law):
    random = np.random.default_rng(0)
    expected = random.lognormal(4, 1.5, (60, 5))
    reads = expected * random.choice([0.02, 0.5, 0.9, 1.1, 1.5, 2], expected.shape)
    reads[3, 2] = np.nan
    overdispersion = random.uniform(0.001, 0.02, 5)
    dispersion = random.uniform(0.7, 3, (60, 1))
    found = kernel_ratios(reads, expected, overdispersion, dispersion[:, 0].astype(np.float32), 20.0, law=law)

    plain = overdispersion * dispersion
    height = np.sqrt(1 + reads / dispersion * plain)
    normal = height * slow_density(reads / dispersion, expected / dispersion, plain, 20)
    for j in range(len(MEANS)):
        extra = plain + (SCATTER[j] * np.log(2)) ** 2
        shifted = height * slow_density(reads / dispersion, expected / dispersion * 2 ** MEANS[j], extra, 20)
        wanted = np.where(np.isnan(reads), 1, (np.nan_to_num(shifted) + FLOOR) / (normal + FLOOR))
        np.testing.assert_allclose(np.log(found[:, j]), np.log(wanted), rtol=0.005, atol=0.01)


def test_with_light_tails_it_is_the_negative_binomial():
    reads = np.arange(35.0, 95)[:, None]
    found = kernel_ratios(reads, np.full_like(reads, 80), np.array([0.01]), np.ones(60, np.float32), 1e4, SCATTER * 0)

    def log_pmf(mean):
        return stats.nbinom.logpmf(reads[:, 0], 100, 100 / (100 + mean))

    np.testing.assert_allclose(np.log(found[:, 1, 0]), log_pmf(40) - log_pmf(80), atol=0.1)


def test_a_prediction_is_that_of_a_fit_without_the_sample():
    random = np.random.default_rng(1)
    values = random.normal(size=(4, 9))
    weights = random.uniform(0, 5, (4, 9))
    weights[2, 3] = 0
    design = random.normal(size=(9, 3))
    prior = RidgePrior(random.normal(size=(4, 3)), random.uniform(0.2, 2, (4, 3)))
    predicted, _, _ = leave_one_out(values, weights, design, prior)
    for t, k in np.ndindex(values.shape):
        weighted = design.T * np.where(np.arange(9) == k, 0, weights[t])
        mean, precision = prior.at(t)
        slow = design[k] @ np.linalg.solve(
            weighted @ design + np.diag(precision), weighted @ values[t] + precision * mean
        )
        assert predicted[t, k] == pytest.approx(slow, abs=1e-4)


@pytest.mark.parametrize("mean", [0.3, 1, 3, 30])
def test_the_mean_of_logs_gives_back_the_mean(mean):
    logs = np.log(np.random.default_rng(2).poisson(mean, 100_000) + 0.5)
    assert mean_reads(np.array([logs.mean()]))[0] == pytest.approx(mean, rel=0.02)


def test_batches_of_a_sheet_are_kits_if_they_are_large_enough():
    logs = np.random.default_rng(3).normal(0, 0.1, (200, 30)).astype(np.float32)
    assert not find_kits(logs, np.full(30, "", object)).any()
    assert find_kits(logs, np.repeat(["a", "b", "c"], [12, 15, 3])).tolist() == [1] * 12 + [0] * 18
