"""The tests against statsmodels, SciPy and exact sums."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats

from bard_engine.association import testing
from bard_engine.association.confounding import crowding
from bard_engine.association.design import Design
from bard_engine.association.relatedness import first_degree_pairs
from bard_engine.data.sample_sheet import Groups


def design(trait, *covariates):
    terms = np.column_stack([np.ones(len(trait)), *covariates])
    return Design(np.arange(len(trait)), np.asarray(trait, float), set(trait) == {0, 1}, terms, [])


def estimate(dosage, trait, *covariates):
    return testing.Tester(design(trait, *covariates)).test(np.asarray(dosage, float))


def test_the_linear_test_equals_least_squares_without_the_samples_that_lack_a_dosage():
    random = np.random.default_rng(0)
    age = random.normal(size=200)
    dosage = random.beta(0.2, 2, 200) + 0.1 * (age > 0)
    trait = 0.5 * dosage + age + random.normal(size=200)
    dosage[:7] = np.nan
    theirs = sm.OLS(trait, np.column_stack([dosage, np.ones(200), age]), missing="drop").fit()
    assert estimate(dosage, trait, age)[:3] == pytest.approx((theirs.params[0], theirs.bse[0], theirs.pvalues[0]))


def test_with_many_carriers_the_binary_test_is_ordinary_logistic_regression():
    random = np.random.default_rng(1)
    age = random.normal(size=4000)
    dosage = random.binomial(2, special.expit(age - 1))
    trait = (random.random(4000) < special.expit(0.2 * dosage + age)).astype(int)
    ours = estimate(dosage, trait, age)
    theirs = sm.Logit(trait, np.column_stack([dosage, np.ones(4000), age])).fit(disp=False)
    assert ours[:2] == pytest.approx((theirs.params[0], theirs.bse[0]), rel=0.005)
    assert np.log(ours.p_value) == pytest.approx(np.log(theirs.pvalues[0]), rel=0.03)


def test_the_effect_maximises_firths_penalised_likelihood_where_all_carriers_are_cases():
    age = np.random.default_rng(2).normal(size=60)
    trait = (np.arange(60) < 12).astype(int)
    dosage = np.arange(60) < 3
    terms = np.column_stack([dosage, np.ones(60), age])
    model = sm.Logit(trait, terms)
    best = optimize.minimize(lambda b: -model.loglike(b) - np.linalg.slogdet(-model.hessian(b))[1] / 2, np.zeros(3))
    assert estimate(dosage, trait, age).effect == pytest.approx(best.x[0], rel=1e-3)


@pytest.mark.parametrize("carriers", [1, 2, 3, 5, 10, 30])
def test_with_few_cases_the_p_values_are_valid_and_near_the_exact_ones(carriers):
    trait = (np.arange(2000) < 100).astype(int)
    law = stats.hypergeom(2000, 100, carriers)
    counts = np.arange(carriers + 1)
    # So many carriers are cases, and the rest controls.
    p_values = np.array([estimate(np.roll(np.arange(2000) < carriers, 100 - k), trait).p_value for k in counts])
    for level in (0.05, 0.001):
        assert law.pmf(counts[p_values < level]).sum() <= 1.01 * level
    tail = (law.sf(counts - 1) < 0.03) & (law.sf(counts - 1) > 1e-8)
    np.testing.assert_allclose(np.log(p_values[tail]), np.log(law.sf(counts[tail] - 1)), rtol=0.15)


@pytest.mark.parametrize("zeros", [0, 0.9])
def test_a_skewed_trait_stays_valid_for_a_lone_carrier(zeros):
    random = np.random.default_rng(3)
    trait = random.lognormal(size=1000) * (random.random(1000) > zeros)
    tester = testing.Tester(design(trait))
    found = pd.DataFrame([tester.test(dosage) for dosage in np.eye(1000)])
    assert set(found["test"]) == {"rank"}
    assert (found["p_uncorrected"] < 0.001).sum() > 10
    assert (found["p_value"] < 0.001).sum() <= 2 and (found["p_value"] < 0.05).sum() <= 52


def test_a_dosage_that_a_covariate_determines_has_no_test():
    plate = np.arange(20) < 5
    assert np.isnan(estimate(plate, np.arange(20.0), plate).p_value)
    assert np.isnan(estimate(np.full(20, np.nan), np.arange(20.0)).p_value)


def test_repeats_count_once_and_null_tests_are_not_inflated():
    random = np.random.default_rng(4)
    null = design(random.integers(0, 2, 300))
    dosages = random.binomial(1, 0.1, (600, 300)).astype(float)
    dosages = np.vstack([dosages, -dosages[:1]])
    table = testing.Tester(null).table(testing.Hypotheses(pd.DataFrame(index=range(601)), dosages, dosages != 0))
    assert testing.bonferroni_threshold(table) == 0.05 / 600
    assert table["effect"][600] == -table["effect"][0]
    assert testing.inflation_factor(table, null) == (pytest.approx(1, abs=0.2), 600)
    expected = sm.stats.multipletests(table["p_value"][:600], method="fdr_bh")[1]
    np.testing.assert_allclose(testing.with_q_values(table)["q_value"][:600], expected)


def test_crowding_is_fishers_test_over_the_batches():
    carriers = np.array([np.arange(60) < 8, np.arange(60) % 7 == 0])
    batches = Groups("batch", ["a", "b", "c"], np.arange(60) // 20)
    found = crowding(testing.Hypotheses(pd.DataFrame(), carriers.astype(float), carriers), batches)
    assert found["crowded_batch"].tolist() == ["a", ""]
    assert found["batch_p_value"][0] == pytest.approx(3 * stats.fisher_exact([[8, 12], [0, 40]], "greater").pvalue)


def test_genotypes_show_parents_and_siblings():
    random = np.random.default_rng(5)
    people = random.random((2000, 8, 2)) < random.uniform(0.1, 0.9, (2000, 1, 1))
    for child, parent in itertools.product((6, 7), (0, 1)):
        people[:, child, parent] = people[np.arange(2000), parent, random.integers(0, 2, 2000)]
    assert first_degree_pairs(people.sum(axis=2)) == [(0, 6), (0, 7), (1, 6), (1, 7), (6, 7)]
