import warnings

import numpy as np
import pandas as pd
import pytest

from bard_engine.io.reading import as_cohort
from bard_engine.normalise.baseline import baselines
from bard_engine.normalise.quality import sample_quality
from bard_engine.summaries import robust
from bard_engine.summaries.columns import group_means, group_medians, running_mean


@pytest.fixture(params=[1, 15, 16, 37])
def values(request):
    generator = np.random.default_rng(request.param)
    values = generator.normal(size=(1003, request.param)).astype(np.float32)
    values[generator.random(values.shape) < 0.2] = np.nan
    values[100:200, 0] = np.nan
    return values


def test_group_means_are_winsorised_and_weighted(values):
    limit, weight = np.linspace(0.5, 2, values.shape[1]), np.linspace(1, 3, len(values))
    group, weights = np.arange(len(values)) // 8, np.isfinite(values) * weight[:, None]
    sums = pd.DataFrame(values.clip(-limit, limit) * weights).groupby(group).sum()
    expected = sums / pd.DataFrame(weights).groupby(group).sum()
    np.testing.assert_allclose(group_means(values, 8, limit, weight), expected, atol=1e-6)


@pytest.mark.parametrize("size", [1, 5, 16])
def test_group_medians(values, size):
    expected = pd.DataFrame(values).groupby(np.arange(len(values)) // size).median()
    np.testing.assert_allclose(group_medians(values, size), expected, atol=1e-6)


def test_running_mean_leans_to_zero(values):
    windows = pd.DataFrame(values).rolling(19, center=True, min_periods=0)
    np.testing.assert_allclose(running_mean(values, 19, 2.0), windows.sum() / (windows.count() + 2), atol=1e-5)


@pytest.mark.parametrize("rows", [slice(None), slice(1, None), slice(100, 200), slice(7)])
def test_medians_and_means_of_long_and_short_columns(values, rows):
    values[:, -1] = np.nan if values.shape[1] > 1 else values[:, -1]
    with warnings.catch_warnings(action="ignore"):
        expected = np.nanmedian(values[rows], axis=0), np.nanmean(values[rows], axis=0)
    np.testing.assert_array_equal(robust.median(values[rows]), expected[0])
    np.testing.assert_allclose(robust.mean(values[rows]), expected[1], atol=1e-6)


def test_strips_of_a_wide_matrix_give_the_summaries_of_the_whole():
    values = np.random.default_rng(0).normal(size=(600, 1100)).astype(np.float32)
    values[5:9, ::7] = np.nan
    assert len(robust.strips(values)) > 2
    np.testing.assert_array_equal(robust.median(values), np.nanmedian(values, axis=0))
    steps = np.nanmedian(np.abs(np.diff(values, axis=0)), axis=0) * robust.SIGMA_PER_MAD / np.sqrt(2)
    np.testing.assert_allclose(robust.step_noise(values), steps, rtol=1e-5)
    expected = np.nanquantile(values, (0.5, 0.99), axis=0, method="lower")
    np.testing.assert_array_equal(robust.quantiles(values, (0.5, 0.99), 1), expected)


def test_quantiles_need_enough_values():
    assert np.isnan(robust.quantiles(np.ones((3, 2), np.float32), (0.5,), 4)).all()
    assert np.isnan(robust.quantiles(np.ones((0, 2), np.float32), (0.5,), 1)).all()


def test_autocorrelation_is_that_of_the_winsorised_neighbours(values):
    values[1:] += 0.5 * values[:-1]
    values[::50] *= 10
    quality = sample_quality(as_cohort(values), np.arange(len(values)), use_baf=False)
    z = ((values - baselines(values)) / quality["noise"].to_numpy()).clip(-3, 3)
    expected = np.nanmean(z[1:] * z[:-1], axis=0) / np.nanmean(z * z, axis=0)
    np.testing.assert_allclose(quality["autocorrelation"], expected, rtol=1e-4)


@pytest.mark.parametrize("samples", [150, 1500])
def test_leading_directions_are_the_principal_components(samples):
    generator = np.random.default_rng(0)
    shared = (generator.normal(size=(800, 3)) * [1, 0.6, 0.4]) @ generator.normal(size=(3, samples))
    z = (shared + generator.normal(size=shared.shape)).astype(np.float32)
    exact = np.linalg.svd(z, full_matrices=False).Vh[:3]
    np.testing.assert_allclose(np.abs(exact @ robust.leading_directions(z, 3)), np.eye(3), atol=1e-3)
