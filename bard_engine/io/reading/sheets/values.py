"""The cells of a sample sheet in one spelling: missing values, numbers, sexes and roles."""

from __future__ import annotations

from bard_engine.data.import_report import ImportReport, listing
from bard_engine.data.sample_sheet import MEANINGS
from bard_engine.io.reading.family_ids import SEXES, UNKNOWN_SEX
from bard_engine.io.reading.sheets.numbers import as_number, decimal_mark, respelt
from bard_engine.io.tables.cells import is_missing, is_number, loose_number
from bard_engine.io.tables.vocabulary import plain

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
    mark = decimal_mark(numbers) or sheet_mark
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
