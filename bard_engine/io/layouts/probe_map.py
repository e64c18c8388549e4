"""Positions by probe name, from any table that has both: a manifest, a PLINK .bim or .map, a PennCNV .pfb."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.data.import_report import listing
from bard_engine.errors import BardError
from bard_engine.io.layouts.chromosomes import decode_numbers
from bard_engine.io.layouts.part import Part, probe_frame, text_series, unnamed
from bard_engine.io.layouts.roles import ROLE_WORDS, Roles, find_roles, guess_places, starts_at_zero
from bard_engine.io.tables.table import Selection, Table
from bard_engine.io.tables.vocabulary import role_of
from bard_engine.settings import FLAG

_MAX_NAME_COLUMNS = 4


def map_columns(table: Table) -> tuple[Roles, list[int]]:
    """The columns that place a probe, and those that may hold its name, the likeliest first."""
    roles = find_roles(table, optional=tuple(ROLE_WORDS))
    roles.sample = None
    if not table.has_header:
        guess_places(table, roles, list(range(table.width)))
    free = [j for j in range(table.width) if j not in roles.taken()]
    names = [] if roles.probe is None else [roles.probe]
    names += [j for j in free if (role_of(table.header[j]) or ("",))[0] == "probe"]
    distinct = [j for j in free if j not in names and 2 * len(set(table.present(j))) > len(table.head)]
    names += [j for j in distinct if not table.is_numeric(j)]
    names = names or distinct[:1]
    for role, found in (("probe", bool(names)), ("chrom", roles.chrom is not None), ("pos", roles.pos is not None)):
        if not found:
            raise BardError(
                f"The probe map {table.name} has no {ROLE_WORDS[role]} column among {listing(table.labels, 8)}. "
                f"Head its columns Name, Chr and Position, or name that one with --{role}-column."
            )
    roles.probe = None
    return roles, names[:_MAX_NAME_COLUMNS]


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


def _places(table: Table, wanted: pd.Series) -> pd.DataFrame:
    roles, name_columns = map_columns(table)
    chunks = list(table.chunks(Selection([*roles.text(), *name_columns], roles.positions())))
    candidates = {j: text_series([chunk.text[j] for chunk in chunks]) for j in name_columns}
    some = wanted.iloc[:: max(1, len(wanted) // 2000)]
    roles.probe = max(name_columns, key=lambda j: candidates[j][candidates[j].isin(some)].nunique())
    for j, role in roles.taken().items():
        table.context.report.columns[f"{table.labels[j]} (probe map)"] = ROLE_WORDS[role]
    return probe_frame(chunks, roles, starts_at_zero(table, roles))
