"""The maximisation step: the renewal process that best explains counted segments."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from bard_engine.inference.hyperparameters.counts import Counts, Lengths
from bard_engine.model.lengths import ABNORMAL, NORMAL, LengthLaw

# Weak priors. Without them a handful of segments gives a law as narrow as Poisson, and a pi_N of exactly 1.
_LOG_K_SPREAD = 2.0
_PRIOR_TO_NORMAL, _PRIOR_TO_ABNORMAL = 0.8, 0.2
_LOG_K_RANGE = (math.log(0.05), math.log(1000))
_LOG_MEAN_RANGE = (math.log(0.01), math.log(1e8))
_LOGIT_RANGE = (-7.0, 7.0)
_BOUNDS = np.array([_LOG_K_RANGE, _LOG_MEAN_RANGE, _LOG_K_RANGE, _LOG_MEAN_RANGE, _LOGIT_RANGE])
_SMALLEST = 1e-300


class Process(NamedTuple):
    normal: LengthLaw
    abnormal: LengthLaw
    pi_normal: float

    @classmethod
    def at(cls, point: np.ndarray, pi_normal: float | None = None) -> Process:
        """The inverse of `point`, within the bounds of the search. A `pi_normal` that is given is kept."""
        point = point.clip(*_BOUNDS.T)
        pi_normal = float(special.expit(point[4])) if pi_normal is None else pi_normal
        return cls(_law(*point[:2]), _law(*point[2:4]), pi_normal)

    def point(self) -> np.ndarray:
        """Each law's log k and log mean before conditioning, which the data inform almost independently; logit pi_N."""
        laws = [value for k, p in (self.normal, self.abnormal) for value in (k, k * (1 - p) / p)]
        return np.append(np.log(laws), special.logit(self.pi_normal)).clip(*_BOUNDS.T)


def log_likelihood(process: Process, counts: Counts) -> float:
    """The log probability of the counted segmentations under the stationary process.

    A piece starts in a normal segment of l more probes with probability pi_N P(L >= l) / (pi_N E_N + E_A), and in an
    abnormal one likewise without the pi_N. So a first segment counts as a censored one does.
    """
    normal, abnormal, pi_normal = process
    return float(
        _of_lengths(normal, counts.lengths[NORMAL])
        + _of_lengths(abnormal, counts.lengths[ABNORMAL])
        + special.xlogy(counts.to_normal, max(pi_normal, _SMALLEST))
        + special.xlogy(counts.to_abnormal, max(1 - pi_normal, _SMALLEST))
        - counts.pieces * math.log(pi_normal * normal.mean + abnormal.mean)
    )


def objective(process: Process, counts: Counts) -> float:
    """The log likelihood with the weak priors."""
    shapes = math.log(process.normal.k) ** 2 + math.log(process.abnormal.k) ** 2
    pi_normal = min(max(process.pi_normal, 1e-9), 1 - 1e-9)
    transitions = _PRIOR_TO_NORMAL * math.log(pi_normal) + _PRIOR_TO_ABNORMAL * math.log1p(-pi_normal)
    return log_likelihood(process, counts) - shapes / (2 * _LOG_K_SPREAD**2) + transitions


def maximise(counts: Counts, *, geometric: bool, pi_normal: float | None = None) -> Process:
    """`geometric` holds the normal law's k at 1, and a `pi_normal` that is given is held too."""
    free = np.array([not geometric, True, True, True, pi_normal is None])
    # Starting from the counts, not the last iteration, avoids the flat ground where a poor law's tails underflow.
    means = [max(counts.probes(kind) / max(counts.segments(kind), 1e-9), 1.0) for kind in (NORMAL, ABNORMAL)]
    odds = (counts.to_normal + _PRIOR_TO_NORMAL) / (counts.to_abnormal + _PRIOR_TO_ABNORMAL)
    point = np.log([1.0, means[NORMAL], 1.0, means[ABNORMAL], odds]).clip(*_BOUNDS.T)
    scale = 1 + counts.segments(ABNORMAL)

    def process_at(values: np.ndarray) -> Process:
        point[free] = values
        return Process.at(point, pi_normal)

    best = optimize.minimize(
        lambda values: -objective(process_at(values), counts) / scale,
        point[free],
        method="L-BFGS-B",
        bounds=_BOUNDS[free],
        options={"eps": 1e-6, "maxiter": 100},
    )
    return process_at(best.x)


def _law(log_k: float, log_mean: float) -> LengthLaw:
    return LengthLaw(math.exp(log_k), max(float(special.expit(log_k - log_mean)), 1e-12))


def _of_lengths(law: LengthLaw, groups: tuple[Lengths, ...]) -> float:
    whole, cut_once, cut_twice = groups
    nonzero = -math.expm1(law.k * math.log(law.p))

    def at_least(length: np.ndarray) -> np.ndarray:
        return special.betainc(length, law.k, 1 - law.p) / nonzero

    # The sum of P(L >= m) over m >= l, by way of the length-biased law, which is 1 + NBinom(k + 1, p).
    before = cut_twice.length - 1
    biased = np.where(before > 0, special.betainc(np.maximum(before, 1), law.k + 1, 1 - law.p), 1.0)
    excess = law.mean * biased - before * at_least(cut_twice.length)
    return (
        whole.weight @ law.log_pmf(whole.length)
        + cut_once.weight @ np.log(at_least(cut_once.length).clip(_SMALLEST))
        + cut_twice.weight @ np.log(excess.clip(_SMALLEST))
    )
