"""PennCNV's rawcnv layout."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bard_engine.io.writing.fields import inheritance, integers, mosaic_fractions, prefixed, review_marks
from bard_engine.io.writing.names import Ids, without_chr, word
from bard_engine.io.writing.text import joined, lines
from bard_engine.results.record import Results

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
