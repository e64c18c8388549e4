"""The bands, genes and known regions that calls touch."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bard_engine.data.genome import BUILDS, chromosome_key, ucsc_name
from bard_engine.data.intervals import table_pairs
from bard_engine.results.exons import with_exons_of_genes
from bard_engine.results.record import Results

_PLACE = ["chrom", "start", "end"]
# What follows the name of an entry of ClinGen's, as in `TBX1 [HI 3]`.
_DOSAGE_SCORE = r" \[(?:HI|TS) \d\]$"


@dataclass(frozen=True, eq=False)
class Annotation:
    """Tables of `chrom`, `start`, `end` (1-based, inclusive) and `name`, or None.

    `bands` also have a `stain`. `known_regions` also have a `type`: the change that matters there, or "" for any.
    `genes` may have the name of a `transcript`, and its `exons` in the order of transcription, as in `50-60,10-20`.
    `build` is the genome build that they are of.
    """

    bands: pd.DataFrame | None = None
    genes: pd.DataFrame | None = None
    known_regions: pd.DataFrame | None = None
    build: str = ""

    @functools.cached_property
    def named_places(self) -> pd.DataFrame | None:
        """What a search by name looks through: the genes, then the known regions without their dosage scores."""
        tables = []
        if self.genes is not None:
            tables.append(self.genes)
        if self.known_regions is not None:
            names = self.known_regions["name"].str.replace(_DOSAGE_SCORE, "", regex=True)
            tables.append(self.known_regions.assign(name=names))
        return pd.concat(tables, ignore_index=True) if tables else None

    def columns_added(self, table: pd.DataFrame, sequenced: bool = False) -> pd.DataFrame:
        """The table with `band`, `genes` and `known_regions`, as far as they are loaded.

        Calls also get `iscn`, and `exons` if they were sequenced.
        """
        columns = {}
        if self.bands is not None:
            columns["band"] = _band_names(table, self.bands)
        if self.genes is not None:
            columns["genes"] = _feature_names(table[_PLACE], self.genes, ",")
        if self.known_regions is not None:
            place_and_type = [*_PLACE, "type"] if "type" in table else _PLACE
            columns["known_regions"] = _feature_names(table[place_and_type], self.known_regions, "; ")
        table = table.assign(**{name: pd.array(column, str) for name, column in columns.items()})
        if sequenced and self.genes is not None and "state" not in table:
            table = with_exons_of_genes(table, self.genes)
        iscn = iscn_strings(table, self.build, sequenced)
        return table if iscn is None else table.assign(iscn=pd.array(iscn, str))

    def added_to(self, results: Results) -> Results:
        """The results with those columns in each of their tables. Probes without positions touch nothing."""
        if not results.has_positions:
            return results
        return replace(
            results,
            calls=self.columns_added(results.calls, results.is_sequenced),
            regions=self.columns_added(results.regions),
            loci=self.columns_added(results.loci),
            loh=None if results.loh is None else self.columns_added(results.loh, results.is_sequenced),
            recurrence=None if results.recurrence is None else self.columns_added(results.recurrence),
            blind_spots=results.blind_spots and functools.partial(results.blind_spots, genes=self.genes),
        )

    def after_edits(self, results: Results) -> Results:
        """Annotate again the calls whose ends were moved after the results were annotated."""
        if "edited_from" not in results.calls or not results.has_positions:
            return results
        calls = results.calls.copy()
        edited = calls["edited_from"] != ""
        calls.loc[edited] = self.columns_added(calls[edited], results.is_sequenced)
        return replace(results, calls=calls)


def _band_names(table: pd.DataFrame, bands: pd.DataFrame) -> np.ndarray:
    """Each row's bands as in ISCN: `22q11.21`, or `22q11.21q11.23` for several."""
    row_of_pair, band_of_pair = table_pairs(table, bands)
    # The pairs come in order, so a row's first and last pairs hold its outermost bands.
    rows, first_pair, pair_count = np.unique(row_of_pair, return_index=True, return_counts=True)
    first_band = band_of_pair[first_pair]
    last_band = band_of_pair[first_pair + pair_count - 1]
    # Many rows lie in the same bands, so each span of bands is named once.
    spans, span_of_row = np.unique(first_band * len(bands) + last_band, return_inverse=True)
    chromosomes = bands["chrom"].to_numpy(object)
    names = bands["name"].to_numpy(object)
    span_names = []
    for span in spans:
        first, last = divmod(span, len(bands))
        last_name = "" if last == first else names[last]
        span_names.append(chromosome_key(chromosomes[first]) + names[first] + last_name)
    text = np.full(len(table), "", object)
    text[rows] = np.array(span_names, object)[span_of_row]
    return text


