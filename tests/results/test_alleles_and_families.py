"""What B-allele frequencies add: mosaics, copy-neutral events, quality, and inheritance."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.cohorts import fitted

import bard_engine as bard
from bard_engine.evaluation.calibration.planted_truth import calibrate_by_planting
from bard_engine.evaluation.simulate.arrays import add_event, mix_dna, simulate_cohort
from bard_engine.results.calls import results_of
from bard_engine.results.filters import Filter

TRIO = [("SIM003", "SIM001", "SIM002")]


def people(samples=24, probes=3000, **options):
    """The first chromosome is without CNVs of its own."""
    chromosomes = {f"s{i}": 300 for i in range(probes // 300)} | {"9": 300, "X": 300}
    cohort = simulate_cohort(chromosomes, samples, seed=2, with_baf=True, **options)[0]
    rows = np.arange(len(cohort.probes))
    rows = rows[(rows < probes) | (rows >= probes + 300)]
    places = cohort.probes.iloc[rows].reset_index(drop=True)
    pos, chrom = 5000 * (1 + np.arange(len(rows))), np.where(rows < probes, "1", "X")
    return replace(
        cohort, values=cohort.values[rows], baf=cohort.baf[rows], probes=places.assign(chrom=chrom, pos=pos, end=pos)
    )


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_long_events_get_their_kind_and_cell_fraction(random):
    cohort, events = people(), [(1, 0.3), (1, 0.6), (3, 0.5), (3, 1.0), (1, 1.0), (2, 0.2), (2, 0.7), (2, 1.0)]
    for k, (copies, fraction) in enumerate(events):
        add_event(cohort, k, slice(200 * k + 100, 200 * k + 900), copies, random, fraction)
    posterior = bard.fit(cohort)
    calls, loh = posterior.calls(gamma=0.01), posterior.loh()
    assert (calls["sample_index"].tolist(), loh["sample_index"].tolist()) == ([0, 1, 2, 3, 4], [5, 6, 7])
    assert calls["copy_number"].tolist() == [1, 1, 3, 3, 1]
    assert [*calls["cell_fraction"], *loh["cell_fraction"]] == pytest.approx([f for _, f in events], abs=0.08)
    assert [*calls["n_probes"], *loh["n_probes"]] == pytest.approx([800] * 8, abs=30)


def test_a_cnv_inside_a_mosaic_or_a_run_of_homozygosity_keeps_its_own_call(random):
    cohort = people()
    add_event(cohort, 0, slice(500, 2000), 3, random, 0.4)
    add_event(cohort, 1, slice(500, 2000), 2, random)
    for k in (0, 1):
        add_event(cohort, k, slice(1200, 1230), 1, random)
    posterior = bard.fit(cohort)
    calls = posterior.calls().sort_values(["sample_index", "start"])
    assert list(zip(calls["sample_index"], calls["type"], calls["cell_fraction"] < 1, strict=True)) == [
        (0, "gain", True),
        (0, "loss", False),
        (0, "gain", True),
        (1, "loss", False),
    ]
    assert posterior.loh()["sample_index"].tolist() == [1, 1]


def test_heterozygotes_tell_a_dip_from_a_deletion(random):
    cohort = people()
    cohort.values[1000:1010, 0] -= 0.27
    cohort.baf[1000:1010:2, 0] = 0.5
    cohort.values[2000:2010, 1] -= 0.27
    cohort.baf[2000:2010, 1] = np.rint(cohort.baf[2000:2010, 1])
    assert bard.fit(cohort).calls()["sample_index"].tolist() == [1]
    assert bard.fit(cohort, bard.Settings.array(use_baf=False)).calls()["sample_index"].tolist() == [0, 1]


def test_without_alleles_a_sample_or_a_probe_uses_the_lrr_alone(random):
    cohort = people()
    add_event(cohort, 0, slice(500, 520), 1, random)
    add_event(cohort, 1, slice(1500, 1520), 3, random)
    cohort.baf[:, 0], cohort.baf[1400:1600] = np.nan, np.nan
    assert bard.fit(cohort).calls()["copy_number"].tolist() == [1, 3]
    ignored, absent = bard.fit(cohort, bard.Settings.array(use_baf=False)), bard.fit(replace(cohort, baf=None))
    assert ignored.calls().equals(absent.calls())


def test_a_probes_level_is_corrected_for_its_genotype():
    cohort = people(60, 1500)
    dosage = np.rint(2 * np.nan_to_num(cohort.baf.astype(np.float32))) - 1
    cohort.values[:] += dosage * np.random.default_rng(0).normal(0, 0.08, (len(dosage), 1))
    with_baf, without = (fitted(cohort, bard.Settings.array(use_baf=use)).data.sigma for use in (True, False))
    assert np.median(with_baf / without) < 0.95


def test_mixed_dna_is_flagged_and_floods_nothing_and_duplicates_are_found():
    cohort = people()
    mix_dna(cohort, 3, 4, 0.2)
    cohort.baf[:, 9] = cohort.baf[:, 8]
    fit = fitted(cohort)
    posterior = bard.Posterior(fit)
    quality = posterior.quality()
    assert quality.index[quality["flag"] == "mixed DNA"].tolist() == [3]
    assert quality[["baf_spread", "heterozygosity"]].median().tolist() == pytest.approx([0.025, 0.36], rel=0.25)
    assert posterior.calls().empty and posterior.loh().empty
    assert fit.data.duplicates == ((8, 9),)


def test_few_samples_are_told_that_frequencies_are_unknown():
    cohort = people(3, 600)
    assert any(".pfb" in note for note in bard.fit(cohort).notes)
    given = fitted(replace(cohort, allele_frequencies=np.full(len(cohort.probes), 0.3)))
    assert not any(".pfb" in note for note in given.notes)
    np.testing.assert_allclose(given.data.alleles.frequency, 0.3)


def test_inheritance_is_judged_from_the_parents_data(random):
    cohort = people(trios=[(0, 1, 2)])
    for first, carriers in ((200, (2,)), (600, (0, 2)), (1000, (1, 2)), (1400, (0, 1)), (1800, (2,)), (2200, (2,))):
        for k in carriers:
            add_event(cohort, k, slice(first, first + 12), 1, random)
    add_event(cohort, 2, slice(1400, 1412), 0, random)
    cohort.values[1800:1812, 0] = cohort.baf[1800:1812, 0] = np.nan
    # Two probes make no call, but they do show that the mother is a carrier.
    add_event(cohort, 1, slice(2200, 2212), 1, random)
    cohort.values[2202:2212, 1] = np.nan
    posterior = bard.fit(cohort, bard.Settings.array(pedigree=TRIO))
    calls = posterior.calls()
    labels = ["de_novo", "paternal", "maternal", "both", "unknown", "maternal"]
    assert calls.query("sample_index == 2")["inheritance"].tolist() == labels
    assert set(calls.query("sample_index != 2")["inheritance"]) == {""}
    assert calls.query("sample_index == 1 and first_index > 2000").empty
    assert not any("pedigree" in note or "do not fit" in note for note in posterior.notes)
    one_parent = bard.fit(cohort, bard.Settings.array(pedigree=[("SIM003", "SIM001", "absent")])).calls()
    assert one_parent.query("sample_index == 2")["inheritance"].tolist()[:3] == ["unknown", "paternal", "unknown"]


def test_a_pedigree_that_the_data_contradict_is_warned_of():
    notes = bard.fit(
        people(trios=[(0, 1, 2)]), bard.Settings.array(pedigree=[("SIM003", "SIM006", "SIM002", "male")])
    ).notes
    assert any(note.startswith("The genotypes of SIM006 do not fit the father of SIM003") for note in notes)
    assert "The sex chromosomes contradict the pedigree for SIM006 (not male)." in notes


def test_planting_changes_the_baf_too():
    power = calibrate_by_planting(fitted(people()), lengths=[10], shifts=[-0.3], carriers=[1], repeats=15).power_at()
    assert power["detected"].item() >= 0.8


def test_a_cnv_that_the_mother_has_in_some_cells_is_not_de_novo(random):
    cohort = people(trios=[(0, 1, 2)])
    add_event(cohort, 1, slice(1100, 1400), 1, random, 0.3)
    add_event(cohort, 2, slice(1100, 1400), 1, random)
    calls = bard.fit(cohort, bard.Settings.array(pedigree=TRIO)).calls()
    assert calls.query("sample_index == 2")["inheritance"].tolist() == ["maternal"]


def test_no_copies_with_one_carrier_parent_is_both_inherited_and_new(random):
    cohort = people(trios=[(0, 1, 2)])
    add_event(cohort, 0, slice(1000, 1030), 1, random)
    add_event(cohort, 2, slice(1000, 1030), 0, random)
    results = results_of(fitted(cohort, bard.Settings.array(pedigree=TRIO)))
    assert results.calls.query("sample_index == 2")["inheritance"].tolist() == ["paternal_and_de_novo"]
    assert any("Only one parent carries a loss where the child has no copies" in line for line in results.warnings)
    for asked, passes in (("de_novo", 1), ("paternal", 1), ("maternal", 0)):
        assert len(Filter(inheritances=(asked,)).apply(results).calls) == passes
