"""Noise models: how likely a value is under a shifted mean, against no shift."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import special

from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import WIDTH, load, log2, multiply_add, splat, store

# Squares of this many sigmas, summed over a chromosome, still fit in float32.
LARGEST_Z = 1e9
_BITS_PER_NAT = float(1 / np.log(2))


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
