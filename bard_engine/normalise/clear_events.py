"""The CNVs that stand far above their own sample's waves. The levels and the private rate are learnt from them.

They are found during cleaning, from the data alone. So neither the model's prior nor its calls can feed back.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bard_engine.model.noise import SampleNoise
from bard_engine.parameters import (
    BIN,
    CLEAR_SHARE,
    CLEAR_SPREADS,
    HIGHEST_PRIVATE_RATE,
    PRIVATE_RATE_PRIOR_CNVS,
    USUAL_PRIVATE_RATE,
)
from bard_engine.summaries.bins import Runs, column_runs, span_means
from bard_engine.summaries.robust import nan_median

# Events that start within this many bins are of one locus.
_LOCUS_BINS = 4


class ClearEvents(NamedTuple):
    """What some pieces show.

    Attributes:
        shifts: The median shift at each locus.
        counts: By sample, its number of events. One that several samples share counts once, and is split among them.
        probes: How many probes were searched.
    """

    shifts: np.ndarray
    counts: np.ndarray
    probes: int

    @classmethod
    def none(cls, samples: int) -> ClearEvents:
        return cls(np.zeros(0), np.zeros(samples), 0)

    @classmethod
    def joined(cls, parts: Sequence[ClearEvents]) -> ClearEvents:
        shifts, counts, probes = zip(*parts, strict=True)
        return cls(np.concatenate(shifts), np.sum(counts, axis=0), sum(probes))

    def private_rate(self, passes_qc: np.ndarray, highest: float = HIGHEST_PRIVATE_RATE) -> float:
        """rho: the chance that a private CNV starts at a probe of a sample. Only sound samples count."""
        cnvs = self.counts[passes_qc].sum() / CLEAR_SHARE + PRIVATE_RATE_PRIOR_CNVS
        values = self.probes * int(passes_qc.sum()) + PRIVATE_RATE_PRIOR_CNVS / USUAL_PRIVATE_RATE
        return min(float(cnvs / values), highest)


def find_clear_events(
    values: np.ndarray, sides: Sequence[np.ndarray], noise: SampleNoise, least_shift: float
) -> ClearEvents:
    """`sides` are the masks, bins x samples, of the stretches that are shifted down and up."""
    shifts = []
    counts = np.zeros(values.shape[1])
    for is_shifted in sides:
        events = column_runs(is_shifted)
        _, is_clear = _means(values, events, noise, least_shift)
        first = events.first[is_clear]
        starts = np.bincount(first, minlength=len(is_shifted))
        # Among thousands of samples, private CNVs start in the same bin by chance.
        by_chance = 1 + 3 * np.median(starts)
        counts += np.bincount(events.sample[is_clear], np.minimum(by_chance / starts[first], 1), len(counts))

        # An event fills its end bins only in part, so its level is read from those between.
        is_long = events.last - events.first >= 2
        inner = Runs(events.sample[is_long], events.first[is_long] + 1, events.last[is_long] - 1)
        means, is_clear = _means(values, inner, noise, least_shift)
        locus = events.first[is_long] // _LOCUS_BINS
        shifts += [nan_median(means[is_clear & (locus == place)]) for place in np.unique(locus[is_clear])]
    return ClearEvents(np.array(shifts), counts, len(values))


def _means(values: np.ndarray, bins: Runs, noise: SampleNoise, least_shift: float) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each stretch, and whether it is clear."""
    last = np.minimum(BIN * (bins.last + 1), len(values)) - 1
    probes, means = span_means(values, bins.sample, BIN * bins.first, last)
    spread = noise.spread_of_mean(bins.sample, probes.clip(1))
    return means, np.abs(means) > np.maximum(least_shift, CLEAR_SPREADS * spread)
