"""Every read of signal that a figure makes: one stretch of analysed rows, for the samples in view."""

from __future__ import annotations

import numpy as np

from bard_engine.normalise.signal import Signal

Samples = int | np.ndarray | slice
ALL = slice(None)


def cleaned(data: Signal, rows: slice, samples: Samples = ALL) -> np.ndarray:
    return np.ascontiguousarray(data.cohort.values[rows, samples])


def raw(data: Signal, rows: slice, samples: Samples = ALL) -> np.ndarray:
    """Log2 ratios as they were read."""
    return _of_source(data.ratios.values, data, rows, samples)


def has_baf(data: Signal) -> bool:
    return data.source.baf is not None


def baf(data: Signal, rows: slice, samples: Samples = ALL) -> np.ndarray:
    """As analysed, or as read where the model does not use them. Ask `has_baf` first."""
    if data.cohort.baf is not None:
        return np.ascontiguousarray(data.cohort.baf[rows, samples], np.float32)
    assert data.source.baf is not None
    return _of_source(data.source.baf, data, rows, samples)


def _of_source(matrix: np.ndarray, data: Signal, rows: slice, samples: Samples) -> np.ndarray:
    wanted = data.rows[rows]
    first, stop = (wanted[0], wanted[-1] + 1) if len(wanted) else (0, 0)
    return np.ascontiguousarray(matrix[first:stop, data.columns[samples]][wanted - first], np.float32)
