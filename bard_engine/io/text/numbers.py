"""Text cells as numbers and positions, however they are spelt."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bard_engine.data.import_report import ImportReport
from bard_engine.errors import BardError
from bard_engine.settings import FLAG

NO_POSITION = -1
_FRACTIONS_JUDGED = 5000
# Lower ones may as well be megabases.
_LOWEST_MIDPOINT = 300
_LONGEST_CHROMOSOME = 10**10
MISSING = frozenset(
    {"", ".", "-", "--", "---", "?", "na", "n/a", "n.a.", "<na>", "nan", "-nan", "null", "none", "\\n", "\u2013"}
    | {"\u2014", "#n/a", "#na", "#nv", "#num!", "#div/0!", "#value!", "-nan(ind)", "-1.#ind", "1.#qnan"}
    # Not-a-number as .NET, and so GenomeStudio, writes it in other languages.
    | {"n. def.", "neun", "non numérique", "非数字"}
    # What scanners and spreadsheets write for a measurement that failed.
    | {"error", "err", "#error", "err:502", "err:503", "1.#ind", "nan%"}
    | {"fail", "failed", "invalid", "undefined", "missing", "masked", "flagged", "saturated", "n.d.", "n/d"}
    | {"no data", "nodata", "no call", "nocall", "nd", "nc"}
)
_NUMBER = r"[+-]?(([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[+-]?[0-9]+)?|inf|infinity)"
# A spreadsheet's error in any language, such as #REF! or #WERT!.
_FORMULA_ERROR = r"^#[^ ]{1,15}[!?]$"
_RESPELLINGS = {"\u2212": "-", "\u2013": "-", "∞": "inf", "1.#inf": "inf"}
_GROUPED = "^[0-9]{1,3}([,.' \u00a0\u202f\u2019][0-9]{3})+$"
_SPACED = "^[0-9]{1,3}([' \u00a0\u202f\u2019][0-9]{3})+([.,][0-9]+)?$"
_is_plain_number = re.compile(_NUMBER).fullmatch

# Names the cell at an index of a flat array, for messages.
Locate = Callable[[int], str]


class NotANumber(BardError):
    """A cell among the measurements cannot be read."""


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING or (cell[0] == "#" and bool(re.match(_FORMULA_ERROR, cell)))


def is_number(cell: str) -> bool:
    cell = cell.lower()
    if _is_plain_number(cell):
        return True
    for odd, plain in _RESPELLINGS.items():
        cell = cell.replace(odd, plain)
    return bool(_is_plain_number(cell) or re.match(_GROUPED, cell) or re.match(_SPACED, cell))


def is_whole(cell: str) -> bool:
    return cell.isascii() and cell.isdigit() and len(cell) < 19


def is_fraction(cell: str) -> bool:
    return ("." in cell or "," in cell) and is_number(cell)


def loose_number(cell: str) -> float:
    try:
        number = float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return math.nan
    return number if math.isfinite(number) else math.nan


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that most of the fractions use, or None where there are none."""
    fractions, hundreds = [], 0
    for cell in cells:
        if cell.isdigit():
            hundreds += len(cell) == 3
        elif is_fraction(cell):
            fractions.append(cell)
            if len(fractions) == _FRACTIONS_JUDGED:
                break
    # Among counts such as 987, the comma of 1,314 parts the thousands.
    if hundreds and fractions and all(re.fullmatch("[1-9][0-9]{0,2}(,[0-9]{3})+", cell) for cell in fractions):
        return "."
    commas = ["," in cell for cell in fractions]
    return None if not commas else "," if 2 * sum(commas) > len(commas) else "."


def _without_missing(cells: pa.Array) -> pa.Array:
    cells = pc.utf8_lower(pc.utf8_trim_whitespace(cells))
    return pc.if_else(pc.is_in(cells, pa.array(sorted(MISSING), cells.type)), None, cells)


def _first_mismatch(cells: pa.Array, pattern: str) -> int:
    return int(pc.index(pc.match_substring_regex(cells, f"^({pattern})$"), False).as_py())


def as_float32(values: np.ndarray | pa.Tensor) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.asarray(values, dtype=np.float32, order="C")


