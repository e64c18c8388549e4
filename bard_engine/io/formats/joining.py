"""Several files as one matrix: joined by probe name, else by position."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

import numpy as np
import pandas as pd

from bard_engine.data.genome import chromosome_key
from bard_engine.data.import_report import listing
from bard_engine.data.lazy import Matrix
from bard_engine.errors import BardError
from bard_engine.io.formats.part import Part, as_text, has_places, place_names, unnamed
from bard_engine.io.text.context import Context
from bard_engine.io.text.matrices import all_missing, copy_into
from bard_engine.io.text.numbers import NO_POSITION
from bard_engine.settings import FLAG

Keys = Callable[[pd.DataFrame], pd.Series]


def join(parts: list[Part], context: Context) -> Part:
    if len(parts) == 1:
        return parts[0]
    report = context.report
    ways = ways_to_match(parts)
    for way, keys in ways.items():
        rows, size = rows_in_union(parts, keys)
        columns, samples = _columns(parts, rows, size)
        stranger = _part_sharing_nothing(parts, rows, columns, size)
        if stranger is None:
            report.note(f"{len(parts):,} files were joined by {way}.")
            if uneven := unevenly_repeated_names(parts):
                report.warn(
                    f"The files repeat some probe names, but not equally often: {listing(uneven, 3)}. Those rows were "
                    "matched in their order, which may be wrong. Give every file chromosomes and positions."
                )
            break
    else:
        assert stranger is not None
        raise BardError(
            f"{stranger.name} shares no {' or '.join(ways)} with the other files. "
            "Give files from one array design, or read them separately."
        )
    context.cells_read = 0
    context.check_cells("Joining the files", size * len(samples))

    def joined(name: str, dtype: type) -> Matrix | None:
        """Missing where a file lacks the matrix, and None if all do."""
        given = [(matrix, k) for k, part in enumerate(parts) if (matrix := getattr(part, name)) is not None]
        whole = all_missing((size, len(samples)), dtype, context.scratch) if given else None
        for matrix, k in given:
            copy_into(whole, rows[k], columns[k], matrix)
        return whole

    values: Matrix = joined("values", np.float32)
    filled: Counter[int] = Counter()
    for part_rows, column in zip(rows, columns, strict=True):
        filled[column] += len(part_rows)
    if lacking := [part.name for part, column in zip(parts, columns, strict=True) if filled[column] < size]:
        report.count("absent (sample, probe) pairs", values.size - sum(part.values.size for part in parts))
        report.warn(f"Some files lack probes that others have, which count as missing: {listing(lacking)}.")
    layout = " + ".join(dict.fromkeys(part.layout for part in parts))
    name, probes = listing((part.name for part in parts), 2), _probes(parts, rows, size, context)
    return Part(
        name,
        layout,
        probes,
        values,
        samples,
        parts[0].scale,
        joined("baf", np.float16),
        None,
        joined("allele_depths", np.float16),
    )


def ways_to_match(parts: list[Part]) -> dict[str, Keys]:
    """How the rows of these files can be told to be one probe, the surest way first."""
    ways: dict[str, Keys] = {}
    if not any(unnamed(probes).all() for probes in _distinct_probes(parts)):
        ambiguous = names_at_several_places(parts) if all(has_places(part.probes) for part in parts) else set()
        ways["probe name"] = lambda probes: _name_keys(probes, ambiguous)
    if all(has_places(part.probes) for part in parts):
        ways["position"] = _place_keys
    if not ways:
        _require_bare_and_equally_long(parts)
        ways["row number"] = lambda probes: as_text(probes.index.to_series())
    return ways


def names_at_several_places(parts: list[Part]) -> set[str]:
    """Such as a gene's, on each of its exons: they do not say which probe a row is."""
    names: set[str] = set()
    for probes in _distinct_probes(parts):
        if has_places(probes):
            repeats = probes.loc[probes["probe"].duplicated(keep=False), ["probe", "chrom", "pos"]].drop_duplicates()
            names.update(repeats["probe"][repeats["probe"].duplicated()])
    return names


def unevenly_repeated_names(parts: list[Part]) -> list[str]:
    """Where places cannot tell a name's rows apart, the names of which one file has more rows than another."""
    if all(has_places(part.probes) for part in parts) or any(
        unnamed(probes).all() for probes in _distinct_probes(parts)
    ):
        return []
    columns = [probes["probe"] for probes in _distinct_probes(parts)]
    repeated = set().union(*(names[names.duplicated()] for names in columns))
    if not repeated:
        return []
    counts = pd.concat([names[names.isin(repeated)].value_counts() for names in columns], axis=1)
    return sorted(counts.index[counts.min(axis=1) < counts.max(axis=1)])


def _distinct_probes(parts: list[Part]) -> list[pd.DataFrame]:
    return list({id(part.probes): part.probes for part in parts}.values())


