"""Fields that several genomic formats derive from the results in the same way."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.calling.results import Results
from bard_engine.io.writing.text import Column, as_text, joined, matches, where


def integers(column: pd.Series) -> np.ndarray:
    return column.to_numpy(dtype=np.int64)


def review_marks(table: pd.DataFrame, unmarked: str = "") -> Column:
    marks = as_text(table["review"] if "review" in table else np.full(len(table), "", dtype=object))
    return where(matches(marks, "."), marks, unmarked)


def prefixed(prefix: str, values: Column) -> Column:
    """An optional field: the prefix and the value, or nothing where the value is missing."""
    text = as_text(values)
    return where(matches(text, "."), joined(prefix, text), "")


def sexes(results: Results) -> np.ndarray:
    if "sex" not in results.quality:
        return np.full(len(results.samples), "unknown")
    return results.quality["sex"].to_numpy(dtype=object, na_value="unknown")
