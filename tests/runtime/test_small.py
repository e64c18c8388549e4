import numpy as np
import pandas as pd
import pytest

from bard_engine.summaries.robust import column_means, nan_median


@pytest.mark.parametrize("size", [0, 1, 2, 3, 10, 101])
@pytest.mark.parametrize("decimals", [0, 6])
def test_the_median_skips_missing_values_and_leaves_its_input(size, decimals):
    generator = np.random.default_rng(size)
    for _ in range(20):
        values = np.where(generator.random(size) < 0.3, np.nan, generator.normal(size=size).round(decimals))
        before = values.copy()
        assert nan_median(values) == pytest.approx(pd.Series(values).dropna().median(), nan_ok=True)
        np.testing.assert_array_equal(values, before)


def test_column_means_skip_missing_values():
    block = np.array([[1, np.nan, np.nan], [2, 5, np.nan]], np.float32)
    np.testing.assert_array_equal(column_means(block), [1.5, 5, np.nan])
