"""B-allele frequencies that are shares of reads."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.cohorts import noise, table

import bard_engine as bard
from bard_engine.io.formats.allele_counts import counted_baf
from bard_engine.io.reading import as_cohort
from bard_engine.model.alleles import AlleleModel, band_widths, multiply_by_allele_ratios
from bard_engine.model.imbalance import SampleBands
from bard_engine.runtime.lanes import WIDTH


def packed(baf, reads):
    """As store version 2 holds them: the class of the depth in the three lowest bits."""
    classes = 1 + np.abs(np.log(reads[..., None] / [10, 16, 25, 40, 63, 100, 160])).argmin(axis=-1).astype(np.uint16)
    bits = np.clip(baf, 6.2e-5, 0.9995).astype(np.float16).view(np.uint16)
    return np.where(np.isnan(baf), np.float16(np.nan), (bits & ~np.uint16(7) | classes).view(np.float16))


@pytest.mark.parametrize("depths", ["unknown", "given", "packed"])
def test_mosaics_at_30x_are_found_whole_with_their_fractions(depths):
    random = np.random.default_rng(0)
    kept = np.ones((4000, 24))
    kept[500:1100, 0] = 0.7
    kept[2400:3300, 1] = 0.5
    haplotypes = random.random((2, *kept.shape)) < random.uniform(0.1, 0.9, (len(kept), 1))
    reads = random.poisson(15 * (1 + kept))
    alternative = random.binomial(reads, (haplotypes[0] * kept + haplotypes[1]) / (1 + kept))
    cohort = as_cohort(table(noise(*kept.shape, sigma=0.15) + 0.5 * (kept - 1)))
    baf, counted = counted_baf(reads - alternative, alternative)
    cohort = replace(
        cohort,
        baf=packed(baf, reads) if depths == "packed" else baf,
        allele_depths=counted if depths == "given" else None,
    )
    assert (cohort.allele_depths is None) == (depths == "unknown")
    calls = bard.fit(cohort).calls()
    assert calls["sample"].tolist() == ["S0", "S1"]
    np.testing.assert_allclose(calls[["first_index", "last_index"]], [[500, 1099], [2400, 3299]], atol=20)
    np.testing.assert_allclose(calls["cell_fraction"], [0.3, 0.5], atol=0.06)


def test_a_snp_with_few_reads_counts_for_less():
    reads = np.array([12, 39, 150])
    baf = np.full(3, 1 / 3, np.float32)
    spreads = [np.full(WIDTH, spread, np.float32) for spread in (0.075, 0.006)]
    model = AlleleModel(np.full(3, 0.5, np.float32), *spreads, counted=(0,), depths=reads[:, None])
    of_three_copies = np.ones((3, 1, WIDTH), np.float32)
    widths = np.repeat(band_widths(reads), WIDTH)
    multiply_by_allele_ratios(np.repeat(baf, WIDTH), widths, model.frequency, *spreads, np.array([2]), of_three_copies)
    for evidence in (np.log(of_three_copies[:, 0, 0]), SampleBands.of(baf[:, None], model, 0).log_ratios()[:, 17]):
        assert 4 * abs(evidence[0]) < 2 * evidence[1] < evidence[2]


def test_packed_depths_are_unpacked_and_depths_of_another_baf_are_let_go():
    reads = np.repeat(np.arange(10, 200), 5)
    baf = np.rint(reads * np.tile([0, 0.3, 0.5, 0.8, 1], 190)) / reads
    cohort = as_cohort(table(noise(950, 3)))
    depths = replace(cohort, baf=np.column_stack([packed(baf, reads), baf, np.full(950, 0.47)])).allele_depths
    assert np.abs(np.log(depths[:, 0] / reads)).max() < 0.25
    assert np.isnan(depths[:, 1:]).all()

    counted = replace(cohort, baf=np.column_stack([baf] * 3), allele_depths=np.column_stack([reads] * 3))
    np.testing.assert_array_equal(counted.allele_depths[:, 0], reads)
    assert replace(counted, baf=np.roll(counted.baf, 5, axis=0)[::-1]).allele_depths is None
    assert (
        replace(counted, values=counted.values[:, :2], baf=counted.baf[:, :2], samples=("a", "b")).allele_depths is None
    )
