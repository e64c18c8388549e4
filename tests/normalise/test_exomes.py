"""Panels and exomes from counts to calls, with what goes wrong in a lab."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers.lab import AUTOSOMES, Lab, found, some_samples

import bard_engine as bard
from bard_engine.cli import main
from bard_engine.evaluation.simulate.panel import simulate_panel
from bard_engine.inference.pipeline import fit_cohort
from bard_engine.io.saved.run_file import Run
from bard_engine.plots.person_report import person_report
from bard_engine.plots.reads import reads_figure
from bard_engine.results.calls import results_of
from bard_engine.runtime.resources import SAMPLE_FOLDER

PANEL = SAMPLE_FOLDER / "simulated_panel.tsv.gz"


@pytest.fixture(scope="module")
def panel():
    return bard.fit(bard.read(PANEL), threads=1)


def test_the_bundled_panel_gives_its_truth_by_default(panel):
    truth = pd.read_csv(SAMPLE_FOLDER / "simulated_panel_truth.tsv", sep="\t")
    calls = panel.calls()
    assert panel.settings == bard.Settings.depth()
    assert sorted(calls[truth.columns].to_numpy().tolist()) == sorted(truth.to_numpy().tolist())
    assert {"PANEL2 exon 5", "PANEL10 exons 3-5"} <= set(calls["exons"])
    regions = panel.regions()
    for call in calls.itertuples():
        assert ((regions["first_index"] <= call.last_index) & (regions["last_index"] >= call.first_index)).any()


def test_the_array_preset_and_mean_depths_work_too():
    cohort, truth = simulate_panel()
    calls = bard.fit(replace(cohort, values=cohort.values * np.float32(0.37)), bard.Settings.array(), threads=1).calls()
    assert set(calls["sample"]) == set(truth.query("n_probes >= 3 and chrom != 'chrX'")["sample"])


def test_the_command_line_takes_the_preset_from_the_data_unless_a_flag_says_otherwise(tmp_path):
    assert main(["call", str(PANEL), "--no-sex-chromosomes", "--out", str(tmp_path)]) == 0
    settings = json.loads((tmp_path / "run.json").read_text())["settings"]
    assert (settings["preset"], settings["min_probes"], settings["sex_chromosomes"]) == ("depth", 1, False)
    spots = pd.read_csv(tmp_path / "blind_spots.tsv", sep="\t")
    assert set(spots.loc[spots["chrom"] == "chrX", "reason"]) == {"not analysed"}


def test_a_store_gives_the_same_calls_and_blind_spots(panel, tmp_path):
    stored = bard.fit(bard.store(PANEL, tmp_path / "panel.zarr"), threads=1)
    pd.testing.assert_frame_equal(stored.calls(), panel.calls())
    pd.testing.assert_frame_equal(stored.blind_spots(), panel.blind_spots())


def test_arrays_have_no_blind_spots():
    with pytest.raises(bard.BardError, match="only for read depths"):
        bard.fit(np.random.default_rng(0).normal(0, 0.1, (100, 3))).blind_spots()


def test_a_person_s_report_shows_reads_and_blind_spots():
    fit = fit_cohort(bard.read(PANEL), bard.Settings.depth())
    results = results_of(fit)
    call = results.calls.query("sample == 'LIB002'").iloc[0]
    band, expected, _, inside = reads_figure(fit, call).data
    at = list(band.x).index(call["first_index"])
    assert inside.y[0] < band.base[at] < expected.y[at] < band.base[at] + band.y[at]
    page = person_report(fit, results, Run(fit.settings), 1).decode()
    assert "Where a loss or a gain could have been missed" in page
    assert "PANEL5 exon 1" in page
    assert "LIB003" not in page


def test_a_gene_without_reads_is_called_against_a_reference(tmp_path):
    lab = Lab(AUTOSOMES | {"chrX": 4, "chrY": 1}, men=range(0, 30, 2))
    lab.copies[lab.rows("chrX"), 29] = 1
    cohort = lab.cohort()
    cohort.values[24:36, 28] = 0
    bard.fit(some_samples(cohort, np.arange(28)), threads=1).save_reference(tmp_path / "lab.ref")
    alone = [found(bard.fit(some_samples(cohort, [k]), reference=tmp_path / "lab.ref")) for k in (28, 29)]
    assert alone[0] == [(0, 24, 12, 0)]
    assert sum(call[2] for call in alone[1] if call[3] == 1) == len(lab.rows("chrX"))


def test_kits_are_found_and_a_deletion_that_fills_one_is_still_a_loss():
    lab = Lab({"chr1": 60}, samples=40)
    lab.targets["pos"] = 2000 * np.arange(1, 721)
    lab.targets["end"] = lab.targets["pos"] + 150
    lab.reads[:, 20:] *= lab.random.lognormal(0, 0.5, (720, 1))
    lab.reads[48:72, 20:] *= 0.005
    lab.copies[300:336, 26:] = 1
    posterior = lab.fit()
    assert found(posterior) == [(k, 300, 36, 1) for k in range(26, 40)]
    assert any("2 kits" in note for note in posterior.notes)
    assert set(posterior.blind_spots().query("reason == 'no data'")["sample_index"]) == set(range(20, 40))


def test_failed_and_odd_libraries_are_flagged():
    lab = Lab()
    lab.reads[:, 3] *= 0.0005
    lab.reads[lab.rows("chr3"), 4] = 0
    lab.reads[:, 5] *= lab.random.lognormal(0, 0.5, len(lab.targets))
    posterior = lab.fit()
    assert posterior.quality()["flag"][3:6].tolist() == ["few reads", "cut off", "unlike the others"]
    assert found(posterior) == []


@pytest.mark.parametrize(
    ("men", "changes"),
    [
        (range(0, 30, 2), [("chrX", 0, 2), ("chrX", 1, 1), ("chrY", 2, 2), ("chrX", 3, 3)]),
        (range(30), [("chrX", 0, 2)]),
        ((), [("chrX", 1, 1)]),
    ],
)
def test_sex_aneuploidies_are_called(men, changes):
    lab = Lab(AUTOSOMES | {"chrX": 1, "chrY": 1}, men=men)
    for chrom, sample, copies in changes:
        lab.copies[lab.rows(chrom), sample] = copies
    assert found(lab.fit()) == [(sample, lab.rows(chrom)[0], 12, copies) for chrom, sample, copies in changes]


def test_a_woman_with_a_loss_in_the_only_gene_on_x_stays_a_woman():
    lab = Lab({"chr2": 9, "chrX": 1}, exons=20, men=range(0, 30, 2))
    lab.copies[185:191, 1] = 1
    assert found(lab.fit()) == [(1, 185, 6, 1)]


def test_two_genes_give_one_call_each_and_a_warning():
    lab = Lab({"chr13": 1, "chr17": 1}, exons=25)
    lab.copies[25:, 1] = 1
    lab.copies[:25, 2] = 3
    posterior = lab.fit()
    assert found(posterior) == [(1, 25, 25, 1), (2, 0, 25, 3)]
    assert any("over a third of the targets" in note for note in posterior.notes)


def test_long_events_are_found_at_three_reads_a_bin():
    lab = Lab({"chr1": 1, "chr2": 1, "chr3": 1}, exons=900, depth=3)
    lab.copies[100:500, 1] = 3
    lab.copies[1000:1300, 2] = 1
    (gain, loss) = found(lab.fit())
    np.testing.assert_allclose([gain, loss], [(1, 100, 400, 3), (2, 1000, 300, 1)], rtol=0.15)


def test_calls_in_erratic_targets_are_hidden_and_counted():
    lab = Lab()
    lab.reads[100:106] *= lab.random.lognormal(0, 0.3, (6, 30))
    lab.copies[100:106, 7] = 0
    cohort = lab.cohort()
    hiding = results_of(fit_cohort(cohort, bard.Settings.depth()))
    shown = bard.fit(cohort, bard.Settings.depth(unreliable_calls=True), threads=1).calls()
    assert hiding.calls.empty
    assert 7 in set(shown["sample_index"])
    assert set(shown["unreliable"]) == {"yes"}
    assert f"{len(shown)} calls are hidden" in hiding.warnings[-1]
