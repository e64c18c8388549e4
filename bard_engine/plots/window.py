"""The horizontal axis of a figure: a stretch of one chromosome, or all chromosomes end to end."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.locus import GENOME, Locus, moved, whole_chromosome
from bard_engine.plots.genome_axis import genome_axis
from bard_engine.plots.style import plain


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
