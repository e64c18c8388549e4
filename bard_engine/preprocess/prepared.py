"""The data as the model sees it."""

from __future__ import annotations

import bisect
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.reference import ProbeProfile
from bard_engine.model.alleles import AlleleModel
from bard_engine.model.levels import Levels
from bard_engine.preprocess.cleaning.noise import SampleNoise
from bard_engine.preprocess.events.common_loci import CommonLocus
from bard_engine.preprocess.events.long_events import LongEvent
from bard_engine.preprocess.quality.relatives import GenotypePanel
from bard_engine.preprocess.quality.samples import MIXED_DNA, add_flag, has_flag


class Stretch(NamedTuple):
    """What holds for each sample from probe `start` up to the next stretch's."""

    start: int
    noise: SampleNoise
    ploidy: np.ndarray


@dataclass(frozen=True, eq=False)
class Prepared:
    """`cohort` is `source[rows][:, columns]`, cleaned; `source` is in log2 ratios, whatever was read.

    The noise of sample k at probe t is `sigma_at(t)[k] * probe_scale[t]`, which is `sigma[k]` on the autosomes.
    A sample whose sigma is NaN adds nothing. `is_diploid` marks the probes of which both sexes have two copies.
    `known` is what a reference says of each probe, and `learnt` what this cohort does.
    `duplicates` are pairs of samples whose genotypes are one person's.
    `sexes` is by sample of `source`; probe numbers are those of `cohort`.
    `folder` keeps the finished pieces of a cohort that is on disk.
    """

    source: Cohort
    rows: np.ndarray
    columns: np.ndarray
    cohort: Cohort
    pieces: tuple[slice, ...]
    stretches: tuple[Stretch, ...]
    sigma: np.ndarray
    probe_scale: np.ndarray
    is_diploid: np.ndarray
    levels: Levels
    sexes: np.ndarray
    sex_roles: Mapping[str, str]
    measure_quality: Callable[[], pd.DataFrame]
    notes: tuple[str, ...] = ()
    alleles: AlleleModel | None = None
    panel: GenotypePanel | None = None
    duplicates: tuple[tuple[int, int], ...] = ()
    common_loci: tuple[CommonLocus, ...] = ()
    long_events: tuple[LongEvent, ...] = ()
    known: ProbeProfile | None = None
    learnt: ProbeProfile | None = None
    folder: Path | None = None

    @functools.cached_property
    def source_flags(self) -> np.ndarray:
        """The quality flag of every sample that was read, excluded or not."""
        flags, failed = self.measure_quality()["flag"].to_numpy(), np.zeros(len(self.sexes), bool)
        failed[self.columns] = self.stretches[0].noise.failed
        return add_flag(flags, failed & ~has_flag(flags, "noisy") & ~has_flag(flags, MIXED_DNA), "noisy")

    @functools.cached_property
    def source_quality(self) -> pd.DataFrame:
        return self.measure_quality().assign(flag=self.source_flags, sex=self.sexes)

    @functools.cached_property
    def piece_of_probe(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.pieces), dtype=np.int32), [p.stop - p.start for p in self.pieces])

    def at(self, row: int) -> Stretch:
        return self.stretches[bisect.bisect(self.stretches, row, key=lambda stretch: stretch.start) - 1]

    def sigma_at(self, row: int) -> np.ndarray:
        """Each sample's sigma on the chromosome of this probe."""
        return self.at(row).noise.sigma

    def stretch_numbers(self, rows: np.ndarray) -> np.ndarray:
        return np.searchsorted([stretch.start for stretch in self.stretches], rows, side="right") - 1

    def noise(self, rows: np.ndarray) -> np.ndarray:
        """Probes x samples."""
        sigmas = np.array([stretch.noise.sigma for stretch in self.stretches])
        return self.probe_scale[rows, None] * sigmas[self.stretch_numbers(rows)]

    def ploidy(self, rows: np.ndarray, samples: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The normal copy number: of each sample at each probe, or of pairs of the two."""
        return np.array([stretch.ploidy for stretch in self.stretches], np.int8)[self.stretch_numbers(rows), samples]
