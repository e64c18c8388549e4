"""The reference cases, SRC, scale, pieces and repeatability."""

import numpy as np
import pandas as pd
import pytest
from helpers.cohorts import fitted, noise, spans, table
from helpers.shared_data import shared_file
from scipy import stats

import bard_engine as bard
from bard_engine.errors import Cancelled
from bard_engine.inference.bard.filter import support_cap
from bard_engine.model.lengths import LengthLaw

SMALL = bard.Settings.paper(
    p_affected=0.25, mean_range=(0.5, 1.5), sigma=1, normal_length=(2, 0.2), abnormal_length=(3, 0.4), pi_normal=0.7
)
STUDY = bard.Settings.paper(sigma=1, normal_length=(10, 0.1), abnormal_length=(15, 0.3))


def reference(name):
    exact = pd.read_csv(shared_file(f"reference/{name.split('.')[0]}_posterior.tsv"), sep="\t")["p_abnormal"]
    return bard.read(shared_file(f"reference/{name}")), exact.to_numpy()


@pytest.mark.parametrize(
    ("name", "settings", "log_bayes_factor"), [("small.tsv", SMALL, 1.99521), ("study1.tsv.gz", STUDY, 133.040)]
)
def test_exact_inference_gives_the_reference_posterior(name, settings, log_bayes_factor):
    cohort, exact = reference(name)
    posterior = bard.fit(cohort, settings.replace(src_threshold=0))
    assert np.abs(posterior.p_abnormal - exact).max() < 0.002
    assert posterior.log_bayes_factor == pytest.approx(log_bayes_factor, rel=2e-5, abs=1e-4)


def test_src_is_close_to_exact_with_far_fewer_support_points():
    cohort, exact = reference("study1.tsv.gz")
    posterior, unpruned = bard.fit(cohort, STUDY), bard.fit(cohort, STUDY.replace(src_threshold=1e-12))
    assert np.abs(posterior.p_abnormal - exact).mean() <= 0.003
    assert posterior.support_points.mean() < len(exact) / 5
    assert abs(posterior.p_gain - unpruned.p_gain).max() < 0.03


def test_src_leaves_the_marginal_likelihood_unbiased():
    values = noise(40, 4, sigma=1)
    values[15:25, :2] += 1
    exact = bard.fit(values, SMALL.replace(src_threshold=0)).log_bayes_factor
    fits = [bard.fit(values, SMALL.replace(src_threshold=0.15, seed=seed)) for seed in range(500)]
    ratios = np.exp([fit.log_bayes_factor - exact for fit in fits])
    assert ratios.std() > 0.05
    assert ratios.mean() == pytest.approx(1, abs=3 * stats.sem(ratios))


@pytest.mark.parametrize("normal_length", [(1, 0.05), (10, 0.1), (0.4, 0.01)])
def test_with_no_data_the_posterior_is_the_flat_prior(normal_length):
    settings = STUDY.replace(normal_length=normal_length, src_threshold=0, sigma=None)
    normal, abnormal = (stats.nbinom(*law).mean() / stats.nbinom(*law).sf(0) for law in (normal_length, (15, 0.3)))
    posterior = bard.fit(np.full((300, 2), np.nan), settings)
    np.testing.assert_allclose(posterior.p_abnormal, abnormal / (0.8 * normal + abnormal), atol=1e-5)
    assert posterior.log_bayes_factor == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("normal_length", [(1, 0.02), (10, 0.1)])
def test_frequencies_of_draws_match_the_track(normal_length):
    values = noise(400, 30, sigma=1)
    values[100:130, :3] += 0.7
    posterior = bard.fit(table(values, chrom=np.repeat(["1", "2"], 200)), STUDY.replace(normal_length=normal_length))
    draws = posterior.draws(4000).query("abnormal")
    steps = np.bincount(draws["first_index"], minlength=401) - np.bincount(draws["last_index"] + 1, minlength=401)
    np.testing.assert_allclose(steps.cumsum()[:-1] / 4000, posterior.p_abnormal, atol=0.03)


