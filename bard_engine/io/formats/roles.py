"""Which columns say what probe a row is and where it lies."""

from __future__ import annotations

import functools
import itertools
import operator
import re
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bard_engine.data.import_report import ImportReport
from bard_engine.errors import BardError
from bard_engine.io.text.headings import bases_per_unit, plain, suggested_roles
from bard_engine.io.text.numbers import NO_POSITION, is_number
from bard_engine.io.text.table import Table

ROLE_WORDS = {"probe": "probe", "chrom": "chromosome", "pos": "position", "end": "end", "sample": "sample id"}
_WHOLE = re.compile(r"([0-9]{1,18})(?:[.,]0)?|([0-9]{4,15})[.,][05]0*")
# With a single comma or point, 1,234 is more likely a fraction.
_GROUPED = re.compile(r"[0-9]{1,3}(([,.][0-9]{3}){2,4}|([\s'][0-9]{3}){1,4})|[1-9][0-9]{1,2},[0-9]{3}")
# Fewer rows than this may rise by chance.
_ENOUGH_ROWS = 10
_BEYOND_COUNTS = 100_000
_OTHER_UNIT = re.compile(r"(?<![a-z])(kbp?|mbp?|cm)(?![a-z])", re.I)
_CHROMOSOME = re.compile(r"chr.+|[0-9]{1,2}([.,]0)?|[XYZWM]|XY|MT|N[CW]_[0-9.]+|(scaffold|contig).+", re.I)


@dataclass
class Roles:
    """Column indexes; None where the table has no such column."""

    probe: int | None = None
    chrom: int | None = None
    pos: int | None = None
    end: int | None = None
    sample: int | None = None

    def taken(self) -> dict[int, str]:
        return {column: role for role, column in vars(self).items() if column is not None}

    def text(self) -> list[int]:
        return [column for column in (self.probe, self.chrom, self.sample) if column is not None]

    def positions(self) -> list[int]:
        return [column for column in (self.pos, self.end) if column is not None]


def find_roles(table: Table, *, reserved: frozenset[int] = frozenset(), optional: tuple[str, ...] = ()) -> Roles:
    """The user's choices, then the usual spellings. A choice for an `optional` role may be absent from this table."""
    roles = Roles()
    for role in ROLE_WORDS:
        name = getattr(table.context.options, f"{role}_column")
        if name is None or (role in optional and (name.isdigit() or not table.matching(name))):
            continue
        if not (found := table.matching(name)):
            raise table.no_such_column(name, f"--{role}-column")
        if found[0] in reserved or found[0] in roles.taken():
            raise BardError(f"Column {name!r} is given two roles. Give --{role}-column a column of its own.")
        setattr(roles, role, found[0])
    for j, role in suggested_roles(table.header):
        if getattr(roles, role) is None and j not in reserved and j not in roles.taken():
            if role in ("probe", "sample") and holds_measurements(table, j):
                continue
            if role == "probe" and _counts_probes(table, j):
                continue
            if role in ("chrom", "pos") and holds_loci(table.present(j)):
                continue
            setattr(roles, role, j)
    if roles.pos is None and roles.chrom is not None:
        free = (j for j in range(min(table.width, 20)) if j not in reserved and j not in roles.taken())
        roles.pos = next((j for j in free if _is_unit_of_positions(table, j)), None)
    return roles


def _counts_probes(table: Table, column: int) -> bool:
    """In a table of bins, whole numbers under a plural such as `#SNPS` say how many each holds."""
    if plain(table.header[column]) not in ("snps", "probes", "markers") or not whole_numbers(table, column):
        return False
    return any(role == "end" for _, role in suggested_roles(table.header))


def _is_unit_of_positions(table: Table, column: int) -> bool:
    """A bare heading such as MB may be somebody's initials, whose values do not rise."""
    numbers = table.numbers(column) if bases_per_unit(table.header[column]) > 1 else np.empty(0)
    return rises(numbers.tolist()) and not (numbers < 0).any()


def holds_measurements(table: Table, column: int) -> bool:
    """Signed or small fractions: a sample that happens to be called `ID` or `Sample`."""
    cells = table.present(column)
    return all(map(is_number, cells)) and any(re.match(r"-|0[.,]", cell) for cell in cells)


def whole_numbers(table: Table, column: int) -> list[int]:
    """The first cells of a column where all are whole numbers or midpoints, else nothing."""
    numbers = []
    for cell in table.present(column):
        if not (match := _WHOLE.fullmatch(re.sub(r"\D", "", cell) if _GROUPED.fullmatch(cell) else cell)):
            return []
        numbers.append(int(match[1] or match[2]))
    return numbers


def rises(numbers: Sequence[float]) -> bool:
    """As positions and row numbers do, and counts do not."""
    return len(numbers) > 1 and sum(map(operator.lt, numbers, numbers[1:])) >= 0.8 * (len(numbers) - 1)


