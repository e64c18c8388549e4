"""The rows of the small tables that go with a cohort, decoded as the data are. Unlike those, they may be ragged."""

from __future__ import annotations

import itertools
import re
import warnings
from collections.abc import Iterator

from bard_engine.data.import_report import ImportReport
from bard_engine.errors import BardError
from bard_engine.io.text.context import Context
from bard_engine.io.text.decoding import SPACES, find_separator, leaves_quote_open, line_blocks, split_line
from bard_engine.io.text.header import Row, is_comment
from bard_engine.io.text.opening import is_text, open_table
from bard_engine.io.text.sources import Inputs, Source, gather
from bard_engine.settings.reading import ReadOptions

Rows = list[tuple[int, Row]]

_MOST_LINES = 10_000_000
# All that is wanted comes first in a line; the genotypes of a .ped make it megabytes long.
_LINE_START = 20_000
# A remark in a spreadsheet's cell is seldom longer.
_MOST_LINES_IN_CELL = 20
_GROUPED_LOCUS = re.compile(r"[\w.]+:[0-9,]*[0-9]-[0-9,]*[0-9](\s|$)")


def side_rows(source: Inputs, encoding: str | None, report: ImportReport | None) -> list[tuple[str, Rows]]:
    """Each file's name, and its rows that are not empty with their numbers."""
    context = Context(ReadOptions(encoding=encoding))
    try:
        with context.open_files:
            tables = [(file.name, list(_rows(file, context))) for file in gather(source, context)]
    except MemoryError:
        raise BardError("The table does not fit in memory. Give only the rows that are needed.") from None
    for message in context.report.warnings:
        warn(report, f"In {tables[0][0]}: {message}")
    return tables


def warn(report: ImportReport | None, message: str) -> None:
    if report is None:
        warnings.warn(message, stacklevel=4)
    else:
        report.warn(message)


def _rawcnv_line(line: str) -> str:
    """As PennCNV wrote it, whichever separator a spreadsheet has since put for its spaces or its commas."""
    line = re.sub(r'["\t;|]|,+\s*$|,+(?=[a-z]+=)', " ", line)
    return re.sub(r",?\b(state[1-6])[\s,]+(cn=[0-9]+),*", r" \1,\2 ", line)


def _rows(file: Source, context: Context) -> Iterator[tuple[int, Row]]:
    if not is_text(file):
        table = open_table(file, context)
        top = [line.split("\t") for line in table.preamble] or [table.header] * table.has_header
        yield from ((number, row) for number, row in (*enumerate(top, 1), *table.rows()) if any(row))
        return
    totals = itertools.accumulate(block.count(b"\n") for block, _ in line_blocks(file, context))
    if any(total > _MOST_LINES for total in totals):
        raise BardError(f"{file.name} has over {_MOST_LINES:,} lines. Give only the rows that are needed.")
    lines = [line[:_LINE_START] for block, _ in line_blocks(file, context) for line in block.decode().split("\n")[:-1]]
    data = [line for line in lines[:10_000] if line.strip() and not is_comment(line)][:200]
    separator = find_separator(data) if data else "\t"
    # The commas of chr1:1,001-2,000, and of PennCNV's lengths and states, part no cells.
    if any("numsnp=" in line for line in data):
        separator, lines = SPACES, list(map(_rawcnv_line, lines))
    elif separator == "," and all(_GROUPED_LOCUS.match(line) for line in data[len(data) // 2 :]):
        separator = SPACES
    for number, line in _whole_lines(lines, separator):
        if any(row := split_line(line, separator)):
            yield number, row


def _whole_lines(lines: list[str], separator: str) -> Iterator[tuple[int, str]]:
    """Numbered lines, joined where a quoted cell holds a line break. A quote that is never closed joins nothing."""
    start = 0
    while start < len(lines):
        last = start
        if separator != SPACES and leaves_quote_open(lines[start], separator):
            later = range(start + 1, min(start + _MOST_LINES_IN_CELL, len(lines)))
            closing = next((k for k in later if lines[k].count('"') % 2), start)
            last = start if leaves_quote_open(lines[closing], separator) else closing
        yield start + 1, " ".join(lines[start : last + 1])
        start = last + 1
