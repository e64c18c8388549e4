"""Each sample's noise: its size, its tails, and how slowly it averages out."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from bard_engine.summaries import robust
from bard_engine.summaries.bins import BIN, block_means, subtract_binned

# The lengths, in probes, at which the spread of a sample's means is measured.
LONG_RANGES = BIN * 2 ** np.arange(6)
_FEWEST_BLOCKS = 12
_FEWEST_FOR_SHAPE = 500
# A sample's noise leans to the cohort's as if that had been seen on this many more probes.
_PRIOR_PROBES = 10
_WINSOR_SIGMAS = 3.0
_TAIL_SHARE, _WAVE_TAIL_SHARE = 0.99, 0.99
# An array has failed if it is this many times noisier than the cohort's typical one.
_FAILED = 2.5
_DEGREES = np.geomspace(30, 2.5, 40)


class SampleNoise(NamedTuple):
    """By sample.

    Attributes:
        sigma: The standard deviation that the median deviation implies, widened where neighbours err together.
        df: The degrees of freedom of Student's t; NaN where they were not learnt.
        long_range: `LONG_RANGES` x samples: the spread of means over that many probes; NaN where it is not known.
        mixed: True for samples that hold two people's DNA.
        wave: The cohort's wave as it was taken from a piece: its probes x knots basis, and knots x samples heights.
        typical: The sigma of a reference's typical sample; NaN where the samples are compared with each other.
    """

    sigma: np.ndarray
    df: np.ndarray
    long_range: np.ndarray
    mixed: np.ndarray | bool = False
    typical: float = np.nan
    wave: tuple[np.ndarray, np.ndarray] | None = None

    @classmethod
    def plain(cls, sigma: np.ndarray) -> SampleNoise:
        unknown = np.full((1 + len(LONG_RANGES), len(sigma)), np.nan, np.float32)
        return cls(sigma.astype(np.float32), unknown[0], unknown[1:])

    @property
    def failed(self) -> np.ndarray:
        """Such an array's errors are not just larger but of another kind, which no probe-wise model describes."""
        typical = robust.median(self.sigma) if np.isnan(self.typical) else self.typical
        return (self.sigma > _FAILED * typical) & ~np.isnan(self.df)

    def wave_removed(self, sample: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """Its mean over each of these stretches."""
        if self.wave is None:
            return np.zeros(len(sample))
        sums = np.pad(np.cumsum(self.wave[0], axis=0, dtype=np.float64), ((1, 0), (0, 0)))
        return np.einsum("ij,ji->i", sums[last + 1] - sums[first], self.wave[1][:, sample]) / (last - first + 1)

    def spread_of_mean(self, sample: np.ndarray, probes: np.ndarray) -> np.ndarray:
        """For each of these stretches, the spread of its sample's means over as many probes, or 0 if not known."""
        # As the noise of one probe, which is carried on flat beyond the lengths that were measured.
        per_probe = np.fmax.accumulate(self.long_range * np.sqrt(LONG_RANGES)[:, None], axis=0)
        place = np.log2(np.clip(probes, LONG_RANGES[0], LONG_RANGES[-1]) / BIN)
        below, above = (per_probe[side(place).astype(np.intp), sample] for side in (np.floor, np.ceil))
        return np.nan_to_num((below + (above - below) * (place % 1)) / np.sqrt(probes))


def common_noise(values: np.ndarray) -> np.ndarray:
    """The paper's one sigma, for each sample that varies."""
    noise = robust.step_noise(values)
    return np.where(np.isnan(noise), np.nan, robust.median(noise)).astype(np.float32)


def long_range_noise(bins: np.ndarray) -> np.ndarray:
    """From bins that are NaN in events."""
    spreads = np.full((len(LONG_RANGES), bins.shape[1]), np.nan, np.float32)
    for i in range(len(LONG_RANGES)):
        if len(bins) >= (_FEWEST_BLOCKS if i else 2 * _FEWEST_BLOCKS):
            # The tail counts too, as far as there are blocks to show it.
            share = max(0.5, min(_WAVE_TAIL_SHARE, 1 - _FEWEST_BLOCKS / len(bins)))
            middle, tail = robust.quantiles(np.abs(bins), (0.5, share), _FEWEST_BLOCKS)
            spreads[i] = np.fmax(robust.SIGMA_PER_MAD * middle, tail / special.ndtri((1 + share) / 2))
            bins = block_means(bins, 2)
    return spreads


def sample_noise(values: np.ndarray, scale: np.ndarray, in_event: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sigma and the degrees of freedom, against each probe's `scale`."""
    parts = [_own_noise(values[:, strip] / scale[:, None], in_event[:, strip]) for strip in robust.strips(values)]
    known, noise, tails = map(np.concatenate, zip(*parts, strict=True))
    ratios = special.stdtrit(_DEGREES, (1 + _TAIL_SHARE) / 2) / special.stdtrit(_DEGREES, 0.75)
    own = known / (known + _PRIOR_PROBES)
    shrunk = np.where(np.isnan(noise), np.nan, noise**own * robust.median(noise) ** (1 - own))
    return shrunk.astype(np.float32), np.interp(tails, ratios, _DEGREES).astype(np.float32)


def _own_noise(values: np.ndarray, in_event: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By sample: the number of values, their sigma, and how many times their median the tail lies out."""
    known = len(values) - np.count_nonzero((missing := np.isnan(values))[missing.any(axis=1)], axis=0)
    noise: np.ndarray
    noise, tails = np.full((2, len(known)), np.nan, np.float32)
    if len(values) >= _FEWEST_FOR_SHAPE:
        outside = values.copy()
        subtract_binned(outside, np.where(in_event, np.float32(np.nan), np.float32(0)))
        middle, tail = robust.quantiles(np.abs(outside), (0.5, _TAIL_SHARE), _FEWEST_FOR_SHAPE // 2)
        middle = np.where(middle > 0, middle, np.nan)
        noise, tails = robust.SIGMA_PER_MAD * middle, tail / middle
        z = np.clip(np.divide(outside, noise, out=outside), -_WINSOR_SIGMAS, _WINSOR_SIGMAS, out=outside)
        with np.errstate(invalid="ignore"):
            ratio = BIN * robust.mean(np.diff(block_means(z, BIN), axis=0) ** 2) / (2 * robust.mean(z * z))
        noise = noise * np.sqrt(np.fmax(ratio, 1))
    if len(unknown := np.flatnonzero(np.isnan(noise))):
        noise[unknown] = robust.step_noise(values[:, unknown])
    return known, noise, tails
