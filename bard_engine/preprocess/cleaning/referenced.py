"""Cleaning a few samples by what a reference cohort showed of each probe."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bard_engine.data.reference import ProbeProfile, Reference
from bard_engine.errors import BardError
from bard_engine.measurement import measurement_of
from bard_engine.model.levels import Levels
from bard_engine.preprocess.cleaning import waves
from bard_engine.preprocess.cleaning.alleles import ProbeAlleles, learn_sample_alleles, recentred
from bard_engine.preprocess.cleaning.artefacts import WINSOR_SIGMAS
from bard_engine.preprocess.cleaning.baselines import baselines
from bard_engine.preprocess.cleaning.cleaner import Cleaner, Sizes
from bard_engine.preprocess.cleaning.learning import KnownOfSamples, Learnt, measure_noise
from bard_engine.preprocess.cleaning.piece import Piece, Raw
from bard_engine.preprocess.cleaning.probes import NO_GENOTYPE, subtract_levels
from bard_engine.settings import Settings
from bard_engine.summaries import robust
from bard_engine.summaries.bins import BIN

# A sample of the same array follows the probes' biases with a slope near 1, and one of another with a slope near 0.
_LEAST_SLOPE = 0.35


@dataclass(frozen=True, eq=False)
class ReferenceCleaner(Cleaner):
    """`heights` are each sample's share of the wave at `knots`, and `loadings` its share of each artefact."""

    knots: np.ndarray | None = None
    heights: np.ndarray | None = None
    loadings: np.ndarray | None = None

    def clean(self, raw: Raw, out: np.ndarray | None = None) -> Piece:
        piece, known = self.centred(raw, out)
        if self.knots is not None and self.heights is not None:
            piece.values -= waves.hat_basis(known.wave[:, 0], self.knots) @ self.heights
        if self.loadings is not None:
            piece.values -= known.scores @ self.loadings
        if (self.ploidy != 2).any():
            # The reference's centres are those of its commoner sex, and fit the other only in part.
            piece.values -= _regressed(known.centre[:, None], piece.values, changes=True)[0]
        self.remove_drift(piece)
        return piece

    def centred(self, raw: Raw, out: np.ndarray | None = None) -> tuple[Piece, ProbeProfile]:
        """The piece without each probe's level, and what the reference knows of its probes."""
        assert raw.known is not None
        known = raw.known
        centre = raw.known.centre
        piece = Piece(np.subtract(raw.values - self.offsets, centre[:, None], out=out), raw.positions)
        piece.scale = known.scale.copy()
        genotypes = np.full((1, len(self.offsets)), NO_GENOTYPE, np.int8)
        if raw.baf is not None and self.alleles is not None and known.alleles.shape[1]:
            piece.alleles = ProbeAlleles(*np.ascontiguousarray(known.alleles[:, :2].T))
            piece.baf, piece.genotypes = recentred(raw.baf, piece.alleles, self.alleles)
        else:
            self.centre_alleles(piece, raw)
        subtract_levels(piece.values, genotypes if piece.genotypes is None else piece.genotypes, known.genotype_levels)
        return piece, known


def learn_from_reference(raw: Raw, reference: Reference, settings: Settings, samples: KnownOfSamples) -> Learnt:
    """Each sample's share of the reference's tracks, and its noise once those are gone."""
    assert raw.known is not None
    known = raw.known
    _check_array(raw.values, known, reference)
    values = raw.values - known.centre[:, None]
    scale = known.scale[:, None]
    sigma = robust.step_noise(values / scale) if samples.sigma is None else samples.sigma.astype(np.float32)
    offsets = np.nan_to_num(baselines(values)) if settings.centre_samples else 0
    sizes = Sizes(sigma, np.zeros_like(sigma))
    measurement = measurement_of(reference)
    cleaner = ReferenceCleaner(
        measurement=measurement,
        offsets=np.where(np.isnan(sigma), np.nan, offsets).astype(np.float32),
        ploidy=np.full(len(sigma), 2),
        levels=Levels(*reference.levels, measurement.scale),
        before=sizes,
        after=sizes,
        removes_drift=settings.remove_waves,
    )
    if raw.baf is not None:
        alleles = learn_sample_alleles(raw.baf, known.alleles[:, 0] if known.alleles.shape[1] else None)
        alleles.heterozygous_spread[samples.is_mixed] = np.nan
        cleaner = replace(cleaner, alleles=alleles)
    piece, _ = cleaner.centred(raw)

    if settings.remove_waves and known.wave.shape[1]:
        bent = waves.bent_wave(cleaner.bins(piece), known.wave[BIN // 2 :: BIN, 0])
        if bent is not None:
            knots, heights = bent
            cleaner = replace(cleaner, knots=knots, heights=heights)
            piece.values -= waves.hat_basis(known.wave[:, 0], knots) @ heights

    if settings.remove_artefacts and known.scores.shape[1]:
        in_event = cleaner.events(piece, Sizes(sigma, waves.waviness(cleaner.bins(piece), sigma)))
        outside_events = np.where(np.repeat(in_event, BIN, axis=0)[: len(values)], np.nan, piece.values)
        fitted, loadings = _regressed(known.scores / scale, outside_events / scale)
        piece.values -= fitted * scale
        cleaner = replace(cleaner, loadings=loadings)

    if samples.sigma is None:
        sigma = robust.step_noise(piece.values / scale)
    cleaner = replace(cleaner, after=Sizes(sigma, waves.waviness(cleaner.bins(piece), sigma)))
    piece.is_whole = False
    cleaner.remove_drift(piece)
    return Learnt(cleaner, measure_noise(piece, settings, samples.sigma)._replace(reference_sigma=reference.sigma))


def _regressed(tracks: np.ndarray, values: np.ndarray, changes: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """What the tracks explain of each sample, and its coefficients. Going by `changes` leaves long CNVs alone."""
    centred = tracks - tracks.mean(axis=0) if changes else tracks
    design = np.diff(tracks, axis=0) if changes else tracks
    target = np.diff(values, axis=0) if changes else values
    gram = design.T.astype(np.float64) @ design
    # A little shrinkage keeps a fit on few probes from chasing noise.
    inverse = np.linalg.pinv(gram * (1 + np.eye(len(gram)) * 20 / max(len(design), 1)))
    coefficients = np.zeros((design.shape[1], values.shape[1]), np.float32)
    # Huber's regression, by least squares on winsorised residuals.
    for _ in range(5):
        residual = target - design @ coefficients
        limit = np.nan_to_num(WINSOR_SIGMAS * robust.spread(residual))
        coefficients += inverse @ (design.T @ np.nan_to_num(residual.clip(-limit, limit)))
    return centred @ coefficients, coefficients


def _check_array(values: np.ndarray, known: ProbeProfile, reference: Reference) -> None:
    """Arrays share many probes' names, but not their biases."""
    biases = np.diff(known.centre)
    # Biases that are no larger than the errors of the reference's own centres cannot be looked for.
    if len(biases) < 200 or robust.spread(biases) ** 2 < 16 * reference.sigma**2 / reference.samples:
        return
    # A failed array follows nothing, whichever array it is.
    sound = robust.step_noise(values) < 2 * np.hypot(reference.sigma, robust.spread(biases) / np.sqrt(2))
    slope = float(robust.median(_regressed(known.centre[:, None], values, changes=True)[1][0, sound]))
    if slope < _LEAST_SLOPE:
        raise BardError(
            "The reference is from another array, or its samples were normalised in another way: the probes have "
            f"the same names, but these samples do not share their biases (slope {slope:.2f}, where 1 is expected)."
        )
