"""Which probes and samples are analysed, with an account of those that are not."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import counted
from bard_engine.data.words import Words
from bard_engine.errors import BardError, SettingError
from bard_engine.measurement import measurement_of
from bard_engine.preprocess.selection.pieces import in_regions
from bard_engine.preprocess.sex.chromosomes import SexChromosomes
from bard_engine.settings import FLAG, Settings


def per_sample(name: str, value: float | tuple[float, ...], read: int, columns: np.ndarray) -> np.ndarray:
    """A setting given once, or once for each of the `read` samples, as one value for each analysed sample."""
    if isinstance(value, tuple) and len(value) != read:
        raise SettingError(f"{name} has {len(value)} values for {read} samples. Give one, or one per sample.", name)
    return np.broadcast_to(np.asarray(value, np.float64), read)[columns]


def select_rows(cohort: Cohort, settings: Settings, chromosomes: SexChromosomes, notes: list[str]) -> np.ndarray:
    """The numbers of the probes to analyse. What is left out is added to the `notes`."""
    keep = np.ones(len(cohort.probes), bool)
    measurement = measurement_of(cohort)
    if not settings.sex_chromosomes and chromosomes.roles:
        pair = "X and Y" if chromosomes.hemizygous_sex == "male" else "Z and W"
        if not chromosomes.is_autosomal.any():
            raise BardError(
                f"Every probe is on {pair.replace('and', 'or')}, which are left out by default. "
                f"Switch on {FLAG.sex_chromosomes}."
            )
        keep &= chromosomes.is_autosomal
        notes.append(_left_out((~keep).sum(), f"on {pair}", measurement.words))
    unmeasured = measurement.unmeasured(cohort.values) & keep
    # A reference knows which probes are measured. Where these few samples have no reads, they have no copies.
    if unmeasured.any() and cohort.reference is None:
        keep &= ~unmeasured
        notes.append(_left_out(unmeasured.sum(), "that nobody covers", measurement.words))
    if settings.exclude_regions:
        if not cohort.has_positions:
            raise BardError("Regions cannot be excluded, because the probes have no positions. Give a probe map.")
        excluded = in_regions(cohort, settings.exclude_regions) & keep
        keep &= ~excluded
        notes.append(_left_out(excluded.sum(), "in the excluded regions", measurement.words))
    if not keep.any():
        raise BardError("No probe is left to analyse. Exclude fewer regions.")
    return np.flatnonzero(keep)


def select_columns(cohort: Cohort, settings: Settings, flags: Callable[[], pd.Series], notes: list[str]) -> np.ndarray:
    """The numbers of the samples to analyse. `flags` is called only if they are needed."""
    for name, named in (("exclude_samples", settings.exclude_samples), ("sexes", dict(settings.sexes))):
        if unknown := sorted(set(named) - set(cohort.samples)):
            raise SettingError(
                f"{name} names {unknown[0]!r}, which is not a sample here. The first is {cohort.samples[0]!r}.", name
            )
    excluded = set(settings.exclude_samples)
    keep = np.array([sample not in excluded for sample in cohort.samples])
    if settings.exclude_outliers:
        keep &= (flags() == "").to_numpy()
    if not keep.any():
        raise BardError("No sample is left to analyse. Exclude fewer samples.")
    if not keep.all():
        notes.append(f"{counted(np.count_nonzero(~keep), 'sample was', 'samples were')} excluded.")
    return np.flatnonzero(keep)


def _left_out(count: int, which: str, words: Words) -> str:
    return f"{words.own(counted(count, 'probe'))} {which} {'was' if count == 1 else 'were'} left out."
