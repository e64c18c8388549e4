"""The shift that each copy number gives the signal, learnt from the data."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.model.scale import ARRAY_SCALE, SignalScale

# The usual levels count for as much as this many loci, so that one odd CNV cannot set them.
_PRIOR_LOCI = 2.0
# The spread of the log of a gain's mean among calls of one copy number.
_WITHIN_COPY_NUMBER = 0.12
# One further copy is this many times as common as two.
_ODDS_ON_ONE_MORE = 4.0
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
        return self.scale.between_platforms**2 / (1 + self.loci / _PRIOR_LOCI)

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
        variance = _WITHIN_COPY_NUMBER**2 + self.log_variance
        boundary = np.sqrt(one_more * two_more) * _ODDS_ON_ONE_MORE ** (variance / np.log(two_more / one_more))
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
        common = counts @ medians / (counts.sum() + _PRIOR_LOCI)
        loss_factor, gain_factor = np.exp((counts * medians + _PRIOR_LOCI * common) / (counts + _PRIOR_LOCI))
        return Levels(float(loss_factor * self.loss), float(gain_factor * self.gain), int(counts.sum()), self.scale)
