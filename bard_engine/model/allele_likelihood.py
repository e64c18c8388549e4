"""How likely a B-allele frequency (BAF) is with each copy number, against two copies.

The density is a mixture over the genotypes that the copy number allows. `near` is the population frequency of the
allele whose edge (0 or 1) the value lies nearer to, and `far` that of the other.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from bard_engine.model.alleles import (
    BAND_DF,
    BAND_PEAK,
    FOUR_COPIES_SPLIT,
    OUTLIER_DENSITY,
    THREE_COPIES_SPLIT,
    AlleleModel,
)
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import WIDTH, larger, load, multiply_add, smaller, splat, store


@kernel(allocates=False, forceinline=True, inner=True)
def _band(distance: Any, precision: Any) -> Any:
    """`alleles.band_density` for a vector of samples."""
    base = multiply_add(distance * distance, precision * precision * splat(1 / BAND_DF), splat(1.0))
    return precision * splat(BAND_PEAK) / (base * base * base)


@kernel(allocates=False)
def multiply_by_allele_ratios(baf: np.ndarray, model: AlleleModel, classes: np.ndarray, out: np.ndarray) -> None:
    """Multiply `out`, probes x states x samples, by the ratio of each state's class of copy number.

    `baf` is probes x samples. The model's spreads are padded to whole vectors, and a heterozygous spread of 0 leaves a
    sample as it is. `classes` are places in `states.CLASSES`, and a negative one leaves its state as it is.
    """
    probes, states, width = out.shape
    zero = splat(0.0)
    half = splat(0.5)
    one = splat(1.0)
    outlier = splat(OUTLIER_DENSITY)
    narrowest = splat(1e-3)
    for t in range(probes):
        for k in range(0, width, WIDTH):
            value = load(baf, t * width + k)
            spread = load(model.heterozygous_spread, k)
            # 1 where there is a value to use, else 0. `larger` turns a NaN into its second argument.
            is_known = smaller(larger(multiply_add(value, zero, one), zero), spread * splat(1e12))
            value = larger(value, zero)
            edge = smaller(value, one - value)
            from_half = half - edge
            side = larger(smaller((value - half) * splat(1e6), one), splat(-1.0))
            near = multiply_add(side, splat(model.frequency[t] - 0.5), half)
            far = one - near

            # A homozygous band is cut off at the edge, so its half is twice as dense.
            precision = one / larger(load(model.homozygous_spread, k), narrowest)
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
