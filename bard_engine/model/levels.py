"""The shift of each copy number, learnt from the data, and the states that a carrier can be in."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.model import scale
from bard_engine.model.mean_prior import MeanPrior

# The copy numbers, out of two, that a state can stand for. The last is "or more".
CLASSES = np.array([0, 1, 3, 4])
# Probes respond unequally, so the level varies by this share between loci, and by this between the probes of one.
_BETWEEN_LOCI, _BETWEEN_PROBES = 0.3, 0.15
# The default counts for as much as this many loci.
_PRIOR_LOCI = 2.0
# The spread of the log of a gain's level, from array to array and from call to call.
_BETWEEN_ARRAYS, _WITHIN_CLASS = 0.45, 0.12
_ODDS_ON_ONE_MORE = 4.0
_NO_COPIES_SHARE, _FOUR_COPIES_SHARE, _AMPLIFIED_SHARE = 0.05, 0.04, 0.01


class Levels(NamedTuple):
    """The mean log2 ratio of one copy and of three, against two, and the number of loci that showed them."""

    loss: float = scale.ARRAY_LOSS
    gain: float = scale.ARRAY_GAIN
    is_depth: bool = False
    loci: int = 0

    @classmethod
    def usual(cls, is_depth: bool) -> Levels:
        return cls(-1.0, float(np.log2(1.5)), True) if is_depth else cls()

    @property
    def no_copies(self) -> tuple[float, float]:
        """The level, and the scatter about it."""
        return scale.DEPTH_NO_COPIES if self.is_depth else scale.ARRAY_NO_COPIES

    @property
    def no_copies_limit(self) -> float:
        """A mean under this is nearer to no copies than to one."""
        return scale.DEPTH_NO_COPIES_LRR if self.is_depth else min(scale.NO_COPIES_LRR, 2 * self.loss)

    @property
    def relative_size(self) -> float:
        """How much larger shifts are than on a typical array, for which the constants of `scale` hold."""
        return self.gain / scale.ARRAY_GAIN

    def of(self, copies: np.ndarray | float, normal: np.ndarray | int = 2) -> np.ndarray:
        """The shift of these copy numbers, whole or not, in a sample that normally has `normal`."""

        def against_two(number: np.ndarray | float) -> np.ndarray:
            ratio = np.log2(np.maximum(number, 1e-9) / 2)
            return ratio * np.where(ratio < 0, -self.loss, self.gain / np.log2(1.5))

        return np.maximum(against_two(copies) - against_two(normal), self.no_copies[0])

    def copies(self, shift: np.ndarray, is_gain: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """The copy number, on the side given, that is likeliest."""
        one_more, two_more = self.of(normal + 1, normal), self.of(normal + 2, normal)
        # The less sure the levels are, the further a shift must lie to be the rarer of the two.
        variance = _WITHIN_CLASS**2 + (0 if self.is_depth else _BETWEEN_ARRAYS**2 / (1 + self.loci / _PRIOR_LOCI))
        boundary = np.sqrt(one_more * two_more) * _ODDS_ON_ONE_MORE ** (variance / np.log(two_more / one_more))
        # High ratios are compressed less than low ones, so these are taken at face value.
        high = np.maximum(normal + 2, np.rint(normal * np.exp2(shift.clip(max=5.6))))
        gain = np.where(shift < boundary, normal + 1, high)
        return np.where(is_gain, gain, np.where(shift < self.no_copies_limit, 0, normal - 1)).astype(np.int64)

    def learnt_from(self, shifts: np.ndarray) -> Levels:
        """From the mean shifts of clear events, one for each locus. Read depth has its levels by construction."""
        if self.is_depth:
            return self
        losses, gains = shifts[(shifts < 0) & (shifts > scale.NO_COPIES_LRR)], shifts[(shifts > 0) & (shifts < 1)]
        sides = np.log(losses / self.loss), np.log(gains / self.gain)
        counts = np.array([len(side) for side in sides])
        own = np.array([np.median(side) if len(side) else 0.0 for side in sides])
        # An array compresses both sides alike, so each borrows from the other.
        common = counts @ own / (counts.sum() + _PRIOR_LOCI)
        loss, gain = np.exp((counts * own + _PRIOR_LOCI * common) / (counts + _PRIOR_LOCI)) * self[:2]
        return Levels(float(loss), float(gain), loci=int(counts.sum()))


class States(NamedTuple):
    """What a carrier can be in. Arrays by ploidy are 2 x states: row 0 for one normal copy, row 1 for two.

    Attributes:
        weights: The prior of each state; they sum to 1.
        copies: Its copy number out of two, one of `CLASSES`.
        means, scatter: By ploidy, its shift (NaN if it is impossible) and the scatter that it adds to the noise.
    """

    weights: np.ndarray
    copies: np.ndarray
    means: np.ndarray
    scatter: np.ndarray

    @property
    def mean_range(self) -> tuple[float, float]:
        sizes = np.abs(self.means[1, np.isin(self.copies, (1, 3))])
        return (float(sizes.min()), float(sizes.max())) if len(sizes) else (0.0, 0.0)


def learnt_states(levels: Levels, direction: str, extremes: bool) -> States:
    """Three shifts about the level of one copy, three about that of three, and the far ones."""
    around = np.exp((_BETWEEN_LOCI / 2 if levels.is_depth else _BETWEEN_LOCI) * np.array([-1, 0, 1]))
    shares = np.array([0.25, 0.5, 0.25]) * 0.45
    amplified = max(scale.HIGHEST_GAIN / 2, float(levels.of(7)))
    means = np.array([levels.no_copies[0], *levels.loss * around, *levels.gain * around, levels.of(4), amplified])
    weights = np.array([_NO_COPIES_SHARE, *shares, *shares, _FOUR_COPIES_SHARE, _AMPLIFIED_SHARE])
    copies = np.array([0, 1, 1, 1, 3, 3, 3, 4, 4])
    keep = (extremes | np.isin(copies, (1, 3))) & {"both": copies != 2, "loss": copies < 2, "gain": copies > 2}[
        direction
    ]
    return _states(levels, means[keep], weights[keep], copies[keep])


def prior_states(levels: Levels, prior: MeanPrior, nodes: int) -> States:
    """The quadrature nodes of a mean prior that the user set."""
    means, weights = prior.quadrature(nodes)
    return _states(levels, means, weights, levels.copies(means, means > 0, np.full(len(means), 2)).clip(max=4))


def _states(levels: Levels, means: np.ndarray, weights: np.ndarray, copies: np.ndarray) -> States:
    # With one copy, a gain doubles the signal, and any loss leaves none.
    gained = np.minimum(means * -levels.loss / levels.gain, means - levels.loss)
    deepest = means == means.min()
    by_ploidy = np.array([np.where(copies > 2, gained, np.where(deepest, levels.no_copies[0], np.nan)), means])
    highest = (copies == 4) & (means == means.max())
    scatter = np.abs(by_ploidy) * np.where(highest, 2 * _BETWEEN_PROBES, _BETWEEN_PROBES)
    scatter[by_ploidy < levels.no_copies_limit] = levels.no_copies[1]
    return States(weights / weights.sum(), copies, by_ploidy, scatter)
