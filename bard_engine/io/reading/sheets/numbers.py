"""Numbers as people and spreadsheets write them, respelt as Python reads them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

_NUMBER = re.compile(r"[+-]?[.,]?[0-9][0-9.,]*([eE][+-]?[0-9]+)?")
_SPACED_THOUSANDS = re.compile(r"(?<=[0-9])[ '\u2019](?=[0-9]{3})")
_ACCOUNTING_MINUS = re.compile(r"\((?P<bracketed>[0-9.,]+)\)|(?P<trailing>[0-9.,]+)-")
# By decimal mark: a number whose thousands are grouped by the other mark.
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]+)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(\.[0-9]{3})+(,[0-9]+)?"),
}


def as_number(cell: str) -> str | None:
    """The cell with plain digits and its sign in front, but with its own marks; None if it is no number."""
    text = _SPACED_THOUSANDS.sub("", unicodedata.normalize("NFKC", cell).replace("\u2212", "-"))
    if negative := _ACCOUNTING_MINUS.fullmatch(text):
        text = f"-{negative['bracketed'] or negative['trailing']}"
    is_grouped = any(pattern.fullmatch(text) for pattern in _GROUPED.values())
    return text if _NUMBER.fullmatch(text) and (is_grouped or text.count(".") + text.count(",") < 2) else None


def decimal_mark(cells: Iterable[str]) -> str:
    """The one mark that these cells show, as 0,25 and 1,234.5 do and 1,234 does not; else an empty string."""
    marks = set()
    for number in filter(None, map(as_number, set(cells))):
        marks |= set(_own_mark(number))
    return marks.pop() if len(marks) == 1 else ""


def _own_mark(number: str) -> str:
    for mark, grouped in _GROUPED.items():
        if grouped.fullmatch(number):
            return mark if number.count(".") + number.count(",") > 1 else ""
    return next((mark for mark in _GROUPED if mark in number), "")


def respelt(number: str, usual_mark: str) -> str:
    """With a decimal point and no groups. Where nothing shows the mark, 1.234 is a fraction and 1,234 is kept."""
    mark = _own_mark(number) or usual_mark
    if mark == ",":
        return number.replace(".", "").replace(",", ".")
    return number.replace(",", "") if mark == "." else number
