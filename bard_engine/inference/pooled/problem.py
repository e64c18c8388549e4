"""One piece's data and BARD's model of it, as plain arrays that can travel to a worker."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bard_engine.inference.evidence.emission import Emission
from bard_engine.inference.pooled.segment_prior import SegmentPrior
from bard_engine.model.lengths import Renewal
from bard_engine.model.noise import LARGEST_Z, NoiseModel
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import WIDTH, aligned_empty, load, log2, store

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
        known_ends: Probes x 3, from a reference: the log factors on the chance that an abnormal segment starts at
            the probe, that one ends there, and that one goes on.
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
