"""Fit the hyper-parameters by Monte Carlo EM or from a PASS segmentation, at a bounded cost."""

from __future__ import annotations

from dataclasses import dataclass, replace

import pandas as pd

from bard_engine.data.import_report import counted
from bard_engine.inference.hyperparameters.counts import Counts, pass_counts
from bard_engine.inference.hyperparameters.likelihood import log_posterior, maximise
from bard_engine.inference.hyperparameters.mcem import FreeParameters, Iterations, iterate, updated
from bard_engine.inference.hyperparameters.windows import spread_windows
from bard_engine.pass_scan.run import run_pass
from bard_engine.preprocess.prepared import Prepared
from bard_engine.runtime.workers import Workers
from bard_engine.settings import Settings
from bard_engine.settings import validation as check

# These bound the cost of an iteration to about a second.
_MOST_CELLS = 8_000_000
_MOST_PROBES = 200_000
# The log likelihood by which a normal law must beat the geometric one, and by which it earns a trial.
_CLEAR_GAIN = 5.0
_PROMISING_GAIN = 0.25
# Any other normal law stores many support points at every probe, which a longer genome cannot afford.
_MOST_PROBES_FOR_SHAPE = 50_000
# Fitting five values to pure noise seldom earns this log Bayes factor.
_LEAST_EVIDENCE = 5.0
# Under these the user is warned: the number of segments, and their mean length in probes.
_FEW_SEGMENTS = 10
_SHORT_MEAN = 5.0
# Parts of the progress bar.
_PASS_SHARE = 0.2
_GEOMETRIC_SHARE = 0.6


@dataclass(frozen=True, eq=False)
class Estimate:
    """The fitted settings, and how they were reached.

    Attributes:
        history: One row per iteration, the start being 0: the mean and spread of each law in probes, `pi_normal`,
            `p_affected`, and under those values the expected abnormal `segments` and the `log_bayes_factor`.
        converged: False if the iterations ran out, or if there was nothing to learn from.
    """

    settings: Settings
    history: pd.DataFrame
    converged: bool
    notes: tuple[str, ...]


