"""The two steps of EM for the hidden process: counting segments, and the length laws that best explain them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from bard_engine.inference.bard.smoother import draw
from bard_engine.inference.fit import Fit
from bard_engine.inference.pass_scan.run import PassResult
from bard_engine.model.lengths import ABNORMAL, NORMAL, LengthLaw


class Lengths(NamedTuple):
    """Distinct lengths, and how often each occurs in an average segmentation."""

    length: np.ndarray
    weight: np.ndarray


class Counts(NamedTuple):
    """Averages over segmentations.

    `lengths[type][cuts]` holds the segments of which a piece's edges cut off no end, one end or both.
    `to_normal` counts normal segments, each of which follows an abnormal one, in the piece or before it;
    `to_abnormal` counts abnormal segments that follow an abnormal one.
    """

    lengths: tuple[tuple[Lengths, ...], ...]
    to_normal: float
    to_abnormal: float
    pieces: int

    def segments(self, kind: int) -> float:
        return float(sum(group.weight.sum() for group in self.lengths[kind]))

    def probes(self, kind: int) -> float:
        return float(sum(group.weight @ group.length for group in self.lengths[kind]))


def count_segments(segmentations: list[np.ndarray], sizes: list[int], draws: int) -> Counts:
    """`segmentations` has, for each piece, rows of (draw, first probe, last probe, type) in any order."""
    size = np.repeat(sizes, [len(rows) for rows in segmentations])
    piece = np.repeat(np.arange(len(sizes)), [len(rows) for rows in segmentations])
    rows = np.concatenate(segmentations)
    order = np.lexsort((rows[:, 1], rows[:, 0], piece))
    _, first, last, kind = rows[order].T
    size = size[order]
    cuts = (first == 0).astype(int) + (last == size - 1)

    def group(chosen: np.ndarray) -> Lengths:
        length, count = np.unique((last - first + 1)[chosen], return_counts=True)
        return Lengths(length.astype(np.float64), count / draws)

    lengths = tuple(tuple(group((kind == k) & (cuts == c)) for c in range(3)) for k in (NORMAL, ABNORMAL))
    repeats = (kind[1:] == ABNORMAL) & (kind[:-1] == ABNORMAL) & (first[1:] > 0)
    return Counts(lengths, float(np.sum(kind == NORMAL)) / draws, float(repeats.sum()) / draws, len(sizes))


def posterior_counts(fit: Fit, draws: int) -> Counts:
    """The same seed at every iteration keeps Monte Carlo noise from passing for movement."""
    seed = fit.settings.seed
    drawn = [draw(fit.segments(i), draws, np.random.default_rng([seed, i, 2])) for i in range(len(fit.pieces))]
    return count_segments(drawn, [len(piece.p_abnormal) for piece in fit.pieces], draws)


def pass_counts(found: PassResult, min_probes: int) -> Counts:
    """PASS's intervals taken as the one true segmentation."""
    intervals = found.at_least(min_probes)[["first", "last"]].to_numpy()
    segmentations = []
    sizes = []
    for piece in found.data.pieces:
        size = piece.stop - piece.start
        first, last = (intervals[(intervals[:, 0] >= piece.start) & (intervals[:, 0] < piece.stop)] - piece.start).T
        edges = np.unique(np.concatenate([[0, size], first, last + 1]))
        kind = np.where(np.isin(edges[:-1], first), ABNORMAL, NORMAL)
        segmentations.append(np.column_stack([np.zeros_like(kind), edges[:-1], edges[1:] - 1, kind]))
        sizes.append(size)
    return count_segments(segmentations, sizes, 1)


# ----------------------------------------------------------------------------------------------------------------------
# The maximisation step of EM: the renewal process that best explains some counted segments.


# A handful of segments would give a law as narrow as Poisson, which rules out every length that they happen to lack.
# So each law is fitted as if it had also seen one segment from a geometric law of the same mean. That segment's
# expected log likelihood falls by Euler's constant for each unit of k.
_SHAPE_PENALTY = float(np.euler_gamma)
# Likewise pi_N sees one more transition, split as in the paper's studies, so that it is never exactly 0 or 1.
_PRIOR_TO_NORMAL = 0.8
_PRIOR_TO_ABNORMAL = 0.2

# The bounds of the search lie far outside anything that a genome would show.
_LOG_K_RANGE = (math.log(0.05), math.log(1000))
_LOG_MEAN_RANGE = (math.log(0.01), math.log(1e8))
_LOGIT_RANGE = (-7.0, 7.0)
_BOUNDS = np.array([_LOG_K_RANGE, _LOG_MEAN_RANGE, _LOG_K_RANGE, _LOG_MEAN_RANGE, _LOGIT_RANGE])
# Keeps the log of a probability that has underflowed finite.
_TINY = 1e-300


