"""What is known of single targets where their values were predicted: which are unreliable, and which are blind."""

from __future__ import annotations

import numpy as np

from bard_engine.preprocess.prepared import Prepared


def is_unreliable(data: Prepared, first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """True for each stretch that lies mostly in unreliable targets."""
    if data.prediction is None:
        return np.zeros(len(first), bool)
    before = np.append(0, np.cumsum(data.prediction.is_unreliable))
    return 2 * (before[last + 1] - before[first]) > last - first + 1
