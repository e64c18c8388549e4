"""For models that take depths as log ratios: shallow bins are noisier."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.summaries import robust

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
