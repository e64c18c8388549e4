"""Laying review marks over the present calls and regions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bard_engine.genome import chromosome_key
from bard_engine.marks import REGION, Mark
from bard_engine.results import Results

_KEY = ["type", "sample", "occurrence", "chrom"]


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
    rows = _as_marks(table, samples).reset_index(names="row")
    pairs = rows.merge(pd.DataFrame(marks).reset_index(names="mark"), on=_KEY, suffixes=("", "_mark"))
    shared = np.minimum(pairs["end"], pairs["end_mark"]) - np.maximum(pairs["start"], pairs["start_mark"]) + 1
    return pairs.assign(shared=shared)[shared > 0].sort_values(["shared", "mark"])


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
