import warnings

import numpy as np
import pandas as pd
import pytest

from bard_engine.preprocess import robust
from bard_engine.preprocess.columns import group_means, group_medians, running_mean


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
