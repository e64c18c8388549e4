"""Select, clean and split a cohort: everything that happens before the model."""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.errors import BardError
from bard_engine.model.scale import EVENT_LEVEL
from bard_engine.preprocess import levels, robust
from bard_engine.preprocess.cleaning import FEWEST_TO_POOL, Cleaner, learn_cleaner
from bard_engine.preprocess.pieces import split_into_pieces
from bard_engine.preprocess.quality import sample_quality
from bard_engine.preprocess.selection import per_sample, select
from bard_engine.preprocess.sex import infer_sexes, on_sex_chromosome, sex_cleaners, sex_noise
from bard_engine.runtime.blas import single_blas_thread
from bard_engine.runtime.workers import Tick, Workers
from bard_engine.settings import Settings

BLOCK_ROWS = 8192


@dataclass(frozen=True, eq=False)
class Prepared:
    """The data as the model sees it: `source.values[rows][:, columns]`, cleaned.

    The noise of sample k at probe t is `sigma_at(t)[k] * probe_scale[t]`, which is `sigma[k]` on the autosomes.
    A sample whose sigma is NaN adds nothing.
    """

    source: Cohort
    rows: np.ndarray
    columns: np.ndarray
    cohort: Cohort
    sigma: np.ndarray
    probe_scale: np.ndarray
    pieces: tuple[slice, ...]
    sexes: np.ndarray
    notes: tuple[str, ...]
    sex_sigma: Mapping[str, np.ndarray] = field(default_factory=dict)

    @functools.cached_property
    def source_quality(self) -> pd.DataFrame:
        """Quality of every sample that was read, excluded or not."""
        return sample_quality(self.source).assign(sex=self.sexes)

    @functools.cached_property
    def piece_of_probe(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.pieces), dtype=np.int32), [p.stop - p.start for p in self.pieces])

    def sigma_at(self, row: int) -> np.ndarray:
        """Each sample's sigma on the chromosome of this probe."""
        chromosomes = self.cohort.chromosomes
        own = (
            sigma for name, sigma in self.sex_sigma.items() if chromosomes[name].start <= row < chromosomes[name].stop
        )
        return next(own, self.sigma)

    def noise(self, rows: np.ndarray) -> np.ndarray:
        """The noise of each sample at these probes."""
        sigma = np.tile(self.sigma, (len(rows), 1))
        for name, own in self.sex_sigma.items():
            part = self.cohort.chromosomes[name]
            sigma[(rows >= part.start) & (rows < part.stop)] = own
        return self.probe_scale[rows, None] * sigma


class _Block(NamedTuple):
    """`values[rows][:, columns]` is cleaned, and `core` of that is kept. Selecting late spares a copy of it all."""

    cleaner: Cleaner
    values: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    core: slice


