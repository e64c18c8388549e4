"""What chance alone gives, if each sample's changes lie anywhere along the genome."""

from __future__ import annotations

import numpy as np


def count_tails(chances: np.ndarray) -> np.ndarray:
    """Places x (samples + 2): the chance of so many carriers or more, from places x samples of independent chances."""
    mass = np.zeros((len(chances), chances.shape[1] + 2))
    mass[:, 0] = 1
    for k, chance in enumerate(chances.T):
        moved = mass[:, : k + 1] * chance[:, None]
        mass[:, : k + 1] -= moved
        mass[:, 1 : k + 2] += moved
    # Summed from the far end, so that a small tail keeps its digits.
    return np.cumsum(mass[:, ::-1], axis=1)[:, ::-1]


def false_discovery_rates(by_chance: np.ndarray) -> np.ndarray:
    """Benjamini and Hochberg's q values, from the number of findings as strong as each that chance would give."""
    order = np.argsort(by_chance, kind="stable")
    rates = np.empty(len(order))
    rates[order] = np.minimum.accumulate((by_chance[order] / np.arange(1, len(order) + 1))[::-1])[::-1]
    return rates.clip(max=1)
