"""Whole studies in Python and on the command line, and the dosages in PLINK 2."""

import os
import shutil
import subprocess
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from helpers.cohorts import fitted, noise, table

import bard_engine as bard
from bard_engine.association.question import Question
from bard_engine.association.study import associate
from bard_engine.cli import main
from bard_engine.data.import_report import ImportReport
from bard_engine.io.reading import read_sample_sheet
from bard_engine.results.calls import results_of
from bard_engine.results.dosages import dosage_table
from bard_engine.results.genotypes import carrier_probabilities
from bard_engine.results.review import remarked, with_marks
from bard_engine.runtime.resources import SAMPLE_FOLDER

SIZE = 80
IDS = [f"S{k}" for k in range(SIZE)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """S0 to S15 have a loss that raises `level`, and S0 two copies of it. S79 is a failed array."""
    folder = tmp_path_factory.mktemp("study")
    values = noise(1200, SIZE, sigma=0.12)
    values[100:120, :16] -= 0.5
    values[100:120, 0] -= 3
    values[400:420, 20:26] += 0.4
    values[400:420, 30:34] -= 0.5
    values[700:703, ::4] -= 0.33
    values[900:960, 41] -= 0.5
    values[1000:1020, 42] -= 0.5
    values[:, -1] *= 5
    table(values.round(4)).to_csv(folder / "lrr.tsv", sep="\t", index=False)
    random = np.random.default_rng(0)
    level = random.normal(size=SIZE) + 2 * (np.arange(SIZE) < 16)
    columns = {"IID": IDS, "level": level, "age": random.normal(50, 9, SIZE), "ill": 1 + (level > 1)}
    pd.DataFrame(columns).to_csv(folder / "sheet.tsv", sep="\t", index=False)
    (folder / "genes.bed").write_text("1\t105000\t110000\tONE\n1\t950000\t1010000\tTWO\n1\t5000\t6000\tNONE\n")
    return folder


@pytest.fixture(scope="module")
def fit(folder):
    return fitted(bard.read(folder / "lrr.tsv", sample_sheet=folder / "sheet.tsv"))


def study_of(fit, trait, covariates=(), results=None, keep=(), **columns):
    frame = pd.DataFrame({"id": IDS, "y": trait, **columns})
    sheet = read_sample_sheet(frame, samples=IDS, report=ImportReport())
    return associate(fit, results or results_of(fit), sheet, Question("y", tuple(covariates), *keep))


def test_dosages_are_median_probabilities_times_copies(fit):
    first = np.array([100, 95, 700, 880])
    last = np.array([119, 300, 702, 961])
    dense = fit.carriers.toarray()
    expected = [
        np.quantile(dense[:, a : b + 1], 0.5, axis=1, method="higher") for a, b in zip(first, last, strict=True)
    ]
    found = carrier_probabilities(fit, first, last)
    np.testing.assert_array_equal(np.moveaxis(found, 0, 2).reshape(4, -1), expected)
    dosages = bard.Posterior(fit).dosages()
    assert dosages.iloc[0][["S0", "S1", "S20"]].tolist() == pytest.approx([2, 1, 0], abs=0.01)
    assert dosages["S79"].isna().all()
    assert ((dosages > 0.05) & (dosages < 0.7)).any(axis=None)


def test_python_and_the_command_agree_and_a_run_repeats(folder, fit, capsys):
    study = bard.associate(bard.Posterior(fit), "level", ["age"], genes=folder / "genes.bed")
    strongest = study.loci.loc[study.loci["p_value"].idxmin()]
    assert (strongest["start"], strongest["n_carriers"], strongest["n_samples"]) == (101_000, 16, 79)
    assert study.loci.loc[study.loci["start"] == 401_000, "model"].tolist() == ["loss", "gain", "copy_number"]
    assert study.genes[["gene", "model", "n_carriers"]].to_numpy().tolist() == [["ONE", "loss", 16], ["TWO", "loss", 2]]
    flags = f"--sample-sheet {folder}/sheet.tsv --trait level --covariates age --genes {folder}/genes.bed"
    assert main(f"associate {folder}/lrr.tsv {flags} --out {folder}/a".split()) == 0
    assert "1 sample with a quality flag (S79)" in capsys.readouterr().out
    written = pd.read_csv(folder / "a" / "association.tsv", sep="\t")
    assert " ".join(written.columns[:9]) == "locus chrom start end model n_carriers effect standard_error p_value"
    np.testing.assert_allclose(written["p_value"], study.loci["p_value"], rtol=1e-5)
    assert main(f"associate --settings {folder}/a/run.json --out {folder}/b".split()) == 0
    for name in ("association.tsv", "burden.tsv", "gene_association.tsv"):
        assert (folder / "a" / name).read_bytes() == (folder / "b" / name).read_bytes()


def run_plink(command, folder):
    if not shutil.which("plink2"):
        (pytest.fail if os.environ.get("BARD_REQUIRE_TOOLS") else pytest.skip)("plink2 is not installed")
    subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)


