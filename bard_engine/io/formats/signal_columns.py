"""Tell the columns of signal from the other numbers in a table."""

from __future__ import annotations

import re
from collections.abc import Container

import numpy as np

from bard_engine.data.import_report import listing
from bard_engine.errors import BardError
from bard_engine.io.formats.roles import (
    Roles,
    is_bed,
    looks_like_chromosomes,
    looks_like_positions,
    rises,
    whole_numbers,
)
from bard_engine.io.formats.scale import HIGHEST_COPY_NUMBER
from bard_engine.io.text import headings as words
from bard_engine.io.text.context import NoSignal
from bard_engine.io.text.headings import owner
from bard_engine.io.text.numbers import is_fraction, is_number
from bard_engine.io.text.table import Table
from bard_engine.settings import FLAG

_MOST_LEADING = 8
_GFF_COLUMNS = 9
_ID = re.compile(r"(?<=[a-z])I[Dd]$|[\W_](?i:id|index)$")


def leading_columns(table: Table, passed_over: Container[int] = ()) -> list[int]:
    """The columns before the first that could hold ratios; in BED, those up to the strand."""
    if is_bed(table):
        return list(range(6 if table.width > 6 and set(table.present(5)) <= {"+"} else 3))
    if (first := _first_ratios(table, passed_over)) is not None:
        return list(range(first))
    # Among counts, only numbers that rise are places or ids.
    places = [j for j in range(min(table.width - 1, _MOST_LEADING)) if rises(whole_numbers(table, j))]
    places = [j for j in places if looks_like_positions(table, j) or len(table.head) > _MOST_LEADING]
    places += [j - 1 for j in places if j and looks_like_chromosomes(table, j - 1) and _has_runs(table.present(j - 1))]
    return [j for j in range(table.width - 1) if j in places or not table.is_numeric(j)]


def _has_runs(cells: list[str]) -> bool:
    return 2 * sum(map(str.__eq__, cells, cells[1:])) >= len(cells) - 1


def _first_ratios(table: Table, passed_over: Container[int]) -> int | None:
    """The first column that could hold ratios. Depths cannot, whether they are whole or not."""
    for j in range(table.width):
        if j not in passed_over and table.is_numeric(j) and not whole_numbers(table, j):
            has_fractions = any(is_fraction(cell) or cell[0] == "-" for cell in table.present(j))
            numbers = table.numbers(j)
            if has_fractions and 2 * np.sum(numbers > HIGHEST_COPY_NUMBER) <= np.sum(~np.isnan(numbers)):
                return j
    return None


def find_unnamed_probes(table: Table, roles: Roles, free: list[int]) -> None:
    """Probe names under a heading that is empty or unknown: the first column of mostly distinct words."""
    if roles.probe is not None:
        return
    for j in free:
        name, cells = table.header[j], table.present(j)
        if words.is_annotation(name) and words.plain(name) not in ("unnamed0", "rownames"):
            continue
        if not cells or words.is_companion(name) or (name and j > 3 and table.has_header):
            continue
        if table.is_numeric(j):
            numbers = whole_numbers(table, j)
            if not name and j == 0 and roles.pos is None and len(set(numbers)) == len(cells) and table.width > 1:
                roles.probe = j
                return
        elif 2 * len(set(cells)) > len(cells) or roles.sample is not None:
            roles.probe = j
            return
    # In a long table with unknown headings, the names repeat, and only with the sample ids are they distinct.
    text = [j for j in free[:_MOST_LEADING] if not table.is_numeric(j) and not words.is_annotation(table.header[j])]
    if (
        roles.pos is None
        and len(text) == 2
        and len({(row[text[0]], row[text[1]]) for row in table.head}) == len(table.head)
    ):
        roles.probe = max(text, key=lambda j: len(set(table.present(j))))


def several_signals(table: Table, columns: list[int]) -> BardError:
    names = listing(table.labels[j] for j in columns)
    return BardError(f"{table.name} has several signal columns: {names}. Choose with {FLAG.value_columns}.")


def named_signal(table: Table, free: list[int], is_known: bool) -> list[int]:
    """The columns that are headed as log ratios. Unless the format `is_known`, other fractions get a warning."""
    signals = {j: signal for j in free if (signal := words.signal_of(table.header[j]))}
    bare = {words.plain(table.header[j]): j for j, signal in signals.items() if not signal[0]}
    if len(bare) > 1:
        raise several_signals(table, list(bare.values()))
    if bare:
        # Beside a plain log2, a name such as log2_sd is a statistic and not a sample.
        signals = {j: signal for j, signal in signals.items() if not signal[0]}
    if not signals:
        return []
    unexplained = [
        table.labels[j]
        for j in free
        if j not in signals
        and not (words.is_annotation(table.header[j]) or words.is_companion(table.header[j]))
        and owner(table.header[j])
        and any(map(is_fraction, table.present(j)[:20]))
    ]
    if unexplained and not is_known:
        table.context.report.warn(
            f"Columns not named as log ratios were ignored: {listing(unexplained)}. "
            f"If they are samples, list all the samples with {FLAG.value_columns}."
        )
    return list(signals)


