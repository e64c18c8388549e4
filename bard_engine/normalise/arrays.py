"""The normaliser of log-R ratios: each probe's bias, waves, shared artefacts, and each probe's and sample's noise."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bard_engine.data.import_report import counted
from bard_engine.model.noise import SampleNoise
from bard_engine.normalise import waves
from bard_engine.normalise.baseline import baselines
from bard_engine.normalise.clear_events import find_clear_events
from bard_engine.normalise.common_loci import LocusBackground, LocusContext, mean_over_locus, shared_stretches
from bard_engine.normalise.factors import Artefacts, learn_artefacts
from bard_engine.normalise.long_events import shallow_losses
from bard_engine.normalise.noise import common_noise, long_range_noise, rough_noise, sample_noise
from bard_engine.normalise.normaliser import LEAST_EVENT, Normaliser, Piece, Roughness
from bard_engine.normalise.probes import NO_GENOTYPE, ProbeMoments, ProbeNoise, probe_moments, subtract_levels
from bard_engine.normalise.reference import ReferenceFit
from bard_engine.normalise.regression import slopes_on
from bard_engine.normalise.selection import Raw, Selection, subsample
from bard_engine.normalise.sex import SEX_LIMITED
from bard_engine.parameters import BIN, EVENT_LEVEL, FEWEST_TO_POOL
from bard_engine.settings import Settings
from bard_engine.summaries import robust
from bard_engine.summaries.bins import subtract_binned, widened

# An event found by the BAF is taken for a mosaic from this length on, so its shift says nothing of the levels.
_LONGEST_PLAIN_EVENT = 450


@dataclass(frozen=True, eq=False, kw_only=True)
class ArrayNormaliser(Normaliser):
    """A step whose field is empty is skipped.

    Attributes:
        reference: Each sample's share of a reference's artefacts. It takes the place of the next five fields.
        groups: Probes are centred within each of these sets of samples.
        background: What stretches without a common CNV look like.
        extra_noise: Widens every probe's noise.
        finds_shallow_losses: For Y and W, whose loss from some cells is common.
        only_piece: If the data are one small piece, that is normalised once and for all while it is learnt from.
    """

    reference: ReferenceFit | None = None
    groups: tuple[np.ndarray, ...] = ()
    cohort_wave: waves.CohortWave | None = None
    artefacts: Artefacts | None = None
    background: LocusBackground | None = None
    probe_noise: ProbeNoise | None = None
    removes_drift: bool = False
    extra_noise: float = 1.0
    finds_shallow_losses: bool = False
    only_piece: Piece | None = None

    def apply(self, raw: Raw, out: np.ndarray | None = None) -> Piece:
        if self.only_piece is not None:
            return copy.copy(self.only_piece)
        piece = Piece(np.subtract(raw.values, self.offsets, out=out), raw.positions)
        self.centre_alleles(piece, raw)
        if self.reference is not None:
            self._subtract_reference(piece, raw)
        else:
            self._centre_probes(piece)
            self._remove_cohort_wave(piece)
            self._remove_artefacts(piece)
            self._scale_probes(piece, self._refine_probes(piece))
        self._remove_drift(piece)
        return piece

    @classmethod
    def fit(cls, selection: Selection, settings: Settings) -> Self:
        """The steps are those of `apply`, each learnt from what the one before it leaves."""
        raw = subsample(selection, long=settings.cleans, with_baf=settings.use_baf)
        values = raw.against_reference()
        given_sigma = selection.given_sigma(settings)
        sigma = rough_noise(values) if given_sigma is None else given_sigma.astype(np.float32)
        offsets = np.nan_to_num(baselines(values)) if settings.centre_samples else 0
        self = cls.starting_from(sigma, offsets, selection.levels, removes_drift=settings.remove_waves)
        self = self.with_alleles(selection, raw)

        is_whole = len(raw.values) == len(selection.rows) and len(selection.pieces) == 1
        piece = Piece(raw.values - self.offsets, raw.positions, is_whole and not selection.sex_chromosomes.roles)
        self.centre_alleles(piece, raw)
        if raw.reference is not None:
            self = replace(self, reference=ReferenceFit.of(raw, settings))
            self._subtract_reference(piece, raw)
            self = replace(self, after=self._roughness(piece, settings))
        else:
            self = self._fit_to_cohort(piece, settings)
        in_event = self._remove_drift(piece)

        noise = _measured_noise(piece, in_event, settings) if given_sigma is None else SampleNoise.of_sigma(given_sigma)
        if selection.source.reference is not None:
            noise = noise._replace(reference_sigma=selection.source.reference.sigma)
        notes = self._notes(selection, settings)
        return replace(self, noise=noise, notes=notes, only_piece=piece if piece.is_whole else None)

    def _fit_to_cohort(self, piece: Piece, settings: Settings) -> Self:
        """The steps that compare the samples with each other. They are applied to the piece as they are learnt."""
        if self.is_pooled and settings.centre_probes:
            self = replace(self, groups=(np.arange(len(self.offsets)),))
            self._centre_probes(piece)
        if self.is_pooled and settings.remove_waves:
            self = replace(self, cohort_wave=waves.learn_cohort_wave(self.bins(piece)))
            self._remove_cohort_wave(piece)
        if self.cohort_wave is not None and settings.centre_samples:
            # A bent wave had skewed the sample's levels, so its baseline shows truly only now.
            left = np.nan_to_num(baselines(piece.values))
            piece.values -= left
            self = replace(self, cohort_wave=self.cohort_wave._replace(heights=self.cohort_wave.heights + left))
        roughness = self._roughness(piece, settings)
        self = replace(self, before=roughness, after=roughness)
        if not self.is_pooled:
            return self
        if settings.remove_artefacts:
            in_event = self.events(self.bins(piece), roughness)
            if artefacts := learn_artefacts(piece.values, roughness.sigma, in_event, piece.scale):
                piece.scores = artefacts.subtract(piece.values, in_event, piece.scale)
                self = replace(self, artefacts=artefacts, after=self._roughness(piece, settings))
        if settings.centre_probes:
            self = replace(self, background=LocusBackground.learn(piece.values, self._locus_context(piece)))
        if settings.probe_noise:
            self = replace(self, probe_noise=ProbeNoise())
        moments = self._refine_probes(piece)
        if settings.probe_noise and moments is not None:
            self = replace(self, probe_noise=ProbeNoise.learn(moments))
        self._scale_probes(piece, moments)
        return self

    def _roughness(self, piece: Piece, settings: Settings) -> Roughness:
        sigma = self.before.sigma
        if settings.sigma is None:
            measured = rough_noise(piece.values, piece.scale)
            sigma = np.where(np.isnan(measured), sigma, measured)
        return Roughness(sigma, waves.waviness(self.bins(piece), sigma))

    def for_sex_chromosome(self, selection: Selection, role: str, rows: np.ndarray) -> Self:
        """Probes are centred within each sex, if there are enough of each."""
        own = super().for_sex_chromosome(selection, role, rows)
        own = replace(own, finds_shallow_losses=role in SEX_LIMITED and self.removes_drift)
        if not self.groups:
            return own
        present = np.flatnonzero(~np.isnan(own.offsets))
        if len(present) >= FEWEST_TO_POOL:
            sexes = selection.sexes[selection.columns]
            groups = tuple(np.flatnonzero(sexes == sex) for sex in np.unique(sexes[own.ploidy > 0]))
            # A probe's bias is much the same in both sexes, so a small group borrows the other's.
            return replace(own, groups=groups if min(map(len, groups)) >= FEWEST_TO_POOL else (present,))
        own = replace(own, groups=(), cohort_wave=None, artefacts=None, probe_noise=None)
        if not len(present):
            return replace(own, notes=(f"No sample has {role}, so nothing is called there.",))
        # The biases that stay in are shared, so they count for more than as much independent noise.
        noise = robust.step_noise(subsample(selection, rows).values[:, present])
        excess = np.fmax(robust.median(noise / self.after.sigma[present]), 1)
        note = f"Under {FEWEST_TO_POOL} samples have {role}, so its probes were not centred and count for less."
        return replace(own, extra_noise=float(np.sqrt(1 + len(present) * (excess**2 - 1))), notes=(note,))

    @property
    def centres_on_cohort(self) -> bool:
        return bool(self.groups)

    def _subtract_reference(self, piece: Piece, raw: Raw) -> None:
        assert self.reference is not None and raw.reference is not None
        piece.values -= self.reference.expected(raw.reference)
        subtract_levels(piece.values, _genotypes(piece), raw.reference.genotype_levels)
        piece.scale = raw.reference.scale.copy()
        if (self.ploidy != 2).any():
            # The reference's centres are those of its commoner sex, and fit the other only in part.
            centre = raw.reference.centre
            piece.values -= np.outer(centre - centre.mean(), slopes_on(centre, piece.values))

    def _centre_probes(self, piece: Piece) -> None:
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
            self._correct_rarer_sex(piece)

    def _correct_rarer_sex(self, piece: Piece) -> None:
        """Probes respond to one copy more unevenly than to two, so the other sex's centres fit only in part.

        What is left of them is found by regressing changes on changes, which a CNV hardly touches.
        """
        rarer = np.flatnonzero(self.ploidy == (1 if np.mean(self.ploidy == 1) < 0.5 else 2))
        centre = piece.centre - np.median(piece.centre)
        left = robust.median(piece.values[:, rarer], axis=1)
        piece.values[:, rarer] -= np.outer(centre, slopes_on(centre, left[:, None]))

    def _remove_cohort_wave(self, piece: Piece) -> None:
        if self.cohort_wave is not None:
            piece.wave = waves.at_probes(self.cohort_wave.track(self.bins(piece)), len(piece.values))
            self.cohort_wave.subtract(piece.values, piece.wave)

    def _remove_artefacts(self, piece: Piece) -> None:
        if self.artefacts is not None:
            in_event = self.events(self.bins(piece), self.before)
            piece.scores = self.artefacts.subtract(piece.values, in_event, piece.scale)

    def _locus_context(self, piece: Piece) -> LocusContext:
        return LocusContext(
            locus_means=mean_over_locus,
            levels=self.levels,
            centre=piece.centre,
            positions=piece.positions,
            genotypes=piece.genotypes,
            sigma=self.after.sigma,
            scale=piece.scale,
            artefacts=self.artefacts,
            scores=piece.scores,
        )

    def _refine_probes(self, piece: Piece) -> ProbeMoments | None:
        """Centre common loci on two copies, and other probes on their non-carriers, each genotype on its own."""
        if not self.is_pooled or not (self.groups or self.probe_noise):
            return None
        shared = []
        if self.groups and self.background is not None and piece.is_whole:
            finds_loci = bool((self.ploidy != 1).all())
            shared = shared_stretches(piece.values, self._locus_context(piece), self.background, finds_loci)
        in_event = self.events(self.bins(piece), self.after)
        # With one copy, neighbours that shift a little together share an allele, and are no CNV.
        is_diploid = bool(np.mean(self.ploidy == 1) < 0.5)
        moments = probe_moments(piece.values, _genotypes(piece), self.after.sigma, piece.scale, in_event, is_diploid)
        if self.groups:
            subtract_levels(piece.values, _genotypes(piece), moments.levels)
            piece.genotype_levels = moments.shared_levels()
        for stretch in shared:
            stretch.restore(piece.values)
            stretch.raise_noise(moments.log_noise, piece.scale)
        piece.common_loci = [stretch.locus for stretch in shared if stretch.locus is not None]
        return moments

    def _scale_probes(self, piece: Piece, moments: ProbeMoments | None) -> None:
        if self.probe_noise is not None and moments is not None:
            piece.scale = piece.scale * self.probe_noise.scale(moments)
        piece.scale *= self.extra_noise

    def _remove_drift(self, piece: Piece) -> np.ndarray:
        """Find the events, take away each sample's own slow waves between them, and measure what is left.

        Returns:
            Bins x samples: True in and beside the events.
        """
        bins = self.bins(piece)
        sides = self.shifted(bins, self.after)
        if self.finds_shallow_losses:
            piece.long_events = shallow_losses(bins, len(piece.values), self.after.sigma, self.after.waviness)
        else:
            self.find_allelic_events(piece)
        in_event = widened(sides[0] | sides[1])
        for event in piece.long_events:
            in_event[event.first // BIN : event.last // BIN + 1, event.sample] = True
        for locus in piece.common_loci:
            in_event[locus.first // BIN : locus.last // BIN + 1] = True
        if self.removes_drift:
            drift = waves.drift(bins, in_event, self.after.sigma)
            subtract_binned(piece.values, drift)
            bins -= drift
        piece.long_range = long_range_noise(np.where(in_event, np.nan, bins))
        if (self.ploidy == 2).all():
            self._count_clear_events(piece, sides)
        return in_event

    def _count_clear_events(self, piece: Piece, sides: tuple[np.ndarray, np.ndarray]) -> None:
        """Without mosaics, and without samples whose noise is as large as a gain."""
        can_count = np.tile(self.after.sigma < self.levels.gain, (len(sides[0]), 1))
        for event in piece.long_events:
            if event.last - event.first > _LONGEST_PLAIN_EVENT:
                can_count[event.first // BIN : event.last // BIN + 1, event.sample] = False
        noise = SampleNoise.of_sigma(self.after.sigma)._replace(long_range=piece.long_range)
        piece.clear_events = find_clear_events(piece.values, [side & can_count for side in sides], noise, LEAST_EVENT)

    def _notes(self, selection: Selection, settings: Settings) -> tuple[str, ...]:
        source = selection.source
        if source.reference is not None:
            return ()
        notes = []
        if not self.is_pooled and (settings.centre_probes or settings.remove_artefacts):
            notes.append(
                f"Cleaning across samples was skipped: with under {FEWEST_TO_POOL} it would erase shared CNVs."
            )
        if self.alleles is not None and not self.is_pooled and source.allele_frequencies is None:
            notes.append(
                "So few samples say little of the allele frequencies, so a lack of heterozygotes counts for less. "
                "A .pfb file as the probe map gives them."
            )
        if self.artefacts is not None:
            notes.append(f"Cleaning removed {counted(self.artefacts.loadings.shape[1], 'shared artefact component')}.")
        shifted = np.count_nonzero(np.abs(self.offsets) > EVENT_LEVEL)
        if shifted and len(source.chromosomes) == 1:
            notes.append(
                f"Centring moved {counted(shifted, 'sample')} by more than {EVENT_LEVEL}. On one chromosome alone, "
                "that cannot be told from a whole-chromosome gain or loss: add other chromosomes, or switch off sample "
                "centring."
            )
        return tuple(notes)


class PaperNormaliser(ArrayNormaliser):
    """The published model knows nothing of pseudoautosomal regions. Its preset also switches every step off."""

    finds_pseudoautosomal = False


def _genotypes(piece: Piece) -> np.ndarray:
    """Without B-allele frequencies, one row that stands for every probe."""
    return np.full((1, piece.values.shape[1]), NO_GENOTYPE, np.int8) if piece.genotypes is None else piece.genotypes


def _measured_noise(piece: Piece, in_event: np.ndarray, settings: Settings) -> SampleNoise:
    if not settings.sample_noise:
        return SampleNoise.of_sigma(common_noise(piece.values / piece.scale[:, None]))
    sigma, df = sample_noise(piece.values, piece.scale, in_event)
    return SampleNoise(sigma, df, piece.long_range)
