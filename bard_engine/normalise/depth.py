"""The normaliser of read depths: each value is set against the reads that the other samples lead one to expect."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bard_engine.data.intervals import runs_of
from bard_engine.data.lazy import Matrix
from bard_engine.model.clusters import LocusPrior
from bard_engine.model.count_likelihood import LN2, CountLikelihood
from bard_engine.model.shared_variants import Family, Genotypes, LevelPrior, likeliest_genotypes, nuclear_families
from bard_engine.normalise.clear_events import ClearEvents
from bard_engine.normalise.common_loci import (
    CommonLocus,
    LocusBackground,
    LocusContext,
    coherent_stretches,
    median_over_locus,
    shared_stretches,
)
from bard_engine.normalise.depth_learning import learn_depth
from bard_engine.normalise.depth_model import LEVEL_DF, Comparison, DepthModel
from bard_engine.normalise.kits import kit_levels
from bard_engine.normalise.noise import long_range_noise
from bard_engine.normalise.normaliser import Normaliser, Piece, ProbeModel
from bard_engine.normalise.selection import Raw, Selection, subsample
from bard_engine.parameters import EVENT_SWITCH_COST, HIGHEST_WAVE_SPREADS
from bard_engine.settings import Settings
from bard_engine.settings.analysis import modelled_pedigree
from bard_engine.summaries import robust
from bard_engine.summaries.bins import column_runs, in_high_stretches

# A run of probes that each lie this many standard deviations out is a clear event if together they reach the second.
_SHIFTED_SIGMAS = 2.0
_CLEAR_SIGMAS = 6.0


@dataclass(frozen=True, eq=False, kw_only=True)
class DepthNormaliser(Normaliser):
    """The model's expected reads do all the cleaning.

    Attributes:
        background: What stretches without a common CNV look like; None if the samples are not compared.
        families: Those among the samples, by the pedigree.
        centres_itself: The reference's level of this chromosome is not known, so each sample's own is used.
    """

    takes_depths = True
    # A whole copy stands far above the artefacts that the model leaves.
    fewest_to_trust = 10
    # Panels are made for genes, and run on people, in which CNVs are expected: up to one in 500 targets.
    highest_private_rate = 2e-3

    model: DepthModel
    background: LocusBackground | None = None
    families: tuple[Family, ...] = ()
    centres_itself: bool = False

    def apply(self, raw: Raw, out: np.ndarray | None = None) -> Piece:
        piece = self._compared(raw, out)
        self.centre_alleles(piece, raw)
        if self.background is not None and (self.ploidy != 1).all() and self._has_clusters:
            self._centre_common_loci(piece, raw, self.background)
        elif self.background is not None and not self._has_clusters:
            self._centre_shared_variants(piece, raw, self.background)
        self.find_allelic_events(piece)
        bins = self.bins(piece)
        piece.long_range = long_range_noise(np.where(self.events(bins, self.after), np.nan, bins))
        if (self.ploidy == 2).all():
            piece.clear_events = self._clear_events(piece)
        return piece

    @classmethod
    def fit(cls, selection: Selection, settings: Settings) -> Self:
        raw = subsample(selection, long=True, with_baf=settings.use_baf, as_read=True)
        sheet = selection.source.sample_sheet
        samples = selection.cohort.samples
        batches = np.full(len(samples), "", object) if sheet is None else sheet.batches(samples)
        model = learn_depth(raw, batches, selection.given_sigma(settings), settings)
        self = cls.starting_from(model.sigma, 0, selection.levels, model=model, notes=model.notes)
        self = self.with_alleles(selection, raw)
        piece = self._compared(raw)
        self = replace(self, noise=self.noise._replace(highest_wave=self._highest_waves(piece)))
        if model.kits is None:
            return self
        context = self._locus_context(piece)
        if not self._has_clusters:
            context = context._replace(centre=np.nan_to_num(robust.median(self._deviations(raw, slice(None)), axis=1)))
        background = LocusBackground.learn(piece.values, context, may_be_centred=False)
        return replace(self, background=background, families=nuclear_families(modelled_pedigree(settings), samples))

    def _highest_waves(self, piece: Piece) -> np.ndarray:
        """By sample. Its means over a few targets spread by so much, and none of its waves would be far beyond that."""
        bins = self.bins(piece)
        spreads = long_range_noise(np.where(self.events(bins, self.after), np.nan, bins))[0]
        return HIGHEST_WAVE_SPREADS * np.fmax(spreads, robust.median(spreads))

    def for_sex_chromosome(self, selection: Selection, role: str, rows: np.ndarray) -> Self:
        """Reads are in proportion to copies, so the ploidy is all that differs."""
        ploidy = selection.sex_chromosomes.ploidy(role, selection.sexes[selection.columns])
        lacks_level = selection.reference is not None and not selection.reference_levels(role)
        return replace(self, ploidy=ploidy, centres_itself=lacks_level, notes=())

    def probe_model(self, selection: Selection, pieces: list[Piece], expected: Matrix | None) -> ProbeModel:
        model = self.model
        dispersions = [piece.dispersion for piece in pieces if piece.dispersion is not None]
        scales = [piece.scale for piece in pieces]
        probes = selection.cohort.probes
        gaps = probes["pos"].to_numpy()[1:] - probes["end"].to_numpy()[:-1] - 1
        return ProbeModel(
            likelihood=CountLikelihood(
                expected, np.concatenate(dispersions), model.sizes * model.counting, model.bias, model.df
            ),
            is_unreliable=np.concatenate(list(map(model.unreliable, dispersions, scales))),
            gap_end_rates=model.gap_end_rates(np.append(gaps, 0).clip(0), np.concatenate(scales)),
            length_factor=model.length_factor,
        )

    @property
    def centres_on_cohort(self) -> bool:
        return self.model.kits is not None and self.model.match is None

    @property
    def _has_clusters(self) -> bool:
        """Whether common CNVs are anchored by the clusters of a cohort, and not by a prior over genotypes."""
        return self.centres_on_cohort and self.is_pooled

    @property
    def sample_flags(self) -> np.ndarray:
        return self.model.flags.astype(object)

    def _compared(self, raw: Raw, out: np.ndarray | None = None) -> Piece:
        piece = Piece(np.empty_like(raw.values) if out is None else out, raw.positions)
        piece.expected = np.empty_like(piece.values)
        piece.dispersion = np.empty_like(piece.scale)
        for rows in robust.chunks(raw.values):
            reference = None if raw.reference is None else raw.reference.at(rows)
            _fill(piece, rows, self.model.compare(raw.values[rows], self.ploidy, reference))
        if self.centres_itself:
            level = np.nan_to_num(robust.median(piece.values))
            piece.values -= level
            piece.expected *= np.exp2(level)
        return piece

    def _locus_context(self, piece: Piece) -> LocusContext:
        return LocusContext(
            median_over_locus,
            self.levels,
            piece.centre,
            piece.positions,
            piece.genotypes,
            self.after.sigma,
            piece.scale,
        )

    def _centre_common_loci(self, piece: Piece, raw: Raw, background: LocusBackground) -> None:
        """Where the samples form clusters, they are predicted again with each one's copy number allowed for."""
        values = piece.values.copy()
        context = self._locus_context(piece)
        for rows in coherent_stretches(values, context, background):
            values[rows] += self.model.hidden_shifts(raw.values[rows], self.ploidy)
        for stretch in shared_stretches(values, context, background, finds_loci=True):
            if stretch.locus is not None:
                rows = stretch.rows
                _fill(piece, rows, self.model.compare(raw.values[rows], self.ploidy, None, stretch.lifted))
                piece.common_loci.append(stretch.locus)

    def _deviations(self, raw: Raw, rows: slice) -> np.ndarray:
        """Targets x samples: log2 depths against what is usual, before the samples are compared with each other."""
        reference = None if raw.reference is None else raw.reference.at(rows)
        return self.model.logs(raw.values[rows], self.model.usual_depths(self.ploidy, reference)) / LN2

    def _centre_shared_variants(self, piece: Piece, raw: Raw, background: LocusBackground) -> None:
        """Where several samples may share a CNV, they are predicted again with each one's copy number allowed for."""
        assert piece.expected is not None and piece.dispersion is not None and self.model.kits is not None
        # Someone with one copy of X is of another kind than the model knows, and is only predicted.
        deviations = np.where(self.ploidy == 2, self._deviations(raw, slice(None)), np.nan)
        variance = self.model.log2_variance(piece.expected, piece.dispersion)
        levels = kit_levels(deviations * LN2, self.model.kits)[0] / LN2
        context = self._locus_context(piece)
        shifts = self.levels.of(np.arange(6.0))
        for rows in self._shifted_stretches(piece.values, variance, levels[:, :1], background):
            prior = background.prior_of(rows, context)
            copies, anchored = self._genotypes(deviations[rows], levels[rows], variance[rows], prior)
            reference = None if raw.reference is None else raw.reference.at(rows)
            _fill(piece, rows, self.model.compare(raw.values[rows], self.ploidy, reference, self.levels.of(copies)))
            whole = np.rint(copies).astype(np.intp)
            if not anchored or np.count_nonzero(whole != 2) > 1:
                frequencies = np.bincount(whole, minlength=len(shifts)) / len(whole)
                piece.common_loci.append(CommonLocus(rows.start, rows.stop - 1, shifts, frequencies, anchored))

    def _genotypes(
        self, deviations: np.ndarray, levels: np.ndarray, variance: np.ndarray, prior: LocusPrior
    ) -> Genotypes:
        """At one stretch. Each kit has its own level, so each is typed apart from the others."""
        # The shared factors are still in the deviations, and like waves they do not average out over a stretch.
        waves = np.nan_to_num(self.noise.highest_wave) / HIGHEST_WAVE_SPREADS / 2
        factors = (self.model.loadings**2).sum(axis=1) / LN2**2
        errors = np.sqrt(robust.mean(variance) / len(variance) + waves**2 + factors)
        copies = np.full(len(errors), 2.0)
        anchored = True
        for kit, level in enumerate(levels.T[:, :, None]):
            means = robust.median(deviations - level) + robust.median(level)
            means[self.model.kits != kit] = np.nan
            if np.count_nonzero(~np.isnan(means)) >= 2:
                # A reference may fit one of the run's kits, and not another.
                widening = max(self.model.level_spreads[kit] / self.model.level_spreads[0], 1)
                of_kit = prior._replace(level_spread=float(prior.level_spread * widening))
                level_prior = self._level_prior(of_kit, means, len(deviations))
                found = likeliest_genotypes(means, errors, self.levels, level_prior, self.families)
                copies = np.where(self.model.kits == kit, found.copies, copies)
                anchored &= found.anchored
        return Genotypes(copies, anchored)

    def _level_prior(self, prior: LocusPrior, means: np.ndarray, targets: int) -> LevelPrior:
        """A whole family can carry one CNV, and then only a reference shows it. Otherwise the majority is normal."""
        if self.model.match is not None and not self.is_pooled:
            # One target can lie far from the reference's level by chance, but hardly several in a row.
            return LevelPrior(prior.level_spread, LEVEL_DF * targets, 0.0, 0.0)
        return LevelPrior(prior.level_spread, LEVEL_DF, prior.p_level_misleads, float(np.nanmedian(means)))

    def _shifted_stretches(
        self, ratios: np.ndarray, variance: np.ndarray, level: np.ndarray, background: LocusBackground
    ) -> list[slice]:
        """Those in which a sample stands apart from the others, or all of them from the usual `level`."""
        gain = self.levels.gain
        values = np.hstack([ratios, level]).clip(-2 * gain, 2 * gain)
        variance = np.hstack([variance, np.full_like(level, background.level_spreads[0] ** 2)])
        is_shifted = np.zeros(values.shape, bool)
        for shift in (-gain, gain):
            log_ratios = np.nan_to_num((shift * values - shift**2 / 2) / variance).astype(np.float32)
            is_shifted |= in_high_stretches(log_ratios, EVENT_SWITCH_COST)
        # In a batch, one sample that stands apart is the carrier.
        fewest = 2 if self.is_pooled else 1
        first, last = runs_of(np.flatnonzero((is_shifted[:, :-1].sum(axis=1) >= fewest) | is_shifted[:, -1]))
        return list(map(slice, first.tolist(), (last + 1).tolist()))

    def _clear_events(self, piece: Piece) -> ClearEvents:
        """In the reliable targets. Events that start at one target are one CNV, and share a count."""
        assert piece.expected is not None and piece.dispersion is not None
        z = self.model.z_scores(piece.values, piece.expected, piece.dispersion)
        z[self.model.unreliable(piece.dispersion, piece.scale)] = 0
        counts = np.zeros(len(self.ploidy))
        for sign, level in ((-1, self.levels.loss), (1, self.levels.gain)):
            is_shifted = (sign * z > _SHIFTED_SIGMAS) & (piece.values / level > 0.5)
            runs = column_runs(is_shifted)
            lengths = runs.last - runs.first + 1
            run_of_value = np.repeat(np.arange(len(lengths)), lengths)
            sums = np.bincount(run_of_value, sign * z.T[is_shifted.T], len(lengths))
            is_clear = sums > _CLEAR_SIGMAS * np.sqrt(lengths)
            first = runs.first[is_clear]
            counts += np.bincount(runs.sample[is_clear], 1 / np.bincount(first)[first], len(counts))
        return ClearEvents(np.zeros(0), counts, len(z))


def _fill(piece: Piece, rows: slice, seen: Comparison) -> None:
    assert piece.expected is not None and piece.dispersion is not None
    if piece.scores is None or piece.kit_offsets is None:
        piece.scores = np.empty((len(piece.values), seen.scores.shape[1]), np.float32)
        piece.kit_offsets = np.empty((len(piece.values), seen.kit_offsets.shape[1]), np.float32)
    piece.kit_offsets[rows] = seen.kit_offsets
    piece.values[rows] = seen.ratios
    piece.expected[rows] = seen.expected
    piece.centre[rows] = seen.centre
    piece.scale[rows] = seen.scale
    piece.scores[rows] = seen.scores
    piece.dispersion[rows] = seen.dispersion
