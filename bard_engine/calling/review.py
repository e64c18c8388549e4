"""Laying review marks over the present calls, loci and regions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bard_engine.calling.edits import with_ends
from bard_engine.calling.marks import LOCUS, REGION, Mark
from bard_engine.calling.results import Results
from bard_engine.data.genome import chromosome_key
from bard_engine.data.intervals import table_pairs

_PLACE = list(Mark._fields[:6])


def occurrences(samples: Sequence[str]) -> np.ndarray:
    """For each sample, how many before it have the same id."""
    if len(set(samples)) == len(samples):
        return np.zeros(len(samples), np.int64)
    return pd.Series(samples).groupby(list(samples)).cumcount().to_numpy()


def _places(table: pd.DataFrame, samples: Sequence[str]) -> pd.DataFrame:
    """Calls, loci or regions with the fields that place a `Mark`."""
    keys = {name: chromosome_key(name) for name in table["chrom"].unique()}
    place = table[["start", "end"]].assign(chrom=table["chrom"].map(keys).astype(str)).reset_index(drop=True)
    if "sample" not in table:
        return place.assign(type=LOCUS if "locus" in table else REGION, sample="", occurrence=0)[_PLACE]
    occurrence = occurrences(samples)[table["sample_index"].to_numpy(np.int64)]
    kind = table["type"].array if "type" in table else ""
    return place.assign(type=kind, sample=table["sample"].array, occurrence=occurrence)[_PLACE]


def place_of(table: pd.DataFrame, row: int, samples: Sequence[str]) -> Mark:
    """An empty mark, by which `closest_row` finds this row again."""
    return Mark(*next(_places(table.iloc[[row]], samples).itertuples(index=False)), "")  # type: ignore[call-arg]


def _overlaps(rows: pd.DataFrame, marks: Sequence[Mark], by: Sequence[str] = _PLACE[:3]) -> pd.DataFrame:
    """Pairs of `row` and `mark` numbers that overlap, the closest match last."""
    marked = pd.DataFrame([mark[:6] for mark in marks], columns=_PLACE)
    i, j = table_pairs(rows, marked, by) if len(rows) and marks else (np.zeros(0, int),) * 2
    (start, end), (low, high) = (t[["start", "end"]].to_numpy(np.int64)[k].T for t, k in ((rows, i), (marked, j)))
    shared = np.minimum(end, high) - np.maximum(start, low) + 1
    pairs = pd.DataFrame(
        {"row": i, "mark": j, "of_row": shared / (end - start + 1), "of_mark": shared / (high - low + 1)}
    )
    # Loci overlap each other, so a locus must be much the same stretch as its mark.
    alike = (marked["type"].to_numpy(object)[j] != LOCUS) | (np.minimum(pairs["of_row"], pairs["of_mark"]) >= 0.5)
    return pairs.iloc[np.lexsort((j, pairs["of_row"] * pairs["of_mark"]))].loc[alike]


def _closest(pairs: pd.DataFrame, size: int) -> np.ndarray:
    """Each row's mark, or -1."""
    closest = np.full(size, -1)
    best = pairs.drop_duplicates("row", keep="last")
    closest[best["row"]] = best["mark"]
    return closest


def _field(marks: Sequence[Mark], name: str, closest: np.ndarray) -> np.ndarray:
    return np.array([*(getattr(mark, name) for mark in marks), ""], object)[closest]


def _labelled(table: pd.DataFrame, marks: Sequence[Mark], closest: np.ndarray) -> pd.DataFrame:
    fields = {"review": "verdict"} | ({"comment": "comment"} if any(mark.comment for mark in marks) else {})
    return table.assign(**{column: pd.array(_field(marks, name, closest), str) for column, name in fields.items()})


def reviewed(table: pd.DataFrame, samples: Sequence[str], marks: Sequence[Mark]) -> pd.DataFrame:
    """The table with the verdict of the mark that overlaps each row most as `review`, and any `comment`."""
    return _labelled(table, marks, _closest(_overlaps(_places(table, samples), marks), len(table)))


def is_rejected(table: pd.DataFrame) -> np.ndarray:
    return (table["review"] == "rejected").to_numpy(bool) if "review" in table else np.zeros(len(table), bool)


def closest_row(table: pd.DataFrame, samples: Sequence[str], place: Mark) -> int | None:
    """The row of that sample and type that overlaps a place most. A place without a type takes any."""
    near = np.flatnonzero((table["start"] <= place.end) & (table["end"] >= place.start))
    by = _PLACE[:3] if place.type else _PLACE[1:3]
    rows = _overlaps(_places(table.iloc[near], samples), [place], by)["row"]
    return int(near[rows.iloc[-1]]) if len(rows) else None


def amended(marks: Sequence[Mark], rows: pd.DataFrame, samples: Sequence[str], **changes: Any) -> tuple[Mark, ...]:
    """The marks after changing these fields for these rows. What else a row's mark said is kept."""
    places = _places(rows, samples)
    pairs = _overlaps(places, marks)
    new = []
    for place, closest in zip(places.itertuples(index=False), _closest(pairs, len(rows)), strict=True):
        mark = Mark(*place, "")  # type: ignore[call-arg]
        if closest >= 0:
            # An edited row no longer shows where it was called, which its mark remembers.
            mark = marks[closest] if marks[closest].ends else mark._replace(**_said(marks[closest]))
        new.append(mark._replace(**changes))
    replaced = set(pairs["mark"])
    kept = (mark for i, mark in enumerate(marks) if i not in replaced)
    return tuple(dict.fromkeys((*kept, *(mark for mark in new if not mark.is_empty))))


def _said(mark: Mark) -> dict[str, Any]:
    return {"verdict": mark.verdict, "comment": mark.comment}


def remarked(marks: Sequence[Mark], rows: pd.DataFrame, samples: Sequence[str], verdict: str) -> tuple[Mark, ...]:
    """The marks after giving these rows a verdict; an empty one clears theirs."""
    return amended(marks, rows, samples, verdict=verdict)


def with_marks(results: Results, marks: Sequence[Mark], cleaned: np.ndarray | None = None) -> Results:
    """Without marks the tables get no `review` column.

    A call without a verdict of its own takes that of its locus, or else of a region that holds half of it or more.
    With `cleaned`, a call whose ends were moved gets its new mean.
    """
    if not marks:
        return results
    shared = [mark for mark in marks if mark.type in (LOCUS, REGION)]
    regions, loci = (reviewed(table, results.samples, shared) for table in (results.regions, results.loci))
    places = _places(results.calls, results.samples)
    pairs = _overlaps(places, marks)
    calls = _labelled(results.calls, marks, _closest(pairs, len(places)))
    if shared:
        on_regions = [mark for mark in shared if mark.type == REGION and mark.verdict]
        inside = _overlaps(places, on_regions, by=()).query("of_row >= 0.5")
        of_locus = (
            calls.get("locus", pd.Series("", calls.index)).map(loci.set_index("locus")["review"]).astype(str).fillna("")
        )
        for verdicts in (of_locus, _field(on_regions, "verdict", _closest(inside, len(places)))):
            calls["review"] = calls["review"].where(calls["review"] != "", verdicts).astype(str)
    best = pairs.drop_duplicates("mark", keep="last")
    ends = {row: moved for row, mark in zip(best["row"], best["mark"], strict=True) if (moved := marks[mark].ends)}
    return replace(results, calls=with_ends(calls, ends, results.probes, cleaned), regions=regions, loci=loci)
