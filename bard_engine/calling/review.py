"""Laying review marks over the present calls, loci and regions."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bard_engine.calling.edits import with_ends
from bard_engine.calling.marks import LOCUS, REGION, Mark
from bard_engine.calling.results import Results
from bard_engine.data.genome import chromosome_key
from bard_engine.data.intervals import STRIDE, overlapping_pairs

_TYPES = ("loss", "gain", LOCUS, REGION, "")


class _Pairs(NamedTuple):
    """Rows and marks that overlap, the closest match last. `of_row` is the share of the row that the mark covers."""

    row: np.ndarray
    mark: np.ndarray
    of_row: np.ndarray

    def closest(self, size: int, least: float = 0) -> np.ndarray:
        """Each row's mark, or -1."""
        closest, enough = np.full(size, -1), np.flatnonzero(self.of_row >= least)[::-1]
        rows, best = np.unique(self.row[enough], return_index=True)
        closest[rows] = self.mark[enough[best]]
        return closest


def _identities(samples: Sequence[str]) -> list[tuple[str, int]]:
    """Each sample's id, and how many before it have the same."""
    counts: dict[str, itertools.count[int]] = defaultdict(itertools.count)
    return [(sample, next(counts[sample])) for sample in samples]


def _kind(table: pd.DataFrame) -> str:
    """The type of mark for a table without a `type`. Copy-neutral stretches have none."""
    return "" if "sample" in table else LOCUS if "locus" in table else REGION


def places_of(table: pd.DataFrame, rows: Sequence[int], samples: Sequence[str]) -> list[Mark]:
    """Empty marks, by which `closest_row` finds these rows again."""

    def column(name: str, otherwise: object = None) -> list[Any]:
        return table[name].array.take(rows).tolist() if name in table else [otherwise] * len(rows)

    who, chroms = [*_identities(samples), ("", 0)], column("chrom")
    keys = {name: chromosome_key(name) for name in set(chroms)}
    fields = zip(
        column("type", _kind(table)), column("sample_index", -1), chroms, column("start"), column("end"), strict=True
    )
    return [
        Mark(kind, who[k][0], who[k][1], keys[chrom], int(start), int(end), "") for kind, k, chrom, start, end in fields
    ]


def place_of(table: pd.DataFrame, row: int, samples: Sequence[str]) -> Mark:
    return places_of(table, [row], samples)[0]


def call_place(samples: Sequence[str], sample: int, chrom: str, start: int, end: int) -> Mark:
    """Finds that sample's row there, whatever its type."""
    return Mark("", *_identities(samples)[sample], chromosome_key(chrom), start, end, "")


def _overlaps(
    table: pd.DataFrame, samples: Sequence[str], marks: Sequence[Mark], by_type: bool = True, by_sample: bool = True
) -> _Pairs:
    """Rows and marks on one chromosome, and of one type and sample unless told otherwise."""
    if not (marks and len(table)):
        return _Pairs(np.zeros(0, int), np.zeros(0, int), np.zeros(0))
    codes, names = pd.factorize(table["chrom"])
    chroms = {chromosome_key(name): code for code, name in enumerate(names)}
    who = {identity: k for k, identity in enumerate(_identities(samples))} | {("", 0): -1}
    kind = (table["type"] == "gain").to_numpy(int) if "type" in table else _TYPES.index(_kind(table))
    sample = table["sample_index"].to_numpy(int) if "sample" in table else -1

    def group(chrom: Any, kind: Any, sample: Any) -> np.ndarray:
        return (chrom * len(_TYPES) + kind * by_type) * (len(samples) + 2) + sample * by_sample

    fields = [(chroms.get(m.chrom, -1), _TYPES.index(m.type), who.get(m[1:3], -2), m.start, m.end) for m in marks]
    *of_marks, low, high = np.array(fields, np.int64).T
    groups, number = np.unique(group(*of_marks), return_inverse=True)
    of_rows = group(codes, kind, sample)
    rows = np.flatnonzero(np.isin(of_rows, groups))
    start, end = (table[name].to_numpy(np.int64)[rows] for name in ("start", "end"))
    here, there = np.searchsorted(groups, of_rows[rows]) * STRIDE, number * STRIDE
    i, j = overlapping_pairs(
        here + start, here + end, there + low.clip(max=STRIDE - 1), there + high.clip(max=STRIDE - 1)
    )
    shared = np.minimum(end[i], high[j]) - np.maximum(start[i], low[j]) + 1
    of_row, of_mark = shared / (end - start + 1)[i], shared / (high - low + 1)[j]
    order = np.lexsort((j, of_row * of_mark))
    if _kind(table) == LOCUS:
        # Loci overlap each other, so a locus must be much the same stretch as its mark.
        order = order[np.minimum(of_row, of_mark)[order] >= 0.5]
    return _Pairs(rows[i[order]], j[order], of_row[order])


