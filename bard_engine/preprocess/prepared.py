"""The data as the model sees it."""

from __future__ import annotations

import bisect
import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.lazy import Matrix
from bard_engine.data.reference import ProbeProfile, SexLevels
from bard_engine.measurement import Measurement
from bard_engine.measurement.expectation import Expectation
from bard_engine.model.alleles import AlleleModel
from bard_engine.model.levels import Levels
from bard_engine.preprocess.cleaning.noise import SampleNoise
from bard_engine.preprocess.events.clear_events import ClearEvents
from bard_engine.preprocess.events.common_loci import CommonLocus
from bard_engine.preprocess.events.long_events import LongEvent
from bard_engine.preprocess.quality.flags import MIXED_DNA, NOISY, add_flag, has_flag
from bard_engine.preprocess.quality.relatives import GenotypePanel
from bard_engine.preprocess.sex.chromosomes import SexChromosomes

# Panels are made for genes, and run on people, in which CNVs are expected: up to one in 500 targets.
_HIGHEST_RATE_IN_TARGETS = 2e-3


class Stretch(NamedTuple):
    """What holds from probe `start` up to the next stretch's.

    `noise` and `ploidy` are by sample. `is_centred` says that a cohort or a reference took out each probe's bias.
    """

    start: int
    noise: SampleNoise
    ploidy: np.ndarray
    is_centred: bool


class Prediction(NamedTuple):
    """`expected` is probes x samples, in the units as read. The other arrays are by probe.

    `leave` is what the gap to the next probe adds to the chance that a CNV ends.
    """

    expectation: Expectation
    expected: Matrix
    dispersion: np.ndarray
    is_unreliable: np.ndarray
    leave: np.ndarray


@dataclass(frozen=True, eq=False)
class Prepared:
    """The cleaned values, and all that was learnt on the way. Probes and samples are counted as in `cohort`.

    Attributes:
        source: The data as read, but in log2 ratios.
        as_read: Its values before that.
        prediction: What was expected of each value, for a measurement that predicts them.
        rows, columns: The probes and samples of `source` that are analysed.
        cohort: Those, cleaned.
        pieces: The stretches of probes that are fitted independently.
        is_diploid: True for the probes of which both sexes have two copies.
        sexes: By sample of `source`.
        sex_levels: Where each sex lies on each sex chromosome.
        measure_quality: Gives the quality of every sample of `source`.
        sigma, probe_scale: The noise of sample k at probe t is `sigma[k] * probe_scale[t]`. A NaN silences a sample.
        alleles: The bands of the BAF, where that is used.
        panel, duplicates: Some genotypes, and the pairs of samples whose genotypes are one person's.
        known, learnt: What a reference says of each probe, and what this cohort does.
        folder: Keeps the finished pieces of a cohort that is on disk.
    """

    source: Cohort
    measurement: Measurement
    rows: np.ndarray
    columns: np.ndarray
    cohort: Cohort
    pieces: tuple[slice, ...]
    sex_chromosomes: SexChromosomes
    is_diploid: np.ndarray
    sexes: np.ndarray
    sex_levels: SexLevels
    measure_quality: Callable[[], pd.DataFrame]
    stretches: tuple[Stretch, ...]
    sigma: np.ndarray
    probe_scale: np.ndarray
    levels: Levels
    clear_events: ClearEvents
    notes: tuple[str, ...] = ()
    alleles: AlleleModel | None = None
    panel: GenotypePanel | None = None
    duplicates: tuple[tuple[int, int], ...] = ()
    common_loci: tuple[CommonLocus, ...] = ()
    long_events: tuple[LongEvent, ...] = ()
    known: ProbeProfile | None = None
    learnt: ProbeProfile | None = None
    folder: Path | None = None
    as_read: Matrix = None
    prediction: Prediction | None = None

    @functools.cached_property
    def private_rate(self) -> float:
        """rho, for the whole genome, from the samples that have no flag."""
        is_sound = self.source_flags[self.columns] == ""
        if self.prediction is None:
            return self.clear_events.private_rate(is_sound)
        return self.clear_events.private_rate(is_sound, _HIGHEST_RATE_IN_TARGETS)

    @property
    def has_shared_artefacts(self) -> bool:
        return self.learnt is not None and self.learnt.scores.size > 0

    @functools.cached_property
    def source_flags(self) -> np.ndarray:
        """The quality flag of every sample that was read, excluded or not."""
        flags = self.measure_quality()["flag"].to_numpy()
        failed = np.zeros(len(self.sexes), bool)
        failed[self.columns] = self.stretches[0].noise.failed
        if self.prediction is not None:
            own = np.full(len(flags), "", object)
            own[self.columns] = self.prediction.expectation.flags.tolist()
            flags = np.where(own == "", flags, own)
        return add_flag(flags, failed & ~has_flag(flags, NOISY) & ~has_flag(flags, MIXED_DNA), NOISY)

    @functools.cached_property
    def source_quality(self) -> pd.DataFrame:
        return self.measure_quality().assign(flag=self.source_flags, sex=self.sexes)

    @functools.cached_property
    def piece_of_probe(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.pieces), dtype=np.int32), [p.stop - p.start for p in self.pieces])

    def at(self, row: int) -> Stretch:
        """The stretch that holds this probe."""
        return self.stretches[bisect.bisect(self.stretches, row, key=lambda stretch: stretch.start) - 1]

    def stretch_numbers(self, rows: np.ndarray) -> np.ndarray:
        return np.searchsorted([stretch.start for stretch in self.stretches], rows, side="right") - 1

    def noise(self, rows: np.ndarray) -> np.ndarray:
        """Probes x samples."""
        return self.probe_scale[rows, None] * self.sigma

    def ploidy(self, rows: np.ndarray, samples: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The normal copy number: of each sample at each probe, or of pairs of the two."""
        return np.array([stretch.ploidy for stretch in self.stretches], np.int8)[self.stretch_numbers(rows), samples]
