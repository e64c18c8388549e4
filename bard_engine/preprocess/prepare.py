"""Select, clean and split a cohort: everything that happens before the model."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import counted
from bard_engine.errors import BardError
from bard_engine.model.scale import EVENT_LEVEL
from bard_engine.preprocess.cleaning.cleaner import Cleaner
from bard_engine.preprocess.cleaning.expecting import ExpectingCleaner, learn_expecting
from bard_engine.preprocess.cleaning.genome_wide import cleaned
from bard_engine.preprocess.cleaning.learning import KnownOfSamples, Learnt, learn_cleaner
from bard_engine.preprocess.cleaning.noise import SampleNoise, common_noise
from bard_engine.preprocess.cleaning.piece import FEWEST_TO_POOL
from bard_engine.preprocess.cleaning.referenced import learn_from_reference
from bard_engine.preprocess.cleaning.subsample import subsample
from bard_engine.preprocess.prepared import Prepared, Stretch
from bard_engine.preprocess.quality.flags import MIXED_DNA, has_flag
from bard_engine.preprocess.selection.choices import per_sample
from bard_engine.preprocess.selection.selecting import selected
from bard_engine.preprocess.tumours.cleaner import TumourCleaner
from bard_engine.preprocess.tumours.learning import learn_tumour_cleaner
from bard_engine.preprocess.tumours.samples import TumourQuality
from bard_engine.runtime.blas import single_blas_thread
from bard_engine.runtime.checkpoints import remembered
from bard_engine.runtime.workers import Workers
from bard_engine.settings import CLEANING_STEPS, Settings


def prepare(source: Cohort, settings: Settings, workers: Workers | None = None) -> Prepared:
    """Apply the selection and cleaning that `settings` ask for."""
    of_tumours = settings.preset == "tumour"
    data = selected(source, settings, TumourQuality) if of_tumours else selected(source, settings)
    given_sigma = None
    if settings.sigma is not None:
        given_sigma = per_sample("sigma", settings.sigma, len(source.samples), data.columns)
    cleans = any(getattr(settings, step) for step in CLEANING_STEPS)
    uses_baf = settings.use_baf and source.baf is not None
    if data.cohort is data.source and not (cleans or data.sex_chromosomes.roles or uses_baf or data.known):
        return _as_it_is(data, given_sigma)

    def learn() -> Learnt:
        is_mixed = np.zeros(len(data.columns), bool)
        if uses_baf:
            is_mixed = has_flag(data.measure_quality()["flag"].to_numpy(), MIXED_DNA)[data.columns]
        known = KnownOfSamples(given_sigma, is_mixed)
        if data.measurement.predicts and settings.preset not in ("paper", "tumour"):
            return learn_expecting(data, settings, known, uses_baf)
        raw = subsample(data, long=cleans, with_baf=uses_baf)
        if of_tumours:
            return learn_tumour_cleaner(raw, data, settings, given_sigma)
        if source.reference is not None:
            return learn_from_reference(raw, source.reference, settings, known)
        # A small cohort of one piece is cleaned once and for all while it is learnt from.
        is_whole = len(raw.values) == len(data.rows) and len(data.pieces) == 1 and not data.sex_chromosomes.roles
        return learn_cleaner(raw, data.measurement, settings, known, is_whole)

    workers = workers or Workers()
    with single_blas_thread():
        if data.folder is not None:
            workers.report(0, "Measuring the samples")
        learnt = remembered(data.folder, "learnt", learn)
        _check_noise(learnt.noise.sigma, data)
        notes = (*data.notes, *_silent_samples(learnt.noise.sigma), *_account(learnt.cleaner, data.source, settings))
        return cleaned(replace(data, notes=notes), learnt, settings, workers)


def _as_it_is(data: Prepared, sigma: np.ndarray | None) -> Prepared:
    """The paper's case: the values need no copy, and all that is learnt is one sigma."""
    if sigma is None:
        sigma = common_noise(subsample(data).values)
        _check_noise(sigma, data)
    noise = SampleNoise.plain(sigma)
    return replace(
        data,
        cohort=data.cohort if data.cohort.baf is None else replace(data.cohort, baf=None),
        stretches=(Stretch(0, noise, np.full(len(sigma), 2), is_centred=False),),
        sigma=noise.sigma,
        notes=(*data.notes, *_silent_samples(noise.sigma)),
    )


def _check_noise(sigma: np.ndarray, data: Prepared) -> None:
    if np.isnan(sigma).all() and not np.isnan(subsample(data).values).all():
        raise BardError(
            "The noise cannot be estimated, because no sample varies from probe to probe. "
            "Load more probes, or give sigma."
        )


def _silent_samples(sigma: np.ndarray) -> list[str]:
    silent = np.count_nonzero(np.isnan(sigma))
    return (
        [f"{counted(silent, 'constant or empty sample adds', 'constant or empty samples add')} nothing to the result."]
        if silent
        else []
    )


def _account(cleaner: Cleaner, source: Cohort, settings: Settings) -> list[str]:
    """Notes on what cleaning did, and could not do."""
    if isinstance(cleaner, ExpectingCleaner):
        return list(cleaner.expectation.notes)
    if isinstance(cleaner, TumourCleaner):
        return list(cleaner.account)
    notes: list[str] = []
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
        notes.append(f"Cleaning removed {counted(cleaner.artefacts.loadings.shape[1], 'shared artefact component')}.")
    shifted = np.count_nonzero(np.abs(cleaner.offsets) > EVENT_LEVEL)
    if shifted and len(source.chromosomes) == 1:
        notes.append(
            f"Centring moved {counted(shifted, 'sample')} by more than {EVENT_LEVEL}. On one chromosome alone, that "
            "cannot be told from a whole-chromosome gain or loss: add other chromosomes, or switch off sample centring."
        )
    return notes
