"""The picked row of a queue: what is known of it, its figures, and the keys and buttons that judge it."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
import streamlit as st

from bard_engine.data import locus as loci
from bard_engine.data.genome import chromosome_key
from bard_engine.data.import_report import counted
from bard_engine.data.locus import Locus
from bard_engine.plots import signal
from bard_engine.plots.clusters import copy_number_histogram
from bard_engine.plots.detail import DETAIL_LEGEND, locus_detail, others_figure, sample_means
from bard_engine.plots.reads import reads_figure
from bard_engine.plots.wording import annotation_gaps, facts, headline, signature
from bard_engine.results.marks import LOCUS, REGION, VERDICTS, Mark
from bard_engine.results.review import call_place, places_of
from bard_engine.ui import address, legends
from bard_engine.ui.components import Event, mount, receive
from bard_engine.ui.components.figures import live_chart
from bard_engine.ui.exports import table_download
from bard_engine.ui.state.queue import TABLES, Queue
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.steering import call_at, file_name, links_out, window_of
from bard_engine.ui.widgets import bound, chart, guarded, literal, row, worded

_KEYS = {"a": "accepted", "r": "rejected", "u": "unsure", "x": "", "z": "undo", "y": "redo", "c": "comment"}
_KEYS |= {"arrowleft": "back", "arrowright": "next"}
_BUTTONS = {
    "accepted": ("Accept `A`", "check"),
    "rejected": ("Reject `R`", "close"),
    "unsure": ("Unsure `U`", "question_mark"),
}
_BADGES = {"accepted": "green", "rejected": "red", "unsure": "orange"}
_STRESSED = {
    "sample_flag": "orange",
    "known_regions": "red",
    "inheritance": "violet",
    "unreliable": "orange",
    "edited_from": "blue",
}
_OF_A_STRANDED_MARK = ["sample", "type", "chrom", "start", "end", "verdict", "comment", "reviewed_by", "reviewed_at"]
_READS_PIXELS = 280
_HELP = (
    "**A**, **R** and **U** judge and move on; **X** clears; **←** and **→** move; **Z** undoes and **Y** redoes; "
    "**C** comments. The wheel zooms, dragging pans, and Shift + click moves the nearer end of a call there."
)


def act(queue: Queue, action: str, rows: list[int] | None = None) -> None:
    """A verdict goes to these rows if there are any, and else to the picked one."""
    if action == "undo":
        queue.undo()
    elif action == "redo":
        queue.redo()
    elif action in ("back", "next"):
        queue.move(1 if action == "next" else -1)
    elif action in VERDICTS and not rows:
        queue.judge(action)
    else:
        queue.amend(rows or None, verdict=action)


def listen(queue: Queue, on_action: Callable[[str], object]) -> None:
    """Act on an address, on keys and on gestures in the figures. Only then come other tabs' marks into view."""
    address.arrive(queue.space, lambda asked: _arrive(queue, asked))
    on_action = guarded(on_action)
    receive("keys", lambda event: on_action(event["action"] if event["action"] != "clear" else ""))
    for key in ("detail", "others"):
        receive(key, guarded(lambda event: _gesture(queue, event)))
    queue.marking.catch_up()
    actions = {key: action or "clear" for key, action in _KEYS.items()}
    # New data tell the script that the page has been drawn again.
    mount("keys", "keys", actions=actions, drawing=secrets.token_hex(4))


def _arrive(queue: Queue, asked: Mapping[str, str]) -> None:
    shown = queue.shown
    chrom, start, end = loci.find(asked["locus"], shown.cohort)
    if numbers := shown.numbers((asked.get("sample", ""),)):
        queue.go_to(call_place(shown.results.samples, numbers[0], chrom, start, end))
    else:
        queue.go_to(Mark(LOCUS if queue.kind == "Loci" else REGION, "", 0, chromosome_key(chrom), start, end, ""))


