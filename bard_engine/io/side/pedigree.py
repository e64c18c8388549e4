"""Families, from a PLINK `.fam` or `.ped`, or from a table of child, father and mother."""

from __future__ import annotations

from collections.abc import Collection

from bard_engine.data.import_report import ImportReport, listing
from bard_engine.errors import BardError
from bard_engine.io.side.family_ids import SEXES, Columns, Person, as_in_data, unheaded_columns
from bard_engine.io.side.rows import Rows, side_rows, warn
from bard_engine.io.text.header import Row, is_comment
from bard_engine.io.text.headings import plain
from bard_engine.io.text.sources import Inputs

_HEADINGS = {
    "family": "fid family familyid famid fam pedigree pedigreeid ped kindred",
    "sample": """iid child childid offspring offspringid progeny progenyid proband individualid individual ind indiv
        sampleid sample animal animalid calf calfid kid id name""",
    "father": "father fatherid pat patid paternalid paternal dad dadid sire sireid pid",
    "mother": "mother motherid mat matid maternalid maternal mom momid mum dam damid mid",
    "sex": "sex gender",
}


def read_pedigree(
    source: Inputs, *, samples: Collection[str] = (), encoding: str | None = None, report: ImportReport | None = None
) -> list[tuple[str, str, str, str]]:
    """Rows of sample, father, mother and sex ("male" or "female"), with "" for what is unknown.

    `samples` are the ids in the data, which may join the family's id to the person's.
    """
    people: dict[str, tuple[str, str, str, str]] = {}
    for name, rows in side_rows(source, encoding, report):
        for number, person in _people(name, rows, samples, report):
            place = f"{name}, line {number}"
            if person.sample in (person.father, person.mother):
                raise BardError(f"{place} names {person.sample!r} twice, as a child and as its parent. Correct it.")
            described = (person.sample, person.father, person.mother, SEXES.get(person.sex.lower(), ""))
            if people.setdefault(person.sample, described) != described:
                raise BardError(
                    f"{place} describes {person.sample!r} again, and differently. Give each person a unique id; "
                    "if ids are unique only within a family, name the samples FID_IID."
                )
    if selfed := [sample for sample, father, mother, _ in people.values() if father == mother != ""]:
        warn(report, f"One parent is both the father and the mother of {listing(selfed)}, which was read as selfing.")
    return list(people.values())


def _people(name: str, rows: Rows, samples: Collection[str], report: ImportReport | None) -> list[tuple[int, Person]]:
    heading = next((k for k, (_, row) in enumerate(rows[:10]) if _named_columns(row)), -1)
    body = [(number, row) for number, row in rows[heading + 1 :] if not _is_remark(row)]
    if not body:
        raise BardError(f"{name} lists nobody. Give a PLINK .fam or .ped, or a table of child, father and mother.")
    named = _named_columns(rows[heading][1]) if heading >= 0 else None
    columns = named or unheaded_columns([row for _, row in body], samples)
    for number, row in body:
        if len(row) <= max(columns.sample, columns.father, columns.mother) or not row[columns.sample]:
            raise BardError(
                f"{name}, line {number} is {' '.join(row[:6])[:60]!r}. Give a child, its father and its mother."
            )
    written = [columns.of(row) for _, row in body]
    people = as_in_data(written, samples)
    if people != written and report is not None:
        report.note(f"The people of {name} were named by family and id, such as {people[0].sample}.")
    return [(number, person) for (number, _), person in zip(body, people, strict=True)]


def _is_remark(row: Row) -> bool:
    """A comment, or a spreadsheet's row of units or totals."""
    return is_comment(row[0]) or set(row) <= {"", "-"} or (row[0].lower() == "total" and not any(row[1:3]))


def _named_columns(row: Row) -> Columns | None:
    """None unless this row is a header. Under an unknown heading, the child stands just before the parents."""
    names = [plain(cell) for cell in row[:100]]
    found = (next((names.index(word) for word in words.split() if word in names), -1) for words in _HEADINGS.values())
    columns = Columns(*found)
    # People may be called offspring, father and mother, but then their row has PLINK's codes too.
    if min(columns.father, columns.mother) < 0 or any(name.isdigit() for name in names):
        return None
    if columns.sample >= 0:
        return columns
    free = [j for j, name in enumerate(names) if name and j not in columns]
    before = [j for j in free if j < min(columns.father, columns.mother)]
    return columns._replace(sample=before[-1] if before else free[0]) if free else None
