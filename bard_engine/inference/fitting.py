"""From data and settings to a fit."""

from __future__ import annotations

import math

import numpy as np

from bard_engine.data.cohort import Cohort
from bard_engine.inference.cost import refuse_if_too_costly
from bard_engine.inference.evidence import mixture
from bard_engine.inference.fit import Fit
from bard_engine.inference.piece import fit_piece
from bard_engine.inference.problem import Problem
from bard_engine.model.lengths import LengthLaw, renewal_tables
from bard_engine.model.mean_prior import MeanPrior
from bard_engine.model.noise import noise_model
from bard_engine.preprocess import robust
from bard_engine.preprocess.prepare import Prepared, prepare
from bard_engine.preprocess.selection import per_sample
from bard_engine.runtime.workers import Workers
from bard_engine.settings import Settings

# The number of probes over which a carrier's own mean is resolved; a longer event is found on any nearby node.
_RESOLVED_PROBES = 6
_CLEANING_SHARE = 0.25


def fit_cohort(cohort: Cohort, settings: Settings, workers: Workers | None = None) -> Fit:
    """Prepare the cohort, and fit the model to it."""
    workers = workers or Workers()
    prepared = prepare(cohort, settings, workers.within(0, _CLEANING_SHARE))
    return infer(prepared, settings, workers.within(_CLEANING_SHARE, 1))


def default_p_affected(samples: int) -> float:
    """The paper's 4%, held between one carrier and the eight of the paper's studies.

    Each non-carrier counts against a segment, so in thousands of samples 4% would hide every rare CNV.
    """
    return min(max(0.04, 1 / samples), 8 / samples)


def carrier_prior(data: Prepared, settings: Settings) -> np.ndarray:
    """p_k for each analysed sample."""
    value = default_p_affected(len(data.columns)) if settings.p_affected is None else settings.p_affected
    return per_sample("p_affected", value, len(data.source.samples), data.columns)


def mean_prior(settings: Settings) -> MeanPrior:
    return MeanPrior(settings.mean_range, settings.direction, settings.extreme_means)


def infer(data: Prepared, settings: Settings, workers: Workers | None = None) -> Fit:
    """Fit the model to data that is already prepared."""
    p_affected = carrier_prior(data, settings)
    normal, abnormal = LengthLaw(*settings.normal_length), LengthLaw(*settings.abnormal_length)
    means, weights = mean_prior(settings).quadrature(settings.mean_nodes or _node_count(data, settings, p_affected))
    prior = mixture(p_affected, weights, settings.mean_per_carrier)
    sizes = [piece.stop - piece.start for piece in data.pieces]
    refuse_if_too_costly(sizes, prior.odds.size, settings.src_threshold)
    renewal = renewal_tables(normal, abnormal, settings.pi_normal, max(sizes))
    problems = [
        Problem(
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
        )
        for piece in data.pieces
    ]
    return Fit(settings, data, tuple((workers or Workers()).run(fit_piece, problems, "Fitting", sizes)))


def _node_count(data: Prepared, settings: Settings, p_affected: np.ndarray) -> int:
    """The quadrature has to resolve the standard error of a typical segment's mean."""
    values = float(_RESOLVED_PROBES)
    if not settings.mean_per_carrier:
        values = max(values, LengthLaw(*settings.abnormal_length).mean) * max(1.0, p_affected.sum())
    error = float(np.nan_to_num(robust.median(data.sigma), nan=1.0)) / math.sqrt(values)
    # Whoever pays for exact inference should not be left with the quadrature's error.
    return mean_prior(settings).nodes_needed(error) * (1 if settings.src_threshold else 2)
