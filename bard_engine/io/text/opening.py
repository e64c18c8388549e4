"""The kind of table that a file holds, told by its first bytes."""

from __future__ import annotations

import io
import re
import tokenize
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import IO

import numpy as np

from bard_engine.errors import BardError
from bard_engine.io.text.context import Context, NoSignal
from bard_engine.io.text.decoding import line_blocks
from bard_engine.io.text.matrices import from_lines
from bard_engine.io.text.numbers import as_float32
from bard_engine.io.text.sources import Source
from bard_engine.io.text.table import Table
from bard_engine.io.text.text_table import TextTable
from bard_engine.io.text.typed_tables import SheetTable, parquet_table

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PARQUET = b"PAR1\x15"
_ALIGNMENTS = re.compile(rb"BAM\x01|CRAM[\x01-\x04]")
_INDEXES = (b"BAI\x01", b"CSI\x01", b"TBI\x01")
_NPY_CELLS = 2**21


def is_text(source: Source) -> bool:
    return not source.start(8).startswith((*_WORKBOOKS, _PARQUET))


def open_table(source: Source, context: Context) -> Table:
    start = source.start(8)
    if _ALIGNMENTS.match(start):
        raise NoSignal(
            f"{source.name} holds aligned reads. Count them first, with "
            "`bard count *.bam --targets targets.bed --out counts.tsv`, and give that table."
        )
    # A CRAM's index is a table of numbers, which only its name gives away.
    if start.startswith(_INDEXES) or source.name.endswith(".crai"):
        raise NoSignal(f"{source.name} is an index. Give the file that it belongs to, or for reads use `bard count`.")
    if start.startswith(_WORKBOOKS):
        return SheetTable(source.name, _whole(source, context), context)
    if start.startswith(_PARQUET):
        with source.open() as (stream, raw):
            # Parquet is read out of order, which is slow inside a zip or another compressed stream.
            is_streamed = context.scratch is not None and stream is raw and not isinstance(raw, zipfile.ZipExtFile)
        return parquet_table(source, None if is_streamed else _whole(source, context), context)
    return TextTable(source, context)


def _whole(source: Source, context: Context) -> bytes:
    before = context.bytes_read
    data = b"".join(block for block, _ in source.blocks(context))
    context.bytes_read = before
    return data


def is_npy(source: Source) -> bool:
    return source.start(6) == b"\x93NUMPY"


def npy_shape(source: Source) -> tuple[int, int]:
    """Rows and columns, from the header alone."""
    return _npy_header(source.name, io.BytesIO(source.start(1 << 16)))[0]


def _npy_header(name: str, stream: IO[bytes]) -> tuple[tuple[int, int], bool, np.dtype]:
    try:
        major, _ = np.lib.format.read_magic(stream)
        read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        shape, by_column, dtype = read_header(stream)
    except (ValueError, SyntaxError, TypeError, tokenize.TokenError):
        raise BardError(f"{name} is a damaged .npy file. Save it again with numpy.save.") from None
    if dtype.kind not in "fiu" or len(shape) not in (1, 2) or min(shape) < 1:
        raise BardError(f"{name} holds {dtype} of shape {shape}. Save a probes x samples matrix of numbers.")
    return (shape[0], shape[1] if len(shape) == 2 else 1), by_column, dtype


def npy_matrix(source: Source, context: Context) -> np.ndarray:
    """Probes x samples, as float32."""
    rows, columns = npy_shape(source)
    context.check_probes(source.name, columns if context.options.transpose else rows)
    context.check_columns(source.name, rows if context.options.transpose else columns)
    context.check_cells(source.name, rows * columns)
    context.check_bytes(source.name, max(source.size, rows * columns))
    context.bytes_read += source.size
    with source.open() as (stream, _):
        _, by_column, dtype = _npy_header(source.name, stream)
        count, length = (columns, rows) if by_column else (rows, columns)

        def lines() -> Iterator[np.ndarray]:
            step = max(1, _NPY_CELLS // length)
            for done in range(0, count, step):
                size = min(step, count - done) * length * dtype.itemsize
                if len(data := stream.read(size)) < size:
                    raise BardError(f"{source.name} is cut short. Copy or save it again.")
                yield as_float32(np.frombuffer(data, dtype).reshape(-1, length))
                context.advance(done / count, f"Reading {source.name}")

        return from_lines(lines(), (count, length), by_column != context.options.transpose, context.scratch)


# ----------------------------------------------------------------------------------------------------------------------
# GEO's SOFT files, which hold one table for each platform and sample.


_ENTITY = re.compile(rb"^\^([A-Z]+) *= *([^\n\t]*).*\n", re.M | re.I)
_TABLE_ROW = re.compile(rb"^[^!#^\s]", re.M)


def is_soft(source: Source) -> bool:
    start = source.start(200).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe\r\n")
    return bool(re.match(rb"(?i)\^(database|series|platform|sample) *=", start))


def soft_tables(source: Source, kind: str, context: Context) -> Iterator[Source]:
    """Each SAMPLE or each PLATFORM that has a table, as a file named after it. One is held at a time."""
    for name, text in _entities(source, kind, context):
        if _TABLE_ROW.search(text):
            yield Source(name, len(text), partial(io.BytesIO, text))


def _entities(source: Source, kind: str, context: Context) -> Iterator[tuple[str, bytes]]:
    name, is_wanted, pieces = "", False, list[bytes]()
    for block, fraction in line_blocks(source, context):
        start = 0
        for match in _ENTITY.finditer(block):
            if is_wanted:
                yield name, b"".join([*pieces, block[start : match.start()]])
            name, is_wanted = match[2].decode().strip(), match[1].decode().upper() == kind
            pieces, start = [], match.end()
        if is_wanted:
            pieces.append(block[start:])
        context.advance(fraction, f"Reading {source.name}")
    if is_wanted:
        yield name, b"".join(pieces)