def _gesture(queue: Queue, event: Event) -> None:
    shown, table, number = queue.state()
    if table.empty:
        return
    picked, window = table.iloc[number], window_of(shown, event)
    if "range" in event:
        queue.space.place.evidence_view = window.between(*event["range"])
    elif event["shift"] and queue.kind == "Calls" and event["chrom"] == picked["chrom"]:
        probe = shown.cohort.probes.iloc[window.rows.start + int(np.abs(window.positions() - event["x"]).argmin())]
        nearer_start = event["x"] < (picked["start"] + picked["end"]) / 2
        ends = (probe["pos"], picked["end"]) if nearer_start else (picked["start"], probe["end"])
        view = queue.space.place.evidence_view or loci.around(shown.cohort, picked["first_index"], picked["last_index"])
        queue.set_ends((int(ends[0]), int(ends[1])))
        queue.space.place.evidence_view = view
    elif event["sample"] not in (None, picked.get("sample_index")) and queue.kind == "Calls":
        other = call_at(shown, event, shown.results.calls)
        if other is not None:
            queue.open(shown.results.calls, other)


def heading(queue: Queue, shown: Shown, picked: pd.Series) -> None:
    verdict, place = picked.get("review", ""), Locus(picked["chrom"], picked["start"], picked["end"])
    badge = f" :{_BADGES[verdict]}-badge[{verdict}]" if verdict else ""
    badge += f" :small[:gray[{literal(signature(picked))}]]" if signature(picked) else ""
    phrases = {
        name: f":{_STRESSED[name]}-background[{literal(text)}]" if name in _STRESSED else literal(text)
        for name, text in facts(picked, shown.results).items()
        if name != "comment"
    }
    # The lines are as many for every call, so that the buttons stay under the pointer.
    touched = [phrases.pop(name) for name in ("known_regions", "genes") if name in phrases]
    untouched = [f":gray[{text}]" for text in annotation_gaps(picked)]
    lines = [list(phrases.values()), touched + untouched]
    title = (
        f"**{literal(headline(picked, shown.results))}**{badge} &ensp; :small[{links_out(shown, place) or '&nbsp;'}]"
    )
    with st.container(key="facts"):
        st.markdown("  \n".join([title, *(f":small[{' · '.join(line)}]" for line in lines if line)]))


def buttons(
    queue: Queue, shown: Shown, picked: pd.Series, on_action: Callable[[str], object], selected: Sequence[int] = ()
) -> None:
    space = queue.space
    press = guarded(on_action)
    with row():
        for action, icon, words in (("back", "arrow_back", "Back (←)"), ("next", "arrow_forward", "Next (→)")):
            st.button(f":material/{icon}:", key=action, help=words, on_click=press, args=(action,))
        if queue.can_mark:
            for verdict, (label, _) in _BUTTONS.items():
                st.button(label, key=verdict, on_click=press, args=(verdict,))
            st.button("Undo `Z`", key="undo", on_click=press, args=("undo",), disabled=not queue.marking.steps)
            if queue.marking.undone:
                st.button("Redo `Y`", key="redo", on_click=press, args=("redo",))
            _comment_box(queue, selected)
        more = st.popover("More", key="more", on_change="rerun")
        if more.open:
            with more:
                _more(queue, picked, press)
        if st.button("Explore", help="Show this place in the whole cohort"):
            space.place.view = loci.around(shown.cohort, picked["first_index"], picked["last_index"])
            address.go_to("explore")
        if "sample" in picked and st.button("Sample", help="Show this person across the genome"):
            space.place.sample, space.place.beside = shown.names[picked["sample_index"]], None
            space.place.sample_view = loci.GENOME
            address.go_to("sample")


def _comment_box(queue: Queue, selected: Sequence[int]) -> None:
    """Each row, or selection of rows, has a box of its own, so that no text strays to another."""
    shown, table, number = queue.state()
    rows = table.iloc[list(selected) or [number]]
    samples = shown.results.samples
    comments = set(rows.get("comment", [""]))
    bound(
        st.text_input,
        "Comment",
        "comment",
        comments.pop() if len(comments) == 1 else "",
        lambda text: queue.amend_drawn(rows, samples, comment=text.strip()),
        about=places_of(rows, list(range(len(rows))), samples),
        placeholder=f"Comment on {len(rows):,} rows (C)" if len(rows) > 1 else "Comment (C)",
        label_visibility="collapsed",
        max_chars=2000,
    )


