"""Families, from a PLINK `.fam` or `.ped`, or from a table of child, father and mother."""

from __future__ import annotations

from bard_engine.data.import_report import ImportReport
from bard_engine.errors import BardError
from bard_engine.io.reading.sample_tables import SEXES
from bard_engine.io.reading.side_rows import side_rows
from bard_engine.io.tables.header import Row, filled_width, is_comment
from bard_engine.io.tables.sources import Inputs
from bard_engine.io.tables.vocabulary import plain

_HEADINGS = {
    "sample": "iid child childid offspring proband individualid individual sampleid sample kid id name",
    "father": "father fatherid pat patid paternalid paternal dad dadid sire sireid pid",
    "mother": "mother motherid mat matid maternalid maternal mom momid mum dam damid mid",
    "sex": "sex gender",
}
_NOBODY = ("", "0", ".", "-", "-9", "na", "n/a", "nan", "unknown", "none")


def read_pedigree(
    source: Inputs, *, encoding: str | None = None, report: ImportReport | None = None
) -> list[tuple[str, str, str, str]]:
    """Rows of sample, father, mother and sex ("male" or "female"), with "" for what is unknown."""
    people: dict[str, tuple[str, str, str, str]] = {}
    for name, rows in side_rows(source, encoding, report):
        heading = next((k for k, (_, row) in enumerate(rows[:10]) if _named_columns(row)), -1)
        body = [(number, row) for number, row in rows[heading + 1 :] if not is_comment(row[0])]
        if not body:
            raise BardError(f"{name} lists nobody. Give a PLINK .fam or .ped, or a table of child, father and mother.")
        is_plink = filled_width(body[0][1]) >= 5
        columns = _named_columns(rows[heading][1]) if heading >= 0 else [is_plink + j for j in range(4)]
        for number, row in body:
            sample, father, mother, sex = (row[j] if 0 <= j < len(row) else "" for j in columns)
            father, mother = ("" if parent.lower() in _NOBODY else parent for parent in (father, mother))
            place = f"{name}, line {number}"
            if len(row) <= max(columns[:3]) or not sample:
                raise BardError(f"{place} is {' '.join(row[:6])[:60]!r}. Give a child, its father and its mother.")
            if sample in (father, mother) or father == mother != "":
                raise BardError(f"{place} names one person twice among {sample!r} and the parents. Correct it.")
            person = (sample, father, mother, SEXES.get(sex.lower(), ""))
            if people.setdefault(sample, person) != person:
                raise BardError(f"{place} describes {sample!r} again, and differently. Give each person a unique id.")
    return list(people.values())


def _named_columns(row: Row) -> list[int]:
    """The columns of sample, father, mother and sex (-1 if absent), if this row is a header."""
    names = [plain(cell) for cell in row[:100]]
    columns = [next((names.index(word) for word in words.split() if word in names), -1) for words in _HEADINGS.values()]
    # People may be called offspring, father and mother, but then their row has PLINK's codes too.
    return columns if min(columns[:3]) >= 0 and not any(name.isdigit() for name in names) else []
