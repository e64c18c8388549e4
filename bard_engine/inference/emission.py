"""How likely each value is in each carrier state, against the normal state: the LRR's ratio times the BAF's."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from bard_engine.model import alleles as bands
from bard_engine.model.alleles import AlleleModel
from bard_engine.model.levels import CLASSES, States
from bard_engine.model.noise import GaussianNoise, NoiseModel, StudentNoise
from bard_engine.runtime.halves import gather_halves
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import (
    WIDTH,
    aligned_empty,
    exp2,
    larger,
    load,
    log2,
    multiply_add,
    padded,
    smaller,
    splat,
    store,
)

# Under any state a value can be wild, with this density against the peak of the noise. It bounds one probe's say.
WILD_DENSITY, _WILD_IN_OTHER_NOISE = 1e-5, 1e-12
_CHUNK_VALUES = 2**17
_ROOT_SCALE = float(2 / np.log(2))
_HALF_NAT_IN_BITS = float(0.5 / np.log(2))


def root_scale(log2_ratio: np.ndarray) -> np.ndarray:
    """The square root of a depth has the same noise at every copy number. Near zero this equals the log2 ratio."""
    return _ROOT_SCALE * (np.exp2(log2_ratio / 2) - 1)


class _Constants(NamedTuple):
    """By sample, padded. `means` and `sharpness`, the normal state's spread over this one's, are states x samples."""

    precision: np.ndarray
    df: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    heterozygous_spread: np.ndarray
    homozygous_spread: np.ndarray
    is_diploid: np.ndarray
    means: np.ndarray
    sharpness: np.ndarray


@dataclass(frozen=True, eq=False)
class Emission:
    """Some probes of every sample. `df` is each sample's own, where the noise is Student's."""

    values: np.ndarray
    probe_scale: np.ndarray
    sigma: np.ndarray
    df: np.ndarray
    ploidy: np.ndarray
    noise: NoiseModel
    states: States
    is_depth: bool = False
    baf: np.ndarray | None = None
    alleles: AlleleModel | None = None

    @functools.cached_property
    def classes(self) -> np.ndarray:
        """Each state's place in `CLASSES`."""
        return np.searchsorted(CLASSES, self.states.copies)

    @functools.cached_property
    def _constants(self) -> _Constants:
        row = (self.ploidy != 1).astype(np.intp)
        means, scatter = self.states.means[row].T, self.states.scatter[row].T
        if self.is_depth:
            means, scatter = root_scale(means), scatter * np.exp2(means / 2)
        # Sigma is what the median deviation implies for Gaussian noise; Student's scale gives the same median.
        df = np.nan_to_num(self.df, nan=1.0)
        scale = self.sigma * (
            special.ndtri(0.75) / special.stdtrit(df, 0.75) if type(self.noise) is StudentNoise else 1
        )
        reach = 2 * scatter + 4 * scale
        unusable = np.full(len(row), np.nan)
        spreads = (unusable, unusable) if self.alleles is None else self.alleles[3:]
        columns = (
            1 / scale,
            df,
            # Beyond the furthest state, further is no less likely.
            np.fmin(np.fmin.reduce(means - reach), -6 * scale),
            np.fmax(np.fmax.reduce(means + reach), 6 * scale),
            *spreads,
            row,
            means,
            scale / np.hypot(scale, scatter),
        )
        constants = _Constants(*(_padded(np.nan_to_num(column)) for column in columns))
        constants.df[len(row) :] = 1
        return constants

    def ratios(
        self, rows: np.ndarray, columns: slice = slice(None), linkage: float = 1.0, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Probes x (states + 1) x padded samples. The last is a run of homozygosity, which has two copies.

        `columns` starts at a multiple of `WIDTH`. `linkage` discounts what homozygotes say for a loss.
        """
        first, stop, _ = columns.indices(len(self.sigma))
        width, own = padded(stop - first), self._constants
        if width < len(own.precision):
            own = _Constants(*(np.ascontiguousarray(x[..., first : first + width]) for x in own))
        out = aligned_empty((len(rows), len(own.means) + 1, width)) if out is None else out
        student, step = type(self.noise) is StudentNoise, max(_CHUNK_VALUES // width, 1)
        gathered = aligned_empty((min(step, len(rows)), width))
        gathered[:, stop - first :] = np.nan
        for start in range(0, len(rows), step):
            chunk, ratios = rows[start : start + step], out[start : start + step]
            _gather(self.values, chunk, first, stop, gathered)
            if student or type(self.noise) is GaussianNoise:
                wild = WILD_DENSITY if student else _WILD_IN_OTHER_NOISE
                signal_ratios(gathered, self.probe_scale[chunk], own, student, self.is_depth, wild, ratios)
            else:
                ratios[:, :-1], ratios[:, -1] = (
                    self._other_ratios(gathered[: len(chunk)], self.probe_scale[chunk], own),
                    1,
                )
            if self.baf is not None and self.alleles is not None:
                gather_halves(self.baf.view(np.uint16), chunk, first, stop, gathered.view(np.uint32))
                allele_ratios(gathered, *self.alleles.at(chunk)[:3], own, self.classes, _BANDS, linkage, ratios)
        return out

    def _other_ratios(self, values: np.ndarray, scale: np.ndarray, own: _Constants) -> np.ndarray:
        values = (root_scale(values) if self.is_depth else values).clip(own.lowest, own.highest)[:, None, :]
        precision, peak = own.precision / scale[:, None, None], self.noise.log_density(np.zeros(1))

        def density(z: np.ndarray) -> np.ndarray:
            return np.exp(self.noise.log_density(np.nan_to_num(z).astype(np.float64)) - peak)

        shifted = own.sharpness * density((values - own.means) * precision * own.sharpness)
        ratios = (shifted + _WILD_IN_OTHER_NOISE) / (density(values * precision) + _WILD_IN_OTHER_NOISE)
        return np.where((values == values) & (precision > 0), ratios, 1)


def _padded(values: np.ndarray) -> np.ndarray:
    count = values.shape[-1]
    out = aligned_empty((*values.shape[:-1], padded(count)))
    out[..., :count], out[..., count:] = values, 0
    return out


@kernel(allocates=False)
def _gather(values: np.ndarray, rows: np.ndarray, first: int, stop: int, out: np.ndarray) -> None:
    columns, width, whole = values.shape[1], out.shape[1], (stop - first) // WIDTH * WIDTH
    for i in range(len(rows)):
        for k in range(0, whole, WIDTH):
            store(out, i * width + k, load(values, rows[i] * columns + first + k))
        for k in range(whole, stop - first):
            out[i, k] = values[rows[i], first + k]


@kernel(allocates=False)
def signal_ratios(
    values: np.ndarray, scale: np.ndarray, own: _Constants, student: bool, is_depth: bool, wild: float, out: np.ndarray
) -> None:
    probes, slots, width = out.shape
    zero, one, floor = splat(0.0), splat(1.0), splat(wild)
    for t in range(probes):
        for k in range(0, width, WIDTH):
            x, precision = load(values, t * width + k), load(own.precision, k) * splat(1 / scale[t])
            # A comparison with NaN is false, so `larger` turns a missing value into its second argument.
            known = smaller(larger(multiply_add(x, zero, one), zero), precision * splat(1e12))
            x = larger(x, splat(-1e6))
            if is_depth:
                x = splat(_ROOT_SCALE) * (exp2(splat(0.5) * smaller(x, splat(20.0))) - one)
            x = smaller(larger(x, load(own.lowest, k)), load(own.highest, k))
            df = load(own.df, k)
            curvature, power = precision * precision / df, splat(-0.5) * (df + one)
            if not student:
                curvature, power = precision * precision, splat(-_HALF_NAT_IN_BITS)
            # One long chain of steps would leave the processor waiting, so each loop takes a part of it.
            first, last = t * slots * width + k, (t * slots + slots - 1) * width + k
            store(out, last, x * x * curvature)
            for j in range(slots - 1):
                deviation = (x - load(own.means, j * width + k)) * load(own.sharpness, j * width + k)
                store(out, first + j * width, deviation * deviation * curvature)
            if student:
                for j in range(slots):
                    store(out, first + j * width, log2(one + load(out, first + j * width)))
            for j in range(slots):
                store(out, first + j * width, exp2(power * load(out, first + j * width)))
            against = known / (load(out, last) + floor)
            for j in range(slots - 1):
                density = multiply_add(load(own.sharpness, j * width + k), load(out, first + j * width), floor)
                store(out, first + j * width, multiply_add(density, against, one - known))
            store(out, last, one)


# A kernel's cache would not notice a change to another folder's constants, so they are passed in.
_BANDS = (bands.BAND_DF, bands.BAND_PEAK, bands.OUTLIER_SHARE, bands.THREE_COPIES_SPLIT, bands.FOUR_COPIES_SPLIT)


@kernel(allocates=False, forceinline=True)
def _band(distance: object, curvature: object, peak: object) -> object:
    base = multiply_add(distance * distance, curvature, splat(1.0))  # type: ignore[operator]
    return peak / (base * base * base)


@kernel(allocates=False)
def allele_ratios(
    baf: np.ndarray,
    frequency: np.ndarray,
    heterozygous_factor: np.ndarray,
    homozygous_factor: np.ndarray,
    own: _Constants,
    classes: np.ndarray,
    constants: tuple[float, ...],
    linkage: float,
    out: np.ndarray,
) -> None:
    """Multiply `out` by each state's ratio. A further copy is the person's own haplotype, or a third, equally often."""
    probes, slots, width = out.shape
    df, peak, outliers, third, quarter = constants
    zero, half, one, stray, narrowest = splat(0.0), splat(0.5), splat(1.0), splat(outliers), splat(1e-3)
    for t in range(probes):
        for k in range(0, width, WIDTH):
            b, spread = load(baf, t * width + k), load(own.heterozygous_spread, k)
            known = smaller(larger(multiply_add(b, zero, one), zero), spread * splat(1e12))
            b = larger(b, zero)
            edge, side = smaller(b, one - b), larger(smaller((b - half) * splat(1e6), one), splat(-1.0))
            near = multiply_add(side, splat(frequency[t] - 0.5), half)
            far, inward = one - near, half - edge
            inverse = splat(1 / homozygous_factor[t]) / larger(load(own.homozygous_spread, k), narrowest)
            homozygous = _band(edge, inverse * inverse * splat(1 / df), inverse * splat(2 * peak))
            inverse = splat(1 / heterozygous_factor[t]) / larger(spread, narrowest)
            curvature, height = inverse * inverse * splat(1 / df), inverse * splat(peak)
            balanced = _band(inward, curvature, height)
            one_copy = multiply_add(near, homozygous, stray)
            pure, mixed = near * near * homozygous, near * far
            two = pure + multiply_add(mixed + mixed, balanced, stray)
            thirds = multiply_add(splat(1.5), near, half) * _band(inward - splat(third), curvature, height)
            thirds = thirds + multiply_add(splat(1.5), far, half) * _band(inward + splat(third), curvature, height)
            three = multiply_add(half * pure, one + near, multiply_add(mixed, thirds, stray))
            quarters = multiply_add(splat(2.0) * near, near, half) * _band(inward - splat(quarter), curvature, height)
            quarters = multiply_add(multiply_add(splat(3.0), mixed, half), balanced, quarters)
            four = multiply_add(half * pure, multiply_add(near, near, one), multiply_add(mixed, quarters, stray))
            # With one normal copy, only the loss of it shows in the BAF.
            diploid = load(own.is_diploid, k)
            against = known / (diploid * two + (one - diploid) * one_copy)
            none = multiply_add(half, against, one - half * known)
            against, neutral = diploid * against, one - diploid * known
            one_copy = multiply_add(one_copy, against, neutral)
            three, four = multiply_add(three, against, neutral), multiply_add(four, against, neutral)
            store(out, (t * slots + slots - 1) * width + k, one_copy)
            one_copy = smaller(one_copy, multiply_add(splat(linkage), one_copy - one, one))
            for j in range(slots - 1):
                ratio = none if classes[j] == 0 else one_copy if classes[j] == 1 else three if classes[j] == 2 else four
                store(out, (t * slots + j) * width + k, load(out, (t * slots + j) * width + k) * ratio)


@kernel(allocates=False)
def log2_ratios(ratios: np.ndarray, out: np.ndarray) -> None:
    """Without the run of homozygosity, which is no state of BARD's."""
    probes, states, width = out.shape
    for t in range(probes):
        for offset in range(0, states * width, WIDTH):
            store(out, t * states * width + offset, log2(load(ratios, t * (states + 1) * width + offset)))