def prepare(source: Cohort, settings: Settings, workers: Workers | None = None) -> Prepared:
    """Apply the selection and cleaning that `settings` ask for."""
    rows, columns, notes = select(source, settings)
    whole = len(rows) == len(source.probes) and len(columns) == len(source.samples)
    probes = source.probes if whole else source.probes.iloc[rows].reset_index(drop=True)
    values = source.values if whole else np.empty((len(rows), len(columns)), np.float32)
    samples = tuple(source.samples[k] for k in columns.tolist())
    cohort = source if whole else replace(source, values=values, probes=probes, samples=samples)
    pieces = split_into_pieces(cohort, settings.split_at_gaps)
    overrides = dict(settings.sexes)
    sexes = np.array([overrides.get(*pair) for pair in zip(source.samples, infer_sexes(source), strict=True)], object)
    scale = np.ones(len(rows), np.float32)
    given = None if settings.sigma is None else per_sample("sigma", settings.sigma, len(source.samples), columns)
    on_sex = on_sex_chromosome(cohort)
    steps = (settings.centre_samples, settings.centre_probes, settings.remove_artefacts, settings.remove_waves)
    as_given = whole and not (any(steps) or settings.probe_noise or on_sex.any())
    if as_given and given is not None:
        return Prepared(source, rows, columns, cohort, given.astype(np.float32), scale, pieces, sexes, tuple(notes))

    with single_blas_thread():
        eligible = rows if on_sex.all() else rows[~on_sex]
        subsample = source.values[eligible[robust.subsample_rows(len(eligible))]].take(columns, axis=1)
        cleaner, sigma = learn_cleaner(subsample, settings, given)
        if np.isnan(sigma).all() and not np.isnan(subsample).all():
            raise BardError(
                "The noise cannot be estimated, because no sample varies from probe to probe. "
                "Load more probes, or give sigma."
            )
        if not as_given:
            values = np.empty_like(values) if whole else values
            cleaners = sex_cleaners(cleaner, source, cohort, columns, sexes[columns], notes)
            blocks, targets = _blocks(source, cohort, rows, columns, pieces, defaultdict(lambda: cleaner, cleaners))
            sizes = [len(block.rows) for block in blocks]
            for i, result in (workers or Workers()).as_completed(_clean_block, blocks, "Cleaning", sizes):
                values[targets[i]], scale[targets[i]] = result
            cohort = replace(cohort, values=values)
    notes += _describe(cleaner, sigma, cohort, settings)
    own = sex_noise(cohort, scale, sigma) if given is None and settings.sample_noise else {}
    return Prepared(source, rows, columns, cohort, sigma, scale, pieces, sexes, tuple(notes), own)


def _blocks(
    source: Cohort,
    cohort: Cohort,
    rows: np.ndarray,
    columns: np.ndarray,
    pieces: tuple[slice, ...],
    cleaners: Mapping[str, Cleaner],
) -> tuple[list[_Block], list[slice]]:
    blocks, targets = [], []
    for piece in pieces:
        cleaner = cleaners[cohort.probes["chrom"].iloc[piece.start]]
        for start in range(piece.start, piece.stop, BLOCK_ROWS):
            stop = min(start + BLOCK_ROWS, piece.stop)
            low, high = max(start - levels.REACH, piece.start), min(stop + levels.REACH, piece.stop)
            stretch = source.values[rows[low] : rows[high - 1] + 1]
            blocks.append(_Block(cleaner, stretch, rows[low:high] - rows[low], columns, slice(start - low, stop - low)))
            targets.append(slice(start, stop))
    return blocks, targets


def _clean_block(block: _Block, tick: Tick) -> tuple[np.ndarray, np.ndarray]:
    values = block.values if len(block.rows) == len(block.values) else block.values[block.rows]
    values = values if len(block.columns) == values.shape[1] else values.take(block.columns, axis=1)
    cleaned, scale = block.cleaner.clean(values)
    return cleaned[block.core], scale[block.core]


def _describe(cleaner: Cleaner, sigma: np.ndarray, cohort: Cohort, settings: Settings) -> list[str]:
    notes = []
    silent = np.count_nonzero(np.isnan(sigma))
    if silent:
        notes.append(f"{silent} constant or empty sample(s) add nothing to the result.")
    if len(sigma) - silent < FEWEST_TO_POOL and (settings.centre_probes or settings.remove_artefacts):
        notes.append(f"Cleaning across samples was skipped: with under {FEWEST_TO_POOL} it would erase shared CNVs.")
    if cleaner.artefacts is not None:
        notes.append(f"{cleaner.artefacts.loadings.shape[1]} shared artefact component(s) were removed.")
    shifted = np.count_nonzero(np.abs(cleaner.offsets) > EVENT_LEVEL)
    if shifted and len(cohort.chromosomes) == 1:
        notes.append(
            f"Centring moved {shifted} sample(s) by more than {EVENT_LEVEL}. On one chromosome alone, that "
            "cannot be told from a whole-chromosome gain or loss: add other chromosomes, or switch off sample centring."
        )
    return notes
