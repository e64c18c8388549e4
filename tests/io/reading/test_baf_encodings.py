"""BAF in a table of its own, and in the other ways in which programs write it."""

import json

import numpy as np
import pytest
from helpers.cohorts import noise, table

import bard_engine as bard
from bard_engine.cli import main
from bard_engine.io.reading import Upload

PROBES = 600
IDS = [f"P{k}" for k in range(10)]
LRR = noise(PROBES, len(IDS)).round(3)
RNG = np.random.default_rng(1)
GENOTYPES = RNG.binomial(2, 0.5, LRR.shape)
BAF = (GENOTYPES / 2 + RNG.normal(0, np.where(GENOTYPES == 1, 0.03, 0.01))).clip(0, 1).round(3)
MIRRORED = 0.5 + np.abs(BAF - 0.5)


def upload(name, values):
    return Upload(name, table(values.round(3), samples=IDS).to_csv(index=False).encode())


def beside(baf):
    headings = [f"{sample}.{measure}" for measure in ("Log R Ratio", "B Allele Freq") for sample in IDS]
    frame = table(np.hstack([LRR, baf]).round(3), samples=headings)
    return Upload("signal.csv", frame.to_csv(index=False).encode())


def stored(baf, folder):
    return bard.store(beside(baf), folder / "a.zarr")


WAYS = {
    "beside": lambda baf, _: bard.read(beside(baf)),
    "flag": lambda baf, _: bard.read(upload("a.csv", LRR), baf=upload("b.csv", baf)),
    "named": lambda baf, _: bard.read([upload("a_lrr.csv", LRR), upload("a_baf.csv", baf)]),
    "store": stored,
}
UNNAMED = {"unnamed": lambda baf, _: bard.read([upload("one.csv", baf), upload("two.csv", LRR)])}


def assert_read(cohort, baf):
    assert cohort.samples == tuple(IDS)
    np.testing.assert_array_equal(cohort.values[:], np.float32(LRR))
    np.testing.assert_allclose(cohort.baf[:], baf, atol=0.001)


@pytest.mark.parametrize("way", WAYS | UNNAMED)
def test_a_few_noisy_samples_do_not_pass_for_the_signal(way, tmp_path):
    baf = BAF.copy()
    baf[:, [3, 7]] = RNG.random((PROBES, 2)).round(3)
    cohort = (WAYS | UNNAMED)[way](baf, tmp_path)
    assert_read(cohort, baf)
    assert cohort.report.warnings == []


def test_the_command_takes_both_tables_as_inputs(tmp_path):
    baf = BAF.copy()
    baf[:, 3] = RNG.random(PROBES)
    for file in (upload("lrr.csv", LRR), upload("baf.csv", baf)):
        (tmp_path / file.name).write_bytes(file.data)
    assert main(["call", str(tmp_path / "lrr.csv"), str(tmp_path / "baf.csv"), "--out", str(tmp_path / "out")]) == 0
    assert json.loads((tmp_path / "out" / "run.json").read_text())["import_report"]["counts"]["samples with BAF"] == 10


@pytest.mark.parametrize("way", WAYS | UNNAMED)
def test_percentages_are_divided(way, tmp_path):
    cohort = (WAYS | UNNAMED)[way](100 * BAF, tmp_path)
    assert_read(cohort, BAF)
    (warning,) = cohort.report.warnings
    assert "percentages" in warning


@pytest.mark.parametrize("way", WAYS | UNNAMED)
@pytest.mark.parametrize("baf", [MIRRORED, 1 - MIRRORED, 100 * MIRRORED])
def test_mirrored_values_are_left_out(way, baf, tmp_path):
    cohort = (WAYS | UNNAMED)[way](baf, tmp_path)
    (warning,) = cohort.report.warnings
    assert cohort.samples == tuple(IDS) and cohort.baf is None and "AA cannot be told from BB" in warning


@pytest.mark.parametrize("way", WAYS)
def test_heterozygotes_alone_are_left_out(way, tmp_path):
    cohort = WAYS[way](np.where(GENOTYPES == 1, BAF, np.nan), tmp_path)
    (warning,) = cohort.report.warnings
    assert cohort.samples == tuple(IDS) and cohort.baf is None and "genotypes cannot be told" in warning


@pytest.mark.parametrize("way", WAYS | UNNAMED)
@pytest.mark.parametrize("value", [0, 0.5, 1])
def test_a_constant_sample_loses_only_its_own_baf(way, value, tmp_path):
    is_other = np.arange(len(IDS)) != 7
    cohort = (WAYS | UNNAMED)[way](np.where(is_other, BAF, value), tmp_path)
    assert_read(cohort, np.where(is_other, BAF, np.nan))
    (warning,) = cohort.report.warnings
    assert "of P7 are all the same" in warning


def test_an_inbred_line_and_codes_for_no_data_are_no_fault():
    baf = BAF.copy()
    baf[:, 0] = GENOTYPES[:, 0] > 0
    baf[::2, 1] = 99
    baf[::2, 2] = -1
    cohort = bard.read(beside(baf))
    assert_read(cohort, np.where(np.isin(baf, (99, -1)), np.nan, baf))
    assert cohort.report.warnings == [] and cohort.report.counts["BAF values outside 0 to 1, read as missing"] == PROBES


def test_other_numbers_under_the_heading_are_left_out():
    cohort = bard.read(beside(5 * LRR))
    assert cohort.baf is None and "are not from 0 to 1" in cohort.report.warnings[0]
