"""Run one of Tables 1 to 4: MCEM on one data set, then both methods on the others."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.intervals import Intervals
from bard_engine.evaluation.calibration.result import reliability
from bard_engine.evaluation.scoring.metrics import MEASURES, score, summarise
from bard_engine.evaluation.scoring.refit import fit_inside, inside
from bard_engine.evaluation.scoring.tally import binned, regions_at
from bard_engine.evaluation.simulate.from_model import Simulated
from bard_engine.evaluation.studies.designs import TABLES, Row, StudyTable
from bard_engine.evaluation.studies.result import QUICK_PASS, TRUE_LAWS, Study
from bard_engine.inference.estimation import Estimate, estimate
from bard_engine.inference.pass_scan import quick_threshold
from bard_engine.inference.pass_scan.run import noise_threshold, run_pass
from bard_engine.inference.pipeline import signal_of
from bard_engine.io.reading import as_cohort
from bard_engine.model.lengths import LengthLaw
from bard_engine.runtime.workers import Tick, Workers

_ERROR_RATE = 0.05
# Keeps the data sets that MCEM sees apart from those that are scored, which are numbered from 1.
_FIT_NUMBERS_APART = 10**6
_PAPER_COLUMNS = [f"paper_{measure}_{limit}" for measure in MEASURES for limit in ("low", "high")]


class _Effort(NamedTuple):
    """`fixed_share` is the part of the progress bar that the threshold and MCEM take."""

    threshold_replicates: int
    iterations: int
    fixed_share: float


_FULL, _QUICK = _Effort(1000, 40, 0.3), _Effort(99, 6, 0.6)


class _Outcome(NamedTuple):
    scores: dict[str, np.ndarray]
    bins: dict[str, np.ndarray]


def run_table(name: str, quick: bool, data_sets: int | None, fits: int, seed: int, workers: Workers) -> Study:
    table, effort = TABLES[name], _QUICK if quick else _FULL
    count, middle = data_sets or (table.quick_data_sets if quick else table.data_sets), effort.fixed_share / 2
    threshold = noise_threshold(
        *table.shape, table.pass_max_length, _ERROR_RATE, seed, workers.within(0, middle), effort.threshold_replicates
    )
    thresholds = {"PASS": threshold, QUICK_PASS: quick_threshold(*table.shape, table.pass_max_length)}
    fits = min(fits, count)
    starts = {
        (r.stream, r.settings, fit): (table, r, seed, fit, effort.iterations) for r in table.rows for fit in range(fits)
    }
    stage = workers.within(middle, effort.fixed_share)
    by_start = dict(
        zip(starts, stage.run(_estimate, list(starts.values()), "Estimating the typical lengths"), strict=True)
    )
    estimates = [by_start[row.stream, row.settings, fit] for row in table.rows for fit in range(fits)]
    rows = [
        row._replace(settings=fitted.settings.replace(p_affected=row.p_affected or row.settings.p_affected))
        for row, fitted in zip((row for row in table.rows for _ in range(fits)), estimates, strict=True)
    ]
    tasks = [
        (table, rows[r + i % fits], seed, 1 + i, thresholds) for r in range(0, len(rows), fits) for i in range(count)
    ]
    outcomes = workers.within(effort.fixed_share, 1).run(_one_data_set, tasks, "Simulating")
    # Data sets that share one of several fits are resampled together, so the intervals hold the error of the fit.
    units = fits if fits > 1 else count
    lines = [
        line
        for i, row in enumerate(table.rows)
        for line in _lines(row, outcomes[i * count : (i + 1) * count], units, seed)
    ]
    mcem = "after MCEM on one more" if fits == 1 else f"shared out among {fits} MCEM fits, each to one more"
    notes = [
        f"{count} data sets a scenario, {mcem}. Intervals are 95%, from 1,000 bootstrap replicates.",
        f"PASS scans up to {table.pass_max_length} probes, at a threshold of {threshold:.3g} simulated for a type I "
        f"error of {_ERROR_RATE}. {QUICK_PASS} has the formula's threshold of {thresholds[QUICK_PASS]:.3g} instead.",
        *table.notes,
    ]
    if table.true_laws:
        notes.append(f"{TRUE_LAWS} has the length laws that made the data, in place of those from MCEM.")
    if quick:
        notes.append(f"Quick mode: MCEM stops after {effort.iterations} iterations, and the threshold is rough.")
    fitted = pd.DataFrame([_fitted(row, result) for row, result in zip(rows, estimates, strict=True)])
    # Rows may share their data sets, so those of one number are resampled together.
    bins = np.array([outcome.bins["BARD"] for outcome in outcomes]).reshape(len(table.rows), count, -1, 4).sum(axis=0)
    return Study(name, table.title, pd.DataFrame(lines), tuple(notes), fitted, reliability(bins, seed))


def _data_set(row: Row, seed: int, number: int) -> Simulated:
    return row.draw(np.random.default_rng([seed, row.stream, number]))


def _estimate(task: tuple[StudyTable, Row, int, int, int], tick: Tick) -> Estimate:
    table, row, seed, fit, iterations = task
    settings, workers = row.settings.replace(seed=seed), inside(tick)
    return estimate(
        signal_of(as_cohort(_data_set(row, seed, fit * _FIT_NUMBERS_APART).values), settings, workers),
        settings,
        fit_pi_normal=table.fit_pi_normal,
        normal_shape=table.normal_shape,
        max_iterations=iterations,
        workers=workers,
    )


def _one_data_set(task: tuple[StudyTable, Row, int, int, dict[str, float]], tick: Tick) -> _Outcome:
    table, row, seed, number, thresholds = task
    values, truth = _data_set(row, seed, number)
    true, variants, scores, bins = Intervals.of_mask(truth.abnormal), {"BARD": row.settings}, {}, {}
    if table.true_laws:
        variants[TRUE_LAWS] = row.settings.replace(normal_length=table.true_laws[0], abnormal_length=table.true_laws[1])
    for method, settings in variants.items():
        fit = fit_inside(values, settings, tick)
        scores[method] = score(true, regions_at(fit, settings.gamma, 1))
        bins[method] = binned(fit.p_abnormal, truth.abnormal, np.zeros(len(values), np.int64), 1)[0]
    if "PASS" in row.published:
        # PASS chooses from the top down, so one scan at the lowest threshold holds the result of every other.
        lowest, max_length = min(thresholds.values()), table.pass_max_length
        found = run_pass(fit.data, threshold=lowest, max_length=max_length, workers=inside(tick)).intervals
        for method, threshold in thresholds.items():
            above = found[found["statistic"] > threshold]
            scores[method] = score(true, Intervals.regions(above["first"], above["last"]))
    return _Outcome(scores, bins)


def _lines(row: Row, outcomes: list[_Outcome], units: int, seed: int) -> list[dict[str, Any]]:
    lines = []
    for method in outcomes[0].scores:
        published = row.published.get(method, [np.nan] * len(_PAPER_COLUMNS))
        scores = np.array([outcome.scores[method] for outcome in outcomes])
        ours = summarise(np.array([scores[unit::units].sum(axis=0) for unit in range(units)]), len(outcomes), seed)
        line: dict[str, Any] = {"scenario": row.label, "method": method}
        line |= {name: float(value) for name, value in ours.items()} | dict(zip(_PAPER_COLUMNS, published, strict=True))
        if method in outcomes[0].bins:
            probes = reliability(np.array([outcome.bins[method] for outcome in outcomes]), seed)
            line |= {"brier": probes.brier, "calibration_error": probes.calibration_error}
        lines.append(line)
    return lines


def _fitted(row: Row, result: Estimate) -> dict[str, Any]:
    normal, abnormal = LengthLaw(*row.settings.normal_length), LengthLaw(*row.settings.abnormal_length)
    return {
        "scenario": row.label,
        "normal_mean": normal.mean,
        "normal_spread": normal.spread,
        "abnormal_mean": abnormal.mean,
        "abnormal_spread": abnormal.spread,
        "pi_normal": row.settings.pi_normal,
        "iterations": len(result.history) - 1,
        "converged": result.converged,
        "notes": " ".join(result.notes),
    }
