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


# ----------------------------------------------------------------------------------------------------------------------
# Artefacts that samples share, told from biology by the steps between neighbours, which segments hardly touch.


# Steps between single probes show batches and GC content, and those between means of more probes show waves.
_STEP_WIDTHS = (1, 4, 16)
# A step that had this chance of holding a breakpoint, as one between the genes of a panel has, is not used.
_LIKELY_BREAKPOINT = 0.02
# Each artefact takes one degree of freedom from every probe, so a cohort can afford one for this many samples.
_SAMPLES_PER_STEP_ARTEFACT = 5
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
    if len(design) <= tracks.shape[1] or not tracks.size:
        return np.zeros((tracks.shape[1], values.shape[1]), np.float32)
    return regression(design, steps(values, scale, rates))


def slopes_on(track: np.ndarray, values: np.ndarray) -> np.ndarray:
    """By sample, the slope of its steps on those of one track. Going by steps leaves long CNVs alone."""
    return regression(np.diff(track)[:, None], np.diff(values, axis=0))[0]


def learn_step_artefacts(
    values: np.ndarray, sources: np.ndarray, sigma: np.ndarray, scale: np.ndarray, rates: np.ndarray
) -> SharedArtefacts | None:
    """The leading components of the steps of the `sources`. The other samples' loadings are zero."""
    z = steps(values[:, sources], scale, rates) / sigma[sources]
    most = min(min(z.shape) // _SAMPLES_PER_STEP_ARTEFACT, _MOST_ARTEFACTS)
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
