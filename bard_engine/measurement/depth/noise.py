"""The noise of counting reads: larger in shallow bins, and in copy numbers with fewer reads."""

from __future__ import annotations

from typing import NamedTuple, Self

import numpy as np

from bard_engine.model.noise import NoiseModel
from bard_engine.model.signal_likelihood import SignalLikelihood
from bard_engine.summaries import robust

# Gives the square root a slope of 1 at two copies, so that sigma means the same on both scales.
_ROOT_FACTOR = float(2 / np.log(2))
# The shares of the variance that are tried for the part that does not fall with depth. Some is always counting.
_BIAS_SHARES = np.linspace(0.05, 0.7, 14)


class DepthNoise(NamedTuple):
    """A bin's variance is that of counting its reads, plus a `bias_share` that does not fall with depth."""

    bias_share: float

    @classmethod
    def learn(cls, centred: np.ndarray, centre: np.ndarray) -> DepthNoise:
        """`centred` is bins x samples, and `centre` each bin's log2 depth against a typical bin's."""
        log_noise = np.log(robust.spread(centred, axis=1).clip(1e-3))

        def misfit(share: float) -> float:
            residuals = log_noise - np.log(cls(share).scale(centre))
            return float(robust.mean(np.abs(residuals - robust.median(residuals))))

        return cls(float(min(_BIAS_SHARES, key=misfit)))

    def scale(self, centre: np.ndarray) -> np.ndarray:
        return np.sqrt((1 - self.bias_share) * np.exp2(-centre) + self.bias_share).astype(np.float32)


class RootDepthLikelihood(SignalLikelihood):
    """On the square root of the depth, counting noise is the same at every copy number."""

    @classmethod
    def of(cls, noise: NoiseModel, sigma: np.ndarray, df: np.ndarray, means: np.ndarray, scatter: np.ndarray) -> Self:
        return super().of(noise, sigma, df, _to_root_scale(means.copy()), scatter * np.exp2(means / 2))

    def fill(self, values: np.ndarray, probe_scale: np.ndarray, out: np.ndarray) -> None:
        super().fill(_to_root_scale(values), probe_scale, out)


def _to_root_scale(log2_ratios: np.ndarray) -> np.ndarray:
    """In place."""
    log2_ratios *= 0.5
    np.exp2(log2_ratios, out=log2_ratios)
    log2_ratios -= 1
    log2_ratios *= _ROOT_FACTOR
    return log2_ratios
