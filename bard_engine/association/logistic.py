"""Tests of a binary trait, which stay valid with few carriers and few cases."""

from __future__ import annotations

import numpy as np
from scipy import special

from bard_engine.association.estimate import Estimate
from bard_engine.association.saddlepoint import two_sided_tail

_MOST_STEPS = 200
# In log odds. A longer step can overshoot into a region where the weights vanish.
_LONGEST_STEP = 4.0
# In standard errors, far under what is reported.
_TOLERANCE = 1e-4


class LogisticModel:
    """The p-value is the score test's, by the saddlepoint approximation (Dey et al. 2017, AJHG 101:37).

    The effect is from Firth's penalised regression (Firth 1993, Biometrika 80:27), and so is finite even where all
    carriers are cases.
    """

    def __init__(self, trait: np.ndarray, basis: np.ndarray) -> None:
        """`basis` is samples x terms, orthonormal, and spans the intercept and the covariates."""
        self._trait = trait
        self._terms = np.ascontiguousarray(basis.T)
        self._null, _ = firth_regression(self._terms, trait, special.logit(trait.mean()) * basis.sum(axis=0))
        self._risk = special.expit(self._null @ self._terms)
        self._weights = self._risk * (1 - self._risk)
        weighted = self._terms * self._weights
        self._projection = np.linalg.solve(weighted @ basis, weighted)

    def test(self, dosage: np.ndarray) -> Estimate:
        adjusted = dosage - (self._projection @ dosage) @ self._terms
        score = adjusted @ (self._trait - self._risk)
        spread = np.sqrt(self._weights @ adjusted**2)
        # With few carriers the score moves in steps of one carrier, and half a step is the continuity correction.
        corrected = max(abs(score) - _step(dosage) / 2, 0)
        p_value = two_sided_tail(corrected / spread, adjusted / spread, self._risk)
        terms = np.vstack([self._terms, adjusted])
        coefficients, errors = firth_regression(terms, self._trait, np.append(self._null, 0))
        return Estimate(coefficients[-1], errors[-1], p_value, "saddlepoint", 2 * special.ndtr(-abs(score) / spread))


def _step(dosage: np.ndarray) -> float:
    """How far a typical carrier is from the commonest dosage. Doubtful carriers count for little."""
    distance = np.abs(dosage - np.quantile(dosage, 0.5, method="lower"))
    return float(distance @ distance / distance.sum())


def firth_regression(terms: np.ndarray, trait: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients of `terms` (terms x samples) and their standard errors, or NaN if they do not settle.

    The penalty equals giving each sample half its leverage as a case and half as a control (Heinze and Schemper 2002,
    Statistics in Medicine 21:2409). Newton's steps on those data are exact for a lone carrier, where plain ones swing.
    """
    coefficients = start
    for _ in range(_MOST_STEPS):
        risk = special.expit(coefficients @ terms)
        weighted = terms * (risk * (1 - risk))
        try:
            covariance = np.linalg.inv(weighted @ terms.T)
            leverage = np.einsum("ij,ij->j", covariance @ terms, weighted)
            score = terms @ (trait - risk + leverage * (0.5 - risk))
            step = np.linalg.solve((weighted * (1 + leverage)) @ terms.T, score)
        except np.linalg.LinAlgError:
            break
        if step @ score < _TOLERANCE**2:
            return coefficients + step, np.sqrt(np.diag(covariance))
        coefficients = coefficients + step * min(1, _LONGEST_STEP / np.abs(step @ terms).max())
    return np.full(len(start), np.nan), np.full(len(start), np.nan)
