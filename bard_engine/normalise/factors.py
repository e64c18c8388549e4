"""Artefacts that samples share, such as GC effects and batches, as a few principal components.

`find_factors` serves every kind of data. Arrays give it their values outside events. Depths and tumours give it the
steps between neighbours, since so much of a sample may be shifted.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.normalise.regression import huber_regression, steps
from bard_engine.parameters import (
    BIN,
    FACTOR_EDGE_MARGIN,
    LARGEST_OWN_SHARE_OF_FACTOR,
    MOST_FACTORS,
    OUTLIER_SIGMAS,
    VALUES_PER_FACTOR,
)
from bard_engine.runtime.jit import kernel
from bard_engine.summaries import robust

# With fewer probes, one common CNV can pass for a pattern that runs through an array's values.
_FEWEST_PROBES = 500


class Factors(NamedTuple):
    """`directions` is samples x factors, each of length 1. A row's score on each has these `variances`."""

    directions: np.ndarray
    variances: np.ndarray
    noise_variance: float


def find_factors(
    z: np.ndarray, independent_share: float = 1.0, samples_per_factor: int = VALUES_PER_FACTOR, centred_groups: int = 0
) -> Factors:
    """The principal components of rows x samples that stand above noise all along the genome. A CNV does not.

    Args:
        independent_share: Rows that are correlated count for only this share of their number.
        centred_groups: How many groups of samples have had their mean taken from each row. Each uses up a sample.
    """
    rows, samples = z.shape
    free_samples = samples - centred_groups
    most = min(MOST_FACTORS, rows // VALUES_PER_FACTOR, samples // samples_per_factor, free_samples - 1)
    if most <= 0:
        return Factors(np.zeros((samples, 0), np.float32), np.zeros(0), 1.0)
    directions = robust.leading_directions(z, most)
    scores = z @ directions
    variances = np.mean(scores**2, axis=0)
    total_variance = float(np.einsum("ij,ij->i", z, z).mean(dtype=np.float64))
    noise = max((total_variance - variances.sum()) / (free_samples - most), 1e-6)
    # The Marchenko-Pastur edge: the largest variance that independent noise would show.
    edge = noise * (1 + np.sqrt(samples / (rows * independent_share))) ** 2
    is_real = robust.spread(scores) ** 2 > FACTOR_EDGE_MARGIN * edge
    is_shared = (directions**2).max(axis=0) < LARGEST_OWN_SHARE_OF_FACTOR
    return Factors(directions[:, is_real & is_shared], variances[is_real & is_shared], noise)


def find_step_factors(z: np.ndarray, samples_per_factor: int = VALUES_PER_FACTOR, centred_groups: int = 0) -> Factors:
    """Of steps x samples, in units of the noise, with gaps."""
    z = np.nan_to_num(z)
    if z.size:
        # A shallow or erratic probe counts for no more than a typical one.
        row_spread = np.sqrt(np.mean(z**2, axis=1, keepdims=True))
        z /= np.maximum(row_spread / max(np.median(row_spread), 1e-6), 1)
        # The two steps at a CNV's ends make no factor.
        limit = OUTLIER_SIGMAS * np.maximum(robust.spread(z), 1)
        z = z.clip(-limit, limit)
    # Neighbouring steps correlate by minus one half, so three count as two.
    return find_factors(z, 2 / 3, samples_per_factor, centred_groups)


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
    limit = np.float32(OUTLIER_SIGMAS)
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
    if len(values) < _FEWEST_PROBES:
        return None
    factors = find_factors(winsorised(values, sigma, scale, in_event))
    if not len(factors.variances):
        return None
    signal_share = (1 - factors.noise_variance / factors.variances).clip(0, 0.995)
    return Artefacts(sigma, np.ascontiguousarray(factors.directions * np.sqrt(signal_share), np.float32))


class SharedArtefacts(NamedTuple):
    """`loadings` is artefacts x samples. Each probe's part in them is measured on the samples that are `sources`."""

    sources: np.ndarray
    loadings: np.ndarray

    def tracks(self, values: np.ndarray, sigma: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """Probes x artefacts, from probes x samples. What the sources have in common is no part of any."""
        own = self.loadings[:, self.sources]
        design = np.column_stack([own.T, np.ones(len(self.sources), np.float32)]) / sigma[self.sources, None]
        z = values[:, self.sources] / sigma[self.sources] / scale[:, None]
        return huber_regression(design, z.T)[:-1].T * scale[:, None]


def learn_step_artefacts(
    values: np.ndarray, sources: np.ndarray, sigma: np.ndarray, scale: np.ndarray, rates: np.ndarray
) -> SharedArtefacts | None:
    """The leading components of the steps of the `sources`. The other samples' loadings are zero."""
    directions = find_step_factors(steps(values[:, sources], scale, rates) / sigma[sources]).directions
    if not directions.size:
        return None
    loadings = np.zeros((directions.shape[1], values.shape[1]), np.float32)
    loadings[:, sources] = directions.T * sigma[sources]
    loadings[:, sources] -= loadings[:, sources].mean(axis=1, keepdims=True)
    return SharedArtefacts(sources, loadings)
