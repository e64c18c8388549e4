"""Artefacts that samples share, such as GC waves and batch effects, as a few principal components."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.preprocess import levels, robust

_CLIP_SIGMAS = 2.5
_MOST_COMPONENTS = 12
_SAMPLES_PER_COMPONENT = 5
# With fewer probes, one common CNV can pass for a pattern that runs through the data.
_FEWEST_PROBES = 500
_EDGE_MARGIN = 1.2


class Artefacts(NamedTuple):
    """`loadings` is samples x components, each shrunk by the share of it that is not noise."""

    sigma: np.ndarray
    loadings: np.ndarray

    def predict(self, values: np.ndarray) -> np.ndarray:
        """Each sample's artefact as foretold by the other samples alone, so that its own CNV cannot erase itself."""
        z = _clipped(values, self.sigma)
        leverage = (self.loadings**2).sum(axis=1)
        predicted = (z @ self.loadings) @ self.loadings.T
        predicted -= leverage * z
        predicted *= np.nan_to_num(self.sigma) / (1 - leverage)
        return predicted


def _clipped(values: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    z = (values / sigma).clip(-_CLIP_SIGMAS, _CLIP_SIGMAS)
    z[z != z] = 0
    return z


def learn_artefacts(values: np.ndarray) -> Artefacts | None:
    """Fit on clipped values outside events, so that CNVs do not steer the components.

    That also cuts the crests off a sample's strongest waves, so a second fit clips only what the first left.
    """
    if len(values) < _FEWEST_PROBES:
        return None
    sigma = robust.step_noise(values)
    first = _components(_winsorised_outside_events(values, sigma), sigma)
    if first is None:
        return None
    predicted = first.predict(values)
    return _components(_winsorised_outside_events(values - predicted, sigma) + np.nan_to_num(predicted / sigma), sigma)


def _winsorised_outside_events(values: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    z = _clipped(values, sigma)
    z[levels.in_event(values)] = 0
    return z


def _components(z: np.ndarray, sigma: np.ndarray) -> Artefacts | None:
    """Keep the components that stand above pure noise all along the genome; a CNV does so in one place only."""
    probes, samples = z.shape
    directions = _leading_directions(z, min(_MOST_COMPONENTS, samples // _SAMPLES_PER_COMPONENT))
    scores = z @ directions
    variance = np.mean(scores**2, axis=0)
    noise = (float(np.mean(z**2, dtype=np.float64)) * samples - variance.sum()) / (samples - len(variance))
    # The Marchenko-Pastur edge: the largest variance that independent noise would show.
    edge = noise * (1 + np.sqrt(samples / probes)) ** 2
    real = robust.spread(scores) ** 2 > _EDGE_MARGIN * edge
    if not real.any():
        return None
    signal = (1 - noise / variance[real]).clip(0, 0.995)
    return Artefacts(sigma, (directions[:, real] * np.sqrt(signal)).astype(np.float32))


def _leading_directions(z: np.ndarray, count: int) -> np.ndarray:
    """Subspace iteration, whose cost is linear in the samples where a full decomposition's is cubic."""
    basis = np.random.default_rng(0).standard_normal((z.shape[1], min(2 * count + 4, z.shape[1])), np.float32)
    for _ in range(6):
        basis = np.linalg.qr(z.T @ (z @ basis)).Q
    scores = z @ basis
    return basis @ np.linalg.eigh(scores.T @ scores).eigenvectors[:, ::-1][:, :count]
