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
from bard_engine.inference.chains import END, ENTER, FIELDS, START
from bard_engine.inference.emission import Emission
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

    def take(self, rows: np.ndarray | slice) -> Entries:
        return Entries(*(column[rows] for column in self))

    def counts(self) -> np.ndarray:
        """Entries x (starts, ends, carriers) x (loss, gain)."""
        fields = self.fields
        return np.stack([fields[:, START:END], fields[:, END : END + 2], fields[:, 0:4:2] + fields[:, 1:4:2]], axis=1)

    def runs(self) -> np.ndarray:
        """Numbers the runs of neighbouring probes in one sample."""
        return np.cumsum(np.append(False, (np.diff(self.probe) != 1) | (np.diff(self.sample) != 0)))[: len(self.probe)]

    def votes(self) -> np.ndarray:
        """`counts` of the runs that the data support. The others only echo their prior, and so whoever raised it."""
        run = self.runs()
        peak = 1 - np.minimum.reduceat(self.fields[:, chains.NORMAL], np.flatnonzero(np.diff(run, prepend=-1)))
        return self.counts() * np.interp(peak, _VOTING, (0, 1)).astype(np.float32)[run, None, None]

    def totals(self, probes: int) -> np.ndarray:
        """`votes`, summed over the samples at each probe."""
        columns = self.votes().reshape(-1, 6).T
        return np.column_stack([np.bincount(self.probe, column, probes) for column in columns]).reshape(-1, 3, 2)


def shared_rates(others: np.ndarray, samples: int, p_abnormal: np.ndarray) -> np.ndarray:
    """From the counts of other samples to what they add to the rates of entering and of leaving."""
    starts, ends, carriers = np.moveaxis(others.clip(0) * p_abnormal[:, None, None], 1, 0)
    return np.hstack([starts / (samples + _UNSEEN_SAMPLES), ends / (carriers + 1)]).astype(np.float32)


def run_sample_pass(
    emission: Emission, prior: ChainPrior, bard: SharedEnds, tick: Callable[[float], None]
) -> tuple[Entries, float]:
    """Also return the private rate that was learnt."""
    probes, samples = emission.values.shape
    groups = [slice(first, min(first + WIDTH, samples)) for first in range(0, samples, WIDTH)]
    runner, live = _Runner(emission, prior), int(np.count_nonzero(emission.sigma == emission.sigma))
    opening = np.repeat(np.column_stack([bard.starts * prior.p_affected / 2, bard.ends / 2]), 2, axis=1) * (live > 1)
    found = []
    for group in groups:
        found.append(runner.run(np.arange(probes), group, _OPENING_RATE, opening.astype(np.float32)))
        tick(0)
    totals, rate = (everyone := _joined(found)).totals(probes), private_rate(everyone, probes * live)
    shared = shared_rates(totals, live, bard.p_abnormal)
    raised = _near(np.flatnonzero(np.maximum(shared, opening)[:, :2].max(axis=1) > rate), probes)
    for i, (group, own) in enumerate(zip(groups, found, strict=True)):
        # Elsewhere there is next to nothing, and it has become no likelier.
        run = own.runs()
        again = np.bincount(run, raised[own.probe] | (own.fields[:, chains.NORMAL] < 1 - _WORTH_REPEATING))[run] > 0
        chosen = raised | _near(own.probe[again], probes)
        if chosen.any():
            inside = own.take(chosen[own.probe])
            others = shared_rates(
                totals[inside.probe] - own.votes()[chosen[own.probe]], live, bard.p_abnormal[inside.probe]
            )
            new = runner.run(np.flatnonzero(chosen), group, rate, shared, (inside, others))
            both = _joined([own.take(~chosen[own.probe]), new])
            found[i] = both.take(np.lexsort((both.probe, both.sample)))
        tick(0)
    return _joined(found), rate


def private_rate(entries: Entries, cells: int) -> float:
    """From the places where some sample has a clear CNV, which about half of all CNVs are."""
    clear = entries.take(entries.fields[:, chains.NORMAL] < 1 - _CLEAR)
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
        self.ratios, self.filtered = (aligned_empty((probes + 1, states + extra, WIDTH)) for extra in (1, 2))
        self.rates, self.work = aligned_empty((probes, 4, WIDTH)), aligned_empty((states, WIDTH))
        self.rows, self.out = np.empty(probes, np.int64), aligned_empty((probes, FIELDS, WIDTH))

    def run(
        self,
        rows: np.ndarray,
        group: slice,
        rate: float,
        shared: np.ndarray,
        own: tuple[Entries, np.ndarray] | None = None,
    ) -> Entries:
        """`shared` is what others add to the rates at each probe, and `own` what they add at some samples' entries."""
        prior, rates = self.prior, self.rates[: len(rows)]
        base = np.full((4, WIDTH), min(prior.leave, _HIGHEST_RATE), np.float32)
        base[ENTER : ENTER + 2] = np.outer(self.sides, rate * np.resize(prior.readiness[group], WIDTH)).clip(max=0.01)
        chains.fill_rates(base, self._added(shared[rows], rows), rates)
        if own is not None:
            lane = own[0].sample - group.start
            rates[np.searchsorted(rows, own[0].probe), :, lane] = base.T[lane] + self._added(own[1], own[0].probe)
        if rows[0] == 0:
            # A CNV can have begun before the piece did.
            rates[0, ENTER : ENTER + 2] += np.minimum(base[ENTER : ENTER + 2] / prior.leave, 0.01)
        ratios = self.emission.ratios(rows, group, out=self.ratios[: len(rows)])
        model = ratios, rates, self.weights, self.emission.classes, self.filtered
        chains.forward(*model)
        used = chains.backward(*model, SMALLEST_KEPT, self.work, self.rows, self.out)
        posteriors, places = self.out[:used][::-1], rows[self.rows[:used][::-1]]
        lane, i = np.nonzero((posteriors[:, chains.NORMAL, : group.stop - group.start] < 1 - SMALLEST_KEPT).T)
        return Entries((group.start + lane).astype(np.int32), places[i].astype(np.int32), posteriors[i, :, lane])

    def _added(self, shared: np.ndarray, probes: np.ndarray) -> np.ndarray:
        shared = shared * np.array([*self.prior.sharing, 1, 1], np.float32)
        if self.prior.known is not None:
            shared = np.maximum(shared, self.prior.known[probes])
        return np.minimum(shared, np.array([*_HIGHEST_RATE * (self.sides > 0), 0.5, 0.5], np.float32))
