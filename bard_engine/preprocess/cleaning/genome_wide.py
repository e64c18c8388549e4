"""Cleaning every piece of the genome, and gathering what was found in them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bard_engine.data.import_report import listing
from bard_engine.data.lazy import Matrix
from bard_engine.preprocess.cleaning.alleles import ProbeAlleles, SampleAlleles
from bard_engine.preprocess.cleaning.cleaner import Cleaner
from bard_engine.preprocess.cleaning.expecting import ExpectingCleaner, as_read, prediction_of
from bard_engine.preprocess.cleaning.kept_pieces import KeptPiece, stacked
from bard_engine.preprocess.cleaning.learning import Learnt
from bard_engine.preprocess.cleaning.piece import Piece
from bard_engine.preprocess.cleaning.profile import profile_of
from bard_engine.preprocess.cleaning.sex_chromosomes import sex_cleaner
from bard_engine.preprocess.cleaning.subsample import RawRows, subsample
from bard_engine.preprocess.events.clear_events import ClearEvents
from bard_engine.preprocess.prepared import Prepared, Stretch
from bard_engine.preprocess.quality.relatives import GenotypePanel
from bard_engine.runtime.checkpoints import remembered
from bard_engine.runtime.workers import Tick, Workers
from bard_engine.settings import Settings


class _Task(NamedTuple):
    """The cleaned values go to the disk if the piece is `kept`, and else are made in `out`, if there is one."""

    cleaner: Cleaner
    raw: RawRows
    kept: KeptPiece | None = None
    out: np.ndarray | None = None


class _Cleaned(NamedTuple):
    """What was found in each piece, and the whole genome's matrices."""

    pieces: list[Piece]
    values: Matrix
    baf: Matrix | None
    expected: Matrix | None = None


def cleaned(data: Prepared, learnt: Learnt, settings: Settings, workers: Workers) -> Prepared:
    autosomal, noise, only_piece = learnt
    cleaners, notes = _cleaners(data, autosomal)
    with_baf = autosomal.alleles is not None
    origin = as_read(data) if isinstance(autosomal, ExpectingCleaner) else data
    tasks = [
        _Task(cleaner, RawRows.of(origin, rows, with_baf)) for rows, cleaner in zip(data.pieces, cleaners, strict=True)
    ]
    if data.folder is not None:
        pieces, values, baf, expected = _clean_on_disk(tasks, data, only_piece, with_baf, workers)
    elif only_piece is not None:
        pieces, values, baf, expected = _Cleaned([_lightened(only_piece)], only_piece.values, only_piece.baf)
    else:
        pieces, values, baf, expected = _clean_in_memory(tasks, data, with_baf, workers)

    stretches = []
    for rows, piece, cleaner in zip(data.pieces, pieces, cleaners, strict=True):
        own_noise = noise
        if settings.sigma is None and settings.sample_noise:
            # Some chromosomes are wavier than the genome, and X and Y are often far noisier. None counts as less so.
            own_noise = noise._replace(long_range=np.fmax(noise.long_range, piece.long_range))
        is_centred = data.known is not None or (bool(cleaner.groups) and cleaner.is_pooled)
        stretches.append(Stretch(rows.start, own_noise, cleaner.ploidy, is_centred))
    clear_events = ClearEvents.joined([piece.clear_events for piece in pieces])
    data = replace(
        data,
        cohort=replace(data.cohort, values=values, baf=baf),
        stretches=tuple(stretches),
        sigma=noise.sigma,
        probe_scale=np.concatenate([piece.scale for piece in pieces]),
        levels=autosomal.levels if data.known else data.levels.learnt_from(clear_events.shifts),
        clear_events=clear_events,
        common_loci=data.common_loci + _on_genome([piece.common_loci for piece in pieces], data.pieces),
        long_events=_on_genome([piece.long_events for piece in pieces], data.pieces),
        learnt=profile_of(pieces, autosomal),
        notes=(*data.notes, *notes),
    )
    if isinstance(autosomal, ExpectingCleaner):
        data = replace(data, prediction=prediction_of(data, autosomal.expectation, pieces, expected))
    return data if autosomal.alleles is None else _with_genotypes(data, pieces, autosomal.alleles)


