"""The steps that clean one piece of the genome, with what was learnt of whole samples."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bard_engine.measurement.kind import LevelNoise, Measurement
from bard_engine.model.levels import Levels
from bard_engine.model.scale import EVENT_LEVEL, ONE_COPY_LIMIT
from bard_engine.preprocess.cleaning import waves
from bard_engine.preprocess.cleaning.alleles import SampleAlleles, learn_probe_alleles, recentred
from bard_engine.preprocess.cleaning.artefacts import Artefacts
from bard_engine.preprocess.cleaning.noise import SampleNoise, long_range_noise
from bard_engine.preprocess.cleaning.piece import FEWEST_TO_POOL, Piece, Raw
from bard_engine.preprocess.cleaning.probes import NO_GENOTYPE, ProbeMoments, ProbeNoise, probe_moments, subtract_levels
from bard_engine.preprocess.events.clear_events import ClearEvents, find_clear_events
from bard_engine.preprocess.events.common_loci import Surroundings, UsualStretches, shared_stretches
from bard_engine.preprocess.events.long_events import allelic_events, shallow_losses
from bard_engine.summaries import robust
from bard_engine.summaries.bins import BIN, shifted_bins, subtract_binned, widened
from bard_engine.summaries.columns import group_means, running_mean

# A stretch is an event, which cleaning leaves alone, from this shift: less than any call has, so that none is eroded.
_LEAST_EVENT = 0.75 * EVENT_LEVEL
# In a wavy sample it must also stand above this many times the waviness, or the waves would be left alone too.
_EVENT_WAVES = 3.0
# Means over this many bins, some 150 probes, have so little noise that carriers and others do not overlap.
_LONG_MEAN_BINS = 19
# An event found by the BAF is taken for a mosaic from this length on, so its shift says nothing of the levels.
_LONGEST_PLAIN_EVENT = 450


class Sizes(NamedTuple):
    """Each sample's noise and waviness at one stage of cleaning."""

    sigma: np.ndarray
    waviness: np.ndarray


