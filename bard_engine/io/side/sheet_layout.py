"""Where a sample sheet's headings and ids are: in a plain table, in Illumina's sheet, or in PLINK's files."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Set
from typing import NamedTuple

from bard_engine.data.import_report import ImportReport, listing
from bard_engine.errors import BardError
from bard_engine.io.side.family_ids import JOINERS
from bard_engine.io.side.rows import Rows
from bard_engine.io.text.header import Row, filled_width, is_comment
from bard_engine.io.text.headings import plain, role_of
from bard_engine.io.text.numbers import is_number

_SECTION = re.compile(r"\[[\w ]+\]")
_DATA_SECTION = re.compile(r"\[(bclconvert_)?data\]", re.I)
_FAM_HEADINGS = ["FID", "IID", "father", "mother", "sex"]
_FAM_SEXES = {"0", "1", "2", "-9", "na", "other"}
# Pairs of columns that are often joined to name a sample: PLINK's ids, and an Illumina array's chip and place.
_JOINED_IDS = (("fid", "iid"), ("sentrixbarcodea", "sentrixpositiona"), ("sentrixid", "sentrixposition"))
_SUMMARY_ROWS = {"total", "totals", "sum", "mean", "average"}


class SheetLayout(NamedTuple):
    """`columns` are by heading, and do not hold the ids."""

    ids: list[str]
    columns: dict[str, list[str]]
    is_plink: bool


def find_layout(name: str, rows: Rows, samples: Set[str], report: ImportReport) -> SheetLayout:
    rows = _data_section(rows)
    if not any(filled_width(row) > 1 for _, row in rows):
        raise BardError(f"{name} is no table of samples. Give a column of sample ids, and at least one other.")
    place = _heading_row([row for _, row in rows], samples)
    header = [] if place is None else rows[place][1]
    body = [
        (number, row)
        for number, row in rows[0 if place is None else place + 1 :]
        if not samples.isdisjoint(row) or not (_is_remark(row) or row == header)
    ]
    if not body:
        raise BardError(f"{name} has headings but no samples. Give a row for each sample.")
    if place is None:
        # Titles above a table without headings.
        body = [(number, row) for number, row in body if filled_width(row) > 1 or row[0] in samples]
        headings = _usual_headings([row for _, row in body], samples)
        report.note(f"{name} has no headings, so its columns were named {listing(headings, 8)}.")
    else:
        headings = _fitted_headings(name, header, body, report)
    columns = _columns(name, headings, body, report)
    is_plink = "iid" in map(plain, headings)
    id_headings, ids = _ids(name, columns, samples)
    report.note(f"The samples of {name} go by {' and '.join(id_headings)}.")
    return SheetLayout(
        ids, {heading: cells for heading, cells in columns.items() if heading not in id_headings}, is_plink
    )


def _data_section(rows: Rows) -> Rows:
    """The rows from Illumina's `[Data]` to the next section, or else all."""
    start = next((k + 1 for k, (_, row) in enumerate(rows) if _DATA_SECTION.fullmatch(row[0])), None)
    if start is None:
        return rows
    return rows[start : next((k for k in range(start, len(rows)) if _SECTION.fullmatch(rows[k][1][0])), None)]


def _is_remark(row: Row) -> bool:
    """A comment, a ruled line, or a spreadsheet's row of totals."""
    return is_comment(row[0]) or not "".join(row).strip("-=: ") or plain(row[0]) in _SUMMARY_ROWS


def _id_rank(heading: str) -> int | None:
    """Lower for a likelier heading of the ids; None for any other."""
    role = role_of(heading)
    if role is not None and role[0] == "sample":
        return role[1]
    return 100 if plain(heading) in ("id", "name") else None


