"""For a measurement that predicts its values: each is set against its prediction, and needs no other cleaning."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from bard_engine.data.lazy import Matrix
from bard_engine.measurement.expectation import Comparison, Expectation, Lesson
from bard_engine.model.levels import Levels
from bard_engine.preprocess.cleaning.alleles import learn_alleles
from bard_engine.preprocess.cleaning.cleaner import Cleaner, Sizes
from bard_engine.preprocess.cleaning.learning import KnownOfSamples, Learnt
from bard_engine.preprocess.cleaning.noise import SampleNoise, long_range_noise
from bard_engine.preprocess.cleaning.piece import Piece, Raw
from bard_engine.preprocess.cleaning.subsample import subsample
from bard_engine.preprocess.events.clear_events import ClearEvents
from bard_engine.preprocess.events.coherence import coherent_stretches
from bard_engine.preprocess.events.common_loci import UsualStretches, shared_stretches
from bard_engine.preprocess.prepared import Prediction, Prepared
from bard_engine.settings import Settings
from bard_engine.summaries import robust
from bard_engine.summaries.bins import stretches_of, widened

# A run of probes that each lie this many standard deviations out is a clear event if together they reach the second.
_SHIFTED_SIGMAS = 2.0
_CLEAR_SIGMAS = 6.0


@dataclass(frozen=True, eq=False)
class ExpectingCleaner(Cleaner):
    """With `centres_itself`, a reference's level of the chromosome is not known, and each sample's own is used."""

    expectation: Expectation = field(kw_only=True)
    centres_itself: bool = False

    def clean(self, raw: Raw, out: np.ndarray | None = None) -> Piece:
        piece = self.compared(raw, out)
        self.centre_alleles(piece, raw)
        if self.usual is not None and (self.ploidy != 1).all():
            self._centre_common_loci(piece, raw)
        bins = self.bins(piece)
        self._find_long_events(piece, bins)
        piece.in_event = widened(np.logical_or(*self.shifted(bins, self.after)))
        piece.long_range = long_range_noise(np.where(piece.in_event, np.nan, bins))
        piece.clear_events = self._clear_runs(piece)
        return piece

    def compared(self, raw: Raw, out: np.ndarray | None = None) -> Piece:
        piece = Piece(np.empty_like(raw.values) if out is None else out, raw.positions)
        piece.expected = np.empty_like(piece.values)
        piece.dispersion = np.empty_like(piece.scale)
        for rows in robust.chunks(raw.values):
            known = None if raw.known is None else raw.known.at(rows)
            _fill(piece, rows, self.expectation.compare(raw.values[rows], self.ploidy, known))
        if self.centres_itself:
            level = np.nan_to_num(robust.median(piece.values))
            piece.values -= level
            piece.expected *= np.exp2(level)
        return piece

    def _centre_common_loci(self, piece: Piece, raw: Raw) -> None:
        """Where the samples form clusters, they are predicted again with each one's copy number allowed for."""
        assert self.usual is not None
        values = piece.values.copy()
        sigma = self.after.sigma
        for rows in coherent_stretches(values, piece.centre, sigma, piece.scale, self.levels, self.usual.correlations):
            values[rows] += self.expectation.hidden_shifts(raw.values[rows], self.ploidy)
        for stretch in shared_stretches(values, self.surroundings(piece), self.usual, finds_loci=True):
            if stretch.locus is not None:
                rows = stretch.rows
                _fill(piece, rows, self.expectation.compare(raw.values[rows], self.ploidy, None, stretch.lifted))
                piece.common_loci.append(stretch.locus)

    def _clear_runs(self, piece: Piece) -> ClearEvents:
        """Of the autosomes' reliable probes. Events that start at one probe are one CNV, and share a count."""
        counts = np.zeros(len(self.ploidy))
        if (self.ploidy != 2).any():
            return ClearEvents.none(len(counts))
        assert piece.expected is not None and piece.dispersion is not None
        z = self.expectation.z_scores(piece.values, piece.expected, piece.dispersion)
        z[self.expectation.unreliable(piece.dispersion, piece.scale)] = 0
        for sign, level in ((-1, self.levels.loss), (1, self.levels.gain)):
            is_shifted = (sign * z > _SHIFTED_SIGMAS) & (piece.values / level > 0.5)
            runs = stretches_of(is_shifted)
            lengths = runs.last - runs.first + 1
            sums = np.bincount(np.repeat(np.arange(len(lengths)), lengths), sign * z.T[is_shifted.T], len(lengths))
            is_clear = sums > _CLEAR_SIGMAS * np.sqrt(lengths)
            first = runs.first[is_clear]
            counts += np.bincount(runs.sample[is_clear], 1 / np.bincount(first)[first], len(counts))
        return ClearEvents(np.zeros(0), counts, len(z))


def _fill(piece: Piece, rows: slice, seen: Comparison) -> None:
    assert piece.expected is not None and piece.dispersion is not None
    if piece.scores is None:
        piece.scores = np.empty((len(piece.values), seen.scores.shape[1]), np.float32)
    piece.values[rows] = seen.ratios
    piece.expected[rows] = seen.expected
    piece.centre[rows] = seen.centre
    piece.scale[rows] = seen.scale
    piece.scores[rows] = seen.scores
    piece.dispersion[rows] = seen.dispersion


def prediction_of(data: Prepared, expectation: Expectation, pieces: list[Piece], expected: Matrix) -> Prediction:
    """From the cleaned pieces of the whole genome."""
    dispersions = [piece.dispersion for piece in pieces if piece.dispersion is not None]
    unreliable = map(expectation.unreliable, dispersions, (piece.scale for piece in pieces))
    pos, end = (data.cohort.probes[column].to_numpy() for column in ("pos", "end"))
    gaps = np.append(pos[1:] - end[:-1] - 1, 0).clip(0)
    leave = expectation.leave_rates(gaps, data.probe_scale)
    return Prediction(expectation, expected, np.concatenate(dispersions), np.concatenate(list(unreliable)), leave)


def as_read(data: Prepared) -> Prepared:
    """With the values of its source in their own units."""
    return replace(data, source=replace(data.source, values=data.as_read))


def learn_expecting(data: Prepared, settings: Settings, known: KnownOfSamples, with_baf: bool) -> Learnt:
    raw = subsample(as_read(data), long=True, with_baf=with_baf)
    sheet = data.source.sample_sheet
    batches = np.full(len(data.columns), "", object) if sheet is None else sheet.batches(data.cohort.samples)
    lesson = Lesson(raw.values, raw.positions, raw.known, batches, known.sigma)
    expectation = data.measurement.learn_expectation(lesson, settings)
    sigma = expectation.sigma
    sizes = Sizes(sigma, np.zeros_like(sigma))
    cleaner = ExpectingCleaner(
        measurement=data.measurement,
        offsets=sigma * 0,
        ploidy=np.full(len(sigma), 2),
        levels=Levels.usual(data.measurement.scale),
        before=sizes,
        after=sizes,
        groups=(np.arange(len(sigma)),) if expectation.is_centred and raw.known is None else (),
        expectation=expectation,
    )
    if raw.baf is not None:
        alleles = learn_alleles(raw.baf, cleaner.is_pooled)
        alleles.heterozygous_spread[known.is_mixed] = np.nan
        cleaner = replace(cleaner, alleles=alleles)
    if cleaner.groups and cleaner.is_pooled:
        piece = cleaner.compared(raw)
        cleaner = replace(cleaner, usual=UsualStretches.learn(piece.values, cleaner.surroundings(piece)))
    return Learnt(cleaner, SampleNoise.plain(sigma))
