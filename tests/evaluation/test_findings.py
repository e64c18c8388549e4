"""The check by genotypes, and the sentences that open every check."""

import numpy as np
import pandas as pd
import pytest
from helpers.cohorts import fitted, noise, table

import bard_engine as bard
from bard_engine.cli import main
from bard_engine.evaluation.calibration.findings import findings
from bard_engine.evaluation.calibration.known_truth import calibrate_on_known
from bard_engine.evaluation.calibration.planted_truth import calibrate_by_planting
from bard_engine.io.reading import Upload, read_intervals
from bard_engine.results.gamma import expected_false_share, gamma_for_false_share


@pytest.fixture
def files(tmp_path):
    """S0 and S1 have a true loss and gain. S2 and S3 have the same shifts, but two balanced copies."""
    random = np.random.default_rng(0)
    values = noise(2000, 20, sigma=0.08)
    alleles = random.integers(2, size=(3, 2000, 20))
    baf = alleles[:2].mean(axis=0)
    for sample, shift in enumerate((-0.5, 0.35, -0.5, 0.35)):
        values[300 * sample + 100 : 300 * sample + 130, sample] += shift
    baf[100:130, 0] = alleles[0, 100:130, 0]
    baf[400:430, 1] = alleles[[0, 0, 1], 400:430, 1].mean(axis=0)
    values[1500:1510, 4] = -4
    table(values.round(3)).to_csv(tmp_path / "lrr.csv", index=False)
    table((baf + random.normal(0, 0.03, baf.shape)).clip(0, 1).round(3)).to_csv(tmp_path / "baf.csv", index=False)
    return tmp_path / "lrr.csv", tmp_path / "baf.csv"


def test_genotypes_support_true_calls_and_refute_false_ones(files, tmp_path, capsys):
    calls = bard.fit(bard.read(files[0], baf=files[1])).genotype_check()
    sure = calls[calls["probability"] > 0.9]
    assert sure["sample"].tolist() == ["S0", "S1", "S2", "S3", "S4"]
    assert sure["genotypes"].tolist() == ["supported", "supported", "refuted", "refuted", "untestable"]

    command = ["calibrate", str(files[0]), "--truth", "genotypes", "--out", str(tmp_path / "out")]
    assert main(command) == 2
    assert "needs B-allele frequencies" in capsys.readouterr().err
    assert main([*command, "--baf", str(files[1]), "--preset", "tumour"]) == 2
    assert main([*command, "--baf", str(files[1])]) == 0
    printed = capsys.readouterr()
    assert "support 2 of 4 (50%; 95% interval 15% to 85%)" in printed.out
    assert "The share of false calls is not known" in printed.err
    assert "refuted" in pd.read_csv(tmp_path / "out" / "calls.tsv", sep="\t")["genotypes"].tolist()


def test_the_hard_case_leads_and_each_gamma_has_its_own_counts():
    values = noise(3000, 20, sigma=0.1)
    rows = []
    for number in range(24):
        first, length, shift = 100 + 110 * number, (3, 30)[number % 2], (-0.6, -0.6, -0.02, -0.6)[number % 4]
        values[first : first + length, number % 19] += shift
        rows.append(f"1\t{1000 * (first + 1)}\t{1000 * (first + length)}\tS{number % 19}\tloss\n")
    # A sample that was tested and found normal is judged, and its row is no CNV.
    values[2900:2920, 19] -= 0.6
    rows.append("1\t2901000\t2920000\tS19\tneutral\n")
    known = read_intervals(Upload("known.tsv", ("chrom\tstart\tend\tsample\ttype\n" + "".join(rows)).encode()))
    calibration = calibrate_on_known(fitted(table(values)), known)
    hard, every, belief = findings(calibration, 1 / 3)
    assert "up to 3 probes in one person alone, was found in 6 of 12 (50%; 95% interval 25% to 75%)" in hard
    assert "6 of all 24 CNVs" in every
    assert "1 call matches none" in every
    assert "too few" in belief
    assert calibration.nearest_gamma(100) == 100


def test_planting_claims_nothing_of_false_calls():
    calibration = calibrate_by_planting(fitted(table(noise(2000, 12))), lengths=[5], shifts=[-0.6], carriers=[1])
    hard, every, belief = findings(calibration, 1 / 3)
    assert "10 of 10" in hard
    assert "match" not in every
    assert belief.startswith("Planting cannot say")


@pytest.mark.parametrize("target", [0.005, 0.02])
def test_no_larger_gamma_makes_another_call_and_meets_the_target(target):
    values = noise(4000, 20, sigma=0.2)
    for number in range(36):
        values[100 * number + 50 : 100 * number + 56, number % 20] -= 0.3 + 0.01 * number
    fit = fitted(table(values))
    gamma = gamma_for_false_share(fit, target)
    assert expected_false_share(fit, gamma) <= target < expected_false_share(fit, gamma * 1.001)
