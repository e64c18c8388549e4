"""Whole columns to lines of text, with no Python loop over the rows."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# A pandas, NumPy or Arrow column, or one string that stands for every row.
Column = Any

_TEXT = pa.large_string()
_DECIMALS = 6
# Larger numbers have no decimals worth keeping, and rounding them can overflow.
_ROUNDED_BELOW = 1e9
# Joining makes several copies of the text, so a long table is done a part at a time.
_ROWS_AT_ONCE = 2**15


def _series(values: Column) -> pd.Series:
    return values if isinstance(values, pd.Series) else pd.Series(values)


def rounded(values: Column) -> np.ndarray:
    """Numbers as every format gives them: six decimals, no negative zero, and NaN for what is not finite."""
    numbers = _series(values).to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    small = np.abs(numbers) < _ROUNDED_BELOW
    numbers[small] = numbers[small].round(_DECIMALS) + 0.0
    numbers[np.isinf(numbers)] = np.nan
    return numbers


def as_text(values: Column, missing: str = "") -> Column:
    if isinstance(values, str):
        return pa.scalar(values, _TEXT)
    if not isinstance(values, pa.Array):
        series: Any = _series(values)
        if pd.api.types.is_float_dtype(series.dtype):
            series = rounded(series)
        elif not pd.api.types.is_integer_dtype(series.dtype):
            series = series.astype("str")
        values = pa.array(series, from_pandas=True)
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    return values.cast(_TEXT).fill_null(missing)


def joined(*columns: Column, separator: str = "") -> Column:
    return pc.binary_join_element_wise(*map(as_text, columns), as_text(separator))


def lines(columns: Sequence[Column], separator: str = "\t", header: Sequence[str] = ()) -> bytes:
    """One line per row, in UTF-8, under a header if there is one."""
    count = max(len(column) for column in columns if not isinstance(column, str | pa.Scalar))
    out = io.BytesIO()
    out.write(f"{separator.join(header)}\n".encode() if header else b"")
    for first in range(0, count, _ROWS_AT_ONCE):
        part = [_some_rows(column, slice(first, first + _ROWS_AT_ONCE)) for column in columns]
        rows = joined(joined(*part, separator=separator), "\n")
        out.write(pc.binary_join(pa.LargeListArray.from_arrays([0, len(rows)], rows), as_text(""))[0].as_buffer())
    return out.getvalue()


def _some_rows(column: Column, rows: slice) -> Column:
    if isinstance(column, str | pa.Scalar):
        return column
    return column.iloc[rows] if isinstance(column, pd.Series) else column[rows]


def matches(text: Column, pattern: str) -> Column:
    return pc.match_substring_regex(text, pattern)


def where(condition: Column, chosen: Column, otherwise: Column) -> Column:
    return pc.if_else(condition, as_text(chosen), as_text(otherwise))


def quoted(text: Column, special: str) -> Column:
    """Quote, as CSV does, only the cells that hold a quote, a line break or one of the `special` characters."""
    needed = matches(text, f'["\r\n{special}]')
    if not needed.true_count:
        return text
    return where(needed, joined('"', pc.replace_substring(text, '"', '""'), '"'), text)
