"""Tables with one row per probe and one column per sample, or the other way round."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa

from bard_engine.errors import BardError
from bard_engine.io.layouts.loci import holds_loci, parse_locus
from bard_engine.io.layouts.part import Part, as_baf, probe_frame, text_series
from bard_engine.io.layouts.recognition import Layout
from bard_engine.io.tables.cells import is_fraction, parse_numbers, parse_positions, parse_scaled_positions
from bard_engine.io.tables.coverage_names import measure_of
from bard_engine.io.tables.matrices import Rows, side_by_side, spilled
from bard_engine.io.tables.table import Chunk, Table
from bard_engine.io.tables.vocabulary import bases_per_unit, role_of
from bard_engine.settings import FLAG

_JUDGED_HEADINGS = 50


def read_wide(table: Table, layout: Layout) -> Part:
    return collect(table, layout, table.probe_chunks(layout.selection()))


def collect(table: Table, layout: Layout, stream: Iterable[Chunk]) -> Part:
    """Each chunk has the columns of `layout.values`, then those of `layout.baf`."""
    chunks, rows, width = [], 0, len(layout.values)
    scratch = table.context.scratch
    values, baf = Rows(width, np.float32, scratch), Rows(width, np.float16, scratch) if layout.baf else None
    for chunk in stream:
        rows += len(chunk.values)
        table.context.check_cells(table.name, rows * width)
        values.append(chunk.values[:, :width])
        if baf is not None:
            alleles = np.full((len(chunk.values), width), np.nan, np.float16)
            alleles[:, list(layout.baf)] = as_baf(chunk.values[:, width:])
            baf.append(alleles)
        chunks.append(Chunk(chunk.text, chunk.positions, np.empty((len(chunk.values), 0))))
    probes = probe_frame(chunks, layout.roles, layout.zero_based)
    for name, j in layout.about.items():
        probes[name] = text_series(chunk.text[j] for chunk in chunks)
    signal, frequencies = values.matrix(), None if baf is None else baf.matrix()
    return Part(table.name, layout.name, probes, signal, layout.samples, layout.scale, frequencies)


def has_targets_as_columns(table: Table) -> bool:
    """As in XHMM's matrix, where the headings are stretches such as chr1:1001-2000."""
    headings = [name for name in table.header[1:_JUDGED_HEADINGS] if name]
    places = [parse_locus(name) if ":" in name else None for name in headings]
    are_stretches = sum(bool(place and place[1] != place[2]) for place in places) > max(len(places) / 2, 1)
    return are_stretches and not holds_loci(table.present(0))


def read_transposed(table: Table) -> Part:
    """One row per sample. Rows labelled as probe, chromosome, position or end describe the columns."""
    options, report = table.context.options, table.context.report
    named = table.matching(options.sample_column) if options.sample_column else []
    if options.sample_column and not named:
        raise table.no_such_column(options.sample_column, FLAG.sample_column)
    has_targets = has_targets_as_columns(table)
    if has_targets and not named and parse_locus(table.header[0]):
        named = [j for j in range(table.width) if not table.is_numeric(j)][:1]
    corner = table.header[0]
    has_labels = not table.is_numeric(0) or not corner or role_of(corner) or not any(map(is_fraction, table.present(0)))
    label = named[0] if named else 0 if has_labels and (table.has_header or not table.is_numeric(0)) else None
    columns = [j for j in range(table.width) if j != label and (table.header[j] or table.present(j))]
    if has_targets:
        columns = [j for j in columns if parse_locus(table.header[j]) or table.is_numeric(j)]
    if not columns:
        raise BardError(f"{table.name} has no columns of probes. Read it without {FLAG.transpose}.")
    chosen = {getattr(options, f"{role}_column"): role for role in ("probe", "chrom", "pos", "end")}

    def role_of_row(name: str) -> str:
        return chosen.get(name) or (role_of(name) or ("sample",))[0]

    described: dict[str, list[str]] = {}
    units = {role_of_row(corner): bases_per_unit(corner)}
    if table.has_header:
        described[role_of_row(corner).replace("sample", "probe")] = [table.header[j] for j in columns]
    samples: list[str] = []
    series = []
    for number, row in table.checked(table.rows()):
        name = f"S{len(samples) + 1}" if label is None else row[label]
        cells = [row[j] for j in columns]
        if (role := role_of_row(name)) != "sample" and role not in described:
            described[role] = cells
            units[role] = bases_per_unit(name)
        elif not options.value_columns or name in options.value_columns:
            table.context.check_cells(table.name, (len(samples) + 1) * len(columns))
            samples.append(name)
            series.append(spilled(_row_values(table, number, row, columns)[:, None], table.context.scratch))
    if absent := [name for name in options.value_columns if name not in samples]:
        raise BardError(
            f"{table.name} has no row {absent[0]!r}. With {FLAG.transpose}, {FLAG.value_columns} names sample rows."
        )
    if not samples:
        raise BardError(f"{table.name} has no rows of samples. Read it without {FLAG.transpose}.")
    probes = pd.DataFrame(index=pd.RangeIndex(len(columns)))
    for role, cells in described.items():
        if role in ("pos", "end") and units[role] > 1:
            probes[role] = parse_scaled_positions(pa.array(cells), units[role], lambda _: f"A row of {table.name}")
        elif role in ("pos", "end"):
            probes[role] = parse_positions(
                pa.array(cells), table.decimal or ".", lambda _: f"A row of {table.name}", report
            )
        else:
            probes[role] = pd.Series(cells, dtype="str")
    if label is not None:
        report.columns[table.labels[label]] = "sample id"
    report.note("Rows were read as samples and columns as probes.")
    measure = measure_of(corner)
    scale = "depth" if measure and measure.rank is not None else "auto"
    return Part(table.name, "Wide table, transposed", probes, side_by_side(series, len(columns)), samples, scale)


def _row_values(table: Table, number: int, row: list[str], columns: list[int]) -> np.ndarray:
    (row,) = table.ungrouped([(number, row)])
    cells = [row[j] for j in columns]
    return parse_numbers(
        pa.array(cells, pa.string()),
        table.learn_decimal(cells),
        lambda i: f"{table.name}, {table.row_word} {number}, column {table.labels[columns[i]]!r}",
    )
