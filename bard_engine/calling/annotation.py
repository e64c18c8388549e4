"""The bands, genes and known regions that calls touch."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bard_engine.calling.results import Results
from bard_engine.data.genome import chromosome_key
from bard_engine.data.intervals import table_pairs

_PLACE = ["chrom", "start", "end"]


@dataclass(frozen=True, eq=False)
class Annotation:
    """Tables of `chrom`, `start`, `end` (1-based, inclusive) and `name`, or None.

    `bands` also have a `stain`. `known_regions` also have a `type`: the change that matters there, or "" for any.
    """

    bands: pd.DataFrame | None = None
    genes: pd.DataFrame | None = None
    known_regions: pd.DataFrame | None = None

    def columns_added(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table with `band`, `genes` and `known_regions`, as far as they are loaded."""
        columns = {}
        if self.bands is not None:
            columns["band"] = _bands(table, self.bands)
        if self.genes is not None:
            columns["genes"] = _names(table[_PLACE], self.genes, ",")
        if self.known_regions is not None:
            columns["known_regions"] = _names(
                table[[*_PLACE, *table.columns.intersection(["type"])]], self.known_regions, "; "
            )
        return table.assign(**{name: pd.array(column, str) for name, column in columns.items()})

    def added_to(self, results: Results) -> Results:
        if not results.has_positions:
            return results
        tables = {name: getattr(results, name) for name in ("calls", "regions", "loci", "loh")}
        return replace(results, **{name: self.columns_added(t) for name, t in tables.items() if t is not None})

    def after_edits(self, results: Results) -> Results:
        """For results that were annotated before some calls had their ends moved."""
        if "edited_from" not in results.calls or not results.has_positions:
            return results
        calls = results.calls.copy()
        edited = calls["edited_from"] != ""
        calls.loc[edited] = self.columns_added(calls[edited])
        return replace(results, calls=calls)


def _bands(table: pd.DataFrame, bands: pd.DataFrame) -> np.ndarray:
    """As in ISCN: `22q11.21`, or `22q11.21q11.23` for several."""
    row, band = table_pairs(table, bands)
    rows, first = np.unique(row, return_index=True)
    low, high = band[first], band[np.append(first[1:], len(row))[: len(rows)] - 1]
    spans, span = np.unique(low * len(bands) + high, return_inverse=True)
    chroms, names = bands["chrom"].to_numpy(object), bands["name"].to_numpy(object)
    words = [
        chromosome_key(chroms[i]) + names[i] + names[j] * int(i != j)
        for i, j in zip(*divmod(spans, len(bands)), strict=True)
    ]
    text = np.full(len(table), "", object)
    text[rows] = np.array(words, object)[span]
    return text


def _names(table: pd.DataFrame, features: pd.DataFrame, separator: str) -> np.ndarray:
    # Carriers of a common variant share their ends, so there are far fewer places than rows.
    place = table.groupby(list(table), sort=False, observed=True).ngroup().to_numpy()
    places = table.drop_duplicates()
    row, feature = table_pairs(places, features)
    if "type" in places and "type" in features:
        wanted = features["type"].to_numpy(object)[feature]
        matters = (wanted == "") | (wanted == places["type"].to_numpy(object)[row])
        row, feature = row[matters], feature[matters]
    names, bounds = features["name"].to_numpy(object)[feature], np.searchsorted(row, np.arange(len(places) + 1))
    text = np.full(len(places), "", object)
    for i in np.flatnonzero(np.diff(bounds)):
        text[i] = separator.join(dict.fromkeys(names[bounds[i] : bounds[i + 1]]))
    return text[place]
