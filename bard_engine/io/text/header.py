"""Where the header is among a table's first rows, below whatever titles and comments."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass

from bard_engine.io.text.headings import is_column_name
from bard_engine.io.text.numbers import is_fraction, is_missing, is_number, is_whole

HEAD_ROWS = 200
# Very wide rows are judged by their first cells.
_JUDGED_CELLS = 60
_COMMENT = re.compile(r'\s*"?(```|#(?!N/A|NA\b|NUM!|DIV/0!|VALUE!)|![A-Za-z]|@[A-Z]{2}\b|\^[A-Z]|(track|browser)( |$))')
_DATA_MARK = re.compile(r'\s*"?\[(data|assay)\]', re.I)
_FEATURES = re.compile(r'"?FEATURES"?[\t,;]')
_COLUMN_NUMBER = re.compile(r"^(#\s*)?\[[0-9]+\]")

Row = list[str]


@dataclass(frozen=True)
class Header:
    """`names` is None where the table has no header; `start` is the index of the first row below it."""

    names: Row | None
    start: int
    width: int


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def body_start(lines: list[str]) -> int:
    """The index of the first line after any comments at the top and any section that `[Data]` closes.

    Agilent's files have tables of settings and statistics above that of their FEATURES.
    """
    if (features := next((i for i, line in enumerate(lines) if _FEATURES.match(line)), None)) is not None:
        return features
    start = next((i + 1 for i, line in enumerate(lines) if _DATA_MARK.match(line)), 0)
    while start < len(lines) and (is_comment(lines[start]) or not lines[start].strip(' \t,;"')):
        start += 1
    return start


def without_numbers(names: Row) -> Row:
    """bcftools numbers its headings."""
    is_numbered = 2 * sum(bool(_COLUMN_NUMBER.match(name)) for name in names[:_JUDGED_CELLS]) > min(
        len(names), _JUDGED_CELLS
    )
    return [_COLUMN_NUMBER.sub("", name) for name in names] if is_numbered else names


def filled_width(row: Row) -> int:
    width = len(row)
    while width and not row[width - 1]:
        width -= 1
    return width


def find_header(rows: list[Row], last_comment: Row, transposed: bool) -> Header:
    """Find the header among `rows`, or else in the comment just above them (`#CHROM`, `# chrom start end`)."""
    filled = [i for i, row in enumerate(rows) if any(row) and not (is_comment(row[0]) and filled_width(row) == 1)]
    filled = filled or [0]
    later = [rows[i] for i in filled[len(filled) // 2 :]]
    width = Counter(len(row) for row in reversed(later)).most_common(1)[0][0]
    later = [row for row in later if len(row) == width]
    numeric = [j for j in range(min(width, _JUDGED_CELLS)) if _holds_numbers([row[j] for row in later[-30:]])]

    comment = [last_comment[0].lstrip("# "), *last_comment[1:]] if last_comment else []
    comment = without_numbers(comment)
    if comment and not comment[0] and len(comment) > width:
        comment = comment[1:]
    comment = _with_bed_names(comment, later)
    comment_fits = filled_width(comment) <= width <= len(comment)
    named = _row_with_known_names(rows, filled, later)
    if transposed and named is not None:
        # Rows labelled `chrom` or `pos` stand below the probes' names, which may have nothing beside them.
        named = next(i for i in filled if i == named or (not rows[i][0] and sum(map(bool, rows[i])) == width - 1))
    if comment_fits and _known_names(comment) > (0 if named is None else _known_names(rows[named])):
        named = None
    else:
        named = _row_above_the_numbers(rows, filled, numeric, width) if named is None else named
    if named is not None:
        below = [rows[i] for i in filled if i > named]
        names = _with_bed_names(without_numbers(rows[named]), later)
        return Header(_aligned(names, below, width), named + 1, width if below else len(rows[named]))
    start = next((i for i in filled if _is_data(rows[i], numeric, width)), filled[0])
    if comment_fits and (_known_names(comment) or (width > 1 and len(numeric) == min(width, _JUDGED_CELLS))):
        return Header(comment[:width], start, width)
    return Header(None, start, width)


def _with_bed_names(names: Row, data: list[Row]) -> Row:
    """`samtools bedcov -H` may head only the first three of the BED's columns, and then its own."""
    filled = names[: filled_width(names)]
    lacking = max(map(filled_width, data)) - len(filled)
    if lacking <= 0 or not filled[3:] or not all(name.endswith(("_cov", "_count", "_depth")) for name in filled[3:]):
        return names
    padded = [*filled[:3], "gene", *["description"] * (lacking - 1), *filled[3:]]
    return padded + [""] * (len(data[0]) - len(padded))


