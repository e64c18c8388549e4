import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from bard_engine.data.intervals import overlap_counts, overlapping_pairs, table_pairs

INTERVALS = st.lists(st.tuples(st.integers(0, 20), st.integers(0, 20)).map(sorted), max_size=12)


@given(INTERVALS, INTERVALS)
def test_overlaps_are_those_of_a_search_of_all_pairs(these, those):
    expected = [(i, j) for i, a in enumerate(these) for j, b in enumerate(those) if a[0] <= b[1] and b[0] <= a[1]]
    ends = [*np.array(these, int).reshape(-1, 2).T, *np.array(those, int).reshape(-1, 2).T]
    assert list(zip(*overlapping_pairs(*ends), strict=True)) == expected
    assert overlap_counts(*ends).tolist() == [sum(i == row for i, _ in expected) for row in range(len(these))]


def test_tables_meet_within_a_chromosome_however_it_is_spelt():
    these = pd.DataFrame({"chrom": ["chr1", "chr2", "chr1"], "start": 10, "end": 20, "sample": ["a", "a", "b"]})
    those = pd.DataFrame({"chrom": ["1"], "start": 20, "end": 30, "sample": "a"})
    assert table_pairs(these, those)[0].tolist() == [0, 2]
    assert table_pairs(these, those, by=["sample"])[0].tolist() == [0]