def looks_like_chromosomes(table: Table, column: int) -> bool:
    """By their usual names, or as any words that stay the same while the positions beside them rise."""
    cells = table.present(column)
    if 2 * sum(bool(_CHROMOSOME.fullmatch(cell)) for cell in cells) > len(cells):
        return not set(cells) <= {"0", "0.0"}
    if table.is_numeric(column) or column + 1 == table.width or not looks_like_positions(table, column + 1):
        return False
    steps = itertools.pairwise(zip(cells, whole_numbers(table, column + 1), strict=False))
    return 2 * sum(name == other and pos < later for (name, pos), (other, later) in steps) >= max(len(cells) - 1, 1)


def is_bed(table: Table) -> bool:
    """No header, and first a contig of any name, a start and an end."""
    if table.has_header or table.width < 4 or not looks_like_positions(table, 2):
        return False
    starts, ends = whole_numbers(table, 1), whole_numbers(table, 2)
    is_bin = len(starts) == len(ends) and all(map(int.__le__, starts, ends))
    has_names = not table.is_numeric(0) and not looks_like_chromosomes(table, 1)
    return is_bin and (has_names or looks_like_chromosomes(table, 0))


def looks_like_positions(table: Table, column: int) -> bool:
    numbers = whole_numbers(table, column)
    return bool(numbers) and max(numbers) >= 100


def guess_places(table: Table, roles: Roles, columns: list[int]) -> None:
    """Without a header: find the chromosome, position and end among `columns` by what they hold."""
    if is_bed(table) and not {0, 1, 2} & roles.taken().keys() and roles.chrom is roles.pos is roles.end is None:
        roles.chrom, roles.pos, roles.end = 0, 1, 2
        return
    free = [j for j in columns if j not in roles.taken()]
    chroms = [j for j in free if looks_like_chromosomes(table, j)]
    # Words such as chr1 are better evidence than small numbers.
    chrom = roles.chrom if roles.chrom is not None else min(chroms, key=table.is_numeric, default=None)
    counts = {j: numbers for j in free if j != chrom and (numbers := whole_numbers(table, j)) and any(numbers)}
    if chrom is None or (roles.pos is None and not counts):
        return
    roles.chrom = chrom
    if roles.pos is None:
        last = max(counts, key=lambda j: statistics.fmean(counts[j]))
        starts, ends = counts.get(last - 1, []), counts[last]
        is_bin = last - 2 == chrom and len(starts) == len(ends) and all(map(int.__le__, starts, ends))
        roles.pos, roles.end = (last - 1, last) if is_bin and roles.end is None else (last, roles.end)


def guess_headed_places(table: Table, roles: Roles, free: list[int]) -> None:
    """Under unfamiliar headings: positions that rise beside the chromosomes, and ends beside them."""
    if len(table.head) < _ENOUGH_ROWS:
        return

    def is_place(j: int) -> bool:
        numbers = whole_numbers(table, j) if j in free and not _OTHER_UNIT.search(table.header[j]) else []
        beside_words = j > 0 and all(cell.lower().startswith("chr") for cell in table.present(j - 1) or [""])
        is_sorted = rises(numbers) or (beside_words and bool(numbers) and statistics.median(numbers) > _BEYOND_COUNTS)
        return is_sorted and max(numbers) - min(numbers) > 10 * len(numbers)

    before = roles.taken()
    if roles.pos is None:
        beside = [
            j for j in free[:10] if roles.chrom is not None or (j - 1 in free and looks_like_chromosomes(table, j - 1))
        ]
        roles.pos = next((j for j in beside if is_place(j) and (roles.chrom is None or j == roles.chrom + 1)), None)
    if roles.pos is None:
        return
    if roles.chrom is None and roles.pos - 1 in free and looks_like_chromosomes(table, roles.pos - 1):
        roles.chrom = None if rises(whole_numbers(table, roles.pos - 1)) else roles.pos - 1
    if roles.end is None and is_place(roles.pos + 1):
        widths = table.numbers(roles.pos + 1) - table.numbers(roles.pos)
        # A second position, on another build or along the whole genome, is further off than the next probe.
        is_bin = widths.min() >= 0 and np.median(widths) <= 2 * np.median(np.diff(table.numbers(roles.pos)))
        roles.end = roles.pos + 1 if is_bin else None
    for j, role in roles.taken().items():
        if j not in before:
            table.context.report.warn(
                f"Column {table.labels[j]!r} was taken for the {ROLE_WORDS[role]}, by what it holds. "
                f"If that is wrong, set --{role}-column."
            )


