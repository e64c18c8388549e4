"""Select, clean and split a cohort: everything that happens before the model."""

from __future__ import annotations

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import listing
from bard_engine.errors import BardError
from bard_engine.model.levels import Levels
from bard_engine.model.scale import EVENT_LEVEL
from bard_engine.preprocess import robust
from bard_engine.preprocess.alleles import ProbeAlleles
from bard_engine.preprocess.cleaning import FEWEST_TO_POOL, Cleaner, Piece
from bard_engine.preprocess.depth import as_log_ratios
from bard_engine.preprocess.learning import learn_cleaner
from bard_engine.preprocess.noise import SampleNoise, common_noise, sample_noise
from bard_engine.preprocess.pieces import split_into_pieces
from bard_engine.preprocess.prepared import Prepared, Stretch
from bard_engine.preprocess.quality import MIXED_DNA, sample_quality
from bard_engine.preprocess.relatives import GenotypePanel
from bard_engine.preprocess.selection import per_sample, select_columns, select_rows
from bard_engine.preprocess.sex import infer_sexes, on_chromosomes, pseudoautosomal, sex_cleaner, sex_roles
from bard_engine.runtime.blas import single_blas_thread
from bard_engine.runtime.workers import Tick, Workers
from bard_engine.settings import CLEANING_STEPS, Settings

# Long enough to show waves.
_STRETCH = 1024


class _Task(NamedTuple):
    """`rows` and `columns` of the matrices are cleaned. Selecting late spares a copy of it all."""

    cleaner: Cleaner
    values: np.ndarray
    baf: np.ndarray | None
    frequencies: np.ndarray | None
    rows: np.ndarray
    columns: np.ndarray
    measures_noise: bool


def prepare(source: Cohort, settings: Settings, workers: Workers | None = None) -> Prepared:
    """Apply the selection and cleaning that `settings` ask for."""
    data = _selected(source, settings)
    given = None
    if settings.sigma is not None:
        given = per_sample("sigma", settings.sigma, len(source.samples), data.columns)
    cleans = any(getattr(settings, step) for step in CLEANING_STEPS)
    if data.cohort is data.source and not (cleans or data.sex_roles or (settings.use_baf and source.baf is not None)):
        sigma = _checked(common_noise(_subsample(data, long=False)[0]), data) if given is None else given
        stretch = Stretch(0, SampleNoise.plain(sigma), np.full(len(sigma), 2))
        cohort = data.cohort if source.baf is None else replace(data.cohort, baf=None)
        return replace(
            data, cohort=cohort, stretches=(stretch,), sigma=stretch.noise.sigma, notes=(*data.notes, *_silent(sigma))
        )
    with single_blas_thread():
        values, baf = _subsample(data, long=cleans)
        cleaner, noise = learn_cleaner(values, baf if settings.use_baf else None, settings, given, source.is_depth)
        del values, baf
        _checked(noise.sigma, data)
        cleaner = _without_mixed_alleles(cleaner, data)
        data = replace(data, notes=(*data.notes, *_describe(cleaner, noise.sigma, data.source, settings)))
        return _cleaned(data, cleaner, noise, settings, workers or Workers())


def _selected(source: Cohort, settings: Settings) -> Prepared:
    """The probes, samples and pieces to analyse, with nothing cleaned or learnt yet."""
    roles, notes = sex_roles(source, settings.sex_chromosome_names), list[str]()
    if source.is_depth:
        source = as_log_ratios(source, ~on_chromosomes(source, roles))
    quality = _Once(functools.partial(sample_quality, source, roles, settings.use_baf))
    rows = select_rows(source, settings, roles, notes)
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
    )


class _Once:
    """A result that is made on first use. Unlike `functools.cache`, it can be pickled."""

    def __init__(self, make: functools.partial) -> None:
        self._make, self._result = make, None

    def __call__(self):  # type: ignore[no-untyped-def]
        if self._result is None:
            self._result = self._make()
        return self._result


def _subsample(data: Prepared, long: bool, rows: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray | None]:
    """The values and BAF of stretches that are spread evenly over `rows` of the source, or over the autosomes."""
    if rows is None:
        on_sex = on_chromosomes(data.cohort, data.sex_roles)
        rows = data.rows if on_sex.all() else data.rows[~on_sex]
    size = (_STRETCH, robust.subsample_size(len(data.columns))) if long else ()
    rows, source = rows[robust.subsample_rows(len(rows), *size)], data.source
    baf = None if source.baf is None else source.baf[rows].take(data.columns, axis=1)
    return source.values[rows].take(data.columns, axis=1), baf


def _checked(sigma: np.ndarray, data: Prepared) -> np.ndarray:
    if np.isnan(sigma).all() and not np.isnan(_subsample(data, long=False)[0]).all():
        raise BardError(
            "The noise cannot be estimated, because no sample varies from probe to probe. Load more probes, or give sigma."
        )
    return sigma


def _without_mixed_alleles(cleaner: Cleaner, data: Prepared) -> Cleaner:
    """Two people's alleles would pass for gains and mosaics all along the genome."""
    if cleaner.alleles is None:
        return cleaner
    mixed = data.measure_quality()["flag"].str.contains(MIXED_DNA).to_numpy()[data.columns]
    spread = np.where(mixed, np.float32(np.nan), cleaner.alleles.heterozygous_spread)
    return replace(cleaner, alleles=cleaner.alleles._replace(heterozygous_spread=spread))


