"""The asymmetric loss of section 3.5: a missed probe costs gamma, and a false one costs 1."""

from __future__ import annotations

import numpy as np

from bard_engine.settings import validation as check


def cut_off(gamma: float) -> float:
    """The probability from which calling a probe abnormal has the smaller expected loss."""
    return 1 / (1 + check.positive("gamma", gamma))


def gamma_for_share(p_abnormal: np.ndarray, share: float) -> float:
    """The gamma at which this share of the probes reaches the cut-off; ties can make it more."""
    count = max(1, round(check.number(0, 1, above=True)("The share of probes", share) * len(p_abnormal)))
    lowest = float(np.partition(p_abnormal, -count)[-count])
    # Just under the probability, so that rounding cannot put the cut-off above it.
    return 1 / max(lowest * (1 - 1e-12), 1e-12) - 1


def false_share(probabilities: np.ndarray) -> float:
    """The expected share of false calls among calls with these probabilities."""
    return float(1 - probabilities.mean()) if len(probabilities) else 0.0
