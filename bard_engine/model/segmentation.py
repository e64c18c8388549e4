"""One sample as a series of continuous levels, any of which may follow any other.

`docs/tumours.md` has the equations.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from bard_engine.model.noise import NoiseModel
from bard_engine.model.states import MeanPrior
from bard_engine.parameters import (
    BETWEEN_BREAKPOINTS,
    OUTLIER_SIGMAS,
    SHALLOW_SHARE,
    UNEQUAL_RESPONSE,
    UNFORESEEN_SHARE,
)
from bard_engine.runtime.jit import kernel

# The grid over which levels are integrated. Its steps are 0.03 near zero, and a tenth of the level far from it, where
# probes scatter more. It reaches to 32 times the baseline, and to a 32nd of it.
_STEPS = np.arange(-35, 36)
LEVELS = 0.3 * np.sinh(0.1 * _STEPS)
_EDGES = 0.3 * np.sinh(0.1 * np.append(_STEPS - 0.5, _STEPS[-1] + 0.5))
# Across a long gap, the next probe is as likely to start a segment as not.
HIGHEST_RATE = 0.5


def level_prior(mean_prior: MeanPrior, p_baseline: float) -> np.ndarray:
    """The probability of each of `LEVELS` for a new segment."""
    least = mean_prior.mean_range[0]
    shifted = sum(share * _uniform(low, high) for low, high, share in mean_prior.blocks())
    off_baseline = (1 - SHALLOW_SHARE) * shifted + SHALLOW_SHARE * _uniform(-least, least)
    weights = p_baseline * (LEVELS == 0) + (1 - p_baseline) * off_baseline + UNFORESEEN_SHARE / len(LEVELS)
    return weights / weights.sum()


def _uniform(low: float, high: float) -> np.ndarray:
    return np.diff(np.clip((_EDGES - low) / max(high - low, 1e-9), 0, 1))


def shares_beyond(least: float) -> np.ndarray:
    """(Loss, gain) x levels: the share of each level's step of the grid that is further than `least` from zero."""
    gain = np.clip((_EDGES[1:] - least) / np.diff(_EDGES), 0, 1) * (LEVELS > 0)
    return np.array([gain[::-1], gain])


def p_beyond(mean: np.ndarray, error: np.ndarray, prior: np.ndarray, least: float) -> np.ndarray:
    """(Loss, gain) x segments: the posterior probability that a level which was measured so lies beyond `least`."""
    density = prior / np.diff(_EDGES)

    def mass(low: float, high: float) -> np.ndarray:
        # A mean beyond the grid counts as lying at its end.
        z = (_EDGES.clip(low, high) - mean.clip(LEVELS[0], LEVELS[-1])[:, None]) / error[:, None]
        return np.diff(special.ndtr(z)) @ density

    return np.array([mass(-np.inf, -least), mass(least, np.inf)]) / mass(-np.inf, np.inf)


def breakpoint_rates(probes: int, positions: np.ndarray | None, mean_length: float) -> np.ndarray:
    """By probe, the chance that a segment starts there. Where `positions` go backwards, a chromosome starts."""
    rates = np.full(probes, 1 / mean_length)
    if positions is not None:
        gaps = np.diff(positions, prepend=positions[:1])
        rates += np.where(gaps < 0, HIGHEST_RATE, gaps / BETWEEN_BREAKPOINTS)
    return rates.clip(max=HIGHEST_RATE)


# ----------------------------------------------------------------------------------------------------------------------
# A chain that keeps its level from one probe to the next, or else draws a new one from the prior.
#
# In both kernels `log_likelihoods` is probes x levels, and `prior` is by level and has no zeros. `rates` is by probe:
# the chance of a new draw just before it, above 0 and at most one half.


# A floor under the log likelihood of a level against the best, which keeps single precision from underflowing.
_NEGLIGIBLE = -30.0


