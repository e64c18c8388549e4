"""Tables with one row per probe and one column per sample, or the other way round."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
import pyarrow as pa

from bard_engine.errors import BardError
from bard_engine.io.formats.part import Layout, Part, as_baf, probe_frame, text_series
from bard_engine.io.formats.roles import holds_loci, parse_locus, whole_numbers
from bard_engine.io.text.headings import bases_per_unit, is_annotation, is_companion, measure_of, plain, role_of
from bard_engine.io.text.matrices import Rows, blocks, side_by_side, spilled
from bard_engine.io.text.numbers import is_fraction, parse_numbers, parse_positions, parse_scaled_positions
from bard_engine.io.text.table import Chunk, Selection, Table
from bard_engine.settings import FLAG

_JUDGED_HEADINGS = 50


def read_wide(table: Table, layout: Layout) -> Part:
    return collect(table, layout, table.probe_chunks(layout.selection()))


def collect(table: Table, layout: Layout, stream: Iterable[Chunk]) -> Part:
    """Each chunk has the columns of `layout.values`, then those of `layout.baf`, and then any reads."""
    chunks, rows, width = [], 0, len(layout.values)
    scratch = table.context.scratch
    values, baf = Rows(width, np.float32, scratch), Rows(width, np.float16, scratch) if layout.baf else None
    depths = Rows(width, np.float16, scratch) if layout.is_counted else None
    for chunk in stream:
        rows += len(chunk.values)
        table.context.check_cells(table.name, rows * width)
        values.append(chunk.values[:, :width])
        if baf is not None:
            alleles = np.full((len(chunk.values), width), np.nan, np.float16)
            alleles[:, list(layout.baf)] = as_baf(chunk.values[:, width : width + len(layout.baf)])
            baf.append(alleles)
        if depths is not None:
            depths.append(chunk.values[:, -width:])
        chunks.append(Chunk(chunk.text, chunk.positions, np.empty((len(chunk.values), 0))))
    probes = probe_frame(chunks, layout.roles, layout.zero_based)
    for name, j in layout.about.items():
        probes[name] = text_series(chunk.text[j] for chunk in chunks)
    part = Part(table.name, layout.name, probes, values.matrix(), layout.samples, layout.scale)
    part.baf, part.allele_depths = (None if rows is None else rows.matrix() for rows in (baf, depths))
    return part


def has_targets_as_columns(table: Table) -> bool:
    """As in XHMM's matrix, where the headings are stretches such as chr1:1001-2000."""
    headings = [name for name in table.header[1:_JUDGED_HEADINGS] if name]
    places = [parse_locus(name) if ":" in name else None for name in headings]
    are_stretches = sum(bool(place and place[1] != place[2]) for place in places) > max(len(places) / 2, 1)
    return are_stretches and not holds_loci(table.present(0))


def read_transposed(table: Table, stem: str = "") -> Part:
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


# ----------------------------------------------------------------------------------------------------------------------
# Tables in which probes repeat: several samples lie one below the other, or a target is listed again.


_FEWEST_PROBES = 3
# These tell apart the copies of a spot on one array.
_SPOT = {"block", "row", "col", "column", "grid", "subgrid", "metarow", "metacolumn", "spot", "replicate"}
_DECLARED = re.compile(r'"?Num\W?Samples\W+([0-9]{1,9})\b', re.I)


def hidden_sample_column(table: Table, layout: Layout, part: Part) -> int | None:
    """None unless every probe repeats; then the column that tells the repeats apart, or else a refusal."""
    keys = part.probes[[name for name in ("probe", "chrom", "pos", "end") if name in part.probes]]
    if not {"probe", "pos"} & set(keys):
        return None
    # A look at two probes spares nearly every table the full count.
    telling = keys["pos" if "pos" in keys else "probe"]
    if all((telling == telling.iloc[k]).sum() == 1 for k in (len(keys) // 3, 2 * len(keys) // 3)):
        return None
    probe = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
    counts = np.bincount(probe)
    repeats = int(np.bincount(counts).argmax())
    if len(counts) < _FEWEST_PROBES or np.mean(counts > 1) < 0.8:
        return None
    first_rows = np.unique(probe, return_index=True)[1][probe]
    if "end" in keys and _have_equal_values(part, np.arange(len(probe)), first_rows).all():
        return None
    for j in _candidates(table, layout):
        codes, ids = pd.factorize(text_series(chunk.text[j] for chunk in table.chunks(Selection([j]))))
        if len(ids) <= 2 * counts.max() and pd.Index(probe * len(ids) + codes).duplicated().mean() < 0.01:
            return j
    if np.mean(counts == repeats) < 0.5 and "pos" not in keys:
        return None
    raise BardError(
        f"{table.name} lists each probe {repeats} times, as if it held {repeats} samples, but no column tells them "
        f"apart. Name that column with {FLAG.sample_column}, or give each sample a file. "
        "If these are repeated spots of one array, average them first."
    )


def repeated_targets(part: Part, rows: np.ndarray) -> np.ndarray:
    """Which of these rows have the place and the values of an earlier one, as in a list of targets by transcript."""
    is_repeat = np.zeros(len(rows), bool)
    if not {"chrom", "pos", "end"} <= set(part.probes):
        return is_repeat
    places = part.probes[["chrom", "pos", "end"]].iloc[rows]
    shared = np.flatnonzero(places.duplicated(keep=False) & (places["end"] > places["pos"]))
    target = places.iloc[shared].groupby(list(places), sort=False, observed=True).ngroup().to_numpy()
    first = shared[np.unique(target, return_index=True)[1][target]]
    if shared.size:
        is_repeat[shared] = (shared != first) & _have_equal_values(part, rows[shared], rows[first])
    return is_repeat


def _have_equal_values(part: Part, rows: np.ndarray, others: np.ndarray) -> np.ndarray:
    """A value that a row lacks is no difference: some samples' files may list a target only once."""
    are_equal = np.ones(len(rows), bool)
    for block in blocks(part.values):
        are_equal &= ((block[rows] == block[others]) | np.isnan(block[rows])).all(axis=1)
    return are_equal


def _candidates(table: Table, layout: Layout) -> list[int]:
    """Words first, then whole numbers."""
    free = [j for j in range(min(table.width, 60)) if j not in layout.roles.taken() and table.present(j)]
    free = [j for j in free if not is_companion(table.header[j]) and plain(table.header[j]) not in _SPOT]
    free = [j for j in free if not is_annotation(table.header[j]) or "sample" in plain(table.header[j])]
    return [j for j in free if not table.is_numeric(j)] + [j for j in free if whole_numbers(table, j)]


def check_declared_samples(table: Table, part: Part, has_ids: bool) -> None:
    """A report that is one of several files counts the samples of them all, and does not always say so."""
    declared = next((int(match[1]) for line in table.preamble if (match := _DECLARED.match(line))), None)
    is_one_of_several = any(re.match(r'"?File\W+[0-9]+ of ', line) for line in table.preamble)
    if declared not in (None, len(part.samples)) and not is_one_of_several:
        tell = table.context.report.note if len(part.samples) == 1 and not has_ids else table.context.report.warn
        tell(
            f"The header of {table.name} says Num Samples {declared}, but {len(part.samples):,} were found. "
            f"Check that the file is whole, and the column of sample ids ({FLAG.sample_column})."
        )
