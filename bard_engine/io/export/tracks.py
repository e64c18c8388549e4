"""Genome browser tracks: BED and bedGraph count from 0 and exclude the end; SEG counts from 1."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.io.export.names import Ids, table_field, word
from bard_engine.io.export.text import (
    Column,
    as_text,
    has_inheritance,
    inheritance,
    integers,
    is_mosaic,
    joined,
    lines,
    mosaic_fractions,
    prefixed,
    review_marks,
    rounded,
)
from bard_engine.results.record import Results

_TOP_BED_SCORE = 1000


def bed_files(results: Results) -> dict[str, bytes]:
    ids, calls, regions = Ids(results, word), results.calls, results.regions
    call_names = joined(ids.sample_column(calls), "|", calls["type"], "|cn", integers(calls["copy_number"]))
    call_names = joined(call_names, prefixed("|mosaic", mosaic_fractions(calls)), prefixed("|", inheritance(calls)))
    region_names = joined(
        "region", np.arange(1, len(regions) + 1), "|loss", regions["n_loss"], "|gain", regions["n_gain"]
    )
    return {
        "calls.bed": _bed(calls, call_names, ids),
        "regions.bed": _bed(regions, region_names, ids),
        **ids.companion("calls.bed"),
    }


def bedgraph_files(results: Results) -> dict[str, bytes]:
    ids = Ids(results, sample=None)
    known = ~np.isnan(results.p_abnormal)
    probes = results.probes.loc[known, ["chrom", "pos", "end"]]
    chrom, start = pd.factorize(probes["chrom"])[0], integers(probes["pos"]) - 1
    # Rows may not overlap: probes at one position share a row, and a bin stops where the next one starts.
    rows = np.flatnonzero(np.diff(chrom, prepend=-1) | np.diff(start, prepend=-1))
    probability = np.maximum.reduceat(results.p_abnormal[known], rows)
    chrom, start, end = chrom[rows], start[rows], np.maximum.reduceat(integers(probes["end"]), rows)
    np.minimum(end[:-1], start[1:], out=end[:-1], where=chrom[:-1] == chrom[1:])
    track = lines([ids.contig_column(probes.iloc[rows]), start, end, probability])
    return {"probability.bedgraph": _build_comment(ids) + track, **ids.companion("probability.bedgraph")}


def seg_files(results: Results) -> dict[str, bytes]:
    ids = Ids(results, table_field)
    calls = results.calls
    comment = _build_comment(ids)
    if results.segments is not None:
        # GISTIC and cBioPortal want the whole genome, in six columns of numbers under a first line of headings.
        calls = results.segments.dropna(subset="mean_lrr").assign(cell_fraction=1.0, inheritance="")
        comment = b""
    columns = {
        "ID": ids.sample_column(calls),
        "chrom": ids.contig_column(calls),
        "loc.start": calls["start"],
        "loc.end": calls["end"],
        "num.mark": calls["n_probes"],
        **({"cell_fraction": calls["cell_fraction"]} if is_mosaic(calls).any() else {}),
        **({"inheritance": inheritance(calls, "NA")} if has_inheritance(calls) else {}),
        **({"review": review_marks(calls, "unreviewed")} if "review" in calls else {}),
        # IGV plots the last column.
        "seg.mean": as_text(calls["mean_lrr"], "NA"),
    }
    table = lines(list(columns.values()), header=list(columns))
    return {"calls.seg": comment + table, **ids.companion("calls.seg")}


def _bed(table: pd.DataFrame, names: Column, ids: Ids) -> bytes:
    score = np.rint(np.nan_to_num(rounded(table["probability"])).clip(0, 1) * _TOP_BED_SCORE).astype(np.int64)
    names = joined(names, prefixed("|", review_marks(table)))
    columns = [ids.contig_column(table), integers(table["start"]) - 1, table["end"], names, score, "."]
    return _build_comment(ids) + lines(columns)


def _build_comment(ids: Ids) -> bytes:
    return f"#genome_build={ids.build}\n".encode() if ids.build else b""
