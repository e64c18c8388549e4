"""Testing any dosages against one design, and judging many tests together."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, stats

from bard_engine.association.design import COLLINEAR, Design
from bard_engine.association.estimate import Estimate
from bard_engine.association.linear import LinearModel
from bard_engine.association.logistic import LogisticModel

FAMILY_ERROR_RATE = 0.05
# Where fewer carriers are expected among the cases, the statistic has too few values for its median to mean much.
_FEWEST_EXPECTED_CARRIERS = 2
# The median of fewer tests is off by a factor of two as often as not.
_FEWEST_FOR_INFLATION = 5


class Hypotheses(NamedTuple):
    """Some things to test.

    Attributes:
        labels: One row for each: what it is, and its `model`.
        dosages: Rows x tested samples; NaN where unknown.
        carriers: In the same shape: who has a call.
    """

    labels: pd.DataFrame
    dosages: np.ndarray
    carriers: np.ndarray


class Tester:
    """Fits the trait to the covariates once, and again only for a dosage that some samples lack."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._of_everyone = self._null_model(np.ones(len(design.trait), bool))

    def _null_model(self, known: np.ndarray) -> tuple[np.ndarray, LinearModel | LogisticModel] | None:
        """The covariates' basis and the model in these samples; None if they leave nothing to explain."""
        if not known.any():
            return None
        trait = self._design.trait[known]
        basis = linalg.orth(self._design.covariates[known])
        if len(trait) < basis.shape[1] + 2 or _is_spanned(trait, basis):
            return None
        return basis, (LogisticModel if self._design.is_binary else LinearModel)(trait, basis)

    def test(self, dosage: np.ndarray) -> Estimate:
        known = ~np.isnan(dosage)
        null = self._of_everyone if known.all() else self._null_model(known)
        if null is None or _is_spanned(dosage[known], null[0]):
            return Estimate()
        return null[1].test(dosage[known])

    def table(self, hypotheses: Hypotheses) -> pd.DataFrame:
        """The labels with their estimates. A row `is_repeat` if its dosages, or their negatives, were just tested."""
        tested: dict[bytes, tuple[float, Estimate]] = {}
        estimates = []
        is_repeat = []
        for dosage in hypotheses.dosages:
            sign = -1.0 if np.nansum(dosage) < 0 else 1.0
            # Adding 0 turns -0 into 0.
            key = np.nan_to_num(sign * dosage + 0.0, nan=np.inf).tobytes()
            is_repeat.append(key in tested)
            if key not in tested:
                tested[key] = (sign, self.test(dosage))
            first_sign, estimate = tested[key]
            estimates.append(estimate._replace(effect=estimate.effect * sign * first_sign))
        known = ~np.isnan(hypotheses.dosages)
        table = hypotheses.labels.reset_index(drop=True).assign(n_carriers=hypotheses.carriers.sum(axis=1))
        kinds = dict.fromkeys(Estimate._fields, "float") | {"test": "str"}
        table = table.join(pd.DataFrame(estimates, columns=list(kinds)).astype(kinds))
        table["n_samples"] = known.sum(axis=1)
        if self._design.is_binary:
            table["n_case_carriers"] = hypotheses.carriers[:, self._design.trait == 1].sum(axis=1)
        return table.assign(is_repeat=np.array(is_repeat, bool))


def _is_spanned(values: np.ndarray, basis: np.ndarray) -> bool:
    centred = values - values.mean()
    left = centred - basis @ (centred @ basis)
    return bool(np.ptp(values) == 0 or np.linalg.norm(left) <= COLLINEAR * np.linalg.norm(centred))


def distinct_tests(table: pd.DataFrame) -> pd.DataFrame:
    return table[~table["is_repeat"] & table["p_value"].notna()]


def bonferroni_threshold(table: pd.DataFrame) -> float:
    return FAMILY_ERROR_RATE / max(len(distinct_tests(table)), 1)


def with_q_values(table: pd.DataFrame) -> pd.DataFrame:
    """With the false discovery rate of Benjamini and Hochberg (1995, JRSS B 57:289) over the distinct tests."""
    p_values = distinct_tests(table)["p_value"].to_numpy(float)
    q_values = dict(zip(p_values, stats.false_discovery_control(p_values), strict=True))
    columns = list(table.columns)
    columns.insert(columns.index("p_value") + 1, "q_value")
    return table.assign(q_value=table["p_value"].map(q_values).astype(float))[columns]


def inflation_factor(table: pd.DataFrame, design: Design) -> tuple[float, int]:
    """The median chi-square over its expectation (Devlin and Roeder 1999, Biometrics 55:997), and of how many tests."""
    tests = distinct_tests(table)
    p_values = tests["p_value"]
    if design.is_binary:
        expected = tests["n_carriers"] * min(design.trait.mean(), 1 - design.trait.mean())
        # The continuity correction would pull the median down, and hide an inflation.
        p_values = tests["p_uncorrected"][expected >= _FEWEST_EXPECTED_CARRIERS]
    if len(p_values) < _FEWEST_FOR_INFLATION:
        return np.nan, len(p_values)
    return float(stats.chi2.isf(p_values.median(), 1) / stats.chi2.median(1)), len(p_values)
