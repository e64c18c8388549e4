"""Choosing replicates in the app, and showing their agreement."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

import pandas as pd
import streamlit as st

from bard_engine.data.import_report import listing
from bard_engine.evaluation.agreement.replicates import Replicates, compare_pairs, compare_replicates, find_pairs
from bard_engine.inference.pipeline import fit_cohort
from bard_engine.io.reading import read_sample_table
from bard_engine.io.saved.tracks import KNOWN_CNVS
from bard_engine.plots.comparison import consistency_figure
from bard_engine.runtime.resources import SAMPLE_FOLDER
from bard_engine.runtime.workers import Workers
from bard_engine.settings import Settings
from bard_engine.ui.exports import table_download
from bard_engine.ui.genome import known_uploader
from bard_engine.ui.state.presets import for_other_samples, sample_intervals
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.sources import DataSet
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.status import task
from bard_engine.ui.widgets import chart, closing_button, literal, notes, remembered, row, table, uploader

PAIRS = "Pairs of samples in this cohort"
_BUTTON = "Compare them"
_WHAT_IT_SHOWS = "This shows how far their calls agree."
_BUNDLED = {f"replicate {i}": DataSet((SAMPLE_FOLDER / f"simulated_replicate_{i}.tsv.gz",)) for i in (1, 2, 3)}


def _share() -> float | None:
    label, text = (
        "Both methods call 4% of the probes",
        "As in the paper. Otherwise BARD uses gamma, and PASS its quick threshold.",
    )
    return 0.04 if remembered(st.toggle, label, help=text) else None


def _data_sets(
    name: str, sources: Mapping[str, DataSet], settings: Settings, known: pd.DataFrame | None, empty: str
) -> Replicates | None:
    share, settings = _share(), for_other_samples(settings)

    def work(workers: Workers) -> Replicates:
        fits, step = {}, 0.7 / len(sources)
        for i, (label, source) in enumerate(sources.items()):
            cohort = source.read(workers.within(i * step, (i + 0.4) * step))
            fits[label] = fit_cohort(cohort, settings, workers.within((i + 0.4) * step, (i + 1) * step))
        return compare_replicates(fits, known, share=share, workers=workers.within(0.7, 1))

    key = (tuple(source.files for source in sources.values()), settings, share, id(known))
    return task(
        name, _BUTTON, key, work, f"{empty} {_WHAT_IT_SHOWS} It takes one fit for each.", disabled=len(sources) < 2
    )


def _bundled(space: Workspace, shown: Shown) -> Replicates | None:
    empty = "Twelve simulated people, measured three times. Each replicate is fitted with the present settings."
    return _data_sets(
        "bundled replicates", _BUNDLED, space.settings, sample_intervals("simulated_replicates_truth.tsv"), empty
    )


def _uploaded(space: Workspace, shown: Shown) -> Replicates | None:
    left, right = st.columns(2)
    with left:
        uploader(
            "One file for each replicate",
            "replicate files",
            lambda files: setattr(space, "replicates", tuple(dict.fromkeys((*space.replicates, *files)))),
            many=True,
        )
        with row():
            for number, file in enumerate(space.replicates):
                rest = tuple(other for other in space.replicates if other is not file)
                closing_button(file.name, f"close replicate {number}", setattr, space, "replicates", rest)
    with right:
        known_uploader(space)
    pattern = space.source
    # The truth of a bundled sample says nothing of a user's files.
    simulated = pattern.bundle.track(KNOWN_CNVS) if pattern.bundle else None
    known = None if simulated and space.known is simulated.table else space.known
    sources = {
        f"{i}. {file.name}": replace(pattern, files=(file,), baf=(), sample_sheet=None)
        for i, file in enumerate(space.replicates, 1)
    }
    empty = f"{len(sources)} loaded, of two or more. They are read with the probe map and options under Data."
    return _data_sets("uploaded replicates", sources, space.settings, known, empty)


def _pairs(space: Workspace, shown: Shown) -> Replicates | None:
    label = "Two columns: a sample, and its replicate or a label that they share"
    uploader(label, "pairs", lambda file: setattr(space, "pairs", space.read_side_table(read_sample_table, file)))
    fit, pairs, known = shown.fit, space.pairs, space.known
    twins = list(fit.data.duplicates)
    if twins:
        names = listing(f"{shown.names[a]} and {shown.names[b]}" for a, b in twins)
        st.info(f"By their genotypes, these are one person or identical twins: {literal(names)}.")
    if pairs is not None:
        st.button(f"Forget the table of {len(pairs):,} rows", on_click=setattr, args=(space, "pairs", None))
    present = set(fit.samples)
    own = pairs and {sample: label for sample, label in pairs.items() if sample in present}
    if extra := [sample for sample in pairs or () if sample not in present]:
        st.info(f"These samples of the table are not analysed, and are passed over: {literal(listing(extra))}.")
    share = _share()

    def work(workers: Workers) -> Replicates:
        named = find_pairs(fit.samples, own) if pairs or not twins or len(set(fit.samples)) < len(fit.samples) else []
        return compare_pairs(fit, named if pairs else sorted({*named, *twins}), known, share=share, workers=workers)

    key = (shown.cached.key, fit.settings, id(pairs), id(known), share)
    about = f"Without a table, samples with the same id or genotypes are paired. {_WHAT_IT_SHOWS} It takes two fits."
    return task("pairs", _BUTTON, key, work, about)


SOURCES: dict[str, Callable[[Workspace, Shown], Replicates | None]] = {
    "Simulated example": _bundled,
    "My replicate data sets": _uploaded,
    PAIRS: _pairs,
}


def show(replicates: Replicates) -> None:
    notes(replicates.notes)
    chart(consistency_figure(replicates), "consistency")
    table(replicates.consistency)
    table_download("Consistency", "consistency.csv", replicates.consistency)
    if replicates.known is not None and replicates.found is not None:
        st.markdown("##### Known CNVs found")
        table(replicates.found)
        table(replicates.known, height=320)
        table_download("Known CNVs", "known.csv", replicates.known)
