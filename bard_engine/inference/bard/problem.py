"""One piece's data and BARD's model of it, as plain arrays that can travel to a worker."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bard_engine.inference.emission import Emission
from bard_engine.model.lengths import LengthLaw, Renewal
from bard_engine.model.noise import LARGEST_Z, NoiseModel
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import WIDTH, aligned_empty, load, log2, padded, store

# Ratios are made and used a chunk at a time, so that they stay in the processor's cache. An emission's take longer
# to set up, which threads cannot do at once, so its chunks are larger.
_CHUNK_VALUES = 2**18
_EMISSION_CHUNK_VALUES = 2**20


@dataclass(frozen=True, eq=False)
class Problem:
    """The noise at `values[t, k]` has scale `probe_scale[t] * sigma[k]`; a NaN sigma silences the sample.

    Attributes:
        means: The nodes of the mean prior.
        emission: Where there is one, it gives the likelihoods, in place of the paper's plain shifts of the `noise`.
        known_ends: Probes x 3, from a reference or the gaps between targets: the log factors on the chance that an
            abnormal segment starts at the probe, that one ends there, and that one goes on.
    """

    values: np.ndarray
    sigma: np.ndarray
    probe_scale: np.ndarray
    noise: NoiseModel
    means: np.ndarray
    prior: SegmentPrior
    renewal: Renewal
    src_threshold: float
    src_grace: int
    seed: int
    emission: Emission | None = None
    known_ends: np.ndarray | None = None

    @property
    def chunk_length(self) -> int:
        values = _CHUNK_VALUES if self.emission is None else _EMISSION_CHUNK_VALUES
        return max(1, values // self.prior.odds.size)

    def null_log_density(self) -> float:
        """Of the values if nobody has a CNV, which is what every ratio is against."""
        if self.emission is not None:
            return self.emission.background_log_density()
        total = 0.0
        for k in np.flatnonzero(~np.isnan(self.sigma)):
            is_known = np.isfinite(self.values[:, k])
            scale = self.probe_scale[is_known].astype(np.float64) * self.sigma[k]
            total += np.sum(self.noise.log_density(self.values[is_known, k] / scale) - np.log(scale))
        return total

    def ratio_chunks(self, rows: np.ndarray, length: int) -> Iterator[tuple[int, np.ndarray]]:
        """Yield (offset into `rows`, log2 likelihood ratios as probes x nodes x samples). The buffer is reused.

        A linear prior gets plain ratios.
        """
        width = self.prior.odds.shape[1]
        length = min(length, len(rows))
        z, precision = np.zeros((2, length, width), np.float32)
        buffer = aligned_empty((length, len(self.means), width))
        for first in range(0, len(rows), length):
            chunk = rows[first : first + length]
            ratios = buffer[: len(chunk)]
            if self.emission is None:
                _standardise(self.values, self.sigma, self.probe_scale, chunk, z, precision)
                self.noise.fill_ratios(z[: len(chunk)], precision[: len(chunk)], self.means, ratios)
            else:
                self.emission.ratios(chunk, out=ratios)
                if not self.prior.linear:
                    _take_log2(ratios)
            yield first, ratios


@kernel(allocates=False)
def _standardise(
    values: np.ndarray, sigma: np.ndarray, scale: np.ndarray, rows: np.ndarray, z: np.ndarray, precision: np.ndarray
) -> None:
    """Set `z` to these rows' values over their noise, and `precision` to one over the noise; both 0 where missing."""
    zero = np.float32(0)
    limit = np.float32(LARGEST_Z)
    for i, t in enumerate(rows):
        row = values[t]
        probe_scale = scale[t]
        z_row = z[i]
        precision_row = precision[i]
        for k in range(len(sigma)):
            inverse = np.float32(1) / (sigma[k] * probe_scale)
            value = row[k] * inverse
            is_known = not np.isnan(value)
            z_row[k] = min(max(value, -limit), limit) if is_known else zero
            precision_row[k] = min(inverse, limit) if is_known else zero


@kernel(allocates=False)
def _take_log2(ratios: np.ndarray) -> None:
    for offset in range(0, ratios.size, WIDTH):
        store(ratios, offset, log2(load(ratios, offset)))


