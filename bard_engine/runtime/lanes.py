"""Sixteen float32 values that a Numba kernel treats as one number.

LLVM will not vectorise `exp`, `log` or a running maximum without fast-math assumptions that do not hold here.
These operations are vector instructions by construction, on any processor. Arrays must be C-contiguous with
rows padded to a multiple of `WIDTH`; nothing is bounds-checked.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from bard_engine.runtime.jit import kernel

# Two AVX2 registers: the second fills the time that the first spends waiting on its last result.
WIDTH = 16
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(32), WIDTH)
_MANTISSA_BITS = 23
# Adding this rounds to a whole number and leaves it in the low bits.
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS
# Far enough from the denormals, which are slow, that products of two results stay clear of them too.
_SMALLEST_EXPONENT = -60.0
# Minimax fit of 2**f on [-1/2, 1/2], exact at 0, highest power first; relative error under 3e-6.
_EXP2_TERMS = (0.009582853, 0.055906426, 0.24024099, 0.69312419, 1.0)
# log2(m) = 2 atanh(s) / ln 2 with s = (m - 1) / (m + 1), as a series in s**2.
_LOG2_TERMS = tuple(2.8853900817779268 / odd for odd in (7, 5, 3, 1))
_BITS_OF_SQRT_HALF = 0x3F3504F3


# Callers do not pass the first argument of an intrinsic, which type checkers cannot know.
_intrinsic: Any = intrinsic


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float32x{WIDTH}")


_LANES = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def padded(count: int) -> int:
    """The row length that holds `count` values."""
    return -(-count // WIDTH) * WIDTH


def aligned_empty(shape: tuple[int, ...]) -> np.ndarray:
    """A float32 array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    memory = np.empty(size + 16, np.float32)
    skip = -memory.ctypes.data % 64 // 4
    return memory[skip : skip + size].reshape(shape)


def in_lanes(values: np.ndarray) -> np.ndarray:
    """An aligned float32 copy whose last axis is filled up with zeros to whole vectors."""
    count = values.shape[-1]
    out = aligned_empty((*values.shape[:-1], padded(count)))
    out[..., :count] = values
    out[..., count:] = 0
    return out


def _floats(value: float) -> Any:
    return ir.Constant(_FLOATS, [value] * WIDTH)


def _integers(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * WIDTH)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order))


def _llvm(builder: Any, name: str, *vectors: Any) -> Any:
    signature = ir.FunctionType(_FLOATS, [_FLOATS] * len(vectors))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f32"), vectors)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _FLOATS.as_pointer())


def _is_block(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


@_intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    """The lanes at a flat offset into an array."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (_LANES(array, types.intp), build) if _is_block(array) else None


@_intrinsic
def store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write lanes at a flat offset into an array."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return (types.void(array, types.intp, _LANES), build) if _is_block(array) else None


@_intrinsic
def splat(_: Any, value: Any) -> Any:
    """One number in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_floats(0.0), arguments[0], ir.IntType(32)(0))
        return _shuffle(builder, first, [0] * WIDTH)

    return _LANES(types.float32), build


@_intrinsic
def any_less(_: Any, first: Any, second: Any) -> Any:
    """Whether some lane of the first is under that of the second."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered("<", *arguments), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", mask, ir.IntType(WIDTH)(0))

    return types.boolean(_LANES, _LANES), build


def _reduction(combine: Callable[..., Any]) -> Any:
    """Teach Numba a function that folds the lanes into one float64."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = builder.fpext(arguments[0], ir.VectorType(ir.DoubleType(), WIDTH))
        for half in (WIDTH >> shift for shift in range(1, WIDTH.bit_length())):
            low, high = (_shuffle(builder, vector, list(range(start, start + half))) for start in (0, half))
            vector = combine(builder, low, high)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return _intrinsic(lambda _, value: (types.float64(_LANES), build))


