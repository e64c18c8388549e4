"""Robust summaries that ignore missing values, and the stretches of the genome on which they are taken."""

from __future__ import annotations

import numpy as np

from bard_engine.preprocess.columns import group_means
from bard_engine.runtime.jit import kernel

SIGMA_PER_MAD = 1.4826
SUBSAMPLE_ROWS = 16_384
_TILE = 256
# From this length, selecting the middle of a row beats sorting it.
_LONG_ROW = 512
_ITERATIONS = 6
_SUBSAMPLE_CELLS, CHUNK_CELLS = 2**24, 2**17


def _transposed(values: np.ndarray) -> np.ndarray:
    """A copy, made in tiles that stay in the processor's cache."""
    out = np.empty(values.shape[::-1], values.dtype)
    for column in range(0, len(out), _TILE):
        for row in range(0, len(values), _TILE):
            out[column : column + _TILE, row : row + _TILE] = values[row : row + _TILE, column : column + _TILE].T
    return out


def _known(ordered: np.ndarray) -> np.ndarray:
    """How many values are not NaN along the last axis, which is sorted."""
    known, gaps = np.full(ordered.shape[:-1], ordered.shape[-1]), np.isnan(ordered[..., -1])
    known[gaps] = np.argmax(np.isnan(ordered[gaps]), axis=-1)
    return known


@kernel(allocates=False)
def _fill_evenly(rows: np.ndarray, known: np.ndarray) -> None:
    """Turn NaN into so many infinities of each sign that the median stays in the middle. Count the others."""
    for i in range(len(rows)):
        row, count = rows[i], 0
        for k in range(len(row)):
            count += row[k] == row[k]
        known[i], below = count, len(row) // 2 - count // 2
        for k in range(len(row) if count < len(row) else 0):
            if row[k] != row[k]:
                row[k], below = -np.inf if below > 0 else np.inf, below - 1


def _row_medians(rows: np.ndarray, fewest: int) -> np.ndarray:
    """The rows are spoilt."""
    if rows.shape[-1] == 0:
        return np.full(rows.shape[:-1], np.nan, rows.dtype)
    if rows.shape[-1] >= _LONG_ROW and rows.ndim == 2 and rows.dtype == np.float32:
        known, middle = np.empty(len(rows), np.int64), rows.shape[1] // 2
        _fill_evenly(rows, known)
        rows.partition(middle)
        high = np.where(known >= max(fewest, 1), rows[:, middle], np.nan)
        return (np.where(known % 2, high, rows[:, :middle].max(axis=1)) + high) / 2
    rows.sort()
    known = _known(rows)
    starts, flat = np.arange(0, rows.size, rows.shape[-1]).reshape(known.shape), rows.reshape(-1)
    return np.where(known >= fewest, (flat[starts + (known - 1) // 2] + flat[starts + known // 2]) / 2, np.nan)


def _as_rows(values: np.ndarray, axis: int) -> np.ndarray:
    return _transposed(values) if (axis, values.ndim) == (0, 2) else np.moveaxis(values, axis, -1).copy(order="C")


def median(values: np.ndarray, axis: int = 0, fewest: int = 1) -> np.ndarray:
    """`np.nanmedian`, many times faster by way of vectorised sorting, and NaN where under `fewest` are known."""
    return _row_medians(_as_rows(values, axis), fewest)


def quantiles(values: np.ndarray, shares: tuple[float, ...], fewest: int) -> list[np.ndarray]:
    """Down each column, ignoring NaN; NaN where under `fewest` are known."""
    ordered = _transposed(values)
    ordered.sort()
    known = _known(ordered)
    picked = (ordered[np.arange(len(known)), (share * (known - 1).clip(0)).astype(np.intp)] for share in shares)
    return [np.where(known >= fewest, column, np.nan) for column in picked]


def mean(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """`np.nanmean`, silent where all is missing."""
    if (axis, values.ndim, values.dtype) == (0, 2, np.float32) and values.size:
        return group_means(values, len(values))[0]
    known = values == values
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0).sum(axis) / known.sum(axis, dtype=values.dtype)


def spread(deviations: np.ndarray, axis: int = 0) -> np.ndarray:
    """The standard deviation that the median absolute deviation from zero implies."""
    rows = _as_rows(deviations, axis)
    return SIGMA_PER_MAD * _row_medians(np.abs(rows, out=rows), 1)


def binned(values: np.ndarray, size: int) -> np.ndarray:
    """Bins x probes x samples, the last bin filled up with NaN."""
    missing = -len(values) % size
    if missing:
        values = np.vstack([values, np.full((missing, values.shape[1]), np.nan, values.dtype)])
    return values.reshape(-1, size, values.shape[1])


def step_noise(values: np.ndarray) -> np.ndarray:
    """Each sample's noise from the steps between neighbours, which CNVs hardly touch. NaN if it never varies."""
    steps = np.diff(values, axis=0)
    noise = spread(np.divide(steps, np.float32(np.sqrt(2)), out=steps))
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
    """Subspace iteration, whose cost is linear in the samples where a full decomposition's is cubic."""
    basis = np.random.default_rng(0).standard_normal((z.shape[1], min(2 * count + 4, z.shape[1])), np.float32)
    products = z.T @ z if z.shape[1] < 4 * _ITERATIONS * basis.shape[1] else None

    def turned(basis: np.ndarray) -> np.ndarray:
        return z.T @ (z @ basis) if products is None else products @ basis

    for _ in range(_ITERATIONS):
        basis = np.linalg.qr(turned(basis)).Q
    return basis @ np.linalg.eigh(basis.T @ turned(basis)).eigenvectors[:, ::-1][:, :count]
