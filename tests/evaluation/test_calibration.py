import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from helpers.cohorts import fitted

import bard_engine as bard
from bard_engine import BardError, Settings
from bard_engine.evaluation.calibration.known_truth import calibrate_on_known
from bard_engine.evaluation.calibration.planted_truth import calibrate_by_planting
from bard_engine.evaluation.calibration.simulated_truth import calibrate_by_simulation
from bard_engine.evaluation.simulate.from_model import draw_length, simulate
from bard_engine.evaluation.simulate.scenario import Scenario
from bard_engine.model.lengths import LengthLaw
from bard_engine.plots.calibration import calibration_figure, gamma_figure, power_figure
from bard_engine.runtime.resources import SAMPLE_FOLDER
from bard_engine.runtime.workers import Workers

MODEL = Settings.paper(
    sigma=1.0, p_affected=0.2, mean_range=(0.5, 1), normal_length=(1, 0.025), abnormal_length=(5, 0.3)
)
SMALL = Scenario.from_settings(MODEL).replace(n_samples=16)


class Pickling(ThreadPoolExecutor):
    def submit(self, *call):
        return super().submit(*pickle.loads(pickle.dumps(call)))


@pytest.mark.parametrize("law", [LengthLaw(0.1, 0.3), LengthLaw(15, 0.3)])
def test_lengths_follow_their_law(law):
    random = np.random.default_rng(0)
    lengths = np.array([draw_length(law, random) for _ in range(5000)])
    assert lengths.min() >= 1
    assert (lengths.mean(), lengths.std()) == pytest.approx((law.mean, law.spread), rel=0.06)


def test_a_simulation_is_stationary_and_has_the_carriers_asked_for():
    scenario, random = Scenario(n_probes=60, n_samples=50), np.random.default_rng(0)
    truths = [simulate(scenario, random).truth for _ in range(400)]
    share = np.mean([truth.abnormal for truth in truths], axis=0)
    assert share[[0, -1]] == pytest.approx(35 / (0.8 * 90 + 35), abs=0.05)
    assert {int(n) for truth in truths for n in np.unique(truth.cnvs.first, return_counts=True)[1]} == {2}


@pytest.mark.parametrize(
    "change", [{"n_samples": 0}, {"smallest_shift": 2}, {"noise": "pink"}, {"colour": 1}, {"n_probes": 10**6}]
)
def test_bad_scenarios_are_refused(change):
    with pytest.raises(BardError):
        Scenario().replace(**change)


def test_the_true_model_is_calibrated_and_a_wrong_one_is_not():
    result = calibrate_by_simulation(MODEL, SMALL, data_sets=40)
    assert result.probes.bins["count"].sum() == 40_000
    assert result.probes.calibration_error < 0.015
    assert result.calls.calibration_error < 0.03
    regions = result.curves[result.curves["level"] == "regions"]
    assert regions["detected"].is_monotonic_increasing
    assert regions.set_index("gamma")["false_positives"][0.01] < 0.1 < regions.set_index("gamma")["false_positives"][10]
    assert list(result.summary()["gamma"]) == [1 / 3] * 2
    wrong = calibrate_by_simulation(MODEL, SMALL.replace(sigma=1.3), data_sets=3)
    assert wrong.probes.calibration_error > 0.1
    assert "edited scenario" in calibration_figure(wrong, "calls").layout.title.text
    assert gamma_figure(result, gamma=2).layout.shapes[0].x0 == 2


def test_a_simulation_does_not_depend_on_where_it_runs():
    with Pickling(2) as executor:
        both = [
            calibrate_by_simulation(MODEL, SMALL, data_sets=3, workers=w) for w in (Workers(1), Workers(2, executor))
        ]
    pd.testing.assert_frame_equal(both[0].curves, both[1].curves)


@pytest.fixture(scope="module")
def posterior():
    values = np.random.default_rng(0).normal(0, 0.15, (3000, 12))
    values[500:520, [0, 1]] -= 0.6
    values[2000:2030, 2] += 0.5
    return fitted(pd.DataFrame(values, columns=list("abcdefghijkl")).assign(chrom="1", pos=np.arange(1, 3001) * 100))


def catalogue(*rows):
    return pd.DataFrame(rows, columns=["chrom", "start", "end", "sample", "type"])


def test_a_catalogue_with_samples_judges_only_those_samples(posterior):
    known = catalogue(
        ("chr1", 50_100, 52_000, "a", "loss"),
        ("chr1", 50_100, 52_000, "b", "gain"),
        ("chr1", 100_000, 101_000, "a", ""),
        ("chr1", 200_100, 203_000, "stranger", "gain"),
        ("chr9", 1, 2, "a", "loss"),
    )
    result = calibrate_on_known(posterior, known)
    summary = result.summary().set_index("level")
    assert summary.loc["regions", ["detected", "false_positives"]].tolist() == [0.5, 1]
    assert summary.loc["calls", ["detected", "false_positives"]].tolist() == pytest.approx([1 / 3, 1])
    assert result.calls.bins[["count", "observed"]].iloc[-1].tolist() == [2, 0.5]
    assert "incomplete" in result.notes[0]
    assert len(result.notes) == 4


def test_a_catalogue_of_regions_judges_no_calls(posterior):
    known = pd.DataFrame({"chrom": [1, 1], "start": [50_100, 200_100], "end": [52_000, 203_000]})
    result = calibrate_on_known(posterior, known, gamma=1)
    assert result.calls is None
    assert result.summary()[["gamma", "detected", "false_positives"]].to_numpy().tolist() == [[1, 1, 0]]
    with pytest.raises(BardError, match="names no samples"):
        calibration_figure(result, "calls")


def test_a_catalogue_that_misses_every_probe_is_refused(posterior):
    with pytest.raises(BardError, match="genome build"):
        calibrate_on_known(posterior, catalogue(("5", 1, 9, "", "")))


def test_planting_maps_power_and_never_blames_real_cnvs(posterior):
    before = posterior.data.ratios.values.copy()
    with Pickling(2) as executor:
        result = calibrate_by_planting(
            posterior,
            lengths=(3, 20),
            shifts=(-0.7, 0.05),
            carriers=(1, 3, 99),
            repeats=4,
            workers=Workers(2, executor),
        )
    power = result.power_at().set_index(["shift", "length", "carriers"])
    assert list(power["planted"]) == [4] * 8
    assert list(power.loc[-0.7, 20, :]["detected"]) == [1, 1]
    assert list(power.loc[0.05, 3, :]["detected"]) == [0, 0]
    assert list(result.summary()["false_positives"]) == [0, 0]
    assert np.array_equal(posterior.data.ratios.values, before)
    assert power_figure(result).data[0].z[0, 1] == 1


def test_planting_needs_room(posterior):
    with pytest.raises(BardError, match="no room"):
        calibrate_by_planting(posterior, lengths=[2500])


def test_read_depths_get_whole_copies_planted_down_to_one_exon():
    fit = fitted(bard.read(SAMPLE_FOLDER / "simulated_panel.tsv.gz"), Settings.depth())
    power = calibrate_by_planting(fit, carriers=(1,), repeats=1).power
    assert (set(power["length"]), set(power["shift"])) == ({1, 2, 4, 8}, {-1, 0.585})
