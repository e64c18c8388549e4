"""Each sample's log depth at each target, predicted from the other samples by weighted ridge regression."""

from __future__ import annotations

import numpy as np
from scipy import special

# A value loses its weight from this many standard deviations on, as it may lie in a CNV.
OUTLIER_SIGMAS = 3.0
# At this many reads, none at all lie twice as far out in squared logs as in probability.
_SKEW = 6.0
# The second and third fits leave out what the one before shows to be outlying. A fourth changes next to nothing.
_FITS = 3
# A sample that alone determines a coefficient has a leverage of 1, which rounding must not pass.
_HIGHEST_LEVERAGE = 0.98
# Bounds the memory of the targets' normal equations.
_CELLS_AT_ONCE = 2**20

_MEANS = np.geomspace(0.01, 8, 48)
_COUNTS = np.arange(40)
_POISSON = np.exp(special.xlogy(_COUNTS, _MEANS[:, None]) - _MEANS[:, None] - special.gammaln(_COUNTS + 1))
_MEAN_LOGS = _POISSON @ np.log(_COUNTS + 0.5)


def predict(
    values: np.ndarray, variance: np.ndarray, design: np.ndarray, factor_variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each value as the rest of its row predicts it, and each row's coefficients, whose prior is standard normal.

    Args:
        values, variance: Targets x samples. Values are roughly centred, and NaN where they must not be used.
        design: Samples x coefficients.
        factor_variance: By sample, the variance that the design explains, which the first fit must not distrust.
    """
    is_known = ~np.isnan(values) & ~np.isnan(variance)
    precision = np.where(is_known, 1 / variance, np.float32(0))
    values = np.where(is_known, values, np.float32(0))
    # The log of a few reads has a long lower tail, which is no CNV. Leaving it out would raise the prediction.
    strictness = precision * precision / (precision + _SKEW)
    weights = precision * _trust(values**2 * strictness / (1 + precision * np.nan_to_num(factor_variance)))
    predicted, coefficients, leverage = leave_one_out(values, weights, design)
    for _ in range(_FITS - 1):
        trusted = precision * _trust((values - predicted) ** 2 * strictness * (1 - leverage))
        rows = np.flatnonzero((np.abs(trusted - weights) > precision / 2).any(axis=1))
        weights[rows] = trusted[rows]
        predicted[rows], coefficients[rows], leverage[rows] = leave_one_out(values[rows], weights[rows], design)
    return predicted, coefficients


def _trust(squared_z: np.ndarray) -> np.ndarray:
    return np.square(OUTLIER_SIGMAS**2 / np.maximum(squared_z, OUTLIER_SIGMAS**2))


def leave_one_out(
    values: np.ndarray, weights: np.ndarray, design: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For targets x samples: the prediction of each value without itself, the coefficients, and each leverage."""
    size = design.shape[1]
    products = (design[:, :, None] * design[:, None, :]).reshape(len(design), size * size).astype(np.float64)
    coefficients = np.empty((len(values), size), np.float32)
    leverage = np.empty_like(values)
    step = max(_CELLS_AT_ONCE // max(size * size, len(design)), 1)
    for first in range(0, len(values), step):
        rows = slice(first, first + step)
        count = len(values[rows])
        covariance = np.linalg.inv((weights[rows] @ products).reshape(count, size, size) + np.eye(size))
        coefficients[rows] = np.einsum("tij,tj->ti", covariance, (weights[rows] * values[rows]) @ design.astype(float))
        leverage[rows] = covariance.reshape(count, size * size) @ products.T
    leverage *= weights
    np.minimum(leverage, _HIGHEST_LEVERAGE, out=leverage)
    return (coefficients @ design.T - leverage * values) / (1 - leverage), coefficients, leverage


def mean_reads(mean_log: np.ndarray) -> np.ndarray:
    """The Poisson mean at which log(reads + 1/2) has this mean. From a few reads on, that is its exponential."""
    reads = np.exp(mean_log)
    is_low = mean_log < _MEAN_LOGS[-1]
    reads[is_low] = np.interp(mean_log[is_low], _MEAN_LOGS, _MEANS)
    return reads
