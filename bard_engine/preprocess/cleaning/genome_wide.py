"""Cleaning every piece of the genome, and gathering what was found in them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bard_engine.data.import_report import listing
from bard_engine.data.lazy import deferred
from bard_engine.data.reference import ProbeProfile
from bard_engine.preprocess.cleaning.alleles import ProbeAlleles
from bard_engine.preprocess.cleaning.cleaner import Cleaner, Piece, Raw
from bard_engine.preprocess.cleaning.kept_pieces import KeptPiece, stacked
from bard_engine.preprocess.cleaning.noise import SampleNoise, sample_noise
from bard_engine.preprocess.cleaning.waves import hat_basis
from bard_engine.preprocess.prepared import Prepared, Stretch
from bard_engine.preprocess.quality.relatives import GenotypePanel
from bard_engine.preprocess.sex.inference import on_chromosomes, sex_cleaner
from bard_engine.runtime.checkpoints import remembered
from bard_engine.runtime.workers import Tick, Workers
from bard_engine.settings import Settings
from bard_engine.summaries import robust

# An artefact that is mostly one sample's is that person's own values.
_LARGEST_OWN_SHARE = 0.4
# Long enough to show waves.
_LONG_STRETCH = 1024


def subsample(data: Prepared, rows: np.ndarray | None = None, *, long: bool = False, with_baf: bool = False) -> Raw:
    """Stretches that are spread evenly over these analysed probes, or else over the autosomes."""
    if rows is None:
        on_sex = on_chromosomes(data.cohort, data.sex_roles)
        rows = np.flatnonzero(on_sex if on_sex.all() else ~on_sex)
    size = (_LONG_STRETCH, robust.subsample_size(len(data.columns))) if long else ()
    return _Selection.of(data, rows[robust.subsample_rows(len(rows), *size)], with_baf).read()


class _Selection(NamedTuple):
    """`rows` and `columns` of the matrices. Selecting late spares a copy of it all."""

    raw: Raw
    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, data: Prepared, analysed: np.ndarray | slice, with_baf: bool) -> _Selection:
        known, rows = data.known and data.known.at(analysed), data.rows[analysed]
        source, span = data.source, slice(rows[0], rows[-1] + 1)
        raw = Raw(
            deferred(source.values, span),
            deferred(source.baf, span) if with_baf and source.baf is not None else None,
            None if source.allele_frequencies is None else source.allele_frequencies[rows],
            source.probes["pos"].to_numpy()[rows] if source.has_positions else None,
            known,
        )
        return cls(raw, rows - rows[0], data.columns)

    def read(self) -> Raw:
        def selected(matrix: np.ndarray) -> np.ndarray:
            matrix = matrix[:] if len(self.rows) == len(matrix) else matrix[self.rows]
            return matrix if len(self.columns) == matrix.shape[1] else matrix.take(self.columns, axis=1)

        raw = self.raw
        return raw._replace(values=selected(raw.values), baf=None if raw.baf is None else selected(raw.baf))


class _Task(NamedTuple):
    cleaner: Cleaner
    selection: _Selection
    measures_noise: bool
    kept: KeptPiece | None
    out: np.ndarray | None = None


def _clean(task: _Task, tick: Tick) -> Piece:
    piece = task.cleaner.clean(task.selection.read(), task.out)
    if task.measures_noise:
        piece.sigma = sample_noise(piece.values, piece.scale, piece.in_event)[0]
    return _lightened(piece) if task.kept is None else task.kept.keep(_lightened(piece))


def _lightened(piece: Piece) -> Piece:
    if piece.genotypes is not None and piece.alleles is not None:
        piece.genotypes = GenotypePanel.common(piece.genotypes, piece.alleles.frequency)
    del piece.in_event
    return piece


def _cleaners(data: Prepared, autosomal: Cleaner) -> tuple[list[Cleaner], list[str]]:
    """One for each piece, and notes on those of the sex chromosomes."""
    cohort, sexes, own, notes = data.cohort, data.sexes[data.columns], {}, []
    for name, role in data.sex_roles.items():
        rows = cohort.chromosomes[name].start + np.flatnonzero(~data.is_diploid[cohort.chromosomes[name]])
        if len(rows):
            raw = subsample(data, rows)
            values = raw.values if raw.known is None else raw.values - raw.known.centre[:, None]
            own[name], note = sex_cleaner(autosomal, role, values, sexes)
            notes += [note] * bool(note)
    if own:
        notes.append("Sexes used: " + ", ".join(f"{np.sum(sexes == sex)} {sex}" for sex in np.unique(sexes)) + ".")
    starts, chrom = [piece.start for piece in data.pieces], cohort.probes["chrom"]
    return [autosomal if data.is_diploid[start] else own[str(chrom.iloc[start])] for start in starts], notes


def cleaned(
    data: Prepared, autosomal: Cleaner, noise: SampleNoise, settings: Settings, workers: Workers, done: Piece | None
) -> Prepared:
    """`done` is the only piece, where that has been cleaned already."""
    (cleaners, notes), with_baf = _cleaners(data, autosomal), autosomal.alleles is not None
    learns_noise = settings.sigma is None and settings.sample_noise
    shapes = [(rows.stop - rows.start, len(data.columns)) for rows in data.pieces]
    kept: list[Any] = [data.folder and KeptPiece(data.folder, i, shape, with_baf) for i, shape in enumerate(shapes)]
    tasks = [
        _Task(cleaner, _Selection.of(data, rows, with_baf), learns_noise and cleaner is not autosomal, own)
        for rows, cleaner, own in zip(data.pieces, cleaners, kept, strict=True)
    ]
    if data.folder is not None:
        found = [own.recalled() or (done and own.keep(_lightened(done))) for own in kept]
        pieces = workers.resumed(_clean, tasks, found, "Cleaning", [rows for rows, _ in shapes])
        values, baf = stacked(kept)
    elif done is not None:
        pieces, values, baf = [_lightened(done)], done.values, done.baf
    else:
        pieces, values, baf = _run(tasks, data, with_baf, workers)
    stretches = [
        Stretch(rows.start, _noise_in(piece, noise, cleaner) if learns_noise else noise, cleaner.ploidy)
        for rows, piece, cleaner in zip(data.pieces, pieces, cleaners, strict=True)
    ]

    def placed(name: str) -> tuple[Any, ...]:
        found = ((x, rows.start) for piece, rows in zip(pieces, data.pieces, strict=True) for x in getattr(piece, name))
        return tuple(x._replace(first=x.first + start, last=x.last + start) for x, start in found)

    data = replace(
        data,
        cohort=replace(data.cohort, values=values, baf=baf),
        stretches=tuple(stretches),
        sigma=noise.sigma,
        probe_scale=np.concatenate([piece.scale for piece in pieces]),
        levels=autosomal.levels
        if data.known
        else data.levels.learnt_from(np.concatenate([piece.event_shifts for piece in pieces])),
        common_loci=data.common_loci + placed("common_loci"),
        learnt=_profile(pieces, autosomal),
        long_events=placed("long_events"),
    )
    if autosomal.alleles is not None:
        probes = ProbeAlleles(*map(np.concatenate, zip(*(piece.alleles or () for piece in pieces), strict=True)))
        genotypes: list[Any] = [
            p.genotypes for p, cleaner in zip(pieces, cleaners, strict=True) if cleaner is autosomal
        ]
        panel = GenotypePanel.of(np.concatenate(genotypes)) if genotypes else None
        duplicates = remembered(data.folder, "duplicates", panel.duplicates) if panel else []
        data = replace(data, alleles=probes.model(autosomal.alleles), panel=panel, duplicates=tuple(duplicates))
        if duplicates:
            pairs = listing(f"{data.cohort.samples[a]} and {data.cohort.samples[b]}" for a, b in duplicates)
            notes.append(f"By their genotypes these are one person, or identical twins: {pairs}.")
    return replace(data, notes=(*data.notes, *notes))


def _run(
    tasks: list[_Task], data: Prepared, with_baf: bool, workers: Workers
) -> tuple[list[Piece], np.ndarray, np.ndarray | None]:
    shape, found = data.cohort.values.shape, {}
    values, baf = np.empty(shape, np.float32), np.empty(shape, np.float16) if with_baf else None
    if workers.executor is None:
        tasks = [task._replace(out=values[rows]) for task, rows in zip(tasks, data.pieces, strict=True)]
    for i, piece in workers.as_completed(_clean, tasks, "Cleaning", [len(task.selection.rows) for task in tasks]):
        if piece.values is not tasks[i].out:
            values[data.pieces[i]] = piece.values
        if baf is not None:
            baf[data.pieces[i]] = piece.baf
        del piece.values, piece.baf
        found[i] = piece
    return [found[i] for i in range(len(tasks))], values, baf


def _noise_in(piece: Piece, noise: SampleNoise, cleaner: Cleaner) -> SampleNoise:
    """Some chromosomes are wavier than the genome, and X and Y are often far noisier. None counts as less so."""
    sigma = noise.sigma if piece.sigma is None else np.where(piece.sigma > noise.sigma, piece.sigma, noise.sigma)
    if cleaner.cohort_wave is not None and piece.wave is not None:
        noise = noise._replace(wave=(hat_basis(piece.wave, cleaner.cohort_wave.knots), cleaner.cohort_wave.heights))
    return noise._replace(sigma=sigma, long_range=np.fmax(noise.long_range, piece.long_range))


def _profile(pieces: list[Piece], autosomal: Cleaner) -> ProbeProfile | None:
    """What was learnt of each probe, where probes were centred at all."""
    if not autosomal.groups:
        return None

    def joined(name: str, columns: int) -> np.ndarray:
        parts = ((getattr(piece, name), len(piece.scale)) for piece in pieces)
        return np.concatenate(
            [
                np.zeros((n, columns), np.float32) if part is None else np.reshape(part, (n, columns))
                for part, n in parts
            ]
        )

    loadings = np.ones((1, 0)) if autosomal.artefacts is None else autosomal.artefacts.loadings**2
    scores = joined("scores", loadings.shape[1])[:, loadings.max(axis=0) < _LARGEST_OWN_SHARE * loadings.sum(axis=0)]
    wave = joined("wave", int(autosomal.cohort_wave is not None))
    nothing = np.zeros((len(wave), 0), np.float32)
    alleles = (
        nothing if autosomal.alleles is None else np.vstack([np.column_stack(piece.alleles or ()) for piece in pieces])
    )
    return ProbeProfile(
        joined("centre", 1)[:, 0],
        joined("genotype_levels", 4),
        joined("scale", 1)[:, 0],
        wave,
        scores,
        alleles,
        nothing,
    )
