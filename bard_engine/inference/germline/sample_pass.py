"""Each sample's own pass. A private CNV costs the same in a cohort of any size; one that others carry costs less.

There are two rounds. In the first, a chain may start and end a CNV wherever BARD's segments do. In the second, it may
do so wherever the *other* samples did in the first, so that its own evidence is not counted twice.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bard_engine.data.intervals import coverage
from bard_engine.inference.emission import Emission
from bard_engine.inference.germline import chains
from bard_engine.inference.germline.chains import END, ENTER, LEAVE, NORMAL, RATES, START
from bard_engine.inference.germline.entries import SMALLEST_KEPT, Entries
from bard_engine.parameters import FULL_SHARED_PEAK, LEAST_SHARED_PEAK, UNSEEN_SAMPLES
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import WIDTH, aligned_empty

# These keep the chances of entering a loss or a gain, and of leaving one, under 1 in all.
_HIGHEST_RATE = 0.45
_HIGHEST_ADDED_LEAVE = 0.5
_HIGHEST_AT_FIRST_PROBE = 0.01
# To save time, the second round is run only near places whose probability passes this, or could come to.
_WORTH_REPEATING = 0.03
# So many probes on each side of such a place settle a chain's state.
_MARGIN = 8


class ChainPrior(NamedTuple):
    """What is known of the chains before BARD has run.

    Attributes:
        private_rates: rho_k, by sample.
        p_affected: The mean of p_k.
        leave: The chance that a CNV ends at a probe: one over the mean abnormal length.
        trust: kappa, for losses and for gains: how far other samples count.
        samples: How many have data.
        known: Probes x `RATES`: what a reference and the gaps between targets add to the rates.
    """

    private_rates: np.ndarray
    p_affected: float
    leave: float
    trust: tuple[float, float]
    samples: int
    known: np.ndarray | None = None


class PooledPosterior(NamedTuple):
    """By probe, BARD's probability that it is abnormal, and that an abnormal segment starts and ends there."""

    p_abnormal: np.ndarray
    starts: np.ndarray
    ends: np.ndarray


class _OwnRates(NamedTuple):
    """The last three fields of `chains.Rates`."""

    row: np.ndarray = np.empty(0, np.int64)
    lane: np.ndarray = np.empty(0, np.int32)
    rates: np.ndarray = np.empty((0, RATES), np.float32)


def run_sample_pass(
    emission: Emission, prior: ChainPrior, pooled: PooledPosterior, tick: Callable[[float], None]
) -> Entries:
    probes, samples = emission.values.shape
    runner = _Runner(emission, prior)
    groups = [slice(first, min(first + WIDTH, samples)) for first in range(0, samples, WIDTH)]

    from_bard = runner.added(_rates_from_bard(pooled, prior), slice(None))
    found = []
    for group in groups:
        found.append(runner.run(np.arange(probes), group, from_bard, _OwnRates()))
        tick(0)

    everyone = Entries.joined(found)
    own_counts = counts_of_entries(everyone)
    totals = counts_by_probe(own_counts, everyone.probe, probes)
    from_all = runner.added(shared_rates(totals, prior.samples, pooled.p_abnormal), slice(None))
    others = totals[everyone.probe] - own_counts
    from_others = runner.added(shared_rates(others, prior.samples, pooled.p_abnormal[everyone.probe]), everyone.probe)

    growth = np.fmax(runner.entering(from_all) / runner.entering(from_bard), 1)
    for_everyone, entry_matters = _worth_repeating(everyone, growth)
    stop = 0
    for i, (group, first_round) in enumerate(zip(groups, found, strict=True)):
        entries = slice(stop, stop + len(first_round.probe))
        stop = entries.stop
        repeated = for_everyone | _near(first_round.probe[entry_matters[entries]], probes)
        if repeated.any():
            found[i] = runner.run_again(first_round, repeated, group, from_all, from_others[entries])
        tick(0)
    return Entries.joined(found)


def _rates_from_bard(pooled: PooledPosterior, prior: ChainPrior) -> np.ndarray:
    """Probes x `RATES`. A sample joins a segment with probability p_k, and half of the segments are of each side."""
    rates = np.zeros((len(pooled.starts), RATES), np.float32)
    if prior.samples > 1:
        rates[:, ENTER:LEAVE] = pooled.starts[:, None] * prior.p_affected / 2
        rates[:, LEAVE:] = pooled.ends[:, None] / 2
    return rates


