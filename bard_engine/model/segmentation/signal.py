"""Segments of one sample's log2 ratios: the chain finds them, and their levels and ends are then freed of its grid."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.model.noise import NoiseModel
from bard_engine.model.segmentation.chain import best_path
from bard_engine.model.segmentation.priors import LEVELS
from bard_engine.runtime.jit import kernel

# Probes respond unequally to a change, so they scatter about a level by this share of it, beside their noise.
_UNEQUAL_RESPONSE = 0.2
# The noise's log density is looked up in a table, in these steps of a sigma and up to this many sigmas.
_STEPS_PER_SIGMA = 128
_TABLE_SIGMAS = 64
# In a mean, values count as at most this many sigmas from their segment's level.
WINSOR_SIGMAS = 2.5
# A breakpoint is sought within this many probes of the chain's.
_REACH = 200
# The lower limit of a 95% credible interval, the median and the upper limit.
_QUANTILES = (0.025, 0.5, 0.975)


class Signal(NamedTuple):
    """One sample's values on one piece.

    Attributes:
        values, scale, rates: By probe: the log2 ratio, the factor on `sigma`, and the chance that a segment starts.
        log_density: From `density_table`.
    """

    values: np.ndarray
    scale: np.ndarray
    rates: np.ndarray
    sigma: float
    log_density: np.ndarray


class Segmentation(NamedTuple):
    """By segment: its first probe, that probe's two credible limits, its level and the level's standard error."""

    first: np.ndarray
    limits: np.ndarray
    mean: np.ndarray
    error: np.ndarray


def density_table(noise: NoiseModel) -> np.ndarray:
    steps = np.arange(_TABLE_SIGMAS * _STEPS_PER_SIGMA) + 0.5
    return noise.log_density(steps / _STEPS_PER_SIGMA).astype(np.float32)


def segment(signal: Signal, log_likelihoods: np.ndarray, prior: np.ndarray) -> Segmentation:
    """`log_likelihoods` are those of `level_log_likelihoods`, and `prior` is by level."""
    return Segmentation(*_off_the_grid(signal, LEVELS[best_path(log_likelihoods, prior, signal.rates)]))


@kernel
def level_log_likelihoods(signal: Signal) -> np.ndarray:
    """Probes x `LEVELS`, up to a constant for each probe. A missing value says nothing."""
    found = np.zeros((len(signal.values), len(LEVELS)), np.float32)
    spread = np.hypot(signal.sigma, _UNEQUAL_RESPONSE * LEVELS)
    log_spread = np.log(spread).astype(np.float32)
    steps_per_unit = (_STEPS_PER_SIGMA / spread).astype(np.float32)
    levels = LEVELS.astype(np.float32)
    table = signal.log_density
    last_step = np.float32(len(table) - 1)
    for t in range(len(signal.values)):
        value = signal.values[t]
        precision = np.float32(1) / signal.scale[t]
        if not np.isnan(value):
            for i in range(len(levels)):
                step = min(abs(value - levels[i]) * steps_per_unit[i] * precision, last_step)
                found[t, i] = table[np.uint32(step)] - log_spread[i]
    return found


@kernel
def winsorised_means(signal: Signal, first: np.ndarray, about: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each segment's weighted mean and its standard error, NaN without values. `about` is by segment too."""
    mean = np.empty(len(first))
    error = np.empty(len(first))
    for i in range(len(first)):
        spread = np.hypot(signal.sigma, _UNEQUAL_RESPONSE * about[i])
        total = 0.0
        weight = 0.0
        for t in range(first[i], first[i + 1] if i + 1 < len(first) else len(signal.values)):
            if not np.isnan(signal.values[t]):
                limit = WINSOR_SIGMAS * spread * signal.scale[t]
                total += min(max(signal.values[t] - about[i], -limit), limit) / signal.scale[t] ** 2
                weight += 1 / signal.scale[t] ** 2
        mean[i] = about[i] + total / weight
        error[i] = spread / np.sqrt(weight) if weight else np.nan
    return mean, error


@kernel
def _off_the_grid(signal: Signal, path: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """`path` is the chain's level at each probe."""
    is_first = np.ones(len(path), np.bool_)
    for t in range(1, len(path)):
        is_first[t] = path[t] != path[t - 1]
    first = np.flatnonzero(is_first)
    mean, error = winsorised_means(signal, first, path[first])
    count = _merge(signal.rates, first, mean, error)
    first = first[:count].copy()
    limits = np.zeros((count, 2), np.int64)
    for i in range(1, count):
        low = max(first[i - 1] + 1, first[i] - _REACH)
        stop = min(first[i + 1] if i + 1 < count else len(path), first[i] + _REACH)
        places = _breakpoint_quantiles(signal, low, stop, mean[i - 1], mean[i])
        limits[i, 0] = places[0]
        first[i] = places[1]
        limits[i, 1] = places[2]
    mean, error = winsorised_means(signal, first, mean)
    return first, limits, mean, error


@kernel(inner=True)
def _merge(rates: np.ndarray, first: np.ndarray, mean: np.ndarray, error: np.ndarray) -> int:
    """In place, join neighbours whose difference does not pay for a breakpoint, and count the segments left.

    On a long segment that lies between two levels of the grid, the chain wanders from one to the other.
    """
    count = len(first)
    while count > 1:
        weakest = 0
        least_gain = 0.0
        for i in range(1, count):
            gain = (mean[i] - mean[i - 1]) ** 2 / (2 * (error[i] ** 2 + error[i - 1] ** 2)) + np.log(rates[first[i]])
            gain = -np.inf if np.isnan(gain) else gain
            if gain < least_gain:
                weakest = i
                least_gain = gain
        if not weakest:
            break
        total = 0.0
        weight = 0.0
        for i in (weakest - 1, weakest):
            if not np.isnan(mean[i]):
                total += mean[i] / error[i] ** 2
                weight += 1 / error[i] ** 2
        mean[weakest - 1] = total / weight
        error[weakest - 1] = 1 / np.sqrt(weight)
        count -= 1
        for i in range(weakest, count):
            first[i] = first[i + 1]
            mean[i] = mean[i + 1]
            error[i] = error[i + 1]
    return count


@kernel(inner=True)
def _breakpoint_quantiles(signal: Signal, low: int, stop: int, before: float, after: float) -> np.ndarray:
    """The `_QUANTILES` of the probe, from `low` up to `stop`, at which one level gives way to the other."""
    log_posterior = np.empty(stop - low)
    so_far = 0.0
    top = -np.inf
    for t in range(low, stop):
        log_posterior[t - low] = so_far + np.log(signal.rates[t])
        top = max(top, log_posterior[t - low])
        if not np.isnan(signal.values[t]):
            so_far += _log_likelihood(signal, t, before) - _log_likelihood(signal, t, after)
    cumulative = np.cumsum(np.exp(log_posterior - top))
    places = np.full(len(_QUANTILES), low)
    for i in range(len(_QUANTILES)):
        while cumulative[places[i] - low] < _QUANTILES[i] * cumulative[-1]:
            places[i] += 1
    return places


@kernel(inner=True, allocates=False)
def _log_likelihood(signal: Signal, t: int, level: float) -> float:
    spread = np.hypot(signal.sigma, _UNEQUAL_RESPONSE * level)
    step = abs(signal.values[t] - level) / (spread * signal.scale[t]) * _STEPS_PER_SIGMA
    return signal.log_density[int(min(step, len(signal.log_density) - 1))] - np.log(spread)
