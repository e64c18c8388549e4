"""The separator of a text table, judged from its first lines."""

from __future__ import annotations

import csv
import re
from collections import Counter

SPACES = " "
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_PHRASE = re.compile(r"(log r ratio|b allele freq|snp name|sample id)", re.I)
_EXCEL_TEXT = re.compile(r'="(.*)"')


def split_line(line: str, separator: str) -> list[str]:
    """One line's cells, unquoted and trimmed."""
    if separator == SPACES:
        if '"' not in line and "l" not in line.lower() and "m" not in line.lower():
            return line.split()
        # Illumina's column names hold spaces even where spaces separate the columns.
        line = _PHRASE.sub(lambda match: match[0].replace(" ", "\0"), line)
        return [(bare or quoted.replace('""', '"')).replace("\0", " ").strip() for quoted, bare in _WORD.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = line.split(separator)
    return [match[1] if (match := _EXCEL_TEXT.fullmatch(cell)) else cell.strip() for cell in cells]


def leaves_quote_open(line: str, separator: str) -> bool:
    """Whether a quoted cell goes on in the next line, as Excel writes a cell with a line break."""
    if not line.count('"') % 2:
        return False
    return bool(re.search(f'(^|{re.escape(separator)})"([^"]|"")*$', line))


def find_separator(lines: list[str]) -> str:
    """The separator that splits the most lines into the same number of cells."""
    lines = lines[: max(3, 2_000_000 // max(map(len, lines)))]
    later = lines[len(lines) // 2 :]
    if 2 * sum("\t" in line.strip("\t") for line in later) > len(later):
        return "\t"
    if _is_one_column_of_decimal_commas(lines):
        return "\t"
    best, best_score = "\t", 0.0
    for separator in ("\t", ";", ",", "|", SPACES):
        widths = [len(split_line(line, separator)) for line in lines]
        width = Counter(reversed(widths[len(widths) // 2 :])).most_common(1)[0][0]
        # R writes a header that is one cell short.
        score = widths.count(width) + 0.5 * (width - 1 in widths)
        if width > 1 and score > best_score + (0.5 if best_score and separator != SPACES else 0):
            best, best_score = separator, score
    return best


def _is_one_column_of_decimal_commas(lines: list[str]) -> bool:
    numbers = [line.strip() for line in lines[1:]]
    if not any("," in line for line in numbers):
        return False
    if not all(re.fullmatch(r"-?[0-9]+(,[0-9]+)?([eE][+-]?[0-9]+)?|\w*|-Inf", line) for line in numbers):
        return False
    if "," not in lines[0]:
        return True
    return bool(re.fullmatch(r"-?[0-9]+,[0-9]+", lines[0].strip()))