class Process(NamedTuple):
    """The hidden process: the length laws of normal and of abnormal segments, and pi_N."""

    normal: LengthLaw
    abnormal: LengthLaw
    pi_normal: float

    @classmethod
    def at(cls, point: np.ndarray, pi_normal: float | None = None) -> Process:
        """The inverse of `point`, within the bounds of the search. A `pi_normal` that is given is kept."""
        point = point.clip(*_BOUNDS.T)
        if pi_normal is None:
            pi_normal = float(special.expit(point[4]))
        return cls(_law(*point[:2]), _law(*point[2:4]), pi_normal)

    def point(self) -> np.ndarray:
        """The five coordinates of the search: each law's log k and log mean, and the logit of pi_N.

        The data inform these almost independently. The means are those before lengths of 0 are ruled out.
        """
        shapes_and_means = []
        for k, p in (self.normal, self.abnormal):
            shapes_and_means += [k, k * (1 - p) / p]
        return np.append(np.log(shapes_and_means), special.logit(self.pi_normal)).clip(*_BOUNDS.T)


def log_likelihood(process: Process, counts: Counts) -> float:
    """The log probability of the counted segmentations under the stationary process.

    A piece starts in a normal segment of l more probes with probability pi_N P(L >= l) / (pi_N E_N + E_A), and in an
    abnormal one likewise without the pi_N. So a first segment counts as a censored one does.
    """
    normal, abnormal, pi_normal = process
    return float(
        _log_likelihood_of_lengths(normal, counts.lengths[NORMAL])
        + _log_likelihood_of_lengths(abnormal, counts.lengths[ABNORMAL])
        + special.xlogy(counts.to_normal, max(pi_normal, _TINY))
        + special.xlogy(counts.to_abnormal, max(1 - pi_normal, _TINY))
        - counts.pieces * math.log(pi_normal * normal.mean + abnormal.mean)
    )


def log_prior(process: Process) -> float:
    """Up to a constant. It is highest for geometric laws and a pi_N of 0.8."""
    shapes = sum(math.log(law.k) - law.k for law in (process.normal, process.abnormal))
    pi_normal = min(max(process.pi_normal, 1e-9), 1 - 1e-9)
    transitions = _PRIOR_TO_NORMAL * math.log(pi_normal) + _PRIOR_TO_ABNORMAL * math.log1p(-pi_normal)
    return _SHAPE_PENALTY * shapes + transitions


def log_posterior(process: Process, counts: Counts) -> float:
    return log_likelihood(process, counts) + log_prior(process)


def maximise(counts: Counts, *, geometric: bool, pi_normal: float | None = None) -> Process:
    """The mode of `log_posterior`. `geometric` holds the normal law's k at 1; a `pi_normal` that is given is held."""
    is_free = np.array([not geometric, True, True, True, pi_normal is None])
    # Starting from the counts, not the last iteration, avoids the flat ground where a poor law's tails underflow.
    means = [max(counts.probes(kind) / max(counts.segments(kind), 1e-9), 1.0) for kind in (NORMAL, ABNORMAL)]
    odds = (counts.to_normal + _PRIOR_TO_NORMAL) / (counts.to_abnormal + _PRIOR_TO_ABNORMAL)
    point = np.log([1.0, means[NORMAL], 1.0, means[ABNORMAL], odds]).clip(*_BOUNDS.T)
    # The optimiser's tolerances are absolute, so it is given the loss for each segment.
    segments = 1 + counts.segments(ABNORMAL)

    def process_at(free_values: np.ndarray) -> Process:
        point[is_free] = free_values
        return Process.at(point, pi_normal)

    best = optimize.minimize(
        lambda free_values: -log_posterior(process_at(free_values), counts) / segments,
        point[is_free],
        method="L-BFGS-B",
        bounds=_BOUNDS[is_free],
        options={"eps": 1e-6, "maxiter": 100},
    )
    return process_at(best.x)


def _law(log_k: float, log_mean: float) -> LengthLaw:
    p = float(special.expit(log_k - log_mean))
    return LengthLaw(math.exp(log_k), max(p, 1e-12))


def _log_likelihood_of_lengths(law: LengthLaw, groups: tuple[Lengths, ...]) -> float:
    """`groups` are the whole segments, those that an edge of the piece cuts, and those that fill their piece."""
    whole, cut_once, cut_twice = groups
    p_nonzero = -math.expm1(law.k * math.log(law.p))

    def p_at_least(length: np.ndarray) -> np.ndarray:
        return special.betainc(length, law.k, 1 - law.p) / p_nonzero

    # The sum of P(L >= m) over m >= l, by way of the length-biased law, which is 1 + NBinom(k + 1, p).
    before = cut_twice.length - 1
    biased = np.where(before > 0, special.betainc(np.maximum(before, 1), law.k + 1, 1 - law.p), 1.0)
    excess = law.mean * biased - before * p_at_least(cut_twice.length)
    return (
        whole.weight @ law.log_pmf(whole.length)
        + cut_once.weight @ np.log(p_at_least(cut_once.length).clip(_TINY))
        + cut_twice.weight @ np.log(excess.clip(_TINY))
    )
