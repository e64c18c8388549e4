"""Tables whose cells carry their own types: Parquet files and DataFrames."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from bard_engine.errors import BardError
from bard_engine.io.tables.cells import as_float32, parse_numbers
from bard_engine.io.tables.context import Context
from bard_engine.io.tables.header import HEAD_ROWS, Header, Row
from bard_engine.io.tables.sources import Source
from bard_engine.io.tables.table import Chunk, Selection, Table
from bard_engine.io.tables.vocabulary import role_of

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
