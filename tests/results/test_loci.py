"""Loci, and regions that one dull probe does not split."""

import numpy as np
from helpers.cohorts import noise, table

import bard_engine as bard
from bard_engine.data.spans import Spans
from bard_engine.results.loci import find_loci


def test_calls_of_one_variant_form_a_locus_and_a_nested_one_does_not_join():
    values = noise(2000, 40, sigma=0.05)
    values[500:540, :3] -= 0.5
    values[502:540, 3] += 0.3
    values[515:520, 4:6] -= 0.5
    posterior = bard.fit(table(values))
    loci, calls = posterior.loci(), posterior.calls()
    assert loci[["locus", "n_carriers", "n_loss", "n_gain", "frequency"]].to_numpy().tolist() == [
        ["cnv_1_501000_540000", 4, 3, 1, 0.1],
        ["cnv_1_516000_520000", 2, 2, 0, 0.05],
    ]
    assert calls.sort_values("sample_index")["locus"].tolist() == list(loci["locus"].repeat([4, 2]))


def test_loci_do_not_run_together_however_many_calls_overlap():
    first = np.arange(5000)
    ones = np.ones(len(first))
    loci = find_loci(Spans(first, ones == 0, first, first + 19, 20 * ones, -ones, ones, np.zeros((len(first), 4))))
    assert np.abs(loci.first[loci.of_call] - first).max() <= 10


def test_one_dull_probe_makes_neither_two_regions_nor_two_loci():
    values = noise(1000, 30, sigma=0.05)
    values[500:550, :3] -= 0.4
    values[525, :3] += 0.6
    posterior = bard.fit(values)
    for found in (posterior.regions(), posterior.loci()):
        assert found[["first_index", "last_index"]].to_numpy().tolist() == [[500, 549]]
