"""How likely a count of reads is in each state: negative binomial, with Student's tails on its deviance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from bard_engine.data.lazy import Matrix, deferred
from bard_engine.model.likelihood import NoiseChoice, StateShifts
from bard_engine.model.noise import GaussianNoise, NoiseModel, StudentNoise
from bard_engine.parameters import NO_READS, STRAY, TARGET_SCATTER_SHARE
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import (
    WIDTH,
    aligned_empty,
    exp2,
    gather,
    in_lanes,
    larger,
    load,
    log2,
    multiply_add,
    smaller,
    splat,
    square_root,
    store,
)

LN2 = float(np.log(2))
# Keeps the ratios within float32. One target can then outweigh any prior, if its reads allow.
FLOOR = 1e-12
# Beyond the highest state by this many log2 units, higher is no less likely to be that state.
_BEYOND_HIGHEST = 0.5
# A CNV's prior is spread over several levels, of which about half fit any one value.
_COST_OF_LEVEL = LN2
# Student's t is then Gaussian, for all that the floor under a density lets one value say.
_GAUSSIAN_DF = 1000.0
# Once overdispersion is this many times the variance of counting, more reads say nothing more, and only cost precision.
_MOST_EXCESS = 50.0


class CountLanes(NamedTuple):
    """The constants of each sample, padded to whole vectors. The last three are states x samples.

    Attributes:
        reads_per_unit: Turns depths as read into counts; 0 silences the sample.
        overdispersion: The variance of a relative depth that does not fall with the reads.
        highest: Log2 ratios are clipped to this.
        means: The state's log2 ratio.
        scatter: What the state adds to the overdispersion.
        is_possible: 1 or 0.
    """

    reads_per_unit: np.ndarray
    overdispersion: np.ndarray
    highest: np.ndarray
    means: np.ndarray
    scatter: np.ndarray
    is_possible: np.ndarray


@dataclass(frozen=True, eq=False)
class CountLikelihood:
    """A depth of mean d has the variance `dispersion * (unit * d + bias * d**2)`.

    Attributes:
        expected: Targets x samples: the depth of a normal copy number, in the units as read.
        dispersion: By target.
        unit: By sample, the depth that one read adds. NaN for a library that has failed.
        bias: By sample, the variance of a relative depth that does not fall with the reads.
        df: The degrees of freedom of the tails.
    """

    expected: Matrix
    dispersion: np.ndarray
    unit: np.ndarray
    bias: np.ndarray
    df: float

    def at(self, rows: slice) -> Self:
        return replace(self, expected=deferred(self.expected, rows), dispersion=self.dispersion[rows])

    def loaded(self) -> Self:
        return replace(self, expected=np.asarray(self.expected))

    def in_states(self, shifts: StateShifts, sigma: np.ndarray, df: np.ndarray, noise: NoiseChoice) -> CountStates:
        """The noise is that of the counts, so `sigma` and `df` are not used."""
        means, scatter = shifts
        scatter = np.where(means * LN2 < -STRAY, scatter, TARGET_SCATTER_SHARE * scatter)
        columns = CountLanes(
            reads_per_unit=1 / self.unit,
            overdispersion=self.bias,
            highest=np.fmax.reduce(means).clip(1) + _BEYOND_HIGHEST,
            means=means,
            scatter=(scatter * LN2) ** 2,
            is_possible=~np.isnan(means),
        )
        lanes = CountLanes(*(in_lanes(np.nan_to_num(column.astype(np.float32))) for column in columns))
        np.maximum(lanes.overdispersion, 1e-6, out=lanes.overdispersion)
        is_learnt = noise.learns_tails and type(noise.law) is StudentNoise
        return CountStates(self.expected, self.dispersion, lanes, StudentNoise(self.df) if is_learnt else noise.law)

    def band(self, sample: int) -> np.ndarray:
        """2 x targets: the range of 95% of one sample's depths where it has no CNV.

        It is that of a gamma law of the right mean and variance, which unlike a count's holds for mean depths too.
        """
        expected = self.expected[:, sample]
        variance = self.dispersion * (self.unit[sample] / expected + self.bias[sample])
        return expected * variance * special.gammaincinv(1 / variance, np.array([[0.025], [0.975]]))

    def power(self, ratio: np.ndarray, needed: np.ndarray) -> np.ndarray:
        """Targets x samples: the chance that this `ratio` of copies there alone gives the `needed` log Bayes factor."""
        ratio = ratio.clip(NO_READS).astype(np.float32)
        reads = np.asarray(self.expected) / self.unit
        z = np.sqrt(deviance(ratio, reads, self.bias) / self.dispersion[:, None])
        # The z score at which Student's tails give the Bayes factor that is needed.
        needed_z = np.sqrt(self.df * np.expm1(2 * (needed + _COST_OF_LEVEL).clip(0) / (self.df + 1)))
        # In z scores, the noise follows the ratio as far as it is overdispersion.
        spread = np.sqrt((1 + ratio * reads * self.bias) / (1 + reads * self.bias))
        return special.ndtr((z - needed_z) / spread)


@dataclass(frozen=True, eq=False)
class CountStates:
    """The `noise` is the law of a count's deviance residual."""

    expected: np.ndarray
    dispersion: np.ndarray
    lanes: CountLanes
    noise: NoiseModel

    def part(self, states: np.ndarray, samples: slice) -> Self:
        columns = (column[states] if column.ndim == 2 else column for column in self.lanes)
        return replace(self, lanes=CountLanes(*(np.ascontiguousarray(column[..., samples]) for column in columns)))

    def fill(self, values: np.ndarray, rows: np.ndarray, samples: slice, out: np.ndarray) -> None:
        expected = aligned_empty(values.shape)
        gather(self.expected, rows, samples.start, samples.stop, expected)
        if type(self.noise) is StudentNoise:
            count_ratios(values, expected, self.dispersion[rows], self.lanes, float(self.noise.df), out)
        elif type(self.noise) is GaussianNoise:
            count_ratios(values, expected, self.dispersion[rows], self.lanes, _GAUSSIAN_DF, out)
        else:
            out[:] = self._ratios_of_any_noise(values, expected, self.dispersion[rows])

    def unshifted_log_density(self, values: np.ndarray) -> float:
        """Of the log2 ratios, by the saddlepoint approximation: that of the deviance residual, over its spread."""
        lanes = self.lanes
        total = 0.0
        for k in np.flatnonzero(lanes.reads_per_unit > 0):
            is_known = ~np.isnan(values[:, k]) & (self.expected[:, k] > 0)
            ratio = np.exp2(np.minimum(values[is_known, k], lanes.highest[k]), dtype=np.float64)
            reads = self.expected[is_known, k] * lanes.reads_per_unit[k] / self.dispersion[is_known]
            bias = lanes.overdispersion[k] * self.dispersion[is_known]
            z = np.sign(ratio - 1) * np.sqrt(deviance(ratio, reads, bias))
            log_floor = np.log(FLOOR) + self.noise.log_density(np.zeros(1))
            spread = np.sqrt(1 / (ratio * reads) + bias) / LN2
            total += np.sum(np.logaddexp(self.noise.log_density(z), log_floor) - np.log(spread))
        return total

    def _ratios_of_any_noise(self, values: np.ndarray, expected: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
        """What `count_ratios` computes, written plainly and for any law. Arrays are targets x states x samples."""
        lanes = self.lanes
        ratio = np.exp2(np.minimum(values, lanes.highest), dtype=np.float64)[:, None]
        bias = (lanes.overdispersion * dispersion[:, None])[:, None]
        reads = np.minimum((expected * lanes.reads_per_unit / dispersion[:, None])[:, None], _MOST_EXCESS / bias)
        log_peak = self.noise.log_density(np.zeros(1))

        def density(mean: np.ndarray | float, overdispersion: np.ndarray) -> np.ndarray:
            z = np.sign(ratio - mean) * np.sqrt(deviance(ratio / mean, reads * mean, overdispersion))
            return np.exp(self.noise.log_density(np.nan_to_num(z)) - log_peak)

        widening = (1 + ratio * reads * (bias + lanes.scatter)) / (1 + ratio * reads * bias)
        shifted = lanes.is_possible * density(np.exp2(lanes.means), bias + lanes.scatter) / np.sqrt(widening)
        return np.where(ratio * reads > 0, (shifted + FLOOR) / (density(1.0, bias) + FLOOR), 1)


def deviance(ratio: np.ndarray, reads: np.ndarray, overdispersion: np.ndarray) -> np.ndarray:
    """Of the negative binomial, for `ratio` times the expected `reads`. It is about the square of a z score."""
    # The usual form is the difference of two terms that grow with the reads, and loses every digit at millions.
    excess = reads * overdispersion
    of_poisson = ratio * excess * np.log1p((ratio - 1) / (ratio * excess + 1))
    of_gamma = np.log1p((ratio - 1) * excess / (excess + 1))
    return (2 * (of_poisson - of_gamma) / overdispersion).clip(0)


@kernel(allocates=False)
def count_ratios(
    values: np.ndarray, expected: np.ndarray, dispersion: np.ndarray, lanes: CountLanes, df: float, out: np.ndarray
) -> None:
    """Set `out`, targets x states x samples, from log2 ratios and expected depths, both targets x samples."""
    targets, states, width = out.shape
    zero = splat(0.0)
    one = splat(1.0)
    floor = splat(FLOOR)
    power = splat(-(df + 1) / 2)
    # Deviances are summed in bits and without their factor of two.
    per_df = splat(2 * LN2 / df)
    for t in range(targets):
        for k in range(0, width, WIDTH):
            value = load(values, t * width + k)
            # `larger` turns a NaN into its second argument.
            reads = larger(load(expected, t * width + k) * load(lanes.reads_per_unit, k), zero)
            is_known = smaller(larger(multiply_add(value, zero, one), zero), reads * splat(1e12))
            plain = load(lanes.overdispersion, k) * splat(dispersion[t])
            reads = smaller(reads * splat(1 / dispersion[t]), splat(_MOST_EXCESS) / plain)
            value = smaller(larger(value, splat(-30.0)), load(lanes.highest, k))
            seen = reads * exp2(value)
            plain_spread = multiply_add(seen, plain, one)
            bits = seen * value - plain_spread / plain * log2(plain_spread / multiply_add(reads, plain, one))
            unshifted = exp2(power * log2(multiply_add(larger(bits, zero), per_df, one)))
            over_unshifted = is_known / (unshifted + floor)

            # One long chain of steps would leave the processor waiting, so each loop takes a part of it.
            first = t * states * width + k
            for j in range(states):
                mean = load(lanes.means, j * width + k)
                extra = plain + load(lanes.scatter, j * width + k)
                spread = multiply_add(seen, extra, one)
                against = log2(spread / multiply_add(reads * exp2(mean), extra, one))
                store(out, first + j * width, seen * (value - mean) - spread / extra * against)
            for j in range(states):
                bits = larger(load(out, first + j * width), zero)
                store(out, first + j * width, power * log2(multiply_add(bits, per_df, one)))
            for j in range(states):
                spread = multiply_add(seen, load(lanes.scatter, j * width + k), plain_spread)
                height = square_root(plain_spread / spread) * load(lanes.is_possible, j * width + k)
                density = multiply_add(height, exp2(load(out, first + j * width)), floor)
                store(out, first + j * width, multiply_add(density, over_unshifted, one - is_known))
