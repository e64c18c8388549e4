"""Reading some of the analysed probes from the data as it came, which may be on disk."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.data.lazy import deferred
from bard_engine.preprocess.cleaning.piece import Raw
from bard_engine.preprocess.prepared import Prepared
from bard_engine.summaries import robust

# Long enough to show waves.
_LONG_STRETCH = 1024


class RawRows(NamedTuple):
    """`rows` and `columns` of the matrices of `raw`, not yet read. Selecting late spares a copy of it all."""

    raw: Raw
    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, data: Prepared, analysed: np.ndarray | slice, with_baf: bool) -> RawRows:
        source = data.source
        rows = data.rows[analysed]
        span = slice(rows[0], rows[-1] + 1)
        raw = Raw(
            values=deferred(source.values, span),
            baf=deferred(source.baf, span) if with_baf and source.baf is not None else None,
            frequencies=None if source.allele_frequencies is None else source.allele_frequencies[rows],
            positions=source.probes["pos"].to_numpy()[rows] if source.has_positions else None,
            known=None if data.known is None else data.known.at(analysed),
        )
        return cls(raw, rows - rows[0], data.columns)

    def read(self) -> Raw:
        baf = None if self.raw.baf is None else self._selected(self.raw.baf)
        return self.raw._replace(values=self._selected(self.raw.values), baf=baf)

    def _selected(self, matrix: np.ndarray) -> np.ndarray:
        matrix = matrix[:] if len(self.rows) == len(matrix) else matrix[self.rows]
        return matrix if len(self.columns) == matrix.shape[1] else matrix.take(self.columns, axis=1)


def subsample(data: Prepared, rows: np.ndarray | None = None, *, long: bool = False, with_baf: bool = False) -> Raw:
    """Stretches that are spread evenly over these analysed probes, or else over the autosomes."""
    if rows is None:
        rows = data.sex_chromosomes.baseline_rows()
    if long:
        chosen = robust.subsample_rows(len(rows), _LONG_STRETCH, robust.subsample_size(len(data.columns)))
    else:
        chosen = robust.subsample_rows(len(rows))
    return RawRows.of(data, rows[chosen], with_baf).read()
