"""The reads to expect of each sample at each target, and how far they scatter."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from bard_engine.data.reference import ProbeProfile
from bard_engine.model.count_likelihood import LN2, deviance
from bard_engine.normalise.kits import hidden_shifts, kit_levels
from bard_engine.normalise.regression import RidgePrior, predict_from_others
from bard_engine.parameters import (
    FEWEST_TO_COMPARE,
    FULL_INFORMATION,
    HALF_LEAVE_GAP,
    MISFIT_SHARE,
    MOST_LEAVE_IN_INTRON,
    NO_READS,
    OUTLIER_SIGMAS,
    STRAY,
    UNRELIABLE_DISPERSION,
    UNRELIABLE_EXCESS,
    UNRELIABLE_SHARE,
)
from bard_engine.summaries import robust

# A few targets lie far from their usual level, so its prior has Student's tails, with these degrees of freedom.
LEVEL_DF = 4
# The variance of Gaussian noise without its outliers, as a share of the whole.
TRIMMED_VARIANCE = float(special.gammainc(1.5, OUTLIER_SIGMAS**2 / 2) / special.gammainc(0.5, OUTLIER_SIGMAS**2 / 2))
_STRAY_RATIO = float(np.exp(-STRAY))
# Repeats come in stretches, so a target is judged by so many around it too.
_NEIGHBOURHOOD = 101
# The mean of log(reads + 1/2), tabulated for small Poisson means.
_MEANS = np.geomspace(0.01, 8, 48)
_COUNTS = np.arange(40)
_POISSON = np.exp(special.xlogy(_COUNTS, _MEANS[:, None]) - _MEANS[:, None] - special.gammaln(_COUNTS + 1))
_MEAN_LOGS = _POISSON @ np.log(_COUNTS + 0.5)


class Comparison(NamedTuple):
    """Some targets' depths against what was expected of them.

    Attributes:
        ratios, expected: Targets x samples: the log2 ratio of the two, and what was expected in the units as read.
        centre, scale, scores, kit_offsets: By target, as in `ProbeProfile`.
        dispersion: By target, its variance over that which its depth implies.
    """

    ratios: np.ndarray
    expected: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    scores: np.ndarray
    kit_offsets: np.ndarray
    dispersion: np.ndarray


class ReferenceMatch(NamedTuple):
    """How the samples stand to a reference.

    Attributes:
        kits: By sample, the reference's kit that is most like it.
        shares: Samples x the reference's factors, in natural logs.
        usual_scale: 2 x knots: some levels of the reference's targets, and their usual `scale`.
    """

    kits: np.ndarray
    shares: np.ndarray
    usual_scale: np.ndarray


@dataclass(frozen=True, eq=False)
class DepthModel:
    """Arrays are by sample. A relative depth of mean d has the variance `dispersion * (counting * d + bias * d**2)`.

    Attributes:
        sizes: The depth at a typical target, which relative depths are against. NaN for a library that has failed.
        one_read: The relative depth that one read adds.
        kits: As from `find_kits`; None if the samples are not compared with each other.
        loadings: Samples x factors: each sample's share of the factors that these samples have in common.
        level_spreads: By kit, in natural logs: how far a target's level lies from the reference's, or the typical one.
        prior_samples: A target's dispersion leans to 1 as if this many more samples showed that.
        df: The degrees of freedom of the tails.
        kit_spreads: As from `spreads_between_kits`, where there are several.
    """

    sizes: np.ndarray
    one_read: np.ndarray
    counting: np.ndarray
    bias: np.ndarray
    kits: np.ndarray | None
    loadings: np.ndarray
    flags: np.ndarray
    prior_samples: float = 10.0
    df: float = 30.0
    level_spreads: np.ndarray = field(default_factory=lambda: np.ones(1))
    match: ReferenceMatch | None = None
    kit_spreads: np.ndarray | None = None
    notes: tuple[str, ...] = ()

    @property
    def sigma(self) -> np.ndarray:
        return np.where(np.isnan(self.sizes), np.nan, np.sqrt(self.counting + self.bias) / LN2).astype(np.float32)

    @property
    def is_centred(self) -> bool:
        return self.kits is not None or self.match is not None

    def logs(self, values: np.ndarray, share: np.ndarray | float = 1.0) -> np.ndarray:
        """The natural log of the relative depth over its `share`. Half a read more makes it all but unbiased."""
        return np.log((values / self.sizes + self.one_read / 2) / share)

    def usual_depths(self, ploidy: np.ndarray, reference: ProbeProfile | None) -> np.ndarray:
        """The relative depths to expect before the other samples are seen. They broadcast to targets x samples."""
        share = np.where(ploidy > 0, ploidy / 2, np.nan).astype(np.float32)
        if reference is None or self.match is None:
            return share
        levels = LN2 * reference.kit_centres()
        # Stray reads say nothing of a target that a kit lacks.
        levels[levels < levels.max(axis=1, keepdims=True) - STRAY] = np.nan
        return share * np.exp(levels[:, self.match.kits] + reference.scores @ self.match.shares.T)

    def compare(
        self, values: np.ndarray, ploidy: np.ndarray, reference: ProbeProfile | None, shifts: np.ndarray | None = None
    ) -> Comparison:
        """`shifts` are the log2 ratios of CNVs that are known to be there, and must not mislead the prediction."""
        usual = self.usual_depths(ploidy, reference)
        if self.kits is None:
            depth = np.broadcast_to(usual, values.shape)
            levels, scores = np.zeros((len(values), 1)), np.zeros((len(values), 0))
        else:
            depth, levels, scores = self._from_others(values, usual, shifts)
        expected = depth * self.sizes
        ratios = np.maximum(values / expected, NO_READS)

        centre = levels[:, 0]
        usual_dispersion = np.ones(len(values), np.float32)
        if reference is not None and self.match is not None:
            centre = centre + reference.kit_centres()[:, np.bincount(self.match.kits).argmax()]
            usual_dispersion = (reference.scale / np.interp(reference.centre, *self.match.usual_scale)) ** 2
        without_loci = ratios if shifts is None else ratios / _without_empty(shifts)
        dispersion = self._dispersion(without_loci, depth, 1 / ploidy.clip(1), usual_dispersion)
        scale = np.sqrt(dispersion * self._variance_at(centre) / self._variance_at(np.zeros(1)))
        by_target = (centre, scale, scores, levels[:, 1:] - levels[:, :1], dispersion)
        return Comparison(np.log2(ratios, out=ratios), expected, *(column.astype(np.float32) for column in by_target))

    def _from_others(
        self, values: np.ndarray, usual: np.ndarray, shifts: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The expected relative depths; and in log2 units each kit's level against `usual`, and the factors' scores."""
        assert self.kits is not None
        logs = self.logs(values, usual if shifts is None else usual * _without_empty(shifts))
        medians, is_lacking = kit_levels(logs, self.kits)
        # Where nobody has a copy, the usual level stands.
        medians = np.nan_to_num(medians)
        rough = np.where(is_lacking, np.nan, medians)[:, self.kits]
        variance = self.counting * np.exp(-rough) / usual + self.bias

        # Values are taken about the medians, so the prior of a level, which is about zero, has minus that as its mean.
        level_variance = (LEVEL_DF * self.level_spreads**2 + medians**2) / (LEVEL_DF + 1)
        of_factors = np.ones((len(values), self.loadings.shape[1]), np.float32)
        prior = RidgePrior(np.hstack([-medians, 0 * of_factors]), np.hstack([1 / level_variance, of_factors]))
        kits = medians.shape[1]
        design = np.hstack([np.eye(kits, dtype=np.float32)[self.kits], self.loadings])
        factor_variance = (self.loadings**2).sum(axis=1)
        predicted, coefficients = predict_from_others(logs - rough, variance, design, prior, factor_variance)

        depth = self.one_read * mean_reads(rough + predicted + np.log(usual / self.one_read))
        levels = medians + np.where(is_lacking, 0, coefficients[:, :kits])
        if self.match is None:
            usual_read = np.nan_to_num(robust.median(self.one_read / usual), nan=1e-6)
            levels = np.log(usual_read * mean_reads(levels - np.log(usual_read)))
        return depth, levels / LN2, coefficients[:, kits:] * np.sqrt(np.mean(self.loadings**2, axis=0)) / LN2

    def _variance_at(self, centre: np.ndarray) -> np.ndarray:
        """Of a typical sample's ratio, at targets of these log2 levels."""
        return np.nan_to_num(robust.median(self.counting) * np.exp2(-centre) + robust.median(self.bias), nan=1.0)

    def squared_z(self, ratios: np.ndarray, depth: np.ndarray) -> np.ndarray:
        """Targets x samples of Pearson's residuals, squared, before any target's dispersion."""
        return (ratios - 1) ** 2 / (self.counting / depth + self.bias)

    def _dispersion(
        self, ratios: np.ndarray, depth: np.ndarray, share_step: np.ndarray, usual: np.ndarray
    ) -> np.ndarray:
        """By target, leaning to the `usual` one. `share_step` is by sample: what one copy adds to its ratio."""
        if self.kits is None:
            return usual
        squared_z = self.squared_z(ratios, depth) / usual[:, None]
        total, count = trimmed_sums(squared_z)
        # Outliers are taken for CNVs, unless too many of them lie between whole copies, or they lie on both sides.
        typical = np.fmax(total / count.clip(1), 1)
        present = np.count_nonzero(squared_z == squared_z, axis=1)
        fewest = np.maximum(FEWEST_TO_COMPARE, MISFIT_SHARE * present)
        rows = np.flatnonzero(np.count_nonzero(squared_z > OUTLIER_SIGMAS**2 * typical[:, None], axis=1) >= fewest)
        whole = np.rint(ratios[rows] / share_step) * share_step
        variance = (typical * usual)[rows, None] * (self.counting / depth[rows] * whole + self.bias * whole**2)
        is_misfit = (ratios[rows] - whole) ** 2 > OUTLIER_SIGMAS**2 * variance + _STRAY_RATIO**2 * (whole == 0)
        is_outlier = squared_z[rows] > OUTLIER_SIGMAS**2 * typical[rows, None]
        on_each_side = np.minimum(*((is_outlier & side).sum(axis=1) for side in (whole < 1, whole > 1)))
        rows = rows[(is_misfit.sum(axis=1) >= fewest[rows]) | (on_each_side >= (fewest[rows] + 1) // 2)]
        total[rows] = np.nansum(self.squared_z(ratios[rows].clip(max=2), depth[rows]), axis=1) / usual[rows]
        count[rows] = present[rows]
        # The samples are compared with each other, which uses up one of them.
        freedom = (count - 1).clip(0)
        return usual * (total * freedom / count.clip(1) + self.prior_samples) / (freedom + self.prior_samples)

    def hidden_shifts(self, values: np.ndarray, ploidy: np.ndarray) -> np.ndarray:
        if self.kits is None or self.kit_spreads is None:
            return np.zeros(len(ploidy), np.float32)
        return hidden_shifts(self.logs(values, self.usual_depths(ploidy, None)), self.kits, self.kit_spreads)

    def log2_variance(self, expected: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """Targets x samples: of a log2 ratio without a CNV."""
        return dispersion[:, None] * (self.counting * self.sizes / expected + self.bias) / LN2**2

    def z_scores(self, ratios: np.ndarray, expected: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        squared = deviance(np.exp2(ratios), expected / (self.sizes * self.counting), self.bias)
        return np.sign(ratios) * np.sqrt(squared / dispersion[:, None])

    def gap_end_rates(self, gaps: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """By target, what the gap in bases to the next one adds to the chance that a CNV ends there."""
        informative = (self._information() / scale**2 / FULL_INFORMATION).clip(max=1)
        return np.nan_to_num(MOST_LEAVE_IN_INTRON * gaps / (gaps + HALF_LEAVE_GAP) * informative**2)

    @property
    def length_factor(self) -> float:
        return float(np.fmax(FULL_INFORMATION / 2 / self._information(), 1))

    def _information(self) -> np.ndarray:
        """The log likelihood ratio that a third copy gives at a typical target."""
        return (np.log2(1.5) / robust.median(self.sigma)) ** 2 / 2

    def unreliable(self, dispersion: np.ndarray, scale: np.ndarray) -> np.ndarray:
        excess = robust.median(self.sigma) * scale * np.sqrt((1 - 1 / dispersion).clip(0))
        is_erratic = (dispersion > UNRELIABLE_DISPERSION) & (excess > UNRELIABLE_EXCESS)
        nearby = scipy.ndimage.uniform_filter1d(is_erratic.astype(np.float32), _NEIGHBOURHOOD, mode="constant")
        return is_erratic | (nearby > UNRELIABLE_SHARE)


def trimmed_sums(squared_z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By row, the sum and the count of the values that are not far out against the row's own median."""
    rough = np.fmax(robust.median(squared_z, axis=1) * robust.SIGMA_PER_MAD**2, 1)
    is_used = squared_z < OUTLIER_SIGMAS**2 * rough[:, None]
    return np.sum(squared_z, axis=1, where=is_used) / TRIMMED_VARIANCE, np.count_nonzero(is_used, axis=1)


def _without_empty(shifts: np.ndarray) -> np.ndarray:
    """Log2 shifts as ratios, and NaN for no copies, whose reads say nothing of the target."""
    return np.where(shifts * LN2 < -STRAY, np.nan, np.exp2(shifts)).astype(np.float32)


def mean_reads(mean_log: np.ndarray) -> np.ndarray:
    """The Poisson mean at which log(reads + 1/2) has this mean. From a few reads on, that is its exponential."""
    reads = np.exp(mean_log)
    is_low = mean_log < _MEAN_LOGS[-1]
    reads[is_low] = np.interp(mean_log[is_low], _MEAN_LOGS, _MEANS)
    return reads
