"""What a likelihood is, and the likelihood of log ratios. That of counts is in `count_likelihood.py`.

A likelihood gives the density of each value in each state of copy number, as a ratio to its density with no shift.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from bard_engine.model.noise import GaussianNoise, NoiseModel, StudentNoise, student_scale
from bard_engine.parameters import WILD_DENSITY
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import WIDTH, exp2, in_lanes, larger, load, log2, multiply_add, smaller, splat, store

# Other noise models are meant as they are, so their floor only keeps the ratios within float32.
_OTHER_NOISE_FLOOR = 1e-12
_HALF_NAT_IN_BITS = float(0.5 / np.log(2))


class StateShifts(NamedTuple):
    """States x samples: each state's mean, and what it adds to the noise of one probe. A NaN rules a state out."""

    means: np.ndarray
    scatter: np.ndarray


class NoiseChoice(NamedTuple):
    """The law of the noise that the settings ask for. With `learns_tails`, Student's has the data's own tails."""

    law: NoiseModel
    learns_tails: bool


class Likelihood(Protocol):
    """What normalising knows of the noise at some probes."""

    def at(self, rows: slice) -> Self:
        """For some of the probes. What is on disk stays there."""

    def loaded(self) -> Self:
        """With all of it in memory."""

    def in_states(self, shifts: StateShifts, sigma: np.ndarray, df: np.ndarray, noise: NoiseChoice) -> StateLikelihood:
        """`sigma` and `df` are by sample, and `df` is NaN where it was not learnt."""


class StateLikelihood(Protocol):
    """A likelihood with its states, laid out for speed."""

    def part(self, states: np.ndarray, samples: slice) -> Self:
        """For some of the states, and some whole vectors of samples."""

    def fill(self, values: np.ndarray, rows: np.ndarray, samples: slice, out: np.ndarray) -> None:
        """Set `out`, rows x states x samples, to the ratios of `values`, which are those of these rows and samples.

        `values` are padded to whole vectors, and may be spoilt. A missing value has a ratio of 1.
        """

    def unshifted_log_density(self, values: np.ndarray) -> float:
        """Of probes x samples in the state that those ratios are against, summed."""


@dataclass(frozen=True, eq=False)
class RatioLikelihood:
    """A log ratio is its state's mean, plus noise of the scale `sigma[sample] * probe_scale[probe]`."""

    probe_scale: np.ndarray

    def at(self, rows: slice) -> Self:
        return replace(self, probe_scale=self.probe_scale[rows])

    def loaded(self) -> Self:
        return self

    def in_states(self, shifts: StateShifts, sigma: np.ndarray, df: np.ndarray, noise: NoiseChoice) -> RatioStates:
        means, scatter = shifts
        scale = sigma
        if type(noise.law) is StudentNoise:
            df = np.where(np.isnan(df) | (not noise.learns_tails), noise.law.df, df)
            scale = student_scale(sigma, df)
        reach = 2 * scatter + 4 * scale
        lanes = _Lanes(
            precision=1 / scale,
            df=np.nan_to_num(df, nan=1.0),
            lowest=np.fmin(np.fmin.reduce(means - reach), -6 * scale),
            highest=np.fmax(np.fmax.reduce(means + reach), 6 * scale),
            means=means,
            sharpness=scale / np.hypot(scale, scatter),
        )
        lanes = _Lanes(*(in_lanes(np.nan_to_num(column)) for column in lanes))
        lanes.df[len(sigma) :] = 1
        return RatioStates(noise.law, lanes, self.probe_scale)


class _Lanes(NamedTuple):
    """The constants of each sample, padded to whole vectors. The last two are states x samples.

    Attributes:
        precision: One over the scale of the noise; 0 silences the sample.
        lowest, highest: Values are clipped to these, since beyond the furthest state further is no less likely.
        sharpness: The spread of the noise alone, over its spread in this state.
    """

    precision: np.ndarray
    df: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    means: np.ndarray
    sharpness: np.ndarray


