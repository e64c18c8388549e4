"""The result tables as an Excel workbook."""

from __future__ import annotations

import datetime
import functools
import io
import math
from typing import Any

import pandas as pd

from bard_engine.errors import BardError
from bard_engine.io.writing.tables import result_tables
from bard_engine.io.writing.text import as_text, rounded
from bard_engine.results.record import Results

_MOST_ROWS = 1_048_575
# A workbook must state when it was made; a fixed date keeps the bytes the same from run to run.
_CREATED = datetime.datetime(2000, 1, 1)
_COLUMN_WIDTH = 14


def xlsx_files(results: Results) -> dict[str, bytes]:
    # Imported here so that runs without a workbook do not wait for it.
    import xlsxwriter

    tables = result_tables(results)
    for name, table in tables.items():
        if len(table) > _MOST_ROWS:
            raise BardError(f"An Excel sheet holds {_MOST_ROWS:,} rows, and {name} has {len(table):,}. Export csv.")
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        workbook.set_properties({"created": _CREATED})
        bold = workbook.add_format({"bold": True})
        for name, table in tables.items():
            _fill(workbook.add_worksheet(name), table, bold)
    return {"results.xlsx": content.getvalue()}


def _fill(sheet: Any, table: pd.DataFrame, heading_style: Any) -> None:
    for index, (name, column) in enumerate(table.items()):
        sheet.write_string(0, index, str(name), heading_style)
        if pd.api.types.is_bool_dtype(column):
            write, cells = sheet.write_boolean, column.tolist()
        elif pd.api.types.is_numeric_dtype(column):
            write, cells = sheet.write_number, [None if math.isnan(x) else x for x in rounded(column).tolist()]
        else:
            write, cells = functools.partial(_write_text, sheet), [x or None for x in as_text(column).to_pylist()]
        for row, cell in enumerate(cells, start=1):
            if cell is not None:
                write(row, index, cell)
    sheet.set_column(0, table.shape[1] - 1, _COLUMN_WIDTH)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)


def _write_text(sheet: Any, row: int, column: int, text: str) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would take this for its own markup and write it unescaped. In fragments it is escaped.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:])
    else:
        sheet.write_string(row, column, text)
