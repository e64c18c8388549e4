"""Means and medians down the columns of a matrix, sixteen columns at a time. All of them skip NaN.

A row's last vector overlaps the one before it, so only a matrix of under sixteen columns needs padding.
"""

from __future__ import annotations

import numpy as np

from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import WIDTH, aligned_empty, larger, load, multiply_add, padded, smaller, splat, store

# Stands for infinity, which times zero would give NaN.
_HUGE = 1e30


def _wide_enough(values: np.ndarray) -> np.ndarray:
    if values.shape[-1] >= WIDTH:
        return np.require(values, np.float32, ["C", "W"])
    wide = np.ones((*values.shape[:-1], WIDTH), np.float32)
    wide[..., : values.shape[-1]] = values
    return wide


def _cut(out: np.ndarray, columns: int) -> np.ndarray:
    return np.ascontiguousarray(out[:, :columns])


def group_means(
    values: np.ndarray, size: int, limit: np.ndarray | None = None, weight: np.ndarray | None = None
) -> np.ndarray:
    """Of every `size` rows, winsorised at each column's `limit` and weighted by row. NaN where none is known."""
    wide = _wide_enough(values)
    limit = np.full(wide.shape[1], _HUGE, np.float32) if limit is None else _wide_enough(limit)
    weight = np.ones(len(wide), np.float32) if weight is None else weight.astype(np.float32)
    out = np.empty((-(-len(wide) // size), wide.shape[1]), np.float32)
    _group_means(wide, size, limit, weight, np.zeros((2, padded(wide.shape[1])), np.float32), out)
    return _cut(out, values.shape[1])


def group_medians(values: np.ndarray, size: int) -> np.ndarray:
    """Of every `size` rows, for a small `size`."""
    wide = _wide_enough(values)
    out = np.empty((-(-len(wide) // size), wide.shape[1]), np.float32)
    _group_medians(wide, size, aligned_empty((size, WIDTH)), out)
    return _cut(out, values.shape[1])


def running_mean(values: np.ndarray, width: int, zeros: float = 1e-3) -> np.ndarray:
    """Over an odd `width` of rows. It leans to zero as if `zeros` more rows lay there."""
    wide = _wide_enough(values)
    out = np.empty_like(wide)
    _running_mean(wide, width // 2, zeros, np.zeros((2, padded(wide.shape[1])), np.float32), out)
    return _cut(out, values.shape[1])


@kernel(allocates=False)
def _group_means(
    values: np.ndarray, size: int, limit: np.ndarray, weight: np.ndarray, sums: np.ndarray, out: np.ndarray
) -> None:
    rows, columns = values.shape
    masses = sums.shape[1]
    zero = splat(0.0)
    one = splat(1.0)
    for i in range(len(out)):
        for t in range(i * size, min((i + 1) * size, rows)):
            for k in range(0, columns, WIDTH):
                x = load(values, t * columns + min(k, columns - WIDTH))
                bound = load(limit, min(k, columns - WIDTH))
                # A comparison with NaN is false, so `larger` turns a missing value into its second argument.
                mass = larger(multiply_add(x, zero, one), zero) * splat(weight[t])
                store(sums, k, multiply_add(smaller(larger(x, zero - bound), bound), mass, load(sums, k)))
                store(sums, masses + k, load(sums, masses + k) + mass)
        for k in range(0, columns, WIDTH):
            store(out, i * columns + min(k, columns - WIDTH), load(sums, k) / load(sums, masses + k))
            store(sums, k, zero)
            store(sums, masses + k, zero)


@kernel(allocates=False)
def _group_medians(values: np.ndarray, size: int, ordered: np.ndarray, out: np.ndarray) -> None:
    """An insertion sort without branches, in which missing values go last; then the middle of the known ones."""
    rows, columns = values.shape
    zero = splat(0.0)
    half = splat(0.5)
    one = splat(1.0)
    for i in range(len(out)):
        count = min(size, rows - i * size)
        for k in range(0, columns, WIDTH):
            known = zero
            for j in range(count):
                x = load(values, (i * size + j) * columns + min(k, columns - WIDTH))
                known = known + larger(multiply_add(x, zero, one), zero)
                x = smaller(x, splat(_HUGE))
                for place in range(0, j * WIDTH, WIDTH):
                    other = load(ordered, place)
                    store(ordered, place, smaller(other, x))
                    x = larger(other, x)
                store(ordered, j * WIDTH, x)
            middle = (known - one) * half
            median = zero
            for j in range(count // 2 + 1):
                share = larger(smaller(one + splat(j) - middle, one - splat(j) + middle), zero)
                median = multiply_add(share, load(ordered, j * WIDTH), median)
            store(out, i * columns + min(k, columns - WIDTH), median * (known / known))


@kernel(allocates=False)
def _running_mean(values: np.ndarray, reach: int, zeros: float, sums: np.ndarray, out: np.ndarray) -> None:
    rows, columns = values.shape
    counts = sums.shape[1]
    zero = splat(0.0)
    one = splat(1.0)
    for t in range(-reach, rows):
        for k in range(0, columns, WIDTH):
            total = load(sums, k)
            count = load(sums, counts + k)
            for row, sign in ((t + reach, 1.0), (t - reach - 1, -1.0)):
                if 0 <= row < rows:
                    x = load(values, row * columns + min(k, columns - WIDTH))
                    change = larger(multiply_add(x, zero, one), zero) * splat(sign)
                    total = multiply_add(larger(x, splat(-_HUGE)), change, total)
                    count = count + change
            # What rounding left in an empty window must not pass for a value.
            total = total * smaller(count, one)
            store(sums, k, total)
            store(sums, counts + k, count)
            if t >= 0:
                store(out, t * columns + min(k, columns - WIDTH), total / (count + splat(zeros)))
