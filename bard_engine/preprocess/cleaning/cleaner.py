"""Cleaning one piece of the genome, with what was learnt of whole samples."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bard_engine.data.reference import ProbeProfile
from bard_engine.model.levels import Levels
from bard_engine.model.scale import EVENT_LEVEL, ONE_COPY_LIMIT
from bard_engine.preprocess.cleaning import waves
from bard_engine.preprocess.cleaning.alleles import ProbeAlleles, SampleAlleles, learn_probe_alleles, recentred
from bard_engine.preprocess.cleaning.artefacts import Artefacts
from bard_engine.preprocess.cleaning.noise import SampleNoise, long_range_noise
from bard_engine.preprocess.cleaning.probes import (
    NO_GENOTYPE,
    DepthNoise,
    ProbeMoments,
    ProbeNoise,
    probe_moments,
    subtract_levels,
)
from bard_engine.preprocess.events.common_loci import CommonLocus, Surroundings, shared_stretches
from bard_engine.preprocess.events.long_events import LongEvent, allelic_events, shallow_losses
from bard_engine.runtime.small import known_median
from bard_engine.summaries import robust
from bard_engine.summaries.bins import (
    BIN,
    shifted_bins,
    span_means,
    stretches_of,
    subtract_binned,
    widened,
)
from bard_engine.summaries.columns import group_means, running_mean

# With fewer samples, a family's shared CNV is the median, and steps across samples would erase it.
FEWEST_TO_POOL = 10
# A stretch is an event, which cleaning leaves alone, from this share of `EVENT_LEVEL` and this many times the waviness.
_EVENT_SHARE, _EVENT_WAVES = 0.75, 3.0
_SURE_SHARE_OF_SPREAD, _CLEAR_SPREADS = 0.85, 7.0
_COMMON_LEVEL_BINS, _LONGEST_LINKED_BINS = 19, 6


class Raw(NamedTuple):
    """Some probes as read. `frequencies` are the B allele's, as the user gave them; `known` is from a reference."""

    values: np.ndarray
    baf: np.ndarray | None = None
    frequencies: np.ndarray | None = None
    positions: np.ndarray | None = None
    known: ProbeProfile | None = None


