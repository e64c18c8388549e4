import numpy as np
import pandas as pd
import pytest

import bard_engine as bard


def cohort(chrom, pos):
    probes = pd.DataFrame({"probe": list("abcd"), "chrom": chrom, "pos": pos, "end": pos})
    return bard.Cohort(np.zeros((4, 1), np.float32), probes, ("S",))


@pytest.mark.parametrize(
    ("chrom", "pos", "message"),
    [
        (["1", "2", "1", "1"], [1, 2, 3, 4], "chromosome 1 are not all together"),
        (["chr1", "chr1", "1", "1"], [1, 2, 3, 4], "chromosome 1 are not all together"),
        (["1", "1", "2", "2"], [1, 2, 9, 4], "chromosome 2, the positions go backwards"),
        (["1", None, "2", "2"], [1, 2, 3, 4], "no chromosome"),
    ],
)
def test_probes_out_of_order_are_refused(chrom, pos, message):
    with pytest.raises(bard.BardError, match=message):
        cohort(chrom, pos)


def test_whole_chromosomes_may_come_in_any_order():
    assert cohort(["2", "2", "1", "1"], [5, 5, 1, 2]).chromosomes == {"2": slice(0, 2), "1": slice(2, 4)}
