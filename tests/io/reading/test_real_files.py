"""Public files from each program, against a plain reading by pandas."""

import numpy as np
import pandas as pd
import pytest
from helpers.shared_data import shared_file

from bard_engine.io.reading import read, read_intervals


@pytest.mark.parametrize(
    ("name", "layout", "shape", "sample"),
    [
        ("Affy_snp6_cnchp.txt", "Affymetrix", (3613, 1), "Affy_snp6_cnchp"),
        ("F.txt", "Signal table", (1000, 1), "F"),
        ("GSE51280_series_matrix.txt.gz", "GEO", (123, 24), "GSM1241791"),
        ("HindForGISTIC.hg16.cn", "IGV", (5865, 4), "MCF7_Hind"),
        ("SAMPLE_1.txt", "Signal table", (5573, 1), "SAMPLE_1"),
        ("denoised_copy_ratios_SAMPLE_000.tsv", "GATK", (510, 1), "SAMPLE_000"),
        ("long_report.txt", "Final Report", (150, 38), "201094560060_R02C01"),
        ("p2-20_1.cnr", "CNVkit", (4792, 1), "p2-20_1"),
        ("plotting-copy-ratios.tsv", "GATK", (6811, 1), "test-sample name with spaces"),
        ("two_samples.vcf", "VCF", (313, 2), "7991775143_R01C01"),
    ],
)
def test_layouts(name, layout, shape, sample):
    cohort = read(shared_file(f"formats/{name}"))
    assert layout in cohort.report.layout and cohort.values.shape == shape and cohort.samples[0] == sample
    assert layout == "GEO" or abs(np.nanmedian(cohort.values)) < 0.5


def test_final_reports_with_their_map():
    reports = [shared_file(f"formats/FinalReport{number}.txt") for number in (1664, 6841)]
    probe_map = shared_file("formats/SNP_info.csv")
    cohort = read(reports, probe_map=probe_map)
    names = cohort.probes["probe"]
    assert cohort.probes["pos"].tolist() == pd.read_csv(probe_map, index_col="Name")["Position"][names].tolist()
    for k, path in enumerate(reports):
        expected = pd.read_csv(path, skiprows=9, index_col=0)["Log R Ratio"][names].clip(lower=-5)
        np.testing.assert_allclose(cohort.values[:, k], expected, rtol=1e-6)


def test_signal_files_match_the_matrix_made_from_them():
    cohort = read([shared_file(f"formats/{name}.txt") for name in ("father", "mother", "offspring")])
    expected = pd.read_csv(shared_file("data/trio_lrr.tsv.gz"), sep="\t", nrows=7000, index_col=0).iloc[:, 2:]
    np.testing.assert_allclose(cohort.values, expected.loc[cohort.probes["probe"]].clip(lower=-5), atol=1e-4)


def test_cnvkit_files_with_different_bins():
    cohort = read([shared_file(f"formats/p2-20_{k}.cnr") for k in (1, 2)])
    assert (~np.isnan(cohort.values)).sum(axis=0).tolist() == [4792, 4796] and len(cohort.values) < 4900


@pytest.mark.parametrize("name", ["small.tsv", "study1.tsv.gz"])
def test_simulated_files_are_unchanged(name):
    path = shared_file(f"reference/{name}")
    np.testing.assert_array_equal(read(path).values, pd.read_csv(path, sep="\t").iloc[:, 3:].to_numpy(np.float32))


def test_truth_table():
    truth = read_intervals(shared_file("data/trio_truth.tsv"))
    assert len(truth) == 10 and set(truth["type"]) <= {"loss", "gain"} and "father" in set(truth["sample"])
