import numpy as np
import pytest

from bard_engine import BardError, Settings
from bard_engine.errors import Cancelled
from bard_engine.evaluation.diagnostics import diagnose
from bard_engine.evaluation.simulate.from_model import simulate
from bard_engine.evaluation.simulate.scenario import Scenario
from bard_engine.inference import estimation
from bard_engine.inference.estimation import estimate
from bard_engine.inference.pipeline import infer, signal_of
from bard_engine.io.reading import as_cohort
from bard_engine.model.lengths import LengthLaw
from bard_engine.plots.diagnostics import convergence_figure, diagnostics_figure
from bard_engine.runtime.workers import Workers

TRUE = Scenario(
    n_probes=10_000,
    n_samples=16,
    normal_mean=60,
    normal_spread=59.5,
    abnormal_mean=15,
    abnormal_spread=7,
    pi_normal=0.7,
    affected_share=0.3,
    exact_carriers=False,
    smallest_shift=1.0,
    largest_shift=2.0,
)
POOR = Settings.paper(
    sigma=1.0, mean_range=(1, 2), p_affected=0.3, normal_length=(1, 0.001), abnormal_length=(1, 0.3), pi_normal=0.2
)


def prepared(scenario, seed=0):
    return signal_of(as_cohort(simulate(scenario, np.random.default_rng(seed)).values), POOR)


@pytest.fixture(scope="module")
def data():
    return prepared(TRUE)


@pytest.fixture(scope="module")
def fitted(data):
    return estimate(data, POOR.replace(p_affected=0.07), fit_p_affected=True)


def test_mcem_recovers_every_value_from_a_poor_start(fitted):
    settings, abnormal = fitted.settings, LengthLaw(*fitted.settings.abnormal_length)
    assert fitted.converged
    assert settings.normal_length[0] == 1
    assert LengthLaw(*settings.normal_length).mean == pytest.approx(60, rel=0.15)
    # Some 170 segments differ from their law by chance, so the estimate is held to those that were drawn.
    cnvs = simulate(TRUE, np.random.default_rng(0)).truth.cnvs
    drawn = cnvs.lengths[np.unique(cnvs.first, return_index=True)[1]]
    assert (abnormal.mean, abnormal.spread) == pytest.approx((drawn.mean(), drawn.std()), rel=0.04)
    assert (settings.pi_normal, settings.p_affected) == pytest.approx((0.7, 0.3), rel=0.1)
    assert fitted.history["log_bayes_factor"].diff().min() > -1
    assert fitted.history["abnormal_mean"].iloc[-1] == abnormal.mean


def test_a_normal_law_that_is_clearly_not_geometric_is_found():
    result = estimate(prepared(TRUE.replace(n_probes=4000, normal_spread=15)), POOR, start_from_pass=True)
    normal = LengthLaw(*result.settings.normal_length)
    assert (normal.mean, normal.spread) == pytest.approx((60, 15), rel=0.25)


def test_pass_gives_a_rough_estimate(data):
    result = estimate(data, POOR, method="pass")
    assert len(result.history) == 1
    assert result.history.loc[0, ["normal_mean", "abnormal_mean"]].tolist() == pytest.approx([60, 15], rel=0.3)
    assert result.settings.p_affected == 0.3


@pytest.mark.parametrize("choices", [{}, {"method": "pass"}, {"start_from_pass": True, "fit_p_affected": True}])
@pytest.mark.parametrize("fill", [0, np.nan])
def test_no_abnormal_segment_keeps_the_settings_and_says_so(choices, fill):
    noise = np.random.default_rng(1).normal(size=(500, 16)) + fill
    result = estimate(signal_of(as_cohort(noise), POOR), POOR, **choices)
    assert (result.settings, result.converged) == (POOR, False)
    assert "no clear abnormal segment" in result.notes[-1]


def test_a_large_cohort_is_subsampled_and_a_short_run_is_flagged(data, monkeypatch):
    monkeypatch.setattr(estimation, "_MOST_PROBES", 4000)
    result = estimate(data, POOR, max_iterations=1, fit_pi_normal=False, normal_shape="geometric")
    assert "4,000 of the 10,000 probes" in result.notes[0]
    assert "still moving" in result.notes[-1]
    assert (result.converged, result.settings.pi_normal) == (False, 0.2)


def test_progress_can_cancel(data):
    def cancel(fraction, label):
        if label.endswith("iteration 1"):
            raise Cancelled

    with pytest.raises(Cancelled):
        estimate(data, POOR, workers=Workers(progress=cancel))


def test_an_unknown_method_is_refused(data):
    with pytest.raises(BardError, match="'mcem' or 'pass'"):
        estimate(data, POOR, method="em")


def misfit(table):
    return (table["observed"] - table["expected"]).abs().sum() / table["observed"].sum() / 2


def test_diagnostics_tell_a_fitting_model_from_a_wrong_one(data, fitted):
    good, wrong = diagnose(infer(data, fitted.settings)), diagnose(infer(data, POOR.replace(mean_range=(0.2, 1))))
    for name in ("abnormal_lengths", "normal_lengths", "carrier_means"):
        assert misfit(getattr(good, name)) < 0.25
    assert misfit(wrong.normal_lengths) > 0.5
    assert misfit(wrong.carrier_means) > 0.5
    assert misfit(good.residuals) < 0.01
    assert list(convergence_figure(fitted).data[0].y) == list(fitted.history["log_bayes_factor"])
    assert list(diagnostics_figure(good).data[0].y) == list(good.abnormal_lengths["observed"])


def test_diagnostics_of_one_missing_probe_are_empty():
    diagnostics = diagnose(infer(signal_of(as_cohort(np.full((1, 2), np.nan)), POOR), POOR))
    assert [table["observed"].sum() for table in vars(diagnostics).values()] == [0] * 4
    diagnostics_figure(diagnostics)
