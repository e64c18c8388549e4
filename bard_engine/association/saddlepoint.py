"""The tails of a weighted sum of independent cases and controls."""

from __future__ import annotations

import numpy as np
from scipy import optimize, special

# Within one standard deviation the normal law serves, and the saddlepoint formula divides 0 by 0 at the mean.
_NORMAL_WITHIN = 1.0
# A tilt this large reaches the very end of the sum's range.
_LARGEST_TILT = 1e4


def two_sided_tail(distance: float, weights: np.ndarray, risk: np.ndarray) -> float:
    """The probability that the sum of `weights * (case - risk)`, of variance 1, is `distance` or further from 0."""
    if not distance >= _NORMAL_WITHIN:
        return float(2 * special.ndtr(-distance))
    return min(_upper_tail(distance, weights, risk) + _upper_tail(distance, -weights, risk), 1.0)


def _upper_tail(distance: float, weights: np.ndarray, risk: np.ndarray) -> float:
    """By the formula of Barndorff-Nielsen (1990, JRSS B 52:485)."""
    log_odds = special.logit(risk)
    target = distance + weights @ risk

    def excess(tilt: float) -> float:
        return weights @ special.expit(log_odds + tilt * weights) - target

    high = distance
    while excess(high) < 0:
        high *= 4
        if high > _LARGEST_TILT:
            return 0.0
    tilt = optimize.brentq(excess, 0, high, rtol=1e-6)
    tilted = log_odds + tilt * weights
    log_bound = np.sum(np.logaddexp(0, tilted) + np.log1p(-risk)) - tilt * target
    root = np.sqrt(-2 * log_bound)
    curvature = weights**2 @ (special.expit(tilted) * special.expit(-tilted))
    tail = special.ndtr(-root - np.log(tilt * np.sqrt(curvature) / root) / root)
    # At the very end of the range the formula fails, but Chernoff's bound holds everywhere.
    return float(min(tail, np.exp(log_bound)))
