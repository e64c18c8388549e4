"""Saying how to read the files, and seeing how they were read."""

from __future__ import annotations

from typing import Any

import pandas as pd
import streamlit as st

from bard_engine.data.cohort import Cohort
from bard_engine.errors import BardError
from bard_engine.io.reading import ReadOptions
from bard_engine.settings.declaration import Setting
from bard_engine.settings.reading import READING
from bard_engine.ui.state.tab import BrowserTab
from bard_engine.ui.widgets import described, guarded, message, worded

_PREVIEW_ROWS, _PREVIEW_SAMPLES = 100, 30
_ACROSS = 5


def _option(declared: Setting, value: Any, columns: list[str], key: str) -> None:
    """The widget follows from the declaration."""
    words = described(declared.name) | {"key": key}
    if declared.many:
        st.multiselect(options=list(dict.fromkeys([*columns, *value])), default=value, placeholder="auto", **words)
    elif declared.choices or declared.name.endswith("_column"):
        labels = declared.choices or {}
        options = list(dict.fromkeys([*(labels or [None, *columns]), value]))
        st.selectbox(
            options=options, index=options.index(value), format_func=lambda x: labels.get(x, x or "auto"), **words
        )
    elif isinstance(declared.default, bool):
        st.toggle(value=value, **words)
    elif isinstance(declared.default, int | float):
        st.number_input(value=value, **words)
    else:
        st.text_input(value=value or "", placeholder="auto", **words)


def reading_options(tab: BrowserTab) -> None:
    source = tab.wanted
    if source is None or source.is_store:
        return
    try:
        columns = list(dict.fromkeys(source.columns))
    except BardError:
        columns = []
    # Keyed by source, so that choices made for one file do not linger for the next.
    keys = {name: f"{name} {id(source)}" for name in READING}

    def read_again() -> None:
        chosen = {name: None if (value := st.session_state[key]) == "" else value for name, key in keys.items()}
        tab.amend(options=ReadOptions(**chosen))  # type: ignore[arg-type]

    failed = tab.loading is not None and bool(tab.loading.job.error)
    with st.expander("Columns and format", expanded=failed), st.form("mapping", border=False):
        st.caption("Change these only where the import report shows a wrong guess.")
        for number, (name, declared) in enumerate(READING.items()):
            if number % _ACROSS == 0:
                places = st.columns(_ACROSS, vertical_alignment="bottom")
            with places[number % _ACROSS]:
                _option(declared, getattr(source.options, name), columns, keys[name])
        st.form_submit_button("Read again", on_click=guarded(read_again))


def import_report(cohort: Cohort, notes: tuple[str, ...]) -> None:
    report = cohort.report
    for warning in report.warnings:
        st.warning(message(warning))
    left, right = st.columns([3, 2])
    with left:
        lines = [f"Layout: {report.layout}", *report.count_lines(cohort.labels)]
        st.markdown("\n".join(f"- {message(line)}" for line in (*lines, *report.notes, *notes)))
    with right:
        st.dataframe(pd.DataFrame(report.columns.items(), columns=["Column", "Read as"]), hide_index=True, height=215)
    st.caption(worded(f"The first {_PREVIEW_ROWS} probes and {_PREVIEW_SAMPLES} samples, as read:"))
    samples = cohort.samples[:_PREVIEW_SAMPLES]
    values = pd.DataFrame(cohort.values[:_PREVIEW_ROWS, :_PREVIEW_SAMPLES]).rename(columns=str)
    # Left to itself, the grid keeps the widths that suited the last cohort and cuts off names and positions.
    places = cohort.probes[["probe", "chrom", "pos"]].head(_PREVIEW_ROWS)
    columns = {name: st.column_config.Column(width=_width(name, *places[name])) for name in places}
    for k, name in enumerate(samples):
        columns[str(k)] = st.column_config.NumberColumn(name or " ", format="%.3f", width=_width(name, "-0.000"))
    st.dataframe(places.join(values), column_config=columns, hide_index=True, height=250)


def _width(*cells: object) -> int:
    return min(24 + 8 * max(len(str(cell)) for cell in cells), 320)
