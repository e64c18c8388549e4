"""A table of any file type, seen through its header and read in chunks."""

from __future__ import annotations

import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from bard_engine.data.import_report import listing
from bard_engine.errors import BardError
from bard_engine.io.text.context import Context
from bard_engine.io.text.header import HEAD_ROWS, Header, Row, filled_width, is_comment
from bard_engine.io.text.headings import bases_per_unit, plain
from bard_engine.io.text.numbers import (
    OTHER_MARK,
    Locate,
    Thousands,
    decimal_mark,
    find_thousands,
    is_missing,
    is_number,
    loose_number,
    parse_numbers,
    parse_positions,
    parse_scaled_positions,
)
from bard_engine.settings import FLAG

NumberedRows = Iterable[tuple[int, Row]]
SUMMARY_LABELS = ("total", "totals", "grand total", "sum", "mean", "average", "median")
_CELLS_PER_CHUNK = 500_000
# A spreadsheet may save every one of its 2**20 rows, however empty.
_MOST_PASSED_OVER = 2**20
# A number with a unit or in brackets still marks a column of numbers, to be refused rather than ignored.
_DRESSED_NUMBER = re.compile(r"\W?[0-9]+[.,][0-9]+(\W|$)")


@dataclass(frozen=True)
class Selection:
    """The columns to read, by index."""

    text: Sequence[int] = ()
    positions: Sequence[int] = ()
    values: Sequence[int] = ()


@dataclass(frozen=True)
class Chunk:
    text: dict[int, pa.Array]
    positions: dict[int, np.ndarray]
    values: np.ndarray


