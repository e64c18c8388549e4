"""The segment lists of PLINK 1.07 and PennCNV."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bard_engine.io.export.names import NOTES_SUFFIX, Ids, without_chr, word
from bard_engine.io.export.tables import tsv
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
    selected,
    sexes,
)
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


# ----------------------------------------------------------------------------------------------------------------------
# PennCNV's rawcnv layout.


# PennCNV's highest state. Its scripts read one digit, so that 12 copies would pass for 1.
_MOST_COPIES = 4


def rawcnv_files(results: Results) -> dict[str, bytes]:
    return _rawcnv(results, "calls.rawcnv")


def rawcnv_by_signal_file(results: Results) -> dict[str, bytes]:
    """A sample that shares its file with others keeps its id."""
    names = tuple(results.report.sample_files.get(sample, sample) for sample in results.samples)
    return _rawcnv(replace(results, samples=names), "calls.by-file.rawcnv")


def _rawcnv(results: Results, file_name: str) -> dict[str, bytes]:
    ids, calls = Ids(results, word, lambda name: f"chr{without_chr(name)}", _contig), results.calls
    copies = integers(calls["copy_number"])
    first, last = calls["first_probe"].astype("str"), calls["last_probe"].astype("str")
    probe_ids = ids.respell("probe", pd.concat([first, last]).unique().tolist(), word)
    lengths = integers(calls["end"]) - integers(calls["start"]) + 1
    optional = [
        prefixed(" conf=", _log_odds(calls).round(3)),
        prefixed(" statistic=", calls["statistic"]) if "statistic" in calls else "",
        prefixed(" copies=", np.where(copies > _MOST_COPIES, copies, np.nan)),
        prefixed(" cell_fraction=", mosaic_fractions(calls)),
        prefixed(" inheritance=", inheritance(calls)),
        prefixed(" review=", review_marks(calls)),
        f" build={ids.build}" if ids.build else "",
    ]
    columns = [
        joined(ids.contig_column(calls), ":", calls["start"], "-", calls["end"]),
        joined("numsnp=", calls["n_probes"]),
        [f"length={length:,}" for length in lengths.tolist()],
        joined("state", _states(calls), ",cn=", copies.clip(max=_MOST_COPIES)),
        ids.sample_column(calls),
        joined("startsnp=", first.map(probe_ids)),
        joined("endsnp=", last.map(probe_ids), *optional),
    ]
    # PennCNV's scripts skip lines that hold tabs.
    return {file_name: lines(columns, " "), **ids.companion(file_name)}


def _contig(name: str) -> str:
    return re.sub(r"\W", "_", name, flags=re.ASCII)


def _log_odds(calls: pd.DataFrame) -> np.ndarray:
    """In natural logs, the scale of PennCNV's own confidence."""
    epsilon = np.finfo(np.float64).eps
    probability = calls["probability"].to_numpy(dtype=np.float64).clip(epsilon, 1 - epsilon)
    from_probability = np.log(probability / (1 - probability))
    if "log10_odds" not in calls:
        return from_probability
    exact = calls["log10_odds"].to_numpy(dtype=np.float64) * np.log(10)
    return np.where(np.isfinite(exact), exact, from_probability)


def _states(calls: pd.DataFrame) -> np.ndarray:
    """Going by the type as well gives a state to two copies of a male's X, which are a gain."""
    copies = integers(calls["copy_number"])
    return np.where(calls["type"] == "loss", np.where(copies == 0, 1, 2), np.where(copies >= 4, 6, 5))
