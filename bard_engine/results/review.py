"""Laying review marks over the present calls, loci and regions."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.genome import chromosome_key
from bard_engine.data.intervals import STRIDE, overlapping_pairs, table_pairs
from bard_engine.parameters import SAME_VARIANT_OVERLAP
from bard_engine.results.edits import with_ends
from bard_engine.results.frequency import with_overlap_frequency
from bard_engine.results.marks import LOCUS, REGION, Mark
from bard_engine.results.record import Results

_TYPES = ("loss", "gain", LOCUS, REGION, "")
# A call takes the verdict of a region that holds this share of it.
_NO_MARK = -1
_OF_A_VERDICT = ("review", "reviewed_by", "reviewed_at")
# The sample number of a locus or a region, and of a mark whose sample is not analysed.
_NO_SAMPLE = -1
_ABSENT_SAMPLE = -2


class _Matches(NamedTuple):
    """The pairs of a table's row and a mark that overlap, from the worst match to the best.

    Attributes:
        row, mark: The numbers of each pair's row and mark.
        share_of_row: How much of the row the mark covers.
    """

    row: np.ndarray
    mark: np.ndarray
    share_of_row: np.ndarray

    def best_marks(self, n_rows: int, min_share: float = 0) -> np.ndarray:
        """For each row, the number of its best mark among those that cover `min_share` of it, or `_NO_MARK`."""
        best_first = np.flatnonzero(self.share_of_row >= min_share)[::-1]
        rows, first_of_row = np.unique(self.row[best_first], return_index=True)
        best = np.full(n_rows, _NO_MARK)
        best[rows] = self.mark[best_first[first_of_row]]
        return best


def _sample_identities(samples: Sequence[str]) -> list[tuple[str, int]]:
    """Each sample as a mark names it: its id, and how many samples before it have the same."""
    seen: Counter[str] = Counter()
    identities = []
    for sample in samples:
        identities.append((sample, seen[sample]))
        seen[sample] += 1
    return identities


def _mark_type(table: pd.DataFrame) -> str:
    """The type of mark for a table without a `type` column. Copy-neutral stretches have none."""
    if "sample" in table:
        return ""
    return LOCUS if "locus" in table else REGION


def places_of(table: pd.DataFrame, rows: Sequence[int], samples: Sequence[str]) -> list[Mark]:
    """Empty marks, by which `closest_row` finds these rows again."""

    def column(name: str, otherwise: object = None) -> list[Any]:
        return table[name].array.take(rows).tolist() if name in table else [otherwise] * len(rows)

    identities = dict(enumerate(_sample_identities(samples))) | {_NO_SAMPLE: ("", 0)}
    chromosomes = column("chrom")
    keys = {name: chromosome_key(name) for name in set(chromosomes)}
    types = column("type", _mark_type(table))
    numbers = column("sample_index", _NO_SAMPLE)
    fields = zip(types, numbers, chromosomes, column("start"), column("end"), strict=True)
    places = []
    for kind, number, chrom, start, end in fields:
        sample, occurrence = identities[number]
        places.append(Mark(kind, sample, occurrence, keys[chrom], int(start), int(end), verdict=""))
    return places


def place_of(table: pd.DataFrame, row: int, samples: Sequence[str]) -> Mark:
    """`places_of` for one row."""
    return places_of(table, [row], samples)[0]


def call_place(samples: Sequence[str], sample: int, chrom: str, start: int, end: int) -> Mark:
    """An empty mark that finds this sample's row there, whatever its type."""
    name, occurrence = _sample_identities(samples)[sample]
    return Mark("", name, occurrence, chromosome_key(chrom), start, end, verdict="")


def _groups(
    table: pd.DataFrame, samples: Sequence[str], marks: Sequence[Mark], by_type: bool, by_sample: bool
) -> tuple[np.ndarray, np.ndarray]:
    """A number for each row and for each mark, equal where they agree in chromosome and, if asked, type and sample."""

    def group(chromosome: Any, kind: Any, sample: Any) -> np.ndarray:
        number = chromosome * len(_TYPES) + (kind if by_type else 0)
        # Two more, for `_NO_SAMPLE` and `_ABSENT_SAMPLE`.
        return number * (len(samples) + 2) + (sample if by_sample else 0)

    row_chromosomes, names = pd.factorize(table["chrom"])
    row_types = (table["type"] == "gain").to_numpy(int) if "type" in table else _TYPES.index(_mark_type(table))
    row_samples = table["sample_index"].to_numpy(int) if "sample" in table else _NO_SAMPLE

    chromosome_numbers = {chromosome_key(name): number for number, name in enumerate(names)}
    sample_numbers = {identity: number for number, identity in enumerate(_sample_identities(samples))}
    sample_numbers["", 0] = _NO_SAMPLE
    mark_chromosomes = np.array([chromosome_numbers.get(mark.chrom, -1) for mark in marks])
    mark_types = np.array([_TYPES.index(mark.type) for mark in marks])
    mark_samples = np.array([sample_numbers.get((mark.sample, mark.occurrence), _ABSENT_SAMPLE) for mark in marks])
    return group(row_chromosomes, row_types, row_samples), group(mark_chromosomes, mark_types, mark_samples)