def _cleaners(data: Prepared, autosomal: Cleaner) -> tuple[list[Cleaner], list[str]]:
    """One for each piece, and notes on those of the sex chromosomes."""
    cohort, sexes, diploid = data.cohort, data.sexes[data.columns], data.is_diploid
    own, notes = {}, []
    for name, role in data.sex_roles.items():
        rows = data.rows[cohort.chromosomes[name]][~diploid[cohort.chromosomes[name]]]
        if len(rows):
            own[name], note = sex_cleaner(autosomal, role, _subsample(data, False, rows)[0], sexes)
            notes += [note] * bool(note)
    if own:
        notes.append("Sexes used: " + ", ".join(f"{np.sum(sexes == sex)} {sex}" for sex in np.unique(sexes)) + ".")
    chrom = cohort.probes["chrom"]
    return [autosomal if diploid[piece.start] else own[str(chrom.iloc[piece.start])] for piece in data.pieces], notes


def _cleaned(data: Prepared, autosomal: Cleaner, noise: SampleNoise, settings: Settings, workers: Workers) -> Prepared:
    source, (cleaners, notes) = data.source, _cleaners(data, autosomal)
    learns_noise, tasks = settings.sigma is None and settings.sample_noise, []
    for piece, cleaner in zip(data.pieces, cleaners, strict=True):
        rows = data.rows[piece]
        span = slice(rows[0], rows[-1] + 1)
        baf = None if autosomal.alleles is None or source.baf is None else source.baf[span]
        frequencies = None if source.allele_frequencies is None else source.allele_frequencies[rows]
        afresh = learns_noise and cleaner is not autosomal
        tasks.append(_Task(cleaner, source.values[span], baf, frequencies, rows - rows[0], data.columns, afresh))
    shape = data.cohort.values.shape
    values, baf = np.empty(shape, np.float32), None if autosomal.alleles is None else np.empty(shape, np.float16)
    found: dict[int, tuple[Piece, np.ndarray | None]] = {}
    for i, (piece, sigma) in workers.as_completed(_clean, tasks, "Cleaning", [len(task.rows) for task in tasks]):
        values[data.pieces[i]], piece.values = piece.values, values[data.pieces[i]]
        if baf is not None:
            baf[data.pieces[i]], piece.baf = piece.baf, None
        found[i] = piece, sigma
    pieces = [found[i][0] for i in range(len(tasks))]
    stretches = []
    for i, (rows, cleaner) in enumerate(zip(data.pieces, cleaners, strict=True)):
        own = noise
        if learns_noise:
            # Some chromosomes are wavier than the genome, and X and Y are often far noisier. None counts as less so.
            sigma = (
                noise.sigma if found[i][1] is None else np.where(found[i][1] > noise.sigma, found[i][1], noise.sigma)
            )
            own = SampleNoise(sigma, noise.df, np.fmax(noise.long_range, pieces[i].long_range))
        stretches.append(Stretch(rows.start, own, cleaner.ploidy))
    alleles = panel = None
    if autosomal.alleles is not None and baf is not None:
        probes = ProbeAlleles(*map(np.concatenate, zip(*(piece.alleles for piece in pieces), strict=True)))
        alleles = probes.model(autosomal.alleles)
        autosomes = [piece for piece, cleaner in zip(pieces, cleaners, strict=True) if cleaner is autosomal]
        if autosomes:
            panel = GenotypePanel.of(np.concatenate([piece.genotypes for piece in autosomes]))
    starts = [rows.start for rows in data.pieces]
    data = replace(
        data,
        cohort=replace(data.cohort, values=values, baf=baf),
        stretches=tuple(stretches),
        sigma=noise.sigma,
        probe_scale=np.concatenate([piece.scale for piece in pieces]),
        levels=data.levels.learnt_from(np.concatenate([piece.event_shifts for piece in pieces])),
        alleles=alleles,
        panel=panel,
        common_loci=tuple(
            x._replace(first=x.first + start, last=x.last + start)
            for piece, start in zip(pieces, starts, strict=True)
            for x in piece.common_loci
        ),
        long_events=tuple(
            x._replace(first=x.first + start, last=x.last + start)
            for piece, start in zip(pieces, starts, strict=True)
            for x in piece.long_events
        ),
    )
    if data.duplicates:
        pairs = listing(f"{data.cohort.samples[a]} and {data.cohort.samples[b]}" for a, b in data.duplicates)
        notes.append(f"By their genotypes these are one person, or identical twins: {pairs}.")
    return replace(data, notes=(*data.notes, *notes))


def _clean(task: _Task, tick: Tick) -> tuple[Piece, np.ndarray | None]:
    def selected(matrix: np.ndarray) -> np.ndarray:
        matrix = matrix if len(task.rows) == len(matrix) else matrix[task.rows]
        return matrix if len(task.columns) == matrix.shape[1] else matrix.take(task.columns, axis=1)

    piece = task.cleaner.clean(
        selected(task.values), None if task.baf is None else selected(task.baf), task.frequencies
    )
    if piece.genotypes is not None and piece.alleles is not None:
        piece.genotypes = GenotypePanel.common(piece.genotypes, piece.alleles.frequency)
    sigma = sample_noise(piece.values / piece.scale[:, None], piece.in_event)[0] if task.measures_noise else None
    return piece, sigma


def _silent(sigma: np.ndarray) -> list[str]:
    silent = np.count_nonzero(np.isnan(sigma))
    return [f"{silent} constant or empty sample(s) add nothing to the result."] * bool(silent)


def _describe(cleaner: Cleaner, sigma: np.ndarray, source: Cohort, settings: Settings) -> list[str]:
    notes = _silent(sigma)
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
