"""How likely a count of reads is in each state: negative binomial, with Student's tails on its deviance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import (
    WIDTH,
    exp2,
    in_lanes,
    larger,
    load,
    log2,
    multiply_add,
    smaller,
    splat,
    square_root,
    store,
)

LN2 = float(np.log(2))
# Keeps the ratios within float32. One target can then outweigh any prior, if its reads allow.
FLOOR = 1e-12
# Beyond the highest state by this many log2 units, higher is no less likely to be that state.
_BEYOND_HIGHEST = 0.5


class CountLanes(NamedTuple):
    """The constants of each sample, padded to whole vectors. The last three are states x samples.

    Attributes:
        reads_per_unit: Turns depths as read into counts; 0 silences the sample.
        overdispersion: The variance of a relative depth that does not fall with the reads.
        highest: Log2 ratios are clipped to this.
        means: The state's log2 ratio.
        scatter: What the state adds to the overdispersion.
        is_possible: 1 or 0.
    """

    reads_per_unit: np.ndarray
    overdispersion: np.ndarray
    highest: np.ndarray
    means: np.ndarray
    scatter: np.ndarray
    is_possible: np.ndarray


@dataclass(frozen=True, eq=False)
class CountLikelihood:
    """`dispersion` is by target of the piece, and multiplies the variance."""

    lanes: CountLanes
    dispersion: np.ndarray
    df: float

    @classmethod
    def of(
        cls,
        reads_per_unit: np.ndarray,
        overdispersion: np.ndarray,
        dispersion: np.ndarray,
        means: np.ndarray,
        scatter: np.ndarray,
        df: float,
    ) -> Self:
        """The first two are by sample. `means` and `scatter` are states x samples, and NaN rules a state out."""
        columns = CountLanes(
            reads_per_unit=reads_per_unit,
            overdispersion=overdispersion,
            highest=np.fmax.reduce(means).clip(1) + _BEYOND_HIGHEST,
            means=means,
            scatter=(scatter * LN2) ** 2,
            is_possible=~np.isnan(means),
        )
        lanes = CountLanes(*(in_lanes(np.nan_to_num(column.astype(np.float32))) for column in columns))
        np.maximum(lanes.overdispersion, 1e-6, out=lanes.overdispersion)
        return cls(lanes, dispersion, df)

    def part(self, states: np.ndarray, samples: slice) -> Self:
        columns = (column[states] if column.ndim == 2 else column for column in self.lanes)
        return replace(self, lanes=CountLanes(*(np.ascontiguousarray(column[..., samples]) for column in columns)))

    def fill_rows(self, values: np.ndarray, expected: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
        count_ratios(values, expected, self.dispersion[rows], self.lanes, self.df, out)


def deviance(ratio: np.ndarray, reads: np.ndarray, overdispersion: np.ndarray) -> np.ndarray:
    """Of the negative binomial, for `ratio` times the expected `reads`. It is about the square of a z score."""
    excess = reads * overdispersion
    seen = ratio * excess + 1
    return (2 * (reads * ratio * np.log(ratio) - seen / overdispersion * np.log(seen / (excess + 1)))).clip(0)


@kernel(allocates=False)
def count_ratios(
    values: np.ndarray, expected: np.ndarray, dispersion: np.ndarray, lanes: CountLanes, df: float, out: np.ndarray
) -> None:
    """Set `out`, targets x states x samples, from log2 ratios and expected depths, both targets x samples."""
    targets, states, width = out.shape
    zero = splat(0.0)
    one = splat(1.0)
    floor = splat(FLOOR)
    power = splat(-(df + 1) / 2)
    # Deviances are summed in bits and without their factor of two.
    per_df = splat(2 * LN2 / df)
    for t in range(targets):
        for k in range(0, width, WIDTH):
            value = load(values, t * width + k)
            # `larger` turns a NaN into its second argument.
            reads = larger(load(expected, t * width + k) * load(lanes.reads_per_unit, k), zero)
            is_known = smaller(larger(multiply_add(value, zero, one), zero), reads * splat(1e12))
            reads = reads * splat(1 / dispersion[t])
            value = smaller(larger(value, splat(-30.0)), load(lanes.highest, k))
            seen = reads * exp2(value)
            plain = load(lanes.overdispersion, k) * splat(dispersion[t])
            plain_spread = multiply_add(seen, plain, one)
            bits = seen * value - plain_spread / plain * log2(plain_spread / multiply_add(reads, plain, one))
            unshifted = exp2(power * log2(multiply_add(larger(bits, zero), per_df, one)))
            over_unshifted = is_known / (unshifted + floor)

            # One long chain of steps would leave the processor waiting, so each loop takes a part of it.
            first = t * states * width + k
            for j in range(states):
                mean = load(lanes.means, j * width + k)
                extra = plain + load(lanes.scatter, j * width + k)
                spread = multiply_add(seen, extra, one)
                against = log2(spread / multiply_add(reads * exp2(mean), extra, one))
                store(out, first + j * width, seen * (value - mean) - spread / extra * against)
            for j in range(states):
                bits = larger(load(out, first + j * width), zero)
                store(out, first + j * width, power * log2(multiply_add(bits, per_df, one)))
            for j in range(states):
                spread = multiply_add(seen, load(lanes.scatter, j * width + k), plain_spread)
                height = square_root(plain_spread / spread) * load(lanes.is_possible, j * width + k)
                density = multiply_add(height, exp2(load(out, first + j * width)), floor)
                store(out, first + j * width, multiply_add(density, over_unshifted, one - is_known))