def stranded_marks(shown: Shown) -> None:
    """Verdicts and comments must not vanish with their calls."""
    if not (marks := shown.stranded_marks):
        return
    label = f":orange[{counted(len(marks), 'mark')} without a call]"
    popover = st.popover(label, type="tertiary", key="stranded marks", on_change="rerun")
    if popover.open:
        with popover, st.container(width=680):
            st.caption(
                "These are on calls that are no longer made, with these settings and samples. They stay saved, and "
                "show again if their calls come back."
            )
            listed = pd.DataFrame(marks)[_OF_A_STRANDED_MARK]
            st.dataframe(listed, hide_index=True, height=min(36 + 35 * len(listed), 320))
            table_download("Marks", "marks_without_a_call.csv", listed)


def _more(queue: Queue, picked: pd.Series, press: Callable[[str], None]) -> None:
    if queue.can_mark:
        st.button("Clear mark `X`", key="clear", on_click=press, args=("",), disabled=not picked["review"])
        bound(
            st.text_input,
            "Reviewer",
            "reviewer",
            queue.space.reviewer,
            lambda name: setattr(queue.space, "reviewer", name.strip()),
            help="Kept with each verdict that you give in this tab. It starts as the name that you logged in with.",
            max_chars=100,
            width=350,
        )
    if picked.get("iscn"):
        st.code(picked["iscn"], language=None)
    if queue.kind == "Calls":
        ends = {side: int(picked[side]) for side in ("start", "end")}
        with row(vertical_alignment="bottom"):
            for side, value in ends.items():

                def move(position: int, side: str = side) -> None:
                    start, end = (ends | {side: position}).values()
                    queue.set_ends((start, end))

                bound(st.number_input, side.capitalize(), f"{side} of call", value, move, min_value=0, width=170)
            st.button(
                "As called", on_click=guarded(queue.set_ends), args=(None,), disabled=not picked.get("edited_from")
            )
        start, end = (f"{picked[f'{side}_low']:,} to {picked[f'{side}_high']:,}" for side in ends)
        st.caption(f"95% credible intervals: start {start}, end {end}.")
    st.caption(f"{_HELP}\n\n{worded(DETAIL_LEGEND)}", width=520)


def figures(queue: Queue, shown: Shown, picked: pd.Series, height: int, fill: int | None) -> None:
    """The wheel zooms only where the page has nothing to scroll."""
    fit, results, view = shown.fit, shown.results, queue.space.place.evidence_view
    genotypes = results.genotypes if queue.kind == "Loci" else None
    has_reads = fit.data.expected_reads is not None and "sample_index" in picked
    others = others_figure(fit, results, picked, view, height - 230 * bool(genotypes) - _READS_PIXELS * has_reads)
    legends.legend(legends.of_a_call(signal.has_baf(fit.data), picked.get("type", "")))
    left, right = (
        st.columns([2 if has_reads else 3, 2], gap="xsmall")
        if others or genotypes or has_reads
        else (st.container(), None)
    )
    name = file_name(picked.get("sample", "cohort"), Locus(picked["chrom"], picked["start"], picked["end"]))
    with left:
        figure = locus_detail(fit, results, picked, view, shown.annotation, height)
        live_chart(figure, "detail", name, fill, wheel=fill is not None)
    if right is not None:
        with right:
            if has_reads:
                chart(
                    reads_figure(fit, picked, _READS_PIXELS if others else min(height, 2 * _READS_PIXELS)),
                    "reads",
                    toolbar=False,
                )
            if genotypes:
                copies = genotypes(results.loci[results.loci["locus"] == picked["locus"]])[0]
                chart(
                    copy_number_histogram(sample_means(fit, picked), copies, 230, results.labels.ratio),
                    "clusters",
                    toolbar=False,
                )
            if others:
                live_chart(others, "others", wheel=fill is not None)


def write_address(queue: Queue, shown: Shown, picked: pd.Series | None) -> None:
    place = {} if picked is None else {"locus": Locus(picked["chrom"], picked["start"], picked["end"])}
    sample = shown.names[picked["sample_index"]] if picked is not None and "sample" in picked else ""
    address.write(False, **place, sample=sample, table=TABLES[queue.kind] * (queue.kind != "Calls"))
