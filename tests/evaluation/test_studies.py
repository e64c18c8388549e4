import numpy as np
import pytest
from helpers.cohorts import fitted

from bard_engine import BardError, Settings
from bard_engine.data.intervals import Intervals
from bard_engine.evaluation.studies import run_study
from bard_engine.evaluation.studies.designs import TABLES
from bard_engine.evaluation.studies.theorems import p_any_abnormal
from bard_engine.inference.fit import draws
from bard_engine.plots.studies import study_figure


@pytest.mark.parametrize(
    ("name", "probes", "samples", "carriers"),
    [("table1", 1000, 200, {8}), ("table3", 1000, 200, set(range(6, 13))), ("table4", 20_000, 50, {2})],
)
def test_designs_have_the_papers_sizes(name, probes, samples, carriers):
    values, truth = TABLES[name].rows[0].draw(np.random.default_rng(0))
    assert probes <= len(values) < 1.4 * probes
    assert values.shape[1] == samples
    assert set(np.unique(truth.cnvs.first, return_counts=True)[1]) <= carriers


def test_table_3_has_seven_segments_in_five_regions():
    truth = TABLES["table3"].rows[0].draw(np.random.default_rng(0)).truth
    assert len(set(truth.cnvs.first)) == 7
    assert list(Intervals.of_mask(truth.abnormal).first + 1) == [200, 300, 500, 600, 750]


def test_a_row_of_table_1_stands_beside_the_paper(monkeypatch):
    monkeypatch.setitem(TABLES, "table1", TABLES["table1"]._replace(rows=TABLES["table1"].rows[3:]))
    study = run_study("table1", quick=True)
    bard, _, strict, lenient = (row for _, row in study.table.iterrows())
    assert (bard["method"], bard["paper_detected_low"]) == ("BARD", 0.95)
    assert bard["detected"] >= max(0.94, lenient["detected"])
    assert lenient["detected"] >= strict["detected"] > 0.8
    assert bard["false_positives"] <= 0.3
    assert bard["calibration_error"] <= 0.03
    assert study.readable()["Detected, paper"].tolist() == ["0.95 to 0.97", "", "0.93 to 0.95", ""]
    assert study_figure(study).data[1].x[0] == bard["detected"]


def test_several_fits_each_get_their_own_data_set(monkeypatch):
    monkeypatch.setitem(TABLES, "table1", TABLES["table1"]._replace(rows=TABLES["table1"].rows[3:]))
    one, two = (run_study("table1", quick=True, data_sets=4, fits=fits) for fits in (1, 2))
    assert two.fitted["normal_mean"][0] == one.fitted["normal_mean"][0] != two.fitted["normal_mean"][1]
    unfitted = "method != 'BARD'"
    assert two.table.query(unfitted)["detected"].tolist() == one.table.query(unfitted)["detected"].tolist()


def test_with_more_samples_false_segments_fade_and_true_ones_are_found():
    study = run_study("theorems", quick=True, data_sets=4)
    first, last = study.table.iloc[0], study.table.iloc[-1]
    assert last["p_any_abnormal"] < first["p_any_abnormal"]
    assert last["p_missed"] < 0.1 < first["p_missed"]
    assert (last["detected"], last["false_regions"]) == (1, 0)
    assert len(study_figure(study).data) == 8


def test_the_probability_of_any_abnormal_segment_agrees_with_draws():
    settings = Settings.paper(sigma=1.0, p_affected=0.3, normal_length=(2, 0.03), src_threshold=0)
    posterior = fitted(np.random.default_rng(0).normal(size=(40, 8)), settings)
    drawn = draws(posterior, 20_000).groupby("draw")["abnormal"].any().mean()
    assert p_any_abnormal(posterior) == pytest.approx(drawn, abs=0.01)


def test_an_unknown_study_is_refused():
    with pytest.raises(BardError, match="table1"):
        run_study("table9")