def _heading_row(rows: list[Row], samples: Set[str]) -> int | None:
    """The place of the headings among any titles above the first sample; None if there are none."""
    first_sample = next((k for k, row in enumerate(rows) if not samples.isdisjoint(row)), len(rows))
    above = [k for k in range(first_sample) if filled_width(rows[k]) > 1]
    if named := [k for k in above if any(_id_rank(cell) is not None for cell in rows[k])]:
        # The fullest row, since a title may use the same words.
        return max(named, key=lambda k: (not rows[k][0].startswith("# "), sum(map(bool, rows[k]))))
    width = Counter(filled_width(row) for row in rows[len(rows) // 2 :]).most_common(1)[0][0]
    for k in above:
        if sum(map(bool, rows[k])) >= width - 1 and not rows[k][0].startswith("# "):
            recurs = any(
                cell and cell == other for row in rows[k + 1 :] for cell, other in zip(rows[k], row, strict=False)
            )
            return None if recurs or any(map(is_number, rows[k])) else k
    return None


def _usual_headings(body: list[Row], samples: Set[str]) -> list[str]:
    """Those of a `.fam`, of PLINK's phenotype file, or of ids with values."""
    width = max(map(filled_width, body))
    in_first = len(samples & {row[0] for row in body})
    in_second = len(samples & {row[1] for row in body if len(row) > 1})
    if in_first > in_second or width < 3:
        leading = ["sample"]
    elif width == len(_FAM_HEADINGS) + 1 and all(len(row) > 4 and row[4].lower() in _FAM_SEXES for row in body):
        leading = _FAM_HEADINGS
    else:
        leading = ["FID", "IID"]
    return [*leading, *(f"phenotype{k + 1}" if k else "phenotype" for k in range(width - len(leading)))]


def _fitted_headings(name: str, header: Row, body: Rows, report: ImportReport) -> list[str]:
    headings = [header[0].lstrip("# "), *header[1:]]
    # R leaves out the heading of its row names.
    if all(len(row) == len(headings) + 1 for _, row in body) and any(row[-1] for _, row in body):
        return ["", *headings]
    if short := [number for number, row in body if 1 < len(row) < filled_width(headings)]:
        report.warn(f"In {name}, these lines have too few cells, so their ends were taken as empty: {listing(short)}.")
    return headings


def _columns(name: str, headings: list[str], body: Rows, report: ImportReport) -> dict[str, list[str]]:
    for number, row in body:
        if filled_width(row) > len(headings):
            raise BardError(
                f"{name}, line {number} has {filled_width(row)} cells under {len(headings)} headings. "
                "Put quotes round any cell that holds the separator, and give each column a heading."
            )
    columns: dict[str, list[str]] = {}
    for place, heading in enumerate(headings):
        cells = [row[place] if place < len(row) else "" for _, row in body]
        label = " ".join(heading.split()) or f"column{place + 1}"
        if label in columns:
            report.warn(f"{name} has two columns {label!r}. The later one is named {label}_{place + 1}.")
            label = f"{label}_{place + 1}"
        if heading or any(cells):
            columns[label] = cells
    return columns


def _ids(name: str, columns: dict[str, list[str]], samples: Set[str]) -> tuple[tuple[str, ...], list[str]]:
    """The headings of the column, or pair of columns, that names most of the samples, and the ids in it."""
    ranks = {heading: rank for heading in columns if (rank := _id_rank(heading)) is not None}
    named = sorted(ranks, key=ranks.__getitem__)
    candidates: list[tuple[tuple[str, ...], list[str]]] = [((heading,), columns[heading]) for heading in named]
    by_plain = {plain(heading): heading for heading in columns}
    for pair in _JOINED_IDS:
        if set(pair) <= by_plain.keys():
            headings = tuple(by_plain[part] for part in pair)
            parts = list(zip(*(columns[heading] for heading in headings), strict=True))
            candidates += [(headings, list(map(joiner.join, parts))) for joiner in JOINERS]
    # Ages and row numbers can equal numeric ids by chance, so they never outrank a column that is headed as ids.
    candidates += [
        ((heading,), cells)
        for heading, cells in columns.items()
        if not named or not all(is_number(cell) for cell in cells if cell in samples)
    ]
    best = max(candidates, key=lambda candidate: len(samples & set(candidate[1])))
    if samples.isdisjoint(best[1]):
        raise BardError(
            f"No id in {name} is that of a sample. It has {listing(best[1], 3)}, and the data has "
            f"{listing(sorted(samples), 3)}. Spell the ids as the data does."
        )
    return best
