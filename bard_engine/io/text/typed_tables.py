"""Tables whose cells carry their own types: Parquet files, DataFrames and workbooks."""

from __future__ import annotations

import contextlib
import datetime
import io
import itertools
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet
import python_calamine

from bard_engine.data.import_report import listing
from bard_engine.errors import BardError
from bard_engine.io.text.context import Context, NoSignal
from bard_engine.io.text.header import HEAD_ROWS, Header, Row, body_start, find_header
from bard_engine.io.text.headings import role_of
from bard_engine.io.text.numbers import as_float32, parse_numbers
from bard_engine.io.text.sources import Source
from bard_engine.io.text.table import Chunk, Selection, Table

_CELLS_PER_BATCH = 4_000_000
_PARQUET_BUFFER = 1 << 14


class ArrowTable(Table):
    def __init__(
        self, name: str, context: Context, names: Row, length: int, batches: Callable[[int], Iterable[pa.RecordBatch]]
    ) -> None:
        context.check_columns(name, len(names))
        self.batches = batches
        self.length = length
        first = itertools.islice(batches(max(5, min(HEAD_ROWS, 20_000 // max(len(names), 1)))), 1)
        head = [row for batch in first for row in _text_rows(batch)]
        super().__init__(name, context, Header(names, 0, len(names)), head, [])

    def count_rows(self, done: int) -> int:
        return self.length

    def rows(self) -> Iterator[tuple[int, Row]]:
        return enumerate((row for batch in self._all_batches() for row in _text_rows(batch)), 1)

    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        done = 0
        for batch in self._all_batches():
            yield self._typed_chunk(batch, selection, done)
            done += len(batch)
            self.context.advance(done / max(self.length, 1), f"Reading {self.name}")

    def _all_batches(self) -> Iterable[pa.RecordBatch]:
        return self.batches(max(1000, _CELLS_PER_BATCH // max(self.width, 1)))

    def _typed_chunk(self, batch: pa.RecordBatch, selection: Selection, done: int) -> Chunk:
        def locate(j: int) -> Callable[[int], str]:
            return lambda i: f"{self.name}, row {done + i + 1}, column {self.labels[j]!r}"

        values = np.empty((len(batch), len(selection.values)), np.float32)
        for k, j in enumerate(selection.values):
            column = batch.column(j)
            if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
                values[:, k] = as_float32(column.to_numpy(zero_copy_only=False))
            else:
                cells = _text(column)
                values[:, k] = parse_numbers(cells, self.learn_decimal(cells[:HEAD_ROWS].to_pylist()), locate(j))
        positions = {j: self.positions(j, _text(batch.column(j)), ".", locate(j)) for j in selection.positions}
        return Chunk({j: _text(batch.column(j)) for j in selection.text}, positions, values)


def _text(column: pa.Array) -> pa.Array:
    try:
        return pc.utf8_trim_whitespace(column.cast(pa.string())).fill_null("")
    except pa.ArrowException:
        return pa.array(["" if cell is None else str(cell) for cell in column.to_pylist()], pa.string())


def _text_rows(batch: pa.RecordBatch) -> list[Row]:
    columns = [_text(column).to_pylist() for column in batch.columns]
    return [[cell or "NA" for cell in row] for row in zip(*columns, strict=True)]


def parquet_table(source: Source, data: bytes | None, context: Context) -> ArrowTable:
    """Without its `data`, the file is read from the disk as it is needed."""

    @contextlib.contextmanager
    def opened() -> Iterator[pyarrow.parquet.ParquetFile]:
        try:
            if data is not None:
                yield pyarrow.parquet.ParquetFile(pa.BufferReader(data))
            else:
                with source.open_raw() as raw:
                    yield pyarrow.parquet.ParquetFile(raw, buffer_size=_PARQUET_BUFFER, pre_buffer=False)
        except (pa.ArrowException, OSError) as error:
            raise _damaged_parquet(source.name, error) from None

    def batches(size: int) -> Iterator[pa.RecordBatch]:
        with opened() as file:
            yield from file.iter_batches(size, use_threads=data is not None)

    with opened() as file:
        stored, titles = file.metadata, file.schema_arrow.names
    context.check_bytes(source.name, sum(stored.row_group(i).total_byte_size for i in range(stored.num_row_groups)))
    context.bytes_read += source.size
    names = ["" if title == "__index_level_0__" else title.strip() for title in titles]
    return ArrowTable(source.name, context, names, stored.num_rows, batches)


def _damaged_parquet(name: str, error: Exception) -> BardError:
    return BardError(f"{name} is a damaged Parquet file ({str(error).strip()[:120]}). Copy or write it again.")


def frame_table(name: str, frame: pd.DataFrame, context: Context) -> ArrowTable:
    """A DataFrame's columns, after those levels of its index that are more than row numbers."""
    levels = [frame.index.get_level_values(k) for k in range(frame.index.nlevels)]
    named = [(str(level.name or ""), level) for level in levels]
    columns: list[tuple[str, Any]] = [
        (title if role_of(title) else "", level)
        for title, level in named
        if role_of(title) or not pd.api.types.is_numeric_dtype(level)
    ]
    columns += [(str(title).strip(), frame.iloc[:, j]) for j, title in enumerate(frame.columns)]
    names = [title for title, _ in columns]
    whole = pa.RecordBatch.from_arrays([_arrow_column(column) for _, column in columns], names=names)
    return ArrowTable(
        name, context, names, len(frame), lambda size: (whole.slice(i, size) for i in range(0, len(whole), size))
    )


def _arrow_column(column: pd.Series | pd.Index) -> pa.Array:
    try:
        array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        array = pa.array(column.astype(str), from_pandas=True)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


# ----------------------------------------------------------------------------------------------------------------------
# Excel and OpenDocument workbooks.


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
