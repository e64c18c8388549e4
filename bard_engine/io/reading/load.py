"""The way from sources to a Cohort."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import listing
from bard_engine.errors import BardError
from bard_engine.io.formats.baf import attach_baf, attach_frequencies, frequency_column
from bard_engine.io.formats.joining import join
from bard_engine.io.formats.part import Part, has_places
from bard_engine.io.formats.placing import decode_numbers, place
from bard_engine.io.formats.probe_map import apply_map, map_columns, name_by_row
from bard_engine.io.reading.file_sets import keep_one_kind, name_samples
from bard_engine.io.reading.parts import read_baf, read_parts, skip, take_baf, with_rows
from bard_engine.io.reading.sheet_among_data import take_sheets, with_sheets_found
from bard_engine.io.side.sheet import with_sheet
from bard_engine.io.store.opening import open_store, store_among
from bard_engine.io.text.context import USE_A_STORE, Context, NoSignal, Progress
from bard_engine.io.text.opening import is_npy, is_soft, npy_shape, open_table, soft_tables
from bard_engine.io.text.sources import Inputs, Source, gather, listed
from bard_engine.io.text.table import Table
from bard_engine.io.text.typed_tables import frame_table
from bard_engine.settings import FLAG
from bard_engine.settings.reading import ReadOptions

SideInput: TypeAlias = Inputs | pd.DataFrame | None
_READING_SHARE = 0.9


def read(
    source: Inputs,
    *,
    probe_map: Inputs | pd.DataFrame | None = None,
    baf: Inputs | pd.DataFrame | None = None,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
    sample_sheet: Inputs | pd.DataFrame | None = None,
) -> Cohort:
    """Read log-R ratios or read depths in any supported layout; `cohort.report` says what was done to them.

    Args:
        source: One or several files, folders, zips or uploads; or one store, whose values then stay on disk.
        probe_map: A table of probe name, chromosome and position, which overrides positions in the data. The PFB
            column of a PennCNV `.pfb` gives the population's allele frequencies.
        baf: Tables of B-allele frequencies, matched by probe and sample. Those in `source` are read anyway.
        options: Overrides for columns, scale, encoding and limits.
        progress: Called between chunks with the fraction done and a label. It may raise to cancel.
        sample_sheet: A table with a row per sample, in place of any that a store has. Its columns `sex`, `batch` and
            `role` have a meaning; the others are traits, covariates and groups.

    Returns:
        A `Cohort`, sorted along the genome and on the log2 scale unless it holds depths.

    Raises:
        BardError: The input cannot be read; the message names the cause and the mend.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("lrr.csv").write_text("probe,chrom,pos,Ann,Bo\\na,1,100,0.02,-0.41\\nb,1,200,-0.03,-0.38\\n")
        >>> bard.read("lrr.csv")
        Cohort(2 probes x 2 samples)
    """
    context = Context(options or ReadOptions(), progress=progress, has_map=probe_map is not None)
    cohort = read_in(context, source, probe_map, baf)
    return cohort if sample_sheet is None else with_sheet(cohort, sample_sheet, context.options.encoding, cohort.report)


def read_in(context: Context, source: Inputs, probe_map: SideInput, baf: SideInput) -> Cohort:
    source = listed(source)
    if (path := store_among(source)) is not None:
        return _from_store(path, probe_map is not None or baf is not None, context.options)
    try:
        with context.open_files:
            return _read(source, probe_map, baf, context)
    except MemoryError:
        mend = USE_A_STORE if context.scratch is None else "Add its files to the store a few at a time."
        raise BardError(f"The input does not fit in memory. {mend}") from None


def _from_store(path: Path, has_side_inputs: bool, options: ReadOptions) -> Cohort:
    if has_side_inputs:
        raise BardError(
            f"{path.name} is a store, whose probes and B-allele frequencies are settled. "
            f"Give {FLAG.probe_map} and {FLAG.baf} when the store is made."
        )
    cohort, usual = open_store(path), ReadOptions().to_dict()
    # The encoding serves side tables too, and the limits change no value.
    names = [name for name, value in options.to_dict().items() if value != usual[name]]
    if names := [name for name in names if name != "encoding" and not name.startswith("max_")]:
        flags = listing(getattr(FLAG, name) for name in names)
        cohort.report.warn(f"A store is used as it was made, so these had no effect: {flags}.")
    return cohort


def column_names(source: Inputs, options: ReadOptions | None = None) -> list[str]:
    """The column names of the first table, as the column options take them. A store has none."""
    context, source = Context(options or ReadOptions()), listed(source)
    if store_among(source) is not None:
        return []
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


def _read(source: Inputs, probe_map: SideInput, baf: SideInput, context: Context) -> Cohort:
    report = context.report
    files = gather(source, context)
    map_files, baf_files = _side_files(probe_map, context), _side_files(baf, context)
    given = [open_map(file, context) for file in map_files]
    if isinstance(probe_map, pd.DataFrame):
        given = [with_rows(frame_table("given as a DataFrame", probe_map, context))]
    for table in placing(given):
        map_columns(table)
    context.has_map = bool(placing(given))
    # A folder may hold its own probe map and BAF.
    side = {(file.name, file.size) for file in (*map_files, *baf_files)}
    files = [file for file in files if not (file.found and (file.name, file.size) in side)] or files

    share = _READING_SHARE / (1 if baf is None else 2)
    context.span = (0.0, share)
    parts, others = read_parts(files, context)
    sheets = take_sheets(parts, others, context)
    for part in parts.values():
        report.absorb(part.report)
    alleles = take_baf(parts)
    if not parts:
        raise _nothing_to_read(alleles, others)
    others |= keep_one_kind(parts, context)
    name_samples(parts, alleles, report)
    context.span = (share, share)
    context.advance(0.0, "Placing the probes")
    maps, found = maps_among(others, given, any(has_places(part.probes) for part in parts.values()), context)
    used = [*parts, *alleles, *baf_files, *map_files, *found]
    name_by_row(list(parts.values()), maps)
    part = join(list(parts.values()), context)
    del parts
    keep = apply_map(part, maps) if maps else None
    context.span = (share, _READING_SHARE)
    sources = list(alleles.values())
    if baf is not None:
        sources += read_baf(baf if isinstance(baf, pd.DataFrame) else baf_files, context)
    context.span = (_READING_SHARE, _READING_SHARE)
    if sources:
        name_by_row(sources, maps)
        attach_baf(part, sources, report)
    del alleles, sources
    for table in (*found.values(), *given):
        if frequency_column(table) is not None:
            attach_frequencies(part, table)
    if not maps and "chrom" in part.probes:
        part.probes = part.probes.assign(chrom=decode_numbers(part.probes, part.layout, context))
    report.files += [file.fingerprint(context) for file in used]
    cohort = place(part, context, keep)
    n_probes, n_samples = cohort.values.shape
    if report.counts["missing values"] == cohort.values.size:
        raise BardError(f"Every value in {part.name} is missing. Check the export, or set {FLAG.value_columns}.")
    if n_samples > n_probes and not cohort.has_positions and not context.options.transpose:
        report.warn(
            f"There are more samples ({n_samples:,}) than probes ({n_probes:,}). "
            f"If rows are samples, use {FLAG.transpose}."
        )
    cohort = with_sheets_found(cohort, sheets, context)
    context.span = (1.0, 1.0)
    context.advance(1.0, "Read")
    return cohort


def _side_files(given: SideInput, context: Context) -> list[Source]:
    return [] if given is None or isinstance(given, pd.DataFrame) else gather(given, context)


def _nothing_to_read(alleles: dict[Source, Part], others: dict[Source, NoSignal]) -> BardError:
    if not alleles:
        return next(iter(others.values()))
    return BardError(
        f"{next(iter(alleles)).name} has B-allele frequencies but no Log R Ratio or read depth. Give those too; "
        f"if these are they, say so with {FLAG.value_columns} and {FLAG.scale}."
    )


# ----------------------------------------------------------------------------------------------------------------------
# The probe maps and allele frequencies of a run, whether given as such or lying among its files.


def open_map(file: Source, context: Context) -> Table:
    if is_soft(file):
        file = next(soft_tables(file, "PLATFORM", context), file)
        context = replace(context, options=replace(context.options, encoding=None))
    return with_rows(open_table(file, context))


def placing(tables: list[Table]) -> list[Table]:
    """Beside another map, or without positions of its own, a .pfb gives only its frequencies."""
    return [table for table in tables if frequency_column(table) is None] or [t for t in tables if t.width > 2]


def maps_among(
    others: dict[Source, NoSignal], given: list[Table], has_places: bool, context: Context
) -> tuple[list[Table], dict[Source, Table]]:
    """All the maps that place the probes, and the files without signal that are used. The rest are skipped."""
    used: dict[Source, Table] = {}
    maps = []
    for file, refusal in others.items():
        table, is_map = _as_map(file, context)
        if table and is_map and (not file.found if placing(given) else not has_places):
            used[file] = table
            maps.append(table)
        elif table and frequency_column(table) is not None:
            used[file] = table
        elif file.found:
            skip(refusal, context)
        else:
            raise refusal
    chosen = placing([*given, *maps])
    for table in chosen:
        if table in maps:
            context.report.note(f"{table.name} was used as the probe map.")
    return chosen, used


def _as_map(file: Source, context: Context) -> tuple[Table | None, bool]:
    table = None
    try:
        table = open_map(file, context)
        return table, map_columns(table)[0].end is None
    except BardError:
        return table, False
