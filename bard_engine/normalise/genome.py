"""Normalising the whole genome: fit a normaliser, apply it to every piece, and gather the results as a `Signal`."""

from __future__ import annotations

import itertools
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import counted, listing
from bard_engine.data.lazy import Matrix
from bard_engine.data.reference import ProbeProfile
from bard_engine.errors import BardError
from bard_engine.model.noise import SampleNoise
from bard_engine.normalise.baf import GenotypePanel, ProbeAlleles
from bard_engine.normalise.clear_events import ClearEvents
from bard_engine.normalise.kept_pieces import KeptPiece, stacked
from bard_engine.normalise.noise import common_noise
from bard_engine.normalise.normaliser import Normaliser, Piece, ProbeModel
from bard_engine.normalise.reference import check_shared_biases
from bard_engine.normalise.selection import RawRows, Selection, select, subsample
from bard_engine.normalise.signal import PieceNoise, Signal, moved
from bard_engine.runtime.checkpoints import remembered
from bard_engine.runtime.workers import Tick, Workers, single_blas_thread
from bard_engine.settings import Settings

_MATRIX_TYPES: dict[str, type] = {
    "values": np.float32,
    "baf": np.float16,
    "allele_depths": np.float16,
    "expected": np.float32,
}


def normalise(source: Cohort, settings: Settings, kind: type[Normaliser], workers: Workers) -> Signal:
    selection = select(source, settings, kind.ignored_flags, kind.finds_pseudoautosomal)
    if _needs_no_copy(selection, settings) and not kind.takes_depths:
        return _as_it_is(selection, settings, kind)
    with single_blas_thread():
        if selection.folder is not None:
            workers.report(0, "Measuring the samples")
        if source.reference is not None:
            check_shared_biases(subsample(selection, long=True), source.reference)
        autosomal = remembered(selection.folder, "normaliser", lambda: kind.fit(selection, settings))
        notes = [*_silent_samples(autosomal.noise.sigma, selection), *autosomal.notes]
        normalisers = _by_piece(selection, autosomal, notes)
        pieces, matrices = _apply_to_pieces(selection, normalisers, workers)
        return _gathered(selection, settings, autosomal, normalisers, pieces, matrices, notes)


def _needs_no_copy(selection: Selection, settings: Settings) -> bool:
    uses_baf = settings.use_baf and selection.source.baf is not None
    has_work = settings.cleans or uses_baf or selection.sex_chromosomes.roles or selection.reference is not None
    return selection.cohort is selection.ratios and not has_work


def _as_it_is(selection: Selection, settings: Settings, kind: type[Normaliser]) -> Signal:
    """The paper's case: all that is learnt is one sigma."""
    sigma = selection.given_sigma(settings)
    noise = SampleNoise.of_sigma(common_noise(subsample(selection).values) if sigma is None else sigma)
    cohort = selection.cohort
    samples = len(cohort.samples)
    probe_scale = np.ones(len(cohort.probes), np.float32)
    return _signal(
        selection,
        cohort=cohort if cohort.baf is None else replace(cohort, baf=None),
        notes=(*selection.notes, *_silent_samples(noise.sigma, selection)),
        piece_noise=(PieceNoise(0, noise, np.full(samples, 2), is_centred=False),),
        sigma=noise.sigma,
        probe_scale=probe_scale,
        **ProbeModel.of_ratios(probe_scale)._asdict(),
        clear_events=ClearEvents.none(samples),
        highest_private_rate=kind.highest_private_rate,
        artefact_trust=1.0,
        sample_flags=np.full(samples, "", object),
        long_events=(),
        alleles=None,
        panel=None,
        duplicates=(),
        profile=None,
    )


def _signal(selection: Selection, **found: Any) -> Signal:
    return Signal(**{field.name: getattr(selection, field.name) for field in fields(Selection)} | found)


def _silent_samples(sigma: np.ndarray, selection: Selection) -> list[str]:
    """A note on the samples whose noise could not be measured."""
    silent = np.count_nonzero(np.isnan(sigma))
    if silent == len(sigma) and not np.isnan(subsample(selection).values).all():
        raise BardError(
            "The noise cannot be estimated, because no sample varies from probe to probe. "
            "Load more probes, or give sigma."
        )
    samples = counted(silent, "constant or empty sample adds", "constant or empty samples add")
    return [f"{samples} nothing to the result."] if silent else []