@dataclass(frozen=True, eq=False)
class RatioStates:
    """The noise model, shifted by each state's mean and widened by its scatter."""

    noise: NoiseModel
    lanes: _Lanes
    probe_scale: np.ndarray

    def part(self, states: np.ndarray, samples: slice) -> Self:
        lanes = self.lanes._replace(means=self.lanes.means[states], sharpness=self.lanes.sharpness[states])
        return replace(self, lanes=_Lanes(*(np.ascontiguousarray(column[..., samples]) for column in lanes)))

    def fill(self, values: np.ndarray, rows: np.ndarray, samples: slice, out: np.ndarray) -> None:
        probe_scale = self.probe_scale[rows]
        if type(self.noise) is StudentNoise:
            signal_ratios(values, probe_scale, self.lanes, True, WILD_DENSITY, out)
        elif type(self.noise) is GaussianNoise:
            signal_ratios(values, probe_scale, self.lanes, False, _OTHER_NOISE_FLOOR, out)
        else:
            out[:] = self._ratios_of_any_noise(values, probe_scale)

    def unshifted_log_density(self, values: np.ndarray) -> float:
        total = 0.0
        for k in np.flatnonzero(self.lanes.precision > 0):
            is_student = type(self.noise) is StudentNoise
            law = StudentNoise(float(self.lanes.df[k])) if is_student else self.noise
            log_floor = np.log(WILD_DENSITY if is_student else _OTHER_NOISE_FLOOR) + law.log_density(np.zeros(1))
            is_known = ~np.isnan(values[:, k])
            precision = self.lanes.precision[k] / self.probe_scale[is_known].astype(np.float64)
            z = precision * values[is_known, k].clip(self.lanes.lowest[k], self.lanes.highest[k])
            total += np.sum(np.logaddexp(law.log_density(z), log_floor) + np.log(precision))
        return total

    def _ratios_of_any_noise(self, values: np.ndarray, probe_scale: np.ndarray) -> np.ndarray:
        lanes = self.lanes
        values = values.clip(lanes.lowest, lanes.highest)[:, None, :]
        precision = lanes.precision / probe_scale[:, None, None]
        log_peak = self.noise.log_density(np.zeros(1))

        def density(z: np.ndarray) -> np.ndarray:
            return np.exp(self.noise.log_density(np.nan_to_num(z).astype(np.float64)) - log_peak)

        shifted = lanes.sharpness * density((values - lanes.means) * precision * lanes.sharpness)
        ratios = (shifted + _OTHER_NOISE_FLOOR) / (density(values * precision) + _OTHER_NOISE_FLOOR)
        return np.where(~np.isnan(values) & (precision > 0), ratios, 1)


@kernel(allocates=False)
def signal_ratios(
    values: np.ndarray, probe_scale: np.ndarray, lanes: _Lanes, is_student: bool, floor: float, out: np.ndarray
) -> None:
    """`RatioStates.fill` for Student or Gaussian noise. Densities are relative to the peak of the noise."""
    probes, states, width = out.shape
    zero = splat(0.0)
    one = splat(1.0)
    wild = splat(floor)
    for t in range(probes):
        for k in range(0, width, WIDTH):
            value = load(values, t * width + k)
            precision = load(lanes.precision, k) * splat(1 / probe_scale[t])
            # 1 where there is a value and a sample, else 0. `larger` turns a NaN into its second argument.
            is_known = smaller(larger(multiply_add(value, zero, one), zero), precision * splat(1e12))
            value = smaller(larger(value, load(lanes.lowest, k)), load(lanes.highest, k))

            # A density is 2 ** (power * x), where x is the squared z, or for Student log2(1 + squared z / df).
            curvature = precision * precision
            power = splat(-_HALF_NAT_IN_BITS)
            if is_student:
                curvature = curvature / load(lanes.df, k)
                power = splat(-0.5) * (load(lanes.df, k) + one)
            unshifted = value * value * curvature
            if is_student:
                unshifted = log2(one + unshifted)
            over_unshifted = is_known / (exp2(power * unshifted) + wild)
            rest = multiply_add(wild, over_unshifted, one - is_known)

            # One long chain of steps would leave the processor waiting, so each loop takes half of it.
            first = t * states * width + k
            for j in range(states):
                deviation = (value - load(lanes.means, j * width + k)) * load(lanes.sharpness, j * width + k)
                squared = deviation * deviation
                x = log2(multiply_add(squared, curvature, one)) if is_student else squared * curvature
                store(out, first + j * width, power * x)
            for j in range(states):
                density = load(lanes.sharpness, j * width + k) * exp2(load(out, first + j * width))
                store(out, first + j * width, multiply_add(density, over_unshifted, rest))