def test_plink_2_loads_dosages_on_x_and_ids_with_spaces(tmp_path):
    values = noise(600, 12, sigma=0.06)
    values[400:420, 0] += 0.4
    cohort = table(values, ["1"] * 300 + ["X"] * 300, samples=[f"S {k}" for k in range(12)])
    cohort.to_csv(tmp_path / "lrr.csv", index=False)
    assert main(f"call {tmp_path}/lrr.csv --sex-chromosomes --export dosages --out {tmp_path}".split()) == 0
    run_plink("plink2 --vcf dosages.vcf dosage=DS --make-just-pvar --memory 700", tmp_path)
    assert "cnv_X_401000_420000_gain" in (tmp_path / "plink2.pvar").read_text()


@pytest.mark.parametrize(("trait", "model"), [("level", "linear"), ("ill", "firth")])
def test_plink_2_loads_the_dosages_and_agrees(folder, fit, trait, model):
    assert main(f"call {folder}/lrr.tsv --export dosages --out {folder}".split()) == 0
    command = f"plink2 --vcf dosages.vcf dosage=DS --pheno sheet.tsv --pheno-name {trait} --covar sheet.tsv"
    command += " --covar-name age --covar-variance-standardize --glm omit-ref hide-covar firth --threads 1 --memory 700"
    run_plink(command, folder)
    theirs = pd.read_csv(folder / f"plink2.{trait}.glm.{model}", sep="\t", index_col="ID")
    ours = bard.associate(bard.Posterior(fit), trait, ["age"]).loci.query("model != 'copy_number'")
    assert theirs.index.tolist() == (ours["locus"] + "_" + ours["model"]).tolist()
    if model == "linear":
        np.testing.assert_allclose(
            ours[["effect", "standard_error", "p_value"]], theirs[["BETA", "SE", "P"]], rtol=5e-4
        )
    else:
        np.testing.assert_allclose(ours["effect"], np.log(theirs["OR"]), atol=1e-3)
        np.testing.assert_allclose(ours["standard_error"], theirs["LOG(OR)_SE"], rtol=1e-3)


def test_the_burden_counts_only_rare_calls(fit):
    trait = np.random.default_rng(1).normal(size=SIZE)
    burden = study_of(fit, trait).burden.set_index(["model", "measure"])
    lengths = np.zeros(SIZE)
    lengths[[41, 42]] = [0.059, 0.019]
    assert burden.loc[("loss", "number"), "n_carriers"] == 2
    expected = sm.OLS(trait[:-1], sm.add_constant(lengths[:-1])).fit().params[1]
    assert burden.loc[("loss", "length_mb"), "effect"] == pytest.approx(expected, rel=0.001)


def test_rejected_calls_and_flagged_samples_are_left_out_unless_kept(fit):
    results = results_of(fit)
    marked = with_marks(results, remarked((), results.calls.query("start == 101000").head(2), IDS, "rejected"))
    trait = np.random.default_rng(1).normal(size=SIZE)
    study = study_of(fit, trait, results=marked)
    assert study.loci.loc[0, ["n_carriers", "n_samples"]].tolist() == [14, 77]
    assert "Left out: 2 rejected calls." in study.notes
    assert dosage_table(marked).iloc[0].isna().sum() == 3
    kept = study_of(fit, trait, results=marked, keep=(True, True))
    assert kept.loci.loc[0, ["n_carriers", "n_samples"]].tolist() == [16, 80]


