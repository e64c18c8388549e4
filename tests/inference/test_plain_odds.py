"""The default model's hot loop gives the Bayes factor of docs/model.md, also where float32 could not hold the odds."""

import numba
import numpy as np
import pytest
from scipy.special import logsumexp

from bard_engine.inference.bard.plain_odds import advance_linear
from bard_engine.inference.bard.problem import prior_with_private_rate
from bard_engine.model.lengths import LengthLaw
from bard_engine.runtime.lanes import in_lanes

WEIGHTS = np.array([0.5, 0.3, 0.2])
NORMAL = LengthLaw.of_shape(1, 1000)
PRIVATE_RATE = 1e-4


@numba.njit
def log_bayes_factors(prior, ratios):
    odds, totals = prior.odds.copy(), prior.totals.copy()
    return [advance_linear(prior, odds, totals, ratios[t]) for t in range(len(ratios))]


def by_the_formula(p, log_ratios):
    """`log_ratios` is states x samples, summed over the segment's probes."""
    log_odds = logsumexp(log_ratios, axis=0, b=WEIGHTS[:, None]) + np.log(p / (1 - p))
    log_p_none = np.log1p(-p).sum()
    log_q = log_p_none + np.log(np.sum(p / (1 - p)))
    of_one = logsumexp(log_odds)
    of_all = np.logaddexp(0, log_odds).sum()
    of_others = of_all + np.log(max(-np.expm1(of_one - of_all), 1e-300))
    private = PRIVATE_RATE * len(p)
    rate = -np.expm1(log_q) / NORMAL.mean + private
    return log_p_none - np.log(rate) + np.logaddexp(of_others - np.log(NORMAL.mean), of_one + np.log(private) - log_q)


@pytest.mark.parametrize(
    ("samples", "p_affected", "carriers", "evidence"),
    [
        (20, 0.04, 0, 1),
        (20, 0.04, 1, 3),
        (20, 0.04, 1, 1e5),
        (100, 0.04, 60, 1e5),
        (100, 0.04, 3, 1e12),
        (3000, 0.5, 0, 1),
        (3000, 0.002, 2500, 10),
        # So many non-carriers count against a shared CNV that at first the likelier story has only one carrier.
        (5000, 0.04, 2, [1e6, 1e4]),
    ],
)
def test_the_bayes_factor_is_that_of_the_formula(samples, p_affected, carriers, evidence):
    ratios = np.random.default_rng(0).lognormal(-0.1, 0.4, (30, len(WEIGHTS), samples)).astype(np.float32)
    ratios[:, 1, :carriers] *= evidence
    p = np.full(samples, p_affected)
    prior, _ = prior_with_private_rate(p, WEIGHTS, NORMAL, np.full(samples, PRIVATE_RATE))
    wanted = [by_the_formula(p, summed) for summed in np.log(ratios, dtype=float).cumsum(axis=0)]
    np.testing.assert_allclose(log_bayes_factors(prior, in_lanes(ratios)), wanted, rtol=1e-5, atol=1e-3)
