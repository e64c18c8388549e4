"""Log-R ratios, as SNP arrays and array CGH give them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.data.lazy import Matrix
from bard_engine.data.words import ARRAY_WORDS
from bard_engine.measurement.kind import Measurement
from bard_engine.model.scale import ARRAY_SCALE
from bard_engine.model.signal_likelihood import SignalLikelihood
from bard_engine.runtime.small import column_means


@dataclass(frozen=True)
class LogRatios(Measurement):
    words = ARRAY_WORDS
    scale = ARRAY_SCALE
    likelihood = SignalLikelihood
    needs_sample_centring = True
    # Cleaning allows one artefact for every five samples, and real arrays show about a dozen.
    fewest_to_trust = 60

    def as_log_ratios(self, cohort: Cohort, autosomal: np.ndarray) -> Cohort:
        return cohort

    def from_log_ratios(self, ratios: np.ndarray) -> np.ndarray:
        return ratios

    def shifted(self, values: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        return values + shifts

    def unmeasured(self, ratios: Matrix) -> np.ndarray:
        return np.zeros(len(ratios), bool)

    def has_uneven_probes(self, ratios: np.ndarray) -> bool:
        return False

    def learn_level_noise(self, ratios: np.ndarray) -> None:
        return None

    def for_quality(self, ratios: np.ndarray) -> np.ndarray:
        return ratios

    def locus_means(self, centred: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, float]:
        return column_means(centred) + centre.sum() / len(centre), len(centred)
