"""The calls in view as plain records, since each step on a table costs more than drawing its few rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.import_report import counted
from bard_engine.plots.style import NEUTRAL, SECONDARY, TYPE_COLOURS, plain
from bard_engine.plots.window import Window

_MOST = 1500


class Call(NamedTuple):
    """A row of the calls, or with the defaults a copy-neutral stretch. `start` and `end` are on the window's axis."""

    sample_index: int
    first_index: int
    last_index: int
    start: int
    end: int
    n_probes: int
    probability: float
    cell_fraction: float
    type: str = ""
    mean_lrr: float = 0.0
    copy_number: int = 2
    inheritance: str = ""
    sample_flag: str = ""
    review: str = ""

    @property
    def rejected(self) -> bool:
        return self.review == "rejected"

    @property
    def colour(self) -> str:
        return NEUTRAL if self.rejected else TYPE_COLOURS.get(self.type, SECONDARY)

    def in_words(self, probes: str = "probes") -> str:
        """For a hover label."""
        extras = [
            f"probability {self.probability:.3f}",
            f"in {self.cell_fraction:.0%} of cells" if self.cell_fraction < 1 else "",
            self.inheritance.replace("_", " ").replace("unknown", "inheritance unknown"),
            f"sample flagged: {plain(self.sample_flag)}" if self.sample_flag else "",
            self.review,
        ]
        size = counted(self.n_probes, probes.removesuffix("s"))
        return f"{self.type}, {size}, mean {self.mean_lrr:.2f}<br>{', '.join(filter(None, extras))}"


def calls_in(window: Window, table: pd.DataFrame | None, samples: Sequence[int] | np.ndarray) -> list[Call]:
    """The rows of these samples that hold a probe in view; of very many, the longest."""
    if table is None:
        return []
    sample, first, last = (table[name].to_numpy(np.int64) for name in Call._fields[:3])
    rows = np.flatnonzero((last >= window.rows.start) & (first < window.rows.stop) & np.isin(sample, samples))
    rows = np.sort(rows[np.argsort((first - last)[rows], kind="stable")[:_MOST]])
    if not len(rows):
        return []
    columns = {name: np.asarray(table[name].array.take(rows)) for name in Call._fields if name in table}
    if window.genome:
        columns["start"], columns["end"] = window.ends(table[["chrom", "start", "end"]].take(rows))
    values = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [Call(**dict(zip(columns, row, strict=True))) for row in values]


def by_colour(calls: Sequence[Call]) -> dict[str, list[Call]]:
    groups: dict[str, list[Call]] = {}
    for call in calls:
        groups.setdefault(call.colour, []).append(call)
    return groups