def parse_numbers(cells: pa.Array, decimal: str, locate: Locate) -> np.ndarray:
    """Float32 with NaN for missing; anything else that is not a number is refused."""
    tidy = _without_missing(cells)
    if decimal == ".":
        try:
            return as_float32(tidy.cast(pa.float64()).to_numpy(zero_copy_only=False))
        except pa.ArrowInvalid:
            pass
    tidy = pc.if_else(pc.match_substring_regex(tidy, _FORMULA_ERROR), None, tidy)
    for odd, plain in _RESPELLINGS.items():
        tidy = pc.replace_substring(tidy, odd, plain)
    tidy = pc.if_else(pc.match_substring_regex(tidy, _SPACED), pc.replace_substring_regex(tidy, "[^0-9.,]", ""), tidy)
    if (bad := _first_mismatch(tidy, _NUMBER.replace("[.,]", f"[{decimal}]"))) >= 0:
        cell = cells[bad].as_py().strip()
        if is_number(cell):
            raise NotANumber(
                f"{locate(bad)} holds {cell[:40]!r}, but the decimal mark is taken to be {decimal!r}. "
                f"Use one mark throughout and no thousands separators, or set {FLAG.decimal}."
            )
        raise NotANumber(
            f"{locate(bad)} holds {cell[:40]!r}, which is not a number. Correct it, write NA for a missing value, "
            f"or name the signal columns with {FLAG.value_columns}."
        )
    return as_float32(pc.replace_substring(tidy, ",", ".").cast(pa.float64()).to_numpy(zero_copy_only=False))


def parse_scaled_positions(cells: pa.Array, bases_per_unit: int, locate: Locate) -> np.ndarray:
    """Int64 base pairs from kilobases or megabases, with either decimal mark; missing is NO_POSITION."""
    tidy = _without_missing(cells)
    if (bad := _first_mismatch(tidy, r"[0-9]{0,9}[.,]?[0-9]{1,20}(e[+-]?0?[0-6])?")) >= 0:
        raise BardError(
            f"{locate(bad)} holds {cells[bad].as_py()[:40]!r}, which is not a position in the unit of its heading. "
            f"Write it without thousands separators, or name the right column with {FLAG.pos_column}."
        )
    numbers = pc.replace_substring(tidy, ",", ".").cast(pa.float64()).to_numpy(zero_copy_only=False)
    bases = np.rint(numbers * bases_per_unit)
    if (too_far := bases > _LONGEST_CHROMOSOME).any():
        raise BardError(
            f"{locate(int(too_far.argmax()))} lies beyond the end of any chromosome in the unit of its heading. "
            "If the positions are base pairs, take the unit out of the heading."
        )
    return np.where(np.isnan(bases), NO_POSITION, bases).astype(np.int64)


def parse_positions(cells: pa.Array, decimal: str, locate: Locate, report: ImportReport | None = None) -> np.ndarray:
    """Int64 base pairs, from 1200000, 1,200,000, 1200000.0 or R's 1.2e+06; missing is NO_POSITION.

    The midpoint of a probe may lie between two bases. It is rounded up, with a note in `report`.
    """
    try:
        return np.asarray(cells.cast(pa.int64()).fill_null(NO_POSITION))
    except pa.ArrowInvalid:
        tidy = _without_missing(cells)
    grouped = pc.match_substring_regex(tidy, _GROUPED)
    if not pc.any(pc.match_substring_regex(tidy, f"[{decimal}].*[{decimal}]")).as_py():
        marked = pc.match_substring(tidy, decimal)
        if pc.any(marked).as_py() and _first_mismatch(tidy, f"[0-9]{{1,3}}([{decimal}]000)?") < 0:
            # No array lies wholly within its first thousand bases.
            if report is not None:
                report.warn(f"In positions such as 100{decimal}000, the mark was taken to part the thousands.")
        else:
            # Here 1.234 is a fraction, perhaps of megabases.
            grouped = pc.and_not(grouped, marked)
    tidy = pc.if_else(grouped, pc.replace_substring_regex(tidy, "[^0-9]", ""), pc.replace_substring(tidy, ",", "."))
    if (bad := _first_mismatch(tidy, _NUMBER)) < 0:
        numbers = tidy.cast(pa.float64()).fill_null(NO_POSITION).to_numpy().clip(-1e16, 1e16)
        halves = (numbers - np.floor(numbers) == 0.5) & (numbers > _LOWEST_MIDPOINT)
        wrong = ((numbers != np.floor(numbers)) & ~halves) | (np.abs(numbers) > 1e15)
        if not wrong.any():
            if report is not None and halves.any():
                report.note("Positions that end in .5, as midpoints do, were rounded up.")
            return np.ceil(numbers).astype(np.int64)
        bad = int(wrong.argmax())
    raise BardError(
        f"{locate(bad)} holds {cells[bad].as_py()[:40]!r}, which is not a position. Give whole base pairs, "
        "head the column with its unit, as in 'Position (Mb)', "
        f"or name the right column with {FLAG.pos_column} or {FLAG.end_column}."
    )


