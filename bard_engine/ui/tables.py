"""The tables of calls, loci, regions and LOH: filters, picking, and marks on many rows at once."""

from __future__ import annotations

from typing import Any

import pandas as pd
import streamlit as st

from bard_engine.results.filters import INHERITANCES, TOUCHING, Filter
from bard_engine.results.marks import VERDICTS
from bard_engine.results.review import is_rejected
from bard_engine.ui import address, evidence
from bard_engine.ui.components import Event, receive
from bard_engine.ui.components.figures import row_table
from bard_engine.ui.exports import export_menu
from bard_engine.ui.sheet import chosen_groups, group_picker
from bard_engine.ui.state.queue import TABLES, Queue, tables_of
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.status import why_no_calls
from bard_engine.ui.widgets import bound, guarded, literal, row, show_messages

_REVIEWS = {verdict: verdict for verdict in VERDICTS} | {"": "not marked"}
_ABOUT_FREQUENCY = (
    "The share of the samples whose calls of the same type cover at least half of the call. A long rare call that "
    "spans a short common one stays, though its overlap frequency is high."
)


def _filters(space: Workspace, shown: Shown) -> None:
    def several(name: str, label: str, options: Any, **more: Any) -> None:
        value = list(getattr(space.filter, name))
        words = options if isinstance(options, dict) else {}
        more |= {"options": list(dict.fromkeys([*options, *value])), "format_func": lambda x: words.get(x, x)}
        bound(
            st.multiselect, label, name, value, lambda chosen: space.narrow(**{name: chosen}), placeholder="All", **more
        )

    def number(name: str, label: str, unit: float, most: float | None, step: float, **more: Any) -> None:
        def apply(value: float) -> None:
            space.narrow(**{name: round(value * unit) if name == "min_size" else round(value * unit, 9)})

        limits = {"min_value": 0.0, "max_value": most, "step": step, "format": "%g"}
        bound(st.number_input, label, name, getattr(space.filter, name) / unit, apply, **limits, **more)

    calls = shown.results.calls
    left, middle, right = st.columns(3)
    with left:
        several("samples", "Samples", list(dict.fromkeys(shown.results.samples)))
        several("chromosomes", "Chromosomes", list(shown.cohort.chromosomes))
        several("types", "Type", ["loss", "gain"])
        several("reviews", "Review", _REVIEWS)
    with middle:
        number("min_size", "Size from (kb)", 1000, None, 10.0)
        fewest = space.filter.fewest_probes
        bound(
            st.number_input,
            "Probes from",
            "fewest_probes",
            fewest,
            lambda count: space.narrow(fewest_probes=count),
            min_value=0,
        )
        number("max_frequency", "Frequency up to (%)", 0.01, 100.0, 1.0, help=_ABOUT_FREQUENCY)
        number("min_probability", "Probability from", 1, 1.0, 0.05)
        bound(
            st.toggle, "No flagged samples", "unflagged", space.filter.unflagged, lambda on: space.narrow(unflagged=on)
        )
        group_picker(space)
        groups = chosen_groups(space, shown)
        if groups or space.filter.groups:
            pairs = (
                [*space.filter.groups, *((groups.column, name) for name in groups.names)]
                if groups
                else space.filter.groups
            )
            several("groups", "Groups", {pair: " ".join(pair) for pair in pairs})
    with right:
        inheritances = {name: name.replace("_", " ") for name in INHERITANCES}
        several(
            "inheritances",
            "Inheritance",
            inheritances,
            disabled=not (space.settings.pedigree or space.filter.inheritances),
        )
        loaded = {name: words for name, words in TOUCHING.items() if name in calls}
        several("touching", "Touches", loaded, disabled=not loaded)
        typed = guarded(lambda text: space.narrow(genes=text.replace(",", " ").split()))
        look = {"placeholder": "such as TBX1, COMT", "disabled": "genes" not in calls}
        bound(st.text_input, "Genes", "genes", ", ".join(space.filter.genes), typed, **look)
        st.button("Clear the filters", on_click=setattr, args=(space, "filter", Filter()))


