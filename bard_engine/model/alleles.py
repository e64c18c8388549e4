"""The bands in which B-allele frequencies (BAF) lie, and what their places say of a mosaic.

A BAF is folded about one half: its `edge` is its distance from the nearer of 0 and 1.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.model.allele_reads import band_widths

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