def _by_piece(selection: Selection, autosomal: Normaliser, notes: list[str]) -> list[Normaliser]:
    """The normaliser of each piece. What there is to say of the sex chromosomes is added to the `notes`."""
    sexes = selection.sexes[selection.columns]
    by_chromosome = {}
    for name, role in selection.sex_chromosomes.roles.items():
        span = selection.cohort.chromosomes[name]
        rows = span.start + np.flatnonzero(~selection.is_diploid[span])
        if not len(rows):
            continue
        if selection.reference is not None and not set(sexes) & set(selection.reference_levels(role)):
            notes.append(
                f"The reference has no level of {role} for the sex of these samples, so a gain or loss of all of "
                f"{role} may be missed. Make the reference again, from both sexes."
            )
        by_chromosome[name] = autosomal.for_sex_chromosome(selection, role, rows)
        notes += by_chromosome[name].notes
    if by_chromosome:
        notes.append("Sexes used: " + ", ".join(f"{np.sum(sexes == sex)} {sex}" for sex in np.unique(sexes)) + ".")
    chrom = selection.cohort.probes["chrom"]
    starts = [piece.start for piece in selection.pieces]
    return [autosomal if selection.is_diploid[t] else by_chromosome[str(chrom.iloc[t])] for t in starts]


class _Task(NamedTuple):
    """The normalised values go to the disk if the piece is `kept`, and else are made in `out`, if there is one."""

    normaliser: Normaliser
    raw: RawRows
    kept: KeptPiece | None = None
    out: np.ndarray | None = None


def _apply(task: _Task, tick: Tick) -> Piece:
    piece = task.normaliser.apply(task.raw.read(), task.out)
    if piece.genotypes is not None and piece.alleles is not None:
        piece.genotypes = GenotypePanel.common(piece.genotypes, piece.alleles.frequency)
    return piece if task.kept is None else task.kept.keep(piece)


def _apply_to_pieces(
    selection: Selection, normalisers: list[Normaliser], workers: Workers
) -> tuple[list[Piece], dict[str, Matrix]]:
    """The pieces without their matrices, and those matrices for the whole genome, by name."""
    with_baf = normalisers[0].alleles is not None
    as_read = normalisers[0].takes_depths
    has_depths = with_baf and selection.source.allele_depths is not None
    is_made = {"values": True, "baf": with_baf, "allele_depths": has_depths, "expected": as_read}
    types = {name: dtype for name, dtype in _MATRIX_TYPES.items() if is_made[name]}
    sizes = [rows.stop - rows.start for rows in selection.pieces]
    tasks = [
        _Task(normaliser, RawRows.of(selection, rows, with_baf, as_read))
        for rows, normaliser in zip(selection.pieces, normalisers, strict=True)
    ]
    if selection.folder is not None:
        kept = [KeptPiece(selection.folder, i, (size, len(selection.columns)), types) for i, size in enumerate(sizes)]
        tasks = [task._replace(kept=piece) for task, piece in zip(tasks, kept, strict=True)]
        finished = [piece.recalled() for piece in kept]
        return workers.resumed(_apply, tasks, finished, "Cleaning", sizes), stacked(kept)

    matrices: dict[str, Matrix] = {
        name: np.empty(selection.cohort.values.shape, dtype) for name, dtype in types.items()
    }
    if workers.executor is None:
        tasks = [
            task._replace(out=matrices["values"][rows]) for task, rows in zip(tasks, selection.pieces, strict=True)
        ]
    pieces = {}
    for i, piece in workers.as_completed(_apply, tasks, "Cleaning", sizes):
        for name, matrix in matrices.items():
            if getattr(piece, name) is not tasks[i].out:
                matrix[selection.pieces[i]] = getattr(piece, name)
            delattr(piece, name)
        pieces[i] = piece
    return [pieces[i] for i in range(len(tasks))], matrices


