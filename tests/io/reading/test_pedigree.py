"""Families in each form."""

import pandas as pd
import pytest
from helpers.cohorts import noise, table

from bard_engine.cli import main
from bard_engine.data.import_report import ImportReport
from bard_engine.errors import BardError
from bard_engine.io.reading import Upload, read_pedigree, read_sexes


@pytest.mark.parametrize(
    ("text", "sex"),
    [
        ("F1 offspring father mother 2 -9\nF1 father 0 0 0 1\n", "female"),
        ("F1\toffspring\tfather\tmother\t1\t2\tA A\tC G\nF1\tfather\t0\t0\t0\t1\tA A\tC G\n", "male"),
        ("#FID IID PAT MAT SEX\nF1 offspring father mother 1\nF1 father 0 0 NA\n", "male"),
        ("Trios\nMother;Father;Child\nmother;father;offspring\n;;father\n", ""),
    ],
)
def test_pedigrees(text, sex):
    assert read_pedigree(Upload("a", text.encode())) == [("offspring", "father", "mother", sex), ("father", "", "", "")]


@pytest.mark.parametrize(
    ("text", "message"), [("a,b\n", "line 1"), ("a,a,b\n", "twice"), ("a,b,c\na,b,d\n", "line 2"), ("", "nobody")]
)
def test_bad_pedigrees(text, message):
    with pytest.raises(BardError, match=message):
        read_pedigree(Upload("a", text.encode()))


SAMPLES = ("F1_1", "F1_2", "F1_3", "F2_1", "F2_2", "F2_3")
FORMS = {
    "animals": "Animal,Sire,Dam,Sex,Born\nF1_3,F1_1,F1_2,M,2021\nF2_3,F2_1,F2_2,F,2021\n",
    "shared sire": "Animal,Sire,Dam,Sex,Born\nF1_3,F1_1,F1_2,M,2021\nF2_3,F1_1,F2_2,F,2021\n",
    "unknown heading": "Herd,Tag,Sire,Dam,Sex\nnorth,F1_3,F1_1,F1_2,M\n",
    "units and totals": "Animal,Sire,Dam,Sex,Born\n,,,,-\nF1_3,F1_1,F1_2,M,2021\nTotal,,,,2021\n",
    "no heading": "F1_3,F1_1,F1_2,M,2021\nF2_3,F1_1,F2_2,F,2021\n",
    "ids within families": "F1 1 0 0 1 1\nF1 2 0 0 2 1\nF1 3 1 2 1 2\nF2 1 0 0 1 1\nF2 2 0 0 2 1\nF2 3 1 2 2 2\n",
    "families alike": "FID IID PAT MAT SEX\nF1 3 1 2 1\nF2 3 1 2 1\n",
    "one family": "F1 3 1 2 1 2\n",
    "no family": "F1_1 0 0 1 1\nF1_2 0 0 2 1\nF1_3 F1_1 F1_2 1 2\n",
    "no family or founders": "F1_3 F1_1 F1_2 1 2\n",
    "no phenotype": "F1 F1_1 0 0 1\nF1 F1_3 F1_1 F1_2 1\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_names_the_same_trio(form):
    pedigree = read_pedigree(Upload("a", FORMS[form].encode()), samples=SAMPLES)
    assert ("F1_3", "F1_1", "F1_2", "male") in pedigree
    assert {name for row in pedigree for name in row[:3]} <= {"", *SAMPLES}


def test_ids_that_repeat_between_families():
    file = Upload("a.fam", FORMS["ids within families"].encode())
    assert read_pedigree(file)[-1] == ("F2_3", "F2_1", "F2_2", "female")
    assert read_pedigree(file, samples=["F2-3"])[-1] == ("F2-3", "F2-1", "F2-2", "female")
    with pytest.raises(BardError, match="name the samples FID_IID"):
        read_pedigree(file, samples=["1", "2", "3"])


@pytest.mark.parametrize("form", ["ids within families", "no family"])
def test_sexes_from_those_forms(form):
    sexes = read_sexes(Upload("a.fam", FORMS[form].encode()), samples=SAMPLES)
    assert [sexes[sample] for sample in SAMPLES[:3]] == ["male", "female", "male"]


def test_a_selfed_parent():
    report = ImportReport()
    assert read_pedigree(Upload("a", b"id,father,mother\nb,a,a\n"), report=report) == [("b", "a", "a", "")]
    assert "selfing" in report.warnings[0]


@pytest.mark.parametrize("form", ["animals", "one family"])
def test_the_calfs_loss_is_paternal(form, tmp_path):
    values = noise(400, 12, sigma=0.06)
    values[100:130, [0, 2]] -= 0.5
    table(values, samples=[*SAMPLES, *"abcdef"]).to_csv(tmp_path / "lrr.csv", index=False)
    (tmp_path / "family").write_text(FORMS[form])
    assert (
        main(["call", str(tmp_path / "lrr.csv"), "--pedigree", str(tmp_path / "family"), "--out", str(tmp_path / "o")])
        == 0
    )
    calls = pd.read_csv(tmp_path / "o" / "calls.tsv", sep="\t").set_index("sample")
    assert calls.loc["F1_3", "inheritance"] == "paternal"
