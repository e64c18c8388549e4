"""The bands in which B-allele frequencies (BAF) lie, and what their places say of a mosaic.

A BAF is folded about one half: its `edge` is its distance from the nearer of 0 and 1.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bard_engine.model.allele_reads import band_widths
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import WIDTH, larger, load, multiply_add, smaller, splat, store

# The density of a BAF that fits no genotype. A sound array has about one such value in a hundred.
OUTLIER_DENSITY = 0.01
# Arrays draw the bands of unbalanced genotypes towards one half by about this factor.
COMPRESSION = 0.9
# How far from one half a heterozygote lies with three copies (ideally at 1/3) and with four (at 1/4).
THREE_COPIES_SPLIT = COMPRESSION / 6
FOUR_COPIES_SPLIT = COMPRESSION / 4
# The split that stands for no heterozygotes at all.
NO_HETEROZYGOTES = 0.5
# Each band is Student's t with 5 degrees of freedom, whose density needs no power but a cube. This is its peak.
BAND_DF = 5.0
BAND_PEAK = 0.379607
# The standard deviation of a normal band, over the scale of the Student's t with the same median deviation.
DEVIATION_PER_SPREAD = 1.077
# A BAF that is nearer to one half than to 0 or 1 counts as heterozygous.
HETEROZYGOUS_EDGE = 0.25


class AlleleModel(NamedTuple):
    """By probe, the B allele's `frequency`; and by sample, the scales of the two bands.

    The heterozygous spread is NaN where a sample's BAF is not to be used. `counted` lists the samples whose BAF is a
    share of reads. With `has_reads`, every value is marked as in `allele_reads`, and has a spread of its own.
    """

    frequency: np.ndarray
    heterozygous_spread: np.ndarray
    homozygous_spread: np.ndarray
    counted: tuple[int, ...] = ()
    has_reads: bool = False

    def at(self, rows: slice | np.ndarray) -> AlleleModel:
        """For some of the probes."""
        return self._replace(frequency=self.frequency[rows])


def band_density(distance: np.ndarray, spread: np.ndarray) -> np.ndarray:
    base = 1 + (distance / spread) ** 2 / BAND_DF
    return BAND_PEAK / (spread * base * base * base)


def binomial_band_density(distance: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """The normal approximation. Student's tails would take a mosaic's slightly wider band for chance."""
    deviation = DEVIATION_PER_SPREAD * spread
    return np.exp(-((distance / deviation) ** 2) / 2) / (deviation * np.float32(np.sqrt(2 * np.pi)))


def imbalance_log_ratios(baf: np.ndarray, model: AlleleModel, sample: int, splits: np.ndarray) -> np.ndarray:
    """Splits x probes: the log likelihood ratio that one sample's heterozygotes lie this far from one half."""
    edge = np.minimum(baf, 1 - baf)
    near = np.where(baf < 0.5, 1 - model.frequency, model.frequency)
    spread = model.heterozygous_spread[sample] * (band_widths(baf) if model.has_reads else 1)
    band = binomial_band_density if sample in model.counted else band_density
    homozygous = 2 * band_density(edge, model.homozygous_spread[sample])
    # The first row has no split, and is what the others are compared with.
    split = np.append(0.0, splits).astype(np.float32)[:, None]
    two_bands = band(0.5 - split - edge, spread) + band(0.5 + split - edge, spread)
    heterozygous = np.where(split < NO_HETEROZYGOTES, two_bands, homozygous)
    log_density = np.log(near * (near * homozygous + (1 - near) * heterozygous) + OUTLIER_DENSITY)
    return np.nan_to_num(log_density[1:] - log_density[0])


def cell_fractions(split: np.ndarray) -> dict[str, np.ndarray]:
    """The share of the cells in which a loss, a gain or a copy-neutral event would move heterozygotes this far."""
    ideal = np.minimum(split / COMPRESSION, 0.5)
    with np.errstate(divide="ignore"):
        return {"loss": 4 * ideal / (1 + 2 * ideal), "gain": 4 * ideal / (1 - 2 * ideal), "loh": 2 * ideal}


# ----------------------------------------------------------------------------------------------------------------------
# How likely a B-allele frequency (BAF) is with each copy number, against two copies.
#
# The density is a mixture over the genotypes that the copy number allows. `near` is the population frequency of the
# allele whose edge (0 or 1) the value lies nearer to, and `far` that of the other.


