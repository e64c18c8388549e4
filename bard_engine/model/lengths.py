"""Segment lengths and the renewal process that strings segments together (section 2.1 of the paper)."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

NORMAL = 0
ABNORMAL = 1
# Added to a type, it selects the law of a piece's first segment.
FIRST = 2
# Under this, the closed form of a tail has lost its precision.
_SMALLEST_TAIL = 1e-200


def _root(function: Callable[[float], float], low: float, high: float, tolerance: float = 2e-12) -> float:
    from scipy.optimize import brentq  # slow to import, and no fit needs it

    return brentq(function, low, high, xtol=tolerance)


class LengthLaw(NamedTuple):
    """`scipy.stats.nbinom(k, p)` conditioned on a length of at least 1."""

    k: float
    p: float

    @property
    def _nonzero(self) -> float:
        return float(-np.expm1(self.k * np.log(self.p)))

    @property
    def mean(self) -> float:
        return self.k * (1 - self.p) / self.p / self._nonzero

    @property
    def spread(self) -> float:
        """The standard deviation."""
        second_moment = self.mean * (1 + self.k * (1 - self.p)) / self.p
        return float(np.sqrt(max(second_moment - self.mean**2, 0.0)))

    @classmethod
    def of_shape(cls, k: float, mean: float) -> LengthLaw:
        """The law with this k and this mean."""
        mean = max(mean, 1.001)
        if k == 1:
            return cls(1.0, 1 / mean)
        logit = _root(lambda x: cls(k, special.expit(x)).mean - mean, -40, 25, 1e-12)
        return cls(k, float(special.expit(logit)))

    @classmethod
    def from_moments(cls, mean: float, spread: float) -> LengthLaw:
        """The law of this mean whose spread is nearest: none is narrower than Poisson, or very much wider."""

        def law(log_k: float) -> LengthLaw:
            return cls.of_shape(float(np.exp(log_k)), mean)

        widest = np.log(0.01)
        narrowest = np.log(1000.0)
        spread = float(np.clip(spread, law(narrowest).spread, law(widest).spread))
        if abs(spread - law(0.0).spread) <= 0.005 * spread:
            return law(0.0)  # geometric, which is the fastest to fit
        return law(_root(lambda log_k: law(log_k).spread - spread, widest, narrowest))

    def log_pmf(self, lengths: np.ndarray) -> np.ndarray:
        choose = -np.log(lengths) - special.betaln(self.k, lengths)
        return choose + self.k * np.log(self.p) + lengths * np.log1p(-self.p) - np.log(self._nonzero)

    def log_tables(self, longest: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Logs of P(L = l), P(L >= l) and the sum of P(L >= m) over m >= l, for l = 1 .. `longest`."""
        last = longest + 1
        tail = special.betaincc(self.k, last, self.p) / self._nonzero
        if tail > _SMALLEST_TAIL:
            excess = self.mean * special.betaincc(self.k + 1, last - 1, self.p) - (last - 1) * tail
            log_tail = np.log(tail)
            log_excess = np.log(max(excess, tail))
        else:
            # The closed forms underflow here, where the terms fall so fast that as many again complete the sums.
            last = 2 * last + 100
            log_tail = -np.inf
            log_excess = -np.inf
        log_pmf = self.log_pmf(np.arange(1.0, last))
        log_survival = _log_sums_from_the_end(log_pmf, log_tail)
        return log_pmf[:longest], log_survival[:longest], _log_sums_from_the_end(log_survival, log_excess)[:longest]


def _log_sums_from_the_end(log_terms: np.ndarray, log_rest: float) -> np.ndarray:
    return np.logaddexp.accumulate(np.append(log_terms, log_rest)[::-1])[:0:-1]


class Renewal(NamedTuple):
    """The hidden process as tables.

    Attributes:
        log_survival: 4 x lengths: log P(L >= l) in column l - 1. Rows are `type`, or `type + FIRST`.
        hazard: The same shape: P(L = l | L >= l).
        log_initial: By type, the log probability that a piece starts in it.
        log_transition: 2 x 2: the log probability that a segment of the row's type is followed by the column's.
    """

    log_survival: np.ndarray
    hazard: np.ndarray
    log_initial: np.ndarray
    log_transition: np.ndarray


def renewal_tables(normal: LengthLaw, abnormal: LengthLaw, pi_normal: float, longest: int) -> Renewal:
    """Tabulate the stationary process for pieces of up to `longest` probes."""
    log_survival = np.full((4, longest + 1), -np.inf)
    hazard = np.ones((4, longest + 1))
    transition = np.array([[0.0, 1.0], [pi_normal, 1 - pi_normal]])
    for kind, law in ((NORMAL, normal), (ABNORMAL, abnormal)):
        if kind == NORMAL and law.k == 1:
            # A geometric segment has no memory, so it is a chain of one-probe segments: one support point in all.
            log_survival[[kind, kind + FIRST], 0] = 0.0
            transition[NORMAL] = 1 - law.p, law.p
            continue
        log_pmf, log_at_least, log_excess = law.log_tables(longest + 1)
        log_survival[kind] = log_at_least
        log_survival[kind + FIRST] = log_excess - np.log(law.mean)
        hazard[kind] = np.exp(log_pmf - log_at_least)
        hazard[kind + FIRST] = np.exp(log_at_least - log_excess)
    occupancy = np.array([pi_normal * normal.mean, abnormal.mean])
    with np.errstate(divide="ignore"):
        return Renewal(log_survival, hazard.clip(1e-300, 1), np.log(occupancy / occupancy.sum()), np.log(transition))
