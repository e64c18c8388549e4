"""Fields that several genomic formats derive from the results in the same way."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.data.intervals import table_pairs
from bard_engine.io.writing.text import Column, as_text, joined, matches, where
from bard_engine.results.record import Results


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
