"""Select, clean and split a cohort: everything that happens before the model."""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.lazy import work_folder
from bard_engine.errors import BardError
from bard_engine.measurement.depth import as_log_ratios
from bard_engine.model.levels import Levels
from bard_engine.model.scale import EVENT_LEVEL
from bard_engine.preprocess.cleaning.cleaner import FEWEST_TO_POOL, Cleaner, Piece
from bard_engine.preprocess.cleaning.genome_wide import cleaned, subsample
from bard_engine.preprocess.cleaning.learning import learn_cleaner
from bard_engine.preprocess.cleaning.noise import SampleNoise, common_noise
from bard_engine.preprocess.cleaning.referenced import common_loci_of, learn_from_reference, matched_rows
from bard_engine.preprocess.events.common_loci import CommonLocus
from bard_engine.preprocess.prepared import Prepared, Stretch
from bard_engine.preprocess.quality.samples import MIXED_DNA, has_flag, sample_quality
from bard_engine.preprocess.selection.choices import per_sample, select_columns, select_rows
from bard_engine.preprocess.selection.pieces import split_into_pieces
from bard_engine.preprocess.sex.inference import infer_sexes, on_chromosomes, pseudoautosomal, sex_roles
from bard_engine.runtime.blas import single_blas_thread
from bard_engine.runtime.checkpoints import key_of, remembered, run_folder
from bard_engine.runtime.workers import Workers
from bard_engine.settings import CLEANING_STEPS, Settings
from bard_engine.settings.analysis import preparation_key


def prepare(source: Cohort, settings: Settings, workers: Workers | None = None) -> Prepared:
    """Apply the selection and cleaning that `settings` ask for."""
    data = _selected(source, settings)
    given = None
    if settings.sigma is not None:
        given = per_sample("sigma", settings.sigma, len(source.samples), data.columns)
    cleans, uses_baf = (
        any(getattr(settings, step) for step in CLEANING_STEPS),
        settings.use_baf and source.baf is not None,
    )
    if data.cohort is data.source and not (cleans or data.sex_roles or uses_baf or data.known):
        noise = SampleNoise.plain(_checked(common_noise(subsample(data).values), data) if given is None else given)
        return replace(
            data,
            cohort=data.cohort if source.baf is None else replace(data.cohort, baf=None),
            stretches=(Stretch(0, noise, np.full(len(noise.sigma), 2)),),
            sigma=noise.sigma,
            notes=(*data.notes, *_silent(noise.sigma)),
        )

    def learnt() -> tuple[Cleaner, SampleNoise, Piece | None]:
        raw = subsample(data, long=cleans, with_baf=uses_baf)
        # A small cohort of one piece is cleaned once and for all while it is learnt from.
        is_whole = len(raw.values) == len(data.rows) and len(data.pieces) == 1 and not data.sex_roles
        if source.reference is None:
            return learn_cleaner(raw, settings, given, source.is_depth, is_whole, mixed)
        return *learn_from_reference(raw, source.reference, settings, given, mixed), None

    workers = workers or Workers()
    with single_blas_thread():
        mixed = np.zeros(len(data.columns), bool)
        if data.folder is not None:
            workers.report(0, "Measuring the samples")
        if uses_baf:
            mixed = has_flag(data.measure_quality()["flag"].to_numpy(), MIXED_DNA)[data.columns]
        cleaner, noise, done = remembered(data.folder, "learnt", learnt)
        noise = noise._replace(mixed=mixed)
        notes = _describe(cleaner, _checked(noise.sigma, data), data.source, settings)
        return cleaned(replace(data, notes=(*data.notes, *notes)), cleaner, noise, settings, workers, done)


