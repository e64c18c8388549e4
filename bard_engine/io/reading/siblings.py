"""A shortcut through the many signal files of one array, which differ only in a sample's name and values.

Working out a table's layout takes several times as long as parsing it. So only the first file is read in full. A later
one is taken the short way if all its other columns are the same, cell for cell; anything else goes the long way.
"""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from bard_engine.data.import_report import ImportReport
from bard_engine.errors import BardError
from bard_engine.io.layouts.part import Part, as_baf
from bard_engine.io.tables.cells import as_float32
from bard_engine.io.tables.context import Context
from bard_engine.io.tables.decoding import line_blocks
from bard_engine.io.tables.prefetch import prefetched
from bard_engine.io.tables.sources import Source

_SIGNAL, _BAF, _GENOTYPE = "Log R Ratio", "B Allele Freq", "GType"
_SAMPLE = re.compile(rf"\t([\w-]+)\.{_SIGNAL}(?:\t|$)", re.ASCII)
# A few files are held whole at once. This is room for over a million probes; beyond that, the layout costs little.
_MOST_BYTES = 64 << 20
# Such a value is no log ratio: it may be a code for no data, or show that points mark thousands.
_IMPLAUSIBLE = 100


class _SignalFile(NamedTuple):
    """`headings` have the sample's name taken out, and `shared` are the columns that are no sample's."""

    sample: str
    headings: list[str]
    shared: pa.Table
    values: np.ndarray
    baf: np.ndarray | None
    size: int


class Siblings:
    """Reads the files that are like one that has been read in full. The next few are parsed ahead, in threads."""

    def __init__(self, first: _SignalFile, part: Part, later: list[Source], context: Context) -> None:
        self._first = first
        # A copy, because the caller goes on to change the first file's part.
        self._part = replace(part)
        self._columns = dict(context.report.columns)
        self._ahead = prefetched(_parsed, (_text(file, context) for file in later))

    @classmethod
    def of(cls, file: Source, part: Part, later: list[Source], context: Context) -> Siblings | None:
        """None unless the full reading had nothing to remark on, and the short way gives the very same."""
        report = context.report
        if report.notes or report.warnings or report.counts or len(part.samples) != 1 or part.scale != "log2":
            return None
        if context.scratch is not None or context.wants_baf or context.options.value_columns:
            return None
        first = _parsed(_text(file, context))
        if first is None or [first.sample] != part.samples or not _equal(first.values, part.values):
            return None
        return cls(first, part, later, context) if _equal(first.baf, part.baf) else None

    def read(self, file: Source, context: Context) -> Part | None:
        """To be called once for each of the later files, in their order."""
        _, own = next(self._ahead)
        first = self._first
        if own is None or own.headings != first.headings or not own.shared.equals(first.shared):
            return None
        # When the file was read ahead, those before it had not been counted yet.
        context.check_bytes(file.name, own.size)
        context.bytes_read += own.size
        context.check_cells(file.name, own.values.size)
        for heading, role in self._columns.items():
            context.report.columns[_renamed(heading, first.sample, own.sample)] = role
        return replace(self._part, name=file.name, values=own.values, samples=[own.sample], baf=own.baf)


def _equal(one: np.ndarray | None, other: np.ndarray | None) -> bool:
    return one is other if one is None or other is None else np.array_equal(one, other, equal_nan=True)


def _renamed(heading: str, old: str, new: str) -> str:
    return new + heading.removeprefix(old) if heading.startswith(f"{old}.") else heading


def _text(file: Source, context: Context) -> bytes:
    """Empty if the file is large or faulty. The long way names a fault, so this leaves no trace in the report."""
    aside = Context(context.options, ImportReport(), bytes_read=context.bytes_read, digests=context.digests)
    blocks = []
    try:
        for block, _ in line_blocks(file, aside):
            blocks.append(block)
            if sum(map(len, blocks)) > _MOST_BYTES or b"." + _SIGNAL.encode() not in blocks[0]:
                return b""
    except BardError:
        return b""
    return b"" if aside.report.notes or aside.report.warnings else b"".join(blocks)


def _parsed(text: bytes) -> _SignalFile | None:
    header = text[: max(text.find(b"\n"), 0)].decode()
    named = _SAMPLE.search(header)
    if named is None:
        return None
    headings = [_renamed(heading, named[1], "") for heading in header.split("\t")]
    numbers = [heading for heading in (f".{_SIGNAL}", f".{_BAF}") if heading in headings]
    shared = [heading for heading in headings if heading not in (*numbers, f".{_GENOTYPE}")]
    if len(set(headings)) < len(headings):
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(column_names=headings, skip_rows=1, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter="\t", quote_char=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(shared, pa.binary()) | dict.fromkeys(numbers, pa.float64()),
                include_columns=[*shared, *numbers],
                null_values=["", "NA", "NaN"],
            ),
        )
    except pa.ArrowInvalid:
        return None
    # A copy, because later steps change the values in place.
    values, *baf = (as_float32(table[heading].to_numpy())[:, None].copy() for heading in numbers)
    if not np.isfinite(values).any() or any((np.abs(column) >= _IMPLAUSIBLE).any() for column in (values, *baf)):
        return None
    return _SignalFile(named[1], headings, table.select(shared), values, as_baf(baf[0]) if baf else None, len(text))
