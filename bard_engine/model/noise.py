"""The noise: its law, which is Gaussian, Student's or the user's own, and its size in each sample."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bard_engine.parameters import BIN, FAILED_ARRAY_NOISE, WAVE_PROBES, WAVINESS_BY_CHANCE
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import WIDTH, load, log2, multiply_add, splat, store
from bard_engine.summaries import robust

# Squares of this many sigmas, summed over a chromosome, still fit in float32.
LARGEST_Z = 1e9
_BITS_PER_NAT = float(1 / np.log(2))
# The degrees of freedom of a typical array.
USUAL_DF = 9.0
# The lengths, in probes, at which the spread of a sample's means is measured.
LONG_RANGES = BIN * 2 ** np.arange(6)
# Means are taken of winsorised values, so tails that are heavier than this add no more to their variance.
_HEAVIEST_TAILS = 5.0


class NoiseModel(ABC):
    """A noise model of your own: subclass this, write `log_density`, and pass an instance as `Settings.noise`.

    Examples:
        >>> class Laplace(bard.NoiseModel):
        ...     def log_density(self, z):
        ...         return -np.abs(z) - np.log(2)
        >>> values = np.random.default_rng(0).laplace(0, 0.05, (300, 4))
        >>> values[100:120, 1] -= 0.5
        >>> bard.fit(values, bard.Settings.array(noise=Laplace())).calls()["sample"].tolist()
        ['S2']
    """

    @abstractmethod
    def log_density(self, z: np.ndarray) -> np.ndarray:
        """The natural log density at `z` sigmas from the mean. It must be finite everywhere."""

    def fill_ratios(self, z: np.ndarray, precision: np.ndarray, means: np.ndarray, out: np.ndarray) -> None:
        """Set `out[probe, node, sample]` to the log2 likelihood ratio of `means[node]` against a mean of 0.

        `z` is value / sigma and `precision` is 1 / sigma, both probes x samples and 0 where a value is missing.
        Override this only for speed.
        """
        z = z[:, None, :].astype(np.float64)
        shifted = z - means[:, None] * precision[:, None, :]
        out[:] = (self.log_density(shifted) - self.log_density(z)) * _BITS_PER_NAT


@dataclass(frozen=True)
class GaussianNoise(NoiseModel):
    """The paper's noise."""

    def log_density(self, z: np.ndarray) -> np.ndarray:
        return -0.5 * (z**2 + np.log(2 * np.pi))

    def fill_ratios(self, z: np.ndarray, precision: np.ndarray, means: np.ndarray, out: np.ndarray) -> None:
        gaussian_ratios(z, precision, means, out)


@dataclass(frozen=True)
class StudentNoise(NoiseModel):
    """Student's t with scale sigma: the evidence of a single probe is limited, however wild it is."""

    df: float

    def log_density(self, z: np.ndarray) -> np.ndarray:
        from scipy import stats  # slow to import, and no fit needs it

        return stats.t.logpdf(z, self.df)

    def fill_ratios(self, z: np.ndarray, precision: np.ndarray, means: np.ndarray, out: np.ndarray) -> None:
        student_ratios(z, precision, means, float(self.df), out)


def student_scale(sigma: np.ndarray | float, df: np.ndarray) -> np.ndarray:
    """The scale of Student's t that has the same median absolute deviation as Gaussian noise of this sigma."""
    return sigma * special.ndtri(0.75) / special.stdtrit(df, 0.75)


def noise_model(noise: str | NoiseModel, df: float) -> NoiseModel:
    """The model that the settings `noise` and `noise_df` stand for."""
    if isinstance(noise, str):
        return StudentNoise(df) if noise == "student" else GaussianNoise()
    return noise


@kernel(allocates=False)
def gaussian_ratios(z: np.ndarray, precision: np.ndarray, means: np.ndarray, out: np.ndarray) -> None:
    probes, nodes, width = out.shape
    for t in range(probes):
        for j in range(nodes):
            for k in range(0, width, WIDTH):
                shift = splat(means[j]) * load(precision, t * width + k)
                midway = multiply_add(splat(-0.5), shift, load(z, t * width + k))
                store(out, (t * nodes + j) * width + k, splat(_BITS_PER_NAT) * shift * midway)


