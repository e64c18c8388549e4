"""The horizontal axis of a figure: a stretch of one chromosome, or all chromosomes end to end."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.intervals import on_probes
from bard_engine.data.locus import GENOME, Locus, moved, whole_chromosome
from bard_engine.plots.style import NEUTRAL, plain, translucent


class Window:
    """Where the probes and calls of a view lie on its axis.

    A genome of one chromosome is shown in that chromosome's own positions, unless `end_to_end` asks for the
    `GenomeAxis`, which starts at the first probe. The overview strip is always drawn on that.
    """

    def __init__(self, cohort: Cohort, locus: Locus, end_to_end: bool = False) -> None:
        if locus == GENOME and len(cohort.chromosomes) == 1 and not end_to_end:
            locus = whole_chromosome(cohort, *cohort.chromosomes)
        self.cohort, self.locus, self.rows = cohort, locus, locus.rows(cohort)
        self.genome = genome_axis(cohort) if locus == GENOME else None
        self.low, self.high = (0, int(self.genome.offsets[-1])) if self.genome else (locus.start, locus.end)

    @property
    def name(self) -> str:
        if self.genome:
            return self.genome.name
        return f"chr{plain(self.locus.chrom.removeprefix('chr')[:9])}" if self.cohort.has_positions else "Probe number"

    @property
    def width(self) -> int:
        return self.high - self.low + 1

    def positions(self) -> np.ndarray:
        """Of the probes in view."""
        return self.genome.of_all_probes() if self.genome else self.cohort.probes["pos"].to_numpy()[self.rows]

    def holds(self, table: pd.DataFrame) -> np.ndarray:
        """Which rows of a result table have a probe in view."""
        return (table["last_index"].to_numpy() >= self.rows.start) & (table["first_index"].to_numpy() < self.rows.stop)

    def within(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[self.holds(table)]

    def ends(self, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Where the rows of a table start and end on the axis."""
        return self.genome.of_rows(table) if self.genome else (table["start"].to_numpy(), table["end"].to_numpy())

    def between(self, low: float, high: float) -> Locus:
        """The view for a stretch of this axis."""
        if self.genome is None:
            return moved(self.cohort, Locus(self.locus.chrom, round(low), round(high)))
        return GENOME if high - low >= 0.99 * self.width else self.genome.locus(low, high)

    def ruler(self) -> dict[str, Any]:
        if self.genome:
            return self.genome.ruler()
        margin = 0.5 + self.width / 200
        return {
            "range": [self.low - margin, self.high + margin],
            "tickformat": ",d",
            "ticks": "outside",
            "tickangle": 0,
        }

    def stripes(self) -> list[dict[str, Any]]:
        return self.genome.stripes() if self.genome else []


# ----------------------------------------------------------------------------------------------------------------------
# The axis of a figure of the whole genome.


# The narrowest plot on a laptop, and a letter of a tick label.
_PIXELS, _LETTER_PIXELS = 850, 5.6
_MOST_STRIPES = 40
# Probes that fill under this share of so many bins would be drawn as a few thin stripes.
_JUDGED_BINS, _LEAST_FILLED = 400, 0.25
# A probe's room where all have the same. Places on an axis are whole numbers.
_PROBE_WIDTH = 1000


def chromosome_ticks(names: list[str], offsets: np.ndarray) -> dict[str, Any]:
    """Names as many chromosomes as have room, the longest first."""
    middles, taken = (offsets[1:] + offsets[:-1]) / 2, np.zeros(_PIXELS + 1, bool)
    labels = {}
    for i in np.argsort(-np.diff(offsets), kind="stable")[:100].tolist():
        label = names[i].removeprefix("chr") if len(names) > 8 else names[i]
        label = f"Chromosome {label}" if len(names) == 1 else label
        middle, reach = middles[i] / offsets[-1] * _PIXELS, _LETTER_PIXELS * len(label) / 2 + 0.5
        room = taken[max(round(middle - reach), 0) : round(middle + reach)]
        if not room.any():
            room[:], labels[i] = True, plain(label)
    return {
        "tickvals": middles[sorted(labels)].tolist(),
        "ticktext": [labels[i] for i in sorted(labels)],
        "tickangle": 0,
    }