class Table(ABC):
    """Named columns with `head`, their first rows as text, for the recognisers to look at."""

    row_word = "row"

    def __init__(self, name: str, context: Context, header: Header, head: list[Row], preamble: list[str]) -> None:
        self.name = name
        self.context = context
        self.has_header = header.names is not None
        self.header = header.names or [str(j + 1) for j in range(header.width)]
        self.width = len(self.header)
        self.head = [row for row in head if filled_width(row) <= self.width <= len(row) and any(row)][:HEAD_ROWS]
        self.head = [row for row in self.head if not self._why_not_data(row)]
        self.preamble = preamble
        self._present: dict[int, list[str]] = {}
        self._numeric: dict[int, bool] = {}
        self._passed_over = 0
        self.decimal = context.options.decimal
        if not self.head:
            # Rows that do not fit the header are the likelier cause, and this names the first.
            self.head = [row for _, row in itertools.islice(self.checked(self.rows()), HEAD_ROWS)]
        self.thousands: Thousands | None = None
        self._learn_thousands(self.head)
        self.head = self._ungrouped(self.head)

    @abstractmethod
    def rows(self) -> NumberedRows:
        """Every row below the header as text, with the number that an editor shows for it."""

    def chunks(self, selection: Selection) -> Iterator[Chunk]:
        return self.converted(self.rows(), selection)

    def probe_chunks(self, selection: Selection) -> Iterator[Chunk]:
        """The chunks of a table with one row per probe, within the limit on probes."""
        done = 0
        for chunk in self.chunks(selection):
            done += len(chunk.values)
            self.context.check_probes(self.name, self.count_rows(done))
            yield chunk

    def count_rows(self, done: int) -> int:
        """At least how many rows there are, once `done` have been read."""
        return done

    @cached_property
    def labels(self) -> list[str]:
        """The header, with a name by which each unnamed column can be shown and chosen."""
        return [name or f"column {j + 1}" for j, name in enumerate(self.header)]

    @cached_property
    def plain_headings(self) -> list[str]:
        """The header in lower case, and without punctuation."""
        return list(map(plain, self.header))

    def present(self, column: int) -> list[str]:
        """The cells of a column in the first rows, without the missing ones."""
        if column not in self._present:
            self._present[column] = [row[column] for row in self.head if not is_missing(row[column])]
        return self._present[column]

    def numbers(self, column: int) -> np.ndarray:
        """A column's values in the first rows, with NaN for all that is no finite number."""
        return np.array([loose_number(row[column]) for row in self.head])

    def is_numeric(self, column: int) -> bool:
        if column not in self._numeric:
            cells = list(itertools.islice((row[column] for row in self.head if not is_missing(row[column])), 40))
            numbers = sum(bool(is_number(cell) or _DRESSED_NUMBER.match(cell)) for cell in cells)
            self._numeric[column] = 2 * numbers >= len(cells)
        return self._numeric[column]

    def matching(self, name: str) -> list[int]:
        """The columns that the user may mean: by exact name, else by loose name, else by number."""
        found = [j for j, label in enumerate(self.labels) if label == name.strip()]
        found = found or [j for j, label in enumerate(self.labels) if plain(label) == plain(name) != ""]
        return found or [j for j in range(self.width) if str(j + 1) == name]

    def no_such_column(self, name: str, option: str) -> BardError:
        return BardError(f"{self.name} has no column {name!r}. Give {option} one of: {listing(self.labels, 12)}.")

    def _why_not_data(self, row: Row) -> str | None:
        first = row[0]
        if not first and row.count("") + row.count("-") == len(row):
            return "empty rows"
        if is_comment(first) and (filled_width(row) == 1 or len(row) != self.width or first[0] in "!^"):
            return "comment lines"
        if first.lower() in SUMMARY_LABELS:
            return "summary rows (total, mean)"
        return "repeated header lines" if self.has_header and row == self.header else None

    def checked(self, rows: NumberedRows) -> Iterator[tuple[int, Row]]:
        """The data rows: empty rows, comments, totals and repeats of the header are passed over."""
        for number, row in rows:
            if not row or row == [""] or row[0] == "!series_matrix_table_end":
                continue
            if reason := self._why_not_data(row):
                self.context.report.count(f"{reason} skipped", 1)
                self._passed_over += 1
                if self._passed_over > _MOST_PASSED_OVER:
                    raise BardError(f"{self.name} has over a million {reason} among its rows. Remove them.")
            elif filled_width(row) <= self.width <= len(row):
                yield number, row
            elif row[0].lower() == "[controls]":
                return
            else:
                raise BardError(
                    f"{self.name}, {self.row_word} {number} has {len(row)} cells where the table has {self.width} "
                    f"columns: {' '.join(row[:8])[:60]!r}. Mend or remove it; if the file was cut short, copy it again."
                )

    def converted(self, rows: NumberedRows, selection: Selection) -> Iterator[Chunk]:
        checked = self.checked(rows)
        while batch := list(itertools.islice(checked, max(1, _CELLS_PER_CHUNK // self.width))):
            yield self._chunk(batch, selection)

    def learn_decimal(self, cells: Iterable[str]) -> str:
        """The decimal mark, which the first fractions settle for the whole table."""
        if self.decimal is None:
            self.decimal = decimal_mark(cells)
            if self.decimal == ",":
                self.context.report.note("Commas in numbers were read as decimal marks.")
        return self.decimal or "."

    def _learn_thousands(self, rows: list[Row]) -> None:
        """A stated decimal mark settles it. Otherwise 5.440 stays a fraction until the table shows that it is not."""
        found = find_thousands(rows)
        if found is None or found.mark == self.decimal:
            return
        self.thousands = found._replace(is_certain=found.is_certain or self.decimal is not None)
        if self.thousands.is_certain:
            self.decimal = OTHER_MARK[found.mark]
            self.context.report.note(f"In numbers such as 5{found.mark}440, the mark was read as parting thousands.")

    def _ungrouped(self, rows: list[Row]) -> list[Row]:
        if self.thousands is None or not self.thousands.is_certain:
            return rows
        return list(map(self.thousands.removed_from_row, rows))

    def ungrouped(self, batch: list[tuple[int, Row]]) -> list[Row]:
        """The rows without thousands separators. Those below the head may be the first to show any."""
        rows = [row for _, row in batch]
        if self.decimal is None:
            self._learn_thousands(rows)
        if self.has_doubtful_mark and (found := find_thousands(self.head + rows)) and found.is_certain:
            raise BardError(
                f"{self.name} begins with numbers such as 5{found.mark}440, which were read as fractions, but from "
                f"{self.row_word} {batch[0][0]} on it has others that make them look like thousands. "
                f"Say which mark is the decimal one with {FLAG.decimal}."
            )
        return self._ungrouped(rows)

    @property
    def has_doubtful_mark(self) -> bool:
        return self.thousands is not None and self.thousands.mark == self.decimal and not self.thousands.is_certain

    def positions(self, column: int, cells: pa.Array, decimal: str, locate: Locate) -> np.ndarray:
        """Base pairs, from the unit that the column's heading names."""
        if (unit := bases_per_unit(self.header[column])) == 1:
            return parse_positions(cells, decimal, locate, self.context.report)
        self.context.report.note(f"The positions in {self.labels[column]!r} were multiplied by {unit:,}.")
        return parse_scaled_positions(cells, unit, locate)

    def _chunk(self, batch: list[tuple[int, Row]], selection: Selection) -> Chunk:
        def place(row: int, column: int) -> str:
            return f"{self.name}, {self.row_word} {batch[row][0]}, column {self.labels[column]!r}"

        def column(j: int) -> pa.Array:
            return pa.array([row[j] for _, row in batch], pa.string())

        def positions(j: int) -> np.ndarray:
            return self.positions(j, column(j), decimal, lambda i: place(i, j))

        cells = [row[j] for row in self.ungrouped(batch) for j in selection.values]
        decimal = self.learn_decimal(cells)
        n = len(selection.values)
        values = parse_numbers(pa.array(cells, pa.string()), decimal, lambda i: place(i // n, selection.values[i % n]))
        return Chunk(
            {j: column(j) for j in selection.text},
            {j: positions(j) for j in selection.positions},
            values.reshape(len(batch), n),
        )