@kernel(allocates=False)
def student_ratios(z: np.ndarray, precision: np.ndarray, means: np.ndarray, df: float, out: np.ndarray) -> None:
    probes, nodes, width = out.shape
    power = splat((df + 1) / 2)
    for t in range(probes):
        for k in range(0, width, WIDTH):
            value = load(z, t * width + k)
            scale = load(precision, t * width + k)
            unshifted = multiply_add(value, value, splat(df))
            for j in range(nodes):
                residual = multiply_add(splat(-means[j]), scale, value)
                ratio = unshifted / multiply_add(residual, residual, splat(df))
                store(out, (t * nodes + j) * width + k, power * log2(ratio))


def student_tails(degrees: np.ndarray, share: float) -> np.ndarray:
    """For each number of degrees of freedom, the size under which `share` of the values lie, over their median size."""
    return special.stdtrit(degrees, (1 + share) / 2) / special.stdtrit(degrees, 0.75)


class SampleNoise(NamedTuple):
    """By sample.

    Attributes:
        sigma: The standard deviation that the median deviation implies.
        df: The degrees of freedom of Student's t; NaN where they were not learnt.
        long_range: `LONG_RANGES` x samples: the spread of means over that many probes; NaN where it is not known.
        reference_sigma: That of a reference's typical sample; NaN where the samples are compared with each other.
        level_spread: Of tumours only: how far the levels of unchanged segments stray from the baseline.
        highest_wave: Of read depths only: the shift that no wave of the sample passes; NaN where it is not known.
    """

    sigma: np.ndarray
    df: np.ndarray
    long_range: np.ndarray
    reference_sigma: float = np.nan
    level_spread: np.ndarray | None = None
    highest_wave: np.ndarray | float = np.nan

    @classmethod
    def of_sigma(cls, sigma: np.ndarray) -> SampleNoise:
        """With nothing known but sigma."""
        unknown = np.full((1 + len(LONG_RANGES), len(sigma)), np.nan, np.float32)
        return cls(sigma.astype(np.float32), unknown[0], unknown[1:])

    @property
    def typical_sigma(self) -> float:
        return float(robust.median(self.sigma)) if np.isnan(self.reference_sigma) else self.reference_sigma

    @property
    def failed(self) -> np.ndarray:
        """True for each failed array. None counts as one where the user gave sigma, or it was not learnt by sample."""
        return (self.sigma > FAILED_ARRAY_NOISE * self.typical_sigma) & ~np.isnan(self.df)

    def spread_of_mean(self, sample: np.ndarray, probes: np.ndarray) -> np.ndarray:
        """For each of these stretches, the spread of its sample's means over as many probes, or 0 if not known."""
        # Expressed as the noise of one probe, it never falls with length, and stays flat beyond those measured.
        per_probe = np.fmax.accumulate(self.long_range * np.sqrt(LONG_RANGES)[:, None], axis=0)
        place = np.log2(np.clip(probes, LONG_RANGES[0], LONG_RANGES[-1]) / BIN)
        below = per_probe[np.floor(place).astype(np.intp), sample]
        above = per_probe[np.ceil(place).astype(np.intp), sample]
        return np.nan_to_num((below + (above - below) * (place % 1)) / np.sqrt(probes))

    def effective_sigma(self, is_centred: bool) -> np.ndarray:
        """The sigma of independent noise that would say as little as each sample's values do.

        The means of a wavy sample vary more than its sigma implies. A failed array's errors are of another kind, which
        no probe-wise model describes, so the factor by which it is noisier than the others counts twice.
        """
        samples = np.arange(len(self.sigma))
        long_range = self.spread_of_mean(samples, np.full(len(samples), WAVE_PROBES)) * np.sqrt(WAVE_PROBES)
        if is_centred:
            # Heavy tails widen the means too, and the likelihood allows for that. Before centring, though, the tails
            # are the probes' biases, which neighbours share.
            df = np.nan_to_num(self.df, nan=USUAL_DF).clip(_HEAVIEST_TAILS)
            long_range = long_range / (student_scale(1.0, df) * np.sqrt(df / (df - 2)))
        sigma = np.maximum(self.sigma, long_range / WAVINESS_BY_CHANCE)
        return np.where(self.failed, sigma * self.sigma / self.typical_sigma, sigma)
