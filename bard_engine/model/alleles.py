"""The bands in which B-allele frequencies (BAF) lie, and what their places say of a mosaic.

A BAF is folded about one half: its `edge` is its distance from the nearer of 0 and 1.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bard_engine.data.lazy import Matrix, deferred
from bard_engine.parameters import BAF_COMPRESSION, BAF_OUTLIER_DENSITY, MOST_USEFUL_READS
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import WIDTH, larger, load, multiply_add, smaller, splat, store

# How far from one half a heterozygote lies with three copies (ideally at 1/3) and with four (at 1/4).
THREE_COPIES_SPLIT = BAF_COMPRESSION / 6
FOUR_COPIES_SPLIT = BAF_COMPRESSION / 4
# The split that stands for no heterozygotes at all.
NO_HETEROZYGOTES = 0.5
# Each band is Student's t with 5 degrees of freedom, whose density needs no power but a cube. This is its peak.
BAND_DF = 5.0
BAND_PEAK = 0.379607
# The standard deviation of a normal band, over the scale of the Student's t with the same median deviation.
DEVIATION_PER_SPREAD = 1.077
# A BAF that is nearer to one half than to 0 or 1 counts as heterozygous.
HETEROZYGOUS_EDGE = 0.25
# A sample's heterozygous spread is given for this many reads.
USUAL_READS = 40


class AlleleModel(NamedTuple):
    """By probe, the B allele's `frequency`; and by sample, the scales of the two bands.

    The heterozygous spread is NaN where a sample's BAF is not to be used. `counted` lists the samples whose BAF is a
    share of reads. Where its `depths` are known, as probes x samples, each value has a spread of its own.
    """

    frequency: np.ndarray
    heterozygous_spread: np.ndarray
    homozygous_spread: np.ndarray
    counted: tuple[int, ...] = ()
    depths: Matrix | None = None

    def at(self, rows: slice) -> AlleleModel:
        """For some of the probes. Depths that are on disk stay there."""
        depths = None if self.depths is None else deferred(self.depths, rows)
        return self._replace(frequency=self.frequency[rows], depths=depths)

    def loaded(self) -> AlleleModel:
        return self if self.depths is None else self._replace(depths=np.asarray(self.depths))


def band_widths(depths: np.ndarray) -> np.ndarray:
    """Each value's binomial noise, as a multiple of that at the usual number of reads; 1 where the depth is unknown."""
    return np.sqrt(USUAL_READS / np.nan_to_num(depths.astype(np.float32), nan=USUAL_READS).clip(1, MOST_USEFUL_READS))


def cell_fractions(split: np.ndarray) -> dict[str, np.ndarray]:
    """The share of the cells in which a loss, a gain or a copy-neutral event would move heterozygotes this far."""
    ideal = np.minimum(split / BAF_COMPRESSION, 0.5)
    with np.errstate(divide="ignore"):
        return {"loss": 4 * ideal / (1 + 2 * ideal), "gain": 4 * ideal / (1 - 2 * ideal), "loh": 2 * ideal}


# ----------------------------------------------------------------------------------------------------------------------
# How likely a B-allele frequency (BAF) is with each copy number, against two copies.
#
# The density is a mixture over the genotypes that the copy number allows. `near` is the population frequency of the
# allele whose edge (0 or 1) the value lies nearer to, and `far` that of the other.


@kernel(allocates=False, forceinline=True, inner=True)
def _band(distance: Any, precision: Any) -> Any:
    """The density of a band at this distance from its middle, for a vector of samples."""
    base = multiply_add(distance * distance, precision * precision * splat(1 / BAND_DF), splat(1.0))
    return precision * splat(BAND_PEAK) / (base * base * base)


@kernel(allocates=False)
def multiply_by_allele_ratios(
    baf: np.ndarray,
    widths: np.ndarray,
    frequency: np.ndarray,
    heterozygous_spread: np.ndarray,
    homozygous_spread: np.ndarray,
    classes: np.ndarray,
    out: np.ndarray,
) -> None:
    """Multiply `out`, probes x states x samples, by the ratio of each state's class of copy number.

    Args:
        baf: Probes x samples, padded to whole vectors as the spreads are.
        widths: Factors on the heterozygous spread: one for each value, or one vector for all.
        heterozygous_spread: 0 leaves a sample as it is.
        classes: Places in `states.CLASSES`. A negative one leaves its state as it is.
    """
    probes, states, width = out.shape
    stride = 1 if len(widths) > WIDTH else 0
    zero = splat(0.0)
    half = splat(0.5)
    one = splat(1.0)
    outlier = splat(BAF_OUTLIER_DENSITY)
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
