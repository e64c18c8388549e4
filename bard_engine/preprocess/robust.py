"""Robust summaries that ignore missing values, and the stretches of the genome on which they are taken."""

from __future__ import annotations

import numpy as np

SIGMA_PER_MAD = 1.4826
SUBSAMPLE_ROWS = 16_384
_TILE = 256
_SUBSAMPLE_CELLS, CHUNK_CELLS = 2**24, 2**17


def _transposed(values: np.ndarray) -> np.ndarray:
    """A copy, made in tiles that stay in the processor's cache."""
    out = np.empty(values.shape[::-1], values.dtype)
    for first in range(0, len(values), _TILE):
        out[:, first : first + _TILE] = values[first : first + _TILE].T
    return out


def _known(ordered: np.ndarray) -> np.ndarray:
    """How many values are not NaN along the last axis, which is sorted."""
    known, gaps = np.full(ordered.shape[:-1], ordered.shape[-1]), np.isnan(ordered[..., -1])
    known[gaps] = np.argmax(np.isnan(ordered[gaps]), axis=-1)
    return known


def median(values: np.ndarray, axis: int = 0, fewest: int = 1) -> np.ndarray:
    """`np.nanmedian`, many times faster by way of a vectorised sort, and NaN where under `fewest` are known."""
    ordered = _transposed(values) if (axis, values.ndim) == (0, 2) else np.moveaxis(values, axis, -1).copy(order="C")
    if ordered.shape[-1] == 0:
        return np.full(ordered.shape[:-1], np.nan, values.dtype)
    ordered.sort()
    known = _known(ordered)[..., None]
    low, high = np.take_along_axis(ordered, (known - 1) // 2, -1), np.take_along_axis(ordered, known // 2, -1)
    return np.where(known >= fewest, (low + high) / 2, np.nan)[..., 0]


def quantiles(values: np.ndarray, shares: tuple[float, ...], fewest: int) -> list[np.ndarray]:
    """Down each column, ignoring NaN; NaN where under `fewest` are known."""
    ordered = _transposed(values)
    ordered.sort()
    known = _known(ordered)
    picked = (ordered[np.arange(len(known)), (share * (known - 1).clip(0)).astype(np.intp)] for share in shares)
    return [np.where(known >= fewest, column, np.nan) for column in picked]


def mean(values: np.ndarray, axis: int = 0) -> np.ndarray:
    """`np.nanmean`, silent where all is missing."""
    known = values == values
    with np.errstate(invalid="ignore"):
        return np.where(known, values, 0).sum(axis) / known.sum(axis, dtype=values.dtype)


def spread(deviations: np.ndarray, axis: int = 0) -> np.ndarray:
    """The standard deviation that the median absolute deviation from zero implies."""
    return SIGMA_PER_MAD * median(np.abs(deviations), axis)


def binned(values: np.ndarray, size: int) -> np.ndarray:
    """Bins x probes x samples, the last bin filled up with NaN."""
    missing = -len(values) % size
    if missing:
        values = np.vstack([values, np.full((missing, values.shape[1]), np.nan, values.dtype)])
    return values.reshape(-1, size, values.shape[1])


def step_noise(values: np.ndarray) -> np.ndarray:
    """Each sample's noise from the steps between neighbours, which CNVs hardly touch. NaN if it never varies."""
    steps = np.diff(values, axis=0) / np.float32(np.sqrt(2))
    noise = spread(steps)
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
    for _ in range(6):
        basis = np.linalg.qr(z.T @ (z @ basis)).Q
    scores = z @ basis
    return basis @ np.linalg.eigh(scores.T @ scores).eigenvectors[:, ::-1][:, :count]
