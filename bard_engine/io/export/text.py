"""Columns of the results as text, for every format alike."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bard_engine.data.intervals import table_pairs
from bard_engine.results.record import Results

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


# ----------------------------------------------------------------------------------------------------------------------
# Fields that several genomic formats derive from the results in the same way.


def integers(column: pd.Series) -> np.ndarray:
    return column.to_numpy(dtype=np.int64)


def review_marks(table: pd.DataFrame, unmarked: str = "") -> Column:
    marks = as_text(table["review"] if "review" in table else np.full(len(table), "", dtype=object))
    return where(matches(marks, "."), marks, unmarked)


def is_mosaic(calls: pd.DataFrame) -> np.ndarray:
    return calls["cell_fraction"].to_numpy(dtype=np.float64) < 1


def mosaic_fractions(calls: pd.DataFrame) -> np.ndarray:
    """The cell fraction of each mosaic, and NaN for a call in every cell."""
    return np.where(is_mosaic(calls), calls["cell_fraction"].to_numpy(dtype=np.float64), np.nan)


def inheritance(calls: pd.DataFrame, without_parents: str = "") -> Column:
    labels = as_text(calls["inheritance"])
    return where(matches(labels, "."), labels, without_parents)


def has_inheritance(calls: pd.DataFrame) -> bool:
    return bool(matches(inheritance(calls), ".").true_count)


def selected(results: Results) -> list[int]:
    """The places of the samples that an export lists."""
    return list(range(len(results.samples)) if results.selected_samples is None else results.selected_samples)


def covered_by(stretches: pd.DataFrame, calls: pd.DataFrame, n_samples: int) -> np.ndarray:
    """Stretches x samples: whether one of the sample's calls overlaps the stretch."""
    covered = np.zeros((len(stretches), n_samples), bool)
    if len(stretches) and len(calls):
        stretch, call = table_pairs(stretches, calls)
        covered[stretch, integers(calls["sample_index"])[call]] = True
    return covered


def prefixed(prefix: str, values: Column) -> Column:
    """An optional field: the prefix and the value, or nothing where the value is missing."""
    text = as_text(values)
    return where(matches(text, "."), joined(prefix, text), "")


def sexes(results: Results) -> np.ndarray:
    if "sex" not in results.quality:
        return np.full(len(results.samples), "unknown")
    return results.quality["sex"].to_numpy(dtype=object, na_value="unknown")
