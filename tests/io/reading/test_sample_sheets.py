"""Sample sheets as users save them, and their way into stores and runs."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers.cohorts import write_cohort

import bard_engine as bard
from bard_engine.cli import main
from bard_engine.data.import_report import ImportReport
from bard_engine.data.sample_sheet import groups_of
from bard_engine.io.reading import Upload, read_sample_sheet
from bard_engine.io.saved.run_file import parse_run, read_run

SAMPLES = ("007", "B", "C")
STORED = Path(__file__).parents[2] / "stored"


def read(text, samples=SAMPLES):
    report = ImportReport()
    source = Upload("sheet.txt", text.encode()) if isinstance(text, str) else text
    sheet = read_sample_sheet(source, samples=samples, report=report)
    return {heading: sheet.cells(heading, samples).tolist() for heading in sheet.headings}, " ".join(report.warnings)


@pytest.mark.parametrize(
    "text",
    [
        "sample,sex,bmi\n007,M,21.5\nB,Female,NA\nC,?,-3\n",
        "Samples;all\n\nsex;Sample ID;bmi\nm;007;21,5\nF.;B;n.d.\nunknown;C;(3)\nTotal;;18,5\n",
        "[Header]\nDate,1\n[Data]\nSample_ID,sex,bmi\n007,Male,21.5\nB,Female,\nC,,-3\n[Controls]\nx,y,z\n",
        "#IID sex bmi\n007 1 21.5\nB 2 -9.0e0\nC 0 -3\n",
        '"sex"\t"bmi"\n"007"\t"male"\t21.5\n"B"\t"female"\tNA\n"C"\tNA\t-3\n',
        "tube,sex,bmi\nC,,3-\nB,f,\n007,m,21.5\n007,m,\n",
        pd.DataFrame({"sex": [1, 2, None], "bmi": [21.5, None, -3]}, index=list(SAMPLES)),
    ],
)
def test_every_layout_gives_the_same_sheet(text):
    columns, warnings = read(text)
    assert columns["sex"] == ["male", "female", ""]
    assert [float(cell) if cell else None for cell in columns["bmi"]] == [21.5, None, -3]
    assert (len(columns), warnings) == (2, "")


def test_a_workbook(tmp_path):
    pd.DataFrame({"Sample": SAMPLES, "batch": [1, 1, 2]}).to_excel(tmp_path / "a.xlsx", index=False)
    assert read(tmp_path / "a.xlsx")[0] == {"batch": ["1", "1", "2"]}


def test_plink_files_without_headings_and_joined_ids():
    fam = "F 007 0 0 1 2\nF B 0 0 2 1\nF C 007 B 0 0\n"
    assert read(fam)[0]["phenotype"] == ["2", "1", ""]
    assert read(fam, ("F_007", "F_B"))[0]["sex"] == ["male", "female"]
    assert read("F 007 1.5 3\nF B -9 4\n")[0]["phenotype"] == ["1.5", "", ""]
    illumina = "[Data]\nSample_ID,SentrixBarcode_A,SentrixPosition_A\nx,2045,R01C01\n"
    assert read(illumina, ("2045_R01C01",))[0] == {"Sample_ID": ["x"]}


@pytest.mark.parametrize(
    ("text", "cells", "warning"),
    [
        ('id,x,y\n007,"3,250",0.5\nB,990,1\n', ["3250", "990", ""], ""),
        ("id;x;y\n007;3.250;0,5\nB;990;1\n", ["3250", "990", ""], ""),
        ("id;x\n007;3,250\nB;990\n", ["3,250", "990", ""], "decimals or thousands"),
        ('id,x\n007,"two\nlines"\nB,none\nC,NC\n', ["two lines", "none", "NC"], ""),
        ("id,x\n007,1\n007,2\nB,3\n", ["", "3", ""], "x of 007"),
        ("id,x\n007,40\nB,-9\n", ["40", "-9", ""], "-9 was read as a number"),
        ("id,sex\n007,0\nB,1\n", ["0", "1", ""], "do not say who is male"),
        ("id,role\n007,Tumor\nB,N\nC,proband\n", ["tumour", "normal", "proband"], "neither tumour nor normal"),
    ],
)
def test_doubtful_cells_are_read_right_or_reported(text, cells, warning):
    columns, warnings = read(text)
    assert next(iter(columns.values())) == cells
    assert warning in warnings and bool(warning) == bool(warnings)


@pytest.mark.parametrize(
    ("text", "cause"),
    [("id,x\n7,1\n", "No id in"), ("id,x\n", "no samples"), ("", "no table"), ("id,x\nB,1\nC,1,2\n007,3\n", "line 3")],
)
def test_refusals_name_the_cause(text, cause):
    with pytest.raises(bard.BardError, match=cause):
        read(text)


def test_numbers_are_grouped_in_order_or_by_quarters():
    ids = [f"S{k}" for k in range(12)]
    frame = pd.DataFrame({"id": ids, "age": range(12), "plate": range(12), "stage": [10, 2, None] * 4})
    sheet = read_sample_sheet(frame, samples=ids, report=ImportReport())
    assert groups_of(sheet, "age", ids).names == ["0 to 2", "3 to 5", "6 to 8", "9 to 11"]
    assert groups_of(sheet, "plate", ids).of_sample.tolist() == list(range(12))
    assert groups_of(sheet, "Stage", ids).names == ["2", "10", "not given"]


def test_the_sheet_travels_with_the_cohort_and_only_its_meanings_cost_a_fit(tmp_path):
    path = write_cohort(tmp_path / "lrr.tsv")
    frame = pd.DataFrame({"id": ["S1", "S0", "S99"], "Batch": ["b", "a", "c"], "role": ["T", "N", ""], "sex": "F"})
    cohort = bard.read(path, sample_sheet=frame)
    assert cohort.sample_sheet.batches(cohort.samples[:3]).tolist() == ["a", "b", ""]
    assert cohort.sample_sheet.roles(cohort.samples[:3]).tolist() == ["normal", "tumour", ""]
    unlisted, absent = cohort.report.warnings
    assert "10 samples have no row" in unlisted and "S99" in absent
    assert cohort.digest == bard.read(path, sample_sheet=frame.assign(age=3)).digest != bard.read(path).digest
    sexes = bard.fit(cohort, bard.Settings(sexes={"S1": "male"})).quality()["sex"]
    assert sexes[:3].tolist() == ["female", "male", "unknown"]


def test_the_sheet_follows_a_store_as_it_grows(tmp_path):
    first = write_cohort(tmp_path / "a.tsv")
    second = write_cohort(tmp_path / "b.tsv", [f"T{k}" for k in range(12)])
    (tmp_path / "a.csv").write_text("id,batch\nS0,one\nT0,two\n")
    store = tmp_path / "c.zarr"
    assert main(["store", str(first), "--sample-sheet", str(tmp_path / "a.csv"), "--out", str(store)]) == 0
    bard.store(second, store, add=True, sample_sheet=pd.DataFrame({"id": ["T1"], "batch": ["two"], "age": [4]}))
    sheet = bard.read(store).sample_sheet
    assert sheet.batches(["S0", "T0", "T1"]).tolist() == ["one", "two", "two"]
    np.testing.assert_array_equal(sheet.numbers("age", ["S0", "T1"]), [np.nan, 4])
    assert bard.store(store, tmp_path / "copy.zarr").sample_sheet == sheet


def test_a_corrected_sheet_outranks_that_of_an_earlier_run(tmp_path):
    start = [str(write_cohort(tmp_path / "lrr.tsv"))]
    for sex in ("male", "female"):
        (tmp_path / "sheet.csv").write_text(f"id,sex\nS0,{sex}\n")
        assert main(["call", *start, "--sample-sheet", str(tmp_path / "sheet.csv"), "--out", str(tmp_path / sex)]) == 0
        assert pd.read_csv(tmp_path / sex / "quality.tsv", sep="\t")["sex"][0] == sex
        start = ["--settings", str(tmp_path / sex / "run.json")]


def test_stored_sheets_open_and_a_damaged_one_is_refused():
    run = read_run(STORED / "run_v3.json")
    assert run.sample_sheet.batches(["S0", "S3"]).tolist() == ["a", "b"]
    assert (run.question.trait, run.question.covariates, run.filter.groups) == ("age", ("batch",), (("batch", "a"),))
    assert parse_run(run.to_json(), "again") == run
    assert read_run(STORED / "run_v2.json").sample_sheet is None
    assert bard.read(STORED / "store_v2.zarr").sample_sheet.batches(["Bo"]).tolist() == ["b"]
    damaged = json.loads(run.to_json())
    damaged["sample_sheet"]["ids"].pop()
    with pytest.raises(bard.BardError, match="sample sheet"):
        parse_run(json.dumps(damaged).encode(), "run.json")
