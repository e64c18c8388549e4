"""The model: the settings resolved against the data, and from that BARD's problem for each piece."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from bard_engine.inference.bard.filter import refuse_if_too_costly
from bard_engine.inference.bard.problem import (
    Problem,
    SegmentPrior,
    prior_in_logs,
    prior_with_private_rate,
)
from bard_engine.inference.emission import Emission
from bard_engine.inference.germline.chains import ENTER, LEAVE
from bard_engine.model.lengths import LengthLaw, Renewal, renewal_tables
from bard_engine.model.levels import Levels
from bard_engine.model.likelihood import NoiseChoice, StateShifts
from bard_engine.model.noise import noise_model
from bard_engine.model.states import MeanPrior, States, learnt_states, prior_states
from bard_engine.normalise.signal import Signal, Window
from bard_engine.parameters import BETWEEN_PROBES, LEAVE_WAVE, TRUST_UNCENTRED
from bard_engine.settings import Settings
from bard_engine.summaries import robust

# The number of probes over which a carrier's own mean is resolved; a longer event is found on any nearby node.
_RESOLVED_PROBES = 6
# A p_k of exactly 1 would have infinite odds.
HIGHEST_P_AFFECTED = 1 - 1e-6
# One CNV in every hundred probes would leave a chain little that is normal.
_HIGHEST_PRIVATE_RATE = 0.01


@dataclass(frozen=True, eq=False)
class Model:
    """What holds for every piece. Arrays are by analysed sample.

    Attributes:
        p_affected: p_k.
        private_rate, private_rates: rho as it was learnt, and each sample's rho_k under these settings.
        normal, abnormal: The laws of the lengths of segments.
        length_factor: How many times longer than usual CNVs and waves are taken to be.
        prior, renewal: Of one abnormal segment, and of their sequence, as the filter takes them.
        artefact_trust: As in `Signal`.
        has_chains: Each sample has a chain of its own, with whose prior BARD's must agree.
    """

    settings: Settings
    levels: Levels
    states: States
    p_affected: np.ndarray
    private_rate: float
    private_rates: np.ndarray
    normal: LengthLaw
    abnormal: LengthLaw
    length_factor: float
    prior: SegmentPrior
    renewal: Renewal
    artefact_trust: float
    has_chains: bool

    @classmethod
    def of(cls, signal: Signal, settings: Settings, has_chains: bool) -> Model:
        if settings.learn_levels:
            states = learnt_states(signal.levels, settings.direction, settings.extreme_means)
        else:
            states = prior_states(signal.levels, mean_prior(settings), node_count(signal, settings))
        p_affected = carrier_prior(signal, settings)
        rates = private_rates(signal.private_rate, p_affected)
        length_factor = signal.length_factor if settings.adapt_lengths and has_chains else 1.0
        normal = LengthLaw(*settings.normal_length)
        abnormal = LengthLaw(settings.abnormal_length[0], settings.abnormal_length[1] / length_factor)
        if has_chains and settings.mean_per_carrier:
            prior, normal = prior_with_private_rate(
                p_affected.clip(max=HIGHEST_P_AFFECTED), states.weights, normal, rates
            )
        else:
            prior = prior_in_logs(p_affected, states.weights, settings.mean_per_carrier)

        sizes = [piece.stop - piece.start for piece in signal.pieces]
        refuse_if_too_costly(sizes, prior.odds.size, settings.src_threshold)
        return cls(
            settings=settings,
            levels=signal.levels,
            states=states,
            p_affected=p_affected,
            private_rate=signal.private_rate,
            private_rates=rates,
            normal=normal,
            abnormal=abnormal,
            length_factor=length_factor,
            prior=prior,
            renewal=renewal_tables(normal, abnormal, settings.pi_normal, max(sizes)),
            artefact_trust=signal.artefact_trust,
            has_chains=has_chains,
        )

    @property
    def noise(self) -> NoiseChoice:
        return NoiseChoice(noise_model(self.settings.noise, self.settings.noise_df), self.settings.learn_tails)

    # The three likelihoods that a preset can choose.

    def as_published(self, window: Window) -> Problem:
        """Plain shifts of the noise, unless the settings ask for what only states of copy number can give."""
        if self.settings.learn_levels or window.alleles is not None:
            return replace(self._problem(window), emission=self.emission(window, with_waves=False))
        return self._problem(window)

    def with_copy_number_states(self, window: Window) -> Problem:
        """States of whole copies, against a background with waves and runs of homozygosity."""
        return replace(self._problem(window), emission=self.emission(window), known_ends=self._known_ends(window))

    def with_continuous_shifts(self, window: Window) -> Problem:
        """Plain shifts, since a tumour's levels are no whole copies. Its waves widen its sigma."""
        return replace(self._problem(window), sigma=window.noise.effective_sigma(window.is_centred).astype(np.float32))

    def _problem(self, window: Window) -> Problem:
        return Problem(
            values=window.values,
            sigma=window.noise.sigma,
            probe_scale=window.probe_scale,
            noise=self.noise.law,
            means=self.states.means[1],
            prior=self.prior,
            renewal=self.renewal,
            src_threshold=self.settings.src_threshold,
            src_grace=self.settings.src_grace,
            seed=self.settings.seed,
        )

    def emission(self, window: Window, with_waves: bool = True) -> Emission:
        """How much each sample's values count. This is decided here once, for BARD and for the chains alike."""
        sigma = window.noise.effective_sigma(window.is_centred)
        shifts = self._shifts(window, with_waves)
        # Each wave is as common as the private CNVs of one direction, so the mean alone chooses between them. Only
        # the CNVs that span the gaps between probes are as long as waves, so only those count.
        spanning_share = LEAVE_WAVE / (LEAVE_WAVE + float(window.gap_end_rates.mean()))
        alleles = window.alleles
        if alleles is not None:
            # One copy has no heterozygotes to lose, and the odd ones that arrays show would pass for no copies.
            spread = np.where(window.ploidy == 2, alleles.heterozygous_spread, np.float32(np.nan))
            alleles = alleles._replace(heterozygous_spread=spread)
        return Emission(
            values=window.values,
            states=self.states,
            likelihood=window.likelihood.in_states(shifts, sigma, window.noise.df, self.noise),
            enter_wave=self.private_rate / 2 * spanning_share,
            leave_wave=LEAVE_WAVE / self.length_factor,
            baf=window.baf,
            alleles=alleles,
        )

    def _shifts(self, window: Window, with_waves: bool) -> StateShifts:
        """Of the carrier states, then of the two waves, and then of no shift."""
        row = (window.ploidy != 1).astype(np.intp)
        means = self.states.means[row].T
        scatter = self.states.scatter[row].T
        waves = self.states.waves[row].T
        waves = np.sign(waves) * np.fmin(np.abs(waves), window.noise.highest_wave)
        # A failed array's crests reach twice its noise, and pass any level. What reads as four copies in it is a wave.
        failed = window.noise.failed
        waves[1, failed] = np.maximum(2 * window.noise.sigma[failed], self.levels.of(4))
        means[np.ix_(self.states.copies == 4, failed)] = np.nan
        scatter[np.isnan(means)] = np.nan
        without_cnv = np.vstack([waves * with_waves, np.zeros(len(row))])
        return StateShifts(np.vstack([means, without_cnv]), np.vstack([scatter, BETWEEN_PROBES * np.abs(without_cnv)]))

    def trust_in_others(self, window: Window) -> tuple[float, float]:
        """kappa: how far other samples' losses and gains raise a sample's prior, from 0 to 1.

        It is lower where cleaning has had to leave artefacts in, because those are shared as a CNV is.
        """
        if not window.is_centred:
            return TRUST_UNCENTRED, TRUST_UNCENTRED
        if window.alleles is not None:
            # The BAF speaks against an artefact, and genotypes have been centred each on its own.
            return 1.0, 1.0
        # With one copy, a few linked alleles that read high look like a shared gain.
        is_mostly_haploid = np.mean(window.ploidy == 1) >= 0.5
        return self.artefact_trust, 0.0 if is_mostly_haploid else self.artefact_trust

    def known_rates(self, window: Window) -> np.ndarray | None:
        """Probes x `RATES`: what a reference and the gaps between targets add to the chains' rates; None if nothing."""
        if not self.has_chains or not (window.reference_rates.any() or window.gap_end_rates.any()):
            return None
        rates = window.reference_rates.copy()
        rates[:, LEAVE:] = np.maximum(rates[:, LEAVE:], window.gap_end_rates[:, None])
        return rates

    def _known_ends(self, window: Window) -> np.ndarray | None:
        """`Problem.known_ends`, so that BARD is as ready for a reference's CNVs as the chains are.

        BARD's segments are of either side, and half of them are of the side that the reference knows.
        """
        rates = self.known_rates(window)
        if rates is None:
            return None
        entering = 2 * len(self.p_affected) * rates[:, ENTER:LEAVE].max(axis=1).astype(np.float64)
        usual_leave = min(1 / self.abnormal.mean, 0.5)
        leave = usual_leave + rates[:, LEAVE:].max(axis=1).astype(np.float64).clip(max=0.45)
        factors = (1 + entering.clip(max=1) * self.normal.mean, leave / usual_leave, (1 - leave) / (1 - usual_leave))
        return np.log(np.column_stack(factors))


def default_p_affected(samples: int) -> float:
    """The paper's 4%, held between one carrier and the eight of the paper's studies.

    Each non-carrier counts against a segment, so in thousands of samples 4% would hide every rare CNV.
    """
    return min(max(0.04, 1 / samples), 8 / samples)


def carrier_prior(data: Signal, settings: Settings) -> np.ndarray:
    """p_k for each analysed sample."""
    value = default_p_affected(len(data.columns)) if settings.p_affected is None else settings.p_affected
    return data.per_sample("p_affected", value)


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


def mean_prior(settings: Settings) -> MeanPrior:
    return MeanPrior(settings.mean_range, settings.direction, settings.extreme_means)


def node_count(data: Signal, settings: Settings) -> int:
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
