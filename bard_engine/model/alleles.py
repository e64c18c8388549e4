"""The density of a B-allele frequency (BAF): a mixture over genotypes, whose bands depend on the copy number.

A BAF is folded about one half, so `edge` is its distance from the nearer of 0 and 1, and `frequency` that of the
allele which lies there. `inference/emission.py` has the same densities in vector form.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

OUTLIER_SHARE = 0.01
# Arrays draw the bands of unbalanced genotypes towards one half by about this factor.
COMPRESSION = 0.9
# How far from one half a heterozygote lies with three copies and with four.
THREE_COPIES_SPLIT, FOUR_COPIES_SPLIT = COMPRESSION / 6, COMPRESSION / 4
# Each band is Student's t with 5 degrees of freedom, whose density needs no power but a cube.
BAND_DF, BAND_PEAK = 5.0, 0.379607
# Beyond this distance from 0 and from 1, a BAF is called heterozygous.
HETEROZYGOUS_EDGE = 0.25


class AlleleModel(NamedTuple):
    """A band's width is the probe's factor times the sample's spread, which is NaN where its BAF is not to be used."""

    frequency: np.ndarray
    heterozygous_factor: np.ndarray
    homozygous_factor: np.ndarray
    heterozygous_spread: np.ndarray
    homozygous_spread: np.ndarray

    def at(self, rows: slice | np.ndarray) -> AlleleModel:
        return AlleleModel._make((*(column[rows] for column in self[:3]), *self[3:]))


def band(distance: np.ndarray, spread: np.ndarray) -> np.ndarray:
    base = 1 + (distance / spread) ** 2 / BAND_DF
    return BAND_PEAK / (spread * base * base * base)


def imbalance_log_ratios(baf: np.ndarray, model: AlleleModel, sample: int, splits: np.ndarray) -> np.ndarray:
    """Splits x probes: the log likelihood ratio that heterozygotes lie this far from one half; 0.5 is none."""
    edge, frequency = np.minimum(baf, 1 - baf), np.where(baf < 0.5, 1 - model.frequency, model.frequency)
    spread = model.heterozygous_factor * model.heterozygous_spread[sample]
    homozygous = 2 * band(edge, model.homozygous_factor * model.homozygous_spread[sample])
    split = np.append(0.0, splits).astype(np.float32)[:, None]
    bands = np.where(split < 0.5, band(0.5 - split - edge, spread) + band(0.5 + split - edge, spread), homozygous)
    density = np.log(frequency * (frequency * homozygous + (1 - frequency) * bands) + OUTLIER_SHARE)
    return np.nan_to_num(density[1:] - density[0])


def cell_fractions(split: np.ndarray) -> dict[str, np.ndarray]:
    """The share of the cells in which a loss, a gain or a copy-neutral event would move heterozygotes this far."""
    ideal = np.minimum(split / COMPRESSION, 0.5)
    with np.errstate(divide="ignore"):
        return {"loss": 4 * ideal / (1 + 2 * ideal), "gain": 4 * ideal / (1 - 2 * ideal), "loh": 2 * ideal}
