"""The flags of samples that stand out. A sample's flags are one text, with commas between them."""

from __future__ import annotations

import numpy as np

from bard_engine.summaries import robust

NOISY = "noisy"
MIXED_DNA = "mixed DNA"
# Chance puts one sample in 30,000 this many robust standard deviations above the median.
_OUTLIER_SIGMAS = 4
# Of two samples, neither is the odd one.
_FEWEST_TO_COMPARE = 3


def is_high_outlier(values: np.ndarray, smallest_excess: float) -> np.ndarray:
    """True where a value is far above the cohort's, both against its spread and by `smallest_excess`."""
    excess = values - robust.median(values)
    limit = max(_OUTLIER_SIGMAS * robust.spread(excess), smallest_excess)
    return (excess > limit) & (len(values) >= _FEWEST_TO_COMPARE)


def add_flag(flags: np.ndarray, where: np.ndarray, label: str) -> np.ndarray:
    flags = flags.copy()
    flags[where] = [f"{flag}, {label}" if flag else label for flag in flags[where]]
    return flags


def has_flag(flags: np.ndarray, label: str) -> np.ndarray:
    return np.array([label in flag for flag in flags], bool)
