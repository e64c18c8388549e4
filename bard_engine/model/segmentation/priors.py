"""The priors of a tumour's segments: of their levels, and of where they start."""

from __future__ import annotations

import numpy as np
from scipy import special

from bard_engine.model.mean_prior import MeanPrior

# The grid over which levels are integrated. Its steps are 0.03 near zero, and a tenth of the level far from it, where
# probes scatter more. It reaches to 32 times the baseline, and to a 32nd of it.
_STEPS = np.arange(-35, 36)
LEVELS = 0.3 * np.sinh(0.1 * _STEPS)
_EDGES = 0.3 * np.sinh(0.1 * np.append(_STEPS - 0.5, _STEPS[-1] + 0.5))
# Of the segments off the baseline, the share that is too shallow to be called: subclones, and what cleaning has left.
_SHALLOW_SHARE = 0.2
# Segments must describe the data even where the mean prior does not reach, so this share is spread over all levels.
_UNFORESEEN_SHARE = 0.01
# In bases: about one breakpoint on each chromosome arm. It matters only where probes lie far apart, as on a panel.
_BETWEEN_BREAKPOINTS = 50e6
HIGHEST_RATE = 0.5


def level_prior(mean_prior: MeanPrior, p_baseline: float) -> np.ndarray:
    """The probability of each of `LEVELS` for a new segment."""
    least = mean_prior.mean_range[0]
    shifted = sum(share * _uniform(low, high) for low, high, share in mean_prior.blocks())
    off_baseline = (1 - _SHALLOW_SHARE) * shifted + _SHALLOW_SHARE * _uniform(-least, least)
    weights = p_baseline * (LEVELS == 0) + (1 - p_baseline) * off_baseline + _UNFORESEEN_SHARE / len(LEVELS)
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
        rates += np.where(gaps < 0, HIGHEST_RATE, gaps / _BETWEEN_BREAKPOINTS)
    return rates.clip(max=HIGHEST_RATE)
