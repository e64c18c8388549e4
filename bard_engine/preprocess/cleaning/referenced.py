"""Cleaning a few samples by what a reference cohort showed of each probe."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import chromosome_key
from bard_engine.data.reference import ProbeProfile, Reference
from bard_engine.errors import BardError
from bard_engine.model.levels import Levels
from bard_engine.preprocess.cleaning import waves
from bard_engine.preprocess.cleaning.alleles import ProbeAlleles, learn_sample_alleles, recentred
from bard_engine.preprocess.cleaning.baselines import baselines
from bard_engine.preprocess.cleaning.cleaner import Cleaner, Piece, Raw, Sizes
from bard_engine.preprocess.cleaning.learning import measure_noise
from bard_engine.preprocess.cleaning.noise import SampleNoise
from bard_engine.preprocess.cleaning.probes import NO_GENOTYPE, subtract_levels
from bard_engine.preprocess.events.common_loci import CommonLocus
from bard_engine.settings import Settings
from bard_engine.summaries import robust
from bard_engine.summaries.bins import BIN

_LEAST_OVERLAP = 0.5
# A sample of the same array follows the probes' biases with a slope near 1.
_LEAST_SLOPE = 0.35
_WINSOR_SIGMAS = 2.5


def matched_rows(cohort: Cohort, rows: np.ndarray, reference: Reference, notes: list[str]) -> np.ndarray:
    """For each of these probes, its row of the reference or -1: by name, or else by place."""
    if cohort.is_depth != reference.is_depth:
        kinds = ("log-R ratios", "read depths")
        raise BardError(
            f"The reference is of {kinds[reference.is_depth]}, and these data are {kinds[cohort.is_depth]}."
        )

    def keys(probes: pd.DataFrame, by_name: bool) -> pd.MultiIndex:
        chrom = probes["chrom"].astype("category").map(chromosome_key).astype("str")
        table = pd.DataFrame({"key": probes["probe"]} if by_name else {"chrom": chrom, "pos": probes["pos"]})
        return pd.MultiIndex.from_frame(table.assign(repeat=table.groupby(list(table)).cumcount()))

    probes = cohort.probes.iloc[rows]
    found = keys(reference.probes, True).get_indexer(keys(probes, True))
    if (found < 0).any() and cohort.has_positions:
        found = max(found, keys(reference.probes, False).get_indexer(keys(probes, False)), key=lambda x: np.sum(x >= 0))
    shared = np.count_nonzero(found >= 0)
    if shared < _LEAST_OVERLAP * len(rows):
        raise BardError(
            f"The reference is from another array: it has only {shared:,} of these {len(rows):,} probes. "
            "Make a reference from samples of this array, or call without one."
        )
    notes.append(f"The samples were called against a reference of {reference.samples:,} people.")
    if shared < max(len(rows), len(reference.probes)):
        notes.append(
            f"The data and the reference share {shared:,} probes. The other {len(rows) - shared:,} of the data were "
            f"left out, and {len(reference.probes) - shared:,} of the reference were not used."
        )
    return found


def common_loci_of(reference: Reference, matched: np.ndarray) -> tuple[CommonLocus, ...]:
    """With their probes numbered as in `matched`."""
    place, loci = np.full(len(reference.probes), -1), []
    place[matched] = np.arange(len(matched))
    for row in reference.loci:
        rows = place[int(row[0]) : int(row[1]) + 1]
        if len(rows := rows[rows >= 0]):
            loci.append(CommonLocus(int(rows.min()), int(rows.max()), row[3:9], row[9:], bool(row[2])))
    return tuple(loci)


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
        assert raw.known is not None
        known, centre = raw.known, raw.known.centre
        piece = Piece(np.subtract(raw.values - self.offsets, centre[:, None], out=out), raw.positions)
        piece.scale, genotypes = known.scale.copy(), np.full((1, len(self.offsets)), NO_GENOTYPE, np.int8)
        if raw.baf is not None and self.alleles is not None and known.alleles.shape[1]:
            piece.alleles = ProbeAlleles(*np.ascontiguousarray(known.alleles.T))
            piece.baf, piece.genotypes = recentred(raw.baf, piece.alleles, self.alleles)
        else:
            self.centre_alleles(piece, raw)
        subtract_levels(piece.values, genotypes if piece.genotypes is None else piece.genotypes, known.genotype_levels)
        return piece, known


def learn_from_reference(
    raw: Raw, reference: Reference, settings: Settings, given: np.ndarray | None, mixed: np.ndarray
) -> tuple[Cleaner, SampleNoise]:
    """Each sample's share of the reference's tracks, and its noise once those are gone."""
    assert raw.known is not None
    known, values = raw.known, raw.values - raw.known.centre[:, None]
    _check_array(raw.values, known, reference)
    sigma = robust.step_noise(values / known.scale[:, None]) if given is None else given.astype(np.float32)
    offsets = np.nan_to_num(baselines(values)) if settings.centre_samples else 0
    sizes = Sizes(sigma, np.zeros_like(sigma))
    cleaner = ReferenceCleaner(
        offsets=np.where(np.isnan(sigma), np.nan, offsets).astype(np.float32),
        ploidy=np.full(len(sigma), 2),
        levels=Levels(*reference.levels[:2], reference.is_depth, reference.levels[2]),
        before=sizes,
        after=sizes,
        removes_drift=settings.remove_waves,
    )
    if raw.baf is not None:
        alleles = learn_sample_alleles(raw.baf, known.alleles[:, 0] if known.alleles.shape[1] else None)
        alleles.heterozygous_spread[mixed] = np.nan
        cleaner = replace(cleaner, alleles=alleles)
    piece = cleaner.centred(raw)[0]
    if (
        settings.remove_waves
        and known.wave.shape[1]
        and (bent := waves.bent_wave(cleaner.bins(piece, of_waves=True), known.wave[BIN // 2 :: BIN, 0]))
    ):
        cleaner = replace(cleaner, knots=bent[0], heights=bent[1])
        piece.values -= waves.hat_basis(known.wave[:, 0], bent[0]) @ bent[1]
    if settings.remove_artefacts and known.scores.shape[1]:
        in_event = cleaner.events(piece, Sizes(sigma, waves.waviness(cleaner.bins(piece), sigma)))
        outside = np.where(np.repeat(in_event, BIN, axis=0)[: len(values)], np.nan, piece.values)
        fitted, loadings = _regressed(known.scores / known.scale[:, None], outside / known.scale[:, None])
        piece.values -= fitted * known.scale[:, None]
        cleaner = replace(cleaner, loadings=loadings)
    if given is None:
        sigma = robust.step_noise(piece.values / piece.scale[:, None])
    cleaner = replace(cleaner, after=Sizes(sigma, waves.waviness(cleaner.bins(piece), sigma)))
    piece.is_whole = False
    cleaner.remove_drift(piece)
    return cleaner, measure_noise(piece, settings, given)._replace(typical=reference.sigma)


def _regressed(tracks: np.ndarray, values: np.ndarray, changes: bool = False) -> tuple[np.ndarray, np.ndarray]:
    """What the tracks explain of each sample, and its coefficients. Going by `changes` leaves long CNVs alone."""
    centred = tracks - tracks.mean(axis=0) if changes else tracks
    design, target = (np.diff(x, axis=0) for x in (tracks, values)) if changes else (tracks, values)
    gram = design.T.astype(np.float64) @ design
    # A little shrinkage keeps a fit on few probes from chasing noise.
    inverse = np.linalg.pinv(gram * (1 + np.eye(len(gram)) * 20 / max(len(design), 1)))
    coefficients = np.zeros((design.shape[1], values.shape[1]), np.float32)
    for _ in range(5):
        residual = target - design @ coefficients
        limit = np.nan_to_num(_WINSOR_SIGMAS * robust.spread(residual))
        coefficients += inverse @ (design.T @ np.nan_to_num(residual.clip(-limit, limit)))
    return centred @ coefficients, coefficients


def _check_array(values: np.ndarray, known: ProbeProfile, reference: Reference) -> None:
    """Arrays share many probes' names, but not their biases."""
    biases = np.diff(known.centre)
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
