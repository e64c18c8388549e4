"""Summaries of a few hundred values, for kernels. On so few, NumPy spends its time in checks, holding the GIL."""

from __future__ import annotations

import numpy as np

from bard_engine.runtime.jit import kernel


@kernel(inner=True)
def known_quantile(values: np.ndarray, share: float, offset: float) -> float:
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
def known_median(values: np.ndarray) -> float:
    return (known_quantile(values, 0.5, -0.5) + known_quantile(values, 0.5, 0.0)) / 2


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
