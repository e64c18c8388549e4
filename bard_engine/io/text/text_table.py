"""Delimited text. Arrow parses each regular block; a block it cannot take goes row by row."""

from __future__ import annotations

import io
import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from bard_engine.errors import BardError
from bard_engine.io.text.context import Context, NoSignal
from bard_engine.io.text.decoding import SPACES, find_separator, leaves_quote_open, line_blocks, split_line
from bard_engine.io.text.header import HEAD_ROWS, Row, body_start, filled_width, find_header, is_comment
from bard_engine.io.text.numbers import MISSING, as_float32
from bard_engine.io.text.sources import Source
from bard_engine.io.text.table import SUMMARY_LABELS, Chunk, Selection, Table
from bard_engine.settings import FLAG

_MAX_PREAMBLE_LINES = 2_000_000
_MAX_PREAMBLE_BYTES = 256 << 20
_HEADROOM = 40
_HEAD_BYTES = 1 << 20
_MAX_LINES_IN_CELL = 20
_MOST_COLUMNS_OF_FEW_ROWS, _FEW_ROWS = 50_000, 12
# Beyond this, Arrow's cost per column outweighs its speed per cell.
_MAX_ARROW_COLUMNS = 10_000
_SUMMARY_ROW = re.compile(rf'(?im)^"?({"|".join(SUMMARY_LABELS)})\b'.encode())
_MARKUP = re.compile(r'\s*(<!doctype|<html|<\?xml|\{\s*"|\[\s*[\[{])', re.I)
_NULLS = sorted({spelling for word in MISSING for spelling in (word, word.upper(), word.title())} | {"NaN"})


