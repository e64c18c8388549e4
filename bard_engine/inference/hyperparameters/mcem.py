"""The Monte Carlo EM loop and its stopping rule."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bard_engine.inference.fit import Fit
from bard_engine.inference.fitting import infer
from bard_engine.inference.hyperparameters.counts import Counts, posterior_counts
from bard_engine.inference.hyperparameters.likelihood import Process, log_posterior, maximise
from bard_engine.inference.priors import carrier_prior
from bard_engine.model.lengths import ABNORMAL, LengthLaw
from bard_engine.preprocess.prepared import Prepared
from bard_engine.runtime.workers import Workers
from bard_engine.settings import Settings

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
    data: Prepared, settings: Settings, free_parameters: FreeParameters, steps: int, workers: Workers, done: int = 0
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
        settings = _with(plain, Process.at(further, None if free_parameters.pi_normal else settings.pi_normal))
        last_step = step
    return Iterations(settings, counts, rows, converged_steps == _CONVERGED_ITERATIONS)


def updated(
    data: Prepared, settings: Settings, free_parameters: FreeParameters, counts: Counts, share: float | None
) -> Settings:
    """The settings that best explain the counts, and the `share` of samples that carry an average segment."""
    held = None if free_parameters.pi_normal else settings.pi_normal
    settings = _with(settings, maximise(counts, geometric=not free_parameters.normal_shape, pi_normal=held))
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


def _with(settings: Settings, process: Process) -> Settings:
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
