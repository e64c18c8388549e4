"""Allelic imbalance: how far one sample's heterozygotes lie from one half, and the stretches in which that changes.

That distance is the `split` of the bands: 0 for balanced alleles, and one half where one allele is gone. Mosaics,
runs of homozygosity and the segments of tumours are all found from the log likelihoods made here.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.model.alleles import (
    BAND_DF,
    BAND_PEAK,
    DEVIATION_PER_SPREAD,
    NO_HETEROZYGOTES,
    AlleleModel,
    band_widths,
)
from bard_engine.parameters import BAF_OUTLIER_DENSITY, LINKAGE_DISCOUNT, SHORTEST_IMBALANCE

SPLITS = np.linspace(0, NO_HETEROZYGOTES, 51)
# Half of all segments of a tumour are balanced.
_PRIOR = np.append(0.5, np.full(len(SPLITS) - 1, 0.5 / (len(SPLITS) - 1)))
# The distances of a BAF from the nearer of 0 and 1 at which the bands are tabulated, and the factors on their width.
_EDGES = np.linspace(0, 0.5, 501)
_WIDTHS = 2 ** np.linspace(-1, 1, 9)


class SampleBands(NamedTuple):
    """One sample's BAF, with what is known of its bands.

    Attributes:
        baf, frequency: By probe: the value, and the B allele's frequency in the population.
        width: By probe, a place in the first axis of `densities`.
        densities: Widths x `_EDGES` x `SPLITS`: that of a heterozygote. The last split is that of a homozygote too.
    """

    baf: np.ndarray
    frequency: np.ndarray
    width: np.ndarray
    densities: np.ndarray

    @classmethod
    def of(cls, baf: np.ndarray, model: AlleleModel, sample: int) -> SampleBands:
        """`baf` is probes x samples."""
        factors = np.ones(1)
        width = np.zeros(len(baf), np.intp)
        if model.depths is not None:
            factors = _WIDTHS
            width = np.searchsorted(np.sqrt(_WIDTHS[1:] * _WIDTHS[:-1]), band_widths(model.depths[:, sample]))
        spreads = factors * model.heterozygous_spread[sample]
        densities = _band_densities(spreads, model.homozygous_spread[sample], sample in model.counted)
        return cls(baf[:, sample].astype(np.float32), model.frequency, width, densities)

    def log_ratios(
        self, rows: slice | np.ndarray = slice(None), splits: slice | np.ndarray = slice(None)
    ) -> np.ndarray:
        """Probes x some of `SPLITS`: the log likelihood of each split against none. A missing value has zeros.

        Nobody's genotype is known. With `near` the frequency of the allele whose edge the value lies nearer to, the
        density is near^2 x homozygous + near x (1 - near) x heterozygous + that of an outlier.
        """
        baf = self.baf[rows]
        edge = np.nan_to_num(np.minimum(baf, 1 - baf))
        place = self.width[rows] * len(_EDGES) + np.rint(edge / _EDGES[1]).astype(np.intp)
        table = self.densities.reshape(-1, len(SPLITS))
        near = np.where(baf < 0.5, 1 - self.frequency[rows], self.frequency[rows])
        otherwise = near**2 * table[place, -1] + np.float32(BAF_OUTLIER_DENSITY)
        if_heterozygous = np.where(np.isnan(baf), 0, near * (1 - near))
        balanced = otherwise + if_heterozygous * table[place, 0]
        return np.log((otherwise / balanced)[:, None] + (if_heterozygous / balanced)[:, None] * table[:, splits][place])


def _band_densities(heterozygous_spreads: np.ndarray, homozygous_spread: float, is_counted: bool) -> np.ndarray:
    splits = SPLITS.astype(np.float32)
    # A band narrows as it nears the edge, as a binomial share does.
    imbalance = 2 * splits
    of_heterozygotes = heterozygous_spreads.astype(np.float32)[:, None, None]
    spread = np.sqrt(of_heterozygotes**2 * (1 - imbalance**2) + (homozygous_spread * imbalance) ** 2)

    def student(distance: np.ndarray) -> np.ndarray:
        base = 1 + (distance / spread) ** 2 / BAND_DF
        return BAND_PEAK / (spread * base * base * base)

    def binomial(distance: np.ndarray) -> np.ndarray:
        """Student's tails would take a mosaic's slightly wider band of counts for chance."""
        deviation = DEVIATION_PER_SPREAD * spread
        return np.exp(-((distance / deviation) ** 2) / 2) / (deviation * (2 * np.pi) ** 0.5)

    edges = _EDGES.astype(np.float32)[:, None]
    band = binomial if is_counted else student
    densities = band(0.5 - splits - edges) + band(0.5 + splits - edges)
    # A homozygous band is cut off at the edge, so its half is twice as dense.
    densities[:, :, -1] = 2 * student(edges)[:, :, -1]
    return densities.astype(np.float32)


class Departure(NamedTuple):
    """The probes from `first` up to `stop`, the column of their split, and the log likelihood that this gains."""

    first: int
    stop: int
    column: int
    gain: float


def departures(log_ratios: np.ndarray, costs: np.ndarray, offset: int = 0) -> list[Departure]:
    """The stretch and split with the largest sum of `log_ratios`, and so on to each side of it.

    Args:
        log_ratios: Probes x splits.
        costs: What it costs a stretch to start or to stop before each probe, and after the last.
        offset: The number of the first probe.
    """
    if len(log_ratios) < SHORTEST_IMBALANCE:
        return []
    sums = np.pad(np.cumsum(log_ratios, axis=0), ((1, 0), (0, 0)))
    to_start = sums + costs[:, None]
    net_gains = sums - costs[:, None] - np.minimum.accumulate(to_start, axis=0)
    stop, column = map(int, np.unravel_index(np.argmax(net_gains), net_gains.shape))
    first = stop - int(np.argmin(to_start[stop::-1, column]))
    if net_gains[stop, column] < 0 or stop - first < SHORTEST_IMBALANCE:
        return []
    return [
        *departures(log_ratios[:first], costs[: first + 1], offset),
        Departure(offset + first, offset + stop, column, float(sums[stop, column] - sums[first, column])),
        *departures(log_ratios[stop:], costs[stop:], offset + stop),
    ]


def imbalance_breakpoints(log_ratios: np.ndarray, first: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """The probes at which only the split changes, within the segments that start at `first`.

    `rates` is by probe: the chance of a breakpoint before it.
    """
    cuts = []
    costs = np.append(-np.log(rates) / LINKAGE_DISCOUNT, 0)
    costs[first] = 0
    for start, stop in zip(first.tolist(), [*first[1:].tolist(), len(log_ratios)], strict=True):
        inside = log_ratios[start:stop]
        if len(inside) >= 2 * SHORTEST_IMBALANCE:
            against_whole = inside - inside[:, inside.sum(axis=0).argmax(), None]
            for found in departures(against_whole, costs[start : stop + 1], start):
                cuts += [found.first, found.stop]
    edges = np.union1d(cuts, [*first, len(log_ratios)]).astype(np.int64)
    is_long = np.diff(edges) >= SHORTEST_IMBALANCE
    return np.setdiff1d(edges[1:-1][is_long[:-1] & is_long[1:]], first)


def segment_imbalances(log_ratios: np.ndarray, first: np.ndarray, spread: float) -> tuple[np.ndarray, np.ndarray]:
    """By segment: twice the likeliest split, NaN without any BAF, and the probability that the bands are split.

    They are split if each lies more than the heterozygotes' `spread` from one half. A band that is merely a little
    wider than usual fits a slight split too.
    """
    totals = LINKAGE_DISCOUNT * np.add.reduceat(log_ratios, first, axis=0, dtype=np.float64)
    posterior = _PRIOR * np.exp(totals - totals.max(axis=1, keepdims=True))
    imbalance = np.where(np.abs(totals).max(axis=1) > 1e-3, 2 * SPLITS[posterior.argmax(axis=1)], np.nan)
    return imbalance, posterior[:, spread < SPLITS].sum(axis=1) / posterior.sum(axis=1)