class TextTable(Table):
    row_word = "line"

    def __init__(self, source: Source, context: Context) -> None:
        self.source = source
        lines = _first_lines(source, context)
        start = body_start(lines)
        if start == len(lines):
            cause = "has no data below its comments" if any(map(str.strip, lines)) else "is empty"
            raise NoSignal(f"{source.name} {cause}. Give a table with one row per probe.")
        if _MARKUP.match("".join(lines[start : start + 2])):
            raise NoSignal(f"{source.name} is HTML, XML or JSON, not a table. Export or download the table itself.")
        body = [line for line in lines[start:] if line.strip()]
        _check_width(source.name, body, context)
        self.fraction = 0.0
        self.counted: int | None = None
        self.separator = find_separator([line for line in body if not is_comment(line)] or body)
        numbered = list(self._split(lines[start:], start + 1))
        comment = _heading_comment(lines[:start], self.separator)
        header = find_header([row for _, row in numbered], comment, context.options.transpose)
        self.skipped = numbered[header.start][0] - 1 if header.start < len(numbered) else len(lines)
        head = [row for _, row in numbered[header.start :]]
        super().__init__(source.name, context, header, head, lines[: self.skipped])

    def count_rows(self, done: int) -> int:
        # Where the file promises too many rows, counting its lines is far cheaper than keeping them until then.
        limit = self.context.options.max_probes
        if self.counted is None and done > limit * self.fraction:
            self.counted = -self.skipped
            for block, _ in line_blocks(self.source, _looking_ahead(self.context)):
                self.counted += _count_lines(block) - block.count(b"\n\n")
                if self.counted > limit:
                    break
        return max(done, self.counted or 0)

    def rows(self) -> Iterator[tuple[int, Row]]:
        for number, block in self._blocks():
            yield from self._block_rows(block, number)

    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        self.learn_decimal(row[j] for row in self.head for j in selection.values)
        for (number, block), chunk in prefetched(
            lambda item: self._parsed_by_arrow(item[1], selection), self._blocks()
        ):
            if chunk is not None:
                yield chunk
            else:
                yield from self.converted(self._block_rows(block, number), selection)

    def _blocks(self) -> Iterator[tuple[int, bytes]]:
        """The text below the header, each block with the number of its first line."""
        number = 1
        for block, fraction in line_blocks(self.source, self.context):
            lines, self.fraction = _count_lines(block), fraction
            # Arrow aborts the process if memory runs out mid-parse. This claims addresses only, and fails cleanly.
            np.empty(_HEADROOM * len(block), np.uint8)
            skip = max(0, self.skipped + 1 - number)
            if skip < lines and not block.isspace():
                yield number + skip, block.split(b"\n", skip)[-1] if skip else block
            number += lines
            self.context.advance(fraction, f"Reading {self.name}")

    def _block_rows(self, block: bytes, first: int) -> Iterator[tuple[int, Row]]:
        lines = block.decode().split("\n")
        for number, row in self._split(lines, first):
            line = lines[number - first]
            if self.width == 1 and line == '""':
                # How pandas writes a missing value in a lone column.
                row = ["NA"]
            elif self.separator == SPACES and 0 < len(row) < self.width == line.count(" ") + 1:
                # Single spaces, with nothing between them for a missing value.
                row = [cell.strip('"') for cell in line.split(" ")]
            yield number, row

    def _split(self, lines: list[str], first: int) -> Iterator[tuple[int, Row]]:
        i = 0
        while i < len(lines):
            line, taken = lines[i], 1
            if not line:
                i += 1
                continue
            if leaves_quote_open(line, self.separator):
                following = lines[i + 1 : i + _MAX_LINES_IN_CELL]
                closing = next((k for k, other in enumerate(following) if other.count('"') % 2), None)
                # Two stray quotes must not swallow the whole rows between them.
                if closing is not None and following[0].count(self.separator) != line.count(self.separator):
                    taken = closing + 2
                    line = " ".join(lines[i : i + taken])
            yield first + i, split_line(line, self.separator)
            i += taken

    def _parsed_by_arrow(self, block: bytes, selection: Selection) -> Chunk | None:
        """None where the block has anything irregular, which the row-by-row reading then mends or names."""
        if self.width > _MAX_ARROW_COLUMNS:
            return None
        if _SUMMARY_ROW.search(block, max(0, len(block) - 200 * self.width)):
            return None
        has_quotes = b'"' in block
        if has_quotes and (b'="' in block or b' "' in block) and self.separator != SPACES:
            return None
        if self.separator == SPACES and not has_quotes and (b"  " in block or b"\t" in block or b" \n" in block):
            block = re.sub(rb"[ \t]+", b" ", block).replace(b"\n ", b"\n").replace(b" \n", b"\n").lstrip(b" ")
        try:
            batch = self._arrow_batch(block, selection)
            positions = {j: self.positions(j, batch[str(j)], self.decimal or ".", str) for j in selection.positions}
        except (pa.ArrowInvalid, BardError):
            return None
        # A stray quote makes Arrow swallow line ends.
        if not len(batch) or (has_quotes and len(batch) != _count_lines(block)):
            return None
        numbers = batch.select([str(j) for j in selection.values])
        values = as_float32(numbers.to_tensor(null_to_nan=True) if selection.values else np.empty((len(batch), 0)))
        if self._may_show_thousands(values):
            return None
        text = {j: batch[str(j)] for j in selection.text}
        if b" " in block or not block.isascii() or (self.separator != "\t" and b"\t" in block):
            text = {j: pc.utf8_trim_whitespace(cells) for j, cells in text.items()}
        chunk = Chunk(text, positions, values)
        return None if self._has_padded_rows(chunk, block) else chunk

    def _may_show_thousands(self, values: np.ndarray) -> bool:
        """The first fractions below whole numbers, or the first hundreds below numbers such as 5.440."""
        if self.decimal is None:
            return bool((values > np.floor(values)).any())
        return self.has_doubtful_mark and bool(((values >= 100) & (values == np.floor(values))).any())

    def _arrow_batch(self, block: bytes, selection: Selection) -> pa.RecordBatch:
        types = {str(j): pa.string() for j in (*selection.text, *selection.positions)}
        types |= {str(j): pa.float64() for j in selection.values}
        # Arrow converts column by column, which is fastest on pieces that stay in the processor's cache.
        piece = max(1 << 19, 2000 * self.width) if len(types) > 10 else len(block) + 1
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(
                column_names=[str(j) for j in range(self.width)], block_size=piece, use_threads=False
            ),
            pyarrow.csv.ParseOptions(delimiter=self.separator, quote_char=b'"' in block and '"'),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=types,
                include_columns=list(types),
                null_values=_NULLS,
                decimal_point=self.decimal or ".",
            ),
        )
        return table.combine_chunks().to_batches()[0] if len(table) else pa.RecordBatch.from_pylist([], table.schema)

    def _has_padded_rows(self, chunk: Chunk, block: bytes) -> bool:
        """Spreadsheets pad empty rows and comments with separators, so they parse like rows of missing values."""
        suspects = np.flatnonzero(np.isnan(chunk.values[:, :1]).all(axis=1))
        suspects = suspects[np.isnan(chunk.values[suspects]).all(axis=1)]
        for j, text in chunk.text.items():
            if j > 0 and len(suspects):
                suspects = suspects[np.asarray(pc.is_in(text.take(suspects), pa.array(["", "-"])))]
        separator = re.escape(self.separator.encode())
        return bool(len(suspects) and re.search(rb'\n(?:[- "%b]+\n|"?[#!])' % separator, b"\n" + block))


