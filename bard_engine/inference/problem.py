"""One piece's data and the model to fit to it, as plain arrays that can travel to a worker."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bard_engine.inference.emission import Emission, log2_ratios
from bard_engine.inference.evidence import Mixture
from bard_engine.model.lengths import Renewal
from bard_engine.model.noise import LARGEST_Z, NoiseModel
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import aligned_empty

# Ratios are made and used a chunk at a time, so that they stay in the processor's cache. An emission's take
# longer to set up, which threads cannot do at once.
_CHUNK_VALUES, _EMISSION_CHUNK_VALUES = 2**18, 2**20
# BARD has no state for a run of homozygosity, so homozygotes count for less.
_LINKAGE = 0.5


@dataclass(frozen=True, eq=False)
class Problem:
    """The noise at `values[t, k]` has scale `probe_scale[t] * sigma[k]`; a NaN sigma silences the sample.

    With an `emission`, that gives the likelihoods, in place of the paper's plain shifts of the `noise`.
    """

    values: np.ndarray
    sigma: np.ndarray
    probe_scale: np.ndarray
    noise: NoiseModel
    means: np.ndarray
    prior: Mixture
    renewal: Renewal
    src_threshold: float
    src_grace: int
    seed: int
    emission: Emission | None = None

    @property
    def chunk_length(self) -> int:
        return max(1, (_CHUNK_VALUES if self.emission is None else _EMISSION_CHUNK_VALUES) // self.prior.odds.size)

    def ratio_chunks(self, rows: np.ndarray, length: int) -> Iterator[tuple[int, np.ndarray]]:
        """Yield (offset into `rows`, log2 likelihood ratios as probes x nodes x samples). The buffer is reused.

        A linear prior gets plain ratios.
        """
        width, length = self.prior.odds.shape[1], min(length, len(rows))
        z, precision = np.zeros((2, length, width), np.float32)
        ratios, plain = (aligned_empty((length, len(self.means) + extra, width)) for extra in (0, 1))
        for first in range(0, len(rows), length):
            chunk = rows[first : first + length]
            count = len(chunk)
            if self.emission is None:
                _standardise(self.values, self.sigma, self.probe_scale, chunk, z, precision, LARGEST_Z)
                self.noise.fill_ratios(z[:count], precision[:count], self.means, ratios[:count])
            else:
                self.emission.ratios(chunk, linkage=_LINKAGE, out=plain[:count])
                if not self.prior.linear:
                    log2_ratios(plain[:count], ratios[:count])
            yield first, (plain if self.prior.linear else ratios)[:count]


@kernel(allocates=False)
def _standardise(
    values: np.ndarray,
    sigma: np.ndarray,
    scale: np.ndarray,
    rows: np.ndarray,
    z: np.ndarray,
    precision: np.ndarray,
    largest_z: float,
) -> None:
    zero, limit = np.float32(0), np.float32(largest_z)
    for i, t in enumerate(rows):
        row, probe_scale, z_row, precision_row = values[t], scale[t], z[i], precision[i]
        for k in range(len(sigma)):
            inverse = np.float32(1) / (sigma[k] * probe_scale)
            value = row[k] * inverse
            known = value == value
            z_row[k] = min(max(value, -limit), limit) if known else zero
            precision_row[k] = min(inverse, limit) if known else zero
