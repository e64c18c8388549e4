"""The defaults on public arrays with known CNVs."""

import pandas as pd
import pytest
from helpers.shared_data import shared_file

import bard_engine as bard


@pytest.mark.parametrize(
    ("matrix", "truth", "found", "split", "others"),
    [("trio_lrr", "trio_truth", 9, 0, 8), ("coriell15_log2", "coriell15_truth", 20, 1, 2)],
)
def test_known_cnvs_are_found(matrix, truth, found, split, others):
    calls = bard.fit(bard.read(shared_file(f"data/{matrix}.tsv.gz"))).calls()
    known = pd.read_csv(shared_file(f"data/{truth}.tsv"), sep="\t", dtype={"chrom": str})
    pairs = calls.reset_index().merge(known.reset_index(), on=["sample", "chrom", "type"])
    hits = pairs.query("start_x <= end_y and end_x >= start_y")
    assert hits["index_y"].nunique() >= found
    assert (hits["index_y"].value_counts() > 1).sum() <= split
    assert len(calls) - hits["index_x"].nunique() <= others


def test_deletions_in_a_cohort_lack_heterozygous_genotypes():
    calls = bard.fit(bard.read(shared_file("data/brge_chr22_lrr.tsv.gz"))).calls()
    het = pd.read_csv(shared_file("data/brge_chr22_het.tsv.gz"), sep="\t", index_col="pos").iloc[:, 2:]
    counts = [
        (het.loc[call.start : call.end].sum(), call.sample) for call in calls.query("copy_number == 1").itertuples()
    ]
    supported = [count[sample] <= 0.1 * count.mean() for count, sample in counts if count.mean() >= 1]
    assert sum(supported) >= max(22, 0.85 * len(supported))
