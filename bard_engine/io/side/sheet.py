"""From a file or a DataFrame to a `SampleSheet`, and what it adds to the settings."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import ImportReport, counted, listing
from bard_engine.data.sample_sheet import MEANINGS, SampleSheet
from bard_engine.errors import BardError
from bard_engine.io.side.family_ids import SEXES, UNKNOWN_SEX
from bard_engine.io.side.rows import Rows, side_rows
from bard_engine.io.side.sheet_layout import find_layout
from bard_engine.io.text.headings import plain
from bard_engine.io.text.numbers import as_number, is_missing, is_number, loose_number, respelt, shown_mark
from bard_engine.io.text.sources import Inputs


def read_sample_sheet(
    source: Inputs | pd.DataFrame, *, samples: Sequence[str], report: ImportReport, encoding: str | None = None
) -> SampleSheet:
    """Read any table with a row per sample. The `samples` of the data tell which column holds the ids."""
    if isinstance(source, pd.DataFrame):
        tables = [("the sample sheet", _frame_rows(source))]
    else:
        tables = side_rows(source, encoding, report)
    return functools.reduce(SampleSheet.updated, (_sheet(name, rows, samples, report) for name, rows in tables))


def with_sheet(cohort: Cohort, source: Inputs | pd.DataFrame, encoding: str | None, report: ImportReport) -> Cohort:
    """The cohort with this sheet in place of its own. The ids that do not match are reported, both ways."""
    sheet = read_sample_sheet(source, samples=cohort.samples, encoding=encoding, report=report)
    for sentence in sheet.mismatches(cohort.samples):
        report.warn(sentence)
    return replace(cohort, sample_sheet=sheet)


def _frame_rows(frame: pd.DataFrame) -> Rows:
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    # One missing value turns a column of whole numbers into floats.
    cells = frame.convert_dtypes().astype("string").fillna("").to_numpy().tolist()
    rows = [[str(cell).strip() for cell in row] for row in (frame.columns, *cells)]
    return [(number, row) for number, row in enumerate(rows, 1) if any(row)]


def _sheet(name: str, rows: Rows, samples: Sequence[str], report: ImportReport) -> SampleSheet:
    layout = find_layout(name, rows, set(samples) - {""}, report)
    rows_of_id = defaultdict(list)
    for row, sample in enumerate(layout.ids):
        rows_of_id[sample].append(row)
    if unnamed := rows_of_id.pop("", None):
        report.warn(f"Passed over in {name}: {counted(len(unnamed), 'row')} without an id.")
    kept = sorted(row for own in rows_of_id.values() for row in own)
    mark = shown_mark(cell for cells in layout.columns.values() for cell in cells)
    columns = {}
    conflicts = []
    for heading, cells in layout.columns.items():
        tidy = dict(
            zip(kept, tidied(heading, [cells[row] for row in kept], layout.is_plink, mark, report), strict=True)
        )
        values = {sample: {tidy[row] for row in own} - {""} for sample, own in rows_of_id.items()}
        conflicts += [f"{heading} of {sample}" for sample, given in values.items() if len(given) > 1]
        columns[heading] = tuple(min(given) if len(given) == 1 else "" for given in values.values())
    if conflicts:
        report.warn(
            f"{name} has several rows for one id. Where they differ, the value is missing: {listing(conflicts)}."
        )
    if not columns:
        raise BardError(f"{name} holds only ids. Add a column, such as a batch or a trait.")
    return SampleSheet(name, tuple(rows_of_id), tuple(columns), tuple(columns.values()))


# ----------------------------------------------------------------------------------------------------------------------
# The cells of a sample sheet in one spelling: missing values, numbers, sexes and roles.


# Among words, "none", "failed" or "NC" may well be values. Among numbers, every spelling of the data files counts.
_MISSING_AMONG_WORDS = {"", ".", "-", "--", "?", "na", "n/a", "n.a.", "<na>", "nan", "null", "\\n", "\u2013", "\u2014"}
_PLINK_MISSING = -9
_PLINK_IDS = ("fid", "iid", "father", "mother", "pat", "mat")
_ROLES = {"tumour": "tumour", "tumor": "tumour", "t": "tumour", "normal": "normal", "n": "normal"}


def tidied(heading: str, cells: list[str], is_plink: bool, sheet_mark: str, report: ImportReport) -> list[str]:
    """One column, with empty cells for its missing values. `sheet_mark` is the whole sheet's decimal mark."""
    cells = ["" if _is_blank(cell) else cell for cell in cells]
    if heading.casefold() in MEANINGS["sex"]:
        return _sexes(heading, cells, is_plink, report)
    if heading.casefold() in MEANINGS["role"]:
        return _roles(heading, cells, report)
    filled = {cell for cell in cells if not is_missing(cell)}
    numbers = {cell: number for cell in filled if (number := as_number(cell))}
    if 2 * len(numbers) <= len(filled) or (is_plink and plain(heading) in _PLINK_IDS):
        return cells
    mark = shown_mark(numbers) or sheet_mark
    spelling = {cell: respelt(number, mark) for cell, number in numbers.items()}
    if unclear := sorted(number for number in spelling.values() if "," in number):
        report.warn(
            f"In the column {heading}, the comma of {unclear[0]} may mark decimals or thousands, so it was kept as "
            "text. To use the column as numbers, write them without commas."
        )
        return cells
    cells = [spelling.get(cell, cell) if cell in filled else "" for cell in cells]
    return _without_missing_codes(heading, cells, is_plink, report)


