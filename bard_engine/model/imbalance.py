"""Allelic imbalance: the heterozygotes' share of the commoner allele less that of the rarer one, from 0 to 1."""

from __future__ import annotations

import numpy as np

from bard_engine.model.segmentation import HIGHEST_RATE, best_path

IMBALANCES = np.linspace(0, 1, 51)
# Half of all segments are balanced.
_PRIOR = np.append(0.5, np.full(len(IMBALANCES) - 1, 0.5 / (len(IMBALANCES) - 1)))
# The distances of a BAF from one half at which the bands' densities are tabulated.
_DISTANCES = np.linspace(0, 0.5, 251)
# The bands' spreads were measured as scales of Student's t with these degrees of freedom.
_BAND_DF = 5
# The share of the values that belong to no band.
_STRAY = 0.01
# Neighbouring genotypes are linked, so each says about half of what it would alone.
_WEIGHT_OF_A_PROBE = 0.5
# A shorter stretch has too few heterozygotes to stand on its alleles alone, and everyone has such homozygous runs.
FEWEST_PROBES = 100


def band_densities(heterozygous_spread: float, homozygous_spread: float) -> np.ndarray:
    """`_DISTANCES` x `IMBALANCES`: the density of a heterozygote. The last column is that of a homozygote too."""
    # A band narrows as it nears the edge, as a binomial share does.
    spread = np.sqrt(heterozygous_spread**2 * (1 - IMBALANCES**2) + (homozygous_spread * IMBALANCES) ** 2)
    from_each_band = (_DISTANCES[:, None] - IMBALANCES / 2, _DISTANCES[:, None] + IMBALANCES / 2)
    bands = sum((1 + (distance / spread) ** 2 / _BAND_DF) ** (-(_BAND_DF + 1) / 2) for distance in from_each_band)
    return ((1 - _STRAY) * bands / np.mean(bands, axis=0) + _STRAY).astype(np.float32)


def imbalance_log_likelihoods(baf: np.ndarray, heterozygosity: np.ndarray, densities: np.ndarray) -> np.ndarray:
    """Probes x `IMBALANCES`. The first two are by probe. Nobody's genotype is known, so both kinds are summed over."""
    distance = np.abs(baf.astype(np.float32) - 0.5)
    if_heterozygous = densities[np.rint(np.nan_to_num(distance) / _DISTANCES[1]).astype(np.intp)]
    share = np.where(np.isnan(distance), 0, heterozygosity).astype(np.float32)[:, None]
    return np.float32(_WEIGHT_OF_A_PROBE) * np.log1p(share * (if_heterozygous / if_heterozygous[:, -1:] - 1))


def imbalance_breakpoints(log_likelihoods: np.ndarray, rates: np.ndarray, first: np.ndarray) -> np.ndarray:
    """The probes at which only the imbalance changes. `first` has those at which the level does."""
    rates = rates.copy()
    rates[first] = HIGHEST_RATE
    changes = 1 + np.flatnonzero(np.diff(best_path(log_likelihoods, _PRIOR, rates)))
    edges = np.union1d(changes, [*first, len(rates)])
    is_long = np.diff(edges) >= FEWEST_PROBES
    return np.setdiff1d(edges[1:-1][is_long[:-1] & is_long[1:]], first)


def segment_imbalances(log_likelihoods: np.ndarray, first: np.ndarray, spread: float) -> tuple[np.ndarray, np.ndarray]:
    """By segment: the likeliest imbalance, NaN without any BAF, and the probability that the bands are split.

    They are split if each lies more than the heterozygotes' `spread` from one half. A band that is merely a little
    wider than usual fits a slight imbalance too.
    """
    totals = np.add.reduceat(log_likelihoods, first, axis=0, dtype=np.float64)
    posterior = _PRIOR * np.exp(totals - totals.max(axis=1, keepdims=True))
    imbalance = np.where(totals.any(axis=1), IMBALANCES[posterior.argmax(axis=1)], np.nan)
    return imbalance, posterior[:, 2 * spread < IMBALANCES].sum(axis=1) / posterior.sum(axis=1)
