"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import datetime
import io
import itertools
import re
import zipfile
import zlib
from collections.abc import Iterator

import python_calamine

from bard_engine.data.import_report import listing
from bard_engine.errors import BardError
from bard_engine.io.tables.context import Context, NoSignal
from bard_engine.io.tables.header import HEAD_ROWS, Row, body_start, find_header
from bard_engine.io.tables.table import Table

_CELL_ADDRESS = re.compile(rb' r="([A-Z]{1,3})([0-9]{1,7})"')
_MAX_EMPTY_CELLS = 50_000_000


def _cell_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e18:
        return str(int(cell))
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ").removesuffix(" 00:00:00")
    return "" if cell is None else str(cell).strip()


class SheetTable(Table):
    """The sheet of a workbook that holds the most cells."""

    def __init__(self, name: str, data: bytes, context: Context) -> None:
        try:
            _check_extent(name, data, context)
            book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
            sheets = [book.get_sheet_by_name(title) for title in book.sheet_names]
        except (python_calamine.CalamineError, zipfile.BadZipFile, zlib.error) as error:
            raise NoSignal(f"{name} cannot be read as a workbook ({error}). Save it as xlsx or CSV.") from None
        filled = [sheet for sheet in sheets if sheet.start is not None]
        if not filled:
            raise NoSignal(f"{name} is empty. Give a table with one row per probe.")
        self.sheet = max(filled, key=lambda sheet: sheet.height * sheet.width)
        context.bytes_read += len(data)
        if others := [sheet.name for sheet in filled if sheet is not self.sheet]:
            context.report.warn(
                f"Only the largest sheet of {name}, {self.sheet.name!r}, was read, not {listing(others)}. "
                "To read another, save it as a file of its own."
            )
        self.name, self.context, self.skipped = name, context, 0
        rows = [row for _, row in itertools.islice(self.rows(), 25 * HEAD_ROWS)]
        lines = ["\t".join(row) for row in rows]
        start = min(body_start(lines), len(rows) - 1)
        comment = rows[start - 1] if start and lines[start - 1].startswith("#") else []
        header = find_header(rows[start : start + HEAD_ROWS], comment, context.options.transpose)
        self.skipped = start + header.start
        super().__init__(name, context, header, rows[self.skipped :], lines[: self.skipped])

    def rows(self) -> Iterator[tuple[int, Row]]:
        for number, row in enumerate(self.sheet.iter_rows(), 1):
            if number > self.skipped:
                yield number, [_cell_text(cell) for cell in row]
            if not number % 10_000:
                self.context.advance(number / self.sheet.height, f"Reading {self.name}")


def _check_extent(name: str, data: bytes, context: Context) -> None:
    """The parser allocates a sheet's whole rectangle, so one stray cell in a far corner could exhaust memory."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        context.check_bytes(name, sum(entry.file_size for entry in archive.infolist()))
        for member in filter(re.compile(r"xl/worksheets/[^/]*\.xml").fullmatch, archive.namelist()):
            letters: set[bytes] = set()
            rows = cells = 0
            with archive.open(member) as stream:
                while block := stream.read(1 << 22):
                    if addresses := _CELL_ADDRESS.findall(block):
                        letters.update(column for column, _ in addresses)
                        rows, cells = max(rows, int(addresses[-1][1])), cells + len(addresses)
            columns = max((sum((c - 64) * 26**k for k, c in enumerate(word[::-1])) for word in letters), default=0)
            if rows * columns - cells > _MAX_EMPTY_CELLS:
                raise BardError(
                    f"A sheet of {name} reaches row {rows:,} and column {columns:,} but is mostly empty. "
                    "Delete the stray cells, or save the table as CSV."
                )
