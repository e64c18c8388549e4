"""Sequencing libraries: their sizes, the ones that have failed, and their depths as log2 ratios."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.data.lazy import LazyMatrix, Matrix
from bard_engine.errors import BardError
from bard_engine.parameters import FEWEST_TO_COMPARE, NO_READS
from bard_engine.runtime.checkpoints import key_of, remembered
from bard_engine.summaries import robust

# A bin is covered if some sample reaches this share of its usual depth there.
_COVERED = 0.05
# Bounds the memory when the depths are on disk.
_BINS_AT_ONCE = 1024


def as_log_ratios(cohort: Cohort, autosomal: np.ndarray) -> Cohort:
    """A bin that nobody covers is NaN in every sample. `autosomal` is True for the bins that set the library sizes."""
    rows = np.flatnonzero(autosomal if autosomal.any() else ~autosomal)
    rows = rows[robust.subsample_rows(len(rows))]
    if isinstance(cohort.values, LazyMatrix):
        lazy: Matrix = _LazyRatios(cohort.values, rows)
        return replace(cohort, values=lazy)
    sizes = library_sizes(cohort.values[rows])
    values = np.empty(cohort.values.shape, np.float32)
    for chunk in robust.chunks(values):
        values[chunk] = log_ratios(cohort.values[chunk], sizes)
    return replace(cohort, values=values)


def uncovered(ratios: Matrix) -> np.ndarray:
    """True for each bin that nobody covers."""
    if isinstance(ratios, _LazyRatios):
        return np.isnan(ratios.floors[:, 0])
    return np.concatenate([np.isnan(ratios[rows]).all(axis=1) for rows in robust.chunks(ratios)])


class _LazyRatios(LazyMatrix):
    """Each bin's floor is found once, so that one sample can be read without the others."""

    def __init__(self, depth: LazyMatrix, subsample: np.ndarray) -> None:
        def measured() -> tuple[np.ndarray, np.ndarray]:
            sizes = library_sizes(depth[subsample])
            firsts = range(0, len(depth), _BINS_AT_ONCE)
            return sizes, np.concatenate([_floors(depth[first : first + _BINS_AT_ONCE] / sizes) for first in firsts])

        self.depth = depth
        self.shape = depth.shape
        self.dtype = depth.dtype
        self.work = depth.work
        self.digest = key_of(depth.digest, subsample.tobytes())
        self.sizes, self.floors = remembered(depth.work, f"depth-{self.digest}", measured)

    def read(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        ratios = self.depth.read(rows, columns) / self.sizes[columns]
        return np.log2(np.maximum(ratios, self.floors[rows], out=ratios), out=ratios)


def library_sizes(depth: np.ndarray) -> np.ndarray:
    """Each sample's depth in a typical bin, by the median of its ratios to the cohort; NaN for one with no reads."""
    if (depth < 0).any():
        raise BardError("Read depths cannot be negative. If these are log ratios, do not read them as depth.")
    means = robust.mean(depth)
    relative = depth / np.where(means > 0, means, np.nan)
    usual = robust.mean(relative, axis=1)
    if not (covered := usual > _COVERED).any():
        raise BardError("No bin has any reads. Check that the right columns were read.")
    sizes = means * robust.median(relative[covered] / usual[covered, None]) * np.median(usual[covered])
    # Where most bins are empty, the median is too.
    return np.where(sizes > 0, sizes, np.where(means > 0, means, np.nan)).astype(np.float32)


def log_ratios(depth: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    ratios = depth / sizes
    return np.log2(np.maximum(ratios, _floors(ratios)))


def _floors(ratios: np.ndarray) -> np.ndarray:
    deepest = np.fmax.reduce(ratios, axis=1, keepdims=True)
    if ratios.shape[1] < FEWEST_TO_COMPARE:
        # One or two people cannot tell a bin that is never covered from one that they lack.
        deepest = np.where(deepest > 0, np.maximum(deepest, 1), 0)
    return np.where(deepest >= _COVERED, NO_READS * deepest, np.nan)


# ----------------------------------------------------------------------------------------------------------------------
# Each library's size, and the libraries that cannot be used.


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


def resolution(depths: np.ndarray) -> float:
    """The smallest difference between two depths. For counts in any unit, it is one read."""
    distinct = np.unique(depths[~np.isnan(depths)])
    return float(np.diff(distinct).min()) if len(distinct) > 1 else float(distinct.max(initial=0)) or 1.0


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


def has_dominant_gene(positions: np.ndarray) -> bool:
    """True if over a third of the targets lie together, within the span of one gene."""
    steps = np.diff(positions, prepend=positions[:1])
    gene = np.cumsum((steps < 0) | (steps > _LONGEST_STEP))
    largest = gene == np.bincount(gene).argmax()
    return bool(largest.mean() > 1 / 3 and np.ptp(positions[largest]) < _LONGEST_STEP)
