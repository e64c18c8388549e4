"""The greedy choice of intervals.

Only the best interval from each start is stored, so memory is linear at any threshold. When a chosen interval cuts
into a stored one, that start is scanned again, but only once it leads the queue.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.errors import BardError
from bard_engine.inference.pass_scan.kernels import best_from, rank_score
from bard_engine.inference.pass_scan.statistic import (
    Screen,
    check_lengths,
    rank_range,
    screen_for,
    squared_z,
    to_score,
    to_statistic,
)
from bard_engine.runtime.jit import kernel

# Sums updated between two ticks: a few hundredths of a second.
_WORK_PER_CHUNK = 40_000_000
_CARRIER_ERROR_RATE = 0.01


class _Candidates(NamedTuple):
    """The best interval from each start, with length 0 for none, and a knock-out tournament over the starts.

    Node i of `winners` holds the better of nodes 2i and 2i + 1, and the starts themselves fill its second half.
    """

    scores: np.ndarray
    lengths: np.ndarray
    winners: np.ndarray
    covered: np.ndarray
    chosen_lengths: np.ndarray


def scan(
    z: np.ndarray,
    threshold: float,
    *,
    max_length: int = 200,
    min_length: int = 1,
    min_rank: int = 2,
    tick: Callable[[int], None] | None = None,
) -> pd.DataFrame:
    """Among intervals above the threshold take the highest, drop all that overlap it, and repeat.

    Returns `first` and `last` (rows of `z`, from 0, inclusive) and `statistic`, highest first; ties go to the shorter
    interval, then the earlier. A statistic s above 1e30 is reported as 1e30 (1 + ln(s / 1e30)), and so stays finite.
    `tick(n_probes)` is called between chunks, with amounts that sum to the number of probes, and may raise to cancel.
    """
    z = as_matrix(z)
    check_lengths(min_length, max_length)
    if np.isnan(threshold):
        raise BardError("The PASS threshold is not a number. Give a number, such as the quick threshold.")
    n_probes, n_samples = z.shape
    search = (int(min_length), int(max_length), to_score(threshold), screen_for(n_samples, min_rank))
    found = _Candidates(
        scores=np.empty(n_probes),
        lengths=np.zeros(n_probes, dtype=np.int64),
        winners=np.tile(np.arange(n_probes), 2),
        covered=np.zeros(n_probes, dtype=bool),
        chosen_lengths=np.zeros(n_probes, dtype=np.int64),
    )
    tick = tick or (lambda _: None)
    # A narrow cohort costs more per sum, as it leaves the vector lanes empty.
    chunk = max(_WORK_PER_CHUNK // (int(max_length) * max(n_samples, 32)), 1)
    for start in range(0, n_probes, chunk):
        stop = min(start + chunk, n_probes)
        _score_starts(z, found, start, stop, *search)
        tick(stop - start)
    if found.lengths.any():
        _play_all(found)
        while not _choose(z, found, chunk, *search):
            tick(0)
    first = np.flatnonzero(found.chosen_lengths)
    first = first[np.lexsort((found.chosen_lengths[first], -found.scores[first]))]
    last = first + found.chosen_lengths[first] - 1
    return pd.DataFrame({"first": first, "last": last, "statistic": to_statistic(found.scores[first])})


def carriers(z: np.ndarray, first: int, last: int, min_rank: int = 2) -> np.ndarray:
    """The samples behind an interval's statistic, ascending: the i most extreme, where rank i gives the maximum.

    In a strong variant the maximum falls on the lowest rank however many carry it, so every sample that is significant
    by itself (p < 0.01 / d) counts too. A variant in fewer than `min_rank` samples brings bystanders along.
    """
    if not 0 <= first <= last < len(z):
        raise BardError(f"Rows {first} to {last} are no interval of {len(z)} probes. Count from 0, inclusively.")
    block = as_matrix(z[first : last + 1])
    n_samples = block.shape[1]
    squares = np.nansum(block, axis=0, dtype=np.float64) ** 2 / np.maximum((~np.isnan(block)).sum(axis=0), 1)
    order = np.argsort(-squares, kind="stable")
    lowest, highest = rank_range(n_samples, min_rank)
    count = max(range(lowest, highest + 1), key=lambda rank: rank_score(squares[order[rank - 1]], rank, n_samples))
    count = max(count, int(np.sum(squares > squared_z(np.log(_CARRIER_ERROR_RATE / n_samples)))))
    return np.sort(order[: min(count, np.count_nonzero(squares))])


def as_matrix(z: np.ndarray) -> np.ndarray:
    # Read-only always, as Numba would compile a second copy of each kernel for the other kind.
    matrix = np.ascontiguousarray(z, dtype=np.float32).view()
    matrix.flags.writeable = False
    if matrix.ndim != 2:
        raise BardError(f"PASS got an array of shape {matrix.shape}. Give one row per probe and one column per sample.")
    if np.isinf(matrix).any():
        raise BardError("PASS got infinite values. Clip them, or mark them as missing with NaN.")
    return matrix


@kernel
def _score_starts(
    z: np.ndarray, found: _Candidates, start: int, stop: int, shortest: int, longest: int, floor: float, screen: Screen
) -> None:
    for first in range(start, stop):
        found.scores[first], found.lengths[first] = best_from(z, first, shortest, longest, floor, screen)


@kernel(allocates=False)
def _play(found: _Candidates, node: int) -> None:
    a, b = found.winners[2 * node], found.winners[2 * node + 1]
    if found.lengths[a] == 0 or found.lengths[b] == 0:
        a_wins = found.lengths[a] > 0
    elif found.scores[a] != found.scores[b]:
        a_wins = found.scores[a] > found.scores[b]
    else:
        a_wins = a < b if found.lengths[a] == found.lengths[b] else found.lengths[a] < found.lengths[b]
    found.winners[node] = a if a_wins else b


@kernel(allocates=False)
def _play_all(found: _Candidates) -> None:
    for node in range(len(found.scores) - 1, 0, -1):
        _play(found, node)


@kernel
def _choose(
    z: np.ndarray, found: _Candidates, steps: int, shortest: int, longest: int, floor: float, screen: Screen
) -> bool:
    """Settle the leading start, `steps` times over. Returns whether no candidate is left."""
    for _ in range(steps):
        first = found.winners[1]
        length, room = found.lengths[first], 0
        if length == 0:
            return True
        while room < length and not found.covered[first + room]:
            room += 1
        if room == length:
            found.covered[first : first + length] = True
            found.chosen_lengths[first], found.lengths[first] = length, 0
        elif room < shortest:
            found.lengths[first] = 0
        else:
            # Longer intervals from this start are cut as well, so what fits in the room is all that remains.
            found.scores[first], found.lengths[first] = best_from(z, first, shortest, room, floor, screen)
        node = (len(z) + first) // 2
        while node:
            _play(found, node)
            node //= 2
    return False
