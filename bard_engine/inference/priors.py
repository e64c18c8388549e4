"""From the settings and the prepared data to the priors: of being a carrier, of each state, and of a private CNV."""

from __future__ import annotations

import math

import numpy as np

from bard_engine.model.lengths import LengthLaw
from bard_engine.model.mean_prior import MeanPrior
from bard_engine.model.states import States, learnt_states, prior_states
from bard_engine.preprocess.prepared import Prepared
from bard_engine.preprocess.selection.choices import per_sample
from bard_engine.settings import DECLARED, Settings
from bard_engine.summaries import robust

# The number of probes over which a carrier's own mean is resolved; a longer event is found on any nearby node.
_RESOLVED_PROBES = 6
# A p_k of exactly 1 would have infinite odds.
HIGHEST_P_AFFECTED = 1 - 1e-6
# One CNV in every hundred probes would leave a chain little that is normal.
_HIGHEST_PRIVATE_RATE = 0.01
# With each probe's bias still in, everyone seems to share a CNV there.
_TRUST_UNCENTRED = 0.03


def default_p_affected(samples: int) -> float:
    """The paper's 4%, held between one carrier and the eight of the paper's studies.

    Each non-carrier counts against a segment, so in thousands of samples 4% would hide every rare CNV.
    """
    return min(max(0.04, 1 / samples), 8 / samples)


def carrier_prior(data: Prepared, settings: Settings) -> np.ndarray:
    """p_k for each analysed sample."""
    value = default_p_affected(len(data.columns)) if settings.p_affected is None else settings.p_affected
    return per_sample("p_affected", value, len(data.source.samples), data.columns)


def private_rates(learnt_rate: float, p_affected: np.ndarray) -> np.ndarray:
    """rho_k: the chance, for each sample, that a CNV which nobody else has starts at a probe.

    It is the learnt rate at the default p_k. It follows p_k from there, and vanishes as p_k nears 1, where everyone
    carries every CNV.
    """
    default = default_p_affected(len(p_affected))
    average = p_affected.mean()
    rate = learnt_rate * average / default
    if average > default:
        rate *= (1 - average) / (1 - default)
    odds = p_affected / (1 - p_affected.clip(max=HIGHEST_P_AFFECTED))
    return (rate * odds / odds.mean()).clip(max=_HIGHEST_PRIVATE_RATE)


def trust_in_others(data: Prepared, piece: slice) -> tuple[float, float]:
    """kappa: how far other samples' losses and gains raise a sample's prior, from 0 to 1.

    It is lower where cleaning has had to leave artefacts in, because those are shared as a CNV is.
    """
    stretch = data.at(piece.start)
    if not stretch.is_centred:
        return _TRUST_UNCENTRED, _TRUST_UNCENTRED
    if data.alleles is not None:
        # The BAF speaks against an artefact, and genotypes have been centred each on its own.
        return 1.0, 1.0
    trust = 1.0
    if data.has_shared_artefacts:
        trust = min((len(data.columns) / data.measurement.fewest_to_trust) ** 2, 1.0)
    # With one copy, a few linked alleles that read high look like a shared gain.
    is_mostly_haploid = np.mean(stretch.ploidy == 1) >= 0.5
    return trust, 0.0 if is_mostly_haploid else trust


def length_factor(data: Prepared, settings: Settings) -> float:
    """The factor on the lengths of CNVs and of waves. A length that the user chose is taken as it is."""
    if data.prediction is None or settings.abnormal_length != DECLARED["abnormal_length"].default:
        return 1.0
    return data.prediction.expectation.length_factor


def abnormal_law(data: Prepared, settings: Settings) -> LengthLaw:
    k, p = settings.abnormal_length
    return LengthLaw(k, p / length_factor(data, settings))


def mean_prior(settings: Settings) -> MeanPrior:
    return MeanPrior(settings.mean_range, settings.direction, settings.extreme_means)


def node_count(data: Prepared, settings: Settings) -> int:
    """The quadrature has to resolve the standard error of a typical segment's mean."""
    if settings.mean_nodes:
        return settings.mean_nodes
    values = float(_RESOLVED_PROBES)
    if not settings.mean_per_carrier:
        carriers = max(1.0, carrier_prior(data, settings).sum())
        values = max(values, LengthLaw(*settings.abnormal_length).mean) * carriers
    error = float(np.nan_to_num(robust.median(data.sigma), nan=1.0)) / math.sqrt(values)
    # Whoever pays for exact inference should not be left with the quadrature's error.
    return mean_prior(settings).nodes_needed(error) * (1 if settings.src_threshold else 2)


def carrier_states(data: Prepared, settings: Settings) -> States:
    if settings.learn_levels:
        return learnt_states(data.levels, settings.direction, settings.extreme_means)
    return prior_states(data.levels, mean_prior(settings), node_count(data, settings))
