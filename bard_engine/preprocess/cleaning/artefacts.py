"""Artefacts that samples share, such as GC effects and batches, as a few principal components."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.runtime.jit import kernel
from bard_engine.summaries import robust
from bard_engine.summaries.bins import BIN

# Values are cut off here, so that a CNV or a wild probe weighs no more than a large error.
WINSOR_SIGMAS = 2.5
# Real arrays show about a dozen components. Each needs a few samples, or it would be one sample's own values.
_MOST_COMPONENTS = 16
_SAMPLES_PER_COMPONENT = 5
# With fewer probes, one common CNV can pass for a pattern that runs through the data.
_FEWEST_PROBES = 500
# A robust variance is itself uncertain, so a component must pass the edge of the noise by this factor.
_EDGE_MARGIN = 1.2


class Artefacts(NamedTuple):
    """`loadings` is samples x components, each shrunk by the share of it that is not noise."""

    sigma: np.ndarray
    loadings: np.ndarray

    def subtract(self, values: np.ndarray, in_event: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """In place, and return the components' probes x components scores.

        Each sample's artefact is foretold by the other samples alone, so that its own CNV cannot erase itself.
        """
        leverage = (self.loadings**2).sum(axis=1)
        factor = np.fmax(self.sigma, 0) / (1 - leverage)
        scores = np.empty((len(values), self.loadings.shape[1]), np.float32)
        for rows in robust.chunks(values):
            z = winsorised(values[rows], self.sigma, scale[rows], in_event[rows.start // BIN :])
            scores[rows] = z @ self.loadings
            _subtract(values[rows], scores[rows] @ self.loadings.T, z, leverage, factor, scale[rows])
        return scores * scale[:, None]


@kernel
def winsorised(values: np.ndarray, sigma: np.ndarray, scale: np.ndarray, in_event: np.ndarray) -> np.ndarray:
    """In units of the noise, and 0 where a value is missing or its bin is in an event."""
    z = np.empty(values.shape, np.float32)
    limit = np.float32(WINSOR_SIGMAS)
    zero = np.float32(0)
    for t in range(len(values)):
        row = values[t]
        out = z[t]
        skipped = in_event[t // BIN]
        for k in range(len(sigma)):
            x = row[k] / (sigma[k] * scale[t])
            out[k] = min(max(x, -limit), limit) if (x == x) & ~skipped[k] else zero
    return z


@kernel(allocates=False)
def _subtract(
    values: np.ndarray, fitted: np.ndarray, z: np.ndarray, leverage: np.ndarray, factor: np.ndarray, scale: np.ndarray
) -> None:
    """Taking out a sample's own `leverage` turns its fitted value into the leave-one-out prediction."""
    for t in range(len(values)):
        row = values[t]
        fit = fitted[t]
        own = z[t]
        probe_scale = scale[t]
        for k in range(len(factor)):
            row[k] -= (fit[k] - leverage[k] * own[k]) * factor[k] * probe_scale


def learn_artefacts(values: np.ndarray, sigma: np.ndarray, in_event: np.ndarray, scale: np.ndarray) -> Artefacts | None:
    """Keep the components that stand above pure noise all along the genome; a CNV does so in one place only."""
    probes, samples = values.shape
    if probes < _FEWEST_PROBES:
        return None
    z = winsorised(values, sigma, scale, in_event)
    directions = robust.leading_directions(z, min(_MOST_COMPONENTS, samples // _SAMPLES_PER_COMPONENT))
    scores = z @ directions
    variance = np.mean(scores**2, axis=0)
    noise = (float(np.einsum("ij,ij->i", z, z).mean(dtype=np.float64)) - variance.sum()) / (samples - len(variance))
    # The Marchenko-Pastur edge: the largest variance that independent noise would show.
    edge = noise * (1 + np.sqrt(samples / probes)) ** 2
    real = robust.spread(scores) ** 2 > _EDGE_MARGIN * edge
    if not real.any():
        return None
    signal = (1 - noise / variance[real]).clip(0, 0.995)
    return Artefacts(sigma, np.ascontiguousarray(directions[:, real] * np.sqrt(signal), np.float32))
