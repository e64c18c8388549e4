"""Narrowing the tables to the rows that a user wants to see and export."""

from __future__ import annotations

import re
from collections.abc import Container, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bard_engine.calling.marks import VERDICTS
from bard_engine.calling.results import Results
from bard_engine.data.import_report import listing
from bard_engine.data.intervals import overlap_counts
from bard_engine.errors import BardError
from bard_engine.settings import validation as check

INHERITANCES = ("de_novo", "paternal", "maternal", "both", "unknown")
# The annotation's columns, as something that a call can be asked to touch.
TOUCHING = {"genes": "a gene", "known_regions": "a known region"}
_RULES: dict[str, check.Rule] = {
    "samples": check.many(check.text),
    "chromosomes": check.many(check.text),
    "types": check.many(check.one_of("loss", "gain")),
    "reviews": check.many(check.one_of(*VERDICTS, "")),
    "min_probability": check.number(0, 1),
    "min_size": check.whole(0, 2**62),
    "max_frequency": check.number(0, 1),
    "inheritances": check.many(check.one_of(*INHERITANCES)),
    "genes": check.many(check.text),
    "touching": check.many(check.one_of(*TOUCHING)),
    "unflagged": check.switch,
}


def call_frequencies(calls: pd.DataFrame, results: Results) -> pd.Series:
    """For each call, the share of the samples that carry its locus."""
    frequencies = np.append(results.loci["frequency"].to_numpy(float), 1 / len(results.samples))
    codes, names = pd.factorize(calls.get("locus", pd.Series("", calls.index)), use_na_sentinel=False)
    return pd.Series(frequencies[pd.Index(results.loci["locus"]).get_indexer(names)][codes], calls.index)


@dataclass(frozen=True)
class Filter:
    """An empty tuple allows all. In `reviews`, an empty string stands for no mark. `min_size` is in bases."""

    samples: tuple[str, ...] = ()
    chromosomes: tuple[str, ...] = ()
    types: tuple[str, ...] = ()
    reviews: tuple[str, ...] = ()
    min_probability: float = 0.0
    min_size: int = 0
    max_frequency: float = 1.0
    inheritances: tuple[str, ...] = ()
    genes: tuple[str, ...] = ()
    touching: tuple[str, ...] = ()
    unflagged: bool = False

    def __post_init__(self) -> None:
        for name, rule in _RULES.items():
            object.__setattr__(self, name, rule(f"The filter on {name}", getattr(self, name)))

    def to_dict(self) -> dict[str, Any]:
        """Only what narrows anything."""
        return {name: value for name, value in asdict(self).items() if value != getattr(Filter, name)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Filter:
        return cls(**stored)

    def in_words(self) -> tuple[str, ...]:
        words = {
            "samples": f"samples: {listing(self.samples)}",
            "chromosomes": f"chromosomes: {listing(self.chromosomes, 30)}",
            "types": f"type: {' or '.join(self.types)}",
            "reviews": f"review: {' or '.join(review or 'not marked' for review in self.reviews)}",
            "min_probability": f"probability of {self.min_probability:g} or more",
            "min_size": f"size of {self.min_size} bases or more",
            "max_frequency": f"carried by at most {100 * self.max_frequency:g}% of the samples",
            "inheritances": f"inheritance: {' or '.join(self.inheritances).replace('_', ' ')}",
            "genes": f"genes: {listing(self.genes, 30)}",
            "touching": f"touching {' and '.join(TOUCHING[name] for name in self.touching)}",
            "unflagged": "no flagged samples",
        }
        return tuple(words[name] for name in self.to_dict())

    def check_annotation(self, loaded: Container[str]) -> None:
        if absent := [name for name in (*self.touching, *["genes"] * bool(self.genes)) if name not in loaded]:
            what = absent[0].replace("_", " ")
            raise BardError(f"The calls are filtered on {what}, but none are loaded. Load them, or drop that filter.")

    def apply(self, results: Results) -> Results:
        """Where a filter can only be asked of calls, the regions and loci left are those that hold such a call."""
        if self == Filter():
            return results
        self.check_annotation(results.calls.columns)
        keep = self._passes(results.calls.assign(frequency=call_frequencies(results.calls, results)))
        calls, regions, loci = results.calls[keep], *(t[self._passes(t)] for t in (results.regions, results.loci))
        if self.to_dict().keys() - {"chromosomes", "reviews", "min_probability", "min_size"}:
            ends = (table[name] for table in (regions, calls) for name in ("first_index", "last_index"))
            regions = regions[overlap_counts(*ends) > 0]
        if self.to_dict().keys() - {"chromosomes", "reviews", "min_size", "max_frequency"} and len(loci):
            loci = loci[loci["locus"].isin(calls["locus"])]
        hidden = [table for table in (results.hidden_calls, results.calls[~keep]) if table is not None]
        return replace(
            results,
            calls=calls.reset_index(drop=True),
            regions=regions.reset_index(drop=True),
            loci=loci.reset_index(drop=True),
            loh=None if results.loh is None else results.loh[self._passes(results.loh)].reset_index(drop=True),
            filters=(*results.filters, *self.in_words()),
            hidden_calls=pd.concat(hidden, ignore_index=True),
            selected_samples=self._selected(results),
        )

    def _selected(self, results: Results) -> tuple[int, ...] | None:
        if not self.samples:
            return results.selected_samples
        among = range(len(results.samples)) if results.selected_samples is None else results.selected_samples
        return tuple(k for k in among if results.samples[k] in self.samples)

    def _passes(self, table: pd.DataFrame) -> np.ndarray:
        """A test of a column that the table lacks is passed."""
        tests: list[tuple[str, Any, Any]] = [
            ("sample", self.samples, lambda column: column.isin(self.samples)),
            ("chrom", self.chromosomes, lambda column: column.isin(self.chromosomes)),
            ("type", self.types, lambda column: column.isin(self.types)),
            ("inheritance", self.inheritances, lambda column: column.isin(self.inheritances)),
            ("probability", self.min_probability, lambda column: column >= self.min_probability),
            ("end", self.min_size, lambda column: column - table["start"] + 1 >= self.min_size),
            ("frequency", self.max_frequency < 1, lambda column: column <= self.max_frequency),
            ("sample_flag", self.unflagged, lambda column: column.fillna("") == ""),
            ("genes", self.genes, self._names_a_gene),
            *((name, True, lambda column: column != "") for name in self.touching),
        ]
        keep = np.ones(len(table), bool)
        for name, active, test in tests:
            if active and name in table:
                keep &= test(table[name]).to_numpy(bool)
        if self.reviews:
            keep &= table["review"].isin(self.reviews).to_numpy(bool) if "review" in table else "" in self.reviews
        return keep

    def _names_a_gene(self, genes: pd.Series) -> pd.Series:
        return genes.astype(str).str.contains(f"(?:^|,)(?:{'|'.join(map(re.escape, self.genes))})(?:,|$)", case=False)
