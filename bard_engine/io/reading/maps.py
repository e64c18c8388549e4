"""The probe maps and allele frequencies of a run, whether given as such or lying among its files."""

from __future__ import annotations

from dataclasses import replace

from bard_engine.errors import BardError
from bard_engine.io.layouts.alleles import frequency_column
from bard_engine.io.layouts.probe_map import map_columns
from bard_engine.io.reading.one_table import with_rows
from bard_engine.io.reading.parts import skip
from bard_engine.io.tables.context import Context, NoSignal
from bard_engine.io.tables.opening import open_table
from bard_engine.io.tables.soft import is_soft, soft_tables
from bard_engine.io.tables.sources import Source
from bard_engine.io.tables.table import Table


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