def _cleaners(data: Prepared, autosomal: Cleaner) -> tuple[list[Cleaner], list[str]]:
    """One for each piece, and notes on those of the sex chromosomes."""
    sexes = data.sexes[data.columns]
    reference = data.source.reference
    by_chromosome: dict[str, Cleaner] = {}
    notes = []
    for name, role in data.sex_chromosomes.roles.items():
        span = data.cohort.chromosomes[name]
        rows = span.start + np.flatnonzero(~data.is_diploid[span])
        if not len(rows):
            continue
        raw = subsample(data, rows)
        values = raw.values if raw.known is None else raw.values - raw.known.centre[:, None]
        known_levels = {} if reference is None else reference.sex_levels.get(role, {})
        if reference is not None and not set(sexes) & set(known_levels):
            notes.append(
                f"The reference has no level of {role} for the sex of these samples, so a gain or loss of all of "
                f"{role} may be missed. Make the reference again, from both sexes."
            )
        ploidy = data.sex_chromosomes.ploidy(role, sexes)
        if isinstance(autosomal, ExpectingCleaner):
            is_unplaced = reference is not None and not known_levels
            by_chromosome[name] = replace(autosomal, ploidy=ploidy, centres_itself=is_unplaced)
            continue
        by_chromosome[name], shortfalls = sex_cleaner(autosomal, role, values, sexes, ploidy, known_levels)
        notes += shortfalls
    if by_chromosome:
        notes.append("Sexes used: " + ", ".join(f"{np.sum(sexes == sex)} {sex}" for sex in np.unique(sexes)) + ".")
    chrom = data.cohort.probes["chrom"]
    starts = [piece.start for piece in data.pieces]
    return [autosomal if data.is_diploid[t] else by_chromosome[str(chrom.iloc[t])] for t in starts], notes


def _clean(task: _Task, tick: Tick) -> Piece:
    piece = _lightened(task.cleaner.clean(task.raw.read(), task.out))
    return piece if task.kept is None else task.kept.keep(piece)


def _lightened(piece: Piece) -> Piece:
    """Without what is as large as the piece, and of no use once it is clean."""
    if piece.genotypes is not None and piece.alleles is not None:
        piece.genotypes = GenotypePanel.common(piece.genotypes, piece.alleles.frequency)
    del piece.in_event
    return piece


def _clean_on_disk(
    tasks: list[_Task], data: Prepared, only_piece: Piece | None, with_baf: bool, workers: Workers
) -> _Cleaned:
    assert data.folder is not None
    sizes = [len(task.raw.rows) for task in tasks]
    with_expected = isinstance(tasks[0].cleaner, ExpectingCleaner)
    kept = [
        KeptPiece(data.folder, i, (size, len(data.columns)), with_baf, with_expected) for i, size in enumerate(sizes)
    ]
    found = [piece.recalled() for piece in kept]
    if only_piece is not None and found[0] is None:
        found[0] = kept[0].keep(_lightened(only_piece))
    tasks = [task._replace(kept=piece) for task, piece in zip(tasks, kept, strict=True)]
    return _Cleaned(workers.resumed(_clean, tasks, found, "Cleaning", sizes), *stacked(kept))


def _clean_in_memory(tasks: list[_Task], data: Prepared, with_baf: bool, workers: Workers) -> _Cleaned:
    values = np.empty(data.cohort.values.shape, np.float32)
    baf = np.empty(values.shape, np.float16) if with_baf else None
    expected = np.empty_like(values) if isinstance(tasks[0].cleaner, ExpectingCleaner) else None
    if workers.executor is None:
        tasks = [task._replace(out=values[rows]) for task, rows in zip(tasks, data.pieces, strict=True)]
    found = {}
    for i, piece in workers.as_completed(_clean, tasks, "Cleaning", [len(task.raw.rows) for task in tasks]):
        if piece.values is not tasks[i].out:
            values[data.pieces[i]] = piece.values
        if baf is not None:
            baf[data.pieces[i]] = piece.baf
        if expected is not None:
            expected[data.pieces[i]] = piece.expected
            piece.expected = None
        del piece.values, piece.baf
        found[i] = piece
    return _Cleaned([found[i] for i in range(len(tasks))], values, baf, expected)


def _on_genome(events_by_piece: list[list[Any]], pieces: tuple[slice, ...]) -> tuple[Any, ...]:
    """With their probes counted from the start of the genome."""
    return tuple(
        event._replace(first=event.first + rows.start, last=event.last + rows.start)
        for events, rows in zip(events_by_piece, pieces, strict=True)
        for event in events
    )


def _with_genotypes(data: Prepared, pieces: list[Piece], samples: SampleAlleles) -> Prepared:
    """With the bands of the BAF, a panel of genotypes, and the duplicates that it shows."""
    by_piece = [piece.alleles for piece in pieces if piece.alleles is not None]
    probes = ProbeAlleles(*map(np.concatenate, zip(*by_piece, strict=True)))
    data = replace(data, alleles=probes.model(samples))
    genotypes = [
        piece.genotypes
        for piece, rows in zip(pieces, data.pieces, strict=True)
        if piece.genotypes is not None and data.is_diploid[rows.start]
    ]
    if not genotypes:
        return data
    panel = GenotypePanel.of(np.concatenate(genotypes))
    duplicates = remembered(data.folder, "duplicates", panel.duplicates)
    notes = data.notes
    if duplicates:
        pairs = listing(f"{data.cohort.samples[a]} and {data.cohort.samples[b]}" for a, b in duplicates)
        notes += (f"By their genotypes these are one person, or identical twins: {pairs}.",)
    return replace(data, panel=panel, duplicates=tuple(duplicates), notes=notes)