@pytest.mark.parametrize("preset", [bard.Settings.paper, bard.Settings.array])
@pytest.mark.parametrize(
    ("probes", "samples", "carriers", "shift", "first", "last"),
    [(300, 20, 1, -3.0, 100, 109), (200, 2000, 80, -0.6, 50, 69), (16_000, 12, 1, -0.6, 3000, 7999)],
    ids=["30 sigma", "2000 samples", "5000 probes"],
)
def test_extreme_events_are_called_exactly(preset, probes, samples, carriers, shift, first, last):
    values = noise(probes, samples)
    values[first : last + 1, :carriers] += shift
    posterior = bard.fit(values, preset())
    assert np.isfinite(posterior.log_bayes_factor)
    assert spans(posterior.calls(min_probes=3)) == [(k, "loss", first, last) for k in range(carriers)]


def test_a_rare_cnv_is_not_pruned_away_in_a_large_cohort():
    values = noise(600, 2000)
    values[300:308, 7] -= 0.5
    assert spans(bard.fit(values).calls()) == [(7, "loss", 300, 307)]


def test_support_stays_bounded_in_a_whole_chromosome_event():
    values = noise(12_000, 2)
    values[:, 0] += 0.4
    posterior = bard.fit(values, bard.Settings.array(centre_samples=False))
    assert posterior.support_points.max() <= support_cap(1e-4) + 10
    assert spans(posterior.calls()) == [(0, "gain", 0, 11_999)]


def test_chromosomes_are_independent_and_threads_change_nothing():
    values = noise(900, 10, sigma=1)
    values[280:320, :3] += 1
    data = table(values, chrom=np.repeat(["1", "2", "3"], 300))
    together, alone = bard.fit(data, STUDY, threads=3), [bard.fit(values[i : i + 300], STUDY) for i in (0, 300, 600)]
    np.testing.assert_array_equal(together.p_abnormal, np.concatenate([fit.p_abnormal for fit in alone]))
    assert together.log_bayes_factor == sum(fit.log_bayes_factor for fit in alone)
    pd.testing.assert_frame_equal(
        bard.fit(data, threads=1).calls(), bard.fit(data, threads=3).calls(), check_exact=True
    )


def test_the_seed_decides_the_result():
    first, again, other = (bard.fit(noise(300, 10, sigma=1), STUDY.replace(seed=seed)) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.p_abnormal, again.p_abnormal)
    assert first.draws(5).equals(again.draws(5))
    assert not np.array_equal(first.p_abnormal, other.p_abnormal)


def test_sigma_is_estimated_through_large_events_and_outliers():
    values = noise(2000, 6, sigma=0.2)
    values[:900, :3] += 1
    values[::100] = 9
    np.testing.assert_allclose(fitted(values, bard.Settings.paper()).data.sigma, 0.2, rtol=0.06)


def test_exact_inference_on_a_long_piece_is_refused_with_its_cost():
    with pytest.raises(bard.BardError, match=r"100,000 probes.*minutes.*GB.*--src-threshold"):
        bard.fit(noise(100_000, 1), STUDY.replace(src_threshold=0))


@pytest.mark.parametrize("threads", [1, 2])
def test_progress_rises_to_one_and_can_cancel(threads):
    data, seen = table(noise(4000, 12), chrom=np.repeat(["1", "2"], 2000)), []
    bard.fit(data, threads=threads, progress=lambda fraction, label: seen.append(fraction))
    assert seen == sorted(seen)
    assert seen[-1] == 1

    def cancel(fraction, label):
        if fraction > 0.3:
            raise Cancelled

    with pytest.raises(Cancelled):
        bard.fit(data, threads=threads, progress=cancel)


@pytest.mark.parametrize("law", [LengthLaw(0.3, 0.02), LengthLaw(1, 0.002), LengthLaw(15, 0.3)])
def test_length_laws_match_scipy_and_their_own_moments(law):
    lengths, peer = np.arange(1, 30_001), stats.nbinom(*law)
    pmf = peer.pmf(lengths) / peer.sf(0)
    for longest in (5, 30_000):
        log_pmf, log_survival, _ = law.log_tables(longest)
        assert np.isfinite(log_survival).all()
        np.testing.assert_allclose(np.exp(log_pmf[:200]), pmf[:longest][:200], rtol=1e-8)
        np.testing.assert_allclose(np.exp(log_survival[:200]), (peer.sf(lengths - 1) / peer.sf(0))[:longest][:200])
    assert (law.mean, law.spread**2) == pytest.approx((lengths @ pmf, (lengths - law.mean) ** 2 @ pmf))
    assert LengthLaw.from_moments(law.mean, law.spread) == pytest.approx(law)
