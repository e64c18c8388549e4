"""Posterior dosages: how many copies each sample is expected to have lost and gained at each locus."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from bard_engine.calling.results import UNKNOWN_COPIES, Results
from bard_engine.calling.review import is_rejected
from bard_engine.data.intervals import overlapping_pairs
from bard_engine.errors import BardError

if TYPE_CHECKING:
    from bard_engine.inference.fit import Fit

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


def carrier_probabilities(fit: Fit, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """(Loss, gain) x stretches x samples: the probability that is reached on at least half of the stretch's probes.

    Unlike a mean, this does not take a short CNV inside the stretch for part of a long one.
    """
    start = int(first.min())
    by_probe = fit.carriers[:, start : int(last.max()) + 1].tocsc()
    medians = np.zeros((len(first), by_probe.shape[0]), np.float32)
    for median, low, high in zip(medians, first - start, last - start + 1, strict=True):
        entries = slice(by_probe.indptr[low], by_probe.indptr[high])
        track = by_probe.indices[entries]
        highest_first = by_probe.data[entries][np.lexsort((-by_probe.data[entries], track))]
        counts = np.bincount(track, minlength=len(median))
        half = (high - low + 1) // 2
        reaches = counts >= half
        median[reaches] = highest_first[(np.cumsum(counts) - counts)[reaches] + half - 1]
    return np.moveaxis(medians.reshape(len(first), -1, 2), 2, 0)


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
        locus, call = _covering_pairs(first, last, calls)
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


def _covering_pairs(first: np.ndarray, last: np.ndarray, calls: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Row numbers of each locus and of each call that covers half of its probes or more."""
    starts = calls["first_index"].to_numpy(np.int64)
    ends = calls["last_index"].to_numpy(np.int64)
    locus, call = overlapping_pairs(first, last, starts, ends)
    shared = np.minimum(last[locus], ends[call]) - np.maximum(first[locus], starts[call]) + 1
    covers = 2 * shared >= (last - first + 1)[locus]
    return locus[covers], call[covers]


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
