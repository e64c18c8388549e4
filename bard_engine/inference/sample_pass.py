"""Each sample's own pass. A private CNV costs the same in a cohort of any size; one that others carry costs less.

The first round takes its shared ends from BARD's segments. In the second, the chance to enter a CNV at a probe is the
private rate that the first showed, plus the share of the *other* samples that enter one there, as far as BARD finds
the probe abnormal.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bard_engine.data.intervals import coverage, runs_of
from bard_engine.inference import chains
from bard_engine.inference.chains import END, ENTER, LEAVE, NORMAL, START
from bard_engine.inference.emission import Emission
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import WIDTH, aligned_empty

# The chance that a private CNV starts at a probe: in the first round, in a piece with too few to tell, and at most.
_OPENING_RATE, _USUAL_RATE, _HIGHEST_PRIVATE_RATE = 1e-4, 4e-5, 2e-4
# The usual rate counts for as much as this many CNVs.
_PRIOR_CNVS = 4
_VOTING = (0.3, 0.7)
_CLEAR, _WORTH_REPEATING = 0.9, 0.03
SMALLEST_KEPT = 0.002
# Among few samples one carrier is no large share: it is counted as if among this many more.
_UNSEEN_SAMPLES = 20
_MARGIN = 8
_HIGHEST_RATE = 0.45
_NONE_OWN = np.empty(0, np.int64), np.empty(0, np.int32), np.empty((0, 4), np.float32)


class ChainPrior(NamedTuple):
    """`readiness` multiplies each sample's private rate. `known` adds, by probe, the rates of a reference cohort.

    `sharing` is how far other samples' losses and gains count, from 0 to 1: less where artefacts are shared too.
    """

    readiness: np.ndarray
    p_affected: float
    leave: float
    sharing: tuple[float, float] = (1.0, 1.0)
    known: np.ndarray | None = None


class SharedEnds(NamedTuple):
    """By probe, BARD's probability that it is abnormal, and that an abnormal segment starts and ends there."""

    p_abnormal: np.ndarray
    starts: np.ndarray
    ends: np.ndarray


