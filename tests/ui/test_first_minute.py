"""What a new user meets: the wait for the first result, the bundled cohort, and the plot of its calibration."""

import subprocess
import sys

import numba
import numpy as np
import pytest
from helpers.cohorts import noise, table
from helpers.tabs import Tab

import bard_engine as bard
from bard_engine.io.reading import as_cohort
from bard_engine.plots.preview import preview_figure
from bard_engine.results.marks import Mark
from bard_engine.ui.state.saved import SavedWork
from bard_engine.warmup import launching


def test_the_preview_shows_a_loss_whatever_the_baselines():
    values = noise(1200, 5) + np.arange(5)
    values[600:640, 2] -= 0.5
    values[:, 4] = np.nan
    cells = preview_figure(as_cohort(table(values))).data[0].z
    assert cells.shape == (5, 600)
    assert cells[2, 300:320].mean() == pytest.approx(-0.5, abs=0.06)
    assert np.abs(cells[:4].mean(axis=1)).max() < 0.03


def test_a_rehearsal_is_not_repeated():
    launching.await_warmup(True, lambda: None)
    assert all(launching.receipt(part, with_baf=True).exists() for part in launching.PARTS)
    assert launching.start_warmup.__wrapped__() == {}


def test_a_command_gets_one_helper_once_it_has_to_compile_and_ends_it(monkeypatch):
    helpers = []

    def start(part):
        helpers.append(subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE))
        return helpers[-1]

    def step(value):
        return value + 1

    step.__module__ = launching.__name__
    monkeypatch.setattr(launching, "_start", start)
    monkeypatch.setattr(launching, "_is_needed", lambda part, with_baf: True)
    monkeypatch.setattr(launching, "available_threads", lambda: 2)
    with launching.second_core_compiling():
        assert not helpers
        compiled = numba.njit(step)
        assert (compiled(1), compiled(0.5)) == (2, 1.5)
        assert [helper.poll() for helper in helpers] == [None]
    assert helpers[0].poll() is not None
    helpers[0].stdin.close()


def test_each_slider_changes_the_opening_view():
    space = Tab().space
    opened = bard.Posterior(space.cached.fit)
    rows = space.place.view.rows(space.cached.fit.data.cohort)
    assert len(opened.calls(10)) > 1.5 * len(opened.calls(0.001))
    in_view = [opened.calls(gamma)["first_index"].between(rows.start, rows.stop).sum() for gamma in (0.01, 10)]
    assert in_view[0] < in_view[1]
    for change in ({"p_affected": 0.005}, {"mean_range": (0.45, 0.7)}):
        moved = bard.fit(space.cohort, space.settings.replace(**change))
        assert np.abs(moved.p_abnormal - opened.p_abnormal)[rows].max() > 0.2


def test_calibration_opens_with_its_plot_where_truth_is_at_hand():
    tab = Tab("calibration").settle()
    assert any(chart.proto.id.endswith("reliability probes") for chart in tab.app.get("plotly_chart"))


def test_each_bundled_sample_opens_with_its_own_preset(small):
    tab = Tab("data")
    for name, preset in (("tumours", "tumour"), ("panel", "depth"), ("cohort", "array")):
        tab.press(f"Open the simulated {name}")
        assert tab.settle().space.settings.preset == preset
        assert tab.space.settings.sex_chromosomes == (preset == "depth")


def test_marks_made_on_the_sample_of_an_earlier_release_come_back():
    mark = Mark("loss", "SIM011", 0, "3", 4_057_271, 4_101_404, "accepted")
    SavedWork("33e381475ccf2acd").journal.edit(lambda _: [mark])
    calls = Tab().calls
    assert calls.loc[calls["review"] == "accepted", ["sample", "start"]].to_numpy().tolist() == [["SIM011", 4_057_271]]
