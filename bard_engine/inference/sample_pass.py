"""Each sample's own pass. A private CNV costs the same in a cohort of any size; one that others carry costs less.

The first round takes its shared ends from BARD's segments. In later rounds the chance to enter a CNV at a probe is the
private rate plus the share of the *other* samples that enter one there, as far as BARD finds the probe abnormal.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bard_engine.data.intervals import coverage
from bard_engine.inference import chains
from bard_engine.inference.chains import END, ENTER, FIELDS, LEAVE, START
from bard_engine.inference.emission import Emission
from bard_engine.runtime.lanes import WIDTH, aligned_empty

# The chance that a private CNV starts at a probe, under the default p_k.
PRIVATE_RATE = 1e-4
ROUNDS = 3
SMALLEST_KEPT = 0.002
# Among few samples one carrier is no large share: it is counted as if among this many more.
_UNSEEN_SAMPLES = 20
_MARGIN = 12
_HIGHEST_RATE = 0.45


class ChainPrior(NamedTuple):
    """`private` and `p_affected` are by sample. `known` adds, by probe, the rates of a reference cohort.

    `sharing` is how far other samples' losses and gains count, from 0 to 1: less where artefacts are shared too.
    """

    private: np.ndarray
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

    def totals(self, probes: int) -> np.ndarray:
        """`counts`, summed over the samples at each probe."""
        columns = self.counts().reshape(-1, 6).T
        return np.column_stack([np.bincount(self.probe, column, probes) for column in columns]).reshape(-1, 3, 2)


def shared_rates(others: np.ndarray, samples: int, p_abnormal: np.ndarray) -> np.ndarray:
    """From the counts of other samples to what they add to the rates of entering and of leaving."""
    starts, ends, carriers = np.moveaxis(others.clip(0) * p_abnormal[:, None, None], 1, 0)
    return np.hstack([starts / (samples + _UNSEEN_SAMPLES), ends / (carriers + 1)]).astype(np.float32)


def run_sample_pass(emission: Emission, prior: ChainPrior, bard: SharedEnds, tick: Callable[[float], None]) -> Entries:
    probes, samples = emission.values.shape
    groups = [slice(first, min(first + WIDTH, samples)) for first in range(0, samples, WIDTH)]
    runner, live = _Runner(emission, prior), int(np.count_nonzero(emission.sigma == emission.sigma))
    shared = np.repeat(np.column_stack([bard.starts * prior.p_affected / 2, bard.ends / 2]), 2, axis=1) * (live > 1)
    rows, found = np.arange(probes), []
    for group in groups:
        found.append(runner.run(rows, group, np.repeat(shared.astype(np.float32)[:, :, None], WIDTH, axis=2)))
        tick(0)
    for _ in range(ROUNDS - 1 if live > 1 else 0):
        totals = _joined(found).totals(probes)
        shared = shared_rates(totals, live, bard.p_abnormal)
        raised = np.flatnonzero(shared[:, :2].max(axis=1) > prior.private.min() / 4)
        for i, (group, own) in enumerate(zip(groups, found, strict=True)):
            # Elsewhere nothing was found, and nothing has become likelier.
            rows = _near(np.concatenate([raised, own.probe]), probes)
            rates = np.repeat(shared[rows][:, :, None], WIDTH, axis=2)
            without_own = shared_rates(totals[own.probe] - own.counts(), live, bard.p_abnormal[own.probe])
            rates[np.searchsorted(rows, own.probe), :, own.sample - group.start] = without_own
            found[i] = runner.run(rows, group, rates) if len(rows) else own
            tick(0)
    return _joined(found)


def _near(probes: np.ndarray, size: int) -> np.ndarray:
    return np.flatnonzero(coverage((probes - _MARGIN).clip(0), (probes + _MARGIN).clip(max=size - 1), size))


def _joined(parts: list[Entries]) -> Entries:
    return Entries(*map(np.concatenate, zip(*parts, strict=True)))


class _Runner:
    """The chains of one piece, with working memory that every group of samples reuses."""

    def __init__(self, emission: Emission, prior: ChainPrior) -> None:
        self.emission, self.prior = emission, prior
        probes, weights, is_gain = len(emission.values), emission.states.weights, emission.classes >= 2
        self.sides = np.bincount(is_gain, weights, 2)
        self.weights = (weights / self.sides[is_gain.astype(np.intp)]).astype(np.float32)
        self.filtered, self.work = (
            aligned_empty((probes + 1, len(weights) + 2, WIDTH)),
            aligned_empty((len(weights), WIDTH)),
        )
        self.rows, self.out = np.empty(probes, np.int64), aligned_empty((probes, FIELDS, WIDTH))

    def run(self, rows: np.ndarray, group: slice, rates: np.ndarray) -> Entries:
        """`rates` holds what other samples add, and is completed in place."""
        prior, count = self.prior, group.stop - group.start
        rates[:, ENTER : ENTER + 2] *= np.array(prior.sharing, np.float32)[:, None]
        if prior.known is not None:
            np.maximum(rates, prior.known[rows, :, None], out=rates)
        private = np.outer(self.sides, np.resize(prior.private[group], WIDTH)).astype(np.float32)
        rates[:, ENTER : ENTER + 2] += private
        if rows[0] == 0:
            # A CNV can have begun before the piece did.
            rates[0, ENTER : ENTER + 2] += private / prior.leave
        rates[:, LEAVE:] += prior.leave
        ceiling = np.array([*_HIGHEST_RATE * (self.sides > 0), 0.99, 0.99], np.float32)
        np.minimum(rates, ceiling[:, None], out=rates)
        ratios = self.emission.ratios(slice(None) if len(rows) == len(self.rows) else rows, group)
        model = ratios, rates, self.weights, self.emission.classes, self.filtered
        chains.forward(*model)
        used = chains.backward(*model, SMALLEST_KEPT, self.work, self.rows, self.out)
        posteriors, places = self.out[:used][::-1], rows[self.rows[:used][::-1]]
        lane, i = np.nonzero((posteriors[:, chains.NORMAL, :count] < 1 - SMALLEST_KEPT).T)
        return Entries((group.start + lane).astype(np.int32), places[i].astype(np.int32), posteriors[i, :, lane])
