"""The way from sources to a Cohort."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.errors import BardError
from bard_engine.io.layouts.chromosomes import decode_numbers
from bard_engine.io.layouts.joining import join
from bard_engine.io.layouts.long_form import read_long
from bard_engine.io.layouts.part import Part, has_places
from bard_engine.io.layouts.placing import place
from bard_engine.io.layouts.probe_map import apply_map, map_columns
from bard_engine.io.layouts.recognition import Layout, recognise, record_columns
from bard_engine.io.layouts.scale import to_log_ratios
from bard_engine.io.layouts.vcf import is_vcf, read_vcf
from bard_engine.io.layouts.wide import read_transposed, read_wide
from bard_engine.io.tables.cells import as_float32, is_fraction
from bard_engine.io.tables.context import Context, NoSignal, Progress
from bard_engine.io.tables.opening import is_npy, npy_matrix, npy_shape, open_table
from bard_engine.io.tables.sources import Inputs, Source, gather
from bard_engine.io.tables.table import Table
from bard_engine.io.tables.typed_tables import frame_table
from bard_engine.settings import FLAG
from bard_engine.settings.reading import ReadOptions

_READING_SHARE = 0.9


def read(
    source: Inputs,
    *,
    probe_map: Inputs | pd.DataFrame | None = None,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Cohort:
    """Read log-R ratios in any supported layout; `cohort.report` says what was done to them.

    Args:
        source: One or several files, folders, zips or uploads.
        probe_map: A table of probe name, chromosome and position, which overrides positions in the data.
        options: Overrides for columns, scale, encoding and limits.
        progress: Called between chunks with the fraction done and a label. It may raise to cancel.

    Returns:
        A `Cohort`, sorted along the genome and on the log2 scale.

    Raises:
        BardError: The input cannot be read; the message names the cause and the mend.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("lrr.csv").write_text("probe,chrom,pos,Ann,Bo\\na,1,100,0.02,-0.41\\nb,1,200,-0.03,-0.38\\n")
        >>> bard.read("lrr.csv")
        Cohort(2 probes x 2 samples)
    """
    context = Context(options or ReadOptions(), progress=progress, has_map=probe_map is not None)
    try:
        with context.open_files:
            return _read(source, probe_map, context)
    except MemoryError:
        raise BardError("The input does not fit in memory. Read fewer samples or one chromosome at a time.") from None


def column_names(source: Inputs, options: ReadOptions | None = None) -> list[str]:
    """The column names of the first table, as the column options take them."""
    context = Context(options or ReadOptions())
    with context.open_files:
        return _first_header(gather(source, context), context)


def _first_header(files: list[Source], context: Context) -> list[str]:
    refusals = []
    for file in files:
        try:
            if is_npy(file):
                return [str(j + 1) for j in range(npy_shape(file)[1])]
            table = open_table(file, context)
            if table.width > 1 or not file.found or table.is_numeric(0):
                return table.labels
        except NoSignal as refusal:
            refusals.append(refusal)
    raise refusals[0] if refusals else BardError("None of the files is a table. Give the signal files.")


def _read(source: Inputs, probe_map: Inputs | pd.DataFrame | None, context: Context) -> Cohort:
    report = context.report
    files = gather(source, context)
    map_files: list[Source] = []
    if isinstance(probe_map, pd.DataFrame):
        maps: list[Table] = [frame_table("given as a DataFrame", probe_map, context)]
    else:
        map_files = [] if probe_map is None else gather(probe_map, context)
        maps = [open_table(file, context) for file in map_files]
    for table in maps:
        map_columns(_with_rows(table))
    # A folder may hold its own probe map.
    files = [
        f for f in files if not (f.found and any((f.name, f.size) == (m.name, m.size) for m in map_files))
    ] or files
    parts, others = _read_parts(files, context)

    context.span = (_READING_SHARE, _READING_SHARE)
    context.advance(0.0, "Placing the probes")
    part = join(parts, context)
    del parts
    for file, refusal in others:
        if not maps and not has_places(part.probes) and (found_map := _as_map(file, context)):
            maps, map_files = [found_map], [file]
            report.note(f"{file.name} was used as the probe map.")
        elif file.found:
            report.count("files skipped", 1)
            report.warn(f"Skipped: {refusal}")
        else:
            raise refusal
    keep = apply_map(part, maps) if maps else None
    if not maps and "chrom" in part.probes:
        part.probes = part.probes.assign(chrom=decode_numbers(part.probes, part.layout, context))
    report.files += [file.fingerprint(context) for file in map_files]
    cohort = place(part, context, keep)
    n_probes, n_samples = cohort.values.shape
    if report.counts["missing values"] == cohort.values.size:
        raise BardError(f"Every value in {part.name} is missing. Check the export, or set {FLAG.value_columns}.")
    if n_samples > n_probes and not cohort.has_positions and not context.options.transpose:
        report.warn(
            f"There are more samples ({n_samples:,}) than probes ({n_probes:,}). "
            f"If rows are samples, use {FLAG.transpose}."
        )
    context.span = (1.0, 1.0)
    context.advance(1.0, "Read")
    return cohort


def _read_parts(files: list[Source], context: Context) -> tuple[list[Part], list[tuple[Source, NoSignal]]]:
    """The files that hold signal, and the others with the reason why they do not."""
    parts: list[Part] = []
    others = []
    edges = _READING_SHARE * np.cumsum([0, *(file.size + 1 for file in files)]) / sum(file.size + 1 for file in files)
    for k, file in enumerate(files):
        context.span = (float(edges[k]), float(edges[k + 1]))
        context.advance(0.0, f"Reading {file.name}")
        try:
            part = _read_part(file, context)
        except NoSignal as refusal:
            others.append((file, refusal))
            continue
        to_log_ratios(part, context)
        context.cells_read += part.values.size
        context.report.files.append(file.fingerprint(context))
        if parts and part.probes.equals(parts[-1].probes):
            # Hundreds of files from one array then hold one copy of its probes.
            part.probes = parts[-1].probes
        parts.append(part)
    if not parts:
        raise others[0][1]
    return parts, others


def _read_part(file: Source, context: Context) -> Part:
    if is_npy(file):
        return _read_npy(file, context)
    table = _with_rows(open_table(file, context))
    if context.options.transpose:
        return read_transposed(table)
    if is_vcf(table):
        return read_vcf(table)
    layout = recognise(table, file.stem)
    if file.found and _is_prose(table, layout):
        raise NoSignal(f"{file.name} is not a table of log ratios.")
    record_columns(table, layout)
    if not table.has_header:
        context.report.note("There is no header, so the columns were told apart by what they hold.")
    return read_wide(table, layout) if layout.roles.sample is None else read_long(table, layout, file.stem)


def _is_prose(table: Table, layout: Layout) -> bool:
    """A README or a log can pass for a table, but has no positions, no named signal and no fractions."""
    if layout.roles.pos is not None or layout.scale != "auto" or table.context.options.value_columns:
        return False
    return not any(is_fraction(cell) for j in layout.values for cell in table.present(j))


def _read_npy(file: Source, context: Context) -> Part:
    matrix = npy_matrix(file, context)
    matrix = matrix.T if context.options.transpose else matrix
    samples = [f"S{k + 1}" for k in range(matrix.shape[1])] if matrix.shape[1] > 1 else [file.stem]
    if chosen := context.options.value_columns:
        numbers = {str(k + 1): k for k in range(len(samples))}
        if absent := [name for name in chosen if name not in numbers]:
            raise BardError(
                f"{file.name} has no column {absent[0]!r}. Give {FLAG.value_columns} from 1 to {len(samples)}."
            )
        columns = [numbers[name] for name in chosen]
        matrix, samples = matrix[:, columns], [samples[k] for k in columns]
    return Part(file.name, "NumPy matrix", pd.DataFrame(index=pd.RangeIndex(len(matrix))), as_float32(matrix), samples)


def _with_rows(table: Table) -> Table:
    if not table.head:
        raise NoSignal(f"{table.name} has a header but no rows of data. Check the export.")
    return table


def _as_map(file: Source, context: Context) -> Table | None:
    try:
        table = _with_rows(open_table(file, context))
        roles, _ = map_columns(table)
    except BardError:
        return None
    return table if roles.end is None else None
