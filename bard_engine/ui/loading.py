"""Choosing files, saying how to read them, and seeing how they were read."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from bard_engine.data.cohort import Cohort
from bard_engine.errors import BardError
from bard_engine.io.reading import ReadOptions, Upload, read_intervals
from bard_engine.settings import DECLARED
from bard_engine.ui.sources import SAMPLE, Source, startup_source
from bard_engine.ui.widgets import described, guarded, message, uploader
from bard_engine.ui.workspace import Workspace

_ROLES = ("probe_column", "chrom_column", "pos_column", "end_column", "sample_column")
_PREVIEW_ROWS, _PREVIEW_SAMPLES = 100, 30


def file_pickers(space: Workspace) -> None:
    # New keys empty the boxes.
    cleared = " again" * st.session_state.get("boxes cleared", 0)
    files_key, map_key = f"data files{cleared}", f"probe map{cleared}"

    def start_over() -> None:
        st.session_state["boxes cleared"] = st.session_state.get("boxes cleared", 0) + 1

    def use_files(files: tuple[Upload, ...]) -> None:
        probe_map = st.session_state.get(map_key)
        space.open(Source(files, Upload(probe_map.name, probe_map.getvalue()) if probe_map else None))

    def use_map(file: Upload) -> None:
        if not space.wanted.is_sample:
            space.open(replace(space.wanted, probe_map=file))

    left, right = st.columns([3, 2])
    with left:
        uploader(
            "Log-R ratios: one file or many",
            files_key,
            use_files,
            many=True,
            help="Wide tables, Final Reports, PennCNV, Affymetrix, CNVkit, GATK, VCF or GEO; zipped too.",
        )
    with right:
        uploader("Probe map, if the files have no positions", map_key, use_map, help="Name, chromosome and position.")
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption("The files are joined, and stay on this machine. Large ones open faster with `bard app FILE`.")
        if st.session_state.get(files_key) or st.session_state.get(map_key):
            st.button(
                "Start over",
                on_click=start_over,
                help="Empty both boxes, so that the next files are not added to these.",
            )
        if space.wanted.probe_map is not None:
            st.button("Drop the probe map", on_click=space.open, args=(replace(space.wanted, probe_map=None),))
        for label, source in {
            "Open the simulated cohort": SAMPLE,
            "Open the files given at the start": startup_source(),
        }.items():
            if source is not space.source and (source is not SAMPLE or "simulated" in label):
                st.button(label, on_click=space.open, args=(source,))


def column_mapping(space: Workspace) -> None:
    source, options = space.wanted, space.wanted.options
    try:
        names = list(dict.fromkeys(source.columns))
    except BardError:
        names = []
    # Keyed by source, so that choices made for one file do not linger for the next.
    keys = {name: f"{name} {id(source)}" for name in options.to_dict()}

    def read_again() -> None:
        chosen = {name: st.session_state[key] for name, key in keys.items()}
        space.open(replace(source, options=ReadOptions(**chosen | {"encoding": chosen["encoding"] or None})))

    def control(name: str) -> dict[str, Any]:
        return described(name) | {"key": keys[name]}

    def choice(place: Any, name: str, choices: list[Any] | None = None) -> None:
        value, words = getattr(options, name), DECLARED[name].choices or {}
        choices = list(dict.fromkeys([*(choices or words), value]))
        place.selectbox(
            options=choices,
            index=choices.index(value),
            format_func=lambda x: words.get(x, x or "auto"),
            **control(name),
        )

    with st.expander("Columns and format", expanded=bool(space.loading.error)), st.form("mapping", border=False):
        st.caption("Change these only where the import report shows a wrong guess.")
        for place, name in zip(st.columns(5), _ROLES, strict=True):
            choice(place, name, [None, *names])
        signals = list(dict.fromkeys([*names, *options.value_columns]))
        st.multiselect(options=signals, default=options.value_columns, placeholder="auto", **control("value_columns"))
        places = st.columns(5)
        choice(places[0], "scale")
        choice(places[1], "species")
        choice(places[2], "decimal", [None, ".", ","])
        places[3].text_input(value=options.encoding or "", placeholder="auto", **control("encoding"))
        places[4].number_input(value=options.floor, **control("floor"))
        places = st.columns(5, vertical_alignment="bottom")
        places[0].number_input(min_value=1, value=options.max_cells, **control("max_cells"))
        places[1].number_input(min_value=1, value=options.max_bytes, **control("max_bytes"))
        places[2].toggle(value=options.transpose, **control("transpose"))
        st.form_submit_button("Read again", on_click=guarded(read_again))


def import_report(cohort: Cohort, notes: tuple[str, ...]) -> None:
    report = cohort.report
    for warning in report.warnings:
        st.warning(message(warning))
    left, right = st.columns([3, 2])
    with left:
        lines = [
            f"Layout: {report.layout}",
            *(f"{what.capitalize()[0]}{what[1:]}: {count:,}" for what, count in report.counts.items()),
        ]
        st.markdown("\n".join(f"- {message(line)}" for line in (*lines, *report.notes, *notes)))
    with right:
        st.dataframe(pd.DataFrame(report.columns.items(), columns=["Column", "Read as"]), hide_index=True, height=215)
    st.caption(f"The first {_PREVIEW_ROWS} probes and {_PREVIEW_SAMPLES} samples, as read:")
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


def interval_files(space: Workspace) -> None:
    excluded = space.settings.exclude_regions

    def exclude(table: pd.DataFrame | None) -> None:
        space.change(
            exclude_regions=() if table is None else list(table[["chrom", "start", "end"]].itertuples(index=False))
        )

    for place, (label, purpose, present, use) in zip(
        st.columns(3),
        (
            (
                "Known CNVs",
                "Drawn in Explore; a source of truth in Calibration.",
                space.known,
                lambda t: setattr(space, "known", t),
            ),
            (
                "Genes",
                "Drawn in Explore, and found by name in its locus box.",
                space.genes,
                lambda t: setattr(space, "genes", t),
            ),
            (
                DECLARED["exclude_regions"].label,
                "Their probes are left out of the analysis.",
                excluded or None,
                exclude,
            ),
        ),
        strict=True,
    ):
        with place:
            uploader(f"{label} (BED)", label, lambda file, use=use: use(read_intervals(file)))  # type: ignore[misc]
            st.caption(purpose)
            if present is not None:
                st.button(f"Remove these {len(present):,}", key=f"remove {label}", on_click=use, args=(None,))
