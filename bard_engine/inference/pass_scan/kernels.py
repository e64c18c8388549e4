"""Scoring intervals. An exact screen of a few vectorised counts spares nearly all of them the sort and the erfc."""

from __future__ import annotations

import math

import numpy as np

from bard_engine.inference.pass_scan.statistic import Screen
from bard_engine.runtime.jit import kernel

# Beyond z = 30 erfc nears underflow, and its asymptotic series is exact to rounding.
_SERIES_ABOVE = 900.0


@kernel(allocates=False)
def rank_score(square: float, rank: int, n_samples: int) -> float:
    """The score of one rank, given the z^2 of the sample that holds it."""
    if square > _SERIES_ABOVE:
        inverse = 1.0 / square
        series = math.log1p(-inverse * (1.0 - 3.0 * inverse * (1.0 - 5.0 * inverse)))
        log_p = series - 0.5 * (square + math.log(0.5 * math.pi * square))
        return math.log(2.0 * rank / math.sqrt(n_samples)) - 0.5 * log_p
    p = math.erfc(math.sqrt(0.5 * square))
    if p >= 1.0:
        return -math.inf
    return math.asinh((rank - n_samples * p) / math.sqrt(n_samples * p * (1.0 - p)))


@kernel(allocates=False, inline="always")
def _add_probe(z: np.ndarray, probe: int, sums: np.ndarray, counts: np.ndarray, squares: np.ndarray) -> None:
    for k in range(len(sums)):
        value = z[probe, k]
        present = value == value
        total = sums[k] + (value if present else np.float32(0.0))
        count = counts[k] + np.float32(present)
        sums[k], counts[k] = total, count
        squares[k] = np.float32(total) * np.float32(total) / max(count, np.float32(1.0))


@kernel(allocates=False, inline="always")
def _passing_rank(squares: np.ndarray, screen: Screen, rung: int) -> int:
    """The largest rank that beats its bound, or 0.

    Bounds fall with the rank. So if only c samples beat the bound of a rank above c, every rank between fails too.
    """
    rank = screen.highest_rank
    while rank >= screen.lowest_rank:
        # A 32-bit count fills twice the vector lanes that Numba's default would.
        bound, count = screen.bounds[rung, rank], np.int32(0)
        for k in range(len(squares)):
            count = np.int32(count + np.int32(squares[k] > bound))
        if count >= rank:
            return rank
        rank = int(count)
    return 0


@kernel(allocates=False)
def _sort_descending(values: np.ndarray, count: int) -> None:
    """Shell sort: quick on the usual handful of values, and far quicker to compile than `np.sort`."""
    gap = count
    while gap > 1:
        gap = max(gap // 3, 1)
        for i in range(gap, count):
            value, j = values[i], i
            while j >= gap and values[j - gap] < value:
                values[j] = values[j - gap]
                j -= gap
            values[j] = value


@kernel(allocates=False)
def _exact_score(
    sums: np.ndarray, counts: np.ndarray, squares: np.ndarray, screen: Screen, rung: int, top_rank: int, top: np.ndarray
) -> float:
    """The interval's score wherever that is above the rung. `top` is scratch space."""
    bound, found = screen.bounds[rung, top_rank], 0
    for k in range(len(sums)):
        if squares[k] > bound:
            top[found] = sums[k] * sums[k] / counts[k]
            found += 1
    _sort_descending(top, found)
    best = -math.inf
    for rank in range(screen.lowest_rank, top_rank + 1):
        if top[rank - 1] > screen.bounds[rung, rank]:
            best = max(best, rank_score(top[rank - 1], rank, len(sums)))
            rung = _climb(screen, rung, best)
    return best


@kernel(allocates=False, inline="always")
def _climb(screen: Screen, rung: int, score: float) -> int:
    while rung + 1 < len(screen.scores) and screen.scores[rung + 1] <= score:
        rung += 1
    return rung


@kernel
def best_from(
    z: np.ndarray, first: int, shortest: int, longest: int, floor: float, screen: Screen
) -> tuple[float, int]:
    """Score and length of the best interval that starts at `first`; the length is 0 if none is above `floor`."""
    n_samples = z.shape[1]
    sums, top = np.zeros(n_samples), np.zeros(n_samples)
    counts, squares = np.zeros(n_samples, np.float32), np.zeros(n_samples, np.float32)
    best, best_length, rung = floor, 0, _climb(screen, 0, floor)
    for length in range(1, min(longest, len(z) - first) + 1):
        _add_probe(z, first + length - 1, sums, counts, squares)
        if length >= shortest:
            top_rank = _passing_rank(squares, screen, rung)
            if top_rank:
                score = _exact_score(sums, counts, squares, screen, rung, top_rank, top)
                if score > best:
                    best, best_length, rung = score, length, _climb(screen, rung, score)
    return best, best_length


@kernel
def highest_score(z: np.ndarray, shortest: int, longest: int, screen: Screen) -> float:
    best = -math.inf
    for first in range(len(z)):
        best = best_from(z, first, shortest, longest, best, screen)[0]
    return best
