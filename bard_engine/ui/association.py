"""Asking for an association study, and showing it."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import pandas as pd
import streamlit as st

from bard_engine.association.design import NOISE
from bard_engine.association.study import Association, associate
from bard_engine.data.cohort import Cohort
from bard_engine.data.intervals import on_probes
from bard_engine.data.locus import around
from bard_engine.data.sample_sheet import SampleSheet
from bard_engine.io.export import zipped
from bard_engine.io.export.tables import association_files
from bard_engine.io.saved.run_file import Run
from bard_engine.plots.association import association_report, manhattan, qq_plot
from bard_engine.results.filters import Filter
from bard_engine.runtime.workers import Workers
from bard_engine.ui import address
from bard_engine.ui.exports import download
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.status import task
from bard_engine.ui.widgets import bound, chart, choice, literal, message, row

_NUMBER_FORMATS = dict.fromkeys(("effect", "standard_error"), "%.3f") | dict.fromkeys(("p_value", "q_value"), "%.1e")
_HIDDEN = ("chrom", "start", "end", "is_repeat", "p_uncorrected", "batch_p_value")
_HEADINGS = {"model": "tested as", "test": "method", "crowded_batch": "gathers on batch", "n_samples": "samples tested"}
# The grid would keep the widths that suited the last study.
_PIXELS = {"effect": 135, "test": 95}
_MEANINGS = {
    "effect": "For each copy that is lost, or gained. In a test of a gene, for having such a call.",
    "q_value": "The share of false findings to expect among the rows with this p-value or a smaller one.",
    "test": "How the p-value was worked out. The saddlepoint and rank methods stay right with few carriers.",
    "crowded_batch": "A batch with far more of the carriers than chance would give it. The CNV may be its artefact.",
}


class Finished(NamedTuple):
    """A study with what it was made from, which may no longer be what is on screen."""

    study: Association
    cohort: Cohort
    run: Run


def ask(space: Workspace, shown: Shown, sheet: SampleSheet) -> Finished | None:
    def change(**changes: object) -> None:
        space.place.question = space.place.question._replace(**changes)  # type: ignore[arg-type]

    asked = space.place.question
    trait = asked.trait if asked.trait in sheet.headings else ""
    others = [name for name in dict.fromkeys([*sheet.headings, NOISE]) if name != trait]
    question = asked._replace(trait=trait, covariates=tuple(name for name in asked.covariates if name in others))
    with row(vertical_alignment="bottom", gap="small"):
        traits = {"options": ["", *sheet.headings], "format_func": lambda name: name or "Choose a column", "width": 200}
        bound(st.selectbox, "Trait", "trait", trait, lambda name: change(trait=name), **traits)
        covariates = {"options": others, "placeholder": "None", "width": 340}
        chosen = list(question.covariates)
        bound(st.multiselect, "Covariates", "covariates", chosen, lambda names: change(covariates=names), **covariates)
        for name, label in (("keep_flagged", "Keep flagged samples"), ("keep_rejected", "Keep rejected calls")):
            bound(st.toggle, label, name, getattr(question, name), lambda on, name=name: change(**{name: on}))  # type: ignore[misc]

    def work(workers: Workers) -> Finished:
        study = associate(shown.fit, shown.results, sheet, question, shown.annotation.genes, workers)
        return Finished(study, shown.cohort, replace(shown.run, question=question, filter=Filter()))

    about = "Tests the losses, the gains and the copy number at each locus. Each call counts as far as it is probable."
    return task("association", "Test", (shown.results, sheet, question), work, about, disabled=not trait)


def show(space: Workspace, shown: Shown, finished: Finished) -> None:
    study = finished.study
    if study.warnings:
        st.warning("  \n".join(map(message, study.warnings)))
    st.caption(message(" ".join(study.notes)))
    with row():
        view = choice("Tests of", ["Loci", "Genes", "Burden"])
        st.space("stretch")
        download("Tables and report", "association.zip", lambda: zipped(_files(finished)))
    table = {"Genes": study.genes, "Burden": study.burden}.get(view, study.loci)
    if table is None:
        st.info("Tests by gene need genes, and probes with positions. Load genes under Data, Genome, and test again.")
    elif view == "Burden":
        _table(table, study, "burden", selectable=False)
    elif (picked := _places(table, finished, is_of_loci=view == "Loci")) is not None:
        _open(space, shown, study.trait, table.loc[[picked]])


def _files(finished: Finished) -> dict[str, bytes]:
    report = association_report(finished.study, finished.cohort)
    return association_files(finished.study) | {"association.html": report, "run.json": finished.run.to_json()}


def _places(table: pd.DataFrame, finished: Finished, is_of_loci: bool) -> int | None:
    """Draw the plots and the table, and return the label of the row that was clicked."""
    figures = {
        "manhattan": manhattan(table, finished.cohort),
        "qq": qq_plot(table, finished.study if is_of_loci else None),
    }
    clicked = []
    for place, (name, figure) in zip(st.columns([5, 2]), figures.items(), strict=True):
        with place:
            chart(figure, name, on_select="rerun", selection_mode="points")
        points = st.session_state.get(name, {}).get("selection", {}).get("points", [])
        clicked += [point["customdata"][0] for point in points if "customdata" in point]
    st.caption(f"Click a point, or tick a row, to see it in Explore, grouped by {literal(finished.study.trait)}.")
    ordered = (table[~table["is_repeat"]] if is_of_loci else table).sort_values("p_value", kind="stable")
    clicked += ordered.index[_table(ordered, finished.study, "tests", selectable=True)].tolist()
    return clicked[0] if clicked else None


def _table(table: pd.DataFrame, study: Association, key: str, selectable: bool) -> list[int]:
    """Returns the places of the ticked rows."""
    table = table.drop(columns=list(_HIDDEN), errors="ignore")
    headings = _HEADINGS | {"effect": "log odds ratio" if study.is_binary else "change in the trait"}
    columns = {}
    for name in map(str, table):
        label = headings.get(name, name.removeprefix("n_").replace("_", " "))
        meaning = None if (name, key) == ("effect", "burden") else _MEANINGS.get(name)
        width = _PIXELS.get(name)
        if name in _NUMBER_FORMATS:
            columns[name] = st.column_config.NumberColumn(
                label, width=width, help=meaning, format=_NUMBER_FORMATS[name]
            )
        else:
            columns[name] = st.column_config.Column(label, width=width, help=meaning)
    look = {"column_config": columns, "hide_index": True, "placeholder": "", "key": key}
    if not selectable:
        st.dataframe(table, **look)  # type: ignore[call-overload]
        return []
    return st.dataframe(table, height=250, on_select="rerun", selection_mode="single-row", **look).selection.rows  # type: ignore[call-overload]


def _open(space: Workspace, shown: Shown, trait: str, picked: pd.DataFrame) -> None:
    first, last = (int(probe[0]) for probe in on_probes(picked, shown.cohort.probes))
    if picked["chrom"].iloc[0] not in shown.cohort.chromosomes:
        st.warning("That place is no longer analysed.")
        return
    # A gene can lie between two probes.
    rows = shown.cohort.chromosomes[picked["chrom"].iloc[0]]
    first = min(first, rows.stop - 1)
    space.place.view = around(shown.cohort, first, max(first, last))
    space.place.group_by = trait
    address.go_to("explore")
