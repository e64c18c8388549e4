"""The steps that clean one piece of the tumours' genomes. Each looks at what is left once segments are taken out."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field

import numpy as np

from bard_engine.data.reference import ProbeProfile
from bard_engine.model.mean_prior import MeanPrior
from bard_engine.model.noise import noise_model
from bard_engine.model.scale import EVENT_LEVEL
from bard_engine.model.segmentation import priors, signal
from bard_engine.model.segmentation.signal import WINSOR_SIGMAS
from bard_engine.preprocess.cleaning.cleaner import Cleaner
from bard_engine.preprocess.cleaning.noise import long_range_noise
from bard_engine.preprocess.cleaning.piece import FEWEST_TO_POOL, Piece, Raw
from bard_engine.preprocess.events.clear_events import ClearEvents
from bard_engine.preprocess.tumours import modes
from bard_engine.preprocess.tumours.artefacts import SharedArtefacts
from bard_engine.settings import Settings
from bard_engine.summaries import robust
from bard_engine.summaries.bins import BIN
from bard_engine.summaries.columns import group_means

# Cleaning segments under the preset's own prior, so that the sliders do not change the cleaned values.
_PRESET = Settings.tumour()
_LEVEL_PRIOR = priors.level_prior(MeanPrior(_PRESET.mean_range, extremes=True), _PRESET.pi_normal)
_MEAN_LENGTH = 1 / _PRESET.normal_length[1]
# A probe's noise is taken to be the usual one, as if this many more samples had shown that.
_PRIOR_SAMPLES = 5


@functools.cache
def _log_density() -> np.ndarray:
    return signal.density_table(noise_model(_PRESET.noise, _PRESET.noise_df))


def _nobody() -> np.ndarray:
    return np.empty(0, np.int64)


def rates_of(piece: Piece) -> np.ndarray:
    return priors.breakpoint_rates(len(piece.values), piece.positions, _MEAN_LENGTH)


def known_tracks(known: ProbeProfile) -> np.ndarray:
    """Probes x the waves and artefacts that a reference knows."""
    return np.column_stack([known.wave, known.scores])


@dataclass(frozen=True, eq=False)
class TumourCleaner(Cleaner):
    """It keeps the `offsets` and `alleles` of a `Cleaner`. Noise is that of `before` until artefacts are gone.

    Attributes:
        normals: The samples on which probes are centred.
        tumours: The others, if there are enough to compare.
        known_loadings: Each sample's share of a reference's `known_tracks`.
        of_normals, of_tumours: The artefacts that the normals show, and those that are then left among the tumours.
        centres_on_mode: For depths without normals: the level on which most tumours agree is taken as unchanged.
            Ratios were measured against something normal, so a stretch that is shifted in all of them is left so.
        depth_spread: For that choice, how much broad stretches differ in depth; infinite where that is no guide.
        account: Notes on all this for the user.
    """

    normals: np.ndarray = field(default_factory=_nobody)
    tumours: np.ndarray = field(default_factory=_nobody)
    known_loadings: np.ndarray | None = None
    of_normals: SharedArtefacts | None = None
    of_tumours: SharedArtefacts | None = None
    centres_on_mode: bool = False
    depth_spread: float = np.inf
    centres_probes: bool = True
    scales_probes: bool = True
    account: tuple[str, ...] = ()

    def clean(self, raw: Raw, out: np.ndarray | None = None) -> Piece:
        piece, levels = self.cleaned_with_levels(raw, out)
        self.centre_alleles(piece, raw)
        piece.long_range = self.long_range(piece, levels)
        piece.in_event = np.abs(levels[::BIN]) > EVENT_LEVEL
        piece.clear_events = ClearEvents.none(len(self.offsets))
        return piece

    def cleaned_with_levels(self, raw: Raw, out: np.ndarray | None = None) -> tuple[Piece, np.ndarray]:
        """The piece, and probes x samples: the level of the segment that each value lies in."""
        piece = self.centred(raw, out)
        self.remove_normal_artefacts(piece, raw)
        levels = self._without_tumour_artefacts(piece)
        if self.centres_probes and self._can_compare(piece):
            # No two tumours share a jump that lasts for one probe, so what they have in common there is its bias.
            self._subtract(piece, self._average(self._residuals(piece, levels), self.tumours, piece.scale))
        self._scale_by(piece, self._residuals(piece, levels), self.after.sigma)
        if self.centres_on_mode:
            shift = modes.unchanged_levels(levels, piece.centre, self.depth_spread)
            self._subtract(piece, shift)
            levels -= shift[:, None]
        return piece, levels

    def long_range(self, piece: Piece, levels: np.ndarray) -> np.ndarray:
        """As in `SampleNoise`."""
        limit = 2 * WINSOR_SIGMAS * self.after.sigma
        return long_range_noise(group_means(self._residuals(piece, levels), BIN, limit, piece.scale**-2))

    def centred(self, raw: Raw, out: np.ndarray | None = None) -> Piece:
        """On the reference, or else on the normals, or else roughly on the tumours' median."""
        piece = Piece(np.subtract(raw.values, self.offsets, out=out), raw.positions)
        if raw.known is not None:
            self._subtract(piece, raw.known.centre)
            piece.scale = raw.known.scale.copy()
        elif len(self.normals):
            self._subtract(piece, robust.median(piece.values[:, self.normals], axis=1))
            self._subtract(piece, self._average(piece.values, self.normals, piece.scale))
        elif self.centres_on_mode:
            self._subtract(piece, robust.median(piece.values, axis=1))
        elif self.centres_probes and self._can_compare(piece):
            self._subtract(piece, robust.median(piece.values, axis=1))
            self._subtract(piece, -self._centre_segments(piece))
        if len(piece.values) > 2:
            # The lesser of a probe's two steps is free of any breakpoint beside it.
            change = np.abs(np.diff(piece.values, axis=0, prepend=np.float32(np.nan), append=np.float32(np.nan)))
            self._scale_by(piece, np.fmin(change[:-1], change[1:]), self.before.sigma, only_up=True)
        return piece

    def remove_normal_artefacts(self, piece: Piece, raw: Raw) -> None:
        if raw.known is not None and self.known_loadings is not None:
            piece.values -= known_tracks(raw.known) @ self.known_loadings
        if self.of_normals is not None:
            tracks = self.of_normals.tracks(piece.values, self.before.sigma, piece.scale)
            piece.values -= tracks @ self.of_normals.loadings

    def _without_tumour_artefacts(self, piece: Piece) -> np.ndarray:
        """Remove them and give the levels. A first fit lets segments be seen, and a second is made without those."""
        if self.of_tumours is None or not self._can_compare(piece):
            return self.segment_levels(piece, piece.values)
        loadings = self.of_tumours.loadings
        rough = self.of_tumours.tracks(piece.values, self.after.sigma, piece.scale) @ loadings
        levels = self.segment_levels(piece, piece.values - rough)
        changes = np.where(np.abs(levels) > EVENT_LEVEL, levels, 0)
        piece.values -= self.of_tumours.tracks(piece.values - changes, self.after.sigma, piece.scale) @ loadings
        return self.segment_levels(piece, piece.values)

    def segment_levels(self, piece: Piece, values: np.ndarray) -> np.ndarray:
        """Probes x samples, as `values` is; NaN for a sample without any."""
        rates = rates_of(piece)
        levels = np.full(values.shape[::-1], np.nan, np.float32)
        for k in np.flatnonzero(~np.isnan(self.offsets)):
            own = signal.Signal(values[:, k].copy(), piece.scale, rates, float(self.after.sigma[k]), _log_density())
            found = signal.segment(own, signal.level_log_likelihoods(own), _LEVEL_PRIOR)
            levels[k] = np.repeat(found.mean, np.diff(found.first, append=len(values)))
        return np.ascontiguousarray(levels.T)

    def _residuals(self, piece: Piece, levels: np.ndarray) -> np.ndarray:
        """Missing in deep losses and amplifications, whose wide scatter says nothing of the usual noise."""
        return np.where(np.abs(levels) < _PRESET.mean_range[1], piece.values - levels, np.nan)

    def _can_compare(self, piece: Piece) -> bool:
        """On Y, for one, few of the tumours may have values."""
        return bool(np.count_nonzero(~np.isnan(piece.values[:, self.tumours]).all(axis=0)) >= FEWEST_TO_POOL)

    def _centre_segments(self, piece: Piece) -> np.ndarray:
        """By probe, the level of its segment in what has been subtracted from everyone."""
        noise = max(float(np.nan_to_num(robust.step_noise(piece.centre[:, None])[0])), modes.BANDWIDTH)
        track = signal.Signal(piece.centre, np.ones_like(piece.scale), rates_of(piece), noise, _log_density())
        found = signal.segment(track, signal.level_log_likelihoods(track), _LEVEL_PRIOR)
        return np.repeat(found.mean, np.diff(found.first, append=len(piece.centre)))

    def _average(self, deviations: np.ndarray, samples: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """By probe, the winsorised mean of these samples."""
        limit = WINSOR_SIGMAS * scale[:, None] * self.before.sigma[samples]
        return robust.mean(deviations[:, samples].clip(-limit, limit), axis=1)

    def _scale_by(self, piece: Piece, residuals: np.ndarray, sigma: np.ndarray, only_up: bool = False) -> None:
        """Set each probe's noise from its residuals, where there are enough samples to show it.

        A first, rough pass sets `only_up`, and lowers none: it only keeps wild probes from misleading later steps.
        """
        if not self.scales_probes or not self.is_pooled:
            return
        count = np.count_nonzero(~np.isnan(residuals), axis=1)
        variance = np.nan_to_num(robust.spread(residuals / sigma, axis=1)) ** 2
        prior = 1 if only_up else piece.scale**2
        scale = np.sqrt((count * variance + _PRIOR_SAMPLES * prior) / (count + _PRIOR_SAMPLES))
        piece.scale = (np.maximum(scale, piece.scale) if only_up else scale).astype(np.float32)

    @staticmethod
    def _subtract(piece: Piece, centre: np.ndarray) -> None:
        centre = np.nan_to_num(centre).astype(np.float32)
        piece.values -= centre[:, None]
        piece.centre += centre
