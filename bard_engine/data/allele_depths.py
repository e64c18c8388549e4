"""The reads behind B-allele frequencies (BAF): whether they belong to a BAF, and those that older data packed in it.

Stores of version 2, and cohorts that were read from such data, name one of seven classes of depth in the three lowest
bits of each BAF's float16. No class has the bits 000, which 0, 1, one half and every eighth other value have.
"""

from __future__ import annotations

import numpy as np

from bard_engine.data.lazy import LazyMatrix, Matrix

_DEPTH_OF_CLASS = np.array([np.nan, 10, 16, 25, 40, 63, 100, 160], np.float16)
_CLASS_BITS = np.uint16(7)
# Even without a 0 or a 1 among them, so many plain values would all lack the bits 000 once in 800 times.
_FEWEST_VALUES = 50
# Values that repeat are no fresh evidence.
_FEWEST_DISTINCT = 10
_ROWS_JUDGED = 256
# A store's rows are judged in one stretch, which is quick to read.
_STORED_ROWS_JUDGED = 4096


def belong_together(depths: np.ndarray, baf: np.ndarray) -> bool:
    """False once the BAF has been cut or reordered on its own: it is then no longer a whole number of these reads."""
    if depths.shape != baf.shape:
        return False
    rows = slice(None, None, max(len(baf) // _ROWS_JUDGED, 1))
    reads = baf[rows].astype(np.float32) * depths[rows]
    # A float16 is exact to one part in 2,000.
    is_off = np.abs(reads - np.rint(reads)) > 0.02 + reads / 1000
    is_packed = depths[rows] == _DEPTH_OF_CLASS[_classes(baf[rows])]
    return bool(4 * np.count_nonzero(is_off & ~is_packed) <= np.count_nonzero(~np.isnan(reads)))


def unpacked_depths(baf: Matrix) -> Matrix | None:
    """The depths that are packed in this BAF, or None if it is plain."""
    is_on_disk = isinstance(baf, LazyMatrix)
    some = baf[:_STORED_ROWS_JUDGED] if is_on_disk else baf[:: max(len(baf) // _ROWS_JUDGED, 1)]
    is_packed = ~((_classes(some) == 0) & ~np.isnan(some)).any(axis=0)
    for sample in np.flatnonzero(is_packed):
        values = (some if is_on_disk else baf)[:, sample]
        values = values[~np.isnan(values)]
        is_packed[sample] = (
            len(values) >= _FEWEST_VALUES and len(np.unique(values)) >= _FEWEST_DISTINCT and _classes(values).all()
        )
    if not is_packed.any():
        return None
    return _PackedDepths(baf, is_packed) if is_on_disk else _unpacked(baf, is_packed)


def _classes(baf: np.ndarray) -> np.ndarray:
    return baf.view(np.uint16) & _CLASS_BITS


def _unpacked(baf: np.ndarray, is_packed: np.ndarray) -> np.ndarray:
    return np.where(is_packed, _DEPTH_OF_CLASS[_classes(baf)], np.float16(np.nan))


class _PackedDepths(LazyMatrix):
    def __init__(self, baf: LazyMatrix, is_packed: np.ndarray) -> None:
        self._baf = baf
        self._is_packed = is_packed
        self.shape = baf.shape
        self.dtype = baf.dtype
        self.digest = baf.digest + "depths"

    def read(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return _unpacked(self._baf.read(rows, columns), self._is_packed[columns])
