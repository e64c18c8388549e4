from pathlib import Path

import pandas as pd
import pytest

from bard_engine.cli import main
from bard_engine.io.saved.run_file import read_run

SAMPLES = Path(__file__).resolve().parents[2] / "sample_data"
REPLICATES = [SAMPLES / f"simulated_replicate_{number}.tsv.gz" for number in (1, 2, 3)]
FIRST, TRUTH = REPLICATES[0], SAMPLES / "simulated_replicates_truth.tsv"


@pytest.fixture
def bard(tmp_path):
    def run(*arguments, table):
        assert main([*map(str, arguments), "--out", str(tmp_path)]) == 0
        return pd.read_csv(tmp_path / f"{table}.tsv", sep="\t")

    return run


def test_call_uses_what_estimate_wrote(bard, tmp_path):
    history = bard("estimate", FIRST, "--method", "pass", table="history")
    bard("call", "--settings", tmp_path / "settings.json", table="calls")
    assert read_run(tmp_path / "run.json").settings.pi_normal == pytest.approx(history["pi_normal"][0], abs=1e-6)
    assert "plotly" in (tmp_path / "estimate.html").read_text(encoding="utf-8")


def test_calibrate_with_each_truth(bard):
    assert bard("calibrate", FIRST, "--known", TRUTH, table="summary")["detected"].min() > 0.6
    # One of these arrays has failed, and gets no confident call.
    design = "--lengths", 20, "--shifts", -0.8, "--carriers", 2
    power = bard("calibrate", FIRST, "--exclude-outliers", *design, table="power")
    assert power[["planted", "detected"]].to_numpy().tolist() == [[10, 1]]
    bins = bard("calibrate", "--data-sets", 2, "--scenario", "n_probes=300", "n_samples=5", table="reliability")
    assert bins.query("level == 'probes'")["count"].sum() == 600


def test_compare_at_an_equal_share(bard):
    shares = bard("compare", FIRST, "--equal-share", table="summary")["share"]
    assert shares[1] == pytest.approx(shares[0], rel=0.25)


def test_replicates_as_files_and_as_pairs(bard, tmp_path):
    known = bard("replicates", *REPLICATES, "--known", TRUTH, "--no-pass", table="known")
    assert len(known) == len(pd.read_csv(TRUTH, sep="\t"))
    assert known["BARD simulated_replicate_2"].mean() > 0.6
    (tmp_path / "pairs.txt").write_text("SIM001\tSIM002\n")
    pairs = bard("replicates", FIRST, "--pairs", tmp_path / "pairs.txt", table="consistency")
    assert pairs[["method", "second"]].to_numpy().tolist() == [["BARD", "SIM002"], ["PASS", "SIM002"]]


def test_study(bard):
    assert bard("study", "theorems", "--quick", "--data-sets", 2, table="theorems")["detected"].iloc[-1] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["study", "table9"], "table1"),
        (["calibrate", "--truth", "known"], "--known"),
        (["calibrate", "--truth", "planted", "--data-sets", "5"], "--truth simulated"),
        (["calibrate", "--scenario", "n_samples"], "FIELD=VALUE"),
        (["compare", FIRST, "--probe-share", "2"], "--probe-share"),
        (["replicates", FIRST], "--pairs"),
        (["estimate"], "No input"),
    ],
)
def test_bad_flags_name_the_mend_and_write_nothing(arguments, message, tmp_path, capsys):
    assert main([*map(str, arguments), "--out", str(tmp_path / "out")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
