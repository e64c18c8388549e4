"""PennCNV's rawcnv layout."""

from __future__ import annotations

import numpy as np
import pandas as pd

from bard_engine.calling.results import Results
from bard_engine.io.writing.fields import integers, prefixed, review_marks
from bard_engine.io.writing.names import Ids, without_chr, word
from bard_engine.io.writing.text import joined, lines


def rawcnv_files(results: Results) -> dict[str, bytes]:
    ids, calls = Ids(results, word, style=lambda name: f"chr{without_chr(name)}"), results.calls
    first, last = calls["first_probe"].astype("str"), calls["last_probe"].astype("str")
    probe_ids = ids.respell("probe", pd.concat([first, last]).unique().tolist(), word)
    lengths = integers(calls["end"]) - integers(calls["start"]) + 1
    optional = [
        prefixed(" conf=", calls["probability"]),
        prefixed(" statistic=", calls["statistic"]) if "statistic" in calls else "",
        prefixed(" review=", review_marks(calls)),
        f" build={ids.build}" if ids.build else "",
    ]
    columns = [
        joined(ids.contig_column(calls), ":", calls["start"], "-", calls["end"]),
        joined("numsnp=", calls["n_probes"]),
        [f"length={length:,}" for length in lengths.tolist()],
        joined("state", _states(calls), ",cn=", integers(calls["copy_number"])),
        ids.sample_column(calls),
        joined("startsnp=", first.map(probe_ids)),
        joined("endsnp=", last.map(probe_ids), *optional),
    ]
    # PennCNV's scripts skip lines that hold tabs.
    return {"calls.rawcnv": lines(columns, " "), **ids.companion("calls.rawcnv")}


def _states(calls: pd.DataFrame) -> np.ndarray:
    """Going by the type as well gives a state to two copies of a male's X, which are a gain."""
    copies = integers(calls["copy_number"])
    return np.where(calls["type"] == "loss", np.where(copies == 0, 1, 2), np.where(copies >= 4, 6, 5))
