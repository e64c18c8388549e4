"""Absolute copy numbers at common loci, on arrays and on read depth."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.cohorts import fitted, noise, table
from helpers.common_loci import draw_copies, plant_locus, simulate_exome, typed_copies
from helpers.shared_data import shared_file

import bard_engine as bard
from bard_engine.io.reading import as_cohort
from bard_engine.model.levels import Levels
from bard_engine.results.calls import results_of
from bard_engine.results.caveats import caveats

SHARES = (0.01, 0.2, 0.5, 0.7, 0.9)
DESIGNS = [*((q, 0) for q in SHARES), *((0, q) for q in SHARES), (0.25, 0.25)]


def design(probes, samples, length, random):
    places = [slice(first, first + length) for first in np.linspace(300, probes - 300, len(DESIGNS)).astype(int)]
    return places, np.array([draw_copies(samples, *shares, random) for shares in DESIGNS])


@pytest.mark.parametrize("with_baf", [False, True])
def test_loci_planted_in_a_real_cohort_get_their_copy_numbers(with_baf):
    lrr, baf = (shared_file(f"data/brge_chr22_{kind}.tsv.gz") for kind in ("lrr", "baf"))
    cohort, random = bard.read(lrr, baf=baf if with_baf else None), np.random.default_rng(4)
    places, truth = design(*cohort.values.shape, 25, random)
    for rows, copies in zip(places, truth, strict=True):
        plant_locus(cohort, rows, copies, Levels(-0.33, 0.2), random)
    posterior = bard.fit(cohort)
    sound = ~posterior.quality()["flag"].str.contains("noisy")
    assert (typed_copies(posterior.calls(), cohort, places) == truth)[:, sound].mean(axis=1).min() >= 0.9


@pytest.fixture(scope="module")
def exome():
    random, copies = np.random.default_rng(0), np.full((8000, 48), 2)
    places, truth = design(*copies.shape, 40, random)
    for rows, numbers in zip(places, truth, strict=True):
        copies[rows] = numbers
    copies[100:106, 0], copies[150:160, 1], copies[200:203, 2] = 1, 3, 0
    cohort = simulate_exome(copies, random)
    return cohort, bard.fit(cohort), places, truth


def test_an_exome_with_batches_gets_its_copy_numbers(exome):
    cohort, posterior, places, truth = exome
    assert (typed_copies(posterior.calls(), cohort, places) == truth).mean(axis=1).min() >= 0.9
    private = posterior.calls().query("first_index < 280")
    assert private[["sample", "copy_number"]].to_numpy().tolist() == [["E1", 1], ["E2", 3], ["E3", 0]]
    assert private["mean_lrr"].iloc[0] == pytest.approx(-1, abs=0.2)


def test_bins_that_nobody_covers_are_left_out_and_counted(exome):
    cohort, posterior, *_ = exome
    left_out = cohort.values[~cohort.probes["probe"].isin(posterior.probes["probe"])]
    assert (left_out == 0).all(axis=1).sum() == (cohort.values == 0).all(axis=1).sum() > 50
    assert f"{len(left_out)} targets that nobody covers were left out." in posterior.notes


@pytest.mark.parametrize("samples", [4, 40])
def test_a_bins_noise_follows_its_depth(samples):
    cohort = simulate_exome(np.full((6000, samples), 2), np.random.default_rng(1), batches=1)
    fit = fitted(cohort)
    depth, z = cohort.values[fit.data.rows].mean(axis=1), fit.cleaned / fit.data.noise(np.arange(len(fit.probes)))
    assert np.median(np.abs(z[depth < 40])) / np.median(np.abs(z[depth > 300])) == pytest.approx(1, abs=0.25)
    assert results_of(fit).calls.empty


def test_the_genotype_matrix_is_missing_where_the_data_cannot_tell():
    values = noise(1000, 40, sigma=0.06)
    values[:, 5] *= 12
    values[300:310, :3] += [-0.45, -3, 0.28]
    values[300:310, 3] = np.nan
    (row,) = bard.fit(values).genotypes().fillna(-1).to_numpy().tolist()
    assert row == [1, 0, 3, -1, 2, -1] + [2] * 34


def test_the_uncentred_level_anchors_a_variant_in_half_of_the_cohort():
    values = noise(1000, 12, sigma=0.06)
    values[100:130, :6] -= 0.7
    posterior = bard.fit(table(values))
    assert posterior.calls()[["sample_index", "copy_number"]].to_numpy().tolist() == [[k, 1] for k in range(6)]
    assert posterior.loci()["copy_scale"].tolist() == ["absolute"]


def test_data_that_were_centred_before_are_anchored_by_the_people_with_no_copies():
    random, cohort = np.random.default_rng(0), as_cohort(table(noise(1000, 100, sigma=0.08)))
    plant_locus(cohort, slice(400, 415), copies := draw_copies(100, 0.55, 0, random), Levels(), random)
    cohort = replace(cohort, values=cohort.values - np.median(cohort.values, axis=1, keepdims=True))
    assert bard.fit(cohort).genotypes().iloc[0].tolist() == copies.tolist()


def test_a_locus_that_nothing_anchors_is_relative():
    values = noise(1000, 12, sigma=0.06)
    values[100:130] += np.repeat([-0.16, 0.16], 6)
    fit = fitted(table(values))
    results = results_of(fit)
    assert results.loci["copy_scale"].tolist() == ["relative"]
    (caveat,) = caveats(results, fit.settings)
    assert "1:101000-130000" in caveat


def test_a_common_deletion_that_fills_its_piece_gets_its_copy_numbers():
    random, copies = np.random.default_rng(0), np.full((40, 30, 70), 2)
    truth = np.array([draw_copies(70, share, 0, random) for share in (0.1, 0.3, 0.5, 0.6, 0.8)])
    copies[4::8] = truth[:, None, :]
    counts = random.poisson(50 * (copies + 0.004) * random.lognormal(0, 0.3, (40, 30, 1))).reshape(1200, 70)
    genes = 5_000_000 * np.arange(1, 41)[:, None]
    cohort = replace(as_cohort(table(noise(1200, 70), pos=(genes + 500 * np.arange(30)).ravel())), is_depth=True)
    cohort.values[:] = counts
    fit = fitted(cohort)
    assert len(fit.data.pieces) == 40
    places = [slice(30 * gene, 30 * gene + 30) for gene in range(4, 40, 8)]
    np.testing.assert_array_equal(typed_copies(bard.Posterior(fit).calls(), cohort, places), truth)


def trisomy_study(cases, was_centred=False):
    values = noise(3200, 40, sigma=0.15) + noise(3200, 1, sigma=0.04, seed=1)
    values[3000:, :cases] += 0.33
    if was_centred:
        values -= np.median(values, axis=1, keepdims=True)
    return table(values, np.repeat(["1", "2", "3", "21"], [1000, 1000, 1000, 200]), 250_000 * np.arange(1, 3201))


@pytest.mark.parametrize("cases", [10, 20, 30, 36])
def test_the_controls_of_a_trisomy_study_get_no_monosomy(cases):
    calls = bard.fit(trisomy_study(cases)).calls()
    assert set(zip(calls["sample_index"], calls["chrom"], calls["copy_number"], strict=True)) == {
        (k, "21", 3) for k in range(cases)
    }


@pytest.mark.parametrize("cases", [20, 30])
def test_nor_do_they_where_the_probes_were_centred_on_the_study_itself(cases):
    calls = bard.fit(trisomy_study(cases, was_centred=True)).calls()
    assert set(zip(calls["sample_index"], calls["type"], strict=True)) == {(k, "gain") for k in range(cases)}


def test_the_cases_of_a_microdeletion_study_need_not_keep_hardy_weinberg_proportions():
    values = noise(3000, 60, sigma=0.12) + noise(3000, 1, sigma=0.04, seed=1)
    values[1000:1100, :45] -= 0.45
    calls = bard.fit(table(values)).calls()
    assert set(zip(calls["sample_index"], calls["copy_number"], strict=True)) == {(k, 1) for k in range(45)}
