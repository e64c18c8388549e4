"""VCF, where each sample's log ratio and B-allele frequency are the LRR and BAF fields of its genotype column."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bard_engine.io.layouts.part import Part
from bard_engine.io.layouts.recognition import Layout, chosen_columns, record_columns
from bard_engine.io.layouts.roles import Roles
from bard_engine.io.layouts.segments import segments_refusal
from bard_engine.io.layouts.wide import collect
from bard_engine.io.tables.cells import parse_numbers
from bard_engine.io.tables.context import NoSignal
from bard_engine.io.tables.matrices import blocks
from bard_engine.io.tables.table import Chunk, Selection, Table
from bard_engine.io.tables.vocabulary import plain

_CHROM, _POS, _ID, _ALT, _INFO, _FORMAT = 0, 1, 2, 4, 7, 8
_CALLS = ("<DEL", "<DUP", "<CN", "<INS", "<INV", "<LOH")
_FIXED = ["chrom", "pos", "id", "ref", "alt", "qual", "filter", "info"]


def is_vcf(table: Table) -> bool:
    return [plain(name) for name in table.header[: len(_FIXED)]] == _FIXED


def read_vcf(table: Table) -> Part:
    if 2 * sum(map(_is_call, table.head)) > len(table.head):
        raise segments_refusal(table.name)
    signal = "BAF" if table.context.wants_baf else "LRR"
    no_signal = NoSignal(f"{table.name} is a VCF without FORMAT/{signal} values. Give one made from array intensities.")
    columns = chosen_columns(table) or [j for j in range(_FORMAT + 1, table.width) if table.header[j]]
    if not columns or table.width <= _FORMAT:
        raise no_signal
    samples = [table.header[j] for j in columns]
    layout = Layout("VCF with FORMAT/LRR", Roles(probe=_ID, chrom=_CHROM, pos=_POS), columns, samples, "log2")
    declared = any("FORMAT=<ID=BAF," in line for line in table.preamble)
    if signal == "LRR" and (declared or any("BAF" in cell.upper().split(":") for cell in table.present(_FORMAT))):
        layout.baf = dict(enumerate(columns))
    fields = [signal, "BAF"] if layout.baf else [signal]
    chunks = table.probe_chunks(Selection([_CHROM, _ID, _FORMAT, *columns], [_POS]))
    part = collect(table, layout, (_with_fields(table, chunk, columns, fields) for chunk in chunks))
    if all(np.isnan(block).all() for block in blocks(part.values)):
        raise no_signal
    record_columns(table, replace(layout, baf={}))
    table.context.report.note("VCF records were read whatever their FILTER.")
    return part


def _is_call(row: list[str]) -> bool:
    return "END=" in row[_INFO] and (row[_ALT].startswith(_CALLS) or "SVTYPE=" in row[_INFO])


def _with_fields(table: Table, chunk: Chunk, columns: list[int], fields: list[str]) -> Chunk:
    split = pc.split_pattern(pa.concat_arrays([chunk.text[j] for j in columns]), ":")
    values = np.hstack([_field(table, chunk, columns, split, name) for name in fields])
    return Chunk({j: chunk.text[j] for j in (_CHROM, _ID)}, chunk.positions, values)


def _field(table: Table, chunk: Chunk, columns: list[int], split: pa.ListArray, name: str) -> np.ndarray:
    formats = pc.dictionary_encode(chunk.text[_FORMAT])
    keys = [text.upper().split(":") for text in formats.dictionary.to_pylist()]
    field = np.array([names.index(name) if name in names else -1 for names in keys])[formats.indices.to_numpy()]
    rows = len(field)
    field = np.tile(field, len(columns))
    offsets = split.offsets.to_numpy()
    # A sample may leave out its trailing fields.
    absent = (field < 0) | (field >= np.diff(offsets))
    cells = split.values.take(pa.array(offsets[:-1] + field, mask=absent))

    def locate(i: int) -> str:
        place = f"{chunk.text[_CHROM][i % rows]}:{chunk.positions[_POS][i % rows]}"
        return f"{table.name}, {name} of {table.header[columns[i // rows]]!r} at {place}"

    values = parse_numbers(cells, table.learn_decimal(filter(None, cells[:500].to_pylist())), locate)
    return values.reshape(-1, rows).T