# ----------------------------------------------------------------------------------------------------------------------
# Counts such as 5.440 or 5,440, whose mark parts the thousands and is no decimal mark.


OTHER_MARK = {".": ",", ",": "."}
# For each mark, whether it parts the thousands of a number.
_IS_GROUPED_BY = {
    mark: re.compile(f"[1-9][0-9]{{0,2}}([{mark}][0-9]{{3}})+([{other}][0-9]+)?").fullmatch
    for mark, other in OTHER_MARK.items()
}


class Thousands(NamedTuple):
    """A mark that stands only where it could part the thousands, and the columns in which it is to be passed over.

    It `is_certain` where a number has a second mark, or a column has it beside whole numbers, as in 5.440 and 750.
    """

    mark: str
    columns: frozenset[int]
    is_certain: bool

    def removed_from_row(self, row: list[str]) -> list[str]:
        is_grouped = _IS_GROUPED_BY[self.mark]
        return [
            cell.replace(self.mark, "") if j in self.columns and is_grouped(cell) else cell
            for j, cell in enumerate(row)
        ]


def find_thousands(rows: list[list[str]]) -> Thousands | None:
    """The likelier mark, if either could part the thousands in these rows."""
    found = [thousands for mark in OTHER_MARK if (thousands := _with_mark(rows, mark))]
    return max(found, key=lambda thousands: thousands.is_certain, default=None)


def _with_mark(rows: list[list[str]], mark: str) -> Thousands | None:
    is_grouped = _IS_GROUPED_BY[mark]
    grouped: set[int] = set()
    with_both_marks: set[int] = set()
    is_certain = False
    for row in rows:
        for j, cell in enumerate(row):
            if mark in cell and is_grouped(cell):
                grouped.add(j)
                is_certain |= cell.count(mark) > 1
                if OTHER_MARK[mark] in cell:
                    with_both_marks.add(j)
            elif mark in cell and is_number(cell):
                return None
    if not grouped:
        return None
    width = min(map(len, rows))
    others = (j for row in rows for j, cell in enumerate(row) if OTHER_MARK[mark] in cell and is_fraction(cell))
    # Among log ratios such as 0.25, a stray 1,234 is no count.
    columns = frozenset(range(width)).difference(set(others) - with_both_marks)
    is_certain |= any(row[j].isdigit() and len(row[j]) in (2, 3) for j in grouped & columns for row in rows)
    return Thousands(mark, columns, is_certain or bool(with_both_marks))


# ----------------------------------------------------------------------------------------------------------------------
# Single numbers as people type them in a sheet, respelt as Python reads them.


_ACCOUNTING_MINUS = re.compile(r"\((?P<bracketed>[0-9.,]+)\)|(?P<trailing>[0-9.,]+)-")


def as_number(cell: str) -> str | None:
    """The cell with plain digits and its sign in front, but with its own marks; None if it is no finite number."""
    text = re.sub(r"(?<=[0-9])[ '\u2019](?=[0-9]{3})", "", unicodedata.normalize("NFKC", cell).replace("\u2212", "-"))
    if negative := _ACCOUNTING_MINUS.fullmatch(text):
        text = f"-{negative['bracketed'] or negative['trailing']}"
    is_grouped = any(is_grouped_by(text.lstrip("+-")) for is_grouped_by in _IS_GROUPED_BY.values())
    return text if is_grouped or (_is_plain_number(text.lower()) and "inf" not in text.lower()) else None


def shown_mark(cells: Iterable[str]) -> str:
    """The one decimal mark that these cells prove, as 0,25 and 1,234.5 do and 1,234 does not; or an empty string."""
    marks = {_own_mark(number) for number in filter(None, map(as_number, set(cells)))} - {""}
    return marks.pop() if len(marks) == 1 else ""


def _own_mark(number: str) -> str:
    for mark, is_grouped_by in _IS_GROUPED_BY.items():
        if is_grouped_by(number.lstrip("+-")):
            return OTHER_MARK[mark] if number.count(".") + number.count(",") > 1 else ""
    return next((mark for mark in OTHER_MARK if mark in number), "")


def respelt(number: str, usual_mark: str) -> str:
    """With a decimal point and no groups. Where nothing shows the mark, 1.234 is a fraction and 1,234 is kept."""
    mark = _own_mark(number) or usual_mark
    if mark == ",":
        return number.replace(".", "").replace(",", ".")
    return number.replace(",", "") if mark == "." else number
