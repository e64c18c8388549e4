"""Narrowing the calls and regions to those that a user wants to see and export."""

from __future__ import annotations

from dataclasses import dataclass, replace

import pandas as pd

from bard_engine.calling.results import Results
from bard_engine.data.intervals import overlap_counts


@dataclass(frozen=True)
class Filter:
    """An empty tuple allows all. In `reviews`, an empty string stands for no mark."""

    samples: tuple[str, ...] = ()
    chromosomes: tuple[str, ...] = ()
    types: tuple[str, ...] = ()
    reviews: tuple[str, ...] = ()
    min_probability: float = 0.0

    def apply(self, results: Results) -> Results:
        """With samples or types chosen, the regions left are those that hold such a call."""
        calls, regions = self._rows(results.calls), self._rows(results.regions)
        if self.samples or self.types:
            ends = (table[name] for table in (regions, calls) for name in ("first_index", "last_index"))
            regions = regions[overlap_counts(*ends) > 0].reset_index(drop=True)
        return replace(results, calls=calls, regions=regions)

    def _rows(self, table: pd.DataFrame) -> pd.DataFrame:
        keep = table["probability"] >= self.min_probability
        for column, allowed in (("sample", self.samples), ("chrom", self.chromosomes), ("type", self.types)):
            if allowed and column in table:
                keep &= table[column].isin(allowed)
        if self.reviews:
            keep &= table["review"].isin(self.reviews) if "review" in table else "" in self.reviews
        return table[keep].reset_index(drop=True)