@kernel
def best_path(log_likelihoods: np.ndarray, prior: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """By probe, the number of its level on the likeliest series of draws (Viterbi's algorithm)."""
    probes, levels = log_likelihoods.shape
    log_prior = np.log(prior).astype(np.float32)
    is_drawn = np.empty((probes, levels), np.bool_)
    best = np.empty(probes, np.int64)
    # Scores are kept relative to the best one, so single precision is enough.
    score = np.full(levels, -np.inf, np.float32)
    top = np.float32(0)
    for t in range(probes):
        log_odds_of_draw = np.float32(np.log(rates[t] / (1 - rates[t])))
        for level in range(levels):
            kept = score[level] - top
            drawn = log_odds_of_draw + log_prior[level]
            is_drawn[t, level] = drawn > kept
            score[level] = (drawn if drawn > kept else kept) + log_likelihoods[t, level]
        top = score[0]
        best[t] = 0
        for level in range(1, levels):
            if score[level] > top:
                top = score[level]
                best[t] = level

    path = best.copy()
    for t in range(probes - 1, 0, -1):
        if not is_drawn[t, path[t]]:
            path[t - 1] = path[t]
    return path


def class_probabilities(
    log_likelihoods: np.ndarray, prior: np.ndarray, rates: np.ndarray, classes: np.ndarray
) -> np.ndarray:
    """Probes x classes: posterior probabilities. `classes` is classes x levels: the share of each level in each."""
    relative = log_likelihoods - log_likelihoods.max(axis=1, keepdims=True)
    return _forward_backward(np.exp(relative.clip(_NEGLIGIBLE, out=relative), out=relative), prior, rates, classes)


@kernel(fastmath={"reassoc", "contract"})
def _forward_backward(likelihoods: np.ndarray, prior: np.ndarray, rates: np.ndarray, classes: np.ndarray) -> np.ndarray:
    probes, levels = likelihoods.shape
    forward = np.empty((probes, levels), np.float32)
    state = prior.copy()
    for t in range(probes):
        total = 0.0
        for level in range(levels):
            state[level] = ((1 - rates[t]) * state[level] + rates[t] * prior[level]) * likelihoods[t, level]
            total += state[level]
        for level in range(levels):
            state[level] *= 1 / total
            forward[t, level] = state[level]

    found = np.empty((probes, len(classes)))
    backward = np.ones(levels)
    for t in range(probes - 1, -1, -1):
        total = 0.0
        after_draw = 0.0
        for level in range(levels):
            state[level] = forward[t, level] * backward[level]
            total += state[level]
            backward[level] *= likelihoods[t, level]
            after_draw += prior[level] * backward[level]
        for number in range(len(classes)):
            inside = 0.0
            for level in range(levels):
                inside += classes[number, level] * state[level]
            found[t, number] = inside / total
        for level in range(levels):
            backward[level] = (1 - rates[t]) / after_draw * backward[level] + rates[t]
    return found


# ----------------------------------------------------------------------------------------------------------------------
# Segments of one sample's log2 ratios: the chain finds them, and their levels and ends are then freed of its grid.


# The noise's log density is looked up in a table, in these steps of a sigma and up to this many sigmas.
_STEPS_PER_SIGMA = 128
_TABLE_SIGMAS = 64
# A breakpoint is sought within this many probes of the chain's.
_REACH = 200
# The lower limit of a 95% credible interval, the median and the upper limit.
_QUANTILES = (0.025, 0.5, 0.975)


class Series(NamedTuple):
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


def segment(series: Series, log_likelihoods: np.ndarray, prior: np.ndarray) -> Segmentation:
    """`log_likelihoods` are those of `level_log_likelihoods`, and `prior` is by level."""
    return Segmentation(*_off_the_grid(series, LEVELS[best_path(log_likelihoods, prior, series.rates)]))


@kernel
def level_log_likelihoods(series: Series) -> np.ndarray:
    """Probes x `LEVELS`, up to a constant for each probe. A missing value says nothing."""
    found = np.zeros((len(series.values), len(LEVELS)), np.float32)
    spread = np.hypot(series.sigma, UNEQUAL_RESPONSE * LEVELS)
    log_spread = np.log(spread).astype(np.float32)
    steps_per_unit = (_STEPS_PER_SIGMA / spread).astype(np.float32)
    levels = LEVELS.astype(np.float32)
    table = series.log_density
    last_step = np.float32(len(table) - 1)
    for t in range(len(series.values)):
        value = series.values[t]
        precision = np.float32(1) / series.scale[t]
        if not np.isnan(value):
            for i in range(len(levels)):
                step = min(abs(value - levels[i]) * steps_per_unit[i] * precision, last_step)
                found[t, i] = table[np.uint32(step)] - log_spread[i]
    return found


@kernel
def winsorised_means(series: Series, first: np.ndarray, about: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each segment's weighted mean and its standard error, NaN without values. `about` is by segment too."""
    mean = np.empty(len(first))
    error = np.empty(len(first))
    for i in range(len(first)):
        spread = np.hypot(series.sigma, UNEQUAL_RESPONSE * about[i])
        total = 0.0
        weight = 0.0
        for t in range(first[i], first[i + 1] if i + 1 < len(first) else len(series.values)):
            if not np.isnan(series.values[t]):
                limit = OUTLIER_SIGMAS * spread * series.scale[t]
                total += min(max(series.values[t] - about[i], -limit), limit) / series.scale[t] ** 2
                weight += 1 / series.scale[t] ** 2
        mean[i] = about[i] + total / weight
        error[i] = spread / np.sqrt(weight) if weight else np.nan
    return mean, error


@kernel
def _off_the_grid(series: Series, path: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """`path` is the chain's level at each probe."""
    is_first = np.ones(len(path), np.bool_)
    for t in range(1, len(path)):
        is_first[t] = path[t] != path[t - 1]
    first = np.flatnonzero(is_first)
    mean, error = winsorised_means(series, first, path[first])
    count = _merge(series.rates, first, mean, error)
    first = first[:count].copy()
    limits = np.zeros((count, 2), np.int64)
    for i in range(1, count):
        low = max(first[i - 1] + 1, first[i] - _REACH)
        stop = min(first[i + 1] if i + 1 < count else len(path), first[i] + _REACH)
        places = _breakpoint_quantiles(series, low, stop, mean[i - 1], mean[i])
        limits[i, 0] = places[0]
        first[i] = places[1]
        limits[i, 1] = places[2]
    mean, error = winsorised_means(series, first, mean)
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
def _breakpoint_quantiles(series: Series, low: int, stop: int, before: float, after: float) -> np.ndarray:
    """The `_QUANTILES` of the probe, from `low` up to `stop`, at which one level gives way to the other."""
    log_posterior = np.empty(stop - low)
    so_far = 0.0
    top = -np.inf
    for t in range(low, stop):
        log_posterior[t - low] = so_far + np.log(series.rates[t])
        top = max(top, log_posterior[t - low])
        if not np.isnan(series.values[t]):
            so_far += _log_likelihood(series, t, before) - _log_likelihood(series, t, after)
    cumulative = np.cumsum(np.exp(log_posterior - top))
    places = np.full(len(_QUANTILES), low)
    for i in range(len(_QUANTILES)):
        while cumulative[places[i] - low] < _QUANTILES[i] * cumulative[-1]:
            places[i] += 1
    return places


@kernel(inner=True, allocates=False)
def _log_likelihood(series: Series, t: int, level: float) -> float:
    spread = np.hypot(series.sigma, UNEQUAL_RESPONSE * level)
    step = abs(series.values[t] - level) / (spread * series.scale[t]) * _STEPS_PER_SIGMA
    return series.log_density[int(min(step, len(series.log_density) - 1))] - np.log(spread)