def starts_at_zero(table: Table, roles: Roles) -> bool:
    """Whether the bins follow BED, where a start is one less than the first base."""
    if roles.pos is None or roles.end is None:
        return False
    if not table.has_header or plain(table.header[roles.pos]) == "chromstart":
        return True
    starts, ends = [row[roles.pos] for row in table.head], [row[roles.end] for row in table.head]
    bins = [(start, end) for start, end in zip(starts, ends, strict=True) if start != end]
    abutting = sum(start == end for (start, _), (_, end) in zip(bins[1:], bins, strict=False))
    return any(start == "0" for start, _ in bins) or 2 * abutting >= max(len(starts) - 1, 1)


def locus_column(table: Table, roles: Roles) -> int | None:
    """Where no column gives the chromosome: one of places such as chr1:1001-2000, other than the probes' names."""
    if roles.chrom is not None:
        return None
    columns = [j for j in range(min(table.width, 60)) if j not in roles.taken() and holds_loci(table.present(j))]
    return next((j for j in columns if 2 * len(set(table.present(j))) > min(len(table.present(j)), 8)), None)


# ----------------------------------------------------------------------------------------------------------------------
# Places written as one word, such as `chr1:1001-2000`, in probe names or in a column of their own.


_NUMBER = "[0-9]{1,3}(?:,[0-9]{3}){1,4}|[0-9]{1,15}"
# Without a colon, only a chr prefix or a whole range tells a place from an id such as 12_3456.
_PATTERNS = (
    rf"^(?:.*[|\s])?(?P<chrom>[\w.]+): ?(?P<pos>{_NUMBER})(?:(?:-|\.\.|_|:)(?P<end>{_NUMBER}))?(?:[^0-9A-Za-z.].*)?$",
    r"(?i)^(?P<chrom>chr[0-9]+|chr[XYZWM]T?)(?:[-_.]|FS)(?P<pos>[0-9]{1,15})(?:[-_.](?P<end>[0-9]{1,15}))?(?:[-_].*)?$",
    r"^(?P<chrom>[\w.]+)[-_](?P<pos>[0-9]{1,15})[-_](?P<end>[0-9]{3,15})$",
    # As R respells 1:1001-2000.
    r"^X(?P<chrom>[0-9]{1,2})\.(?P<pos>[0-9]{1,15})\.(?P<end>[0-9]{3,15})$",
)
_LEAST_SHARE = 0.8


# A folder of files, one for each sample, repeats the same first cells in all of them.
@functools.lru_cache(1024)
def parse_locus(text: str) -> tuple[str, str, str] | None:
    """The chromosome, start and end as typed; the end of a single position is its start."""
    match = next(filter(None, (re.match(pattern, text[:200]) for pattern in _PATTERNS)), None)
    return match and (match["chrom"], match["pos"], match["end"] or match["pos"])


def holds_loci(cells: list[str]) -> bool:
    cells = cells[:: max(1, len(cells) // 50)]
    return 2 * sum(parse_locus(cell) is not None for cell in cells) > len(cells)


def with_places(probes: pd.DataFrame, words: pd.Series, report: ImportReport) -> pd.DataFrame:
    """The probes with the places in `words`, if nearly all of those are places."""
    if not holds_loci(words.iloc[:: max(1, len(words) // 200)].tolist()):
        return probes
    found = max((pc.extract_regex(pa.array(words), p) for p in _PATTERNS), key=lambda each: -each.null_count)
    if found.null_count > (1 - _LEAST_SHARE) * len(found):
        return probes

    def numbers(name: str) -> np.ndarray:
        digits = pc.replace_substring(pc.struct_field(found, name), ",", "")
        return np.asarray(pc.if_else(pc.equal(digits, ""), None, digits).cast(pa.int64()).fill_null(NO_POSITION))

    pos, end = numbers("pos"), numbers("end")
    # Numbers that only count up, as in chr1_1, chr1_2, are no positions.
    if len(pos) > 1 and np.median(np.abs(np.diff(pos))) <= 1 and (len(pos) > 2 or (end < 0).all()):
        return probes
    if ":" not in words.iloc[int(np.argmax(pos >= 0))] and np.mean((end >= 0) & (end < pos)) > 0.01:
        return probes
    chrom = pc.replace_substring_regex(pc.struct_field(found, "chrom").fill_null(""), "(?i)^(chr)0+([1-9])", r"\1\2")
    places = {"chrom": pd.Series(chrom, probes.index, "str"), "pos": pos}
    if (is_range := end >= 0).any():
        pos, end = np.where(is_range, np.minimum(pos, end), pos), np.where(is_range, np.maximum(pos, end), end)
        zero_based = (pos[is_range] == 0).any() or 2 * np.sum((pos[1:] == end[:-1]) & is_range[1:]) >= len(pos)
        places |= {"pos": pos + (zero_based & is_range), "end": end}
    report.note(f"Positions were read from names such as {words.iloc[int(np.argmax(pos >= 0))][:60]}.")
    return probes.assign(**places)
