"""From a file or a DataFrame to a `SampleSheet`, and what it adds to the settings."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import ImportReport, counted, listing
from bard_engine.data.sample_sheet import SampleSheet
from bard_engine.errors import BardError
from bard_engine.io.reading.sheets.layout import find_layout
from bard_engine.io.reading.sheets.numbers import decimal_mark
from bard_engine.io.reading.sheets.values import tidied
from bard_engine.io.reading.side_rows import Rows, side_rows
from bard_engine.io.tables.sources import Inputs


def read_sample_sheet(
    source: Inputs | pd.DataFrame, *, samples: Sequence[str], report: ImportReport, encoding: str | None = None
) -> SampleSheet:
    """Read any table with a row per sample. The `samples` of the data tell which column holds the ids."""
    if isinstance(source, pd.DataFrame):
        tables = [("the sample sheet", _frame_rows(source))]
    else:
        tables = side_rows(source, encoding, report)
    return functools.reduce(SampleSheet.updated, (_sheet(name, rows, samples, report) for name, rows in tables))


def with_sheet(cohort: Cohort, source: Inputs | pd.DataFrame, encoding: str | None, report: ImportReport) -> Cohort:
    """The cohort with this sheet in place of its own. The ids that do not match are reported, both ways."""
    sheet = read_sample_sheet(source, samples=cohort.samples, encoding=encoding, report=report)
    for sentence in sheet.mismatches(cohort.samples):
        report.warn(sentence)
    return replace(cohort, sample_sheet=sheet)


def _frame_rows(frame: pd.DataFrame) -> Rows:
    if not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    # One missing value turns a column of whole numbers into floats.
    cells = frame.convert_dtypes().astype("string").fillna("").to_numpy().tolist()
    rows = [[str(cell).strip() for cell in row] for row in (frame.columns, *cells)]
    return [(number, row) for number, row in enumerate(rows, 1) if any(row)]


def _sheet(name: str, rows: Rows, samples: Sequence[str], report: ImportReport) -> SampleSheet:
    layout = find_layout(name, rows, set(samples) - {""}, report)
    rows_of_id = defaultdict(list)
    for row, sample in enumerate(layout.ids):
        rows_of_id[sample].append(row)
    if unnamed := rows_of_id.pop("", None):
        report.warn(f"Passed over in {name}: {counted(len(unnamed), 'row')} without an id.")
    kept = sorted(row for own in rows_of_id.values() for row in own)
    mark = decimal_mark(cell for cells in layout.columns.values() for cell in cells)
    columns = {}
    conflicts = []
    for heading, cells in layout.columns.items():
        tidy = dict(
            zip(kept, tidied(heading, [cells[row] for row in kept], layout.is_plink, mark, report), strict=True)
        )
        values = {sample: {tidy[row] for row in own} - {""} for sample, own in rows_of_id.items()}
        conflicts += [f"{heading} of {sample}" for sample, given in values.items() if len(given) > 1]
        columns[heading] = tuple(min(given) if len(given) == 1 else "" for given in values.values())
    if conflicts:
        report.warn(
            f"{name} has several rows for one id. Where they differ, the value is missing: {listing(conflicts)}."
        )
    if not columns:
        raise BardError(f"{name} holds only ids. Add a column, such as a batch or a trait.")
    return SampleSheet(name, tuple(rows_of_id), tuple(columns), tuple(columns.values()))
