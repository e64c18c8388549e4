"""Positions by probe name, from any table that has both: a manifest, a PLINK .bim or .map, a PennCNV .pfb."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from bard_engine.data.import_report import listing
from bard_engine.errors import BardError
from bard_engine.io.formats.part import Part, as_text, place_names, probe_frame, text_series, unnamed
from bard_engine.io.formats.placing import decode_numbers
from bard_engine.io.formats.roles import (
    ROLE_WORDS,
    Roles,
    find_roles,
    guess_headed_places,
    guess_places,
    locus_column,
    starts_at_zero,
    with_places,
)
from bard_engine.io.text.headings import role_of
from bard_engine.io.text.table import Selection, Table
from bard_engine.settings import FLAG

_MAX_NAME_COLUMNS = 4
_CHROMOSOME_IN_NAME = re.compile(r"(?<![a-z])c(?:hr)?_?([0-9]+|xy|[xy]|mt)(?![a-z0-9])")


def map_columns(table: Table) -> tuple[Roles, list[int]]:
    """The columns that place a probe, and those that may hold its name, the likeliest first."""
    roles = find_roles(table, optional=tuple(ROLE_WORDS))
    roles.sample = None
    if not table.has_header:
        guess_places(table, roles, list(range(table.width)))
    elif roles.chrom is None or roles.pos is None:
        guess_headed_places(table, roles, [j for j in range(table.width) if j not in roles.taken()])
    has_loci = locus_column(table, roles) is not None
    free = [j for j in range(table.width) if j not in roles.taken()]
    names = [] if roles.probe is None else [roles.probe]
    names += [j for j in free if (role_of(table.header[j]) or ("",))[0] == "probe"]
    distinct = [j for j in free if j not in names and 2 * len(set(table.present(j))) > len(table.head)]
    names += [j for j in distinct if not table.is_numeric(j)]
    names = names or distinct[:1]
    for role, found in (("probe", bool(names)), ("chrom", roles.chrom is not None), ("pos", roles.pos is not None)):
        if not found and (role == "probe" or not has_loci):
            raise BardError(
                f"The probe map {table.name} has no {ROLE_WORDS[role]} column among {listing(table.labels, 8)}. "
                f"Head its columns Name, Chr and Position, or name that one with --{role}-column."
            )
    roles.probe = None
    return roles, names[:_MAX_NAME_COLUMNS]


def name_by_row(parts: list[Part], tables: list[Table]) -> None:
    """Give bare matrices the names of the map's rows: each its own map, all the same, or one stretch each."""
    if not tables or not all(part.probes.columns.empty for part in parts):
        return
    maps = [_places(table, pd.Series([], dtype="str"))[["probe"]] for table in tables]
    names, lengths = pd.concat(maps, ignore_index=True), [len(part.values) for part in parts]
    of_parts = [_CHROMOSOME_IN_NAME.findall(part.name.lower()) for part in parts]
    of_maps = [_CHROMOSOME_IN_NAME.findall(table.name.lower()) for table in tables]
    if len(maps) > 1 and all(own and of_maps.count(own) == 1 for own in of_parts):
        maps = [maps[of_maps.index(own)] for own in of_parts]
    elif set(lengths) == {len(names)} and all(own == of_parts[0] for own in of_parts):
        maps = [names] * len(parts)
    elif sum(lengths) == len(names):
        maps = [
            names[stop - n : stop].reset_index(drop=True) for n, stop in zip(lengths, np.cumsum(lengths), strict=True)
        ]
    if [len(each) for each in maps] != lengths:
        raise BardError(
            f"{listing(part.name for part in parts)} has no probe names, so its rows ({listing(lengths)}) must match "
            f"those of the probe map {listing(table.name for table in tables)} ({len(names):,}) one for one. "
            f"Give the map of each file, or name the column of probes with {FLAG.probe_column}."
        )
    if names["probe"].duplicated().any():
        raise BardError(f"The probe map {tables[0].name} repeats some names. Give each of its rows a name of its own.")
    tables[0].context.report.note("The data have no probe names, so they were matched with the probe map row by row.")
    for part, own in zip(parts, maps, strict=True):
        part.probes = own


def apply_map(part: Part, tables: list[Table]) -> np.ndarray:
    """Give the part the map's positions, and return which of its probes the map has."""
    report = tables[0].context.report
    title = listing(table.name for table in tables)
    if unnamed(part.probes).all():
        raise BardError(
            f"{part.name} has no probe names to look up in the probe map {title}. "
            f"Name their column with {FLAG.probe_column}, or leave out the map."
        )
    names = part.probes["probe"]
    places = pd.concat([_places(table, names) for table in tables], ignore_index=True)
    # The whole map tells the species better than the probes in use.
    places["chrom"] = decode_numbers(places, part.layout, tables[0].context)
    example = listing(places["probe"][:2])
    repeated = places["probe"].duplicated()
    if repeated.any():
        elsewhere = places["probe"][repeated & ~places.duplicated()]
        if len(conflicts := elsewhere[elsewhere.isin(names)].unique()):
            report.count("probes with several positions in the map", len(conflicts))
            report.warn(f"The probe map gives several positions for {listing(conflicts)}; the first was kept.")
        places = places[~repeated]
    rows = pd.Index(places["probe"]).get_indexer(pd.Index(names))
    found = rows >= 0
    if not found.any():
        raise BardError(
            f"The probe map {title} matches no probe: it has names like {example}, and {part.name} has names like "
            f"{listing(names[:2])}. Give the map of this array, or choose other names with {FLAG.probe_column}."
        )
    if "pos" in part.probes:
        report.note("The probe map's positions replaced those in the data.")
    if lost := np.count_nonzero(~found):
        report.count("probes left out: not in the probe map", lost)
        report.warn(f"{lost:,} of {len(names):,} probes are not in the probe map: {listing(names[~found], 3)}.")
    part.probes = places.iloc[rows].reset_index(drop=True).assign(probe=names)
    if "end" in places:
        part.probes["end"] = part.probes["end"].fillna(0).astype(np.int64)
    return found


def _names_of_targets(places: pd.DataFrame) -> pd.Series:
    """Where a map's names are those of genes, its targets are named by their places."""
    if not places["probe"].duplicated().any():
        return places["probe"]
    names = place_names(places)
    turn = names.groupby(names).cumcount()
    return names.where(turn == 0, names + "#" + as_text(turn + 1))


def _places(table: Table, wanted: pd.Series) -> pd.DataFrame:
    roles, name_columns = map_columns(table)
    locus = locus_column(table, roles)
    text = dict.fromkeys([*roles.text(), *name_columns, *([] if locus is None else [locus])])
    chunks = list(table.probe_chunks(Selection(list(text), roles.positions())))
    candidates = {j: text_series([chunk.text[j] for chunk in chunks]) for j in name_columns}
    some = wanted.iloc[:: max(1, len(wanted) // 2000)]
    roles.probe = max(name_columns, key=lambda j: candidates[j][candidates[j].isin(some)].nunique())
    for j, role in roles.taken().items():
        table.context.report.columns[f"{table.labels[j]} (probe map)"] = ROLE_WORDS[role]
    places = probe_frame(chunks, roles, starts_at_zero(table, roles))
    if "end" in places and "chrom" in places and not places["probe"].isin(some).any():
        places["probe"] = _names_of_targets(places)
    if locus is not None:
        places = with_places(places, text_series(chunk.text[locus] for chunk in chunks), table.context.report)
        if "chrom" not in places:
            raise BardError(f"Too few cells of column {table.labels[locus]!r} in {table.name} are places. Check it.")
    return places
