"""Arrays and DataFrames are taken as given."""

import numpy as np
import pandas as pd
import pytest

from bard_engine.errors import BardError
from bard_engine.io.reading import as_cohort


def test_float32_is_not_copied_and_a_cohort_passes_through():
    values = np.array([[2, np.nan], [-31, np.nan]], np.float32)
    cohort = as_cohort(values)
    assert np.shares_memory(cohort.values, values) and cohort.values[1, 0] == -31
    assert cohort.samples == ("S1", "S2") and not cohort.has_positions and as_cohort(cohort) is cohort


def test_infinities_are_replaced_in_a_copy():
    values = np.array([-np.inf, np.inf, -8], np.float32)
    np.testing.assert_array_equal(as_cohort(values).values, [[-8], [np.nan], [-8]])
    assert np.isinf(values[:2]).all()


@pytest.mark.parametrize("data", [[[0.5]], np.full((1, 1), np.nan), np.ma.masked_all((1, 1)), pd.Series([2])])
def test_one_cell_is_enough(data):
    assert as_cohort(data).values.shape == (1, 1)


def test_cohorts_of_one_shape_do_not_share_edits():
    first = as_cohort(np.zeros(3))
    first.probes.loc[0, "pos"] = 99
    assert as_cohort(np.zeros(3)).probes["pos"].tolist() == [1, 2, 3]


@pytest.mark.parametrize("index", [None, "probe", ["chrom", "pos"], ["probe", "chrom", "pos"]])
def test_dataframe_with_a_probe_map(index):
    frame = pd.DataFrame({"probe": ["b", "a"], "chrom": [1, 1], "pos": [9, 5], "A": [200, 300], 7: [-31.0, None]})
    cohort = as_cohort(frame.set_index(index) if index else frame)
    assert cohort.samples == ("A", "7") and cohort.probes["probe"].tolist() == ["a", "b"]
    np.testing.assert_array_equal(cohort.values, [[300, np.nan], [200, -31]])


def test_bare_dataframes():
    assert as_cohort(pd.DataFrame([[1, 2], [3, 4]], columns=["A", "A"])).samples == ("A", "A")
    named = as_cohort(pd.DataFrame({"A": [0.5, 0.25]}, index=["p", "q"]))
    assert named.probes["probe"].tolist() == ["p", "q"] and named.values.tolist() == [[0.5], [0.25]]


@pytest.mark.parametrize("data", [np.zeros((0, 3)), np.zeros((2, 2, 2)), [["a"]], [[1], [1, 2]], 1j, None, "a.csv"])
def test_what_is_not_a_matrix(data):
    with pytest.raises(BardError):
        as_cohort(data)