class Entries(NamedTuple):
    """The places where a sample may be a carrier, by sample and probe. `fields` is entries x `chains.FIELDS`."""

    sample: np.ndarray
    probe: np.ndarray
    fields: np.ndarray

    def take(self, rows: np.ndarray) -> Entries:
        """`rows` are numbers, or a mask."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Entries(*(column.take(rows, axis=0) for column in self))

    def sides(self) -> np.ndarray:
        """Entries x the probabilities of a loss and of a gain."""
        return np.column_stack([self.fields[:, side] + self.fields[:, side + 1] for side in (0, 2)])

    def runs(self) -> np.ndarray:
        """Numbers the runs of neighbouring probes in one sample."""
        return np.cumsum(np.append(False, (np.diff(self.probe) != 1) | (np.diff(self.sample) != 0)))[: len(self.probe)]

    def votes(self) -> np.ndarray:
        """Entries x (starts, ends, carriers) x (loss, gain), in the runs that the data support.

        The other runs only echo their prior, and so whoever raised it.
        """
        return _votes(*self)

    def totals(self, probes: int) -> np.ndarray:
        """`votes`, summed over the samples at each probe."""
        return _summed(self.votes(), self.probe, probes)


@kernel
def _votes(sample: np.ndarray, probe: np.ndarray, fields: np.ndarray) -> np.ndarray:
    votes, first, lowest = np.empty((len(probe), 3, 2), np.float32), 0, 1.0
    for last in range(len(probe)):
        lowest = min(lowest, fields[last, NORMAL])
        if last + 1 == len(probe) or probe[last + 1] != probe[last] + 1 or sample[last + 1] != sample[last]:
            say = min(max((1 - lowest - _VOTING[0]) / (_VOTING[1] - _VOTING[0]), 0.0), 1.0)
            for i in range(first, last + 1):
                for side in range(2):
                    votes[i, 0, side], votes[i, 1, side] = say * fields[i, START + side], say * fields[i, END + side]
                    votes[i, 2, side] = say * (fields[i, 2 * side] + fields[i, 2 * side + 1])
            first, lowest = last + 1, 1.0
    return votes


@kernel
def _summed(votes: np.ndarray, probe: np.ndarray, probes: int) -> np.ndarray:
    totals = np.zeros((probes, 3, 2))
    for i in range(len(probe)):
        for kind in range(3):
            for side in range(2):
                totals[probe[i], kind, side] += votes[i, kind, side]
    return totals


@kernel
def shared_rates(others: np.ndarray, samples: int, p_abnormal: np.ndarray) -> np.ndarray:
    """From the counts of other samples to what they add to the rates of entering and of leaving."""
    rates = np.empty((len(others), 4), np.float32)
    for t in range(len(others)):
        for side in range(2):
            starts, ends, carriers = (
                max(others[t, 0, side], 0) * p_abnormal[t],
                max(others[t, 1, side], 0) * p_abnormal[t],
                max(others[t, 2, side], 0) * p_abnormal[t],
            )
            rates[t, ENTER + side], rates[t, LEAVE + side] = starts / (samples + _UNSEEN_SAMPLES), ends / (carriers + 1)
    return rates


def run_sample_pass(
    emission: Emission, prior: ChainPrior, bard: SharedEnds, tick: Callable[[float], None]
) -> tuple[Entries, float]:
    """Also return the private rate that was learnt."""
    probes, samples = emission.values.shape
    groups = [slice(first, min(first + WIDTH, samples)) for first in range(0, samples, WIDTH)]
    runner, live = _Runner(emission, prior), int(np.count_nonzero(emission.sigma == emission.sigma))
    opening = np.repeat(np.column_stack([bard.starts * prior.p_affected / 2, bard.ends / 2]), 2, axis=1) * (live > 1)
    found, opening = [], runner.added(opening.astype(np.float32), slice(None))
    for group in groups:
        found.append(runner.run(np.arange(probes), group, _OPENING_RATE, opening))
        tick(0)
    everyone = _joined(found)
    votes, rate = everyone.votes(), private_rate(everyone, probes * live)
    totals = _summed(votes, everyone.probe, probes)
    added = runner.added(shared_rates(totals, live, bard.p_abnormal), slice(None))
    others = shared_rates(totals[everyone.probe] - votes, live, bard.p_abnormal[everyone.probe])
    others = runner.added(others, everyone.probe)
    # A faint CNV's probability grows with the rate at its start. One that stays faint keeps the first round's.
    growth = np.fmax(runner.entering(rate, added) / runner.entering(_OPENING_RATE, opening), 1)
    raised = _near(np.flatnonzero(np.maximum(*growth.T) * SMALLEST_KEPT > _WORTH_REPEATING), probes)
    run, started = everyone.runs(), np.einsum("ij,ij->i", everyone.fields[:, START:END], growth[everyone.probe])
    noticeable = raised[everyone.probe] | (everyone.fields[:, NORMAL] < 1 - _WORTH_REPEATING)
    again = np.bincount(run, started + noticeable)[run] > _WORTH_REPEATING
    stops = np.cumsum([len(own.probe) for own in found]).tolist()
    for i, (group, own, stop) in enumerate(zip(groups, found, stops, strict=True)):
        entries = slice(stop - len(own.probe), stop)
        chosen = raised | _near(own.probe[again[entries]], probes)
        if len(rows := np.flatnonzero(chosen)):
            inside = np.flatnonzero(chosen[own.probe])
            inside = inside[np.argsort(own.probe[inside], kind="stable")]
            places = np.searchsorted(rows, own.probe[inside]), own.sample[inside] - group.start, others[entries][inside]
            found[i] = runner.run(rows, group, rate, added.take(rows, axis=0), places)
            if len(inside) < len(own.probe):
                both = _joined([own.take(~chosen[own.probe]), found[i]])
                found[i] = both.take(np.argsort(both.sample * np.int64(probes) + both.probe, kind="stable"))
        tick(0)
    return _joined(found), rate


def private_rate(entries: Entries, cells: int) -> float:
    """From the places where some sample has a clear CNV, which about half of all CNVs are."""
    clear = entries.take(entries.fields[:, NORMAL] < 1 - _CLEAR)
    stride = int(entries.probe.max(initial=0)) + 2
    first, last = runs_of(clear.sample.astype(np.int64) * stride + clear.probe)
    starts = np.bincount(first[last - first >= 2] % stride // 4, minlength=1 + stride // 4)
    # A shared CNV counts once. Among thousands, though, private ones start at one place by chance.
    places = int(starts.clip(max=1 + 3 * int(np.median(starts))).sum())
    return min((2 * places + _PRIOR_CNVS) / (cells + _PRIOR_CNVS / _USUAL_RATE), _HIGHEST_PRIVATE_RATE)


def _near(probes: np.ndarray, size: int) -> np.ndarray:
    return coverage((probes - _MARGIN).clip(0), (probes + _MARGIN).clip(max=size - 1), size) > 0


def _joined(parts: list[Entries]) -> Entries:
    return Entries(*map(np.concatenate, zip(*parts, strict=True)))


class _Runner:
    """The chains of one piece, with working memory that every group of samples reuses."""

    def __init__(self, emission: Emission, prior: ChainPrior) -> None:
        self.emission, self.prior = emission, prior
        probes, weights, is_gain = len(emission.values), emission.states.weights, emission.classes >= 2
        self.sides, states = np.bincount(is_gain, weights, 2), len(weights)
        self.weights = (weights / self.sides[is_gain.astype(np.intp)]).astype(np.float32)
        self.ratios, self.memory = aligned_empty((probes, states + 1, WIDTH)), chains.Memory.of(probes, states)

    def run(
        self, rows: np.ndarray, group: slice, rate: float, added: np.ndarray, own: tuple[np.ndarray, ...] = _NONE_OWN
    ) -> Entries:
        """`added` is what others add to the rates at each of the `rows`, and `own` what they add for single samples."""
        prior, base = self.prior, np.full((4, WIDTH), min(self.prior.leave, _HIGHEST_RATE), np.float32)
        base[ENTER : ENTER + 2] = np.outer(self.sides, rate * np.resize(prior.readiness[group], WIDTH)).clip(max=0.01)
        # A CNV can have begun before the piece did.
        opening = np.minimum(base[ENTER : ENTER + 2] / np.float32(prior.leave), 0.01) * bool(rows[0] == 0)
        ratios = self.emission.ratios(rows, group, out=self.ratios[: len(rows)])
        model = chains.Rates(base, added, opening, *own), self.weights, self.emission.classes
        lane, row, fields = chains.carriers(ratios, *model, SMALLEST_KEPT, group.stop - group.start, self.memory)
        return Entries(group.start + lane, rows[row].astype(np.int32), fields)

    def entering(self, rate: float, added: np.ndarray) -> np.ndarray:
        """By probe, a usual sample's rates of entering a loss and a gain."""
        return added[:, ENTER:LEAVE] + rate * self.sides.clip(1e-6)

    def added(self, shared: np.ndarray, probes: np.ndarray | slice) -> np.ndarray:
        shared = shared * np.array([*self.prior.sharing, 1, 1], np.float32)
        if self.prior.known is not None:
            shared = np.maximum(shared, self.prior.known[probes])
        return np.minimum(shared, np.array([*_HIGHEST_RATE * (self.sides > 0), 0.5, 0.5], np.float32))
