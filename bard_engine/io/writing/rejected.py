"""Results without what a reviewer has rejected."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from bard_engine.data.intervals import table_pairs
from bard_engine.io.writing.fields import covered_by, integers
from bard_engine.results.frequency import with_overlap_frequency
from bard_engine.results.record import UNKNOWN_COPIES, Results

_IN_WORDS = "rejected calls left out"


def without_rejected(results: Results) -> Results:
    """Leave out rejected calls and regions, and count the carriers of each region and locus again.

    A rejection says that a call is not to be trusted, not that the sample is normal: its genotype becomes unknown.
    """
    is_rejected = _is_rejected(results.calls)
    calls, rejected = results.calls[~is_rejected].reset_index(drop=True), results.calls[is_rejected]
    regions = results.regions[~_is_rejected(results.regions)].reset_index(drop=True)
    filters = tuple(dict.fromkeys((*results.filters, _IN_WORDS)))
    if rejected.empty:
        return replace(results, regions=regions, filters=filters)
    hidden = pd.concat([results.hidden_calls, rejected], ignore_index=True)
    # Calls that a filter only hides still count as carriers.
    standing = pd.concat([calls, hidden[~_is_rejected(hidden)]], ignore_index=True)
    if results.samples_at is not None and "overlap_frequency" in calls:
        calls = with_overlap_frequency(calls, results.samples_at, among=standing)

    def genotypes(loci: pd.DataFrame) -> np.ndarray:
        assert results.genotypes is not None
        return np.where(covered_by(loci, rejected, len(results.samples)), UNKNOWN_COPIES, results.genotypes(loci))

    return replace(
        results,
        calls=calls,
        regions=regions.assign(**_type_counts(standing, *table_pairs(regions, standing), len(regions))),
        loci=_recounted_loci(results, standing, rejected),
        genotypes=genotypes if results.genotypes else None,
        filters=filters,
        hidden_calls=hidden,
    )


def _is_rejected(table: pd.DataFrame) -> np.ndarray:
    return table["review"].isin(["rejected"]).to_numpy() if "review" in table else np.zeros(len(table), bool)


def _type_counts(calls: pd.DataFrame, row: np.ndarray, call: np.ndarray, size: int) -> dict[str, np.ndarray]:
    """For each row of a table, the samples with a loss and with a gain among the calls paired with it."""
    pairs = calls[["sample_index", "type"]].iloc[call].assign(row=row).drop_duplicates()
    kinds = ("loss", "gain")
    return {f"n_{kind}": np.bincount(integers(pairs["row"][pairs["type"] == kind]), minlength=size) for kind in kinds}


def _recounted_loci(results: Results, standing: pd.DataFrame, rejected: pd.DataFrame) -> pd.DataFrame:
    loci = results.loci.reset_index(drop=True)
    touched = loci["locus"].isin(rejected["locus"])
    row = pd.Index(loci["locus"]).get_indexer(pd.Index(standing["locus"]))
    counts = _type_counts(standing, row[row >= 0], np.flatnonzero(row >= 0), len(loci))
    carriers = standing.groupby("locus")["sample_index"].nunique().reindex(loci["locus"], fill_value=0).to_numpy()
    analysed = results.samples_at(integers(loci["first_index"])) if results.samples_at else len(results.samples)
    counts |= {"n_carriers": carriers, "frequency": carriers / analysed}
    loci = loci.assign(**{name: loci[name].where(~touched, values) for name, values in counts.items()})
    return loci[~touched | (carriers > 0)].reset_index(drop=True)
