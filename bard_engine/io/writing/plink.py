"""PLINK 1.07's segment list, with the sample and marker files that it needs to load."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from bard_engine.io.writing.fields import has_inheritance, integers, is_mosaic, selected, sexes
from bard_engine.io.writing.names import NOTES_SUFFIX, Ids, without_chr, word
from bard_engine.io.writing.tables import tsv
from bard_engine.io.writing.text import Column, as_text, joined, lines
from bard_engine.results.record import Results

_SEX_CODES = {"male": 1, "female": 2}
# PLINK loads no segments for a sample whose phenotype is missing, so everyone is written as unaffected.
_UNAFFECTED = "1"
# PLINK takes these for a missing id and for the header.
_RESERVED_IDS = ("0", "FID")


def plink_files(results: Results) -> dict[str, bytes]:
    ids, calls, chosen = Ids(results, _sample_id, style=without_chr), results.calls, selected(results)
    # The format has only whole copy numbers, so mosaics are left to the notes.
    whole = calls[~is_mosaic(calls)]
    segments = {
        **_place(whole, ids),
        "TYPE": _types(whole),
        "SCORE": as_text(whole["statistic" if "statistic" in whole else "probability"], "0"),
        "SITES": whole["n_probes"],
    }
    people = [ids.samples[k] for k in chosen]
    sex_codes = [_SEX_CODES.get(sex, 0) for sex in sexes(results)[chosen]]
    files = {
        "calls.cnv": lines(list(segments.values()), header=list(segments)),
        "calls.fam": lines([people, people, "0", "0", sex_codes, _UNAFFECTED]),
        "calls.cnv.map": _marker_map(replace(results, calls=whole), ids),
        **ids.companion("calls.cnv"),
    }
    wanted = {
        "review": "review" in calls,
        "copy_number": is_mosaic(calls).any() or (_types(calls) != integers(calls["copy_number"])).any(),
        "cell_fraction": is_mosaic(calls).any(),
        "inheritance": has_inheritance(calls),
    }
    notes = {name: calls[name] for name in wanted if wanted[name]}
    if results.genome_build:
        notes["genome_build"] = results.genome_build
    if notes:
        files["calls.cnv" + NOTES_SUFFIX] = tsv(pd.DataFrame({**_place(calls, ids), **notes}))
    return files


def _place(calls: pd.DataFrame, ids: Ids) -> dict[str, Column]:
    samples = ids.sample_column(calls)
    return {"FID": samples, "IID": samples, "CHR": ids.contig_column(calls), "BP1": calls["start"], "BP2": calls["end"]}


def _types(calls: pd.DataFrame) -> np.ndarray:
    """PLINK takes under 2 for a loss and over 2 for a gain, even on a man's X."""
    copies = integers(calls["copy_number"])
    return np.where(calls["type"] == "loss", np.minimum(copies, 1), np.maximum(copies, 3))


def _sample_id(name: str) -> str:
    return f"_{name}" if name in _RESERVED_IDS else word(name)


def _marker_map(results: Results, ids: Ids) -> bytes:
    """A marker at each start, each end and the base after each end, as `plink --cnv-make-map` places them."""
    # PLINK refuses an empty map, so the first probe stands in when there are no calls.
    spans = results.calls if len(results.calls) else results.probes.head(1).rename(columns={"pos": "start"})
    chrom = pd.Categorical(ids.contig_column(spans).astype("str"), categories=list(ids.contigs.values()))
    start, end = integers(spans["start"]), integers(spans["end"])
    markers = pd.DataFrame({"code": np.tile(chrom.codes, 3), "pos": np.concatenate([start, end, end + 1])})
    markers = markers.drop_duplicates().sort_values(["code", "pos"])
    names = as_text(chrom.categories.take(markers["code"]))
    return lines([names, joined("p", names, "-", markers["pos"]), "0", markers["pos"]])
