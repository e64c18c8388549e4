"""Per-sample calls by probe number, before they are put on the genome."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bard_engine.data.intervals import Intervals

# Odds of 1e30, near the end of what the float32 chains can tell apart.
LARGEST_LOG_ODDS = 69.0


class Spans(NamedTuple):
    """Per-sample calls by probe number. `limits` has four columns: the credible limits of the start and the end.

    The last three fields come only from a sample's own pass. `log_odds` is natural, and does not round off near 1.
    """

    sample: np.ndarray
    is_gain: np.ndarray
    first: np.ndarray
    last: np.ndarray
    n_probes: np.ndarray
    mean_lrr: np.ndarray
    probability: np.ndarray
    limits: np.ndarray
    log_odds: np.ndarray | None = None
    copy_number: np.ndarray | None = None
    cell_fraction: np.ndarray | None = None

    @classmethod
    def joined(cls, parts: Sequence[Spans]) -> Spans:
        return cls._make(np.concatenate(column) for column in zip(*parts, strict=True))

    def sorted(self) -> Spans:
        return self.take(np.lexsort((self.first, self.sample)))

    def moved(self, offset: int) -> Spans:
        return self._replace(first=self.first + offset, last=self.last + offset, limits=self.limits + offset)

    def take(self, rows: np.ndarray) -> Spans:
        return Spans._make(None if column is None else column[rows] for column in self)

    def intervals(self) -> Intervals:
        return Intervals(self.first, self.last, self.sample, np.where(self.is_gain, 1, -1))