class GenomeAxis:
    """The chromosomes laid end to end. `offsets` are where each starts, and where the last ends."""

    name = "Chromosome"

    def __init__(self, cohort: Cohort) -> None:
        self.names = list(cohort.chromosomes)
        self._stops = np.array([rows.stop for rows in cohort.chromosomes.values()])
        self._pos = cohort.probes["pos"].to_numpy()
        origins = self._pos[np.append(0, self._stops[:-1])]
        self.offsets = np.append(0, np.cumsum(cohort.probes["end"].to_numpy()[self._stops - 1] - origins + 1))
        self._shifts, self._cohort = self.offsets[:-1] - origins, cohort

    def of_all_probes(self) -> np.ndarray:
        return self._pos + np.repeat(self._shifts, np.diff(self._stops, prepend=0))

    def of_rows(self, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Where the rows of a table of `chrom`, `start` and `end` start and end."""
        shifts = self._shifts[pd.Index(self.names).get_indexer(table["chrom"])]
        return table["start"].to_numpy() + shifts, table["end"].to_numpy() + shifts

    def of_locus(self, locus: Locus) -> tuple[int, int]:
        number = self.names.index(locus.chrom)
        return tuple((np.array(locus[1:]) + self._shifts[number]).clip(*self.offsets[number : number + 2]).tolist())

    def locus(self, low: float, high: float) -> Locus:
        """The part of this stretch that lies on the chromosome at its middle."""
        number = self._chromosome_at((low + high) / 2)
        limits = whole_chromosome(self._cohort, self.names[number])
        start, end = (np.array([low, high]) - self._shifts[number]).clip(limits.start, limits.end)
        return Locus(limits.chrom, int(start), int(end))

    def _chromosome_at(self, place: float) -> int:
        return int(np.clip(np.searchsorted(self.offsets, place) - 1, 0, len(self.names) - 1))

    def bins(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The first probe and the left edge of about so many bins, and those past the last. None spans a border."""
        bounds, edges = [], []
        for number, rows in enumerate(self._cohort.chromosomes.values()):
            low, high = self.offsets[number : number + 2]
            edges.append(np.linspace(low, high, max(round(count * (high - low) / self.offsets[-1]), 1), endpoint=False))
            starts = np.ceil(edges[-1] - self._shifts[number]).astype(np.int64)
            bounds.append(rows.start + np.searchsorted(self._pos[rows], starts))
        return np.concatenate([*bounds, self._stops[-1:]]), np.concatenate([*edges, self.offsets[-1:]])

    def ruler(self) -> dict[str, Any]:
        return chromosome_ticks(self.names, self.offsets) | {"range": [0, int(self.offsets[-1])]}

    def stripes(self) -> list[dict[str, Any]]:
        look = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below", "line": {"width": 0}}
        widest = 1 + 2 * np.argsort(-np.diff(self.offsets)[1::2])[:_MOST_STRIPES]
        ends = ({"x0": int(self.offsets[i]), "x1": int(self.offsets[i + 1])} for i in widest)
        return [look | {"fillcolor": translucent(NEUTRAL, 0.09)} | end for end in ends]


class PanelAxis(GenomeAxis):
    """For a gene panel: every probe has the same room, so the gaps between the genes are closed."""

    name = "Chr., gaps closed"

    def __init__(self, cohort: Cohort) -> None:
        super().__init__(cohort)
        self.offsets = _PROBE_WIDTH * np.append(0, self._stops)

    def of_all_probes(self) -> np.ndarray:
        return _PROBE_WIDTH * np.arange(len(self._pos)) + _PROBE_WIDTH // 2

    def of_rows(self, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """A row that holds no probe ends where it starts, or before."""
        first, last = on_probes(table, self._cohort.probes)
        return _PROBE_WIDTH * first, _PROBE_WIDTH * (last + 1)

    def of_locus(self, locus: Locus) -> tuple[int, int]:
        rows = locus.rows(self._cohort)
        return _PROBE_WIDTH * rows.start, _PROBE_WIDTH * rows.stop

    def locus(self, low: float, high: float) -> Locus:
        chrom = self.names[self._chromosome_at((low + high) / 2)]
        rows = self._cohort.chromosomes[chrom]
        first, last = (np.array([low, max(high - 1, low)]) // _PROBE_WIDTH).astype(int).clip(rows.start, rows.stop - 1)
        return Locus(chrom, int(self._pos[first]), int(self._cohort.probes["end"].iloc[last]))

    def bins(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        step = -(-len(self._pos) // count)
        starts = [np.arange(rows.start, rows.stop, step) for rows in self._cohort.chromosomes.values()]
        bounds = np.concatenate([*starts, self._stops[-1:]])
        return bounds, bounds * float(_PROBE_WIDTH)


def genome_axis(cohort: Cohort) -> GenomeAxis:
    """In proportion to the bases, unless the probes huddle in a few places."""
    axis = GenomeAxis(cohort)
    filled = np.count_nonzero(np.diff(axis.bins(_JUDGED_BINS)[0]))
    return PanelAxis(cohort) if filled < _LEAST_FILLED * min(_JUDGED_BINS, len(cohort.probes)) else axis
