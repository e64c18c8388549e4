"""From data and settings to a fit."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.data.lazy import Matrix, deferred
from bard_engine.inference.fit import Fit
from bard_engine.inference.piece import PieceFit, PieceTask, fit_piece
from bard_engine.inference.tasks import GenomeModel
from bard_engine.inference.tumours.model import TumourModel
from bard_engine.preprocess.prepare import prepare
from bard_engine.preprocess.prepared import Prepared
from bard_engine.runtime.checkpoints import keep, key_of, recalled
from bard_engine.runtime.workers import Tick, Workers
from bard_engine.settings import Settings
from bard_engine.settings.analysis import model_key

# The part of the progress bar that cleaning takes.
_CLEANING_SHARE = 0.25


def fit_cohort(cohort: Cohort, settings: Settings, workers: Workers | None = None) -> Fit:
    """Prepare the cohort, and fit the model to it."""
    workers = workers or Workers()
    prepared = prepare(cohort, settings, workers.within(0, _CLEANING_SHARE))
    return infer(prepared, settings, workers.within(_CLEANING_SHARE, 1))


def infer(data: Prepared, settings: Settings, workers: Workers | None = None, *, bard_alone: bool = False) -> Fit:
    """Fit the model to data that is already prepared. With `bard_alone`, no sample gets a pass of its own."""
    workers = workers or Workers()
    model = (TumourModel if settings.preset == "tumour" else GenomeModel)(data, settings, bard_alone)
    sizes = [piece.stop - piece.start for piece in data.pieces]
    if data.folder is None:
        pieces = workers.run(fit_piece, [model.task(data, piece) for piece in data.pieces], "Fitting", sizes)
        return Fit(settings, data, model.states, tuple(pieces))

    # MCEM's many trial fits are not worth keeping, and a user's noise model may change under the same name.
    is_kept = not bard_alone and isinstance(settings.noise, str)
    folder = data.folder / f"fit-{key_of(model_key(settings))}" if is_kept else None
    tasks = _tasks_on_disk(data, model, folder)
    found = [None if task.path is None else _without_segments(recalled(task.path)) for task in tasks]
    pieces = workers.resumed(_fit_from_disk, tasks, found, "Fitting", sizes)
    return Fit(settings, data, model.states, tuple(pieces), tuple(task.path for task in tasks if task.path))


def _without_segments(piece: PieceFit | None) -> PieceFit | None:
    return None if piece is None else piece._replace(segments=None)


class _TaskOnDisk(NamedTuple):
    """A piece whose worker reads the signal itself, and keeps the fit at `path`."""

    task: PieceTask
    path: Path | None


def _tasks_on_disk(data: Prepared, model: GenomeModel, folder: Path | None) -> list[_TaskOnDisk]:
    # The tasks are made from placeholders that take no memory, so that nothing is read yet.
    cohort = data.cohort
    blank = np.broadcast_to(np.float32(0), cohort.values.shape)
    placeholder = replace(data, cohort=replace(cohort, values=blank, baf=None))
    if data.prediction is not None:
        placeholder = replace(placeholder, prediction=data.prediction._replace(expected=blank))
    tasks = []
    for piece in data.pieces:
        baf = None if cohort.baf is None else deferred(cohort.baf, piece)
        expected = None if data.prediction is None else deferred(data.prediction.expected, piece)
        task = _with_signal(model.task(placeholder, piece), deferred(cohort.values, piece), baf, expected)
        tasks.append(_TaskOnDisk(task, None if folder is None else folder / f"{piece.start}-{piece.stop}.npz"))
    return tasks


def _with_signal(task: PieceTask, values: Matrix, baf: Matrix | None, expected: Matrix | None) -> PieceTask:
    emission = task.pooled.emission
    if emission is not None:
        emission = replace(emission, values=values, baf=baf, expected=expected)
    return task._replace(pooled=replace(task.pooled, values=values, emission=emission))


def _fit_from_disk(on_disk: _TaskOnDisk, tick: Tick) -> PieceFit:
    problem = on_disk.task.pooled
    others = (None, None) if problem.emission is None else (problem.emission.baf, problem.emission.expected)
    baf, expected = (None if matrix is None else np.asarray(matrix) for matrix in others)
    fitted = fit_piece(_with_signal(on_disk.task, np.asarray(problem.values), baf, expected), tick)
    if on_disk.path is None:
        return fitted
    keep(on_disk.path, fitted)
    return fitted._replace(segments=None)
