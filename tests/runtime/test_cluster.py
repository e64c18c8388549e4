"""The same work on a Dask cluster of two worker processes on loopback."""

import os
import pickle
import signal

import pandas as pd
import pytest

import bard_engine as bard
from bard_engine.cli import main
from bard_engine.evaluation.simulate.arrays import simulate_cohort
from bard_engine.evaluation.simulate.sample_files import wide_table

distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(2, threads_per_worker=1, **options) as cluster, cluster.get_client() as client:
        yield client


@pytest.fixture(scope="module")
def cohort():
    return simulate_cohort({str(number): 1500 for number in range(1, 9)}, samples=20)[0]


def test_the_scheduler_flag_gives_the_same_files(client, cohort, tmp_path):
    wide_table(cohort).to_csv(tmp_path / "lrr.csv", index=False)
    command = ["call", str(tmp_path / "lrr.csv"), "--out"]
    assert main([*command, str(tmp_path / "threads")]) == 0
    with distributed.get_task_stream(client) as stream:
        assert main([*command, str(tmp_path / "cluster"), "--scheduler", client.scheduler.address]) == 0
    assert sum("fit_piece" in task["key"] for task in stream.data) == 16
    for path in (tmp_path / "threads").iterdir():
        assert path.read_bytes() == (tmp_path / "cluster" / path.name).read_bytes()


def test_a_worker_killed_mid_run_changes_nothing(client, cohort):
    victims = list(client.run(os.getpid).values())[:1]

    def kill_once(fraction, label):
        if label == "Fitting" and 0.25 < fraction < 1 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    settings = bard.Settings.array(src_threshold=1e-10)
    remote = bard.fit(cohort, settings, executor=client.get_executor(pure=False), progress=kill_once)
    local = bard.fit(cohort, settings)
    assert not victims
    assert remote.p_abnormal.tobytes() == local.p_abnormal.tobytes()
    pd.testing.assert_frame_equal(remote.calls(), local.calls(), check_exact=True)


def test_workers_read_a_store_themselves(client, cohort, tmp_path, monkeypatch):
    wide_table(cohort).to_csv(tmp_path / "lrr.csv", index=False)
    stored, executor, sent = bard.store(tmp_path / "lrr.csv", tmp_path / "a.zarr"), client.get_executor(pure=False), []
    submit = executor.submit
    monkeypatch.setattr(executor, "submit", lambda *call: sent.append(pickle.dumps(call)) or submit(*call))
    remote, local = bard.fit(stored, executor=executor), bard.fit(bard.read(tmp_path / "lrr.csv"))
    pd.testing.assert_frame_equal(remote.calls(), local.calls(), check_exact=True)
    # Every task that held its values would hold one of these rows.
    rows = [matrix[row].tobytes() for matrix in (stored.values, local.cleaned) for row in range(0, 12_000, 300)]
    assert len(sent) == 32 and not any(row in task for task in sent for row in rows)