def _gathered(
    selection: Selection,
    settings: Settings,
    autosomal: Normaliser,
    normalisers: list[Normaliser],
    pieces: list[Piece],
    matrices: dict[str, Matrix],
    notes: list[str],
) -> Signal:
    piece_noise = []
    for rows, piece, normaliser in zip(selection.pieces, pieces, normalisers, strict=True):
        noise = autosomal.noise
        if settings.sigma is None and settings.sample_noise:
            # Some chromosomes are wavier than the genome, and X and Y are often far noisier. None counts as less so.
            noise = noise._replace(long_range=np.fmax(noise.long_range, piece.long_range))
        is_centred = selection.reference is not None or (normaliser.centres_on_cohort and normaliser.is_pooled)
        piece_noise.append(PieceNoise(rows.start, noise, normaliser.ploidy, is_centred))

    def on_genome(name: str) -> tuple[Any, ...]:
        by_piece = (
            moved(getattr(piece, name), rows.start) for piece, rows in zip(pieces, selection.pieces, strict=True)
        )
        return tuple(itertools.chain.from_iterable(by_piece))

    clear_events = ClearEvents.joined([piece.clear_events for piece in pieces])
    levels = selection.levels if selection.reference is not None else selection.levels.learnt_from(clear_events.shifts)
    profile = _profile(pieces) if autosomal.centres_on_cohort else None
    has_artefacts = profile is not None and profile.scores.size > 0
    share_of_enough = len(selection.columns) / autosomal.fewest_to_trust
    genotype_fields = _genotype_fields(selection, pieces, autosomal, matrices.get("allele_depths"), notes)
    return _signal(
        selection,
        cohort=replace(selection.cohort, values=matrices["values"], baf=matrices.get("baf"), allele_depths=None),
        notes=(*selection.notes, *notes),
        levels=levels,
        common_loci=selection.common_loci + on_genome("common_loci"),
        piece_noise=tuple(piece_noise),
        sigma=autosomal.noise.sigma,
        probe_scale=np.concatenate([piece.scale for piece in pieces]),
        **autosomal.probe_model(selection, pieces, matrices.get("expected"))._asdict(),
        clear_events=clear_events,
        highest_private_rate=autosomal.highest_private_rate,
        artefact_trust=min(share_of_enough**2, 1.0) if has_artefacts else 1.0,
        sample_flags=autosomal.sample_flags,
        long_events=on_genome("long_events"),
        profile=profile,
        **genotype_fields,
    )


def _profile(pieces: list[Piece]) -> ProbeProfile:
    """What was subtracted from each probe. Its `rates` come later, from the fit."""

    def joined(name: str, columns: int | None = None) -> np.ndarray:
        """Probes x columns, with zeros for the pieces that skipped the step."""
        parts = [getattr(piece, name) for piece in pieces]
        if columns is None:
            columns = max((part.size // len(part) for part in parts if part is not None), default=0)
        shapes = [(len(piece.scale), columns) for piece in pieces]
        pairs = zip(parts, shapes, strict=True)
        return np.concatenate([np.zeros(shape, np.float32) if x is None else x.reshape(shape) for x, shape in pairs])

    scores = joined("scores")
    no_columns = np.zeros((len(scores), 0), np.float32)
    alleles = [np.column_stack(piece.alleles) for piece in pieces if piece.alleles is not None]
    return ProbeProfile(
        centre=joined("centre").ravel(),
        genotype_levels=joined("genotype_levels", 4),
        scale=joined("scale").ravel(),
        wave=joined("wave"),
        scores=scores,
        alleles=np.vstack(alleles) if alleles else no_columns,
        rates=no_columns,
        kit_offsets=joined("kit_offsets"),
    )


def _genotype_fields(
    selection: Selection, pieces: list[Piece], autosomal: Normaliser, depths: Matrix | None, notes: list[str]
) -> dict[str, Any]:
    """The `alleles`, `panel` and `duplicates` of a `Signal`. Duplicates are also named in the `notes`."""
    if autosomal.alleles is None:
        return {"alleles": None, "panel": None, "duplicates": ()}
    by_piece = [piece.alleles for piece in pieces if piece.alleles is not None]
    alleles = ProbeAlleles(*map(np.concatenate, zip(*by_piece, strict=True))).model(autosomal.alleles, depths)
    genotypes = [
        piece.genotypes
        for piece, rows in zip(pieces, selection.pieces, strict=True)
        if piece.genotypes is not None and selection.is_diploid[rows.start]
    ]
    panel = GenotypePanel.of(np.concatenate(genotypes)) if genotypes else None
    duplicates = remembered(selection.folder, "duplicates", panel.duplicates) if panel else []
    if duplicates:
        samples = selection.cohort.samples
        pairs = listing(f"{samples[a]} and {samples[b]}" for a, b in duplicates)
        notes.append(f"By their genotypes these are one person, or identical twins: {pairs}.")
    return {"alleles": alleles, "panel": panel, "duplicates": tuple(duplicates)}
