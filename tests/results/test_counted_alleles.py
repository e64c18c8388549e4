"""B-allele frequencies that are shares of reads."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.cohorts import noise, table

import bard_engine as bard
from bard_engine.io.reading import as_cohort
from bard_engine.model.allele_reads import counted_baf, has_reads, reads_of
from bard_engine.model.alleles import AlleleModel, imbalance_log_ratios, multiply_by_allele_ratios
from bard_engine.runtime.lanes import WIDTH


@pytest.mark.parametrize("knows_reads", [False, True])
def test_mosaics_at_30x_are_found_whole_with_their_fractions(knows_reads):
    random = np.random.default_rng(0)
    kept = np.ones((4000, 24))
    kept[500:1100, 0] = 0.7
    kept[2400:3300, 1] = 0.5
    haplotypes = random.random((2, *kept.shape)) < random.uniform(0.1, 0.9, (len(kept), 1))
    reads = random.poisson(15 * (1 + kept))
    alternative = random.binomial(reads, (haplotypes[0] * kept + haplotypes[1]) / (1 + kept))
    baf = counted_baf(reads - alternative, alternative) if knows_reads else alternative / reads
    cohort = as_cohort(table(noise(*kept.shape, sigma=0.15) + 0.5 * (kept - 1)))
    calls = bard.fit(replace(cohort, baf=baf)).calls()
    assert calls["sample"].tolist() == ["S0", "S1"]
    np.testing.assert_allclose(calls[["first_index", "last_index"]], [[500, 1099], [2400, 3299]], atol=20)
    np.testing.assert_allclose(calls["cell_fraction"], [0.3, 0.5], atol=0.06)


def test_a_snp_with_few_reads_counts_for_less():
    reads = np.array([12, 39, 150])
    baf = counted_baf(2 * reads / 3, reads / 3).astype(np.float32)
    spreads = (np.full(WIDTH, spread, np.float32) for spread in (0.075, 0.006))
    model = AlleleModel(np.full(3, 0.5, np.float32), *spreads, counted=(0,), has_reads=True)
    of_three_copies = np.ones((3, 1, WIDTH), np.float32)
    multiply_by_allele_ratios(np.repeat(baf, WIDTH), model, np.array([2]), of_three_copies)
    for evidence in (np.log(of_three_copies[:, 0, 0]), imbalance_log_ratios(baf, model, 0, np.array([1 / 6]))[0]):
        assert 4 * abs(evidence[0]) < 2 * evidence[1] < evidence[2]


def test_the_mark_of_reads_hardly_moves_a_value_and_is_not_seen_in_plain_baf():
    reads = np.repeat(np.arange(10, 200), 5)
    alternative = np.rint(reads * np.tile([0, 0.3, 0.5, 0.8, 1], 190))
    baf = counted_baf(reads - alternative, alternative)
    assert np.abs(baf - alternative / reads).max() < 0.004
    assert np.abs(np.log(reads_of(baf) / reads)).max() < 0.25
    assert has_reads(np.column_stack([baf, alternative / reads, np.full(len(baf), 0.47)])).tolist() == [1, 0, 0]
