"""The normaliser of tumours, which keeps broad and recurrent changes.

Each step looks at what is left once the samples' segments are taken out.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import special

from bard_engine.data.import_report import counted
from bard_engine.errors import BardError
from bard_engine.model import segmentation
from bard_engine.model.noise import SampleNoise, noise_model
from bard_engine.model.states import MeanPrior
from bard_engine.normalise import baseline
from bard_engine.normalise.factors import SharedArtefacts, learn_step_artefacts
from bard_engine.normalise.noise import common_noise, long_range_noise
from bard_engine.normalise.normaliser import Normaliser, Piece
from bard_engine.normalise.quality import MIXED_DNA, WAVY
from bard_engine.normalise.reference import ReferenceFit
from bard_engine.normalise.regression import shares_of
from bard_engine.normalise.selection import Raw, Selection, subsample
from bard_engine.parameters import (
    BASELINE_BANDWIDTH,
    BIN,
    EVENT_LEVEL,
    FEWEST_TO_COMPARE,
    FEWEST_TO_POOL,
    OUTLIER_SIGMAS,
    PROBE_NOISE_PRIOR_SAMPLES,
    SURELY_UNCHANGED,
)
from bard_engine.settings import Settings
from bard_engine.summaries import robust
from bard_engine.summaries.columns import group_means

# Segments are found under the preset's own prior, so that the sliders do not change the cleaned values.
_PRESET = Settings.tumour()
_LEVEL_PRIOR = segmentation.level_prior(MeanPrior(_PRESET.mean_range, extremes=True), _PRESET.pi_normal)
_MEAN_LENGTH = 1 / _PRESET.normal_length[1]


@dataclass(frozen=True, eq=False, kw_only=True)
class TumourNormaliser(Normaliser):
    """Probes are centred on the reference, or else on the normals, or else on the tumours.

    Attributes:
        normals: The samples on which probes are centred.
        tumours: The others.
        reference: Each sample's share of a reference's artefacts.
        of_normals, of_tumours: The artefacts that the normals show, and those that are then left among the tumours.
        centres_on_mode: For depths without normals: the level on which most tumours agree is taken as unchanged.
            Ratios were measured against something normal, so a stretch that is shifted in all of them is left so.
        depth_spread: For that choice, how much broad stretches differ in depth; infinite where that is no guide.
    """

    # Broad changes read as waves, and split bands of the BAF as a second person's DNA.
    ignored_flags = (WAVY, MIXED_DNA)

    normals: np.ndarray
    tumours: np.ndarray
    reference: ReferenceFit | None = None
    of_normals: SharedArtefacts | None = None
    of_tumours: SharedArtefacts | None = None
    centres_on_mode: bool = False
    depth_spread: float = np.inf
    centres_probes: bool = True
    scales_probes: bool = True

    def apply(self, raw: Raw, out: np.ndarray | None = None) -> Piece:
        piece, levels = self._cleaned_with_levels(raw, out)
        piece.long_range = self._long_range(piece, levels)
        self.centre_alleles(piece, raw)
        return piece

    def _cleaned_with_levels(self, raw: Raw, out: np.ndarray | None = None) -> tuple[Piece, np.ndarray]:
        """The piece, and probes x samples: the level of the segment that each value lies in."""
        piece = self._centred(raw, out)
        self._remove_artefacts_of_normals(piece)
        levels = self._remove_artefacts_of_tumours(piece)
        if self.centres_probes and self._can_compare(piece):
            # No two tumours share a jump that lasts for one probe, so what they have in common there is its bias.
            _subtract(piece, self._winsorised_mean(_residuals(piece, levels), self.tumours, piece.scale))
        self._scale_probes(piece, _residuals(piece, levels), self.after.sigma)
        if self.centres_on_mode:
            shift = baseline.unchanged_levels(levels, piece.centre, self.depth_spread)
            _subtract(piece, shift)
            levels -= shift[:, None]
        return piece, levels

    def _long_range(self, piece: Piece, levels: np.ndarray) -> np.ndarray:
        """As in `SampleNoise`."""
        limit = OUTLIER_SIGMAS * self.after.sigma
        return long_range_noise(group_means(_residuals(piece, levels), BIN, limit, piece.scale**-2))

    @classmethod
    def fit(cls, selection: Selection, settings: Settings) -> Self:
        raw = subsample(selection, long=settings.cleans, with_baf=settings.use_baf)
        self = cls._knowing_its_controls(selection, raw, settings)
        if settings.centre_samples:
            # Against the probes' centres, a median is already near the baseline.
            self = replace(self, offsets=self.offsets + np.nan_to_num(robust.median(self._centred(raw).values)))
        self = self._with_noise_of(self._centred(raw))
        self = replace(self, before=self.after)
        if settings.remove_artefacts:
            self = self._with_artefacts(raw)
        if self.centres_on_mode:
            spread = robust.spread(baseline.broad_level(self._centred(raw).centre))
            # On a panel, stretches differ in capture by more than a change would, and their depths only mislead.
            if spread < EVENT_LEVEL:
                self = replace(self, depth_spread=float(np.hypot(spread, BASELINE_BANDWIDTH)))

        piece, levels = self._cleaned_with_levels(raw)
        self = self._with_noise_of(piece)
        extents = baseline.probe_extents(len(levels), raw.positions)
        baselines = baseline.commonest_levels(levels.T, extents)
        if settings.centre_samples:
            self = replace(self, offsets=self.offsets + baselines)
        scaled = piece.values / piece.scale[:, None]
        if (given_sigma := selection.given_sigma(settings)) is not None:
            noise = SampleNoise.of_sigma(given_sigma)
        elif settings.sample_noise:
            noise = SampleNoise.of_sigma(robust.step_noise(scaled))._replace(long_range=self._long_range(piece, levels))
        else:
            noise = SampleNoise.of_sigma(common_noise(scaled))
        noise = noise._replace(level_spread=_level_spread(levels - baselines, extents))
        return replace(self, noise=noise, notes=self._notes(settings)).with_alleles(selection, raw)

    @classmethod
    def _knowing_its_controls(cls, selection: Selection, raw: Raw, settings: Settings) -> Self:
        """One that knows what to centre on, and no more."""
        sigma = robust.step_noise(raw.values)
        if settings.sigma is not None:
            sigma = np.where(np.isnan(sigma), np.mean(settings.sigma), sigma).astype(np.float32)
        has_signal = ~np.isnan(sigma)
        is_depth = selection.source.is_depth
        needs_controls = settings.centre_probes and raw.reference is None
        normals = np.flatnonzero(selection.is_normal & has_signal)
        if not needs_controls or (len(normals) < FEWEST_TO_COMPARE and not is_depth):
            normals = normals[:0]
        tumours = np.setdiff1d(np.flatnonzero(has_signal), normals)
        centres_on_mode = needs_controls and is_depth and not len(normals)
        if centres_on_mode and len(tumours) < FEWEST_TO_COMPARE:
            raise BardError(
                f"The depths of {counted(len(tumours), 'tumour')} alone cannot tell a change from how well each place "
                "is sequenced. Add normals, with the role normal in a sample sheet, or give a reference."
            )
        return cls.starting_from(
            sigma,
            robust.median(raw.values) if settings.centre_samples else 0,
            selection.levels,
            normals=normals,
            tumours=tumours,
            reference=None if raw.reference is None else ReferenceFit.of(raw, settings),
            centres_on_mode=centres_on_mode,
            centres_probes=settings.centre_probes,
            scales_probes=settings.probe_noise,
        )

    def _with_noise_of(self, piece: Piece) -> Self:
        """As `after`. A lone normal, which is all zeros by now, keeps its own."""
        sigma = robust.step_noise(piece.values / piece.scale[:, None])
        return replace(self, after=self.before._replace(sigma=np.where(np.isnan(sigma), self.before.sigma, sigma)))

    def _with_artefacts(self, raw: Raw) -> Self:
        piece = self._centred(raw)
        rates = _breakpoint_rates(piece)
        sigma = self.before.sigma
        if found := learn_step_artefacts(piece.values, self.normals, sigma, piece.scale, rates):
            tracks = found.tracks(piece.values, sigma, piece.scale)
            found.loadings[:, self.tumours] = shares_of(tracks, piece.values[:, self.tumours], piece.scale, rates)
            self = replace(self, of_normals=found)
            self._remove_artefacts_of_normals(piece)
        if len(self.tumours) >= FEWEST_TO_POOL:
            median = np.nan_to_num(robust.median(piece.values[:, self.tumours], axis=1))
            if found := learn_step_artefacts(piece.values - median[:, None], self.tumours, sigma, piece.scale, rates):
                piece.values -= found.tracks(piece.values, sigma, piece.scale) @ found.loadings
                self = replace(self, of_tumours=found)
        return self._with_noise_of(piece)

    def _centred(self, raw: Raw, out: np.ndarray | None = None) -> Piece:
        """With a first, rough measure of each probe's noise."""
        piece = Piece(np.subtract(raw.values, self.offsets, out=out), raw.positions)
        if self.reference is not None and raw.reference is not None:
            piece.values -= self.reference.expected(raw.reference)
            piece.scale = raw.reference.scale.copy()
        elif len(self.normals):
            _subtract(piece, robust.median(piece.values[:, self.normals], axis=1))
            _subtract(piece, self._winsorised_mean(piece.values, self.normals, piece.scale))
        elif self.centres_on_mode:
            _subtract(piece, robust.median(piece.values, axis=1))
        elif self.centres_probes and self._can_compare(piece):
            _subtract(piece, robust.median(piece.values, axis=1))
            # What is broad in the median is a change that most tumours share, and goes back in.
            noise = max(float(np.nan_to_num(robust.step_noise(piece.centre[:, None])[0])), BASELINE_BANDWIDTH)
            _subtract(piece, -_segment_levels(piece.centre, np.ones_like(piece.scale), _breakpoint_rates(piece), noise))
        if len(piece.values) > 2:
            # The lesser of a probe's two steps is free of any breakpoint beside it.
            steps = np.abs(np.diff(piece.values, axis=0, prepend=np.float32(np.nan), append=np.float32(np.nan)))
            self._scale_probes(piece, np.fmin(steps[:-1], steps[1:]), self.before.sigma, only_up=True)
        return piece

    def _remove_artefacts_of_normals(self, piece: Piece) -> None:
        if self.of_normals is not None:
            tracks = self.of_normals.tracks(piece.values, self.before.sigma, piece.scale)
            piece.values -= tracks @ self.of_normals.loadings

    def _remove_artefacts_of_tumours(self, piece: Piece) -> np.ndarray:
        """A first fit lets segments be seen, and a second is made without those. Returns the segments' levels."""
        artefacts = self.of_tumours
        if artefacts is not None and self._can_compare(piece):
            first_fit = artefacts.tracks(piece.values, self.after.sigma, piece.scale) @ artefacts.loadings
            levels = self._levels(piece, piece.values - first_fit)
            changes = np.where(np.abs(levels) > EVENT_LEVEL, levels, 0)
            piece.values -= artefacts.tracks(piece.values - changes, self.after.sigma, piece.scale) @ artefacts.loadings
        return self._levels(piece, piece.values)

    def _levels(self, piece: Piece, values: np.ndarray) -> np.ndarray:
        """Probes x samples, as `values` is: the level of each one's segment. NaN for a sample without signal."""
        rates = _breakpoint_rates(piece)
        levels = np.full(values.shape[::-1], np.nan, np.float32)
        for k in np.flatnonzero(~np.isnan(self.offsets)):
            levels[k] = _segment_levels(values[:, k].copy(), piece.scale, rates, float(self.after.sigma[k]))
        return np.ascontiguousarray(levels.T)

    def _can_compare(self, piece: Piece) -> bool:
        """On Y, for one, few of the tumours may have values."""
        has_values = ~np.isnan(piece.values[:, self.tumours]).all(axis=0)
        return bool(np.count_nonzero(has_values) >= FEWEST_TO_POOL)

    def _winsorised_mean(self, deviations: np.ndarray, samples: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """By probe, over these samples."""
        limit = OUTLIER_SIGMAS * scale[:, None] * self.before.sigma[samples]
        return robust.mean(deviations[:, samples].clip(-limit, limit), axis=1)

    def _scale_probes(self, piece: Piece, residuals: np.ndarray, sigma: np.ndarray, only_up: bool = False) -> None:
        """Set each probe's noise from its residuals, where there are enough samples to show it.

        A first, rough pass sets `only_up`, and lowers none: it only keeps wild probes from misleading later steps.
        """
        if not self.scales_probes or not self.is_pooled:
            return
        count = np.count_nonzero(~np.isnan(residuals), axis=1)
        variance = np.nan_to_num(robust.spread(residuals / sigma, axis=1)) ** 2
        prior = 1 if only_up else piece.scale**2
        scale = np.sqrt((count * variance + PROBE_NOISE_PRIOR_SAMPLES * prior) / (count + PROBE_NOISE_PRIOR_SAMPLES))
        piece.scale = (np.maximum(scale, piece.scale) if only_up else scale).astype(np.float32)

    def _notes(self, settings: Settings) -> tuple[str, ...]:
        zero = (
            "its commonest level, which need not be two copies" if settings.centre_samples else "zero, as it was read"
        )
        notes = [
            "Purity, ploidy and clones are not estimated, so copy numbers are relative. "
            f"Each sample's baseline is {zero}."
        ]
        lacks_controls = self.reference is None and settings.centre_probes
        if len(self.normals):
            notes.append(f"Probes were centred on {counted(len(self.normals), 'normal')}.")
        elif self.centres_on_mode:
            notes.append(
                "Probes were centred on the level at which the tumours agree best. A change that most of them have "
                "can be taken for the opposite change in the others: give normals or a reference."
            )
        elif lacks_controls and len(self.tumours) >= FEWEST_TO_POOL:
            notes.append("Without normals, only the biases of single probes were removed, and no broad shift.")
        elif lacks_controls:
            notes.append(
                f"Probes were not centred, which takes a reference, {FEWEST_TO_COMPARE} normals or "
                f"{FEWEST_TO_POOL} tumours."
            )
        if count := sum(len(found.loadings) for found in (self.of_normals, self.of_tumours) if found is not None):
            removed = counted(count, "shared artefact component was", "shared artefact components were")
            notes.append(f"{removed} removed.")
        return tuple(notes)


@functools.cache
def _log_density() -> np.ndarray:
    return segmentation.density_table(noise_model(_PRESET.noise, _PRESET.noise_df))


def _breakpoint_rates(piece: Piece) -> np.ndarray:
    return segmentation.breakpoint_rates(len(piece.values), piece.positions, _MEAN_LENGTH)


def _segment_levels(values: np.ndarray, scale: np.ndarray, rates: np.ndarray, sigma: float) -> np.ndarray:
    """By probe of one series, the level of its segment."""
    series = segmentation.Series(values, scale, rates, sigma, _log_density())
    found = segmentation.segment(series, segmentation.level_log_likelihoods(series), _LEVEL_PRIOR)
    return np.repeat(found.mean, np.diff(found.first, append=len(values)))


def _residuals(piece: Piece, levels: np.ndarray) -> np.ndarray:
    """Missing in deep losses and amplifications, whose wide scatter says nothing of the usual noise."""
    return np.where(np.abs(levels) < _PRESET.mean_range[1], piece.values - levels, np.nan)


def _subtract(piece: Piece, centre: np.ndarray) -> None:
    centre = np.nan_to_num(centre).astype(np.float32)
    piece.values -= centre[:, None]
    piece.centre += centre


def _level_spread(levels: np.ndarray, extents: np.ndarray) -> np.ndarray:
    """By sample, how far unchanged segments stray from the baseline, from probes x samples of levels about it."""
    distances = np.nan_to_num(np.abs(levels), nan=np.inf)
    reached = np.quantile(distances, SURELY_UNCHANGED, axis=0, weights=extents, method="inverted_cdf")
    return np.nan_to_num(reached / special.ndtri((1 + SURELY_UNCHANGED) / 2), posinf=0)
