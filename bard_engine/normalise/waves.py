"""Waves: the cohort's, which follows GC content and which each sample bends its own way, and each sample's drift."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.normalise.regression import huber_regression
from bard_engine.parameters import BIN, DRIFT_WIDTH, WAVE_DISCORD, WAVE_KNOTS, WAVE_LAG, WAVE_SMOOTHING
from bard_engine.summaries import robust
from bard_engine.summaries.bins import block_means
from bard_engine.summaries.columns import running_mean

# In bins: the length of the means whose spread is a sample's waviness.
_WAVINESS_WIDTH = 4
# With fewer bins, one long CNV can pass for a wave.
_FEWEST_BINS = 100
# A drift leans to zero as if this many flat bins were added, which matters where few bins are usable.
_FLAT_BINS = 2.0
# The panel is the waviest sixth of the samples: enough that no one's CNV moves its median, and no more than is needed.
_SMALLEST_PANEL = 7
_LARGEST_PANEL = 31
# Over the root of their number, about two standard errors of a variance that a median of blocks gives.
_ERROR_OF_VARIANCE = 5.0


class CohortWave(NamedTuple):
    """The wave is the median of a panel of the waviest samples, each divided by its signed `amplitude`.

    A sample's share of it is linear between `knots`, with one row of `heights` for each knot.
    """

    panel: np.ndarray
    amplitude: np.ndarray
    knots: np.ndarray
    heights: np.ndarray

    def track(self, bins: np.ndarray) -> np.ndarray:
        """By bin, from bins x samples."""
        return _track(bins, self.panel, self.amplitude)

    def subtract(self, values: np.ndarray, track: np.ndarray) -> None:
        """In place. `track` has one value for each probe."""
        basis = hat_basis(track, self.knots)
        for rows in robust.chunks(values):
            values[rows] -= basis[rows] @ self.heights


def at_probes(track: np.ndarray, probes: int) -> np.ndarray:
    """A track by bin, interpolated."""
    return np.interp(np.arange(probes), BIN * np.arange(len(track)) + (BIN - 1) / 2, track).astype(np.float32)


def _track(bins: np.ndarray, panel: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
    """Where the panel disagrees, as at a common CNV, it shows no wave, and the track is bridged."""
    views = running_mean(bins[:, panel], WAVE_SMOOTHING) / amplitude
    track = np.nan_to_num(robust.median(views, axis=1))
    discord = np.sort(np.abs(views - track[:, None]), axis=1)[:, len(panel) * 3 // 4]
    agreed = np.flatnonzero(discord <= np.maximum(WAVE_DISCORD * np.median(discord), np.abs(track)))
    return np.interp(np.arange(len(track)), agreed, track[agreed]) if len(agreed) else track


def knots_of(track: np.ndarray) -> np.ndarray:
    return np.unique(np.quantile(track, WAVE_KNOTS))


def hat_basis(track: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Track x knots: the weights with which each value of the track is interpolated between the knots."""
    place = np.interp(track, knots, np.arange(len(knots)))
    hats = np.arange(len(knots))[:, None]
    return np.ascontiguousarray(np.maximum(1 - np.abs(place - hats), 0).T, np.float32)


def learn_cohort_wave(bins: np.ndarray) -> CohortWave | None:
    """None unless the samples rise and fall together all along the genome; a common CNV does so in one place only."""
    if len(bins) < _FEWEST_BINS:
        return None
    smooth = running_mean(bins, WAVE_SMOOTHING)
    slopes = np.sign(smooth[WAVE_LAG:] - smooth[:-WAVE_LAG])
    direction = robust.leading_directions(slopes, 1)[:, 0]
    panel = np.argsort(-np.abs(direction))[: int(np.clip(bins.shape[1] // 6, _SMALLEST_PANEL, _LARGEST_PANEL)) | 1]
    aligned = slopes[:, panel] * np.sign(direction[panel])
    # The mean product of two members' signs, against what chance would give.
    agreement = (np.mean(aligned.sum(axis=1) ** 2) - len(panel)) / (len(panel) * (len(panel) - 1))
    amplitude = np.sign(direction[panel]) * robust.spread(smooth[WAVE_LAG:, panel] - smooth[:-WAVE_LAG, panel])
    if agreement < 2.5 * np.sqrt(WAVE_SMOOTHING / len(bins)) or not amplitude.all():
        return None
    bent = bent_wave(bins, _track(bins, panel, amplitude))
    return None if bent is None else CohortWave(panel, amplitude, *bent)


def bent_wave(bins: np.ndarray, track: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Knots along a track, and each sample's height at them.

    Changes are regressed on changes: a wave shares the track's fine structure, and a long CNV on a crest does not.
    """
    if len(track) < _FEWEST_BINS:
        return None
    smooth = running_mean(bins[: len(track)], WAVE_SMOOTHING)
    knots = knots_of(track)
    basis = hat_basis(track, knots)
    heights = huber_regression(basis[WAVE_LAG:] - basis[:-WAVE_LAG], smooth[WAVE_LAG:] - smooth[:-WAVE_LAG])
    # Changes cannot tell the wave's mean height, and it must not move the baseline.
    return knots, heights - basis.mean(axis=0) @ heights


def waviness(bins: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """The size of each sample's waves: the spread of its local means beyond what noise explains."""
    blocks = block_means(bins, _WAVINESS_WIDTH)
    by_chance = sigma**2 / (BIN * _WAVINESS_WIDTH)
    if len(blocks) < 12:
        return np.zeros_like(sigma)
    # Large events widen the first; the second ignores them, but sees little of a slow wave.
    direct = robust.spread(blocks) ** 2
    steps = robust.spread(blocks[2:] - blocks[:-2]) ** 2 / 2
    excess = steps - by_chance * (1 + _ERROR_OF_VARIANCE / np.sqrt(len(blocks)))
    return np.nan_to_num(np.sqrt(np.minimum(direct - by_chance, 9 * excess).clip(0))).astype(np.float32)


def drift(bins: np.ndarray, in_event: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """A running mean over some 300 probes that skips events, so that taking it away leaves a trisomy whole.

    It is shrunk by the share of it that is noise, so a sample without waves loses no power.
    """
    means = running_mean(np.where(in_event, np.nan, bins), DRIFT_WIDTH, _FLAT_BINS)
    by_chance = sigma**2 / (BIN * DRIFT_WIDTH)
    return means * np.nan_to_num(1 - by_chance / np.maximum(np.mean(means**2, axis=0), by_chance))
