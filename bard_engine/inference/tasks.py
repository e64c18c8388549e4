"""From the settings to the model, and from that to one task for each piece."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from bard_engine.inference import priors
from bard_engine.inference.evidence.weighing import emission_of
from bard_engine.inference.per_sample.chains import ENTER, LEAVE, RATES
from bard_engine.inference.per_sample.sample_pass import ChainPrior
from bard_engine.inference.piece import PieceTask, SampleProblem
from bard_engine.inference.pooled.cost import refuse_if_too_costly
from bard_engine.inference.pooled.problem import Problem
from bard_engine.inference.pooled.segment_prior import prior_in_logs, prior_with_private_rate
from bard_engine.model.lengths import LengthLaw, renewal_tables
from bard_engine.model.noise import noise_model
from bard_engine.preprocess.events.common_loci import CommonLocus
from bard_engine.preprocess.events.long_events import LongEvent
from bard_engine.preprocess.prepared import Prepared
from bard_engine.settings import Settings

Event = TypeVar("Event", CommonLocus, LongEvent)


class GenomeModel:
    """What holds for every piece. With `bard_alone` it is the paper's prior, and no sample has a pass of its own."""

    def __init__(self, data: Prepared, settings: Settings, bard_alone: bool) -> None:
        self.settings = settings
        self.has_sample_pass = settings.preset != "paper" and not bard_alone
        self.states = priors.carrier_states(data, settings)
        self.p_affected = priors.carrier_prior(data, settings)
        self.normal = LengthLaw(*settings.normal_length)
        self.abnormal = LengthLaw(*settings.abnormal_length) if bard_alone else priors.abnormal_law(data, settings)

        self.is_as_published = settings.preset == "paper" and not settings.learn_levels and data.alleles is None
        if self.is_as_published:
            self.means, weights = priors.mean_prior(settings).quadrature(priors.node_count(data, settings))
        else:
            self.means = self.states.means[1]
            weights = self.states.weights

        if self.has_sample_pass:
            self.private_rates = priors.private_rates(data.private_rate, self.p_affected)
        if self.has_sample_pass and settings.mean_per_carrier:
            p_affected = self.p_affected.clip(max=priors.HIGHEST_P_AFFECTED)
            self.prior, self.normal = prior_with_private_rate(p_affected, weights, self.normal, self.private_rates)
        else:
            self.prior = prior_in_logs(self.p_affected, weights, settings.mean_per_carrier)

        sizes = [piece.stop - piece.start for piece in data.pieces]
        refuse_if_too_costly(sizes, self.prior.odds.size, settings.src_threshold)
        self.renewal = renewal_tables(self.normal, self.abnormal, settings.pi_normal, max(sizes))

    def task(self, data: Prepared, piece: slice) -> PieceTask:
        settings = self.settings
        _, noise, ploidy, _ = data.at(piece.start)
        known = data.known.rates[piece] if data.known is not None and self.has_sample_pass else None
        if data.prediction is not None and self.has_sample_pass:
            known = np.zeros((piece.stop - piece.start, RATES), np.float32) if known is None else known.copy()
            known[:, LEAVE:] = np.maximum(known[:, LEAVE:], data.prediction.leave[piece, None])
        pooled = Problem(
            values=data.cohort.values[piece],
            sigma=noise.sigma,
            probe_scale=data.probe_scale[piece],
            noise=noise_model(settings.noise, settings.noise_df),
            means=self.means,
            prior=self.prior,
            renewal=self.renewal,
            src_threshold=settings.src_threshold,
            src_grace=settings.src_grace,
            seed=settings.seed,
            emission=None if self.is_as_published else emission_of(data, settings, self.states, piece),
            known_ends=None if known is None else self._known_ends(known),
        )
        if not self.has_sample_pass:
            return PieceTask(pooled, None)
        prior = ChainPrior(
            private_rates=self.private_rates,
            p_affected=float(self.p_affected.mean()),
            leave=1 / self.abnormal.mean,
            trust=priors.trust_in_others(data, piece),
            samples=int(np.count_nonzero(~np.isnan(noise.sigma))),
            known=known,
        )
        events = _within(data.long_events, piece)
        loci = _within(data.common_loci, piece)
        return PieceTask(pooled, SampleProblem(prior, noise, ploidy, data.levels, events, loci))

    def _known_ends(self, rates: np.ndarray) -> np.ndarray:
        """`Problem.known_ends`, so that BARD is as ready for a reference's CNVs as the chains are.

        BARD's segments are of either side, and half of them are of the side that the reference knows.
        """
        entering = 2 * len(self.p_affected) * rates[:, ENTER:LEAVE].max(axis=1).astype(np.float64)
        usual_leave = min(1 / self.abnormal.mean, 0.5)
        leave = usual_leave + rates[:, LEAVE:].max(axis=1).astype(np.float64).clip(max=0.45)
        factors = (1 + entering.clip(max=1) * self.normal.mean, leave / usual_leave, (1 - leave) / (1 - usual_leave))
        return np.log(np.column_stack(factors))


def _within(events: Sequence[Event], piece: slice) -> tuple[Event, ...]:
    """Those that lie in the piece, with their probes counted from its start."""
    inside = (event for event in events if piece.start <= event.first < piece.stop)
    return tuple(event._replace(first=event.first - piece.start, last=event.last - piece.start) for event in inside)
