"""Copy number levels: the shift in the log2 ratio that each copy number gives, by kind of measurement."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.parameters import (
    LEVEL_PRIOR_LOCI,
    ODDS_ON_ONE_MORE_COPY,
    SPREAD_WITHIN_COPY_NUMBER,
)

# Probes on a Y that is not there read far lower than a one-copy loss does.
ABSENT_CHROMOSOME_LRR = -0.8
# One copy lies near -0.5 on arrays and at -1 in theory; no copies lie far below either.
NO_COPIES_LRR = -1.5
# The reach of the mean prior's tails. No copies lie at -2 to -6, and high amplifications above +1.
LOWEST_LOSS = -4.0
HIGHEST_GAIN = 2.0
# From four copies, one less is 0.42 of the step from two to one, and one more is 0.55 of that from two to three.
PARALOG_SPACING = 0.48


class SignalScale(NamedTuple):
    """How one kind of measurement responds to copy number, in log2 ratios.

    Attributes:
        loss, gain: The usual shifts of one copy and of three.
        between_platforms: The spread of the log of these shifts from one data set to another. At 0 they are known
            from theory, and are not learnt.
        between_loci: The same from one locus to another, since probes respond unequally.
        between_carriers: The same among the carriers of one locus.
        no_copies, no_copies_scatter: The middle and the scatter of single values where there are no copies.
        no_copies_limit: A mean under this is nearer to no copies than to one.
        counting_noise: The variance of a log ratio goes as (2 / copies) to this power: 1 for counts, 0 for intensities.
        spacings: Where the search for the clusters of a locus starts, as multiples of the usual shifts.
        p_paralog: The share of loci whose steps are about half the usual, since a paralog's reads map in too.
        p_level_misleads: The chance that two copies at a locus lie nowhere near the sample's own baseline.
    """

    loss: float
    gain: float
    between_platforms: float
    between_loci: float
    between_carriers: float
    no_copies: float
    no_copies_scatter: float
    no_copies_limit: float
    counting_noise: float
    spacings: tuple[float, ...]
    p_paralog: float
    p_level_misleads: float


# Illumina arrays put one copy at -0.3 to -0.7, and array CGH nearly at -1: the spreads span that range.
ARRAY_SCALE = SignalScale(
    loss=-0.42,
    gain=0.26,
    between_platforms=0.45,
    between_loci=0.3,
    between_carriers=0.07,
    no_copies=-3.0,
    no_copies_scatter=1.0,
    no_copies_limit=NO_COPIES_LRR,
    counting_noise=0.0,
    spacings=(0.75, 1.2, 1.9),
    p_paralog=0.0,
    # A vendor's software centres each probe on its own panel, whose people may carry the variant.
    p_level_misleads=0.01,
)
# Reads are in proportion to copies, so the levels are those of theory, and vary half as much as on arrays.
DEPTH_SCALE = SignalScale(
    loss=-1.0,
    gain=float(np.log2(1.5)),
    between_platforms=0.0,
    between_loci=0.15,
    between_carriers=0.03,
    no_copies=-5.0,
    no_copies_scatter=1.2,
    # Stray reads can lift a stretch with no copies to a fifth of the usual depth.
    no_copies_limit=-2.3,
    counting_noise=1.0,
    spacings=(PARALOG_SPACING, 0.75, 1.0),
    p_paralog=0.25,
    p_level_misleads=0.003,
)


# ----------------------------------------------------------------------------------------------------------------------
# The shift that each copy number gives the signal, learnt from the data.


# The log2 ratio of about 100 copies, beyond which no measurement can count.
_HIGHEST_SHIFT = 5.6


class Levels(NamedTuple):
    """The mean log2 ratios of one copy and of three, against two, and the number of loci that showed them."""

    loss: float = ARRAY_SCALE.loss
    gain: float = ARRAY_SCALE.gain
    loci: int = 0
    scale: SignalScale = ARRAY_SCALE

    @classmethod
    def usual(cls, scale: SignalScale) -> Levels:
        return cls(scale.loss, scale.gain, 0, scale)

    @property
    def no_copies_limit(self) -> float:
        """A mean under this is nearer to no copies than to one."""
        return min(self.scale.no_copies_limit, 2 * self.loss)

    @property
    def relative_size(self) -> float:
        """How much larger shifts are than on a typical array, for which the constants of `model.scale` hold."""
        return self.gain / ARRAY_SCALE.gain

    @property
    def log_variance(self) -> float:
        """The variance of the log of the levels, which falls with every locus that showed them."""
        return self.scale.between_platforms**2 / (1 + self.loci / LEVEL_PRIOR_LOCI)

    def of(self, copies: np.ndarray | float, normal: np.ndarray | int = 2) -> np.ndarray:
        """The shift of these copy numbers, whole or not, in a sample that normally has `normal`."""

        def against_two(number: np.ndarray | float) -> np.ndarray:
            ideal = np.log2(np.maximum(number, 1e-9) / 2)
            compression = np.where(ideal < 0, -self.loss, self.gain / np.log2(1.5))
            return ideal * compression

        return np.maximum(against_two(copies) - against_two(normal), self.scale.no_copies)

    def copies(self, shift: np.ndarray, is_gain: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """For each mean shift, the likeliest copy number on the side given."""
        one_more = self.of(normal + 1, normal)
        two_more = self.of(normal + 2, normal)
        # Where two log-normal densities meet. The less sure the levels are, the more the commoner one is favoured.
        variance = SPREAD_WITHIN_COPY_NUMBER**2 + self.log_variance
        boundary = np.sqrt(one_more * two_more) * ODDS_ON_ONE_MORE_COPY ** (variance / np.log(two_more / one_more))
        # High ratios are compressed less than low ones, so these are taken at face value.
        face_value = np.rint(normal * np.exp2(shift.clip(max=_HIGHEST_SHIFT)))
        if_gain = np.where(shift < boundary, normal + 1, np.maximum(normal + 2, face_value))
        if_loss = np.where(shift < self.no_copies_limit, 0, normal - 1)
        return np.where(is_gain, if_gain, if_loss).astype(np.int64)

    def learnt_from(self, shifts: np.ndarray) -> Levels:
        """From the mean shifts of clear events, one for each locus."""
        if not self.scale.between_platforms:
            return self
        losses = shifts[(shifts < 0) & (shifts > self.scale.no_copies_limit)]
        gains = shifts[(shifts > 0) & (shifts < 1)]
        log_factors = np.log(losses / self.loss), np.log(gains / self.gain)
        counts = np.array([len(side) for side in log_factors])
        medians = np.array([np.median(side) if len(side) else 0.0 for side in log_factors])
        # An array compresses both sides alike, so each side is shrunk towards what both show.
        common = counts @ medians / (counts.sum() + LEVEL_PRIOR_LOCI)
        loss_factor, gain_factor = np.exp((counts * medians + LEVEL_PRIOR_LOCI * common) / (counts + LEVEL_PRIOR_LOCI))
        return Levels(float(loss_factor * self.loss), float(gain_factor * self.gain), int(counts.sum()), self.scale)
