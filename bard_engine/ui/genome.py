"""The genome build, and the tables of intervals that go with it or with the data."""

from __future__ import annotations

from urllib.parse import urlsplit

import streamlit as st

from bard_engine.data.builds import shipped_bands
from bard_engine.data.genome import BUILDS
from bard_engine.data.import_report import listing
from bard_engine.io.annotation import downloads
from bard_engine.io.annotation.features import read_features
from bard_engine.io.reading import Upload, read_intervals
from bard_engine.io.saved.tracks import KNOWN_CNVS, Track, build_folders, forget
from bard_engine.settings import DECLARED
from bard_engine.ui.state.shown import Shown
from bard_engine.ui.state.workspace import Workspace
from bard_engine.ui.status import task
from bard_engine.ui.widgets import guarded, literal, message, row, setting, uploader

_TRACKS = {
    "genes": ("Genes", "GTF, GFF3, BED or a UCSC table"),
    "known_regions": ("Known regions", "ClinGen's dosage files or BED"),
    "bands": ("Bands", "UCSC's cytoBand table"),
}


def genome_tab(space: Workspace, shown: Shown | None) -> None:
    build = space.settings.genome_build
    with row(vertical_alignment="bottom", gap="small"):
        setting(
            st.selectbox,
            "genome_build",
            apply=lambda chosen: space.change(genome_build=(chosen or "").strip()),
            options=list(dict.fromkeys(["", *BUILDS, build])),
            format_func=lambda name: f"{name} ({BUILDS[name]})" if name in BUILDS else name or "Not given",
            accept_new_options=True,
            width=260,
        )
        scope = f"for every data set on {literal(build)}" if build else "for this data set, until a build is chosen"
        st.caption(f"Genes, known regions and bands are remembered {scope}.")
    if shown is not None and shown.misfit:
        st.warning(message(shown.misfit))
    for place, kind in zip(st.columns(3), _TRACKS, strict=True):
        with place:
            _annotation(space, kind, build)
    st.divider()
    left, right = st.columns(2)
    with left:
        known_uploader(space)
    with right:
        _excluded_regions(space)


def _annotation(space: Workspace, kind: str, build: str) -> None:
    def add(space: Workspace, track: Track) -> None:
        if kind == "bands" and (earlier := space.work.tracks(kind, build)):
            space.messages.append(("info", f"These bands take the place of those from {earlier[0].origin}."))
        space.work.add_track(kind, build, track)

    def use(files: tuple[Upload, ...]) -> None:
        for together in [files] if kind == "bands" else [(file,) for file in files]:
            with space.telling():
                add(space, Track(read_features(together, kind, build), listing(file.name for file in together)))

    label, formats = _TRACKS[kind]
    uploader(f"{label}: {formats}", kind, use, many=True)
    _loaded(space, kind)
    if kind == "bands" and shipped_bands(build) is not None:
        st.caption(f"The bands of {literal(build)} come with the program.")
    if addresses := downloads.addresses(kind, build):
        host = urlsplit(addresses[0]).hostname or ""
        task(
            f"download {kind} {build}",
            f"Download {label.lower()}",
            build,
            lambda workers: Track(downloads.download(kind, build, workers), host),
            f"From {literal(host)}. None of your data is sent.",
            on_result=add,
            primary=False,
        )


def _loaded(space: Workspace, kind: str) -> None:
    build = space.settings.genome_build
    for track in space.tracks(kind):
        is_local = build and kind != KNOWN_CNVS and track.folder not in build_folders(build)
        words = f"{len(track.table):,} from {literal(track.origin)}{', for this data set only' if is_local else ''}"
        with row(wrap=False):
            st.markdown(f":green[:material/check:] {words}", width="stretch")
            if track.folder is not None:
                key = f"forget {kind} {track.origin} {track.folder.name}"
                st.button("Remove", key=key, on_click=guarded(forget), args=(kind, track))


def known_uploader(space: Workspace) -> None:
    def add(file: Upload) -> None:
        table = space.read_side_table(read_intervals, file, cohort=space.cohort)
        space.work.add_track(KNOWN_CNVS, "", Track(table, file.name))

    uploader("Known CNVs: BED, or a table of chrom, start, end, sample and type", "known", add)
    _loaded(space, KNOWN_CNVS)


def _excluded_regions(space: Workspace) -> None:
    def exclude(file: Upload) -> None:
        regions = space.read_side_table(read_intervals, file, cohort=space.cohort)
        new = regions[["chrom", "start", "end"]].itertuples(index=False)
        space.change(exclude_regions=list(dict.fromkeys([*space.settings.exclude_regions, *new])))

    uploader(f"{DECLARED['exclude_regions'].label}: BED", "exclude_regions", exclude)
    if excluded := space.settings.exclude_regions:
        st.button(f"Analyse these {len(excluded):,} again", on_click=lambda: space.change(exclude_regions=()))
