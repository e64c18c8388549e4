"""The calls of the paper's model: runs of a sample's carrier probability, with near pieces merged.

An entry is a place in the arrays of `Tracks`, and a run is a row of (track row, first entry, last entry).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.parameters import MERGED_GAP_SHARE, MERGED_GAP_SHIFT, SHORT_GAP
from bard_engine.runtime.jit import kernel

# Each tail of a 95% credible interval.
_TAIL = 0.025
# A stretch with no copies needs this many deep probes, and ends only at this many shallow ones in a row.
_FEWEST_DEEP = 3
_FEWEST_SHALLOW = 8


class Tracks(NamedTuple):
    """Carrier probabilities by rows (`2 * sample` for losses, the next for gains), with the data beneath them."""

    offsets: np.ndarray
    probe: np.ndarray
    probability: np.ndarray
    values: np.ndarray
    piece: np.ndarray
    no_copies_lrr: float


@kernel
def find_runs(tracks: Tracks, cut_off: float, merge: bool, min_probes: int) -> tuple[np.ndarray, np.ndarray]:
    """Calls x (track row, first probe, last probe, count, four credible limits), and calls x (mean, peak)."""
    places = np.empty((64, 8), np.int64)
    measures = np.empty((64, 2))
    used = 0
    for sample in range(tracks.values.shape[1]):
        runs = _sample_runs(tracks, sample, cut_off, merge)
        for i in range(len(runs)):
            row, low, high = runs[i]
            first = tracks.probe[low]
            last = tracks.probe[high]
            count, mean = _observed(tracks.values, sample, first, last)
            if count < min_probes:
                continue
            if used == len(places):
                places = np.concatenate((places, places))
                measures = np.concatenate((measures, measures))
            peak = tracks.probability[low : high + 1].max()
            left = runs[i - 1, 2] if i > 0 and runs[i - 1, 0] == row else tracks.offsets[row] - 1
            right = runs[i + 1, 1] if i + 1 < len(runs) and runs[i + 1, 0] == row else tracks.offsets[row + 1]
            out = places[used]
            out[0] = row
            out[1] = first
            out[2] = last
            out[3] = count
            out[4], out[5] = _flank(tracks, low, -1, left, peak)
            out[7], out[6] = _flank(tracks, high, 1, right, peak)
            measures[used, 0] = mean
            measures[used, 1] = peak
            used += 1
    return places[:used], measures[:used]


@kernel
def _sample_runs(tracks: Tracks, sample: int, cut_off: float, merge: bool) -> np.ndarray:
    """Rows of (track row, first entry, last entry), in genomic order, each ending on values that are present."""
    loss, gain, end = tracks.offsets[2 * sample : 2 * sample + 3]
    runs = np.empty((end - loss, 3), np.int64)
    used = 0
    open_at = -2
    losses_end = gain
    # Walk along the sample's two rows together. Where both have an entry, the likelier side counts.
    while loss < losses_end or gain < end:
        has_loss = loss < losses_end and (gain == end or tracks.probe[loss] <= tracks.probe[gain])
        has_gain = gain < end and (loss == losses_end or tracks.probe[gain] <= tracks.probe[loss])
        is_gain = has_gain and (not has_loss or tracks.probability[gain] > tracks.probability[loss])
        entry = gain if is_gain else loss
        row = 2 * sample + is_gain
        loss = loss + has_loss
        gain = gain + has_gain
        if tracks.probability[entry] < cut_off:
            continue
        t = tracks.probe[entry]
        continues = open_at == t - 1 and runs[used - 1, 0] == row and tracks.piece[t] == tracks.piece[t - 1]
        if np.isnan(tracks.values[t, sample]):
            open_at = t if continues else -2
        elif continues:
            runs[used - 1, 2] = entry
            open_at = t
        else:
            runs[used, 0] = row
            runs[used, 1] = entry
            runs[used, 2] = entry
            used = used + 1
            open_at = t
    # Copy numbers can be read from the values only on an array's scale, which is also where merging is wanted.
    return _split_at_no_copies(tracks, sample, _merged(tracks, sample, runs[:used])) if merge else runs[:used]


@kernel
def _merged(tracks: Tracks, sample: int, runs: np.ndarray) -> np.ndarray:
    """A merged run is longer, so it is tried again against the one before it."""
    sums = np.empty(len(runs))
    counts = np.empty(len(runs))
    used = 0
    for i in range(len(runs)):
        runs[used, 0], runs[used, 1], runs[used, 2] = runs[i]
        count, mean = _observed(tracks.values, sample, tracks.probe[runs[i, 1]], tracks.probe[runs[i, 2]])
        sums[used] = count * mean
        counts[used] = count
        while used > 0 and runs[used - 1, 0] == runs[used, 0]:
            first = tracks.probe[runs[used - 1, 1]]
            before = tracks.probe[runs[used - 1, 2]]
            after = tracks.probe[runs[used, 1]]
            last = tracks.probe[runs[used, 2]]
            gap = after - before - 1
            if tracks.piece[before] != tracks.piece[after] or gap > MERGED_GAP_SHARE * (last - first + 1):
                break
            joint_sum = sums[used - 1] + sums[used]
            joint_count = counts[used - 1] + counts[used]
            count, mean = _observed(tracks.values, sample, before + 1, after - 1)
            if count > SHORT_GAP and not mean * joint_count / joint_sum >= MERGED_GAP_SHIFT:
                break
            used -= 1
            runs[used, 2] = runs[used + 1, 2]
            sums[used] = joint_sum
            counts[used] = joint_count
        used += 1
    return runs[:used]


@kernel
def _split_at_no_copies(tracks: Tracks, sample: int, runs: np.ndarray) -> np.ndarray:
    """Give a stretch with no copies its own call where it lies in or beside a one-copy loss."""
    out = np.empty((len(runs) + (runs[:, 2] - runs[:, 1]).sum() // _FEWEST_DEEP, 3), np.int64)
    used = 0
    for i in range(len(runs)):
        row, low, high = runs[i]
        # Values are erratic where there are no copies, so only a clear run of shallow probes ends such a stretch.
        start = low
        first_deep = -1
        last_deep = -1
        deep = 0
        for entry in range(low, high + 2 if row % 2 == 0 else low):
            is_deep = entry <= high and tracks.values[tracks.probe[entry], sample] < tracks.no_copies_lrr
            if deep and (entry > high or (is_deep and entry - last_deep > _FEWEST_SHALLOW)):
                if deep >= _FEWEST_DEEP and 2 * deep > last_deep - first_deep:
                    if first_deep - start >= _FEWEST_SHALLOW:
                        out[used, 0] = row
                        out[used, 1] = start
                        out[used, 2] = first_deep - 1
                        used = used + 1
                        start = first_deep
                    if high - last_deep >= _FEWEST_SHALLOW:
                        out[used, 0] = row
                        out[used, 1] = start
                        out[used, 2] = last_deep
                        used = used + 1
                        start = last_deep + 1
                deep = 0
            if is_deep:
                first_deep = first_deep if deep else entry
                last_deep = entry
                deep = deep + 1
        out[used, 0] = row
        out[used, 1] = start
        out[used, 2] = high
        used += 1
    return out[:used]


@kernel(allocates=False)
def _observed(values: np.ndarray, sample: int, first: int, last: int) -> tuple[int, float]:
    """The number of a sample's known values on these probes, and their mean."""
    count = 0
    total = 0.0
    for t in range(first, last + 1):
        if not np.isnan(values[t, sample]):
            count = count + 1
            total = total + values[t, sample]
    return count, total / count


@kernel(allocates=False)
def _flank(tracks: Tracks, edge: int, outward: int, limit: int, peak: float) -> tuple[int, int]:
    """The outer and inner credible limit of one end.

    A probe on the flank is inside the event exactly when the end lies beyond it, so the flank of the track,
    over its peak, is the distribution function of that end.
    """
    outer = inner = edge
    while outer + outward != limit and tracks.probability[outer + outward] >= _TAIL * peak:
        here = tracks.probe[outer]
        there = tracks.probe[outer + outward]
        if there != here + outward or tracks.piece[there] != tracks.piece[here]:
            break
        outer += outward
    while tracks.probability[inner] < (1 - _TAIL) * peak:
        inner -= outward
    return tracks.probe[outer], tracks.probe[inner]
