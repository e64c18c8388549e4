"""Tests of a quantitative trait."""

from __future__ import annotations

import numpy as np
from scipy import special, stats

from bard_engine.association.estimate import Estimate

# Strict, so that a normal trait hardly ever leaves the t test, which is exact for it.
_NOT_NORMAL_P = 0.001
# D'Agostino's test of normality needs this many values.
_FEWEST_TO_JUDGE = 20
# A statistic with this skewness has two-sided tails at 0.001 that are about a tenth too heavy.
_MOST_SKEWNESS = 0.1
# An excess kurtosis of this size adds about a third.
_MOST_KURTOSIS = 0.1


class LinearModel:
    """Least squares with the t test, as in PLINK 2's `--glm`.

    With few carriers the t test needs a normal trait. Where the trait is not, the p-value is that of the normal scores
    of its residuals (McCaw et al. 2020, Biometrics 76:1262). The effect stays on the trait's own scale.
    """

    def __init__(self, trait: np.ndarray, basis: np.ndarray) -> None:
        """`basis` is samples x terms, orthonormal, and spans the intercept and the covariates."""
        self._basis = basis
        self._degrees = len(trait) - basis.shape[1] - 1
        self._residuals = self._adjusted(trait)
        self._skewness = 0.0
        self._kurtosis = 0.0
        if len(trait) >= _FEWEST_TO_JUDGE and stats.normaltest(self._residuals).pvalue < _NOT_NORMAL_P:
            self._skewness = stats.skew(self._residuals)
            self._kurtosis = stats.kurtosis(self._residuals)
            # The trait is ranked before it is adjusted too: a skewed trait's spread tends to grow with its covariates.
            self._scores = self._adjusted(_normal_scores(self._adjusted(_normal_scores(trait))))

    def _adjusted(self, values: np.ndarray) -> np.ndarray:
        return values - self._basis @ (values @ self._basis)

    def test(self, dosage: np.ndarray) -> Estimate:
        adjusted = self._adjusted(dosage)
        effect, error, p_value = self._t_test(adjusted, self._residuals)
        if self._needs_ranks(adjusted):
            return Estimate(effect, error, self._t_test(adjusted, self._scores)[2], "rank", p_value)
        return Estimate(effect, error, p_value, "linear", p_value)

    def _needs_ranks(self, adjusted: np.ndarray) -> bool:
        """The statistic is a weighted sum of the residuals, so its cumulants follow from theirs."""
        weights = adjusted / np.linalg.norm(adjusted)
        squares = weights * weights
        skewness = self._skewness * (squares @ weights)
        kurtosis = self._kurtosis * (squares @ squares)
        return bool(abs(skewness) > _MOST_SKEWNESS or kurtosis > _MOST_KURTOSIS)

    def _t_test(self, adjusted: np.ndarray, residuals: np.ndarray) -> tuple[float, float, float]:
        """The effect, its standard error and the p-value."""
        spread = adjusted @ adjusted
        effect = adjusted @ residuals / spread
        left = residuals - effect * adjusted
        error = np.sqrt(left @ left / self._degrees / spread)
        return effect, error, 2 * special.stdtr(self._degrees, -abs(effect) / error) if error else 0.0


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Ties are broken by a fixed shuffle: shared ranks would leave a trait with many zeros far from normal."""
    order = np.lexsort((np.random.default_rng(0).random(len(values)), values))
    return special.ndtri((np.argsort(order) + 0.5) / len(values))
