"""Calibration on simulated data sets."""

from __future__ import annotations

import numpy as np

from bard_engine.evaluation.calibration.result import Calibration, assemble
from bard_engine.evaluation.scoring.refit import fit_inside, without_selection
from bard_engine.evaluation.scoring.tally import Scope, Tally, gamma_grid, tally
from bard_engine.evaluation.simulate.from_model import simulate, simulate_counts
from bard_engine.evaluation.simulate.scenario import Scenario
from bard_engine.normalise.signal import Signal
from bard_engine.runtime.workers import Tick, Workers
from bard_engine.settings import Settings
from bard_engine.settings import validation as check


def calibrate_by_simulation(
    settings: Settings,
    scenario: Scenario | None = None,
    *,
    data: Signal | None = None,
    data_sets: int = 40,
    workers: Workers | None = None,
) -> Calibration:
    """Simulate data sets, and clean and fit each as `settings` say.

    Args:
        scenario: If left out, `Scenario.from_settings(settings, data)`.
    """
    data_sets = check.whole(2, 10_000)("The number of data sets", data_sets)
    is_depth = settings.preset == "depth" if data is None else data.expected_reads is not None
    if scenario is None:
        source, scenario = "Simulated from the present settings", Scenario.from_settings(settings, data)
        notes = ["The data obey the model here, so this is the best case: it cannot show how real data differ."]
    else:
        source, notes = "Simulated from an edited scenario", []
    notes.append(f"{data_sets:,} data sets of {scenario.n_probes:,} probes x {scenario.n_samples:,} samples.")
    if is_depth:
        notes.append(
            "They are read counts with whole copies lost and gained, so the scenario's shifts and tails are not used."
        )
    for name in ("p_affected", "sigma"):
        if isinstance(values := getattr(settings, name), tuple):
            settings = settings.replace(**{name: float(np.mean(values))})
            notes.append(f"Every simulated sample has the mean of the values given for {name}.")
    tasks = [(scenario, without_selection(settings), is_depth, number) for number in range(data_sets)]
    tallies = (workers or Workers()).run(_one_data_set, tasks, "Simulating")
    sums = Tally(*map(np.concatenate, zip(*tallies, strict=True)))
    return assemble(
        source, sums, settings, data_sets=data_sets, unit_name="data sets", notes=notes, scope="In simulation"
    )


def _one_data_set(task: tuple[Scenario, Settings, bool, int], tick: Tick) -> Tally:
    scenario, settings, is_depth, number = task
    random = np.random.default_rng([settings.seed, number, 3])
    data, truth = simulate_counts(scenario, random) if is_depth else simulate(scenario, random)
    scope = Scope.whole(scenario.n_probes)
    return tally(fit_inside(data, settings, tick), truth, scope, gamma_grid(settings.gamma))[0]