def estimate(
    data: Prepared,
    settings: Settings,
    *,
    method: str = "mcem",
    start_from_pass: bool = False,
    fit_p_affected: bool = False,
    fit_pi_normal: bool = True,
    normal_shape: str = "auto",
    max_iterations: int = 40,
    workers: Workers | None = None,
) -> Estimate:
    """Fit both length laws and pi_N, and p_k if asked, starting from `settings`.

    Args:
        method: "mcem" maximises the marginal likelihood; "pass" takes a PASS segmentation as the truth.
        normal_shape: "geometric", "free", or "auto" for geometric unless the data clearly prefer otherwise.
    """
    check.one_of("mcem", "pass")("method", method)
    check.one_of("auto", "geometric", "free")("normal_shape", normal_shape)
    max_iterations = check.whole(1, 1000)("max_iterations", max_iterations)
    workers = workers or Workers()
    notes = []
    probes = len(data.cohort.probes)
    data = replace(data, pieces=spread_windows(data.pieces, min(_MOST_CELLS // len(data.columns), _MOST_PROBES)))
    used = sum(piece.stop - piece.start for piece in data.pieces)
    if used < probes:
        notes.append(f"To bound the cost, {used:,} of the {probes:,} probes were used, in evenly spread stretches.")
    if normal_shape == "auto" and probes > _MOST_PROBES_FOR_SHAPE:
        normal_shape = "geometric"
        notes.append("Normal lengths were kept geometric: any other law is much slower on this many probes.")
    free_parameters = FreeParameters(
        p_affected=fit_p_affected, pi_normal=fit_pi_normal, normal_shape=normal_shape == "free"
    )

    start: Settings | None = settings
    if method == "pass" or start_from_pass:
        share = 1 - _PASS_SHARE if method == "pass" else _PASS_SHARE
        start = _from_pass(data, settings, free_parameters, normal_shape == "auto", workers.within(0, share))
        workers = workers.within(share, 1)
        if start is None:
            notes.append("PASS found no segment" + ("." if method == "pass" else ", so the settings were the start."))
    if method == "mcem" and normal_shape == "auto":
        run = _geometric_unless_beaten(data, start or settings, free_parameters, max_iterations, workers)
    else:
        run = iterate(data, start or settings, free_parameters, max_iterations if method == "mcem" else 0, workers)
    workers.report(1.0, "Estimating")

    history = pd.DataFrame(run.rows).rename_axis("iteration").reset_index()
    final = run.rows[-1]
    if final["log_bayes_factor"] < _LEAST_EVIDENCE or (start is None and method == "pass"):
        notes.append("There is no clear abnormal segment to learn from, so the settings were kept as they were.")
        return Estimate(settings, history, False, tuple(notes))
    if final["segments"] < _FEW_SEGMENTS:
        notes.append(
            f"The estimate rests on only about {counted(round(max(final['segments'], 1)), 'abnormal segment')}."
        )
    if final["abnormal_mean"] < _SHORT_MEAN:
        notes.append(
            f"The fitted abnormal segments average {final['abnormal_mean']:.1f} probes, so many are probably wild "
            "probes and not CNVs. Keep a minimum number of probes per call, or give the noise heavier tails."
        )
    if final["abnormal_mean"] > final["pi_normal"] * final["normal_mean"]:
        notes.append(
            "Under the fitted values most of the genome is abnormal. If it is not, sigma or p_k is too small and "
            "noise is being explained by segments: raise them, or estimate p_k too."
        )
    if method == "mcem" and not run.converged:
        notes.append(f"The values were still moving after {max_iterations} iterations. Estimate again to go on.")
    return Estimate(run.settings, history, run.converged or method == "pass", tuple(notes))


def _geometric_unless_beaten(
    data: Prepared, start: Settings, free_parameters: FreeParameters, steps: int, workers: Workers
) -> Iterations:
    """Draws under a geometric law understate what another would gain, so the marginal likelihood decides."""
    plain = iterate(data, start, free_parameters, steps, workers.within(0, _GEOMETRIC_SHARE))
    evidence = plain.rows[-1]["log_bayes_factor"]
    if evidence < _LEAST_EVIDENCE or _gain_from_shape(plain.counts, plain.settings, free_parameters) < _PROMISING_GAIN:
        return plain
    stage = workers.within(_GEOMETRIC_SHARE, 1)
    shaped = iterate(
        data, plain.settings, free_parameters._replace(normal_shape=True), steps, stage, len(plain.rows) - 1
    )
    if shaped.rows[-1]["log_bayes_factor"] - evidence < _CLEAR_GAIN:
        return plain
    return shaped._replace(rows=plain.rows + shaped.rows[1:])


def _gain_from_shape(counts: Counts, settings: Settings, free_parameters: FreeParameters) -> float:
    held = None if free_parameters.pi_normal else settings.pi_normal
    free, geometric = (log_posterior(maximise(counts, geometric=g, pi_normal=held), counts) for g in (False, True))
    return free - geometric


def _from_pass(
    data: Prepared, settings: Settings, free_parameters: FreeParameters, choose_shape: bool, workers: Workers
) -> Settings | None:
    found = run_pass(data, workers=workers)
    intervals = len(found.at_least(settings.min_probes))
    if not intervals:
        return None
    counts = pass_counts(found, settings.min_probes)
    if choose_shape:
        free_parameters = free_parameters._replace(
            normal_shape=_gain_from_shape(counts, settings, free_parameters) > _CLEAR_GAIN
        )
    carriers = len(found.spans(settings.min_probes).sample) if free_parameters.p_affected else 0
    return updated(data, settings, free_parameters, counts, carriers / intervals / len(data.columns))