def numeric_columns(table: Table, roles: Roles, free: list[int]) -> list[int]:
    if genotyping := [table.header[j] for j in free if words.is_genotyping(table.header[j])]:
        if any(re.search("allele|gtype|theta", name, re.I) for name in genotyping):
            raise NoSignal(
                f"{table.name} has {genotyping[0]!r} but no Log R Ratio column. Export it again with Log R Ratio, "
                f"or name the signal columns with {FLAG.value_columns}."
            )
        free = [j for j in free if not words.is_genotyping(table.header[j])]
    # A target's GC content or mean may stand after the samples' counts, which are no ids for that.
    measured = {j for j in free if not _is_annotation(table, j)}
    leading = set(leading_columns(table, () if roles.end is None else set(range(table.width)) - measured))
    values: list[int] = []
    ignored = []
    for j in free:
        name = table.header[j]
        if j not in measured or _is_filler(table, j):
            continue
        if words.role_of(name) and not any(map(is_fraction, table.present(j))):
            continue
        if not table.is_numeric(j) or (j in leading and _is_not_signal(table, roles, j)):
            if any(map(is_number, table.present(j))) or (values and j not in leading):
                ignored.append(table.labels[j])
        else:
            values.append(j)
    if not values:
        raise NoSignal(
            f"{table.name} has no column of log ratios among {listing(table.labels, 8)}. Name the signal columns with "
            f"{FLAG.value_columns}; a table of positions alone goes to {FLAG.probe_map}."
        )
    if ignored:
        table.context.report.warn(
            f"Columns that do not look like log ratios were ignored: {listing(ignored)}. "
            f"If they are samples, list all the samples with {FLAG.value_columns}."
        )
    return values


def _is_annotation(table: Table, column: int) -> bool:
    # A name such as Index, Weight or GC may be a sample's, and then it has negative fractions.
    name = table.header[column]
    if _ID.search(name) and whole_numbers(table, column) and not table.context.as_given:
        return True
    return words.is_annotation(name) and (
        words.is_signed_annotation(name)
        or not any(cell[0] == "-" and is_fraction(cell) for cell in table.present(column))
    )


def _is_filler(table: Table, column: int) -> bool:
    """Unnamed row numbers, and the empty columns that margins and trailing separators leave."""
    if not table.has_header:
        if column in (4, 5) and is_bed(table) and column in leading_columns(table):
            return True
        if table.width == _GFF_COLUMNS and column in (6, 7) and not table.is_numeric(8):
            return True
        return column in (0, table.width - 1) and not any(row[column] for row in table.head)
    if table.header[column]:
        return False
    return not any(map(is_fraction, table.present(column))) if column == 0 else not table.present(column)


def _is_not_signal(table: Table, roles: Roles, column: int) -> bool:
    """Whole numbers before the samples may be row numbers, ids or coordinates under a name we do not know."""
    if table.context.as_given and (roles.chrom is None) == (roles.pos is None):
        return False
    numbers = whole_numbers(table, column)
    if not table.context.has_map:
        lacks_chrom = roles.chrom is None and (roles.pos is not None or _has_positions_after(table, column))
        if lacks_chrom and looks_like_chromosomes(table, column) and not _counts_rows(numbers):
            raise _unsure(table, column, "chromosomes", FLAG.chrom_column)
        if roles.pos is None and roles.chrom is not None and looks_like_positions(table, column):
            raise _unsure(table, column, "positions", FLAG.pos_column)
    return looks_like_positions(table, column) or _counts_rows(numbers)


def _has_positions_after(table: Table, column: int) -> bool:
    return column + 1 < table.width and looks_like_positions(table, column + 1)


def _counts_rows(numbers: list[int]) -> bool:
    return len(numbers) > 2 and all(map(int.__lt__, numbers, numbers[1:]))


def _unsure(table: Table, column: int, what: str, option: str) -> NoSignal:
    return NoSignal(
        f"Column {table.labels[column]!r} of {table.name} looks like {what} rather than a sample. "
        f"If so, name it with {option}; if not, list the samples with {FLAG.value_columns}."
    )
