"""Robust summaries that ignore missing values, and the stretches of the genome on which they are taken."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import WIDTH
from bard_engine.summaries.columns import group_means

# The standard deviation of Gaussian noise, over its median absolute deviation.
SIGMA_PER_MAD = 1.4826
# So many probes give a sample's sigma to within 1%.
SUBSAMPLE_ROWS = 16_384
# Rows that are transposed at once stay in the processor's cache.
_TILE = 256
# From this length, selecting the middle of a row beats sorting it.
_LONG_ROW = 512
# Up to this many samples, a full decomposition is as quick as an iteration.
_MOST_DECOMPOSED = 300
# Steps of subspace iteration. Half as many do from this many samples on.
_ITERATIONS = 6
_MANY_SAMPLES = 1000
# The values in a subsample, which bounds the memory, and in a chunk, which stays in the processor's cache.
_SUBSAMPLE_CELLS = 2**24
CHUNK_CELLS = 2**17


def strips(values: np.ndarray) -> list[slice]:
    """Columns, a few at a time, so that what is made from them stays in the processor's cache."""
    step = max(CHUNK_CELLS // max(len(values), 1) // WIDTH, 1) * WIDTH
    # In a wide matrix each row lies on a page of its own, and the cost is in reaching it.
    step = max(step, min(values.shape[1] // 16 // WIDTH, 4) * WIDTH)
    return [slice(first, first + step) for first in range(0, max(values.shape[1], 1), step)]


def _by_strips(summary: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
    """`summary` gets a copy of each strip, transposed."""
    return np.concatenate([summary(_transposed(values[:, strip])) for strip in strips(values)], axis=-1)


def _transposed(values: np.ndarray) -> np.ndarray:
    """A copy, made in tiles that stay in the processor's cache."""
    out = np.empty(values.shape[::-1], values.dtype)
    for row in range(0, len(values), _TILE):
        out[:, row : row + _TILE] = values[row : row + _TILE].T
    return out


@kernel(allocates=False, inner=True)
def _known(ordered: np.ndarray) -> int:
    """How many of these sorted values are not NaN."""
    low = len(ordered) if len(ordered) and ordered[-1] == ordered[-1] else 0
    high = len(ordered)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] == ordered[middle] else (low, middle)
    return low


@kernel(allocates=False)
def _middles(ordered: np.ndarray, fewest: int, out: np.ndarray) -> None:
    for i in range(len(ordered)):
        known = _known(ordered[i])
        out[i] = (ordered[i, (known - 1) // 2] + ordered[i, known // 2]) / 2 if known >= max(fewest, 1) else np.nan


@kernel(allocates=False)
def _picked(ordered: np.ndarray, shares: np.ndarray, fewest: int, out: np.ndarray) -> None:
    for i in range(len(ordered)):
        known = _known(ordered[i])
        for j in range(len(shares)):
            out[j, i] = ordered[i, int(shares[j] * max(known - 1, 0))] if known >= max(fewest, 1) else np.nan


@kernel(allocates=False)
def _fill_evenly(rows: np.ndarray, known: np.ndarray) -> None:
    """Turn NaN into so many infinities of each sign that the median stays in the middle. Count the others."""
    for i in range(len(rows)):
        row = rows[i]
        count = 0
        for k in range(len(row)):
            count += row[k] == row[k]
        known[i] = count
        below = len(row) // 2 - count // 2
        for k in range(len(row) if count < len(row) else 0):
            if row[k] != row[k]:
                row[k] = -np.inf if below > 0 else np.inf
                below = below - 1


def _row_medians(rows: np.ndarray, fewest: int) -> np.ndarray:
    """The rows are spoilt."""
    if rows.shape[-1] == 0:
        return np.full(rows.shape[:-1], np.nan, rows.dtype)
    if rows.shape[-1] >= _LONG_ROW and rows.ndim == 2 and rows.dtype == np.float32:
        known = np.empty(len(rows), np.int64)
        middle = rows.shape[1] // 2
        _fill_evenly(rows, known)
        rows.partition(middle)
        high = np.where(known >= max(fewest, 1), rows[:, middle], np.nan)
        return (np.where(known % 2, high, rows[:, :middle].max(axis=1)) + high) / 2
    rows.sort()
    medians = np.empty(rows.shape[:-1], rows.dtype if rows.dtype == np.float32 else np.float64)
    _middles(rows.reshape(-1, rows.shape[-1]).astype(medians.dtype, copy=False), fewest, medians.reshape(-1))
    return medians


def _along(summary: Callable[[np.ndarray], np.ndarray], values: np.ndarray, axis: int) -> np.ndarray:
    if (axis, values.ndim) == (0, 2):
        return _by_strips(summary, values)
    return summary((values if axis == values.ndim - 1 else np.moveaxis(values, axis, -1)).copy(order="C"))


def median(values: np.ndarray, axis: int = 0, fewest: int = 1) -> np.ndarray:
    """`np.nanmedian`, many times faster by way of vectorised sorting, and NaN where under `fewest` are known."""
    return _along(lambda rows: _row_medians(rows, fewest), values, axis)


def quantiles(values: np.ndarray, shares: tuple[float, ...], fewest: int) -> list[np.ndarray]:
    """Down each column, ignoring NaN; NaN where under `fewest` are known."""

    def picked(rows: np.ndarray) -> np.ndarray:
        rows.sort()
        _picked(rows, np.array(shares), fewest, out := np.empty((len(shares), len(rows)), rows.dtype))
        return out

    return list(_by_strips(picked, values))


def mean(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """`np.nanmean`, silent where all is missing."""
    if (axis, values.ndim, values.dtype) == (0, 2, np.float32) and values.size:
        return group_means(values, len(values))[0]
    known = values == values
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0).sum(axis) / known.sum(axis, dtype=values.dtype)


def spread(deviations: np.ndarray, axis: int = 0) -> np.ndarray:
    """The standard deviation that the median absolute deviation from zero implies."""
    return _along(_row_spreads, deviations, axis)


def _row_spreads(rows: np.ndarray) -> np.ndarray:
    return SIGMA_PER_MAD * _row_medians(np.abs(rows, out=rows), 1)


def binned(values: np.ndarray, size: int) -> np.ndarray:
    """Bins x probes x samples, the last bin filled up with NaN."""
    missing = -len(values) % size
    if missing:
        values = np.vstack([values, np.full((missing, values.shape[1]), np.nan, values.dtype)])
    return values.reshape(-1, size, values.shape[1])


def step_noise(values: np.ndarray) -> np.ndarray:
    """Each sample's noise from the steps between neighbours, which CNVs hardly touch. NaN if it never varies."""

    def of_steps(rows: np.ndarray) -> np.ndarray:
        steps = np.diff(rows)
        return _row_spreads(np.divide(steps, np.float32(np.sqrt(2)), out=steps))

    noise = _by_strips(of_steps, values)
    for k in np.flatnonzero(~(noise > 0)):
        # No two neighbours are both known, or most of them are equal.
        known = np.diff(values[:, k][~np.isnan(values[:, k])])
        noise[k] = np.sqrt(np.mean(known**2) / 2) if known.any() else np.nan
    return noise


def subsample_size(samples: int) -> int:
    """The rows to learn from: fewer in a large cohort, which bounds the memory."""
    return int(np.clip(_SUBSAMPLE_CELLS // samples // 1024, 4, SUBSAMPLE_ROWS // 1024)) * 1024


def subsample_rows(count: int, stretch: int = 256, most: int = SUBSAMPLE_ROWS) -> np.ndarray:
    """Evenly spaced stretches of rows: enough to estimate what holds for a whole sample, at a bounded cost."""
    if count <= most:
        return np.arange(count)
    starts = np.linspace(0, count - stretch, most // stretch).astype(np.int64)
    return (starts[:, None] + np.arange(stretch)).ravel()


def chunks(values: np.ndarray) -> list[slice]:
    """Rows, a few at a time, so that what is made from them stays in the processor's cache."""
    step = max(CHUNK_CELLS // max(values.shape[1], 1) // 8, 1) * 8
    return [slice(first, min(first + step, len(values))) for first in range(0, len(values), step)]


def leading_directions(z: np.ndarray, count: int) -> np.ndarray:
    """Samples x `count`: the first principal axes of rows x samples, whatever the order of the samples."""
    if z.shape[1] <= _MOST_DECOMPOSED:
        return np.linalg.eigh(z.T @ z).eigenvectors[:, ::-1][:, :count]
    # Subspace iteration costs in proportion to the samples, and not to their cube. It starts from sums of rows.
    width = 2 * count + 4
    basis = np.column_stack([z[first::width].sum(axis=0) for first in range(width)])
    # The more samples share a pattern, the further it stands above the noise, and the sooner it is found.
    for _ in range(_ITERATIONS if z.shape[1] < _MANY_SAMPLES else _ITERATIONS // 2):
        basis = np.linalg.qr(((z @ basis).T @ z).T).Q
    scores = z @ basis
    return basis @ np.linalg.eigh(scores.T @ scores).eigenvectors[:, ::-1][:, :count]


# ----------------------------------------------------------------------------------------------------------------------
# Summaries of a few hundred values, for kernels. On so few, NumPy spends its time in checks, holding the GIL.


@kernel(inner=True)
def nan_quantile(values: np.ndarray, share: float, offset: float) -> float:
    """Of the n values that are not NaN, the one of rank `share` x n + `offset`, rounded down; NaN if there are none."""
    known, count = np.empty(len(values)), 0
    for value in values:
        known[count] = value
        count += value == value
    rank, low, high = int(share * count + offset), 0, count - 1
    while low < high:
        pivot, i, j = known[rank], low, high
        while i <= j:
            while known[i] < pivot:
                i += 1
            while known[j] > pivot:
                j -= 1
            if i <= j:
                known[i], known[j] = known[j], known[i]
                i, j = i + 1, j - 1
        low, high = i if j < rank else low, j if rank < i else high
    return known[rank] if count else np.nan


@kernel
def nan_median(values: np.ndarray) -> float:
    return (nan_quantile(values, 0.5, -0.5) + nan_quantile(values, 0.5, 0.0)) / 2


@kernel
def column_means(block: np.ndarray) -> np.ndarray:
    """Of the values that are not NaN."""
    means, counts = np.zeros(block.shape[1]), np.zeros(block.shape[1])
    for t in range(len(block)):
        for k in range(len(means)):
            means[k] += block[t, k] if block[t, k] == block[t, k] else 0.0
            counts[k] += block[t, k] == block[t, k]
    for k in range(len(means)):
        means[k] /= counts[k]
    return means