def _name_keys(probes: pd.DataFrame, ambiguous: set[str]) -> pd.Series:
    names = probes["probe"]
    blank = unnamed(probes)
    if ambiguous:
        placed = names + "\0" + _place_keys(probes[["chrom", "pos"]])
        names = names.where(~names.isin(ambiguous), placed)
    return names.where(~blank, _place_keys(probes)) if blank.any() and has_places(probes) else names


def _place_keys(probes: pd.DataFrame) -> pd.Series:
    return place_names(probes.assign(chrom=_chromosome_keys(probes["chrom"])))


def _chromosome_keys(chrom: pd.Series) -> pd.Series:
    return chrom.map({name: chromosome_key(name) for name in chrom.unique()})


def _require_bare_and_equally_long(parts: list[Part]) -> None:
    for part in parts:
        if len(part.probes) != len(parts[0].probes) or not unnamed(part.probes).all():
            other = parts[1] if part is parts[0] else parts[0]
            raise BardError(
                f"The rows of {part.name} cannot be matched with those of {other.name}. Give every file a column of "
                f"probe names, or of chromosomes and positions "
                f"({FLAG.probe_column}, {FLAG.chrom_column}, {FLAG.pos_column})."
            )


def rows_in_union(parts: list[Part], keys: Keys) -> tuple[list[np.ndarray], int]:
    """Where each part's rows go among all probes, in order of first appearance."""
    union = pd.Index([], dtype="str")
    rows: list[np.ndarray] = []
    for k, part in enumerate(parts):
        if k and part.probes is parts[k - 1].probes:
            rows.append(rows[-1])
            continue
        names = keys(part.probes)
        if names.duplicated().any():
            # The second probe of a name matches the second of that name in other files.
            turn = names.groupby(names).cumcount()
            names = names.where(turn == 0, names + "\0" + as_text(turn))
        found = union.get_indexer(pd.Index(names))
        new = found < 0
        if new.any():
            found[new] = len(union) + np.arange(np.count_nonzero(new))
            union = union.append(pd.Index(names[new]))
        rows.append(found)
    return rows, len(union)


def _columns(parts: list[Part], rows: list[np.ndarray], size: int) -> tuple[list[int], list[str]]:
    """Each part's first column. Files with the same samples and other probes, as one per chromosome, share theirs."""
    columns: list[int] = []
    samples: list[str] = []
    latest: dict[tuple[str, ...], tuple[int, list[np.ndarray]]] = {}
    for part, part_rows in zip(parts, rows, strict=True):
        ids = tuple(part.samples)
        if ids not in latest or _coverage(latest[ids][1], size)[part_rows].any():
            latest[ids] = len(samples), []
            samples += ids
        latest[ids][1].append(part_rows)
        columns.append(latest[ids][0])
    return columns, samples


def _coverage(rows: list[np.ndarray], size: int) -> np.ndarray:
    counts = np.zeros(size, np.int32)
    for part_rows in rows:
        counts[part_rows] += 1
    return counts


def _part_sharing_nothing(parts: list[Part], rows: list[np.ndarray], columns: list[int], size: int) -> Part | None:
    if len(set(columns)) == 1:
        return None
    shared = _coverage(rows, size) > 1
    sharing = {column for column, part_rows in zip(columns, rows, strict=True) if shared[part_rows].any()}
    return next((part for part, column in zip(parts[::-1], columns[::-1], strict=True) if column not in sharing), None)


def _probes(parts: list[Part], rows: list[np.ndarray], size: int, context: Context) -> pd.DataFrame:
    """Each probe as described by the first file that places it."""
    distinct = {id(part.probes): (part.probes, part_rows) for part, part_rows in zip(parts, rows, strict=True)}
    pieces = []
    described = np.zeros(size, bool)
    positions = np.full(size, NO_POSITION)
    moved = np.zeros(size, bool)
    for probes, part_rows in sorted(distinct.values(), key=lambda item: not has_places(item[0])):
        new = ~described[part_rows]
        pieces.append(probes[new].set_axis(part_rows[new]))
        described[part_rows] = True
        if has_places(probes):
            pos = probes["pos"].to_numpy()
            positions[part_rows[new]] = pos[new]
            moved[part_rows] |= positions[part_rows] != pos
    if moved.any() and not context.has_map:
        context.report.count("probes whose position differs between files", np.count_nonzero(moved))
        context.report.warn(
            "The files give some probes different positions, as different genome builds would. "
            f"The first was kept; {FLAG.probe_map} sets them all."
        )
    union = pd.concat(pieces).sort_index().reset_index(drop=True)
    union = union.fillna({"probe": "", "chrom": "", "pos": NO_POSITION, "end": NO_POSITION})
    return union.astype({name: np.int64 for name in ("pos", "end") if name in union})
