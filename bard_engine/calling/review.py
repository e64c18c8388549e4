"""Laying review marks over the present calls and regions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bard_engine.calling.marks import REGION, Mark
from bard_engine.calling.results import Results
from bard_engine.data.genome import chromosome_key
from bard_engine.data.intervals import table_pairs


def _as_marks(table: pd.DataFrame, samples: Sequence[str]) -> pd.DataFrame:
    """Calls or regions with the fields of a `Mark`, less its verdict."""
    keys = {name: chromosome_key(name) for name in table["chrom"].unique()}
    place = table[["start", "end"]].assign(chrom=table["chrom"].map(keys).astype(str)).reset_index(drop=True)
    if "sample" not in table:
        return place.assign(type=REGION, sample="", occurrence=0)
    occurrence = pd.Series(samples).groupby(list(samples)).cumcount().to_numpy()[table["sample_index"]]
    return place.assign(type=table["type"].array, sample=table["sample"].array, occurrence=occurrence)


def _overlaps(table: pd.DataFrame, samples: Sequence[str], marks: Sequence[Mark]) -> pd.DataFrame:
    """Pairs of `row` and `mark` numbers that overlap, the closest match last."""
    rows, marked = _as_marks(table, samples), pd.DataFrame(marks)
    i, j = table_pairs(rows, marked, by=("type", "sample", "occurrence"))
    (start, end), (mark_start, mark_end) = (t[["start", "end"]].to_numpy()[k].T for t, k in ((rows, i), (marked, j)))
    shared = np.minimum(end, mark_end) - np.maximum(start, mark_start) + 1
    pairs = pd.DataFrame({"row": i, "mark": j, "shared": shared, "verdict": marked["verdict"].to_numpy()[j]})
    return pairs.sort_values(["shared", "mark"])


def reviewed(table: pd.DataFrame, samples: Sequence[str], marks: Sequence[Mark]) -> pd.DataFrame:
    """The table with a `review` column: the verdict of the mark that overlaps each row most, or empty."""
    verdicts = np.full(len(table), "", object)
    if marks and len(table):
        best = _overlaps(table, samples, marks).drop_duplicates("row", keep="last")
        verdicts[best["row"]] = best["verdict"]
    return table.assign(review=pd.array(verdicts, dtype=str))


def closest_row(table: pd.DataFrame, samples: Sequence[str], mark: Mark) -> int:
    """The row that overlaps a mark most, or else the first."""
    rows = _overlaps(table, samples, [mark])["row"]
    return int(rows.iloc[-1]) if len(rows) else 0


def remarked(marks: Sequence[Mark], rows: pd.DataFrame, samples: Sequence[str], verdict: str) -> tuple[Mark, ...]:
    """The marks after giving these rows a verdict; an empty one clears theirs."""
    replaced = set(_overlaps(rows, samples, marks)["mark"]) if marks and len(rows) else set()
    new = (
        _as_marks(rows, samples).assign(verdict=verdict)[list(Mark._fields)].itertuples(index=False) if verdict else ()
    )
    return (*(mark for i, mark in enumerate(marks) if i not in replaced), *map(Mark._make, new))


def with_marks(results: Results, marks: Sequence[Mark]) -> Results:
    """Without marks the tables get no `review` column."""
    if not marks:
        return results
    calls, regions = (reviewed(table, results.samples, marks) for table in (results.calls, results.regions))
    return replace(results, calls=calls, regions=regions)
