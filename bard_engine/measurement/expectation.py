"""The interface of a kind of measurement that predicts each value from other samples, in place of being cleaned."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from bard_engine.data.reference import ProbeProfile
from bard_engine.model.signal_likelihood import Likelihood


class Lesson(NamedTuple):
    """Some of the autosomes' probes, from which whole samples are learnt.

    Attributes:
        values: Probes x samples, as read.
        positions: By probe.
        known: What a reference says of each probe.
        batches: By sample; an empty string where it is not known.
        sigma: By sample, if the user gave it.
    """

    values: np.ndarray
    positions: np.ndarray | None
    known: ProbeProfile | None
    batches: np.ndarray
    sigma: np.ndarray | None


class Comparison(NamedTuple):
    """Some probes' values against what was expected of them.

    Attributes:
        ratios, expected: Probes x samples: the log2 ratio of the two, and what was expected in the units as read.
        centre, scale, scores: By probe, as in `ProbeProfile`.
        dispersion: By probe, its variance over that which its level implies.
    """

    ratios: np.ndarray
    expected: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    scores: np.ndarray
    dispersion: np.ndarray


class Expectation(Protocol):
    """What was learnt of whole samples."""

    @property
    def sigma(self) -> np.ndarray:
        """By sample, the noise of a log2 ratio at a typical probe. NaN for a sample that has failed."""

    @property
    def flags(self) -> np.ndarray:
        """By sample, what is wrong with it, or an empty string."""

    @property
    def notes(self) -> tuple[str, ...]: ...

    @property
    def is_centred(self) -> bool:
        """Each probe's own level is known, from the cohort or from a reference."""

    def compare(
        self, values: np.ndarray, ploidy: np.ndarray, known: ProbeProfile | None, shifts: np.ndarray | None = None
    ) -> Comparison:
        """`values` are probes x samples as read. `shifts`, in that shape, are the log2 ratios of known CNVs."""

    def hidden_shifts(self, values: np.ndarray, ploidy: np.ndarray) -> np.ndarray:
        """By sample, the log2 shift that `compare` hides over these probes, because most of its batch have it."""

    def z_scores(self, ratios: np.ndarray, expected: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """Probes x samples: how many standard deviations each log2 ratio lies from zero."""

    def band(self, expected: np.ndarray, dispersion: np.ndarray, sample: int) -> np.ndarray:
        """2 x probes: the range of 95% of one sample's values where it has no CNV."""

    def likelihood(
        self, dispersion: np.ndarray, means: np.ndarray, scatter: np.ndarray, df: float | None
    ) -> Likelihood:
        """`means` and `scatter` are states x samples. A `df` replaces the one that was learnt."""

    def leave_rates(self, gaps: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """By probe, what the gap in bases to the next one adds to the chance that a CNV ends there."""

    @property
    def length_factor(self) -> float:
        """How many times longer, in probes, CNVs and waves are taken to be, because each probe says so little."""

    def power(self, expected: np.ndarray, dispersion: np.ndarray, ploidy: np.ndarray, needed: np.ndarray) -> np.ndarray:
        """Probes x samples: the chance that the loss of one copy there alone gives the `needed` log Bayes factor."""

    def unreliable(self, dispersion: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """True for each of some neighbouring probes at which the samples scatter so that calls mean little."""
