"""Each sample's baseline and slow waves, told apart from its large events."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from bard_engine.model.scale import EVENT_LEVEL, ONE_COPY_LIMIT
from bard_engine.preprocess import robust

BIN = 16
_WAVE_BINS, _LONG_BINS, _LONG_SHARE = 19, 31, 0.8
# How far from a probe its cleaned value can feel another; whole bins, so that blocks agree with one another.
REACH = BIN * 32
_WAVE_SIGMAS = 4
# A wave estimate leans to zero as if this many flat bins were added, which matters where few bins are usable.
_FLAT_BINS = 1.0


def baselines(values: np.ndarray) -> np.ndarray:
    """Each sample's normal level: the mode of its local medians that lies nearest zero.

    A plain median would be dragged off by a whole-arm event in a file of one or two chromosomes.
    """
    size = min(BIN, max(1, len(values) // BIN))
    levels = robust.median(robust.binned(values, size), axis=1)
    radius = np.fmax(EVENT_LEVEL, 3 * robust.step_noise(levels))
    ordered, known = np.sort(levels, axis=0), np.count_nonzero(levels == levels, axis=0)
    low, high = (ordered[(known * share).astype(int), np.arange(len(known))] for share in (0.25, 0.75))
    centre = np.clip(0, low, high)
    for _ in range(3):
        nearby = robust.median(np.where(np.abs(levels - centre) <= radius, levels, np.nan))
        centre = np.where(np.isnan(nearby), robust.median(levels), nearby)
    return centre


def _bin_levels(values: np.ndarray) -> np.ndarray:
    return robust.mean(robust.binned(values.clip(-ONE_COPY_LIMIT, ONE_COPY_LIMIT), BIN), axis=1)


def _local_mean(levels: np.ndarray, usable: np.ndarray, bins: int, flat_bins: float) -> np.ndarray:
    sums = ndimage.uniform_filter1d(np.where(usable, levels, 0), bins, axis=0, mode="constant")
    counts = ndimage.uniform_filter1d(usable.astype(np.float32), bins, axis=0, mode="constant")
    return sums / (counts + np.float32(flat_bins / bins))


def _in_event(levels: np.ndarray, limit: np.ndarray | float) -> np.ndarray:
    known = levels == levels
    shifted = np.abs(_local_mean(levels, known, 3, 0.01)) > limit
    shifted |= np.abs(_local_mean(levels, known, 9, 0.01)) > limit
    # Over hundreds of probes chance is out of the question, so a weaker shift counts.
    shifted |= np.abs(_local_mean(levels, known, _LONG_BINS, 0.01)) > _LONG_SHARE * limit
    return ndimage.maximum_filter1d(shifted, 3, axis=0)


def in_event(values: np.ndarray) -> np.ndarray:
    """True in and beside stretches of a few dozen probes or more that rise above their sample's own waves."""
    levels = _bin_levels(values)
    limit = np.fmax(EVENT_LEVEL, _WAVE_SIGMAS * robust.step_noise(levels))
    return np.repeat(_in_event(levels, limit), BIN, axis=0)[: len(values)]


def common_level(values: np.ndarray) -> np.ndarray:
    """For each probe, the median over samples of their mean over some 150 probes.

    Noise lets many carriers drag a probe's median towards them. These means have little noise, so theirs stays put.
    """
    levels = _bin_levels(values)
    known = levels == levels
    local = np.where(known, _local_mean(levels, known, 9, 0.01), np.nan)
    return np.repeat(np.nan_to_num(robust.median(local, axis=1)), BIN)[: len(values)]


def waves(values: np.ndarray) -> np.ndarray:
    """A running mean over some 300 probes that skips events, so that taking it away leaves a trisomy whole."""
    levels = _bin_levels(values)
    wave = _local_mean(levels, (levels == levels) & ~_in_event(levels, EVENT_LEVEL), _WAVE_BINS, _FLAT_BINS)
    return np.repeat(wave, BIN, axis=0)[: len(values)]
