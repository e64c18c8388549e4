"""The public names, which every later release must keep."""

import inspect

import pytest
from cohorts import noise, table

import bard_engine as bard

PARAMETERS = {
    "read": "source probe_map options progress",
    "fit": "data settings threads executor progress",
    "estimate": "data settings method fit_p_affected threads",
    "plot": "posterior locus gamma",
}
POSTERIOR = """calls cleaned draws expected_false_share gamma_curve gamma_for_false_share gamma_for_probe_share
    log_bayes_factor log_marginal_likelihood notes p_abnormal p_gain p_loss probes quality regions samples
    support_points"""


def test_the_surface_is_the_documented_one():
    classes = {"BardError", "Cohort", "NoiseModel", "Posterior", "ReadOptions", "Settings"}
    assert set(bard.__all__) == {*PARAMETERS, *classes, "__version__"}
    for name, parameters in PARAMETERS.items():
        assert " ".join(inspect.signature(getattr(bard, name)).parameters) == parameters
    assert [name for name in dir(bard.Posterior) if not name.startswith("_")] == POSTERIOR.split()


def test_estimate_and_plot():
    values = noise(1000, 40, sigma=0.06)
    values[100:120, :10] -= 0.5
    values[600:630, 20:30] += 0.4
    cohort = table(values)
    with pytest.warns(UserWarning, match="rests on only"):
        settings = bard.estimate(cohort, fit_p_affected=True)
    assert settings.p_affected == pytest.approx(0.25, abs=0.03)
    figure = bard.plot(bard.fit(cohort, settings), "1:50,000-150,000", gamma=1)
    assert sorted(next(trace for trace in figure.data if trace.type == "heatmap").y) == [f"S{k}" for k in range(10)]
    assert figure.layout.shapes[0].y0 == 0.5
