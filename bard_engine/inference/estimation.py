"""Fit the hyper-parameters by Monte Carlo EM or from a PASS segmentation, at a bounded cost."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.import_report import counted
from bard_engine.inference.fit import Fit
from bard_engine.inference.model import carrier_prior
from bard_engine.inference.pass_scan.run import run_pass
from bard_engine.inference.pipeline import infer
from bard_engine.inference.segment_counts import Counts, Process, log_posterior, maximise, pass_counts, posterior_counts
from bard_engine.model.lengths import ABNORMAL, LengthLaw
from bard_engine.normalise.signal import Signal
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
NOT_FOR_TUMOURS = (
    "Nothing is estimated under the tumour preset. BARD's segments end wherever any tumour's do, "
    "and are far shorter than each tumour's own."
)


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
    data: Signal,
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
    if settings.preset == "tumour":
        unchanged = iterate(data, settings, FreeParameters(False, False, False), 0, workers)
        return Estimate(settings, _history(unchanged), False, (NOT_FOR_TUMOURS,))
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

    history = _history(run)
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


def _history(run: Iterations) -> pd.DataFrame:
    return pd.DataFrame(run.rows).rename_axis("iteration").reset_index()


def _geometric_unless_beaten(
    data: Signal, start: Settings, free_parameters: FreeParameters, steps: int, workers: Workers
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
    data: Signal, settings: Settings, free_parameters: FreeParameters, choose_shape: bool, workers: Workers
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


# ----------------------------------------------------------------------------------------------------------------------
# The Monte Carlo EM loop and its stopping rule.


# Each iteration draws about this many probes in all: a short genome needs more draws for the same Monte Carlo error.
_DRAWN_PROBES = 4_000_000
_FEWEST_DRAWS = 30
_MOST_DRAWS = 400
# An iteration has converged if no value moves by this share, or if the step gains next to no log likelihood.
_CONVERGED_CHANGE = 0.01
_CONVERGED_GAIN = 0.01
_CONVERGED_ITERATIONS = 2
# With fewer expected segments than this, and falling, EM is on its way to finding none.
_VANISHED_SEGMENTS = 0.2
# EM creeps where the data are weak. A value that keeps its direction takes longer steps, up to these limits.
_STRIDE_GROWTH = 1.6
_LONGEST_STRIDE = 4.0
_LARGEST_EXTRA = 0.3
# A longer step that loses this much log likelihood, which is beyond the noise of SRC, gives way to the plain one.
_OVERSHOOT = 0.5
_WATCHED = ("normal_mean", "normal_spread", "abnormal_mean", "abnormal_spread", "pi_normal", "p_affected")


class FreeParameters(NamedTuple):
    """What may move, besides the abnormal law and the normal mean."""

    p_affected: bool
    pi_normal: bool
    normal_shape: bool


class Iterations(NamedTuple):
    """`rows` describes every iteration; `settings` and `counts` are those of the last."""

    settings: Settings
    counts: Counts
    rows: list[dict[str, float]]
    converged: bool


def iterate(
    data: Signal, settings: Settings, free_parameters: FreeParameters, steps: int, workers: Workers, done: int = 0
) -> Iterations:
    """Take up to `steps` steps. `done` only numbers the iterations in the progress label.

    `plain` is the result of a plain EM step. Each coordinate of `Process.point` goes `stride` times as far.
    """
    probes = sum(piece.stop - piece.start for piece in data.pieces)
    draws = int(np.clip(_DRAWN_PROBES // probes, _FEWEST_DRAWS, _MOST_DRAWS))
    rows: list[dict[str, float]] = []
    converged_steps = 0
    gain = np.inf
    stride = np.ones(5)
    last_step = np.zeros(5)
    plain = settings
    for iteration in range(steps + 1):
        # The number of iterations is not known ahead, so each takes a fixed share of what is left of the bar.
        stage = workers.within(1 - 0.85**iteration, 1 - 0.85 ** (iteration + 1))
        label = f"Estimating, iteration {done + iteration}"
        fit = infer(data, settings, _labelled(stage.within(0, 0.5), label), bard_alone=True)
        if stride.max() > 1 and fit.log_bayes_factor < rows[-1]["log_bayes_factor"] - _OVERSHOOT:
            settings = plain
            stride = np.ones(5)
            last_step = np.zeros(5)
            fit = infer(data, settings, _labelled(stage.within(0.5, 1), label), bard_alone=True)
        counts = posterior_counts(fit, draws)
        rows.append(_describe(fit, counts))
        converged_steps = converged_steps + 1 if iteration and _has_converged(rows[-2], rows[-1], gain) else 0
        vanishing = iteration > 0 and rows[-1]["segments"] < min(_VANISHED_SEGMENTS, rows[-2]["segments"])
        if converged_steps == _CONVERGED_ITERATIONS or vanishing or iteration == steps:
            break

        before = _process(settings)
        plain = updated(data, settings, free_parameters, counts, _carrier_share(fit))
        after = _process(plain)
        gain = abs(log_posterior(after, counts) - log_posterior(before, counts))
        step = after.point() - before.point()
        stride = np.where(step * last_step > 0, np.minimum(stride * _STRIDE_GROWTH, _LONGEST_STRIDE), 1.0)
        further = after.point() + ((stride - 1) * step).clip(-_LARGEST_EXTRA, _LARGEST_EXTRA)
        settings = _with_process(plain, Process.at(further, None if free_parameters.pi_normal else settings.pi_normal))
        last_step = step
    return Iterations(settings, counts, rows, converged_steps == _CONVERGED_ITERATIONS)


def updated(
    data: Signal, settings: Settings, free_parameters: FreeParameters, counts: Counts, share: float | None
) -> Settings:
    """The settings that best explain the counts, and the `share` of samples that carry an average segment."""
    held = None if free_parameters.pi_normal else settings.pi_normal
    settings = _with_process(settings, maximise(counts, geometric=not free_parameters.normal_shape, pi_normal=held))
    if not (free_parameters.p_affected and share):
        return settings
    # Under one carrier a segment, most "abnormal" segments would be empty and the lengths would mean nothing.
    share = float(np.clip(share, 1 / len(data.columns), 1))
    if not isinstance(settings.p_affected, tuple):
        return settings.replace(p_affected=share)
    factor = share / carrier_prior(data, settings).mean()
    return settings.replace(p_affected=tuple(min(p * factor, 1.0) for p in settings.p_affected))


def _has_converged(before: dict[str, float], after: dict[str, float], gain: float) -> bool:
    moved = {name for name in _WATCHED if abs(after[name] - before[name]) > _CONVERGED_CHANGE * before[name]}
    return not moved or (gain < _CONVERGED_GAIN and "p_affected" not in moved)


def _labelled(workers: Workers, label: str) -> Workers:
    return replace(workers, progress=lambda fraction, _: workers.report(fraction, label))


def _process(settings: Settings) -> Process:
    return Process(LengthLaw(*settings.normal_length), LengthLaw(*settings.abnormal_length), settings.pi_normal)


def _with_process(settings: Settings, process: Process) -> Settings:
    return settings.replace(normal_length=process.normal, abnormal_length=process.abnormal, pi_normal=process.pi_normal)


def _describe(fit: Fit, counts: Counts) -> dict[str, float]:
    normal, abnormal, pi_normal = _process(fit.settings)
    p_affected = float(carrier_prior(fit.data, fit.settings).mean())
    values = (normal.mean, normal.spread, abnormal.mean, abnormal.spread, pi_normal, p_affected)
    evidence = {"segments": counts.segments(ABNORMAL), "log_bayes_factor": fit.log_bayes_factor}
    return dict(zip(_WATCHED, values, strict=True)) | evidence


def _carrier_share(fit: Fit) -> float | None:
    segments = sum(piece.carriers.expected_segments for piece in fit.pieces)
    carriers = sum(piece.carriers.expected_carriers for piece in fit.pieces)
    return carriers / segments / len(fit.samples) if segments else None


# ----------------------------------------------------------------------------------------------------------------------
# A bounded, evenly spread part of the genome.


# Long enough to hold whole normal segments, and short enough for many to be spread over the genome.
_WINDOW = 2000
_FEWEST_PROBES = 2 * _WINDOW


def spread_windows(pieces: tuple[slice, ...], probes: int) -> tuple[slice, ...]:
    """The pieces if they hold no more than about `probes`, else stretches of them that do.

    The segment process is stationary, so any stretch chosen without a look at the data is a valid piece.
    """
    total = sum(piece.stop - piece.start for piece in pieces)
    share = max(probes, _FEWEST_PROBES) / total
    if share >= 1:
        return pieces
    windows: list[slice] = []
    for piece in pieces:
        parts = math.ceil((piece.stop - piece.start) / _WINDOW)
        edges = np.linspace(piece.start, piece.stop, parts + 1).astype(int).tolist()
        windows += itertools.starmap(slice, itertools.pairwise(edges))
    count = max(1, int(share * len(windows)))
    return tuple(windows[int((i + 0.5) * len(windows) / count)] for i in range(count))
