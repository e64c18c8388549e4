"""Each sample's noise: its size, its tails, and how slowly it averages out."""

from __future__ import annotations

import numpy as np
from scipy import special

from bard_engine.model.noise import LONG_RANGES, student_tails
from bard_engine.parameters import TAIL_QUANTILE
from bard_engine.summaries import robust
from bard_engine.summaries.bins import block_means, subtract_binned

# A quantile needs this many means beyond it, and the tails of single values need this many values.
_FEWEST_BLOCKS = 12
_FEWEST_FOR_TAILS = 500
# The degrees of freedom that can be learnt: from all but Gaussian, to the heaviest tails that have a variance.
_DEGREES = np.geomspace(30, 2.5, 40)
# So many probes give a first estimate of sigma to within a few per cent.
ROUGH_PROBES = 3072


def common_noise(values: np.ndarray) -> np.ndarray:
    """The paper's one sigma, for each sample that varies."""
    noise = robust.step_noise(values)
    return np.where(np.isnan(noise), np.nan, robust.median(noise)).astype(np.float32)


def rough_noise(values: np.ndarray, scale: np.ndarray | None = None) -> np.ndarray:
    """A quick sigma for each sample, from the steps between some of its probes."""
    rows = robust.subsample_rows(len(values), most=min(ROUGH_PROBES, robust.subsample_size(values.shape[1]) // 4))
    noise = robust.step_noise(values[rows] if scale is None else values[rows] / scale[rows, None])
    # A sample may have its few values elsewhere.
    unseen = np.flatnonzero(np.isnan(noise))
    if len(unseen) and len(rows) < len(values):
        noise[unseen] = robust.step_noise(values[:, unseen])
    return noise


def long_range_noise(bins: np.ndarray) -> np.ndarray:
    """`SampleNoise.long_range`, from bins x samples that are NaN in events.

    Waves have heavy tails, so the spread is the larger of those that the median and a far quantile imply.
    """
    spreads = np.full((len(LONG_RANGES), bins.shape[1]), np.nan, np.float32)
    if len(bins) < 2 * _FEWEST_BLOCKS:
        return spreads
    means = bins
    for i in range(len(LONG_RANGES)):
        if len(means) < _FEWEST_BLOCKS:
            break
        share = max(0.5, min(TAIL_QUANTILE, 1 - _FEWEST_BLOCKS / len(means)))
        middle, tail = robust.quantiles(np.abs(means), (0.5, share), _FEWEST_BLOCKS)
        spreads[i] = np.fmax(robust.SIGMA_PER_MAD * middle, tail / special.ndtri((1 + share) / 2))
        means = block_means(means, 2)
    return spreads


def sample_noise(values: np.ndarray, scale: np.ndarray, in_event: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's sigma and degrees of freedom, from probes x samples over each probe's `scale`.

    The degrees of freedom are those at which Student's t has the same ratio of a far quantile to the median.
    """
    parts = [_sigma_and_tail(values[:, strip] / scale[:, None], in_event[:, strip]) for strip in robust.strips(values)]
    sigma, tail = np.concatenate(parts, axis=1)
    return sigma, np.interp(tail, student_tails(_DEGREES, TAIL_QUANTILE), _DEGREES).astype(np.float32)


def _sigma_and_tail(values: np.ndarray, in_event: np.ndarray) -> np.ndarray:
    """2 x samples: sigma, and how many times their median deviation the tail lies out."""
    sigma, tail = found = np.full((2, values.shape[1]), np.nan, np.float32)
    if len(values) >= _FEWEST_FOR_TAILS:
        outside_events = values.copy()
        subtract_binned(outside_events, np.where(in_event, np.float32(np.nan), np.float32(0)))
        middle, far = robust.quantiles(np.abs(outside_events), (0.5, TAIL_QUANTILE), _FEWEST_FOR_TAILS // 2)
        middle = np.where(middle > 0, middle, np.nan)
        sigma[:] = robust.SIGMA_PER_MAD * middle
        tail[:] = far / middle
    unknown = np.flatnonzero(np.isnan(sigma))
    if len(unknown):
        sigma[unknown] = robust.step_noise(values[:, unknown])
    return found
