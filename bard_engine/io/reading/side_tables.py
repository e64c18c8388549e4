"""Small tables that go with a cohort: intervals of the genome, and one value per sample."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from bard_engine.data.import_report import listing
from bard_engine.errors import BardError
from bard_engine.io.layouts.chromosomes import tidy_name
from bard_engine.io.tables.cells import is_fraction, is_number, parse_positions
from bard_engine.io.tables.context import Context
from bard_engine.io.tables.decoding import line_blocks
from bard_engine.io.tables.dialect import find_separator, split_line
from bard_engine.io.tables.header import Row, filled_width, is_comment
from bard_engine.io.tables.opening import is_text, open_table
from bard_engine.io.tables.sources import Inputs, Source, gather
from bard_engine.io.tables.vocabulary import plain, suggested_roles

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
    return pd.concat([_intervals(name, rows) for name, rows in side_rows(source)], ignore_index=True)


def read_sample_table(source: Inputs) -> dict[str, str]:
    """Sample id to value, from two columns with or without a header."""
    values: dict[str, str] = {}
    for name, rows in side_rows(source):
        rows = [(number, row) for number, row in rows if not row[0].startswith("# ") or _sample_columns(row)]
        heading = next((k for k, (_, row) in enumerate(rows[:10]) if _sample_columns(row)), -1)
        first, second = (_sample_columns(rows[heading][1]) if heading >= 0 else None) or (0, 1)
        width = filled_width(rows[heading][1]) if heading >= 0 else 2
        for number, row in rows[heading + 1 :]:
            if is_comment(row[0]) and filled_width(row) != width:
                continue
            if not max(first, second) < filled_width(row) <= width or not (row[first] and row[second]):
                raise BardError(
                    f"{name}, line {number} is {' '.join(row)[:60]!r}. Give two columns: a sample and its value."
                )
            sample, value = row[first], row[second].replace(",", ".") if is_fraction(row[second]) else row[second]
            if values.setdefault(sample, value) != value:
                raise BardError(f"{name} gives sample {sample!r} both {values[sample]!r} and {value!r}. Keep one.")
        if not values:
            raise BardError(f"{name} lists no samples. Give two columns: a sample and its value.")
    return values


def _sample_columns(row: Row) -> tuple[int, int] | None:
    """The columns of the sample and of its value, if this row is a header."""
    names = [plain(cell) for cell in row[: filled_width(row)]]
    if len(names) < 2 or any(map(is_number, row)):
        return None
    samples = [j for j, role in suggested_roles(names) if role == "sample" or names[j] in ("id", "name")]
    values = [j for j, name in enumerate(names) if name in _VALUE_HEADINGS]
    if samples and values:
        return samples[0], values[0]
    # sample1 and sample2 are not here, as they may as well be a pair of replicates.
    is_pair = names in (["id1", "id2"], ["samplea", "sampleb"], ["sampleid1", "sampleid2"], ["first", "second"])
    return (0, 1) if len(names) == 2 and (0 in samples or values == [1] or is_pair) else None


def side_rows(source: Inputs) -> list[tuple[str, list[tuple[int, Row]]]]:
    context = Context()
    with context.open_files:
        return [(file.name, list(_rows(file, context))) for file in gather(source, context)]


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
    for j, role in suggested_roles(row):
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
    rows = [(number, row) for number, row in rows if not is_comment(row[0]) and row[0].lower() != "total"]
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
