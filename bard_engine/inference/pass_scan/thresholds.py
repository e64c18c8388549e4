"""How high an interval must score to be called."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

from bard_engine.errors import BardError
from bard_engine.inference.pass_scan.kernels import highest_score
from bard_engine.inference.pass_scan.selection import as_matrix
from bard_engine.inference.pass_scan.statistic import check_lengths, log_critical_p, rank_range, screen_for, squared_z

_SMALLEST_COHORT_FOR_FORMULA = 4
_SMALL_COHORT_ERROR_RATE = 0.05
_STRETCH_PROBES = 1000
_STRETCH_PER_MAX_LENGTH = 4
# In the tail already, yet reached by enough replicates to be measured well.
_ANCHOR_RATE = 0.2
_FEWEST_REPLICATES = 20


class _Noise(NamedTuple):
    """A scan of pure noise."""

    n_probes: int
    n_samples: int
    min_length: int
    max_length: int
    min_rank: int


def quick_threshold(n_probes: int, n_samples: int, max_length: int) -> float:
    """`(3 ln(n L) + 2 ln ln d) / sqrt(2 ln ln d)`, which promises no particular error rate.

    Under four samples ln ln d is tiny or undefined and only the smallest p-value counts. An interval of noise then
    exceeds t with probability about 1 / t^2, and the threshold is Bonferroni's for a type I error of 0.05.
    """
    _check_sizes(n_probes, n_samples, 1, max_length)
    if n_samples < _SMALLEST_COHORT_FOR_FORMULA:
        return math.sqrt(n_probes * max_length / _SMALL_COHORT_ERROR_RATE)
    spread = 2 * math.log(math.log(n_samples))
    return (3 * math.log(n_probes * max_length) + spread) / math.sqrt(spread)


def simulated_threshold(
    n_probes: int,
    n_samples: int,
    max_length: int,
    *,
    error_rate: float = 0.05,
    replicates: int = 200,
    seed: int = 0,
    min_length: int = 1,
    min_rank: int = 2,
    map_function: Callable[..., Iterable[float]] = map,
) -> float:
    """The threshold that pure Gaussian noise exceeds anywhere with probability `error_rate`.

    Each replicate is the highest statistic in at most max(1000, 4 `max_length`) probes of noise. If that covers
    `n_probes`, and the replicates are enough for the error rate, the threshold is their quantile.

    Otherwise it is extrapolated. Exceedances come in clumps whose number is close to Poisson, so the error rate is
    1 - exp(-expected clumps). The replicates measure that expectation at the level which a fifth of them exceed.
    Theory (`_log_clumps`) only carries it from there to other lengths and levels: it falls as about t^(-2 `min_rank`).

    Replicates run through `map_function(function, tasks)`; both can be pickled, and the order does not matter.
    """
    _check_sizes(n_probes, n_samples, min_length, max_length)
    if not 0 < error_rate < 1:
        raise BardError(f"The PASS error rate is {error_rate}. Give a value between 0 and 1, such as 0.05.")
    if replicates < _FEWEST_REPLICATES or seed < 0:
        raise BardError(
            f"PASS got {replicates} replicates and seed {seed}. "
            f"Give {_FEWEST_REPLICATES} or more replicates and a seed of 0 or more."
        )
    if n_probes < min_length:
        raise BardError(f"No interval of {min_length} probes fits in {n_probes}. Give a smaller min_length.")
    whole = _Noise(int(n_probes), int(n_samples), int(min_length), int(max_length), int(min_rank))
    stretch = whole._replace(n_probes=min(n_probes, max(_STRETCH_PROBES, _STRETCH_PER_MAX_LENGTH * max_length)))
    tasks = [(stretch, seed, replicate) for replicate in range(replicates)]
    highest_first = sorted(map_function(_highest_in_noise, tasks), reverse=True)
    # A new data set exceeds the k-th highest of R replicates with probability k / (R + 1).
    place = int(error_rate * (replicates + 1))
    if stretch == whole and place >= 1:
        return highest_first[place - 1]
    place = int(_ANCHOR_RATE * (replicates + 1))
    return _extrapolated(stretch, highest_first[place - 1], place / (replicates + 1), whole, error_rate)


def _check_sizes(n_probes: int, n_samples: int, min_length: int, max_length: int) -> None:
    check_lengths(min_length, max_length)
    if n_probes < 1 or n_samples < 1:
        raise BardError(f"PASS got {n_probes} probes and {n_samples} samples. It needs at least one of each.")


def _highest_in_noise(task: tuple[_Noise, int, int]) -> float:
    noise, seed, replicate = task
    # A spawned stream, so that it is not the noise of data simulated from the same seed.
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(noise.n_samples, replicate)))
    z = as_matrix(random.standard_normal((noise.n_probes, noise.n_samples), dtype=np.float32))
    return math.sinh(highest_score(z, noise.min_length, noise.max_length, screen_for(noise.n_samples, noise.min_rank)))


def _extrapolated(stretch: _Noise, anchor: float, anchor_rate: float, whole: _Noise, error_rate: float) -> float:
    # Imported here because it is slow to load and nothing else needs it.
    from scipy.optimize import brentq

    log_anchor = math.log(max(anchor, 1.0))
    target = _log_clumps(stretch, log_anchor) + math.log(math.log1p(-error_rate) / math.log1p(-anchor_rate))
    if _log_clumps(whole, 0.0) <= target:
        return 1.0
    return math.exp(brentq(lambda level: _log_clumps(whole, level) - target, 0.0, 400.0))


def _log_clumps(noise: _Noise, log_threshold: float) -> float:
    """The log of the expected number of clumps of intervals above a threshold, up to a constant.

    The lowest rank r has the heaviest tail, so leaving out the others errs towards a higher threshold. It exceeds the
    threshold when r samples have a p-value below the critical one. Overlapping intervals exceed together, which
    the local factor of Siegmund and Venkatraman (1995) for scans of Gaussian sums allows for.
    """
    rank, _ = rank_range(noise.n_samples, noise.min_rank)
    log_p = log_critical_p(log_threshold, rank, noise.n_samples)
    # The binomial tail, P(at least r of d), as its first term times a hypergeometric series: it cannot underflow.
    p, rest = np.exp(log_p), noise.n_samples - rank
    log_tail = rank * log_p + (rest + 1) * np.log1p(-p) + np.log(special.hyp2f1(noise.n_samples + 1, 1, rank + 1, p))
    lengths = np.arange(noise.min_length, min(noise.max_length, noise.n_probes) + 1)
    half = np.sqrt(rank * squared_z(log_p) / lengths) / 2
    density, below = np.exp(-(half**2) / 2) / math.sqrt(2 * math.pi), special.ndtr(half)
    overshoot = (below - 0.5) / half / (half * below + density)
    return float(log_tail + np.log(np.sum((noise.n_probes - lengths + 1) * (2 * half**2 * overshoot) ** 2)))
