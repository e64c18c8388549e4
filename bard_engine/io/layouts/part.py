"""What one file contributes to a cohort, before it is joined, sorted and filtered."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa

from bard_engine.data.import_report import ImportReport
from bard_engine.io.layouts.roles import Roles
from bard_engine.io.tables.table import Chunk

_SAMPLED_CELLS = 100_000


@dataclass
class Part:
    """`probes` has those of the columns probe, chrom, pos and end that the file gives, in file order.

    `scale` is what the headings say of `values`: "log2", "log10", "ln", "linear", "depth", "baf", or else "auto".
    `baf` has the shape of `values`, and `frequencies` has the population's B-allele frequency at each probe.
    """

    name: str
    layout: str
    probes: pd.DataFrame
    values: np.ndarray
    samples: list[str]
    scale: str = "auto"
    baf: np.ndarray | None = None
    frequencies: np.ndarray | None = None
    # The headings that are no sample's: files of one kind have the same.
    headings: tuple[str, ...] = ()
    # Set where the one sample's id is a bare heading, which the program that wrote it may give to every sample.
    has_doubtful_id: bool = False
    # What was assumed and counted in reading it.
    report: ImportReport = field(default_factory=ImportReport)


def as_baf(values: np.ndarray) -> np.ndarray:
    """Float16, as written: whether these are percentages shows only once a sample is whole."""
    with np.errstate(over="ignore"):
        return values.astype(np.float16)


def sampled_rows(values: np.ndarray) -> np.ndarray:
    """Enough evenly spaced rows to judge a matrix by, with NaN for infinities."""
    rows = values[:: max(1, min(values.size // _SAMPLED_CELLS, len(values) // 200))]
    return np.where(np.isfinite(rows), rows, np.nan)


def text_series(pieces: Iterable[pa.Array]) -> pd.Series:
    return pd.Series(pa.chunked_array(pieces, pa.string()), dtype="str")


def probe_frame(chunks: list[Chunk], roles: Roles, zero_based: bool = False) -> pd.DataFrame:
    columns: dict[str, pd.Series | np.ndarray] = {}
    for role, column in (("probe", roles.probe), ("chrom", roles.chrom)):
        if column is not None:
            columns[role] = text_series([chunk.text[column] for chunk in chunks])
    for role, column in (("pos", roles.pos), ("end", roles.end)):
        if column is not None:
            columns[role] = np.concatenate([chunk.positions[column] for chunk in chunks])
    if zero_based:
        columns["pos"] = columns["pos"] + (columns["pos"] >= 0)
    return pd.DataFrame(columns, index=pd.RangeIndex(sum(len(chunk.values) for chunk in chunks)))


def has_places(probes: pd.DataFrame) -> bool:
    return "chrom" in probes and "pos" in probes


def place_names(probes: pd.DataFrame) -> pd.Series:
    """`chrom:pos`, or `chrom:start-end` for bins: the names of probes that have none."""
    names = probes["chrom"].astype("str") + ":" + as_text(probes["pos"])
    if "end" in probes:
        return names.where(probes["end"] <= probes["pos"], names + "-" + as_text(probes["end"]))
    return names


def as_text(numbers: pd.Series) -> pd.Series:
    return text_series([pa.array(numbers.to_numpy()).cast(pa.string())]).set_axis(numbers.index)


def unnamed(probes: pd.DataFrame) -> np.ndarray:
    if "probe" not in probes:
        return np.ones(len(probes), bool)
    return probes["probe"].isin(["", "."]).to_numpy()
