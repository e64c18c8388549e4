"""How much of the genome each probe stands for. A gene of a panel is one place, however many targets it has."""

from __future__ import annotations

import numpy as np

# In bases on each side. It is far more than lies between an array's probes, and less than between a panel's genes.
_REACH = 2e6


def probe_extents(probes: int, positions: np.ndarray | None) -> np.ndarray:
    """By probe, the bases that are nearer to it than to another. A step back in `positions` is a new chromosome."""
    if positions is None:
        return np.ones(probes)
    gaps = np.concatenate([[np.inf], np.diff(positions), [np.inf]])
    reach = np.where(gaps < 0, np.inf, gaps / 2).clip(1, _REACH)
    return reach[:-1] + reach[1:]
