"""From settings and prepared data to the carrier states, and their likelihoods in any stretch."""

from __future__ import annotations

import math

import numpy as np

from bard_engine.inference.emission import Emission
from bard_engine.model.lengths import LengthLaw
from bard_engine.model.levels import States, learnt_states, prior_states
from bard_engine.model.mean_prior import MeanPrior
from bard_engine.model.noise import noise_model
from bard_engine.preprocess.prepared import Prepared
from bard_engine.preprocess.selection.choices import per_sample
from bard_engine.settings import DECLARED, Settings
from bard_engine.summaries import robust

# The number of probes over which a carrier's own mean is resolved; a longer event is found on any nearby node.
_RESOLVED_PROBES = 6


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


def node_count(data: Prepared, settings: Settings) -> int:
    """The quadrature has to resolve the standard error of a typical segment's mean."""
    if settings.mean_nodes:
        return settings.mean_nodes
    values = float(_RESOLVED_PROBES)
    if not settings.mean_per_carrier:
        values = max(values, LengthLaw(*settings.abnormal_length).mean) * max(1.0, carrier_prior(data, settings).sum())
    error = float(np.nan_to_num(robust.median(data.sigma), nan=1.0)) / math.sqrt(values)
    # Whoever pays for exact inference should not be left with the quadrature's error.
    return mean_prior(settings).nodes_needed(error) * (1 if settings.src_threshold else 2)


def carrier_states(data: Prepared, settings: Settings) -> States:
    if settings.learn_levels:
        return learnt_states(data.levels, settings.direction, settings.extreme_means)
    return prior_states(data.levels, mean_prior(settings), node_count(data, settings))


def emission_of(data: Prepared, settings: Settings, states: States, rows: slice) -> Emission:
    """`rows` lie within one piece."""
    stretch, cohort = data.at(rows.start), data.cohort
    chosen_df = settings.noise_df != DECLARED["noise_df"].default
    return Emission(
        values=cohort.values[rows],
        probe_scale=data.probe_scale[rows],
        sigma=stretch.noise.sigma,
        df=np.where(np.isnan(stretch.noise.df) | chosen_df, settings.noise_df, stretch.noise.df),
        ploidy=stretch.ploidy,
        noise=noise_model(settings.noise, settings.noise_df),
        states=states,
        is_depth=data.levels.is_depth,
        baf=None if cohort.baf is None else cohort.baf[rows],
        alleles=None if data.alleles is None else data.alleles.at(rows),
    )
