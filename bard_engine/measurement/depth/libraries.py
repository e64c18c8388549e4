"""Each library's size, and the libraries that cannot be used."""

from __future__ import annotations

import numpy as np

from bard_engine.measurement.depth.likelihood import LN2
from bard_engine.summaries import robust

FEW_READS = "few reads"
CUT_OFF = "cut off"
UNLIKE = "unlike the others"
# A library with under this share of the usual depth holds little but other libraries' stray reads.
_SMALLEST_LIBRARY = 0.01
# In bases. Nobody lives without any copy of so much of an autosome, and no gene spans more than a step.
_LONGEST_ABSENCE = 10_000_000
_LONGEST_STEP = 2_000_000
# From this many expected reads on, chance does not give none.
_SURE_READS = 10
# The natural logs of the ratios of one copy to four, and their shares of the targets of a small panel.
_LEVELS = np.log([0.5, 1, 1.5, 2])
_SHARES = np.array([0.05, 0.9, 0.045, 0.005])
_OFFSETS = np.linspace(-LN2, LN2, 71)
# Means over at most so many stretches of at least so many targets find the level of two copies.
_MOST_STRETCHES = 64
_SHORTEST_STRETCH = 4


def failures(values: np.ndarray, sizes: np.ndarray, expected: np.ndarray, positions: np.ndarray | None) -> np.ndarray:
    """By sample, its flag if it has failed. `values` and `expected` are targets x samples, the latter in reads."""
    flags = np.full(len(sizes), "", object)
    if positions is not None:
        steps = np.diff(positions, prepend=positions[:1]).clip(0, _LONGEST_STEP)
        is_absent = (values == 0) & (expected > _SURE_READS)
        for k in np.flatnonzero(is_absent.sum(axis=0) > _LONGEST_ABSENCE // _LONGEST_STEP):
            run = np.cumsum(values[:, k] > 0)
            if np.bincount(run, steps * is_absent[:, k]).max() > _LONGEST_ABSENCE:
                flags[k] = CUT_OFF
    flags[~(sizes > _SMALLEST_LIBRARY * robust.median(sizes))] = FEW_READS
    return flags


def two_copy_factors(ratios: np.ndarray) -> np.ndarray:
    """By sample, the ratio at which it has two copies, from targets x samples of observed over expected.

    It is the one that puts most stretches at whole copies. A median would fall between the genes of a small panel.
    """
    length = max(_SHORTEST_STRETCH, len(ratios) // _MOST_STRETCHES)
    if len(ratios) < 2 * length:
        return np.ones(ratios.shape[1], np.float32)
    stretches = ratios[: len(ratios) // length * length].reshape(-1, length, ratios.shape[1]).clip(max=4)
    logs = np.log(robust.mean(stretches, axis=1))
    spread = np.fmax(robust.spread(np.diff(logs, axis=0)) / np.sqrt(2), 2 * (_OFFSETS[1] - _OFFSETS[0]))
    scores = []
    for offset in _OFFSETS:
        z = (logs[:, :, None] - offset - _LEVELS) / spread[:, None]
        scores.append(np.nansum(np.log((1 + z**2 / 5) ** -3 @ _SHARES), axis=0))
    best = _OFFSETS[np.argmax(scores, axis=0)]
    near = robust.median(np.where(np.abs(logs - best) < 3 * spread, logs, np.nan))
    return np.exp(np.nan_to_num(near)).astype(np.float32)


def has_dominant_gene(positions: np.ndarray) -> bool:
    """True if over a third of the targets lie together, within the span of one gene."""
    steps = np.diff(positions, prepend=positions[:1])
    gene = np.cumsum((steps < 0) | (steps > _LONGEST_STEP))
    largest = gene == np.bincount(gene).argmax()
    return bool(largest.mean() > 1 / 3 and np.ptp(positions[largest]) < _LONGEST_STEP)
