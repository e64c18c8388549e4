"""A table's `Format`, the `Layout` of its columns, and the `Part` of the cohort that it gives."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from bard_engine.data.import_report import ImportReport
from bard_engine.io.formats.roles import ROLE_WORDS, Roles
from bard_engine.io.text.table import Chunk, Selection, Table
from bard_engine.settings import FLAG

_SAMPLED_CELLS = 100_000


class Columns(NamedTuple):
    """The columns of signal, and the sample of each."""

    values: list[int]
    samples: list[str]


@dataclass(frozen=True)
class Format:
    """One entry of `known.FORMATS`. What it leaves open is guessed.

    Attributes:
        fits: Whether a table is of this format.
        signal: Finds the columns of signal, from the table and the file's name.
        scale: As in `Part`.
        zero_based: Whether starts are counted from 0, as in BED.
        has_places: False if no column places the probes, whatever it looks like.
        reader: Reads the whole table, for a format whose cells are not plain values.
        refusal: Why such a file holds no signal. It follows the file's name in a sentence.
    """

    name: str
    fits: Callable[[Table], bool]
    signal: Callable[[Table, str], Columns] | None = None
    scale: str = "auto"
    zero_based: bool | None = None
    has_places: bool = True
    reader: Callable[[Table, str], Part] | None = None
    refusal: str = ""


@dataclass
class Part:
    """`probes` has those of the columns probe, chrom, pos and end that the file gives, in file order.

    `scale` is what the headings say of `values`: "log2", "log10", "ln", "linear", "depth", "baf", or else "auto".
    `baf` has the shape of `values`, and so has `allele_depths`, the reads behind whichever of the two is a BAF.
    `frequencies` has the population's B-allele frequency at each probe.
    """

    name: str
    layout: str
    probes: pd.DataFrame
    values: np.ndarray
    samples: list[str]
    scale: str = "auto"
    baf: np.ndarray | None = None
    frequencies: np.ndarray | None = None
    allele_depths: np.ndarray | None = None
    # The headings that are no sample's: files of one kind have the same.
    headings: tuple[str, ...] = ()
    # Set where the one sample's id is a bare heading, which the program that wrote it may give to every sample.
    has_doubtful_id: bool = False
    # What was assumed and counted in reading it.
    report: ImportReport = field(default_factory=ImportReport)


@dataclass
class Layout:
    """`scale` is as in `Part`. `baf` gives the column of B-allele frequencies for a place in `values`.

    With `is_counted`, each chunk ends with the reads behind the B-allele frequencies, one column for each sample.
    `about` has the columns, if any, that give a probe's "locus" as one word or mark it as a "control".
    """

    name: str
    roles: Roles
    values: list[int]
    samples: list[str] = field(default_factory=list)
    scale: str = "auto"
    zero_based: bool = False
    baf: dict[int, int] = field(default_factory=dict)
    about: dict[str, int] = field(default_factory=dict)
    is_counted: bool = False

    def selection(self) -> Selection:
        return Selection(
            [*self.roles.text(), *self.about.values()], self.roles.positions(), [*self.values, *self.baf.values()]
        )


def chosen_columns(table: Table) -> list[int]:
    chosen: list[int] = []
    for name in table.context.options.value_columns:
        if not (found := table.matching(name)):
            raise table.no_such_column(name, FLAG.value_columns)
        chosen += found
    return list(dict.fromkeys(chosen))


def record_columns(table: Table, layout: Layout) -> None:
    roles = {j: ROLE_WORDS[role] for j, role in layout.roles.taken().items()} | dict.fromkeys(layout.values, "signal")
    roles |= dict.fromkeys(layout.values if layout.scale == "baf" else layout.baf.values(), "BAF")
    roles |= {j: name for name, j in layout.about.items()}
    seen: set[str] = set()
    for j, label in enumerate(table.labels):
        key = f"{label} (column {j + 1})" if label in seen else label
        if table.context.report.columns.get(key) != "signal":
            table.context.report.columns[key] = roles.get(j, "ignored")
        seen.add(label)


def sample_of_file(table: Table, stem: str) -> str:
    """That of the read group above the table, else the file's name."""
    read_group = re.search(r'@RG\b.*\bSM:([^\t\n"]*[^\t\n",; ])', "\n".join(table.preamble), re.M)
    return read_group[1] if read_group else stem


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