# ----------------------------------------------------------------------------------------------------------------------
# The prior of one abnormal segment: who carries it, and in which state.


# Stands for the log of 0, which would give NaN in sums.
_NEVER = -1e30
# The p_k of the samples that only fill up the last vector. They have no data.
_PADDING = 2.0**-40


class SegmentPrior(NamedTuple):
    """It has the form in which the filter holds a running segment, and is that of one which has seen no data.

    Attributes:
        per_carrier: Each carrier has a mean of its own. In the paper, they share one.
        odds: Float32, with a column for each padded sample. With a shared mean, `odds[j, k]` is the log2 odds that
            sample k is a carrier, given node j. With a mean per carrier, it is the log2 probability that sample k sits
            at node j, and a last row is for non-carriers.
        totals: The log2 weight of each node; with a mean per carrier, one total, or two if it is `linear`.
        linear: `odds` holds the plain odds of each node against not being a carrier, for a mean per carrier. That is
            several times as fast, and exact but for a bound on the odds. It needs ratios that are bounded.
        weight_of_one, weight_of_others: For a linear prior, the factors that turn odds into the prior of a segment
            with exactly one carrier, and of any other. They can underflow, so their natural logs are kept too.
    """

    per_carrier: bool
    odds: np.ndarray
    totals: np.ndarray
    linear: bool = False
    weight_of_one: float = 1.0
    weight_of_others: float = 1.0
    log_weight_of_one: float = 0.0
    log_weight_of_others: float = 0.0


def prior_in_logs(p_affected: np.ndarray, weights: np.ndarray, per_carrier: bool) -> SegmentPrior:
    """The paper's prior. `p_affected` is by sample, and `weights` by node."""
    p = _with_padding(p_affected)
    with np.errstate(divide="ignore"):
        carrier = np.log2(p).clip(_NEVER)
        other = np.log2(1 - p).clip(_NEVER)
    if per_carrier:
        odds = np.vstack([np.log2(weights)[:, None] + carrier, other])
        totals = np.zeros(1)
    else:
        odds = np.tile(carrier - other, (len(weights), 1))
        totals = np.log2(weights) + np.maximum(carrier, other).sum()
    return SegmentPrior(per_carrier, odds.astype(np.float32), totals)


def prior_with_private_rate(
    p_affected: np.ndarray, weights: np.ndarray, normal: LengthLaw, private_rates: np.ndarray
) -> tuple[SegmentPrior, LengthLaw]:
    """The paper's prior with a mean per carrier, but with segments of exactly one carrier at the samples' own rates.

    Under the paper's prior their rate depends on the size of the cohort, so the track would be too ready to see a
    private CNV among few samples, and too slow among many. Also returns the normal law that gives the new total rate.
    """
    log_p_none = np.log1p(-p_affected).sum()
    log_p_one = log_p_none + np.log(np.sum(p_affected / (1 - p_affected)))
    paper_rate = 1 / normal.mean
    private_rate = max(float(private_rates.sum()), 1e-300)
    rate = paper_rate * -np.expm1(log_p_one) + private_rate
    log_weight_of_one = float(np.log(private_rate / rate) - log_p_one + log_p_none)
    log_weight_of_others = float(np.log(paper_rate / rate) + log_p_none)
    odds = np.zeros((len(weights), padded(len(p_affected))), np.float32)
    odds[:, : len(p_affected)] = np.outer(weights, p_affected / (1 - p_affected))
    prior = SegmentPrior(
        per_carrier=True,
        odds=odds,
        totals=np.zeros(2),
        linear=True,
        weight_of_one=float(np.exp(log_weight_of_one)),
        weight_of_others=float(np.exp(log_weight_of_others)),
        log_weight_of_one=log_weight_of_one,
        log_weight_of_others=log_weight_of_others,
    )
    # Among thousands of samples the rate can pass 1. A normal segment still lasts for two probes on average.
    return prior, LengthLaw.of_shape(normal.k, max(1 / rate, 2.0))


def _with_padding(p_affected: np.ndarray) -> np.ndarray:
    p = np.full(padded(len(p_affected)), _PADDING)
    p[: len(p_affected)] = p_affected
    return p
