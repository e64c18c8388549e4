"""The two theorems of section 4 at work: the cohort grows while the share of carriers falls."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from bard_engine.evaluation.scoring.metrics import central_range, resampled_sums
from bard_engine.evaluation.scoring.refit import fit_inside
from bard_engine.evaluation.scoring.tally import regions_at
from bard_engine.evaluation.studies.result import Study
from bard_engine.inference.fit import Fit
from bard_engine.model.lengths import LengthLaw
from bard_engine.runtime.workers import Tick, Workers
from bard_engine.settings import Settings

THEOREMS_TITLE = "Theorems 1 and 2: more samples"
_SAMPLES, _QUICK_SAMPLES = (10, 30, 100, 300, 1000, 3000, 10_000), (10, 30, 100, 300, 1000, 3000)
_DATA_SETS, _QUICK_DATA_SETS = 200, 10
_PROBES, _SEGMENT, _SHIFT = 200, slice(90, 110), 0.5
_SETTINGS = Settings.paper(sigma=1.0, normal_length=(1, 0.01), abnormal_length=(10, 1 / 3))
_COLUMNS = ("p_any_abnormal", "false_regions", "p_missed", "detected")


def carrier_share(samples: int) -> float:
    """Falls more slowly than 1 / sqrt(d), as both theorems require."""
    return 0.4 * samples**-0.25


def run_theorems(quick: bool, data_sets: int | None, seed: int, workers: Workers) -> Study:
    sizes, count = _QUICK_SAMPLES if quick else _SAMPLES, data_sets or (_QUICK_DATA_SETS if quick else _DATA_SETS)
    tasks = [(samples, seed, number) for samples in sizes for number in range(count)]
    outcomes = workers.run(_one_data_set, tasks, "Simulating", [task[0] for task in tasks])
    by_set = np.array(outcomes).reshape(len(sizes), count, -1).swapaxes(0, 1)
    mean, (low, high) = by_set.mean(axis=0), central_range(resampled_sums(by_set, seed) / count)
    table = pd.DataFrame({"samples": sizes, "p_affected": [carrier_share(samples) for samples in sizes]})
    for i, name in enumerate(_COLUMNS):
        table[name], table[f"{name}_low"], table[f"{name}_high"] = mean[:, i], low[:, i], high[:, i]
    notes = (
        f"{count} data sets of {_PROBES} probes for each number of samples d. The true and the assumed share of "
        "carriers are both 0.4 d^(-1/4).",
        "Theorem 1, on pure noise: p_any_abnormal is the posterior probability of any abnormal segment, and "
        "false_regions the number called.",
        f"Theorem 2, with one segment of {_SEGMENT.stop - _SEGMENT.start} probes shifted by {_SHIFT} sigma: p_missed "
        "is the mean posterior probability that its probes are normal, and detected the share of sets that call it.",
    )
    return Study("theorems", THEOREMS_TITLE, table, notes)


def p_any_abnormal(fit: Fit) -> float:
    """For one piece. The all-normal segmentation has a Bayes factor of 1, so it has its prior over the total."""
    settings = fit.settings
    normal, abnormal = LengthLaw(*settings.normal_length), LengthLaw(*settings.abnormal_length)
    start = settings.pi_normal / (settings.pi_normal * normal.mean + abnormal.mean)
    log_prior = math.log(start) + normal.log_tables(len(fit.probes))[2][-1]
    return max(-math.expm1(log_prior - fit.log_bayes_factor), 0.0)


def _one_data_set(task: tuple[int, int, int], tick: Tick) -> tuple[float, ...]:
    samples, seed, number = task
    random, share = np.random.default_rng([seed, samples, number, 6]), carrier_share(samples)
    settings = _SETTINGS.replace(p_affected=share, seed=seed)
    noise = random.standard_normal((_PROBES, samples), np.float32)
    values = noise.copy()
    values[_SEGMENT, random.random(samples) < share] += _SHIFT
    without, within = fit_inside(noise, settings, tick), fit_inside(values, settings, tick)
    detected = regions_at(within, settings.gamma, 1).mask(_PROBES)[_SEGMENT].any()
    missed = 1 - within.p_abnormal[_SEGMENT].mean()
    return p_any_abnormal(without), regions_at(without, settings.gamma, 1).size, missed, float(detected)
