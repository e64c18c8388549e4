"""Regressions that a CNV cannot pull far.

`huber_regression` serves wherever one design fits many series. Read depths also need `predict_from_others`: each of
their values has a variance of its own, and must be predicted without itself.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.parameters import LIKELY_BREAKPOINT, OUTLIER_SIGMAS
from bard_engine.summaries import robust

# Further rounds of reweighting change next to nothing.
_ROUNDS = 4
# Steps between single probes show batches and GC content, and those between means of more probes show waves.
_STEP_WIDTHS = (1, 4, 16)
# At this many reads, none at all lie twice as far out in squared logs as in probability.
_SKEW = 6.0
# A sample that alone determines a coefficient has a leverage of 1, which rounding must not pass.
_HIGHEST_LEVERAGE = 0.98
# Bounds the memory of the targets' normal equations.
_CELLS_AT_ONCE = 2**20


def huber_regression(design: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Huber's M-estimate, by least squares on winsorised residuals (Huber 1981, section 7.8).

    Args:
        design: Observations x regressors.
        series: Observations x series, which may have gaps. Each is regressed on its own.

    Returns:
        Regressors x series.
    """
    least_squares = np.linalg.pinv(design, rcond=1e-4).astype(np.float32)
    design = design.astype(np.float32)
    coefficients = np.zeros((design.shape[1], series.shape[1]), np.float32)
    for _ in range(_ROUNDS):
        residuals = series - design @ coefficients
        limit = np.nan_to_num(OUTLIER_SIGMAS * robust.spread(residuals))
        coefficients += least_squares @ np.nan_to_num(residuals.clip(-limit, limit))
    return coefficients


def steps(values: np.ndarray, scale: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """The differences between neighbouring probes, and between neighbouring means. A CNV touches only two of each.

    Args:
        values: Probes x columns.
        scale, rates: By probe, its relative noise, and the chance of a breakpoint before it.

    Returns:
        Steps x columns, each with the noise of one value of a usual probe.
    """
    found = []
    for width in _STEP_WIDTHS:
        blocks = len(values) // width
        rows = slice(0, blocks * width)
        weights = scale[rows].reshape(blocks, width) ** -2
        variance = 1 / weights.sum(axis=1, keepdims=True)
        means = variance * np.einsum("bpk,bp->bk", values[rows].reshape(blocks, width, values.shape[1]), weights)
        is_near = (rates[rows] < LIKELY_BREAKPOINT).reshape(blocks, width)
        is_used = is_near[1:].all(axis=1) & is_near[:-1, 1:].all(axis=1)
        found.append((np.diff(means, axis=0) / np.sqrt(variance[1:] + variance[:-1]))[is_used])
    return np.concatenate(found)


def shares_of(tracks: np.ndarray, values: np.ndarray, scale: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Tracks x samples: how much of each of these probes x tracks each sample has, by steps on steps."""
    design = steps(tracks, scale, rates)
    if len(design) <= tracks.shape[1] or not tracks.size:
        return np.zeros((tracks.shape[1], values.shape[1]), np.float32)
    return huber_regression(design, steps(values, scale, rates))


def slopes_on(track: np.ndarray, values: np.ndarray) -> np.ndarray:
    """By sample, the slope of its steps on those of one track."""
    return huber_regression(np.diff(track)[:, None], np.diff(values, axis=0))[0]


class RidgePrior(NamedTuple):
    """Targets x coefficients: the mean and the precision of an independent normal prior on each."""

    mean: np.ndarray
    precision: np.ndarray

    def at(self, rows: np.ndarray | slice) -> RidgePrior:
        return RidgePrior(self.mean[rows], self.precision[rows])


def predict_from_others(
    values: np.ndarray, variance: np.ndarray, design: np.ndarray, prior: RidgePrior, factor_variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each log depth as the other samples at its target predict it, by iteratively reweighted ridge regression.

    Args:
        values, variance: Targets x samples. Values are roughly centred, and NaN where they must not be used.
        design: Samples x coefficients.
        factor_variance: By sample, the variance that the design explains, which the first fit must not distrust.

    Returns:
        The predictions, and targets x coefficients.
    """
    is_known = ~np.isnan(values) & ~np.isnan(variance)
    precision = np.where(is_known, 1 / variance, np.float32(0))
    values = np.where(is_known, values, np.float32(0))
    # The log of a few reads has a long lower tail, which is no CNV. Leaving it out would raise the prediction.
    strictness = precision * precision / (precision + _SKEW)
    weights = precision * _outlier_weights(values**2 * strictness / (1 + precision * np.nan_to_num(factor_variance)))
    predicted, coefficients, leverage = leave_one_out(values, weights, design, prior)
    for _ in range(_ROUNDS - 2):
        new_weights = precision * _outlier_weights((values - predicted) ** 2 * strictness * (1 - leverage))
        changed = np.flatnonzero((np.abs(new_weights - weights) > precision / 2).any(axis=1))
        weights[changed] = new_weights[changed]
        refitted = leave_one_out(values[changed], weights[changed], design, prior.at(changed))
        predicted[changed], coefficients[changed], leverage[changed] = refitted
    return predicted, coefficients


def _outlier_weights(squared_z: np.ndarray) -> np.ndarray:
    """1 up to `OUTLIER_SIGMAS`, and falling with the fourth power of z from there."""
    return np.square(OUTLIER_SIGMAS**2 / np.maximum(squared_z, OUTLIER_SIGMAS**2))


def leave_one_out(
    values: np.ndarray, weights: np.ndarray, design: np.ndarray, prior: RidgePrior
) -> tuple[np.ndarray, ...]:
    """A weighted ridge regression for each row of targets x samples.

    With the design X, a row's weights W, and a prior of mean m and precision P, its coefficients are
    (X'WX + P)^-1 (X'Wy + Pm). A value of leverage h, fitted as f, is predicted without itself as (f - hy) / (1 - h).

    Returns:
        The prediction of each value without itself, the coefficients, and each value's leverage.
    """
    size = design.shape[1]
    outer_products = (design[:, :, None] * design[:, None, :]).reshape(len(design), size * size).astype(np.float64)
    coefficients = np.empty((len(values), size), np.float32)
    leverage = np.empty_like(values)
    step = max(_CELLS_AT_ONCE // max(size * size, len(design)), 1)
    for first in range(0, len(values), step):
        rows = slice(first, first + step)
        count = len(values[rows])
        normal_matrices = (weights[rows] @ outer_products).reshape(count, size, size)
        covariances = np.linalg.inv(normal_matrices + np.eye(size) * prior.precision[rows, None])
        right_sides = (weights[rows] * values[rows]) @ design.astype(np.float64)
        right_sides += prior.precision[rows] * prior.mean[rows]
        coefficients[rows] = np.einsum("tij,tj->ti", covariances, right_sides)
        leverage[rows] = covariances.reshape(count, size * size) @ outer_products.T
    leverage *= weights
    np.minimum(leverage, _HIGHEST_LEVERAGE, out=leverage)
    fitted = coefficients @ design.T
    return (fitted - leverage * values) / (1 - leverage), coefficients, leverage
