"""The interface between the engine and a kind of measurement."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import ClassVar, Protocol

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.data.lazy import Matrix
from bard_engine.data.reference import SexLevels
from bard_engine.data.words import Words
from bard_engine.measurement.expectation import Expectation, Lesson
from bard_engine.model.scale import SignalScale
from bard_engine.model.signal_likelihood import SignalLikelihood
from bard_engine.settings import Settings
from bard_engine.summaries import robust


class LevelNoise(Protocol):
    """How a probe's noise depends on its level before centring."""

    def scale(self, centre: np.ndarray) -> np.ndarray:
        """By probe, how much noisier than usual it is."""


class Measurement(ABC):
    """The engine works in log2 ratios. A subclass says how its values become those, and how they then behave.

    Subclasses are frozen dataclasses, so that a run on a store can keep them on disk.

    Attributes:
        words: Its wording.
        scale: Its levels, from which the states follow.
        likelihood: Its likelihood of a value in each state.
        needs_sample_centring: False if `as_log_ratios` has put each sample's baseline at zero already.
        fewest_to_trust: From this many samples on, cleaning can model the artefacts that they share.
        preset: The one that its data get by default.
        predicts: It has `learn_expectation`, which takes the place of cleaning and of `likelihood`.
    """

    words: ClassVar[Words]
    scale: ClassVar[SignalScale]
    likelihood: ClassVar[type[SignalLikelihood]]
    needs_sample_centring: ClassVar[bool]
    fewest_to_trust: ClassVar[int]
    preset: ClassVar[str] = "array"
    predicts: ClassVar[bool] = False

    def learn_expectation(self, lesson: Lesson, settings: Settings) -> Expectation:
        raise NotImplementedError

    def chromosome_levels(self, ratios: np.ndarray) -> np.ndarray:
        """Each sample's level, from probes x samples of one chromosome."""
        return robust.median(ratios)

    def for_sexing(
        self, x: np.ndarray, y: np.ndarray, known: SexLevels, hemizygous_sex: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """The samples' levels on X and on Y as an array gives them: two X and one Y lie at zero."""
        return x, y

    @abstractmethod
    def as_log_ratios(self, cohort: Cohort, autosomal: np.ndarray) -> Cohort:
        """The cohort as read, in log2 ratios. `autosomal` marks the probes that may set a sample's baseline."""

    @abstractmethod
    def from_log_ratios(self, ratios: np.ndarray) -> np.ndarray:
        """Values as they could have been read, for planting known events in real data."""

    @abstractmethod
    def shifted(self, values: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """Values as read, as they would be with these log2 `shifts` in the copy number."""

    @abstractmethod
    def unmeasured(self, ratios: Matrix) -> np.ndarray:
        """True for each probe that the assay does not reach in anybody, and that is left out."""

    @abstractmethod
    def has_uneven_probes(self, ratios: np.ndarray) -> bool:
        """True if probes differ so much that they must be centred even in a cohort that is too small for it."""

    @abstractmethod
    def learn_level_noise(self, ratios: np.ndarray) -> LevelNoise | None:
        """From probes x samples that are not yet centred by probe. None if the level says nothing of the noise."""

    @abstractmethod
    def for_quality(self, ratios: np.ndarray) -> np.ndarray:
        """The probes x samples on which each sample's quality is measured."""

    @abstractmethod
    def locus_means(self, centred: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, float]:
        """Each sample's level over a locus, and how many probes that is worth.

        `centred` is probes x samples, and `centre` is what was subtracted from each probe.
        """
