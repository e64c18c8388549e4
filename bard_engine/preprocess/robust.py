"""Robust summaries that ignore missing values, and the stretches of the genome on which they are taken."""

from __future__ import annotations

import numpy as np

SIGMA_PER_MAD = 1.4826
_STRETCH, _STRETCHES = 256, 64


def median(values: np.ndarray, axis: int = 0, fewest: int = 1) -> np.ndarray:
    """`np.nanmedian`, many times faster by way of a vectorised sort, and NaN where under `fewest` are known."""
    ordered = np.moveaxis(values, axis, -1).copy(order="C")
    if ordered.shape[-1] == 0:
        return np.full(ordered.shape[:-1], np.nan, values.dtype)
    ordered.sort()
    known = np.count_nonzero(ordered == ordered, axis=-1, keepdims=True)
    low, high = np.take_along_axis(ordered, (known - 1) // 2, -1), np.take_along_axis(ordered, known // 2, -1)
    return np.where(known >= fewest, (low + high) / 2, np.nan)[..., 0]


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


def subsample_rows(count: int) -> np.ndarray:
    """Evenly spaced stretches of rows: enough to estimate what holds for a whole sample, at a bounded cost."""
    if count <= _STRETCH * _STRETCHES:
        return np.arange(count)
    starts = np.linspace(0, count - _STRETCH, _STRETCHES).astype(np.int64)
    return (starts[:, None] + np.arange(_STRETCH)).ravel()
