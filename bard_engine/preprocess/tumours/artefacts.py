"""Artefacts that samples share, told from biology by the steps between neighbours, which segments hardly touch."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.model.segmentation.signal import WINSOR_SIGMAS
from bard_engine.summaries import robust

# Steps between single probes show batches and GC content, and those between means of more probes show waves.
_STEP_WIDTHS = (1, 4, 16)
# A step that had this chance of holding a breakpoint, as one between the genes of a panel has, is not used.
_LIKELY_BREAKPOINT = 0.02
# Each artefact takes one degree of freedom from every probe, so a cohort can afford one for this many samples.
_SAMPLES_PER_ARTEFACT = 5
_MOST_ARTEFACTS = 30
# An artefact must be this much stronger than the strongest pattern in samples that were shifted against each other.
_ABOVE_CHANCE = 1.1
_ROBUST_ROUNDS = 4


class SharedArtefacts(NamedTuple):
    """`loadings` is artefacts x samples. Each probe's part in them is measured on the samples that are `sources`."""

    sources: np.ndarray
    loadings: np.ndarray

    def tracks(self, values: np.ndarray, sigma: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """Probes x artefacts, from probes x samples. What the sources have in common is no part of any."""
        own = self.loadings[:, self.sources]
        design = np.column_stack([own.T, np.ones(len(self.sources), np.float32)]) / sigma[self.sources, None]
        z = values[:, self.sources] / sigma[self.sources] / scale[:, None]
        return regression(design, z.T)[:-1].T * scale[:, None]


def regression(design: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Huber's, of each column of `targets`, which may have gaps, on those of `design`. Gives regressors x targets."""
    inverse = np.linalg.pinv(design, rcond=1e-4).astype(np.float32)
    coefficients = np.zeros((design.shape[1], targets.shape[1]), np.float32)
    for _ in range(_ROBUST_ROUNDS):
        residual = targets - design.astype(np.float32) @ coefficients
        limit = np.nan_to_num(WINSOR_SIGMAS * robust.spread(residual))
        coefficients += inverse @ np.nan_to_num(residual.clip(-limit, limit))
    return coefficients


def steps(values: np.ndarray, scale: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Steps x columns, each with the noise of one value of a usual probe. `scale` and `rates` are by probe."""
    found = []
    for width in _STEP_WIDTHS:
        blocks = len(values) // width
        rows = slice(0, blocks * width)
        weights = scale[rows].reshape(blocks, width) ** -2
        sums = np.einsum("bpk,bp->bk", values[rows].reshape(blocks, width, values.shape[1]), weights)
        variance = 1 / weights.sum(axis=1, keepdims=True)
        is_near = (rates[rows] < _LIKELY_BREAKPOINT).reshape(blocks, width)
        is_used = is_near[1:].all(axis=1) & is_near[:-1, 1:].all(axis=1)
        found.append((np.diff(sums * variance, axis=0) / np.sqrt(variance[1:] + variance[:-1]))[is_used])
    return np.concatenate(found)


def shares_of(tracks: np.ndarray, values: np.ndarray, scale: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """Tracks x samples: how much of each of these probes x tracks each sample has."""
    design = steps(tracks, scale, rates)
    if len(design) <= tracks.shape[1]:
        return np.zeros((tracks.shape[1], values.shape[1]), np.float32)
    return regression(design, steps(values, scale, rates))


def learn_artefacts(
    values: np.ndarray, sources: np.ndarray, sigma: np.ndarray, scale: np.ndarray, rates: np.ndarray
) -> SharedArtefacts | None:
    """The leading components of the steps of the `sources`. The other samples' loadings are zero."""
    z = steps(values[:, sources], scale, rates) / sigma[sources]
    most = min(min(z.shape) // _SAMPLES_PER_ARTEFACT, _MOST_ARTEFACTS)
    if not most:
        return None
    limit = np.nan_to_num(2 * WINSOR_SIGMAS * robust.spread(z))
    z = np.nan_to_num(z.clip(-limit, limit))
    directions = robust.leading_directions(z, most)
    unrelated = np.column_stack([np.roll(column, k * len(z) // len(sources)) for k, column in enumerate(z.T)])
    by_chance = np.linalg.norm(unrelated @ robust.leading_directions(unrelated, most), axis=0).max()
    directions = directions[:, np.linalg.norm(z @ directions, axis=0) > _ABOVE_CHANCE * by_chance]
    if not directions.size:
        return None
    loadings = np.zeros((directions.shape[1], values.shape[1]), np.float32)
    loadings[:, sources] = directions.T * sigma[sources]
    loadings[:, sources] -= loadings[:, sources].mean(axis=1, keepdims=True)
    return SharedArtefacts(sources, loadings)