def _field(marks: Sequence[Mark], name: str, closest: np.ndarray) -> pd.api.extensions.ExtensionArray:
    return pd.array([*(getattr(mark, name) for mark in marks), ""], str).take(closest)


def _labelled(table: pd.DataFrame, marks: Sequence[Mark], closest: np.ndarray) -> pd.DataFrame:
    fields = {"review": "verdict"} | ({"comment": "comment"} if any(mark.comment for mark in marks) else {})
    return table.assign(**{column: _field(marks, name, closest) for column, name in fields.items()})


def reviewed(table: pd.DataFrame, samples: Sequence[str], marks: Sequence[Mark]) -> pd.DataFrame:
    """The table with the verdict of the mark that overlaps each row most as `review`, and any `comment`."""
    return _labelled(table, marks, _overlaps(table, samples, marks).closest(len(table)))


def is_rejected(table: pd.DataFrame) -> np.ndarray:
    return (table["review"] == "rejected").to_numpy(bool) if "review" in table else np.zeros(len(table), bool)


def closest_row(table: pd.DataFrame, samples: Sequence[str], place: Mark) -> int | None:
    """The row of that sample and type that overlaps a place most. A place without a type takes any."""
    rows = _overlaps(table, samples, [place], by_type=bool(place.type)).row
    return int(rows[-1]) if len(rows) else None


def amended(marks: Sequence[Mark], rows: pd.DataFrame, samples: Sequence[str], **changes: Any) -> tuple[Mark, ...]:
    """The marks after changing these fields for these rows. What else a row's mark said is kept."""
    pairs, new = _overlaps(rows, samples, marks), []
    for mark, closest in zip(places_of(rows, list(range(len(rows))), samples), pairs.closest(len(rows)), strict=True):
        if closest >= 0:
            # An edited row no longer shows where it was called, which its mark remembers.
            mark = marks[closest] if marks[closest].ends else mark._replace(**_said(marks[closest]))
        new.append(mark._replace(**changes))
    replaced = set(pairs.mark.tolist())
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
    pairs, size = _overlaps(results.calls, results.samples, marks), len(results.calls)
    calls = _labelled(results.calls, marks, pairs.closest(size))
    if shared:
        on_regions = [mark for mark in shared if mark.type == REGION and mark.verdict]
        inside = _overlaps(calls, results.samples, on_regions, by_type=False, by_sample=False).closest(size, 0.5)
        of_locus = (
            calls.get("locus", pd.Series("", calls.index)).map(loci.set_index("locus")["review"]).astype(str).fillna("")
        )
        for verdicts in (of_locus, _field(on_regions, "verdict", inside)):
            calls["review"] = calls["review"].where(calls["review"] != "", verdicts).astype(str)
    best = dict(zip(pairs.mark.tolist(), pairs.row.tolist(), strict=True))
    ends = {row: moved for mark, row in best.items() if (moved := marks[mark].ends)}
    return replace(results, calls=with_ends(calls, ends, results.probes, cleaned), regions=regions, loci=loci)
