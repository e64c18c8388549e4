"""The one pipeline, from a cohort to a fit, and the presets that choose its parts.

    Cohort --normaliser--> Signal --likelihood--> BARD's track --caller--> Fit

The genome is cut into independent pieces, and `fit_piece` is the unit of work that threads or a cluster share.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from bard_engine.data.cohort import Cohort
from bard_engine.inference.bard.filter import run_filter
from bard_engine.inference.bard.problem import Problem
from bard_engine.inference.bard.smoother import smooth
from bard_engine.inference.callers import Caller, Track, call_as_published, call_germline, call_tumours
from bard_engine.inference.fit import Fit, PieceFit
from bard_engine.inference.model import Model
from bard_engine.normalise.arrays import ArrayNormaliser, PaperNormaliser
from bard_engine.normalise.depth import DepthNormaliser
from bard_engine.normalise.genome import normalise
from bard_engine.normalise.normaliser import Normaliser
from bard_engine.normalise.signal import Signal, Window
from bard_engine.normalise.tumours import TumourNormaliser
from bard_engine.runtime.checkpoints import keep, key_of, recalled
from bard_engine.runtime.workers import Tick, Workers
from bard_engine.settings import Settings
from bard_engine.settings.analysis import model_key

# The part of the progress bar that normalising takes.
_NORMALISING_SHARE = 0.25


class Preset(NamedTuple):
    """The parts that a preset chooses. Its default values are in `settings/analysis.py`.

    Attributes:
        of_ratios, of_depths: The normaliser of each kind of measurement.
        make_problem: Chooses the likelihood, and gives BARD's problem for one piece.
    """

    of_ratios: type[Normaliser]
    of_depths: type[Normaliser]
    make_problem: Callable[[Model, Window], Problem]
    caller: Caller


PRESETS = {
    "paper": Preset(PaperNormaliser, PaperNormaliser, Model.as_published, call_as_published),
    "array": Preset(ArrayNormaliser, DepthNormaliser, Model.with_copy_number_states, call_germline),
    "depth": Preset(ArrayNormaliser, DepthNormaliser, Model.with_copy_number_states, call_germline),
    "tumour": Preset(TumourNormaliser, TumourNormaliser, Model.with_continuous_shifts, call_tumours),
}


def fit_cohort(cohort: Cohort, settings: Settings, workers: Workers | None = None) -> Fit:
    workers = workers or Workers()
    signal = signal_of(cohort, settings, workers.within(0, _NORMALISING_SHARE))
    return infer(signal, settings, workers.within(_NORMALISING_SHARE, 1))


def signal_of(cohort: Cohort, settings: Settings, workers: Workers | None = None) -> Signal:
    preset = PRESETS[settings.preset]
    return normalise(cohort, settings, preset.of_depths if cohort.is_depth else preset.of_ratios, workers or Workers())


def infer(signal: Signal, settings: Settings, workers: Workers | None = None, *, bard_alone: bool = False) -> Fit:
    """Fit the model to a signal. With `bard_alone`, carriers are read from BARD's segments whatever the preset."""
    workers = workers or Workers()
    preset = PRESETS[settings.preset]
    if bard_alone:
        preset = preset._replace(caller=call_as_published)
    model = Model.of(signal, settings, has_chains=preset.caller is call_germline)
    sizes = [rows.stop - rows.start for rows in signal.pieces]
    paths = () if bard_alone else _kept_at(signal, settings)
    tasks = [
        PieceTask(preset, model, signal.window(rows), paths[number] if paths else None)
        for number, rows in enumerate(signal.pieces)
    ]
    finished = [task.recalled() for task in tasks]
    pieces = workers.resumed(fit_piece, tasks, finished, "Fitting", sizes)
    return Fit(settings, signal, model, preset.make_problem, tuple(pieces), paths)


def _kept_at(signal: Signal, settings: Settings) -> tuple[Path, ...]:
    """Where each piece's fit is kept, for a cohort on disk. A user's noise model may change under the same name."""
    if signal.folder is None or not isinstance(settings.noise, str):
        return ()
    folder = signal.folder / f"fit-{key_of(model_key(settings))}"
    return tuple(folder / f"{rows.start}-{rows.stop}.npz" for rows in signal.pieces)


class PieceTask(NamedTuple):
    """With a `path`, the whole fit is kept there, and BARD's segments, its largest part, nowhere else."""

    preset: Preset
    model: Model
    window: Window
    path: Path | None

    def recalled(self) -> PieceFit | None:
        finished = None if self.path is None else recalled(self.path)
        return None if finished is None else finished._replace(segments=None)


def fit_piece(task: PieceTask, tick: Tick) -> PieceFit:
    preset, model, window, path = task
    window = window.loaded()
    segments, log_bayes_factor, support_points = run_filter(preset.make_problem(model, window), tick)
    p_abnormal, p_segment = smooth(segments)
    # The problem is made anew, so that what the filter cached in it is freed.
    track = Track(preset.make_problem(model, window), segments, p_segment, p_abnormal)
    calls = preset.caller(model, window, track, tick)
    fitted = PieceFit(log_bayes_factor, support_points, segments, *calls)
    if path is None:
        return fitted
    keep(path, fitted)
    return fitted._replace(segments=None)
