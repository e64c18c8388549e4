"""From data and settings to a fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.data.lazy import Matrix, deferred
from bard_engine.inference.cost import refuse_if_too_costly
from bard_engine.inference.evidence import mixture
from bard_engine.inference.fit import Fit
from bard_engine.inference.piece import PieceFit, SampleProblem, fit_piece
from bard_engine.inference.problem import Problem
from bard_engine.inference.sample_pass import ChainPrior
from bard_engine.inference.states import (
    carrier_prior,
    carrier_states,
    default_p_affected,
    emission_of,
    mean_prior,
    node_count,
)
from bard_engine.model.lengths import LengthLaw, renewal_tables
from bard_engine.model.noise import noise_model
from bard_engine.preprocess.cleaning.cleaner import FEWEST_TO_POOL
from bard_engine.preprocess.prepare import prepare
from bard_engine.preprocess.prepared import Prepared
from bard_engine.runtime.checkpoints import keep, key_of, recalled
from bard_engine.runtime.workers import Tick, Workers
from bard_engine.settings import Settings
from bard_engine.settings.analysis import model_key

_CLEANING_SHARE = 0.25
_SHARING_UNCENTRED, _ENOUGH_FOR_ARTEFACTS = 0.03, 60


def fit_cohort(cohort: Cohort, settings: Settings, workers: Workers | None = None) -> Fit:
    """Prepare the cohort, and fit the model to it."""
    workers = workers or Workers()
    prepared = prepare(cohort, settings, workers.within(0, _CLEANING_SHARE))
    return infer(prepared, settings, workers.within(_CLEANING_SHARE, 1))


def infer(data: Prepared, settings: Settings, workers: Workers | None = None, *, bard_alone: bool = False) -> Fit:
    """Fit the model to data that is already prepared. With `bard_alone`, no sample gets a pass of its own."""
    p_affected, is_array = carrier_prior(data, settings), settings.preset == "array"
    normal, abnormal = LengthLaw(*settings.normal_length), LengthLaw(*settings.abnormal_length)
    states = carrier_states(data, settings)
    as_published = not (is_array or settings.learn_levels or data.alleles is not None)
    means, weights = states.means[1], states.weights
    if as_published:
        means, weights = mean_prior(settings).quadrature(node_count(data, settings))
    prior = mixture(p_affected, weights, settings.mean_per_carrier, linear=is_array and not bard_alone)
    sizes = [piece.stop - piece.start for piece in data.pieces]
    refuse_if_too_costly(sizes, prior.odds.size, settings.src_threshold)
    renewal = renewal_tables(normal, abnormal, settings.pi_normal, max(sizes))
    chains = ChainPrior(p_affected / default_p_affected(len(p_affected)), float(p_affected.mean()), 1 / abnormal.mean)

    def task(data: Prepared, piece: slice) -> tuple[Problem, SampleProblem | None]:
        problem = Problem(
            values=data.cohort.values[piece],
            sigma=data.sigma_at(piece.start),
            probe_scale=data.probe_scale[piece],
            noise=noise_model(settings.noise, settings.noise_df),
            means=means,
            prior=prior,
            renewal=renewal,
            src_threshold=settings.src_threshold,
            src_grace=settings.src_grace,
            seed=settings.seed,
            emission=None if as_published else emission_of(data, settings, states, piece),
        )
        if bard_alone or not is_array:
            return problem, None
        within = _within(data.long_events, piece), _within(data.common_loci, piece)
        return problem, SampleProblem(
            chains._replace(
                sharing=_sharing(data, settings, piece), known=None if data.known is None else data.known.rates[piece]
            ),
            data.at(piece.start).noise,
            data.levels,
            *within,
        )

    workers, cohort = workers or Workers(), data.cohort
    if data.folder is None:
        pieces = workers.run(fit_piece, [task(data, piece) for piece in data.pieces], "Fitting", sizes)
        return Fit(settings, data, states, tuple(pieces))
    blank = replace(data, cohort=replace(cohort, values=np.broadcast_to(np.float32(0), cohort.values.shape), baf=None))
    # MCEM's many trial fits are not worth keeping, and a user's noise model may change under the same name.
    is_kept, key = not bard_alone and isinstance(settings.noise, str), key_of(model_key(settings))
    tasks = []
    for piece in data.pieces:
        problem, own = task(blank, piece)
        baf = None if cohort.baf is None or problem.emission is None else deferred(cohort.baf, piece)
        path = data.folder / f"fit-{key}" / f"{piece.start}-{piece.stop}.npz" if is_kept else None
        tasks.append(_OnDisk(_with_signal(problem, deferred(cohort.values, piece), baf), own, path))
    found = [None if each.path is None else recalled(each.path) for each in tasks]
    return Fit(settings, data, states, tuple(workers.resumed(_fit_from_disk, tasks, found, "Fitting", sizes)))


class _OnDisk(NamedTuple):
    """A piece whose worker reads the signal itself, and keeps the fit at `path`."""

    problem: Problem
    own: SampleProblem | None
    path: Path | None


def _with_signal(problem: Problem, values: Matrix, baf: Matrix | None) -> Problem:
    emission = problem.emission and replace(problem.emission, values=values, baf=baf)
    return replace(problem, values=values, emission=emission)


def _fit_from_disk(task: _OnDisk, tick: Tick) -> PieceFit:
    baf = task.problem.emission and task.problem.emission.baf
    problem = _with_signal(task.problem, np.asarray(task.problem.values), None if baf is None else np.asarray(baf))
    fitted = fit_piece((problem, task.own), tick)
    if task.path is not None:
        keep(task.path, fitted)
    return fitted


def _sharing(data: Prepared, settings: Settings, piece: slice) -> tuple[float, float]:
    stretch, trust = data.at(piece.start), 1.0
    if data.known is None and (not settings.centre_probes or np.count_nonzero(stretch.ploidy) < FEWEST_TO_POOL):
        # The probes' biases are still in, and everyone has those.
        return _SHARING_UNCENTRED, _SHARING_UNCENTRED
    if data.alleles is None and not data.levels.is_depth and data.learnt is not None and data.learnt.scores.size:
        # A small cohort can model only its largest artefacts. The others are shared as a CNV is, and nearly as deep.
        trust = min((len(data.columns) / _ENOUGH_FOR_ARTEFACTS) ** 2, 1.0)
    # With one copy, a few linked alleles that read high look like a shared gain, unless the BAF has taken them out.
    return trust, trust * float(data.alleles is not None or np.mean(stretch.ploidy == 1) < 0.5)


def _within(found: Sequence[Any], piece: slice) -> tuple[Any, ...]:
    """Those that lie in the piece, with their probes counted from its start."""
    inside = (x for x in found if piece.start <= x.first < piece.stop)
    return tuple(x._replace(first=x.first - piece.start, last=x.last - piece.start) for x in inside)
