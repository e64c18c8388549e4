"""Counts such as 5.440 or 5,440, whose mark parts the thousands and is no decimal mark."""

from __future__ import annotations

import re
from typing import NamedTuple

from bard_engine.io.tables.cells import is_fraction, is_number
from bard_engine.io.tables.header import Row

OTHER_MARK = {".": ",", ",": "."}
_GROUPED = {mark: f"^[1-9][0-9]{{0,2}}([{mark}][0-9]{{3}})+([{other}][0-9]+)?$" for mark, other in OTHER_MARK.items()}


class Thousands(NamedTuple):
    """A mark that stands only where it could part the thousands, and the columns in which it is to be passed over.

    It `is_certain` where a number has a second mark, or a column has it beside whole numbers, as in 5.440 and 750.
    """

    mark: str
    columns: frozenset[int]
    is_certain: bool

    def removed_from_row(self, row: Row) -> Row:
        is_grouped = re.compile(_GROUPED[self.mark]).match
        return [
            cell.replace(self.mark, "") if j in self.columns and is_grouped(cell) else cell
            for j, cell in enumerate(row)
        ]


def find_thousands(rows: list[Row]) -> Thousands | None:
    """The likelier mark, if either could part the thousands in these rows."""
    found = [thousands for mark in OTHER_MARK if (thousands := _with_mark(rows, mark))]
    return max(found, key=lambda thousands: thousands.is_certain, default=None)


def _with_mark(rows: list[Row], mark: str) -> Thousands | None:
    is_grouped = re.compile(_GROUPED[mark]).match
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