def _heading_comment(preamble: list[str], separator: str) -> Row:
    """The cells of the comment that may head the table: the last, unless it is a remark below one with columns."""
    remark: Row = []
    for line in reversed(preamble):
        if not line.strip(" \t,;"):
            continue
        if not line.lstrip('"').startswith("#"):
            break
        cells = split_line(line, separator)
        if filled_width(cells) > 1:
            return cells
        remark = remark or cells
    return remark


def _count_lines(block: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def _looking_ahead(context: Context) -> Context:
    """A look ahead must not count towards the bytes read."""
    return Context(context.options, context.report, bytes_read=context.bytes_read)


def _check_width(name: str, lines: list[str], context: Context) -> None:
    """Judged before any line is split, as the work that follows is in proportion to the columns."""
    longest = max(lines, key=len)
    columns = 1 + (longest.count("\t") or max(map(longest.count, ";,|")) or longest.count(" ") - longest.count("  "))
    context.check_columns(name, columns)
    if columns > _MOST_COLUMNS_OF_FEW_ROWS and len(lines) < _FEW_ROWS and not context.options.transpose:
        raise NoSignal(
            f"{name} has {columns:,} columns but only {len(lines)} line{'s' * (len(lines) > 1)}. "
            f"Give one row per probe; if rows are samples, use {FLAG.transpose}."
        )


def _first_lines(source: Source, context: Context) -> list[str]:
    """The whole preamble and the first rows below it."""
    lines: list[str] = []
    rows = size = total = 0
    for block, _ in line_blocks(source, _looking_ahead(context)):
        for with_end in io.BytesIO(block[: block.rfind(b"\n") + 1]):
            line = with_end[:-1].decode()
            lines.append(line)
            total += len(line)
            if line.strip() and (rows > HEAD_ROWS // 2 or not is_comment(line)):
                rows += 1
                size += len(line)
            if len(line) > context.options.max_columns and not is_comment(line):
                _check_width(source.name, [line] * _FEW_ROWS, context)
            if rows > HEAD_ROWS or (size > _HEAD_BYTES and rows > _FEW_ROWS):
                return lines
            if len(lines) > _MAX_PREAMBLE_LINES or (total > _MAX_PREAMBLE_BYTES and not rows):
                raise NoSignal(f"{source.name} has no table in its first {len(lines) - 1:,} lines. Check the file.")
    return lines


# ----------------------------------------------------------------------------------------------------------------------
# Work on the next few items in threads while the caller handles the current one.


Item = TypeVar("Item")
Result = TypeVar("Result")

# With more threads, the one that reads the file cannot keep up.
_THREADS = min(8, os.cpu_count() or 1)


def prefetched(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[tuple[Item, Result]]:
    """Each item with its result, in order. Only a few are held at once, so a stream stays a stream."""
    with ThreadPoolExecutor(_THREADS, "bard-read") as pool:
        ahead: deque[tuple[Item, Future[Result]]] = deque()
        for item in items:
            try:
                ahead.append((item, pool.submit(work, item)))
            except RuntimeError:
                # There is no room for another thread's stack.
                raise MemoryError from None
            if len(ahead) > _THREADS + 1:
                oldest, future = ahead.popleft()
                yield oldest, future.result()
        for oldest, future in ahead:
            yield oldest, future.result()
