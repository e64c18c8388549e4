"""One sample's CNVs as runs of its carrier probability, with near pieces merged."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.runtime.jit import kernel

# Pieces merge across a gap of at most this share of their joint span...
_GAP_SHARE = 0.2
# ...if it is this short, or itself shifted by this share of the pieces' mean.
_SHORT_GAP = 10
_GAP_SHIFT = 1 / 3
_TAIL = 0.025
_FEWEST_DEEP, _FEWEST_SHALLOW = 3, 8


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
    """Return probe numbers (row, first, last, count, and the four credible limits) and (mean, peak probability)."""
    whole, real = np.empty((64, 8), np.int64), np.empty((64, 2))
    used = 0
    for sample in range(tracks.values.shape[1]):
        runs = _sample_runs(tracks, sample, cut_off, merge)
        for i in range(len(runs)):
            row, low, high = runs[i]
            first, last = tracks.probe[low], tracks.probe[high]
            count, mean = _observed(tracks.values, sample, first, last)
            if count < min_probes:
                continue
            if used == len(whole):
                whole, real = np.concatenate((whole, whole)), np.concatenate((real, real))
            peak = tracks.probability[low : high + 1].max()
            left = runs[i - 1, 2] if i > 0 and runs[i - 1, 0] == row else tracks.offsets[row] - 1
            right = runs[i + 1, 1] if i + 1 < len(runs) and runs[i + 1, 0] == row else tracks.offsets[row + 1]
            out = whole[used]
            out[0], out[1], out[2], out[3] = row, first, last, count
            out[4], out[5] = _flank(tracks, low, -1, left, peak)
            out[7], out[6] = _flank(tracks, high, 1, right, peak)
            real[used, 0], real[used, 1] = mean, peak
            used += 1
    return whole[:used], real[:used]


@kernel
def _sample_runs(tracks: Tracks, sample: int, cut_off: float, merge: bool) -> np.ndarray:
    """Rows of (track row, first entry, last entry), in genomic order, each ending on values that are present."""
    loss, gain, end = tracks.offsets[2 * sample : 2 * sample + 3]
    runs, used, open_at = np.empty((end - loss, 3), np.int64), 0, -2
    losses_end = gain
    while loss < losses_end or gain < end:
        has_loss = loss < losses_end and (gain == end or tracks.probe[loss] <= tracks.probe[gain])
        has_gain = gain < end and (loss == losses_end or tracks.probe[gain] <= tracks.probe[loss])
        is_gain = has_gain and (not has_loss or tracks.probability[gain] > tracks.probability[loss])
        entry, row = gain if is_gain else loss, 2 * sample + is_gain
        loss, gain = loss + has_loss, gain + has_gain
        if tracks.probability[entry] < cut_off:
            continue
        t = tracks.probe[entry]
        continues = open_at == t - 1 and runs[used - 1, 0] == row and tracks.piece[t] == tracks.piece[t - 1]
        if np.isnan(tracks.values[t, sample]):
            open_at = t if continues else -2
        elif continues:
            runs[used - 1, 2], open_at = entry, t
        else:
            runs[used, 0], runs[used, 1], runs[used, 2] = row, entry, entry
            used, open_at = used + 1, t
    # Copy numbers can be read from the values only on an array's scale, which is also where merging is wanted.
    return _split_at_no_copies(tracks, sample, _merged(tracks, sample, runs[:used])) if merge else runs[:used]


@kernel
def _merged(tracks: Tracks, sample: int, runs: np.ndarray) -> np.ndarray:
    """A merged run is longer, so it is tried again against the one before it."""
    sums, counts, used = np.empty(len(runs)), np.empty(len(runs)), 0
    for i in range(len(runs)):
        runs[used, 0], runs[used, 1], runs[used, 2] = runs[i]
        count, mean = _observed(tracks.values, sample, tracks.probe[runs[i, 1]], tracks.probe[runs[i, 2]])
        sums[used], counts[used] = count * mean, count
        while used > 0 and runs[used - 1, 0] == runs[used, 0]:
            first, before = tracks.probe[runs[used - 1, 1]], tracks.probe[runs[used - 1, 2]]
            after, last = tracks.probe[runs[used, 1]], tracks.probe[runs[used, 2]]
            gap = after - before - 1
            if tracks.piece[before] != tracks.piece[after] or gap > _GAP_SHARE * (last - first + 1):
                break
            joint_sum, joint_count = sums[used - 1] + sums[used], counts[used - 1] + counts[used]
            count, mean = _observed(tracks.values, sample, before + 1, after - 1)
            if count > _SHORT_GAP and not mean * joint_count / joint_sum >= _GAP_SHIFT:
                break
            used -= 1
            runs[used, 2], sums[used], counts[used] = runs[used + 1, 2], joint_sum, joint_count
        used += 1
    return runs[:used]


@kernel
def _split_at_no_copies(tracks: Tracks, sample: int, runs: np.ndarray) -> np.ndarray:
    """Give a stretch with no copies its own call where it lies in or beside a one-copy loss."""
    out, used = np.empty((len(runs) + (runs[:, 2] - runs[:, 1]).sum() // _FEWEST_DEEP, 3), np.int64), 0
    for i in range(len(runs)):
        row, low, high = runs[i]
        # Values are erratic where there are no copies, so only a clear run of shallow probes ends such a stretch.
        start, first_deep, last_deep, deep = low, -1, -1, 0
        for entry in range(low, high + 2 if row % 2 == 0 else low):
            is_deep = entry <= high and tracks.values[tracks.probe[entry], sample] < tracks.no_copies_lrr
            if deep and (entry > high or (is_deep and entry - last_deep > _FEWEST_SHALLOW)):
                if deep >= _FEWEST_DEEP and 2 * deep > last_deep - first_deep:
                    if first_deep - start >= _FEWEST_SHALLOW:
                        out[used, 0], out[used, 1], out[used, 2] = row, start, first_deep - 1
                        used, start = used + 1, first_deep
                    if high - last_deep >= _FEWEST_SHALLOW:
                        out[used, 0], out[used, 1], out[used, 2] = row, start, last_deep
                        used, start = used + 1, last_deep + 1
                deep = 0
            if is_deep:
                first_deep, last_deep, deep = first_deep if deep else entry, entry, deep + 1
        out[used, 0], out[used, 1], out[used, 2] = row, start, high
        used += 1
    return out[:used]


@kernel(allocates=False)
def _observed(values: np.ndarray, sample: int, first: int, last: int) -> tuple[int, float]:
    count, total = 0, 0.0
    for t in range(first, last + 1):
        if not np.isnan(values[t, sample]):
            count, total = count + 1, total + values[t, sample]
    return count, total / count


@kernel(allocates=False)
def _flank(tracks: Tracks, edge: int, outward: int, limit: int, peak: float) -> tuple[int, int]:
    """The outer and inner credible limit of one end.

    A probe on the flank is inside the event exactly when the end lies beyond it, so the flank of the track,
    over its peak, is the distribution function of that end.
    """
    outer = inner = edge
    while outer + outward != limit and tracks.probability[outer + outward] >= _TAIL * peak:
        here, there = tracks.probe[outer], tracks.probe[outer + outward]
        if there != here + outward or tracks.piece[there] != tracks.piece[here]:
            break
        outer += outward
    while tracks.probability[inner] < (1 - _TAIL) * peak:
        inner -= outward
    return tracks.probe[outer], tracks.probe[inner]
