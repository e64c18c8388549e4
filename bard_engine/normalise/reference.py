"""Calling against a reference: matching its probes, checking that it fits, and what it expects of each sample."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import chromosome_key
from bard_engine.data.labels import labels_of
from bard_engine.data.reference import ProbeProfile, Reference
from bard_engine.errors import BardError
from bard_engine.model.segmentation import breakpoint_rates
from bard_engine.normalise import waves
from bard_engine.normalise.common_loci import CommonLocus
from bard_engine.normalise.regression import shares_of, slopes_on
from bard_engine.settings import Settings
from bard_engine.summaries import robust

if TYPE_CHECKING:
    from bard_engine.normalise.selection import Raw

# Versions of one array share most of their probes, and different arrays far fewer.
_LEAST_OVERLAP = 0.5
# A sample of the same array follows the probes' biases with a slope near 1, and one of another with a slope near 0.
_LEAST_SLOPE = 0.35


def matched_rows(cohort: Cohort, rows: np.ndarray, reference: Reference, notes: list[str]) -> np.ndarray:
    """For each of these probes, its row of the reference or -1: by name, or by place if that matches more."""
    if cohort.is_depth != reference.is_depth:
        theirs = labels_of(reference.is_depth).values
        raise BardError(f"The reference is of {theirs}, and these data are {cohort.labels.values}.")
    probes = cohort.probes.iloc[rows]
    # A name that repeats, as a gene's does, says which probe it is only together with its place.
    names_repeat = not (probes["probe"].is_unique and reference.probes["probe"].is_unique)
    found = _rows_by(probes, reference.probes, ["probe", "pos"] if names_repeat and cohort.has_positions else ["probe"])
    if (found < 0).any() and cohort.has_positions:
        by_place = _rows_by(probes, reference.probes, ["chrom", "pos"])
        if np.count_nonzero(by_place >= 0) > np.count_nonzero(found >= 0):
            found = by_place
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


def check_same_kit(cohort: Cohort, reference: Reference) -> None:
    """Raises `BardError` if these data cannot be called against the reference."""
    matched_rows(cohort, np.arange(len(cohort.probes)), reference, [])


def _rows_by(probes: pd.DataFrame, reference_probes: pd.DataFrame, columns: list[str]) -> np.ndarray:
    """Probes that agree in all these columns are matched in the order in which they come."""

    def keys(table: pd.DataFrame) -> pd.MultiIndex:
        table = table[columns]
        if "chrom" in columns:
            table = table.assign(chrom=table["chrom"].astype("category").map(chromosome_key).astype("str"))
        return pd.MultiIndex.from_frame(table.assign(repeat=table.groupby(columns).cumcount()))

    return keys(reference_probes).get_indexer(keys(probes))


def common_loci_of(reference: Reference, matched: np.ndarray) -> tuple[CommonLocus, ...]:
    """The reference's loci on the analysed probes, whose rows of the reference are `matched`."""
    analysed_probe = np.full(len(reference.probes), -1)
    analysed_probe[matched] = np.arange(len(matched))
    loci = []
    for locus in reference.loci:
        first, last, anchored = locus[:3]
        probes = analysed_probe[int(first) : int(last) + 1]
        probes = probes[probes >= 0]
        if len(probes):
            loci.append(CommonLocus(int(probes.min()), int(probes.max()), locus[3:9], locus[9:], bool(anchored)))
    return tuple(loci)


def check_shared_biases(raw: Raw, reference: Reference) -> None:
    """Raises `BardError` unless the samples follow the reference's centres. Arrays share names, but not biases."""
    assert raw.reference is not None
    biases = np.diff(raw.reference.centre)
    # Biases that are no larger than the errors of the reference's own centres cannot be looked for.
    if len(biases) < 200 or robust.spread(biases) ** 2 < 16 * reference.sigma**2 / reference.samples:
        return
    # A failed array follows nothing, whichever array it is.
    passes_qc = robust.step_noise(raw.values) < 2 * np.hypot(reference.sigma, robust.spread(biases) / np.sqrt(2))
    slopes = np.max([slopes_on(centre, raw.values) for centre in raw.reference.kit_centres().T], axis=0)
    slope = float(robust.median(slopes[passes_qc]))
    if slope < _LEAST_SLOPE:
        other = "kit" if reference.is_depth else "array"
        raise BardError(
            f"The reference is from another {other}, or its samples were normalised in another way: the "
            f"{labels_of(reference.is_depth).probes} have the same names, but these samples do not share their biases "
            f"(slope {slope:.2f}, where 1 is expected)."
        )


class ReferenceFit(NamedTuple):
    """Each sample's share of the wave and of the artefacts that a reference knows.

    Attributes:
        knots: The heights of the wave at which a sample's response may bend; none if waves are left in.
        factors: How many of the artefacts are used.
        loadings: (Knots + factors) x samples.
    """

    knots: np.ndarray
    factors: int
    loadings: np.ndarray

    @classmethod
    def of(cls, raw: Raw, settings: Settings) -> ReferenceFit:
        profile = raw.reference
        assert profile is not None
        has_wave = settings.remove_waves and profile.wave.any()
        knots = waves.knots_of(profile.wave[:, 0]) if has_wave else np.zeros(0)
        fit = cls(knots, profile.scores.shape[1] * settings.remove_artefacts, np.zeros(0))
        rates = breakpoint_rates(len(raw.values), raw.positions, np.inf)
        tracks = fit.tracks(profile)
        loadings = shares_of(tracks, raw.against_reference(), profile.scale, rates)
        # Steps cannot tell the wave's mean height, and it must not move the baseline.
        loadings[: len(knots)] -= tracks[:, : len(knots)].mean(axis=0) @ loadings[: len(knots)]
        return fit._replace(loadings=loadings)

    def tracks(self, profile: ProbeProfile) -> np.ndarray:
        """Probes x (knots + factors)."""
        of_wave = waves.hat_basis(profile.wave[:, 0], self.knots) if len(self.knots) else profile.wave[:, :0]
        return np.hstack([of_wave, profile.scores[:, : self.factors]])

    def expected(self, profile: ProbeProfile) -> np.ndarray:
        """Probes x samples: the log2 ratio of a sample with two copies, apart from its own baseline."""
        return profile.centre[:, None] + self.tracks(profile) @ self.loadings
