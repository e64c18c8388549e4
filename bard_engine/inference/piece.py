"""Inference for one piece, start to finish: the unit of work that threads or a cluster share."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bard_engine.inference.backward import smooth
from bard_engine.inference.carriers import Carriers, find_carriers
from bard_engine.inference.filter import Segments, run_filter
from bard_engine.inference.problem import Problem


class PieceFit(NamedTuple):
    p_abnormal: np.ndarray
    log_bayes_factor: float
    support_points: np.ndarray
    segments: Segments
    carriers: Carriers


def fit_piece(problem: Problem, tick: Callable[[float], None]) -> PieceFit:
    segments, log_bayes_factor, support_points = run_filter(problem, tick)
    track, probability = smooth(segments)
    carriers = find_carriers(problem, segments, probability, track, tick)
    return PieceFit(track, log_bayes_factor, support_points, segments, carriers)
