"""Read counts or mean depths, in bins or targets."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.data.lazy import Matrix
from bard_engine.data.reference import SexLevels
from bard_engine.data.words import Words
from bard_engine.measurement.depth import normalising, sexes
from bard_engine.measurement.depth.learning import learn_depth
from bard_engine.measurement.depth.noise import DepthNoise
from bard_engine.measurement.expectation import Expectation, Lesson
from bard_engine.measurement.kind import Measurement
from bard_engine.model.scale import SignalScale
from bard_engine.model.signal_likelihood import SignalLikelihood
from bard_engine.settings import Settings
from bard_engine.summaries import robust

# Targets whose depths differ by this many times the noise say nothing until they are centred, even in a trio.
_UNEVEN = 2.0
# The variance of a median against that of a mean: about pi / 2.
_MEDIAN_INEFFICIENCY = 1.5


@dataclass(frozen=True)
class ReadDepth(Measurement):
    words = Words(values="read depths", probes="targets", samples="libraries", ratio="log2 ratio")
    # Reads are in proportion to copies, so the levels are those of theory, and vary half as much as on arrays.
    scale = SignalScale(
        loss=-1.0,
        gain=float(np.log2(1.5)),
        between_platforms=0.0,
        between_loci=0.15,
        between_carriers=0.03,
        no_copies=-5.0,
        no_copies_scatter=1.2,
        # Stray reads can lift a stretch with no copies to a fifth of the usual depth.
        no_copies_limit=-2.3,
        counting_noise=1.0,
        spacings=(0.75, 1.0),
        p_level_misleads=0.003,
    )
    likelihood = SignalLikelihood
    preset = "depth"
    predicts = True
    needs_sample_centring = False
    # A whole copy stands far above the artefacts that centring the bins leaves.
    fewest_to_trust = 10

    def as_log_ratios(self, cohort: Cohort, autosomal: np.ndarray) -> Cohort:
        return normalising.as_log_ratios(cohort, autosomal)

    def learn_expectation(self, lesson: Lesson, settings: Settings) -> Expectation:
        compares_samples = settings.centre_probes and lesson.known is None
        if compares_samples and lesson.values.shape[1] < self.fewest_to_trust:
            # Even bins need no comparison, which among few samples would hide the CNVs that a family shares.
            sizes = normalising.library_sizes(lesson.values)
            compares_samples = self.has_uneven_probes(normalising.log_ratios(lesson.values, sizes))
        return learn_depth(lesson, settings, compares_samples)

    def chromosome_levels(self, ratios: np.ndarray) -> np.ndarray:
        return sexes.level_by_sample(ratios)

    def for_sexing(
        self, x: np.ndarray, y: np.ndarray, known: SexLevels, hemizygous_sex: str
    ) -> tuple[np.ndarray, np.ndarray]:
        return sexes.for_sexing(x, y, known, hemizygous_sex)

    def from_log_ratios(self, ratios: np.ndarray) -> np.ndarray:
        return np.nan_to_num(np.exp2(ratios))

    def shifted(self, values: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        return values * np.exp2(shifts)

    def unmeasured(self, ratios: Matrix) -> np.ndarray:
        return normalising.uncovered(ratios)

    def has_uneven_probes(self, ratios: np.ndarray) -> bool:
        if ratios.shape[1] < normalising.FEWEST_TO_COMPARE:
            return False
        # The difference between two samples has twice their noise, and none of the targets' own levels.
        noise = robust.median(robust.step_noise(np.diff(ratios, axis=1))) / np.sqrt(2)
        return bool(robust.median(robust.step_noise(ratios)) > _UNEVEN * noise)

    def learn_level_noise(self, ratios: np.ndarray) -> DepthNoise:
        centre = np.nan_to_num(robust.median(ratios, axis=1))
        return DepthNoise.learn(ratios - centre[:, None], centre)

    def for_quality(self, ratios: np.ndarray) -> np.ndarray:
        """Bins differ in depth far more than samples do, so they are centred first."""
        if ratios.shape[1] < normalising.FEWEST_TO_COMPARE:
            return ratios
        return ratios - robust.median(ratios, axis=1)[:, None]

    def locus_means(self, centred: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, float]:
        """Medians, since reads that map in from elsewhere hide a deletion in some of its bins."""
        deepest = np.exp2(np.fmax.reduce(centred, axis=1) + centre)
        return robust.median(centred) + np.median(centre), deepest.clip(max=1).sum() / _MEDIAN_INEFFICIENCY
