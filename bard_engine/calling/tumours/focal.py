"""Focal changes: calls that stand out from their own surroundings, and the peaks in which they pile up."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bard_engine.calling.tumours.chance import count_tails
from bard_engine.data.intervals import coverage
from bard_engine.data.spans import Spans
from bard_engine.inference.tumours.profiles import Profiles

# Peaks are taken until chance would give this many that are as high.
_MOST_BY_CHANCE = 1.0
# Up to the count that chance passes this rarely, the carriers at a place may be passengers.
_RARELY = 0.05


class Peak(NamedTuple):
    """Probes are inclusive. `expected` counts carriers, and `by_chance` the peaks as high in a rotated cohort."""

    first: int
    last: int
    region_first: int
    region_last: int
    carriers: int
    expected: float
    by_chance: float


def surrounding_levels(profiles: Profiles, ruler: np.ndarray, window: float) -> np.ndarray:
    """By segment, its sample's median level over a `window` around its middle.

    `ruler` has the place at which each probe starts, and the genome's length. The genome is
    taken as a ring, so that rotating a sample does not change which of its calls are focal.
    """
    found = np.zeros(len(profiles.first))
    for rows in np.split(np.arange(len(found)), 1 + np.flatnonzero(np.diff(profiles.sample))):
        rows = rows[np.argsort(np.nan_to_num(profiles.mean[rows]))]
        first = ruler[profiles.first[rows]]
        stop = ruler[profiles.last[rows] + 1]
        low = (first + stop - window)[:, None] / 2
        shared = sum(
            (np.minimum(stop + turn, low + window) - np.maximum(first + turn, low)).clip(0)
            for turn in (-ruler[-1], 0, ruler[-1])
        )
        found[rows] = np.nan_to_num(profiles.mean[rows])[(np.cumsum(shared, axis=1) >= window / 2).argmax(axis=1)]
    return found


def focal_peaks(calls: Spans, arms: np.ndarray, ruler: np.ndarray) -> Iterator[Peak]:
    """From the focal calls of one side, highest first. A peak's calls are taken away before the next is sought."""
    probes = int(arms[-1])
    sample, first, last = _events(calls, arms)
    if not len(sample):
        return
    # Real events fall evenly on the bases, and false ones on the probes.
    by_bases = np.bincount(sample, ruler[last + 1] - ruler[first]) / ruler[-1]
    burden = np.maximum(by_bases, np.bincount(sample, last - first + 1) / probes).clip(max=1 - 1 / probes)
    tails = count_tails(burden[None])[0]
    # A peak of n begins where an event starts under n - 1 of the other samples.
    starts = np.sum(np.bincount(sample) / (1 - burden))
    passengers = max(int(np.argmax(tails < _RARELY)) - 1, 1)
    while len(first):
        counts = coverage(first, last, probes)
        summit = int(counts.argmax())
        height = int(counts[summit])
        by_chance = float(starts * tails[height - 1])
        if by_chance > _MOST_BY_CHANCE:
            return
        arm = np.searchsorted(arms, summit, side="right")
        # Passengers can move the summit off the driver, so the peak reaches as far as they could explain the fall.
        shoulder = max(height - passengers, 1)
        peak = _run_around(counts >= shoulder, summit, arms[arm - 1], arms[arm])
        region = _run_around(counts >= min(passengers + 1, shoulder), summit, arms[arm - 1], arms[arm])
        yield Peak(*peak, *region, height, float(burden.sum()), by_chance)
        is_elsewhere = (last < peak[0]) | (first > peak[1])
        first = first[is_elsewhere]
        last = last[is_elsewhere]


def _events(calls: Spans, arms: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sample, first and last probe of each run of calls that touch on one arm."""
    starts = np.ones(len(calls.first), bool)
    starts[1:] = (np.diff(calls.sample) != 0) | (calls.first[1:] > calls.last[:-1] + 1) | np.isin(calls.first[1:], arms)
    return calls.sample[starts], calls.first[starts], calls.last[np.roll(starts, -1)]


def _run_around(is_high: np.ndarray, place: int, start: int, stop: int) -> tuple[int, int]:
    """The first and last of the run of True that holds `place`, from `start` up to `stop`."""
    low = np.concatenate([[start - 1], start + np.flatnonzero(~is_high[start:stop]), [stop]])
    after = np.searchsorted(low, place)
    return int(low[after - 1]) + 1, int(low[after]) - 1