def _is_blank(cell: str) -> bool:
    return cell.lower() in _MISSING_AMONG_WORDS or (cell.startswith("#") and is_missing(cell))


def _without_missing_codes(heading: str, cells: list[str], is_plink: bool, report: ImportReport) -> list[str]:
    """PLINK writes -9 for a missing value, and also 0 where 1 is a control and 2 a case."""
    values = {cell: loose_number(cell) for cell in set(cells) - {""}}
    others = set(values.values()) - {_PLINK_MISSING}
    codes = {_PLINK_MISSING} if is_plink or others <= {0, 1, 2} else set()
    if is_plink and others == {0, 1, 2} and plain(heading).startswith(("pheno", "status", "aff", "case")):
        codes.add(0)
    if found := sorted(codes.intersection(values.values())):
        report.note(
            f"In the column {heading}, {' and '.join(map(str, map(int, found)))} stood for missing, as in PLINK."
        )
    elif _PLINK_MISSING in values.values() and not any(value < 0 for value in others):
        report.warn(f"In the column {heading}, -9 was read as a number. If it means missing, write NA.")
    return ["" if values.get(cell) in codes else cell for cell in cells]


def _sexes(heading: str, cells: list[str], is_plink: bool, report: ImportReport) -> list[str]:
    codes = [cell.removesuffix(".0") if is_number(cell) else plain(cell) for cell in cells]
    if set(codes) - {""} == {"0", "1"} and not is_plink:
        report.warn(f"The column {heading} has 0 and 1, which do not say who is male. Write male and female.")
        return cells
    if odd := [cell for cell, code in zip(cells, codes, strict=True) if code not in (*SEXES, *UNKNOWN_SEX, "")]:
        report.warn(f"In the column {heading}, these sexes were not understood: {listing(dict.fromkeys(odd))}.")
    return ["" if code in UNKNOWN_SEX else SEXES.get(code, cell) for cell, code in zip(cells, codes, strict=True)]


def _roles(heading: str, cells: list[str], report: ImportReport) -> list[str]:
    if odd := [cell for cell in dict.fromkeys(cells) if cell and plain(cell) not in _ROLES]:
        report.warn(f"In the column {heading}, these are neither tumour nor normal, and give no role: {listing(odd)}.")
    return [_ROLES.get(plain(cell), cell) for cell in cells]