def _identities(table: pd.DataFrame) -> pd.DataFrame:
    return table.filter(["sample", "type", "chrom", "start", "end"])


class _Selection:
    """Rows chosen beside the picked one. Their numbers mean something only while the table is the same."""

    def __init__(self, queue: Queue) -> None:
        self._queue = queue

    @property
    def rows(self) -> list[int]:
        table, rows = st.session_state.get("selection", (None, []))
        present = self._queue.state()[1]
        # A comment makes a new table of the same rows.
        return rows if rows and _identities(table).equals(_identities(present)) else []

    def click(self, event: Event) -> None:
        queue = self._queue
        if "sort" in event:
            queue.sort_by(event["sort"])
            return
        _, table, picked = queue.state()
        clicked, rows = min(event["row"], len(table) - 1), []
        if event.get("range"):
            rows = list(range(min(picked, clicked), max(picked, clicked) + 1))
        elif event.get("toggle"):
            rows = sorted(set(self.rows or [picked]) ^ {clicked})
        if not rows or picked not in rows:
            queue.pick(rows[0] if rows else clicked)
        st.session_state["selection"] = (queue.state()[1], rows)

    def act(self, action: str) -> None:
        rows, st.session_state["selection"] = self.rows, (None, [])
        evidence.act(self._queue, action, rows)


@st.fragment
def result_tables(space: Workspace) -> None:
    place, kinds = space.place, tables_of(Queue(space).shown.results)
    if asked := st.session_state.get("arrival", {}):
        place.table = next((kind for kind in kinds if TABLES[kind] == asked.get("table")), "Calls")
    queue = Queue(space, place.table if place.table in kinds else "Calls", has_visitors=False)
    selection = _Selection(queue)
    receive("table", selection.click)
    evidence.listen(queue, selection.act)
    shown, table, number = queue.state()
    show_messages()
    with row():
        look = {"options": kinds, "required": True, "label_visibility": "collapsed"}
        bound(st.segmented_control, "Table", "kind", queue.kind, lambda kind: setattr(place, "table", kind), **look)
        active = space.filter.in_words(space.cohort.labels.probes)
        with st.popover("Filters", icon=":material/filter_list:", key="filters"), st.container(width=680):
            _filters(space, shown)
        rejected = int(is_rejected(table).sum())
        counts = f"{len(table):,} of {len(getattr(shown.results, TABLES[queue.kind])):,}"
        words = f": :orange[{literal('; '.join(active))}]" * bool(active)
        st.markdown(f":small[{counts}{f', {rejected:,} rejected' * bool(rejected)}{words}]", width="stretch")
        evidence.stranded_marks(shown)
        _mark_many(queue, selection.rows, len(table))
        export_menu(space, "Export", filtered=True)
    if table.empty:
        nothing = why_no_calls(shown) if shown.results.calls.empty else "There are none in this cohort."
        st.info("Nothing passes. Clear the filters above." if active else nothing)
        evidence.write_address(queue, shown, None)
        return
    picked = table.iloc[number]
    height = max(address.room(0) * 35 // 100, 230)
    row_table(table, shown.results, "table", height, number, sort=queue.sort, selected=selection.rows)
    evidence.heading(queue, shown, picked)
    evidence.buttons(queue, shown, picked, selection.act, selection.rows)
    evidence.figures(queue, shown, picked, max(address.room(height + 270), 440), fill=None)
    evidence.write_address(queue, shown, picked)


def _mark_many(queue: Queue, selected: list[int], total: int) -> None:
    rows = selected or list(range(total))
    with st.popover("Mark many", key="mark many", disabled=not (total and queue.can_mark)):
        st.markdown(f"Mark **{len(rows):,}** {'selected rows' if selected else 'rows: all that pass the filters'}.")
        with row():
            for verdict, label in zip(
                (*VERDICTS, ""), ("Accept all", "Reject all", "All unsure", "Clear all"), strict=True
            ):
                st.button(label, on_click=guarded(evidence.act), args=(queue, verdict, rows))
        st.caption("Shift + click or Ctrl + click selects rows, and the keys then mark them all. Undo takes it back.")
