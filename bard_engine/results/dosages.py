"""Posterior dosages: how many copies each sample is expected to have lost and gained at each locus."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.intervals import half_covered
from bard_engine.errors import BardError
from bard_engine.results.record import UNKNOWN_COPIES, Results
from bard_engine.results.review import is_rejected

TYPES = ("loss", "gain")
# Dosages are rounded as they are exported, so that other programs test the very same numbers.
DECIMALS = 3
# A diploid dosage in a VCF runs from 0 to 2.
MOST_COPIES = 2
# Loci x samples in one block, which then takes under 100 MB.
_CELLS_AT_ONCE = 1_000_000


class Dosages(NamedTuple):
    """Of some loci.

    Attributes:
        loci: Their rows of `Results.loci`.
        copies: (Loss, gain) x loci x samples: the expected copies lost and gained; NaN where that is unknown.
        called: In the same shape: whether the sample has such a call over half of the locus or more.
    """

    loci: pd.DataFrame
    copies: np.ndarray
    called: np.ndarray


def flagged_samples(results: Results) -> np.ndarray:
    if "flag" not in results.quality:
        return np.zeros(len(results.samples), bool)
    return (results.quality["flag"].fillna("") != "").to_numpy()


def dosage_blocks(results: Results, keep_rejected: bool = False) -> Iterator[Dosages]:
    """The dosages of all loci, a block at a time. A rejected call leaves its sample's dosage there unknown."""
    if results.loci.empty:
        return
    if results.carrier_probabilities is None or results.normal_copies is None:
        raise BardError("Dosages need probabilities, which PASS does not give. Use the bard method.")
    calls = pd.concat([results.calls, results.hidden_calls], ignore_index=True)
    is_unknown = is_rejected(calls) & (not keep_rejected)
    side = (calls["type"] == "gain").to_numpy(np.int64)
    sample = calls["sample_index"].to_numpy(np.int64)
    size = max(_CELLS_AT_ONCE // len(results.samples), 1)
    for top in range(0, len(results.loci), size):
        loci = results.loci.iloc[top : top + size]
        first = loci["first_index"].to_numpy(np.int64)
        last = loci["last_index"].to_numpy(np.int64)
        normal = results.normal_copies(first, last)
        locus, call = half_covered(first, last, *calls[["first_index", "last_index"]].to_numpy(np.int64).T)
        cell = (side[call], locus, sample[call])
        copies = results.carrier_probabilities(first, last).astype(np.float64)
        # A call is at least as likely as it says: a mosaic has no probabilities by probe.
        copies[cell] = np.maximum(copies[cell], calls["probability"].to_numpy(float)[call])
        # Without a call, a carrier is taken to differ by one copy.
        change = np.abs(calls["copy_number"].to_numpy(float)[call] - normal[locus, sample[call]]).clip(min=1)
        copies[cell] *= change * calls["cell_fraction"].to_numpy(float)[call]
        copies[:, (normal == UNKNOWN_COPIES) | (normal == 0)] = np.nan
        copies[:, locus[is_unknown[call]], sample[call][is_unknown[call]]] = np.nan
        called = np.zeros(copies.shape, bool)
        called[cell] = True
        yield Dosages(loci, copies.round(DECIMALS), called & ~np.isnan(copies))


def exported_dosages(results: Results) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
    """Blocks of records, each a locus with a `type` that is called there, and their records x samples dosages.

    Flagged samples are NaN: the probabilities of a failed array are only its prior, and would pass for a measurement.
    """
    is_flagged = flagged_samples(results)
    for block in dosage_blocks(results):
        locus, side = np.nonzero(block.called.any(axis=2).T)
        dosages = np.where(is_flagged, np.nan, block.copies[side, locus].clip(max=MOST_COPIES))
        yield block.loci.iloc[locus].assign(type=np.array(TYPES)[side]), dosages


def dosage_table(results: Results) -> pd.DataFrame:
    """The exported dosages as records x samples, indexed by `locus` and `type`."""
    keys = ["locus", "type"]
    empty = (pd.DataFrame(columns=keys), np.empty((0, len(results.samples))))
    records, dosages = zip(*(list(exported_dosages(results)) or [empty]), strict=True)
    index = pd.MultiIndex.from_frame(pd.concat(records)[keys])
    return pd.DataFrame(np.vstack(dosages), index, list(results.samples))
