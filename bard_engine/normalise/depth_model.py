"""The reads to expect of each sample at each target, and how far they scatter."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from bard_engine.data.reference import ProbeProfile
from bard_engine.model.count_likelihood import LN2, deviance
from bard_engine.normalise.kits import hidden_shifts, kit_levels
from bard_engine.normalise.regression import predict_from_others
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

# In natural logs: the prior spread of a target's level about its median. It only keeps the equations solvable.
_LEVEL_SPREAD = 2.0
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
        centre, scale, scores: By target, as in `ProbeProfile`.
        dispersion: By target, its variance over that which its depth implies.
    """

    ratios: np.ndarray
    expected: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    scores: np.ndarray
    dispersion: np.ndarray


@dataclass(frozen=True, eq=False)
class DepthModel:
    """Arrays are by sample. A relative depth of mean d has the variance `dispersion * (counting * d + bias * d**2)`.

    Attributes:
        sizes: The depth at a typical target, which relative depths are against. NaN for a library that has failed.
        one_read: The relative depth that one read adds.
        kits: As from `find_kits`; None if the samples are not compared with each other.
        loadings: Samples x factors: each sample's share of the cohort's factors, or of the reference's.
        prior_samples: A target's dispersion leans to 1 as if this many more samples showed that.
        df: The degrees of freedom of the tails.
        kit_spreads: As from `spreads_between_kits`, where there are several.
        usual_scale: With a reference, 2 x knots: some levels of its targets, and their usual `scale`.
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
    usual_scale: np.ndarray | None = None
    kit_spreads: np.ndarray | None = None
    notes: tuple[str, ...] = ()

    @property
    def sigma(self) -> np.ndarray:
        return np.where(np.isnan(self.sizes), np.nan, np.sqrt(self.counting + self.bias) / LN2).astype(np.float32)

    @property
    def is_centred(self) -> bool:
        return self.kits is not None or self.usual_scale is not None

    def logs(self, values: np.ndarray, share: np.ndarray | float = 1.0) -> np.ndarray:
        """The natural log of the relative depth over its `share`. Half a read more makes it all but unbiased."""
        return np.log((values / self.sizes + self.one_read / 2) / share)

    def compare(
        self, values: np.ndarray, ploidy: np.ndarray, reference: ProbeProfile | None, shifts: np.ndarray | None = None
    ) -> Comparison:
        share = _share(ploidy)
        scores = np.zeros((len(values), 0), np.float32)
        centre = np.zeros(len(values), np.float32)
        if reference is not None:
            centre = reference.centre + reference.genotype_levels[:, -1]
            depth = share * np.exp(LN2 * centre[:, None] + reference_tracks(reference) @ self.loadings.T)
        elif self.kits is None:
            depth = np.tile(share, (len(values), 1))
        else:
            depth, centre, scores = self._from_others(values, share, shifts)
        expected = depth * self.sizes
        ratios = np.maximum(values / expected, NO_READS)
        if reference is None:
            without_loci = ratios if shifts is None else ratios / _without_empty(shifts)
            dispersion = self._dispersion(without_loci, depth, 1 / (2 * share))
            scale = np.sqrt(dispersion * self._variance_at(centre) / self._variance_at(np.zeros(1)))
        else:
            assert self.usual_scale is not None
            scale = reference.scale
            dispersion = (scale / np.interp(reference.centre, *self.usual_scale)) ** 2
        by_target = (column.astype(np.float32) for column in (centre, scale, scores, dispersion))
        return Comparison(np.log2(ratios, out=ratios), expected, *by_target)

    def _from_others(
        self, values: np.ndarray, share: np.ndarray, shifts: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The expected relative depths, the log2 level in the largest kit, and the factors' scores in log2 units."""
        assert self.kits is not None
        logs = self.logs(values, share if shifts is None else share * _without_empty(shifts))
        levels, is_lacking = kit_levels(logs, self.kits)
        rough = np.where(is_lacking, np.nan, levels)[:, self.kits]
        kits = levels.shape[1]
        design = np.hstack([_LEVEL_SPREAD * np.eye(kits, dtype=np.float32)[self.kits], self.loadings])
        variance = self.counting * np.exp(-rough) / share + self.bias
        predicted, coefficients = predict_from_others(logs - rough, variance, design, (self.loadings**2).sum(axis=1))
        depth = self.one_read * mean_reads(rough + predicted + np.log(share / self.one_read))
        centre = np.nan_to_num(levels[:, 0] + _LEVEL_SPREAD * coefficients[:, 0], nan=np.log(NO_READS))
        usual_read = robust.median(self.one_read[self.kits == 0] / share[self.kits == 0])
        usual_read = np.nan_to_num(usual_read, nan=1e-6)
        centre = np.log2(usual_read * mean_reads(centre - np.log(usual_read)))
        return depth, centre, coefficients[:, kits:] * np.sqrt(np.mean(self.loadings**2, axis=0)) / LN2

    def _variance_at(self, centre: np.ndarray) -> np.ndarray:
        """Of a typical sample's ratio, at targets of these log2 levels."""
        return np.nan_to_num(robust.median(self.counting) * np.exp2(-centre) + robust.median(self.bias), nan=1.0)

    def squared_z(self, ratios: np.ndarray, depth: np.ndarray) -> np.ndarray:
        """Targets x samples of Pearson's residuals, squared, before any target's dispersion."""
        return (ratios - 1) ** 2 / (self.counting / depth + self.bias)

    def _dispersion(self, ratios: np.ndarray, depth: np.ndarray, share_step: np.ndarray) -> np.ndarray:
        """`share_step` is by sample: what one copy adds to its ratio."""
        if self.kits is None:
            return np.ones(len(ratios), np.float32)
        squared_z = self.squared_z(ratios, depth)
        total, count = trimmed_sums(squared_z)
        # Outliers are taken for CNVs, unless too many of them lie between whole copies, or they lie on both sides.
        typical = np.fmax(total / count.clip(1), 1)
        present = np.count_nonzero(squared_z == squared_z, axis=1)
        fewest = np.maximum(FEWEST_TO_COMPARE, MISFIT_SHARE * present)
        rows = np.flatnonzero(np.count_nonzero(squared_z > OUTLIER_SIGMAS**2 * typical[:, None], axis=1) >= fewest)
        whole = np.rint(ratios[rows] / share_step) * share_step
        variance = typical[rows, None] * (self.counting / depth[rows] * whole + self.bias * whole**2)
        is_misfit = (ratios[rows] - whole) ** 2 > OUTLIER_SIGMAS**2 * variance + _STRAY_RATIO**2 * (whole == 0)
        is_outlier = squared_z[rows] > OUTLIER_SIGMAS**2 * typical[rows, None]
        on_each_side = np.minimum(*((is_outlier & side).sum(axis=1) for side in (whole < 1, whole > 1)))
        rows = rows[(is_misfit.sum(axis=1) >= fewest[rows]) | (on_each_side >= (fewest[rows] + 1) // 2)]
        total[rows] = np.nansum(self.squared_z(ratios[rows].clip(max=2), depth[rows]), axis=1)
        count[rows] = present[rows]
        # The samples are compared with each other, which uses up one of them.
        freedom = (count - 1).clip(0)
        return (total * freedom / count.clip(1) + self.prior_samples) / (freedom + self.prior_samples)

    def hidden_shifts(self, values: np.ndarray, ploidy: np.ndarray) -> np.ndarray:
        if self.kits is None or self.kit_spreads is None:
            return np.zeros(len(ploidy), np.float32)
        return hidden_shifts(self.logs(values, _share(ploidy)), self.kits, self.kit_spreads)

    def z_scores(self, ratios: np.ndarray, expected: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        squared = deviance(np.exp2(ratios), expected / (self.sizes * self.counting), self.bias)
        return np.sign(ratios) * np.sqrt(squared / dispersion[:, None])

    def gap_end_rates(self, gaps: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """By target, what the gap in bases to the next one adds to the chance that a CNV ends there."""
        telling = (self._information() / scale**2 / FULL_INFORMATION).clip(max=1)
        return np.nan_to_num(MOST_LEAVE_IN_INTRON * gaps / (gaps + HALF_LEAVE_GAP) * telling**2)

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


def reference_tracks(reference: ProbeProfile) -> np.ndarray:
    """Targets x the patterns that a reference's samples shared."""
    return np.hstack([reference.wave, reference.scores])


def trimmed_sums(squared_z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By row, the sum and the count of the values that are not far out against the row's own median."""
    rough = np.fmax(robust.median(squared_z, axis=1) * robust.SIGMA_PER_MAD**2, 1)
    is_used = squared_z < OUTLIER_SIGMAS**2 * rough[:, None]
    return np.sum(squared_z, axis=1, where=is_used) / TRIMMED_VARIANCE, np.count_nonzero(is_used, axis=1)


def _share(ploidy: np.ndarray) -> np.ndarray:
    """Of the depth of two copies; NaN for a chromosome that a sample does not have."""
    return np.where(ploidy > 0, ploidy / 2, np.nan).astype(np.float32)


def _without_empty(shifts: np.ndarray) -> np.ndarray:
    """Log2 shifts as ratios, and NaN for no copies, whose reads say nothing of the target."""
    return np.where(shifts * LN2 < -STRAY, np.nan, np.exp2(shifts)).astype(np.float32)


def mean_reads(mean_log: np.ndarray) -> np.ndarray:
    """The Poisson mean at which log(reads + 1/2) has this mean. From a few reads on, that is its exponential."""
    reads = np.exp(mean_log)
    is_low = mean_log < _MEAN_LOGS[-1]
    reads[is_low] = np.interp(mean_log[is_low], _MEAN_LOGS, _MEANS)
    return reads