@kernel(allocates=False, forceinline=True, inner=True)
def _band(distance: Any, precision: Any) -> Any:
    """`alleles.band_density` for a vector of samples."""
    base = multiply_add(distance * distance, precision * precision * splat(1 / BAND_DF), splat(1.0))
    return precision * splat(BAND_PEAK) / (base * base * base)


def multiply_by_allele_ratios(baf: np.ndarray, model: AlleleModel, classes: np.ndarray, out: np.ndarray) -> None:
    """Multiply `out`, probes x states x samples, by the ratio of each state's class of copy number.

    `baf` is probes x samples. The model's spreads are padded to whole vectors, and a heterozygous spread of 0 leaves a
    sample as it is. `classes` are places in `states.CLASSES`, and a negative one leaves its state as it is.
    """
    widths = band_widths(baf).ravel() if model.has_reads else np.ones(WIDTH, np.float32)
    _multiply(baf, widths, model.frequency, model.heterozygous_spread, model.homozygous_spread, classes, out)


@kernel(allocates=False)
def _multiply(
    baf: np.ndarray,
    widths: np.ndarray,
    frequency: np.ndarray,
    heterozygous_spread: np.ndarray,
    homozygous_spread: np.ndarray,
    classes: np.ndarray,
    out: np.ndarray,
) -> None:
    """`widths` multiply the heterozygous spread: one for each value, or one vector for all."""
    probes, states, width = out.shape
    stride = 1 if len(widths) > WIDTH else 0
    zero = splat(0.0)
    half = splat(0.5)
    one = splat(1.0)
    outlier = splat(OUTLIER_DENSITY)
    narrowest = splat(1e-3)
    for t in range(probes):
        for k in range(0, width, WIDTH):
            value = load(baf, t * width + k)
            spread = load(heterozygous_spread, k) * load(widths, stride * (t * width + k))
            # 1 where there is a value to use, else 0. `larger` turns a NaN into its second argument.
            is_known = smaller(larger(multiply_add(value, zero, one), zero), spread * splat(1e12))
            value = larger(value, zero)
            edge = smaller(value, one - value)
            from_half = half - edge
            side = larger(smaller((value - half) * splat(1e6), one), splat(-1.0))
            near = multiply_add(side, splat(frequency[t] - 0.5), half)
            far = one - near

            # A homozygous band is cut off at the edge, so its half is twice as dense.
            precision = one / larger(load(homozygous_spread, k), narrowest)
            homozygous = splat(2.0) * _band(edge, precision)
            precision = one / larger(spread, narrowest)
            balanced = _band(from_half, precision)
            near_third = _band(from_half - splat(THREE_COPIES_SPLIT), precision)
            far_third = _band(from_half + splat(THREE_COPIES_SPLIT), precision)
            near_quarter = _band(from_half - splat(FOUR_COPIES_SPLIT), precision)

            # Further copies repeat a haplotype of the person's own as often as they bring new ones.
            pure = near * near * homozygous
            mixed = near * far
            one_copy = near * homozygous + outlier
            two = pure + (mixed + mixed) * balanced + outlier
            thirds = (splat(1.5) * near + half) * near_third + (splat(1.5) * far + half) * far_third
            three = half * pure * (one + near) + mixed * thirds + outlier
            quarters = (splat(2.0) * near * near + splat(0.25)) * near_quarter
            quarters = quarters + (splat(3.0) * mixed + half) * balanced
            four = half * pure * (one + near * near) + mixed * quarters + outlier

            over_two = is_known / two
            unknown = one - is_known
            # With no copies the BAF is uniform, or else still looks like a genotype: each half of the time.
            no_copies = multiply_add(half, over_two, one - half * is_known)
            one_copy = multiply_add(one_copy, over_two, unknown)
            three = multiply_add(three, over_two, unknown)
            four = multiply_add(four, over_two, unknown)
            for j in range(states):
                if classes[j] < 0:
                    continue
                if classes[j] < 2:
                    ratio = no_copies if classes[j] == 0 else one_copy
                else:
                    ratio = three if classes[j] == 2 else four
                offset = (t * states + j) * width + k
                store(out, offset, load(out, offset) * ratio)