@pytest.mark.parametrize(("values", "case"), [((1, 2), "2"), (("Control", "AD"), "AD"), (("b", "case"), "case")])
def test_the_cases_are_named(fit, values, case):
    study = study_of(fit, np.where(np.arange(SIZE) < 20, *values))
    assert f"59 cases ({case})" in study.notes[0]
    assert study.loci["effect"][0] < 0


@pytest.mark.parametrize(
    ("trait", "columns", "cause"),
    [
        (3.5, {}, "y is constant: all 79"),
        (["control"] * 79 + ["case"], {}, "no cases.*quality flag"),
        (list("abcd") * 20, {}, "4 groups"),
        (["<5", *range(79)], {}, "'<5' for S0"),
        ([None] * 80, {"a": 1}, "No sample is left"),
        (range(80), {"a": 1}, "covariate a is constant"),
        (range(80), {"a": IDS}, "too few"),
        (range(80), {"a": [1, 2] * 40, "b": np.arange(80) ** 2, "c": ["x", "y"] * 40}, "c and a are collinear"),
        ([0, 1] * 40, {"batch": list("abcd") * 20}, "wholly determined by batch"),
    ],
)
def test_refusals_name_the_cause(fit, trait, columns, cause):
    with pytest.raises(bard.BardError, match=cause):
        study_of(fit, trait, columns, **columns)


def test_noise_relatives_and_duplicates_are_warned_of(fit):
    noisier = results_of(fit).quality["noise"] + np.random.default_rng(2).normal(0, 0.002, SIZE)
    assert "confounded with the samples' noise" in study_of(fit, noisier).warnings[0]
    assert study_of(fit, noisier, ["noise"]).warnings == ()
    related = replace(
        fit,
        settings=fit.settings.replace(pedigree=[("S2", "S3", "", "")]),
        data=replace(fit.data, duplicates=((5, 6),)),
    )
    duplicates, relatives = study_of(related, noisier, ["noise"]).warnings
    assert "duplicates (S5 with S6)" in duplicates and "relatives (S2 with S3)" in relatives


def test_the_bundled_sheet_has_one_true_finding_and_one_of_a_plate():
    cohort = bard.read(
        SAMPLE_FOLDER / "simulated_cohort.tsv.gz", sample_sheet=SAMPLE_FOLDER / "simulated_cohort_sheet.csv"
    )
    posterior = bard.fit(cohort)
    with warnings.catch_warnings(record=True, action="always") as told:
        plain = bard.associate(posterior, "level")
        adjusted = bard.associate(posterior, "level", ["batch", "age"])
    assert "level is confounded with batch" in str(told[0].message)
    for study, expected in ((plain, {"chr3": "", "chr4": "plate4"}), (adjusted, {"chr3": ""})):
        found = study.loci[study.loci["p_value"] < study.threshold]
        assert dict(zip(found["chrom"], found["crowded_batch"], strict=True)) == expected


@pytest.mark.parametrize("flags", ["", "--preset paper"])
def test_a_study_without_tested_carriers_or_positions_still_gives_its_tables(tmp_path, flags):
    values = noise(300, 12, sigma=0.06)
    values[100:120, :2] -= 0.5
    np.save(tmp_path / "lrr.npy", values)
    for first, rows in ((0, 2), (2, 0)):
        (tmp_path / "s.csv").write_text("id,y\n" + "".join(f"S{k + 1},{k % 2}\n" for k in range(first, 12)))
        command = f"associate {tmp_path}/lrr.npy --sample-sheet {tmp_path}/s.csv --trait y --out {tmp_path}/out {flags}"
        assert main(command.split()) == 0
        assert len(pd.read_csv(tmp_path / "out" / "association.tsv", sep="\t")) == rows
