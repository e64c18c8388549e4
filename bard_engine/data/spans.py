"""Per-sample calls by probe number, before they are put on the genome."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.data.intervals import Intervals


class Spans(NamedTuple):
    """Per-sample calls by probe number. `limits` has four columns: the credible limits of the start and the end."""

    sample: np.ndarray
    is_gain: np.ndarray
    first: np.ndarray
    last: np.ndarray
    n_probes: np.ndarray
    mean_lrr: np.ndarray
    probability: np.ndarray
    limits: np.ndarray

    def take(self, rows: np.ndarray) -> Spans:
        return Spans(*(column[rows] for column in self))

    def intervals(self) -> Intervals:
        return Intervals(self.first, self.last, self.sample, np.where(self.is_gain, 1, -1))
