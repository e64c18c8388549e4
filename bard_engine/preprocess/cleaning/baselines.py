"""Each sample's baseline, told apart from its large events."""

from __future__ import annotations

import numpy as np

from bard_engine.model.scale import EVENT_LEVEL
from bard_engine.summaries import robust
from bard_engine.summaries.columns import group_medians

# The median of this many probes ignores a short CNV, and has a third of one probe's noise.
MEDIAN_BIN = 16


def baselines(values: np.ndarray, bin_medians: np.ndarray | None = None) -> np.ndarray:
    """Each sample's normal level: the mode of its local medians that lies nearest zero.

    A plain median would be dragged off by a whole-arm event in a file of one or two chromosomes.
    A caller that has the medians of every `MEDIAN_BIN` probes may pass them.
    """
    size = min(MEDIAN_BIN, max(1, len(values) // MEDIAN_BIN))
    levels = bin_medians if bin_medians is not None and size == MEDIAN_BIN else group_medians(values, size)
    radius = np.fmax(EVENT_LEVEL, 3 * robust.step_noise(levels))
    ordered = np.sort(levels, axis=0)
    known = np.count_nonzero(levels == levels, axis=0)
    low, high = (ordered[(known * share).astype(int), np.arange(len(known))] for share in (0.25, 0.75))
    # Mean shift, with medians: from the point of the middle half that is nearest zero, move to the nearby median.
    centre = np.clip(0, low, high)
    for _ in range(3):
        nearby = robust.median(np.where(np.abs(levels - centre) <= radius, levels, np.nan))
        centre = np.where(np.isnan(nearby), robust.median(levels), nearby)
    return centre
