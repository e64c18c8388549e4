"""Files that go together, given to the app."""

import numpy as np
from helpers.cohorts import noise, table
from helpers.tabs import Tab


def test_both_tables_in_the_first_box_and_a_pedigree_by_family(small):
    rng = np.random.default_rng(0)
    ids = [f"F_{k}" for k in range(1, 13)]
    baf = (rng.integers(0, 3, (300, 12)) / 2 + rng.normal(0, 0.02, (300, 12))).clip(0, 1)
    baf[:, 5] = rng.random(300)
    tables = {"lrr.csv": table(noise(300, 12), samples=ids), "baf.csv": table(baf, samples=ids)}
    tab = Tab("data")
    box = next(box for box in tab.app.file_uploader if box.key.startswith("data files"))
    box.set_value([(name, frame.to_csv(index=False).encode(), "text/csv") for name, frame in tables.items()])
    tab.settle().press("Replace")
    np.testing.assert_allclose(tab.space.cohort.baf, baf, atol=0.001)
    tab.show("Family").upload("pedigree", "a.fam", b"F 3 1 2 1 2\n")
    assert tab.space.settings.pedigree == (("F_3", "F_1", "F_2", "male"),)