@dataclass
class Piece:
    """A piece on its way through cleaning: each step changes `values` in place, and notes what it found.

    Attributes:
        is_whole: False for stretches laid end to end, in which no loci or long events are sought.
        centre, genotype_levels, wave, scores: What was subtracted from each probe, in the cohort's terms.
        scale: How much noisier than usual each probe is.
        sigma: Each sample's noise, where it was measured afresh.
        in_event: By bin and sample.
        event_shifts: One for each locus with a clear event in a sample that has two copies.
    """

    values: np.ndarray
    positions: np.ndarray | None = None
    is_whole: bool = True
    baf: np.ndarray | None = None
    alleles: ProbeAlleles | None = None
    genotypes: np.ndarray | None = None
    genotype_levels: np.ndarray | None = None
    wave: np.ndarray | None = None
    scores: np.ndarray | None = None
    sigma: np.ndarray | None = None
    common_loci: list[CommonLocus] = field(default_factory=list)
    long_events: list[LongEvent] = field(default_factory=list)
    centre: np.ndarray = field(init=False)
    scale: np.ndarray = field(init=False)
    in_event: np.ndarray = field(init=False)
    event_shifts: np.ndarray = field(init=False)
    long_range: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.centre, self.scale = np.zeros(len(self.values), np.float32), np.ones(len(self.values), np.float32)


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
        groups: Probes are centred within each of these sets of samples.
        before, after: The samples before and after shared artefacts are removed.
        extra_noise: Widens every probe's noise.
        finds_shallow_losses: For Y and W, whose loss from some cells is common.
    """

    offsets: np.ndarray
    ploidy: np.ndarray
    levels: Levels
    before: Sizes
    after: Sizes
    groups: tuple[np.ndarray, ...] = ()
    depth_noise: DepthNoise | None = None
    cohort_wave: waves.CohortWave | None = None
    artefacts: Artefacts | None = None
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
        return int(np.count_nonzero(self.offsets == self.offsets)) >= FEWEST_TO_POOL

    def bins(self, piece: Piece, of_waves: bool = False) -> np.ndarray:
        """Waves can rise higher than a CNV does, so for them less is cut off."""
        limit = np.fmax((1 + of_waves) * ONE_COPY_LIMIT * self.levels.relative_size, 3 * self.before.sigma).astype(
            np.float32
        )
        return group_means(piece.values, BIN, limit, piece.scale**-2)

    def shifted(self, bins: np.ndarray, sizes: Sizes) -> tuple[np.ndarray, np.ndarray]:
        """The bins in losses, and those in gains."""
        least = _EVENT_SHARE * EVENT_LEVEL * self.levels.relative_size
        threshold = np.maximum(least, _EVENT_WAVES * sizes.waviness).astype(np.float32)
        return shifted_bins(bins, sizes.sigma, threshold, -1), shifted_bins(bins, sizes.sigma, threshold, 1)

    def events(self, piece: Piece, sizes: Sizes) -> np.ndarray:
        return widened(np.logical_or(*self.shifted(self.bins(piece), sizes)))

    def centre_alleles(self, piece: Piece, raw: Raw) -> None:
        if raw.baf is not None and self.alleles is not None:
            piece.alleles = learn_probe_alleles(raw.baf, self.alleles, raw.frequencies, self.is_pooled)
            piece.baf, piece.genotypes = recentred(raw.baf, piece.alleles, self.alleles)

    def centre_probes(self, piece: Piece) -> None:
        values = piece.values
        # The largest group goes last, and its centres are the ones kept.
        for members in self._members(values):
            for rows in robust.chunks(values):
                centre = robust.median(values[rows, members], axis=1)
                piece.centre[rows] = np.where(centre == centre, centre, 0)
                values[rows, members] -= piece.centre[rows, None]
        if len(self.groups) == 1 and (self.ploidy == 1).any() and (self.ploidy == 2).any():
            self._correct_rarer_sex(piece)
        if self.depth_noise is not None:
            piece.scale = self.depth_noise.scale(piece.centre)
        if self.is_pooled and len(self.groups) == 1:
            # Noise lets many carriers drag a probe's median towards them. Long means have little, so theirs stays put.
            bins = self.bins(piece)
            local = np.where(bins == bins, running_mean(bins, _COMMON_LEVEL_BINS), np.nan)
            level = np.repeat(np.nan_to_num(robust.median(local, axis=1)), BIN)[: len(values)]
            values -= level[:, None]
            piece.centre += level

    def _correct_rarer_sex(self, piece: Piece) -> None:
        """Probes respond to one copy more unevenly than to two, so the other sex's centres fit only in part."""
        rarer = np.flatnonzero(self.ploidy == (1 if np.mean(self.ploidy == 1) < 0.5 else 2))
        centre = (piece.centre - np.median(piece.centre)).clip(-ONE_COPY_LIMIT, ONE_COPY_LIMIT)
        left = np.nan_to_num(robust.median(piece.values[:, rarer], axis=1)).clip(-ONE_COPY_LIMIT, ONE_COPY_LIMIT)
        steps = np.diff(centre)
        piece.values[:, rarer] -= (centre * (steps @ np.diff(left)) / (steps @ steps + 1e-9))[:, None]

    def remove_cohort_wave(self, piece: Piece) -> None:
        if self.cohort_wave is not None:
            piece.wave = waves.at_probes(self.cohort_wave.track(self.bins(piece, of_waves=True)), len(piece.values))
            self.cohort_wave.subtract(piece.values, piece.wave)

    def remove_artefacts(self, piece: Piece) -> None:
        if self.artefacts is not None:
            piece.scores = self.artefacts.subtract(piece.values, self.events(piece, self.before), piece.scale)

    def refine_probes(self, piece: Piece) -> ProbeMoments | None:
        """Centre common loci on two copies, and other probes on their non-carriers, each genotype on its own."""
        if not self.is_pooled or not (self.groups or self.probe_noise):
            return None
        # With one copy, neighbours that shift a little together share an allele, and are no CNV.
        diploid, sigma, shared = bool(np.mean(self.ploidy == 1) < 0.5), self.after.sigma, []
        if self.groups and piece.is_whole:
            around = Surroundings(
                piece.centre, piece.genotypes, sigma, piece.scale, self.artefacts, piece.scores, self.levels
            )
            shared = shared_stretches(piece.values, around, anchors=bool((self.ploidy != 1).all()))
            if self.depth_noise is not None:
                piece.scale = self.depth_noise.scale(piece.centre)
        genotypes = np.full((1, len(sigma)), NO_GENOTYPE, np.int8) if piece.genotypes is None else piece.genotypes
        in_event = self.events(piece, self.after)
        if not diploid:
            from scipy import ndimage  # slow to import, and only sex chromosomes need it

            in_event = ndimage.binary_opening(in_event, np.ones((_LONGEST_LINKED_BINS + 1, 1)))
        moments = probe_moments(piece.values, genotypes, sigma, piece.scale, in_event, diploid)
        if self.groups:
            subtract_levels(piece.values, genotypes, moments.levels)
            piece.genotype_levels = moments.shared_levels()
        for stretch in shared:
            stretch.restore(piece.values)
            # The spread of a few dozen means is itself uncertain, so only a clear excess counts.
            excess = np.log(max(stretch.noise * _SURE_SHARE_OF_SPREAD, 1e-3) / piece.scale[stretch.rows])
            moments.log_noise[stretch.rows] = np.fmax(moments.log_noise[stretch.rows], excess)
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
        piece.in_event = widened(sides[0] | sides[1])
        if self.finds_shallow_losses:
            piece.long_events = shallow_losses(bins, len(piece.values), *self.after)
        elif piece.is_whole and piece.baf is not None and piece.alleles is not None and self.alleles is not None:
            found = allelic_events(piece.baf, piece.alleles.model(self.alleles), piece.positions)
            piece.long_events = [event for event in found if self.ploidy[event.sample] == 2]
        for event in piece.long_events:
            piece.in_event[event.first // BIN : event.last // BIN + 1, event.sample] = True
        for locus in piece.common_loci:
            piece.in_event[locus.first // BIN : locus.last // BIN + 1] = True
        if self.removes_drift:
            drift = waves.drift(bins, piece.in_event, self.after.sigma)
            subtract_binned(piece.values, drift)
            bins -= drift
        piece.long_range = long_range_noise(np.where(piece.in_event, np.nan, bins))
        piece.event_shifts = np.concatenate([self._event_shifts(piece, side) for side in sides])

    def _event_shifts(self, piece: Piece, inside: np.ndarray) -> np.ndarray:
        """The median shift of the events that start together, without their end bins and without mosaics."""
        if (self.ploidy != 2).any():
            return np.zeros(0)
        inside = inside & (self.after.sigma < self.levels.gain)
        for event in piece.long_events:
            if event.last - event.first > 3 * _COMMON_LEVEL_BINS * BIN:
                inside[event.first // BIN : event.last // BIN + 1, event.sample] = False
        sample, first, last = stretches_of(inside)
        long = last - first >= 2
        probes, shifts = span_means(piece.values, sample[long], BIN * (first[long] + 1), BIN * last[long] - 1)
        # Waves that pass for events would draw the levels towards themselves, and then be called.
        noise = SampleNoise.plain(self.after.sigma)._replace(long_range=piece.long_range)
        by_waves = _CLEAR_SPREADS * noise.spread_of_mean(sample[long], probes.clip(1))
        clear = np.abs(shifts) > np.maximum(_EVENT_SHARE * EVENT_LEVEL, by_waves)
        shifts, place = shifts[clear], first[long][clear] // 4
        return np.array([known_median(shifts[place == start]) for start in np.unique(place)])

    def _members(self, values: np.ndarray) -> list[slice | np.ndarray]:
        """A slice, where it will do, spares a copy."""
        return [slice(None) if len(group) == values.shape[1] else group for group in sorted(self.groups, key=len)]