def _holds_numbers(cells: Row) -> bool:
    present = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_number, present)) > len(present)


def _known_names(row: Row) -> int:
    return sum(is_column_name(cell) for cell in row[:_JUDGED_CELLS] if cell and not is_number(cell))


def _row_with_known_names(rows: list[Row], filled: list[int], later: list[Row]) -> int | None:
    best, best_score = None, (False, 0)
    data_cells = max(sum(map(bool, row)) for row in later)
    for i in filled:
        row = rows[i]
        # A word that recurs down its column, such as the probe type "SNP", is data.
        others = [other for other in later[-3:] if other != row]
        fresh = [cell for j, cell in enumerate(row[:_JUDGED_CELLS]) if all(o[j : j + 1] != [cell] for o in others)]
        score, fractions = _known_names(fresh), sum(map(is_fraction, fresh))
        is_full = sum(map(bool, row)) >= max(data_cells - 1, min(data_cells, 2))
        # A title may use the same words, but seldom has the table's width.
        fits = abs(len(row) - len(later[0])) <= 1 and is_full
        if score and (fits, score) > best_score and (score > 1 or (is_full and (not fractions or i == filled[0]))):
            best, best_score = i, (fits, score)
        elif fractions and is_full and data_cells > 2:
            break
    return best


def _is_data(row: Row, numeric: list[int], width: int) -> bool:
    if len(row) != width:
        return any(map(is_fraction, row)) and all(is_number(cell) or is_missing(cell) for cell in row)
    cells = [row[j] for j in numeric if row[j]]
    return not numeric or 2 * sum(is_number(cell) or is_missing(cell) for cell in cells) > len(cells)


def _row_above_the_numbers(rows: list[Row], filled: list[int], numeric: list[int], width: int) -> int | None:
    found = None
    for place, i in enumerate(filled if numeric else []):
        row = rows[i]
        cells = sum(map(bool, row))
        if cells < width - 1 and 2 * cells <= len(numeric) + 1:
            continue
        if found is None and _is_numeric_ids(row, [rows[k] for k in filled[place + 1 : place + 21]], numeric, width):
            return i
        is_placed = any(_is_placed_like(row, rows[k]) for k in filled[place + 1 : place + 2])
        if _is_data(row, numeric, width) and (is_placed or not _has_words(row, numeric, width)):
            break
        if len(row) >= width - 1 and filled_width(row) <= width and cells >= min(len(numeric), 2):
            found = i
    return found


def _is_placed_like(row: Row, below: Row) -> bool:
    """It starts with the same chromosome as the probe below it, as no header does."""
    return min(len(row), len(below)) > 2 and row[0] == below[0] != "" and is_whole(below[1])


def _has_words(row: Row, numeric: list[int], width: int) -> bool:
    """Ids such as `007, 008, B9`: words where numbers belong, and no fraction."""
    cells = [row[j] for j in numeric] if len(row) == width else []
    return any(not is_number(cell) and not is_missing(cell) for cell in cells) and not any(map(is_fraction, cells))


def _is_numeric_ids(row: Row, below: list[Row], numeric: list[int], width: int) -> bool:
    """Distinct whole numbers above fractions are sample ids, such as 007 or pandas' 0, 1, 2."""
    if len(row) not in (width - 1, width):
        return False
    row = [""] * (width - len(row)) + row
    below = [other for other in below if len(other) == width]
    ids = [row[j] for j in numeric if 2 * sum(is_fraction(other[j]) for other in below) > len(below)]
    if not ids or not all(is_whole(cell) or cell == "NA" for cell in ids):
        return False
    whole = [cell for cell in ids if is_whole(cell)]
    counts_up = len(whole) > 1 and whole in ([str(first + k) for k in range(len(ids))] for first in (0, 1))
    return counts_up or any(len(cell) > 1 for cell in whole) or (bool(whole) and not row[0] and bool(below[0][0]))


def _aligned(names: Row, below: list[Row], width: int) -> Row:
    if not below or filled_width(names) > width:
        return names
    used = max((filled_width(row) for row in below if len(row) == width), default=0)
    if len(names) < width and filled_width(names) == used - 1:
        # R leaves out the name of its column of row names.
        names = ["", *names]
    if len(names) < used:
        return names
    return (names + [""] * width)[:width]
