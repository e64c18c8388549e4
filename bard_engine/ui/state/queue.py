"""A result table in the user's order, the row picked in it, and what a reviewer does to that row."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bard_engine.plots.wording import with_derived
from bard_engine.results.edits import check_on_chromosome, probes_between
from bard_engine.results.marks import Mark, signed
from bard_engine.results.record import Results
from bard_engine.results.review import amended, closest_row, place_of, places_of
from bard_engine.ui.state.marking import Marking
from bard_engine.ui.state.place import Place
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.workspace import Workspace

TABLES = {"Calls": "calls", "Loci": "loci", "Regions": "regions", "LOH": "loh"}
_IN_GENOMIC_ORDER = ("place", False)


def tables_of(results: Results) -> list[str]:
    return [kind for kind, name in TABLES.items() if getattr(results, name) is not None]


class Queue:
    """It reads the workspace afresh at every step, since several keys can arrive before a redraw.

    One that `has_visitors` can show a call that the filters hide, for as long as it is picked. A table that is
    counted, exported or marked as a whole has none.
    """

    def __init__(self, space: Workspace, kind: str = "Calls", has_visitors: bool = True) -> None:
        self.space = space
        self.kind = kind
        self.has_visitors = has_visitors and kind == "Calls"

    @property
    def _visitor(self) -> Mark | None:
        return self.space.place.visitor if self.has_visitors else None

    @property
    def marking(self) -> Marking:
        return self.space.marking

    @property
    def shown(self) -> Shown:
        """With the marks that the user has seen, so that a key acts on the row that is on screen."""
        shown = self.space.shown(self.marking.seen)
        assert shown is not None
        return shown

    @property
    def sort(self) -> tuple[str, bool]:
        return self.space.place.sorts.get(self.kind, _IN_GENOMIC_ORDER)

    @property
    def can_mark(self) -> bool:
        return self.kind != "LOH"

    def state(self) -> tuple[Shown, pd.DataFrame, int]:
        """The result, the table, and the number of its picked row, which is 0 in an empty table."""
        shown, place = self.shown, self.space.place
        table = self.space.steps.memo.get(
            "queue", (shown, self.kind, self.sort, self._visitor), lambda: self._table(shown)
        )
        picked = place.picked.get(self.kind)
        row = self.space.steps.memo.get(
            "row",
            (shown, self.kind, self.sort, self._visitor, picked, place.rows.get(self.kind)),
            lambda: self._row(shown, table),
        )
        return shown, table, row

    def _row(self, shown: Shown, table: pd.DataFrame) -> int:
        """If the picked row has gone, the one that took its number."""
        place, samples = self.space.place, shown.results.samples
        row = max(min(place.rows.get(self.kind, 0), len(table) - 1), 0)
        if (picked := place.picked.get(self.kind)) is None or table.empty or place_of(table, row, samples) == picked:
            return row
        found = closest_row(table, samples, picked)
        return row if found is None else found

    def _table(self, shown: Shown) -> pd.DataFrame:
        table, hidden = getattr(shown.filtered, TABLES[self.kind]), shown.filtered.hidden_calls
        visitor = self._visitor
        if visitor and hidden is not None and (row := closest_row(hidden, shown.results.samples, visitor)) is not None:
            table = pd.concat([table, hidden.iloc[[row]]])
        table = with_derived(table.reset_index(drop=True), shown.results)
        if self.can_mark and "review" not in table:
            table = table.assign(review="")
        column, descending = self.sort if self.sort[0] in table else _IN_GENOMIC_ORDER
        column = "place" if column == "band" else column
        if not descending and table[column].is_monotonic_increasing:
            return table
        return table.sort_values(column, ascending=not descending, kind="stable", ignore_index=True)

    def progress(self) -> pd.Series:
        """The calls in the queue by verdict, counting those that a filter on the review has taken out."""
        shown = self.shown
        narrowed = shown.run.filter
        unreviewed = replace(narrowed, reviews=())
        calls = (unreviewed.apply(shown.results, shown.run.sample_sheet) if narrowed.reviews else shown.filtered).calls
        return calls.get("review", pd.Series("", calls.index)).value_counts()

    def pick(self, row: int) -> None:
        shown, table, _ = self.state()
        self._pick(table, row, shown)

    def _pick(self, table: pd.DataFrame, row: int, shown: Shown) -> None:
        if len(table):
            place, row = self.space.place, int(row) % len(table)
            picked = place_of(table, row, shown.results.samples)
            place.visitor = place.visitor if picked == place.visitor else None
            place.picked[self.kind], place.rows[self.kind], place.evidence_view = picked, row, None

    def open(self, calls: pd.DataFrame, row: int) -> None:
        """Pick a call of any table."""
        self.go_to(place_of(calls, row, self.shown.results.samples))

    def go_to(self, wanted: Mark) -> None:
        """Pick the row at this place, even if it is a call that the filters hide."""
        shown, place = self.shown, self.space.place
        samples, hidden = shown.results.samples, shown.filtered.hidden_calls
        is_hidden = (
            self.kind == "Calls"
            and hidden is not None
            and closest_row(shown.filtered.calls, samples, wanted) is None
            and closest_row(hidden, samples, wanted) is not None
        )
        if is_hidden and not self.has_visitors:
            self.space.messages.append(("info", "The filters hide that call. Clear them to see it here."))
            return
        place.picked[self.kind] = wanted
        place.visitor = wanted if is_hidden else None
        place.evidence_view = None

    def move(self, step: int) -> None:
        self.pick(self.state()[2] + step)

    def sort_by(self, column: str) -> None:
        """The picked row stays picked, unless it is only the first."""
        self.space.place.sorts[self.kind] = (column, self.sort == (column, False))

    def amend(self, rows: Any, **changes: Any) -> None:
        """Change the marks of these rows, or else of the picked one."""
        shown, table, row = self.state()
        if len(table) and self.can_mark:
            self.space.place.picked[self.kind] = place_of(table, row, shown.results.samples)
            self.amend_drawn(table.iloc[[row] if rows is None else rows], shown.results.samples, **changes)

    def amend_drawn(self, rows: pd.DataFrame, samples: Sequence[str], **changes: Any) -> None:
        """Change the marks of rows as they were drawn, wherever the queue has moved since."""
        if "verdict" in changes:
            changes |= signed(changes["verdict"], self.space.reviewer)
        self.marking.edit(
            lambda marks: amended(marks, rows, samples, **changes),
            copy.deepcopy(self.space.place),
            about=places_of(rows, list(range(len(rows))), samples),
        )

    def judge(self, verdict: str) -> None:
        """Mark the picked row, and go on to the next without a mark, or else to the next."""
        shown, table, row = self.state()
        if len(table) and self.can_mark:
            self.amend(None, verdict=verdict)
            waiting = np.flatnonzero(np.roll(table["review"].to_numpy(object) == "", -row)[1:])
            self._pick(table, row + 1 + waiting[0] if len(waiting) else min(row + 1, len(table) - 1), shown)

    def set_ends(self, ends: tuple[int, int] | None) -> None:
        """None brings back the ends as called."""
        shown, table, row = self.state()
        results, call = shown.results, table.iloc[row]
        if ends is not None:
            called = (
                map(int, call["edited_from"].split("-")) if call.get("edited_from") else (call["start"], call["end"])
            )
            own = results.calls[results.calls["sample_index"] == call["sample_index"]].reset_index(drop=True)
            number = int(np.flatnonzero(own["first_index"] == call["first_index"])[0])
            own.loc[number, ["start", "end"]] = list(called)
            probes_between(own, number, ends, results.probes)
            check_on_chromosome(ends, call["chrom"], shown.fit.data.source, shown.run.settings.genome_build)
        self.amend(None, ends=ends)

    def undo(self) -> None:
        """Take back this tab's last change of marks, and go to where it was made."""
        undone = self.marking.undo()
        self._return_to(undone.place)
        if (count := len(undone.change.removed)) > 1:
            self.space.messages.append(("info", f"{count:,} marks were taken back. Redo (Y) brings them again."))
        if undone.left:
            text = f"Another tab has reviewed {undone.left:,} of these since. Undo leaves that as it is."
            self.space.messages.append(("warning", text))

    def redo(self) -> None:
        self._return_to(self.marking.redo())

    def _return_to(self, place: Place) -> None:
        then = copy.deepcopy(place)
        self.space.place = replace(
            self.space.place, picked=then.picked, rows=then.rows, visitor=then.visitor, evidence_view=None
        )