def _matches(
    table: pd.DataFrame, samples: Sequence[str], marks: Sequence[Mark], by_type: bool = True, by_sample: bool = True
) -> _Matches:
    """The rows and marks that overlap, and that are of one type and sample unless told otherwise."""
    if not marks or not len(table):
        return _Matches(np.zeros(0, int), np.zeros(0, int), np.zeros(0))
    row_groups, mark_groups = _groups(table, samples, marks, by_type, by_sample)
    groups = np.unique(mark_groups)
    rows = np.flatnonzero(np.isin(row_groups, groups))
    row_start = table["start"].to_numpy(np.int64)[rows]
    row_end = table["end"].to_numpy(np.int64)[rows]
    mark_start = np.array([mark.start for mark in marks], np.int64)
    mark_end = np.array([mark.end for mark in marks], np.int64)

    # With the groups laid end to end on one axis, a single search serves them all.
    row_offset = np.searchsorted(groups, row_groups[rows]) * STRIDE
    mark_offset = np.searchsorted(groups, mark_groups) * STRIDE
    row, mark = overlapping_pairs(
        row_offset + row_start,
        row_offset + row_end,
        mark_offset + mark_start.clip(max=STRIDE - 1),
        mark_offset + mark_end.clip(max=STRIDE - 1),
    )
    shared = np.minimum(row_end[row], mark_end[mark]) - np.maximum(row_start[row], mark_start[mark]) + 1
    share_of_row = shared / (row_end - row_start + 1)[row]
    share_of_mark = shared / (mark_end - mark_start + 1)[mark]
    # Of two marks that match equally well, the later is the better.
    order = np.lexsort((mark, share_of_row * share_of_mark))
    if _mark_type(table) == LOCUS:
        reciprocal_overlap = np.minimum(share_of_row, share_of_mark)
        order = order[reciprocal_overlap[order] >= SAME_VARIANT_OVERLAP]
    return _Matches(rows[row[order]], mark[order], share_of_row[order])


def _mark_field(marks: Sequence[Mark], name: str, mark_of_row: np.ndarray) -> pd.api.extensions.ExtensionArray:
    """For each row, this text field of its mark. `_NO_MARK` picks the empty text at the end."""
    texts = [getattr(mark, name) for mark in marks]
    return pd.array([*texts, ""], str).take(mark_of_row)


def _with_review_columns(table: pd.DataFrame, marks: Sequence[Mark], mark_of_row: np.ndarray) -> pd.DataFrame:
    columns = {"review": _mark_field(marks, "verdict", mark_of_row)}
    for name in ("comment", "reviewed_by", "reviewed_at"):
        if any(getattr(mark, name) for mark in marks):
            columns[name] = _mark_field(marks, name, mark_of_row)
    return table.assign(**columns)


def reviewed(table: pd.DataFrame, samples: Sequence[str], marks: Sequence[Mark]) -> pd.DataFrame:
    """The table with the verdict of the mark that overlaps each row most as `review`, and any `comment`."""
    mark_of_row = _matches(table, samples, marks).best_marks(len(table))
    return _with_review_columns(table, marks, mark_of_row)


def is_rejected(table: pd.DataFrame) -> np.ndarray:
    """True for each rejected row. A table without a `review` column has none."""
    if "review" not in table:
        return np.zeros(len(table), bool)
    return (table["review"] == "rejected").to_numpy(bool)


def closest_row(table: pd.DataFrame, samples: Sequence[str], place: Mark) -> int | None:
    """The row of that sample and type that overlaps a place most. A place without a type takes any."""
    rows = _matches(table, samples, [place], by_type=bool(place.type)).row
    return int(rows[-1]) if len(rows) else None