def _feature_names(table: pd.DataFrame, features: pd.DataFrame, separator: str) -> np.ndarray:
    """For each row, the names of the features that it overlaps. Where both have a `type`, these must agree."""
    # Carriers of a common variant share their ends, so there are far fewer places than rows.
    place_of_row = np.zeros(len(table), np.int64)
    for name in table:
        codes, values = pd.factorize(table[name].array, use_na_sentinel=False)
        place_of_row = pd.factorize(place_of_row * len(values) + codes)[0]
    places = table.take(np.unique(place_of_row, return_index=True)[1])
    place_of_pair, feature_of_pair = table_pairs(places, features)
    if "type" in places and "type" in features:
        feature_type = features["type"].to_numpy(object)[feature_of_pair]
        place_type = places["type"].to_numpy(object)[place_of_pair]
        agree = (feature_type == "") | (feature_type == place_type)
        place_of_pair = place_of_pair[agree]
        feature_of_pair = feature_of_pair[agree]
    names = features["name"].to_numpy(object)[feature_of_pair]
    first_pair = np.searchsorted(place_of_pair, np.arange(len(places) + 1))
    text = np.full(len(places), "", object)
    for place in np.flatnonzero(np.diff(first_pair)):
        own_names = names[first_pair[place] : first_pair[place + 1]]
        text[place] = separator.join(dict.fromkeys(own_names))
    return text[place_of_row]


# ----------------------------------------------------------------------------------------------------------------------
# Calls in the short form of the International System for Human Cytogenomic Nomenclature (ISCN).


# The nomenclature is for people alone.
_HUMAN_BUILDS = {ucsc: name for name, ucsc in BUILDS.items() if ucsc in ("hg38", "hg19", "hg18", "hs1")}
_INHERITANCES = {"de_novo": " dn", "maternal": " mat", "paternal": " pat"}


def iscn_strings(table: pd.DataFrame, build: str, sequenced: bool) -> list[str] | None:
    """For each call or copy-neutral stretch, such as `arr[GRCh37] 22q11.21(18648855_21800471)x1 dn`.

    `table` has the column `band`, and a row without one gets an empty string. None for other tables and builds, and
    for tumours, whose copy numbers are relative.
    """
    name = _HUMAN_BUILDS.get(ucsc_name(build) or "")
    if name is None or not {"sample", "cell_fraction", "band"} <= set(table) or "state" in table:
        return None
    technique = "seq" if sequenced else "arr"
    changes = _copy_changes(table) if "copy_number" in table else _homozygous_stretches(table)
    rows = zip(table["band"].tolist(), table["start"].tolist(), table["end"].tolist(), changes, strict=True)
    return [f"{technique}[{name}] {band}({start}_{end}){change}" if band else "" for band, start, end, change in rows]


def _copy_changes(calls: pd.DataFrame) -> list[str]:
    inheritances = calls["inheritance"].tolist() if "inheritance" in calls else [""] * len(calls)
    changes = []
    for copies, cells, inheritance in zip(calls["copy_number"], calls["cell_fraction"], inheritances, strict=True):
        mosaic = f"[{cells:.2g}]" if cells < 1 else ""
        changes.append(f"x{copies}{mosaic}{_INHERITANCES.get(inheritance, '')}")
    return changes


def _homozygous_stretches(stretches: pd.DataFrame) -> list[str]:
    return ["x2 mos hmz" if cells < 1 else "x2 hmz" for cells in stretches["cell_fraction"]]