def _operation(name: Callable[..., Any], arity: int, build: Callable[..., Any]) -> Any:
    """Teach Numba a function from lanes to lanes."""

    def result_type(*arguments: Any) -> Any:
        return _LANES if all(argument == _LANES for argument in arguments) else None

    typers = {1: lambda a: result_type(a), 2: lambda a, b: result_type(a, b), 3: lambda a, b, c: result_type(a, b, c)}
    register_types: Any = type_callable(name)
    register_types(lambda context: typers[arity])
    lower_builtin(name, *[_Lanes] * arity)(lambda context, builder, signature, arguments: build(builder, *arguments))
    return name


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _polynomial(builder: Any, terms: tuple[float, ...], x: Any) -> Any:
    result = _floats(terms[0])
    for term in terms[1:]:
        result = _llvm(builder, "fmuladd", result, x, _floats(term))
    return result


def _exp2(builder: Any, x: Any) -> Any:
    x = _larger(builder, x, _floats(_SMALLEST_EXPONENT))
    rounded = builder.fadd(x, _floats(_ROUNDER))
    fraction = builder.fsub(x, builder.fsub(rounded, _floats(_ROUNDER)))
    mantissa = builder.bitcast(_polynomial(builder, _EXP2_TERMS, fraction), _INTEGERS)
    exponent = builder.shl(builder.bitcast(rounded, _INTEGERS), _integers(_MANTISSA_BITS))
    return builder.bitcast(builder.add(mantissa, exponent), _FLOATS)


def _log2(builder: Any, x: Any) -> Any:
    bits = builder.bitcast(x, _INTEGERS)
    exponent = builder.ashr(builder.sub(bits, _integers(_BITS_OF_SQRT_HALF)), _integers(_MANTISSA_BITS))
    mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, _integers(_MANTISSA_BITS))), _FLOATS)
    s = builder.fdiv(builder.fsub(mantissa, _floats(1.0)), builder.fadd(mantissa, _floats(1.0)))
    series = _polynomial(builder, _LOG2_TERMS, builder.fmul(s, s))
    return _llvm(builder, "fmuladd", series, s, builder.sitofp(exponent, _FLOATS))


_operation(operator.add, 2, ir.IRBuilder.fadd)
_operation(operator.sub, 2, ir.IRBuilder.fsub)
_operation(operator.mul, 2, ir.IRBuilder.fmul)
_operation(operator.truediv, 2, ir.IRBuilder.fdiv)
larger = _operation(lambda a, b: None, 2, _larger)
smaller = _operation(lambda a, b: None, 2, _smaller)
minus_abs = _operation(lambda a: None, 1, lambda builder, a: builder.fneg(_llvm(builder, "fabs", a)))
square_root = _operation(lambda a: None, 1, lambda builder, a: _llvm(builder, "sqrt", a))
multiply_add = _operation(lambda a, b, c: None, 3, lambda builder, a, b, c: _llvm(builder, "fmuladd", a, b, c))
exp2 = _operation(lambda a: None, 1, _exp2)  # for arguments up to 126
log2 = _operation(lambda a: None, 1, _log2)  # for positive arguments
total = _reduction(ir.IRBuilder.fadd)
product = _reduction(ir.IRBuilder.fmul)
smallest = _reduction(_smaller)


@kernel(allocates=False)
def gather(values: np.ndarray, rows: np.ndarray, first: int, stop: int, out: np.ndarray) -> None:
    """Copy `values[rows, first:stop]` into `out`, and fill the rest of each row with NaN."""
    columns = values.shape[1]
    width = out.shape[1]
    in_whole_vectors = (stop - first) // WIDTH * WIDTH
    for i in range(len(rows)):
        for k in range(0, in_whole_vectors, WIDTH):
            store(out, i * width + k, load(values, rows[i] * columns + first + k))
        for k in range(in_whole_vectors, width):
            out[i, k] = values[rows[i], first + k] if k < stop - first else np.nan