def _selected(source: Cohort, settings: Settings) -> Prepared:
    """The probes, samples and pieces to analyse, with nothing cleaned or learnt yet."""
    roles, notes = sex_roles(source, settings.sex_chromosome_names), list[str]()
    if source.is_depth:
        source = as_log_ratios(source, ~on_chromosomes(source, roles))
    quality = _Quality(source, roles, settings.use_baf)
    rows = select_rows(source, settings, roles, notes)
    known, loci = None, tuple[CommonLocus, ...]()
    if source.reference is not None:
        matched = matched_rows(source, rows, source.reference, notes)
        rows, matched = rows[matched >= 0], matched[matched >= 0]
        known, loci = source.reference.profile.at(matched), common_loci_of(source.reference, matched)
    columns = select_columns(source, settings, lambda: quality()["flag"], notes)
    cohort = source
    if len(rows) < len(source.probes) or len(columns) < len(source.samples):
        cohort = replace(
            source,
            values=np.broadcast_to(np.float32(np.nan), (len(rows), len(columns))),
            probes=source.probes.iloc[rows].reset_index(drop=True),
            samples=tuple(source.samples[k] for k in columns.tolist()),
            baf=None,
            allele_frequencies=None,
        )
    overrides = dict(settings.sexes)
    sexes = [overrides.get(*pair) for pair in zip(source.samples, infer_sexes(source, roles), strict=True)]
    roles = {name: role for name, role in roles.items() if name in cohort.chromosomes}
    # The published model knows nothing of pseudoautosomal regions.
    two_copies = pseudoautosomal(
        source, roles if settings.preset == "array" else {}, settings.genome_build, np.array(sexes)
    )
    diploid = (two_copies | ~on_chromosomes(source, roles))[rows]
    work = work_folder(source.values)
    return Prepared(
        source=source,
        is_diploid=diploid,
        rows=rows,
        columns=columns,
        cohort=cohort,
        pieces=split_into_pieces(cohort, settings.split_at_gaps, diploid),
        stretches=(),
        sigma=np.empty(0, np.float32),
        probe_scale=np.ones(len(rows), np.float32),
        levels=Levels.usual(source.is_depth),
        sexes=np.array(sexes, object),
        sex_roles=roles,
        measure_quality=quality,
        notes=tuple(notes),
        known=known,
        common_loci=loci,
        folder=work and run_folder(work, key_of(source.digest, settings.preset, preparation_key(settings))),
    )


class _Quality:
    """Measured on first use. Unlike a cached function, this can be pickled."""

    def __init__(self, source: Cohort, roles: dict[str, str], use_baf: bool) -> None:
        self._arguments = source, roles, use_baf

    @functools.cached_property
    def _table(self) -> pd.DataFrame:
        source, *choices = self._arguments
        if (work := work_folder(source.values)) is None:
            return sample_quality(*self._arguments)

        def columns() -> dict[str, Any]:
            table = sample_quality(*self._arguments)
            return {str(name): x.tolist() if x.dtype == "str" else x.to_numpy() for name, x in table.items()}

        return pd.DataFrame(remembered(work, f"quality-{key_of(source.digest, choices)}", columns))

    def __call__(self) -> pd.DataFrame:
        return self._table


def _checked(sigma: np.ndarray, data: Prepared) -> np.ndarray:
    if np.isnan(sigma).all() and not np.isnan(subsample(data).values).all():
        raise BardError(
            "The noise cannot be estimated, because no sample varies from probe to probe. "
            "Load more probes, or give sigma."
        )
    return sigma


def _silent(sigma: np.ndarray) -> list[str]:
    silent = np.count_nonzero(np.isnan(sigma))
    return [f"{silent} constant or empty sample(s) add nothing to the result."] * bool(silent)


def _describe(cleaner: Cleaner, sigma: np.ndarray, source: Cohort, settings: Settings) -> list[str]:
    notes = _silent(sigma)
    if source.reference is not None:
        return notes
    if not cleaner.is_pooled and not cleaner.groups and (settings.centre_probes or settings.remove_artefacts):
        notes.append(f"Cleaning across samples was skipped: with under {FEWEST_TO_POOL} it would erase shared CNVs.")
    if cleaner.alleles is not None and not cleaner.is_pooled and source.allele_frequencies is None:
        notes.append(
            "So few samples say little of the allele frequencies, so a lack of heterozygotes counts for less. "
            "A .pfb file as the probe map gives them."
        )
    if cleaner.artefacts is not None:
        notes.append(f"{cleaner.artefacts.loadings.shape[1]} shared artefact component(s) were removed.")
    shifted = np.count_nonzero(np.abs(cleaner.offsets) > EVENT_LEVEL)
    if shifted and len(source.chromosomes) == 1:
        notes.append(
            f"Centring moved {shifted} sample(s) by more than {EVENT_LEVEL}. On one chromosome alone, that "
            "cannot be told from a whole-chromosome gain or loss: add other chromosomes, or switch off sample centring."
        )
    return notes