def amended(marks: Sequence[Mark], rows: pd.DataFrame, samples: Sequence[str], **changes: Any) -> tuple[Mark, ...]:
    """The marks after changing these fields for these rows. What else a row's mark said is kept.

    Each row ends up with one mark, in place of all that overlapped it, or with none if nothing is left to say.
    """
    matches = _matches(rows, samples, marks)
    places = places_of(rows, list(range(len(rows))), samples)
    new_marks = []
    for place, best in zip(places, matches.best_marks(len(rows)), strict=True):
        if best == _NO_MARK:
            mark = place
        elif marks[best].ends:
            # An edited row no longer shows where it was called, which its mark remembers.
            mark = marks[best]
        else:
            mark = marks[best]._replace(start=place.start, end=place.end)
        mark = mark._replace(**changes)
        if not mark.is_empty:
            new_marks.append(mark)
    replaced = set(matches.mark.tolist())
    other_marks = [mark for number, mark in enumerate(marks) if number not in replaced]
    return tuple(dict.fromkeys(other_marks + new_marks))


def remarked(marks: Sequence[Mark], rows: pd.DataFrame, samples: Sequence[str], verdict: str) -> tuple[Mark, ...]:
    """The marks after giving these rows a verdict; an empty one clears theirs."""
    return amended(marks, rows, samples, verdict=verdict)


def with_marks(results: Results, marks: Sequence[Mark], cleaned: np.ndarray | None = None) -> Results:
    """The results with the marks' verdicts, comments and moved ends. Without marks there is no `review` column.

    A call without a verdict of its own takes that of its locus, or else of a region that holds half of it or more.
    With `cleaned`, the cleaned log-R ratios, a call whose ends were moved gets its new mean.
    """
    if not marks:
        return results
    cohort_marks = [mark for mark in marks if mark.type in (LOCUS, REGION)]
    regions = reviewed(results.regions, results.samples, cohort_marks)
    loci = reviewed(results.loci, results.samples, cohort_marks)
    matches = _matches(results.calls, results.samples, marks)
    calls = _with_review_columns(results.calls, marks, matches.best_marks(len(results.calls)))
    if cohort_marks:
        for others in (_locus_verdicts(calls, loci), _region_verdicts(calls, results.samples, cohort_marks)):
            has_verdict = calls["review"] != ""
            for name in _OF_A_VERDICT:
                if name in others:
                    calls[name] = calls[name].where(has_verdict, others[name]).astype(str)
    # The best match comes last, and so is the one that the dictionary keeps.
    row_of_mark = dict(zip(matches.mark.tolist(), matches.row.tolist(), strict=True))
    moved_ends = {row: ends for mark, row in row_of_mark.items() if (ends := marks[mark].ends)}
    calls = with_ends(calls, moved_ends, results.probes, cleaned)
    if moved_ends and results.samples_at is not None and "overlap_frequency" in calls:
        calls = with_overlap_frequency(calls, results.samples_at)
    return replace(results, calls=calls, regions=regions, loci=loci)


def _locus_verdicts(calls: pd.DataFrame, loci: pd.DataFrame) -> pd.DataFrame:
    """For each call, the verdict on its locus and who gave it, or empty strings."""
    locus_of_call = calls.get("locus", pd.Series("", calls.index))
    of_loci = loci.set_index("locus")[[name for name in _OF_A_VERDICT if name in loci]]
    return of_loci.reindex(locus_of_call, fill_value="").set_axis(calls.index)


def _region_verdicts(calls: pd.DataFrame, samples: Sequence[str], marks: Sequence[Mark]) -> pd.DataFrame:
    """For each call, the verdict on a region that holds enough of it and who gave it, or empty strings."""
    region_marks = [mark for mark in marks if mark.type == REGION and mark.verdict]
    matches = _matches(calls, samples, region_marks, by_type=False, by_sample=False)
    return _with_review_columns(calls[[]], region_marks, matches.best_marks(len(calls), SAME_VARIANT_OVERLAP))


def marks_without_a_row(results: Results, marks: Sequence[Mark]) -> list[Mark]:
    """Those on calls, loci or regions that are no longer made. They come back with them."""
    tables = (results.calls, results.loci, results.regions)
    placed = {number for table in tables for number in _matches(table, results.samples, marks).mark.tolist()}
    return [mark for number, mark in enumerate(marks) if number not in placed]


# ----------------------------------------------------------------------------------------------------------------------
# Which calls came and went between two results.


def changed_calls(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """The calls that no call of the same sample and type overlaps in the other table, with `change`: came or went."""
    kept_before, kept_after = table_pairs(before, after, by=("sample", "type"))
    came, went = (np.bincount(kept, minlength=len(t)) == 0 for t, kept in ((after, kept_after), (before, kept_before)))
    return pd.concat([after[came].assign(change="came"), before[went].assign(change="went")], ignore_index=True)
