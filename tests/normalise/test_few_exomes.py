"""Trios, weekly runs and references of read depths."""

from pathlib import Path

import numpy as np
import pytest
from helpers.lab import AUTOSOMES, Lab, found, some_samples

import bard_engine as bard

GENES = {"chr1": 30, "chr2": 30, "chr3": 30}
LOCUS = slice(120, 128)


def trio_pedigree(lab):
    father, mother, child = lab.cohort().samples[:3]
    return [(child, father, mother, "")]


def saved_reference(cohort, samples, folder):
    bard.fit(some_samples(cohort, samples), threads=1).save_reference(folder / "lab.ref")
    return folder / "lab.ref"


@pytest.mark.parametrize("samples", [3, 4, 8])
def test_the_samples_of_an_even_kit_are_compared(samples):
    lab = Lab(GENES, samples)
    lab.reads[:] = 400 * np.repeat(lab.random.lognormal(0, 0.15, (len(lab.targets) // 6, 1)), 6, axis=0)
    lab.copies[LOCUS, 0] = 1
    assert found(lab.fit()) == [(0, 120, 8, 1)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("copies", "inheritance"), [((1, 2, 1), "paternal"), ((1, 1, 0), "both"), ((2, 2, 1), "de_novo")]
)
def test_a_trio_s_genotypes_follow_mendel(copies, inheritance, seed):
    lab = Lab(GENES, 3, seed=seed)
    lab.reads[LOCUS] = 400
    lab.copies[LOCUS] = copies
    posterior = lab.fit(pedigree=trio_pedigree(lab))
    assert found(posterior) == [(k, 120, 8, number) for k, number in enumerate(copies) if number != 2]
    assert posterior.calls().query("sample_index == 2")["inheritance"].tolist() == [inheritance]


def test_a_call_says_so_where_the_data_cannot_tell_who_has_two_copies():
    lab = Lab(GENES, 3)
    lab.reads[:] = 400 * np.repeat(lab.random.lognormal(0, 0.6, (len(lab.targets) // 12, 1)), 12, axis=0)
    lab.reads[120:132] = 400 * 0.82
    lab.copies[120:132, [0, 1]] = 3
    calls = lab.fit(pedigree=trio_pedigree(lab)).calls()
    assert set(calls["copy_scale"]) == {"relative"}
    assert set(calls["inheritance"]) <= {"", "unknown"}


@pytest.mark.parametrize(("samples", "carriers"), [(6, 3), (8, 4), (16, 7)])
def test_a_deletion_in_half_of_a_batch_makes_no_gains(samples, carriers):
    lab = Lab(GENES, samples)
    lab.copies[LOCUS, :carriers] = 1
    assert found(lab.fit()) == [(k, 120, 8, 1) for k in range(carriers)]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("samples", "low"), [(8, 3), (12, 4), (24, 6), (40, 8)])
def test_several_people_at_three_quarters_make_no_gains_of_the_others(samples, low, seed):
    lab = Lab(GENES, samples, depth=1000, seed=seed)
    lab.reads[120:132, :low] *= 0.73
    assert lab.fit().calls().query("sample_index >= @low").empty


def test_a_duplication_that_reads_low_is_found():
    lab = Lab(GENES, depth=1000)
    lab.reads[120:129, 0] *= 2**0.36
    assert found(lab.fit()) == [(0, 120, 9, 3)]


@pytest.mark.parametrize("samples", [4, 12])
def test_long_events_are_found_at_two_reads_a_target(samples):
    lab = Lab({"chr1": 100, "chr2": 100, "chr3": 100}, samples, depth=2)
    # Genes lie as close together as in an exome.
    lab.targets[["pos", "end"]] -= 2_900_000 * (lab.targets[["pos"]].to_numpy() // 3_000_000)
    lab.copies[100:700, 1] = 3
    lab.copies[1400:1700, 2] = 1
    gain, loss = found(lab.fit())
    assert gain == (1, pytest.approx(100, abs=90), pytest.approx(600, abs=90), 3)
    assert loss == (2, pytest.approx(1400, abs=30), pytest.approx(300, abs=45), 1)


def test_a_run_s_own_pattern_does_not_hide_single_exons_from_a_reference(tmp_path):
    lab = Lab(GENES, 40, depth=300)
    lab.reads[:, 30:] *= lab.random.lognormal(0, 0.2, (len(lab.targets), 1))
    lost = 50 + 100 * np.arange(10)
    lab.reads[lost] *= 500 / lab.reads[lost, :1]
    lab.copies[lost, 30 + np.arange(10)] = 1
    cohort = lab.cohort()
    run = some_samples(cohort, np.arange(30, 40))
    against = bard.fit(run, reference=saved_reference(cohort, np.arange(30), tmp_path), threads=1)
    assert found(against) == [(k, row, 1, 1) for k, row in enumerate(lost)]
    blind = [posterior.blind_spots()["n_targets"].sum() for posterior in (against, bard.fit(run, threads=1))]
    assert blind[0] <= 1.1 * blind[1]


@pytest.mark.parametrize("patients", [[36], [37], [36, 37], [36, 37, 38, 39]])
def test_a_reference_of_two_kits_serves_each(patients, tmp_path):
    lab = Lab(GENES, 40)
    other_kit = np.r_[24:36, 37, 39]
    lab.reads[:, other_kit] *= lab.random.lognormal(0, 0.6, (len(lab.targets), 1))
    lab.reads[600:612, other_kit] *= 0.002
    lab.copies[LOCUS, patients[0]] = 1
    cohort = lab.cohort()
    posterior = bard.fit(some_samples(cohort, patients), reference=saved_reference(cohort, np.arange(36), tmp_path))
    assert found(posterior) == [(0, 120, 8, 1)]


def test_a_whole_family_s_deletion_shows_against_a_reference(tmp_path):
    lab = Lab(GENES, 33)
    lab.copies[LOCUS, 30:] = 1
    cohort = lab.cohort()
    posterior = bard.fit(some_samples(cohort, [30, 31, 32]), reference=saved_reference(cohort, np.arange(30), tmp_path))
    assert found(posterior) == [(k, 120, 8, 1) for k in range(3)]


def test_stray_reads_on_y_do_not_make_men_of_a_batch_of_women():
    lab = Lab(AUTOSOMES | {"chrX": 8, "chrY": 6}, 12)
    lab.copies[lab.rows("chrY")[::12]] = 0.6
    lab.copies[lab.rows("chrX")[12:20], 0] = 1
    posterior = lab.fit()
    assert set(posterior.quality()["sex"]) == {"female"}
    assert found(posterior) == [(0, lab.rows("chrX")[12], 8, 1)]


def test_a_man_who_has_lost_y_from_most_cells_is_still_a_man():
    lab = Lab(AUTOSOMES | {"chrX": 8, "chrY": 2}, 16, men=range(8))
    lab.reads[lab.rows("chrY"), 0] *= 0.15
    posterior = lab.fit()
    assert posterior.quality()["sex"].tolist() == 8 * ["male"] + 8 * ["female"]
    assert posterior.calls()[["sample_index", "chrom", "type"]].drop_duplicates().to_numpy().tolist() == [
        [0, "chrY", "loss"]
    ]


def test_a_stored_reference_of_two_kits_opens():
    lab = Lab({"chr1": 10}, 26)
    lab.reads[:, 13:] *= lab.random.lognormal(0, 0.6, (len(lab.targets), 1))
    lab.copies[40:46, [0, 25]] = 1
    stored = Path(__file__).parents[1] / "stored" / "reference_v3_kits.ref"
    for patient in (0, 25):
        assert found(bard.fit(some_samples(lab.cohort(), [patient]), reference=stored)) == [(0, 40, 6, 1)]


def test_a_kit_that_the_reference_lacks_does_as_well_as_without_it(tmp_path):
    lab = Lab(GENES, 42)
    lab.reads[:, 38:] *= lab.random.lognormal(0, 0.6, (len(lab.targets), 1))
    lab.copies[LOCUS, [30, 38]] = 1
    cohort = lab.cohort()
    run = some_samples(cohort, np.arange(30, 42))
    against = bard.fit(run, reference=saved_reference(cohort, np.arange(30), tmp_path))
    assert found(against) == found(bard.fit(run)) == [(0, 120, 8, 1), (8, 120, 8, 1)]