def _worth_repeating(first_round: Entries, growth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The probes at which every sample needs the second round, and the entries near which their own sample does.

    `growth` is probes x (loss, gain): the factor by which the rate of entering has risen. A faint CNV's probability
    grows by as much.
    """
    could_appear = growth.max(axis=1) * SMALLEST_KEPT > _WORTH_REPEATING
    for_everyone = _near(np.flatnonzero(could_appear), len(growth))
    is_noticeable = for_everyone[first_round.probe] | (first_round.fields[:, NORMAL] < 1 - _WORTH_REPEATING)
    grown_starts = np.einsum("ij,ij->i", first_round.fields[:, START:END], growth[first_round.probe])
    run = first_round.runs()
    return for_everyone, np.bincount(run, grown_starts + is_noticeable)[run] > _WORTH_REPEATING


def _near(probes: np.ndarray, size: int) -> np.ndarray:
    """A mask of these probes and their margins."""
    return coverage((probes - _MARGIN).clip(0), (probes + _MARGIN).clip(max=size - 1), size) > 0


class _Runner:
    """The chains of one piece, with working memory that every group of samples reuses."""

    def __init__(self, emission: Emission, prior: ChainPrior) -> None:
        self.emission = emission
        self.prior = prior
        classes = emission.classes[: emission.states.whole]
        weights = emission.states.weights[: emission.states.whole]
        side = classes // 2
        self.side_weights = np.bincount(side, weights, 2)
        within_side = (weights / self.side_weights[side]).astype(np.float32)
        self.states = chains.ChainStates(within_side, classes, emission.nuisance_rates)
        count = len(classes) + len(emission.nuisance_rates)
        self.ratios = aligned_empty((len(emission.values), count, WIDTH))
        self.memory = chains.Memory.of(len(emission.values), count)

    def added(self, shared: np.ndarray, probes: np.ndarray | slice) -> np.ndarray:
        """What is added to the chains' rates at these probes, from what the cohort and any reference show there."""
        added = shared * np.array([*self.prior.trust, 1, 1], np.float32)
        if self.prior.known is not None:
            added = np.maximum(added, self.prior.known[probes])
        highest_entering = _HIGHEST_RATE * (self.side_weights > 0)
        return np.minimum(added, np.array([*highest_entering, _HIGHEST_ADDED_LEAVE, _HIGHEST_ADDED_LEAVE], np.float32))

    def entering(self, added: np.ndarray) -> np.ndarray:
        """Probes x (loss, gain): an average sample's rates of entering."""
        return added[:, ENTER:LEAVE] + (self.prior.private_rates.mean() * self.side_weights).clip(1e-12)

    def run(self, rows: np.ndarray, group: slice, added: np.ndarray, own: _OwnRates) -> Entries:
        """Run a group of samples over these probes, laid end to end. `added` has a row for each of them."""
        by_lane = np.empty((RATES, WIDTH), np.float32)
        by_lane[ENTER:LEAVE] = np.outer(self.side_weights, np.resize(self.prior.private_rates[group], WIDTH))
        by_lane[LEAVE:] = min(self.prior.leave, _HIGHEST_RATE)
        # A CNV can have begun before the piece did.
        under_way = np.minimum(by_lane[ENTER:LEAVE] / np.float32(self.prior.leave), _HIGHEST_AT_FIRST_PROBE)
        rates = chains.Rates(by_lane, added, under_way * bool(rows[0] == 0), *own)
        ratios = self.ratios[: len(rows)]
        self.emission.chain_ratios(rows, group, ratios)
        lanes = group.stop - group.start
        lane, row, fields = chains.carriers(ratios, rates, self.states, SMALLEST_KEPT, lanes, self.memory)
        return Entries(group.start + lane, rows[row].astype(np.int32), fields)

    def run_again(
        self, first_round: Entries, repeated: np.ndarray, group: slice, from_all: np.ndarray, from_others: np.ndarray
    ) -> Entries:
        """The second round at the probes that are `repeated`, with the first round's entries elsewhere.

        `from_all` is by probe. `from_others` is by entry, and leaves out that entry's own sample.
        """
        rows = np.flatnonzero(repeated)
        is_repeated = repeated[first_round.probe]
        inside = np.flatnonzero(is_repeated)
        inside = inside[np.argsort(first_round.probe[inside], kind="stable")]
        own_rows = np.searchsorted(rows, first_round.probe[inside])
        own = _OwnRates(own_rows, first_round.sample[inside] - group.start, from_others[inside])
        second_round = self.run(rows, group, from_all.take(rows, axis=0), own)
        if is_repeated.all():
            return second_round
        return Entries.joined([first_round.take(~is_repeated), second_round]).sorted()


# ----------------------------------------------------------------------------------------------------------------------
# What the other samples add to a sample's prior: a CNV is likelier to start and to end where theirs do.


# Counts are probes (or entries) x these three x (loss, gain).
STARTS, ENDS, CARRIERS = range(3)


def counts_of_entries(entries: Entries) -> np.ndarray:
    """Each entry's expected starts, ends and carriers, times the weight of its run."""
    counts = np.stack([entries.fields[:, START:END], entries.fields[:, END:NORMAL], entries.sides()], axis=1)
    counts *= run_weights(entries)[:, None, None]
    return counts


def run_weights(entries: Entries) -> np.ndarray:
    """By entry, from 0 to 1, by the highest probability in its run."""
    run = entries.runs()
    peak = np.maximum.reduceat(1 - entries.fields[:, NORMAL], np.flatnonzero(np.diff(run, prepend=-1)))
    return ((peak - LEAST_SHARED_PEAK) / (FULL_SHARED_PEAK - LEAST_SHARED_PEAK)).clip(0, 1)[run]


@kernel
def counts_by_probe(counts: np.ndarray, probe: np.ndarray, probes: int) -> np.ndarray:
    """The counts of some entries, summed over the samples."""
    totals = np.zeros((probes, 3, 2))
    for i in range(len(probe)):
        for kind in range(3):
            for side in range(2):
                totals[probe[i], kind, side] += counts[i, kind, side]
    return totals


@kernel
def shared_rates(counts: np.ndarray, samples: int, p_abnormal: np.ndarray) -> np.ndarray:
    """Rows x `RATES`: the share of the samples that enter a CNV, and of its carriers that leave it.

    Each row of `counts` is believed as far as BARD finds its probe abnormal.
    """
    rates = np.empty((len(counts), RATES), np.float32)
    for t in range(len(counts)):
        for side in range(2):
            # Taking a sample's own part from a total can leave a rounding error below zero.
            starts = max(counts[t, STARTS, side], 0) * p_abnormal[t]
            ends = max(counts[t, ENDS, side], 0) * p_abnormal[t]
            carriers = max(counts[t, CARRIERS, side], 0) * p_abnormal[t]
            rates[t, ENTER + side] = starts / (samples + UNSEEN_SAMPLES)
            rates[t, LEAVE + side] = ends / (carriers + 1)
    return rates
