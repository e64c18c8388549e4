"""The higher-criticism statistic: its ranks, its scale, and the bounds that let a scan skip it.

The statistic grows like exp(z^2 / 4) and overflows on a homozygous deletion. The kernels therefore work with its
inverse hyperbolic sine, the *score*, which keeps the order.
"""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from bard_engine.errors import BardError

# Above this the reported statistic grows only with its logarithm. It then still fits a float32, as VCF needs.
EXACT_UP_TO = 1e30
_KNEE = math.asinh(EXACT_UP_TO)
# Fine steps near the usual thresholds, coarse ones up to a z of about 2,000.
_RUNG_SCORES = np.sinh(np.arange(0.0, 14.5, 0.02))
# Keeps the float32 screen from rejecting what float64 would accept.
_SLACK = 1.0 - 1e-5


class Screen(NamedTuple):
    """A score exceeds `scores[rung]` only if, for some rank i, the i-th largest z^2 exceeds `bounds[rung, i]`."""

    lowest_rank: int
    highest_rank: int
    scores: np.ndarray
    bounds: np.ndarray


def rank_range(n_samples: int, min_rank: int) -> tuple[int, int]:
    """From `min_rank` (the paper's i0) to half the samples. A cohort too small for that uses its one middle rank."""
    if n_samples < 1 or min_rank < 1:
        raise BardError(f"PASS got {n_samples} samples and a min_rank of {min_rank}. Both must be 1 or more.")
    highest = max(n_samples // 2, 1)
    return min(int(min_rank), highest), highest


def check_lengths(min_length: int, max_length: int) -> None:
    if not 1 <= min_length <= max_length:
        raise BardError(
            f"PASS cannot scan lengths from {min_length} to {max_length}. "
            "Give a min_length of 1 or more and a max_length at least as large."
        )


def to_score(statistic: float) -> float:
    return math.asinh(statistic) if statistic <= EXACT_UP_TO else _KNEE + statistic / EXACT_UP_TO - 1


def to_statistic(score: np.ndarray) -> np.ndarray:
    return np.where(score <= _KNEE, np.sinh(np.minimum(score, _KNEE)), EXACT_UP_TO * (1 + score - _KNEE))


def log_critical_p(log_statistic: np.ndarray | float, rank: np.ndarray | int, n_samples: int) -> np.ndarray:
    """The log of the p-value at which a rank's term equals a statistic: the smaller root of a quadratic."""
    share = rank / n_samples
    log_ratio = 2 * log_statistic - math.log(n_samples)
    # Dividing through by a large ratio keeps it from overflowing.
    log_scale = np.maximum(log_ratio, 0.0)
    ratio, unit = np.exp(log_ratio - log_scale), np.exp(-log_scale)
    root = np.sqrt(ratio * (ratio + 4 * unit * share * (1 - share)))
    return np.log(2 * share**2 / (2 * share * unit + ratio + root)) - log_scale


def squared_z(log_p: np.ndarray) -> np.ndarray:
    """The z^2 that has this two-sided p-value."""
    return special.ndtri_exp(log_p - math.log(2)) ** 2


@functools.lru_cache(maxsize=8)
def screen_for(n_samples: int, min_rank: int) -> Screen:
    lowest, highest = rank_range(n_samples, min_rank)
    with np.errstate(divide="ignore"):
        log_statistic = _RUNG_SCORES + np.log(-np.expm1(-2 * _RUNG_SCORES) / 2)
    log_p = log_critical_p(log_statistic[:, None], np.arange(1, highest + 1), n_samples)
    # The first rung serves negative scores, and lets everything but a zero through.
    bounds = np.zeros((len(_RUNG_SCORES) + 1, highest + 1), dtype=np.float32)
    bounds[1:, 1:] = squared_z(log_p) * _SLACK
    return Screen(lowest, highest, np.concatenate([[-np.inf], _RUNG_SCORES]), bounds)
