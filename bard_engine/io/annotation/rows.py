"""The lines of an annotation file as rows of cells."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator

from bard_engine.io.tables.dialect import split_line
from bard_engine.io.tables.header import Row

HEAD_LINES = 200
_SPELT_NUMBER = re.compile(r"[0-9]+(\.0|(\.[0-9]+)?[eE]\+?[0-9]{1,2})?")


def is_heading(row: Row) -> bool:
    return row[0].startswith(("#", "track", "browser"))


def rows_of(lines: Iterator[str]) -> Iterator[Row]:
    """As published, or as a spreadsheet saves them again."""
    head = list(itertools.islice(lines, HEAD_LINES))
    first = re.search("[,;]", head[-1]) if head and not any("\t" in line for line in head) else None
    separator = first[0] if first else "\t"
    for line in itertools.chain(head, lines):
        # A gene file has millions of lines, and only its last column holds quotes.
        is_bare = line[0] != '"' and '\t"' not in line and " \t" not in line and "\t " not in line
        yield line.split("\t") if is_bare and separator == "\t" else split_line(line, separator)


def position(cell: str) -> int:
    """Also 3.0, and R's 1e+06."""
    if cell.isdigit():
        return int(cell)
    if not is_unsigned(cell) or not (number := float(cell)).is_integer():
        raise ValueError
    return int(number)


def is_unsigned(cell: str) -> bool:
    return cell.isdecimal() or bool(_SPELT_NUMBER.fullmatch(cell))
