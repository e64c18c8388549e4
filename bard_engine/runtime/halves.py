"""Fractions kept as float16, to and from float32. Numba has no float16, and NumPy converts it one value at a time."""

from __future__ import annotations

import numpy as np

from bard_engine.runtime.jit import kernel

# The exponents' biases differ by 112. Values under 2**-14, and negative ones, count as zero.
_REBIAS, _SMALLEST_HALF, _INFINITE_HALF, _SIGN = 112 << 23, 0x400, 0x7C00, 0x8000
_NAN, _NAN_HALF, _INFINITE = 0x7FC00000, 0x7E00, 0x7F800000


@kernel(allocates=False)
def gather_halves(bits: np.ndarray, rows: np.ndarray, first: int, stop: int, out: np.ndarray) -> None:
    """`bits[rows, first:stop]` into the start of each row of `out`. Both are viewed as unsigned integers."""
    for i in range(len(rows)):
        row, target = bits[rows[i], first:stop], out[i]
        for k in range(len(row)):
            half = np.int32(row[k])
            size = np.int32(half & (_SIGN - 1))
            wide = np.int32(np.int32(size << 13) + np.int32(_REBIAS))
            wide = np.int32(0) if (size < _SMALLEST_HALF) | (half >= _SIGN) else wide
            target[k] = np.int32(_NAN) if size >= _INFINITE_HALF else wide


@kernel(allocates=False)
def _narrow(bits: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(bits)):
        wide = np.int32(bits[i])
        half = max(np.int32(np.int32(wide - np.int32(_REBIAS - 0x1000)) >> 13), np.int32(_SMALLEST_HALF - 1))
        half = np.int32(0) if (half < _SMALLEST_HALF) | (wide < 0) else half
        out[i] = np.int32(_NAN_HALF) if np.int32(wide & 0x7FFFFFFF) >= _INFINITE else half


def widened(fractions: np.ndarray) -> np.ndarray:
    """A float16 matrix as float32."""
    out, bits = np.empty(fractions.shape, np.float32), np.ascontiguousarray(fractions).view(np.uint16)
    gather_halves(bits, np.arange(len(bits)), 0, bits.shape[1], out.view(np.uint32))
    return out


def narrow(fractions: np.ndarray, out: np.ndarray) -> None:
    """A float32 matrix into a float16 one. Both are contiguous."""
    _narrow(fractions.view(np.uint32).reshape(-1), out.view(np.uint16).reshape(-1))
