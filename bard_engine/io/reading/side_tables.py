"""Small tables that go with a cohort: intervals of the genome, and one value per sample."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from bard_engine.errors import BardError
from bard_engine.import_report import listing
from bard_engine.io.reading.cells import is_fraction, is_number, parse_positions
from bard_engine.io.reading.chromosomes import tidy_name
from bard_engine.io.reading.context import Context
from bard_engine.io.reading.decoding import line_blocks
from bard_engine.io.reading.dialect import find_separator, split_line
from bard_engine.io.reading.header import Row, filled_width, is_comment
from bard_engine.io.reading.opening import is_text, open_table
from bard_engine.io.reading.sources import Inputs, Source, gather
from bard_engine.io.reading.vocabulary import plain, role_of

_EXTRA_COLUMNS = {
    "name": ("name", "gene", "genename", "genesymbol", "symbol", "id", "label", "region"),
    "type": ("type", "cnvtype", "svtype", "call", "state", "event"),
    "copies": ("copynumber", "cn"),
}
_TYPES = dict.fromkeys(("loss", "del", "deletion"), "loss")
_TYPES |= dict.fromkeys(("gain", "dup", "duplication", "amp", "amplification"), "gain")
_VALUE_HEADINGS = ("sex", "gender", "value", "p", "pk", "paffected", "replicate", "pair", "partner", "group")
_INTERVAL_TYPES = {"chrom": "str", "start": "int64", "end": "int64", "name": "str", "sample": "str", "type": "str"}


def read_intervals(source: Inputs) -> pd.DataFrame:
    """Intervals from BED (0-based) or from a table headed chrom, start and end (1-based).

    Returns:
        `chrom`, `start` and `end` (1-based, inclusive), `name`, `sample` and `type` ("loss" or "gain").
        Text that the file does not give is "".
    """
    context = Context()
    frames = [_intervals(file.name, list(_rows(file, context))) for file in gather(source, context)]
    return pd.concat(frames, ignore_index=True)


def read_sample_table(source: Inputs) -> dict[str, str]:
    """Sample id to value, from two columns with or without a header."""
    context = Context()
    values: dict[str, str] = {}
    for file in gather(source, context):
        rows = [(n, row) for n, row in _rows(file, context) if not (is_comment(row[0]) and filled_width(row) != 2)]
        heading = next((k for k, (_, row) in enumerate(rows[:10]) if _is_sample_heading(row)), -1)
        for number, row in rows[heading + 1 :]:
            if row[0].startswith("# "):
                continue
            if filled_width(row) != 2 or not row[0]:
                raise BardError(
                    f"{file.name}, line {number} is {' '.join(row)[:60]!r}. Give two columns: a sample and its value."
                )
            value = row[1].replace(",", ".") if is_fraction(row[1]) else row[1]
            if values.setdefault(row[0], value) != value:
                raise BardError(f"{file.name} gives sample {row[0]!r} both {values[row[0]]!r} and {value!r}. Keep one.")
        if not values:
            raise BardError(f"{file.name} lists no samples. Give two columns: a sample and its value.")
    return values


def _is_sample_heading(row: Row) -> bool:
    if filled_width(row) != 2 or is_number(row[1]):
        return False
    first, second = plain(row[0]), plain(row[1])
    if (first, second) in (("sample1", "sample2"), ("id1", "id2"), ("samplea", "sampleb")):
        # These could as well be a pair of replicates.
        return first != "sample1"
    return second in _VALUE_HEADINGS or first in ("id", "name") or (role_of(first) or ("",))[0] == "sample"


def _rows(file: Source, context: Context) -> Iterator[tuple[int, Row]]:
    """Every row that is not empty, with its number. Unlike signal tables, these may be ragged."""
    if not is_text(file):
        table = open_table(file, context)
        top = [line.split("\t") for line in table.preamble] or [table.header] * table.has_header
        yield from ((number, row) for number, row in (*enumerate(top, 1), *table.rows()) if any(row))
        return
    lines = [line for block, _ in line_blocks(file, context) for line in block.decode().split("\n")[:-1]]
    data = [line for line in lines[:10_000] if line.strip() and not is_comment(line)][:200]
    separator = find_separator(data) if data else "\t"
    for number, line in enumerate(lines, 1):
        if any(row := split_line(line, separator)):
            yield number, row


def _interval_columns(row: Row) -> dict[str, int]:
    columns: dict[str, int] = {}
    for _, j, role in sorted((found[1], j, found[0]) for j, name in enumerate(row) if (found := role_of(name))):
        columns.setdefault(role, j)
    names = [plain(name) for name in row]
    for role, spellings in (*_EXTRA_COLUMNS.items(), ("pos", ("start", "txstart")), ("end", ("txend",))):
        if found_names := [name for name in spellings if name in names]:
            columns[role] = names.index(found_names[0])
    return columns


def _intervals(name: str, rows: list[tuple[int, Row]]) -> pd.DataFrame:
    columns, zero_based = {"chrom": 0, "pos": 1, "end": 2, "name": 3}, True
    for k, (_, row) in enumerate(rows[:500]):
        if sum(map(is_number, row)) > 1 and not is_comment(row[0]):
            break
        if {"chrom", "pos", "end"} <= (named := _interval_columns(row)).keys():
            # A header behind # and UCSC's own column names both mark BED.
            zero_based = row[0].startswith("#") or plain(row[named["pos"]]) in ("chromstart", "txstart")
            columns, rows = named, rows[k + 1 :]
            break
    rows = [(number, row) for number, row in rows if not is_comment(row[0])]
    needed = max(columns["chrom"], columns["pos"], columns["end"]) + 1

    def cells(role: str) -> list[str]:
        j = columns.get(role)
        return ["" if j is None or j >= len(row) else row[j] for _, row in rows]

    def refusal(i: int) -> BardError:
        return BardError(
            f"{name}, line {rows[i][0]} is not an interval: {listing(rows[i][1], 4)}. Give BED, or a table headed "
            "chrom, start and end, in whole base pairs with the start first."
        )

    for i, (_, row) in enumerate(rows):
        if len(row) < needed or not (row[columns["chrom"]] and all(is_number(row[columns[r]]) for r in ("pos", "end"))):
            raise refusal(i)
    start, end = (
        parse_positions(pa.array(cells(role), pa.string()), ".", lambda i: f"{name}, line {rows[i][0]}")
        for role in ("pos", "end")
    )
    if (wrong := (start < 0) | (end < start)).any():
        raise refusal(int(wrong.argmax()))
    start = np.maximum(start + zero_based, 1)
    types = [_type(*given) for given in zip(cells("type"), cells("copies"), cells("name"), strict=True)]
    frame = {"chrom": [tidy_name(cell) for cell in cells("chrom")], "start": start, "end": np.maximum(start, end)}
    return pd.DataFrame(frame | {"name": cells("name"), "sample": cells("sample"), "type": types}).astype(
        _INTERVAL_TYPES
    )


def _type(word: str, copies: str, name: str) -> str:
    if found := _TYPES.get(plain(word)):
        return found
    if re.fullmatch(r"[013-9]|[1-9][0-9]", copies):
        return "loss" if int(copies) < 2 else "gain"
    return _TYPES.get(name.lower(), "")