@dataclass(frozen=True, eq=False)
class Cleaner:
    """The cleaning of one kind of chromosome. A step whose field is empty is skipped.

    Attributes:
        offsets: Each sample's normal level. A NaN blanks the sample.
        ploidy: Each sample's normal copy number.
        before, after: The samples before and after shared artefacts are removed.
        groups: Probes are centred within each of these sets of samples.
        usual: What stretches without a common CNV look like.
        extra_noise: Widens every probe's noise.
        finds_shallow_losses: For Y and W, whose loss from some cells is common.
    """

    measurement: Measurement
    offsets: np.ndarray
    ploidy: np.ndarray
    levels: Levels
    before: Sizes
    after: Sizes
    groups: tuple[np.ndarray, ...] = ()
    level_noise: LevelNoise | None = None
    cohort_wave: waves.CohortWave | None = None
    artefacts: Artefacts | None = None
    usual: UsualStretches | None = None
    alleles: SampleAlleles | None = None
    probe_noise: ProbeNoise | None = None
    removes_drift: bool = False
    extra_noise: float = 1.0
    finds_shallow_losses: bool = False

    def clean(self, raw: Raw, out: np.ndarray | None = None) -> Piece:
        """The piece's values are made in `out`, if that is given."""
        piece = Piece(np.subtract(raw.values, self.offsets, out=out), raw.positions)
        self.centre_alleles(piece, raw)
        self.centre_probes(piece)
        self.remove_cohort_wave(piece)
        self.remove_artefacts(piece)
        self.scale_probes(piece, self.refine_probes(piece))
        self.remove_drift(piece)
        return piece

    @property
    def is_pooled(self) -> bool:
        """There are enough samples for the steps that compare them."""
        return int(np.count_nonzero(~np.isnan(self.offsets))) >= FEWEST_TO_POOL

    def bins(self, piece: Piece) -> np.ndarray:
        """Bins x samples: winsorised means, in which noisy probes count for less."""
        limit = np.fmax(ONE_COPY_LIMIT * self.levels.relative_size, 3 * self.before.sigma)
        return group_means(piece.values, BIN, limit.astype(np.float32), piece.scale**-2)

    def shifted(self, bins: np.ndarray, sizes: Sizes) -> tuple[np.ndarray, np.ndarray]:
        """Masks of the bins in losses, and of those in gains."""
        least = _LEAST_EVENT * self.levels.relative_size
        threshold = np.maximum(least, _EVENT_WAVES * sizes.waviness).astype(np.float32)
        return shifted_bins(bins, sizes.sigma, threshold, -1), shifted_bins(bins, sizes.sigma, threshold, 1)

    def events(self, piece: Piece, sizes: Sizes) -> np.ndarray:
        """A mask of the bins in or beside an event."""
        return widened(np.logical_or(*self.shifted(self.bins(piece), sizes)))

    def centre_alleles(self, piece: Piece, raw: Raw) -> None:
        if raw.baf is not None and self.alleles is not None:
            piece.alleles = learn_probe_alleles(raw.baf, self.alleles, raw.frequencies, self.is_pooled)
            piece.baf, piece.genotypes = recentred(raw.baf, piece.alleles, self.alleles)

    def centre_probes(self, piece: Piece) -> None:
        """Subtract each probe's median."""
        values = piece.values
        # The largest group goes last, and its centres are the ones kept.
        for group in sorted(self.groups, key=len):
            # A slice, where it will do, spares a copy.
            members = slice(None) if len(group) == values.shape[1] else group
            for rows in robust.chunks(values):
                centre = robust.median(values[rows, members], axis=1)
                piece.centre[rows] = np.where(np.isnan(centre), 0, centre)
                values[rows, members] -= piece.centre[rows, None]
        if len(self.groups) == 1 and (self.ploidy == 1).any() and (self.ploidy == 2).any():
            self.correct_rarer_sex(piece)
        if self.level_noise is not None:
            piece.scale = self.level_noise.scale(piece.centre)
        if self.is_pooled and len(self.groups) == 1:
            self.centre_long_means(piece)

    def correct_rarer_sex(self, piece: Piece) -> None:
        """Probes respond to one copy more unevenly than to two, so the other sex's centres fit only in part.

        What is left of them is found by regressing changes on changes, which a CNV hardly touches.
        """
        rarer = np.flatnonzero(self.ploidy == (1 if np.mean(self.ploidy == 1) < 0.5 else 2))
        centre = (piece.centre - np.median(piece.centre)).clip(-ONE_COPY_LIMIT, ONE_COPY_LIMIT)
        left = np.nan_to_num(robust.median(piece.values[:, rarer], axis=1)).clip(-ONE_COPY_LIMIT, ONE_COPY_LIMIT)
        steps = np.diff(centre)
        piece.values[:, rarer] -= (centre * (steps @ np.diff(left)) / (steps @ steps + 1e-9))[:, None]

    def centre_long_means(self, piece: Piece) -> None:
        """Noise lets many carriers drag a probe's median towards them. The median of long means stays put."""
        bins = self.bins(piece)
        long_means = np.where(np.isnan(bins), np.nan, running_mean(bins, _LONG_MEAN_BINS))
        level = np.repeat(np.nan_to_num(robust.median(long_means, axis=1)), BIN)[: len(piece.values)]
        piece.values -= level[:, None]
        piece.centre += level

    def remove_cohort_wave(self, piece: Piece) -> None:
        if self.cohort_wave is not None:
            piece.wave = waves.at_probes(self.cohort_wave.track(self.bins(piece)), len(piece.values))
            self.cohort_wave.subtract(piece.values, piece.wave)

    def remove_artefacts(self, piece: Piece) -> None:
        if self.artefacts is not None:
            piece.scores = self.artefacts.subtract(piece.values, self.events(piece, self.before), piece.scale)

    def surroundings(self, piece: Piece) -> Surroundings:
        return Surroundings(
            measurement=self.measurement,
            levels=self.levels,
            centre=piece.centre,
            positions=piece.positions,
            genotypes=piece.genotypes,
            sigma=self.after.sigma,
            scale=piece.scale,
            artefacts=self.artefacts,
            scores=piece.scores,
        )

    def refine_probes(self, piece: Piece) -> ProbeMoments | None:
        """Centre common loci on two copies, and other probes on their non-carriers, each genotype on its own."""
        if not self.is_pooled or not (self.groups or self.probe_noise):
            return None
        shared = []
        if self.groups and self.usual is not None and piece.is_whole:
            finds_loci = bool((self.ploidy != 1).all())
            shared = shared_stretches(piece.values, self.surroundings(piece), self.usual, finds_loci)
            if self.level_noise is not None:
                piece.scale = self.level_noise.scale(piece.centre)

        sigma = self.after.sigma
        genotypes = np.full((1, len(sigma)), NO_GENOTYPE, np.int8) if piece.genotypes is None else piece.genotypes
        # With one copy, neighbours that shift a little together share an allele, and are no CNV.
        is_diploid = bool(np.mean(self.ploidy == 1) < 0.5)
        moments = probe_moments(piece.values, genotypes, sigma, piece.scale, self.events(piece, self.after), is_diploid)
        if self.groups:
            subtract_levels(piece.values, genotypes, moments.levels)
            piece.genotype_levels = moments.shared_levels()
        for stretch in shared:
            stretch.restore(piece.values)
            stretch.raise_noise(moments.log_noise, piece.scale)
        piece.common_loci = [stretch.locus for stretch in shared if stretch.locus is not None]
        return moments

    def scale_probes(self, piece: Piece, moments: ProbeMoments | None) -> None:
        if self.probe_noise is not None and moments is not None:
            piece.scale = piece.scale * self.probe_noise.scale(moments)
        piece.scale *= self.extra_noise

    def remove_drift(self, piece: Piece) -> None:
        """Find the events, take away each sample's own slow waves between them, and measure what is left."""
        bins = self.bins(piece)
        sides = self.shifted(bins, self.after)
        self._find_long_events(piece, bins)
        piece.in_event = widened(sides[0] | sides[1])
        for event in piece.long_events:
            piece.in_event[event.first // BIN : event.last // BIN + 1, event.sample] = True
        for locus in piece.common_loci:
            piece.in_event[locus.first // BIN : locus.last // BIN + 1] = True
        if self.removes_drift:
            drift = waves.drift(bins, piece.in_event, self.after.sigma)
            subtract_binned(piece.values, drift)
            bins -= drift
        piece.long_range = long_range_noise(np.where(piece.in_event, np.nan, bins))
        piece.clear_events = self._clear_events(piece, sides)

    def _find_long_events(self, piece: Piece, bins: np.ndarray) -> None:
        if self.finds_shallow_losses:
            piece.long_events = shallow_losses(bins, len(piece.values), self.after.sigma, self.after.waviness)
        elif piece.is_whole and piece.baf is not None and piece.alleles is not None and self.alleles is not None:
            found = allelic_events(piece.baf, piece.alleles.model(self.alleles), piece.positions)
            piece.long_events = [event for event in found if self.ploidy[event.sample] == 2]

    def _clear_events(self, piece: Piece, sides: tuple[np.ndarray, np.ndarray]) -> ClearEvents:
        """Of the autosomes, without mosaics, and without samples whose noise is as large as a gain."""
        if (self.ploidy != 2).any():
            return ClearEvents.none(len(self.ploidy))
        can_count = np.tile(self.after.sigma < self.levels.gain, (len(sides[0]), 1))
        for event in piece.long_events:
            if event.last - event.first > _LONGEST_PLAIN_EVENT:
                can_count[event.first // BIN : event.last // BIN + 1, event.sample] = False
        noise = SampleNoise.plain(self.after.sigma)._replace(long_range=piece.long_range)
        return find_clear_events(piece.values, [side & can_count for side in sides], noise, _LEAST_EVENT)
