"""Noise by sample and by probe."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.preprocess import robust
from bard_engine.runtime.jit import kernel

# About the length of a typical CNV.
_RUN = 12
_FEWEST_FOR_RUNS = 500
# A sample's noise leans to the cohort's as if that had been seen on this many more probes.
_PRIOR_PROBES = 10
# The variance of the log of a MAD over m normal values is this over m.
_LOG_MAD_VARIANCE = 1.36
_CLIP_SIGMAS = 3.0
# Four neighbours that sum to this many sigmas are two standard errors from normal.
_SHIFTED_SUM = 4.0


def common_noise(values: np.ndarray) -> np.ndarray:
    """The paper's one sigma, for each sample that varies."""
    noise = robust.step_noise(values)
    return np.where(np.isnan(noise), np.nan, robust.median(noise)).astype(np.float32)


def sample_noise(values: np.ndarray) -> np.ndarray:
    """Each sample's own sigma, widened where neighbours err together, which would otherwise pass for evidence."""
    noise = robust.step_noise(values)
    if len(values) >= _FEWEST_FOR_RUNS:
        z = (values / noise).clip(-_CLIP_SIGMAS, _CLIP_SIGMAS)
        runs = robust.mean(robust.binned(z, _RUN), axis=1)
        with np.errstate(invalid="ignore"):
            ratio = _RUN * robust.mean(np.diff(runs, axis=0) ** 2) / robust.mean(np.diff(z, axis=0) ** 2)
        noise = noise * np.sqrt(np.fmax(ratio, 1))
    known = np.count_nonzero(values == values, axis=0)
    own = known / (known + _PRIOR_PROBES)
    return np.where(np.isnan(noise), np.nan, noise**own * robust.median(noise) ** (1 - own)).astype(np.float32)


class ProbeNoise(NamedTuple):
    """Empirical Bayes: `weight` is the share of the differences between probes that is not chance."""

    weight: float = 0.0
    typical: float = 0.0

    @classmethod
    def learn(cls, log_noise: np.ndarray, samples: int) -> ProbeNoise:
        typical = robust.median(log_noise)
        variance, by_chance = float(robust.spread(log_noise - typical)) ** 2, _LOG_MAD_VARIANCE / samples
        return cls(1 - by_chance / variance, float(typical)) if variance > by_chance else cls()

    def scale(self, log_noise: np.ndarray) -> np.ndarray:
        """How much noisier than usual each probe is."""
        return np.exp(self.weight * np.nan_to_num(log_noise - self.typical)).astype(np.float32)


@kernel
def without_carriers(values: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """A copy with NaN wherever the two probes on each side suggest that the sample is in a CNV.

    Carriers would make the probes of a common CNV look noisy and off centre. The value itself has no say, so
    where there is no CNV the rest are a fair sample.
    """
    n, samples = values.shape
    z, out = np.zeros((n + 4, samples), np.float32), np.empty_like(values)
    limit, nothing = np.float32(_CLIP_SIGMAS), np.float32(np.nan)
    for t in range(n):
        for k in range(samples):
            x = values[t, k] / sigma[k]
            z[t + 2, k] = min(max(x, -limit), limit) if x == x else np.float32(0)
    for t in range(n):
        for k in range(samples):
            around = z[t, k] + z[t + 1, k] + z[t + 3, k] + z[t + 4, k]
            out[t, k] = nothing if abs(around) > _SHIFTED_SUM else values[t, k]
    return out
