"""Families in each form."""

import pytest

from bard_engine.errors import BardError
from bard_engine.io.reading import Upload, read_pedigree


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
