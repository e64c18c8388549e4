"""Events too long and too slight for the probe-wise model: mosaics, and copy-neutral losses of heterozygosity."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from bard_engine.model.alleles import HETEROZYGOUS_EDGE, NO_HETEROZYGOTES, AlleleModel
from bard_engine.model.imbalance import SPLITS, SampleBands, departures
from bard_engine.parameters import (
    BAF_COMPRESSION,
    BIN,
    COUNTED_DISCOUNT,
    LINKAGE_DISCOUNT,
    LONG_EVENT_LOG_ODDS,
    SHORTEST_IMBALANCE,
)
from bard_engine.runtime import halves
from bard_engine.runtime.jit import kernel
from bard_engine.summaries import robust
from bard_engine.summaries.bins import Runs, column_runs, in_high_stretches, shifted_bins

# In bases. Everyone has shorter ones.
SHORTEST_RUN_OF_HOMOZYGOSITY = 1_000_000
# The places in `SPLITS` that are tried: from one that a band's own width hides, to no heterozygotes at all.
_TRIED = np.append(np.flatnonzero((SPLITS > 0.015) & (SPLITS < 0.455)), len(SPLITS) - 1)
# The screen works on rough scores, so the true end is sought this many probes beyond the end that it gives.
_FLANK = 48
# The log odds against a stretch starting, and against it ending, in each of the two screens.
_IMBALANCE_COST = 12.0
_HOMOZYGOSITY_COST = 8.0
# For counts, the screen uses true log ratios at these splits, and lets through all that could reach the lowest odds.
_SCREENED = np.searchsorted(SPLITS, [0.04, 0.08, 0.15, 0.3])
_COUNTED_COST = 3.0
# Counts alone often leave a mosaic in doubt. From these log odds it is passed on, for its shift to settle.
_LOWEST_COUNTED_ODDS = -8.0
# The loss of Y from about 8% of the cells, which is as little as men's own levels differ by.
_SHALLOWEST_LOSS = 0.05


class LongEvent(NamedTuple):
    """`split` is how far the heterozygotes lie from one half; NaN where the LRR alone tells. Probes are inclusive.

    If `is_counted`, the BAF was a share of reads: the ends are rough, the odds may be against the event, and the
    split is given as an array would show it.
    """

    sample: int
    first: int
    last: int
    split: float
    log_odds: float
    is_counted: bool = False


def allelic_events(baf: np.ndarray, model: AlleleModel, positions: np.ndarray | None) -> list[LongEvent]:
    """Screen every sample's bins, then fit the split and the ends of what the screen finds."""
    if len(baf) < SHORTEST_IMBALANCE:
        return []
    spreads = (model.heterozygous_spread, model.homozygous_spread)
    parts = [_screen(halves.widened(baf[rows]), model.frequency[rows], *spreads) for rows in robust.chunks(baf)]
    imbalance, homozygosity = np.concatenate(parts, axis=1)
    unbalanced = in_high_stretches(imbalance, _IMBALANCE_COST)
    bands = functools.lru_cache(1)(lambda sample: SampleBands.of(baf, model, sample))
    for sample in model.counted:
        unbalanced[:, sample] = _unbalanced_counts(bands(sample))
    homozygous = in_high_stretches(homozygosity, _HOMOZYGOSITY_COST)
    # Runs of homozygosity inside a mosaic are part of it, and where the bands near the edges both screens fire.
    merged = column_runs(unbalanced | homozygous)
    events = []
    for sample, first, stop in _long_ones(merged, len(baf)):
        if unbalanced[first // BIN : stop // BIN, sample].any():
            events += _fit_events(bands(sample), _TRIED, sample, first, stop, sample in model.counted)
        elif positions is None or positions[stop - 1] - positions[first] >= SHORTEST_RUN_OF_HOMOZYGOSITY:
            events += _fit_events(bands(sample), _TRIED[-9::4], sample, first, stop, sample in model.counted)
    return events


def _unbalanced_counts(bands: SampleBands) -> np.ndarray:
    """A mask of bins. Few reads give bands so wide that a split only widens them, which the rough screen misses."""
    by_bin = np.add.reduceat(bands.log_ratios(splits=_SCREENED), np.arange(0, len(bands.baf), BIN))
    return in_high_stretches(by_bin.astype(np.float32), _COUNTED_COST).any(axis=1)


def _long_ones(bins: Runs, probes: int, fewest: int = SHORTEST_IMBALANCE) -> list[tuple[int, int, int]]:
    """The sample, the first probe and the stop of each stretch of bins that has `fewest` probes."""
    first = BIN * bins.first
    stop = np.minimum(BIN * (bins.last + 1), probes)
    return list(zip(*(column[stop - first >= fewest].tolist() for column in (bins.sample, first, stop)), strict=True))


def _fit_events(
    bands: SampleBands, tried: np.ndarray, sample: int, first: int, stop: int, has_counts: bool
) -> list[LongEvent]:
    """The events in and about a stretch. `tried` are places in `SPLITS`."""
    start = max(first - _FLANK, 0)
    least_gain = ((_LOWEST_COUNTED_ODDS if has_counts else 0) - LONG_EVENT_LOG_ODDS) / COUNTED_DISCOUNT
    events = []
    log_ratios = bands.log_ratios(slice(start, stop + _FLANK), tried)
    for found in departures(log_ratios, np.full(len(log_ratios) + 1, least_gain / 2), start):
        split = float(SPLITS[tried[found.column]])
        is_counted = has_counts and split < NO_HETEROZYGOTES
        discount = COUNTED_DISCOUNT if is_counted and split < HETEROZYGOUS_EDGE else LINKAGE_DISCOUNT
        log_odds = discount * found.gain + LONG_EVENT_LOG_ODDS
        if log_odds >= (_LOWEST_COUNTED_ODDS if is_counted else 0):
            split *= BAF_COMPRESSION if is_counted else 1
            events.append(LongEvent(sample, found.first, found.stop - 1, split, log_odds, is_counted))
    return events


@kernel
def _screen(
    baf: np.ndarray, frequency: np.ndarray, heterozygous_spread: np.ndarray, homozygous_spread: np.ndarray
) -> np.ndarray:
    """2 x bins x samples: rough log likelihood ratios of unbalanced heterozygotes, and of none.

    The first is the distance of each heterozygote from one half, in spreads, beyond the usual. In the second each
    homozygote counts as much as a heterozygote was expected there, and each heterozygote refutes.
    """
    out = np.zeros((2, -(-len(baf) // BIN), baf.shape[1]), np.float32)
    zero = np.float32(0)
    half = np.float32(0.5)
    one = np.float32(1)
    heterozygous_edge = np.float32(HETEROZYGOUS_EDGE)
    usual_distance = np.float32(1.5)
    largest_excess = np.float32(1.8)
    refuted = np.float32(-3)
    reach = np.float32(5)
    nearest_edge = np.float32(0.08)
    for t in range(len(baf)):
        row = baf[t]
        unbalanced = out[0, t // BIN]
        homozygous = out[1, t // BIN]
        expected = np.float32(1.5) * frequency[t] * (one - frequency[t])
        for k in range(len(row)):
            edge = min(row[k], one - row[k])
            known = (row[k] == row[k]) & (heterozygous_spread[k] > zero)
            excess = min((half - edge) / heterozygous_spread[k] - usual_distance, largest_excess)
            unbalanced[k] += excess if known & (edge > max(nearest_edge, reach * homozygous_spread[k])) else zero
            homozygous[k] += (refuted if edge > heterozygous_edge else expected) if known else zero
    return out


def shallow_losses(bins: np.ndarray, probes: int, sigma: np.ndarray, waviness: np.ndarray) -> list[LongEvent]:
    """On a chromosome with one copy and no alleles to tell by, such as Y: the stretches that lie clearly low."""
    levels = robust.mean(bins)
    between_samples = np.nan_to_num(robust.spread(levels)) if np.count_nonzero(levels == levels) >= 5 else 0.0
    spread = np.hypot(between_samples, waviness)
    inside = shifted_bins(bins, sigma, np.maximum(_SHALLOWEST_LOSS, 2 * spread).astype(np.float32), -1)
    events = []
    for sample, first, stop in _long_ones(column_runs(inside), probes, min(SHORTEST_IMBALANCE, probes * 4 // 5)):
        level = float(robust.mean(bins[first // BIN : -(-stop // BIN), sample]))
        variance = spread[sample] ** 2 + sigma[sample] ** 2 / (stop - first)
        events.append(LongEvent(sample, first, stop - 1, np.nan, level**2 / (2 * variance) + LONG_EVENT_LOG_ODDS / 2))
    return events
