"""One posterior held against one truth, as sums that add up over data sets and can be resampled."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bard_engine.data.intervals import Intervals, meeting_pairs, overlap_counts
from bard_engine.evaluation.scoring.metrics import match, totals
from bard_engine.inference.fit import Fit
from bard_engine.results.calls import spans_of, tracks_of
from bard_engine.results.gamma import GAMMA_STEPS
from bard_engine.results.loss import cut_off

BINS = 10
LEVELS = ("regions", "calls")
# Calls are made from a probability of 0.1, so that the doubtful ones are seen too.
LENIENT_GAMMA = 9.0
# CNVs with one carrier are counted by length, in classes that end at so many probes.
LENGTH_CLASSES = (1, 2, 3, 5, 10, 20, np.inf)
_PROBES_PER_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS = 500, 10, 100


class Scope(NamedTuple):
    """What is judged.

    Attributes:
        unit: The bootstrap's block of each probe, ascending from 0.
        skipped: Probes of unknown state. They are not binned, and what touches them is never false.
        samples: The samples whose calls are judged; None for all.
    """

    unit: np.ndarray
    skipped: np.ndarray
    samples: np.ndarray | None = None

    @classmethod
    def whole(cls, n_probes: int) -> Scope:
        return cls(np.zeros(n_probes, np.int64), np.zeros(n_probes, bool))

    @classmethod
    def in_blocks(cls, n_probes: int) -> Scope:
        blocks = min(int(np.clip(n_probes // _PROBES_PER_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS)), n_probes)
        return cls(np.arange(n_probes) * blocks // n_probes, np.zeros(n_probes, bool))

    @property
    def units(self) -> int:
        return int(self.unit[-1]) + 1


class Tally(NamedTuple):
    """Sums by unit of the bootstrap.

    Attributes:
        probes, calls: Units x bins x (count, summed probability, number true, summed squared error).
        scores: Units x `LEVELS` x gammas x `metrics.totals`.
        lone: Units x gammas x `LENGTH_CLASSES` x (true, found), of the CNVs that overlap no one else's.
    """

    probes: np.ndarray
    calls: np.ndarray
    scores: np.ndarray
    lone: np.ndarray


class Found(NamedTuple):
    """For one level: the true intervals, and gammas x intervals of whether each was detected."""

    truth: Intervals
    detected: np.ndarray


def gamma_grid(gamma: float) -> np.ndarray:
    return np.union1d(GAMMA_STEPS, [gamma])


def regions_at(fit: Fit, gamma: float, min_probes: int) -> Intervals:
    return Intervals.of_mask(fit.p_abnormal >= cut_off(gamma), fit.data.piece_of_probe, min_probes)


def tally(fit: Fit, truth: Truth, scope: Scope, gammas: np.ndarray) -> tuple[Tally, list[Found]]:
    piece, min_probes = fit.data.piece_of_probe, fit.settings.min_probes
    regions = Intervals.of_mask(truth.cnvs.mask(len(piece)), piece)
    cnvs = truth.cnvs.take(truth.cnvs.sample >= 0).merged(piece)
    found = [Found(true, np.zeros((len(gammas), true.size), bool)) for true in (regions, cnvs)]
    scores = np.zeros((scope.units, len(LEVELS), len(gammas), 4))
    skipped_before = np.append(0, np.cumsum(scope.skipped))

    def judged(called: Intervals) -> np.ndarray:
        clear = skipped_before[called.last + 1] == skipped_before[called.first]
        return clear if scope.samples is None else clear & ((called.sample < 0) | np.isin(called.sample, scope.samples))

    for g, gamma in enumerate(gammas):
        both = regions_at(fit, gamma, min_probes), spans_of(fit, gamma, min_probes).intervals()
        for level, ((true, detected), called) in enumerate(zip(found, both, strict=True)):
            result = match(true, called)
            result, detected[g] = result._replace(false=result.false & judged(called)), result.found
            scores[:, level, g] = totals(result, scope.unit[true.first], scope.unit[called.first], scope.units)

    spans = spans_of(fit, LENIENT_GAMMA, min_probes)
    spans = spans.take(judged(spans.intervals()))
    peaks, right = _peaks(fit, spans.intervals()), np.zeros(len(spans.first), bool)
    right[meeting_pairs(cnvs, peaks)[1]] = True
    kept = ~scope.skipped
    probes = binned(fit.p_abnormal[kept], truth.abnormal[kept], scope.unit[kept], scope.units)
    calls = binned(spans.probability, right, scope.unit[peaks.first], scope.units)
    return Tally(probes, calls, scores, _lone_cnvs(found[1], scope)), found


def _lone_cnvs(found: Found, scope: Scope) -> np.ndarray:
    cnvs = found.truth
    sums = np.zeros((scope.units, len(found.detected), len(LENGTH_CLASSES), 2))
    for i in np.flatnonzero(overlap_counts(cnvs.first, cnvs.last, cnvs.first, cnvs.last) == 1):
        length_class = np.searchsorted(LENGTH_CLASSES, cnvs.last[i] - cnvs.first[i] + 1)
        sums[scope.unit[cnvs.first[i]], :, length_class, 0] += 1
        sums[scope.unit[cnvs.first[i]], :, length_class, 1] += found.detected[:, i]
    return sums


def binned(probability: np.ndarray, outcome: np.ndarray, unit: np.ndarray, units: int) -> np.ndarray:
    cell = unit * BINS + np.minimum((probability * BINS).astype(np.int64), BINS - 1)
    weights = (np.ones(len(cell)), probability, outcome, (probability - outcome) ** 2)
    return np.stack([np.bincount(cell, weight, units * BINS) for weight in weights], -1).reshape(units, BINS, 4)


def _peaks(fit: Fit, calls: Intervals) -> Intervals:
    """A call's probability is that of its most probable probe, so that is where it is held to the truth."""
    tracks, peak = tracks_of(fit), np.empty(calls.size, np.int64)
    for i, row in enumerate(2 * calls.sample + (calls.sign > 0)):
        entries = slice(tracks.offsets[row], tracks.offsets[row + 1])
        low, high = np.searchsorted(tracks.probe[entries], np.array([calls.first[i], calls.last[i] + 1], np.int32))
        probability = tracks.probability[entries][low:high]
        if not len(probability):
            # A mosaic is found outside the chain, and has one probability for its whole length.
            peak[i] = (calls.first[i] + calls.last[i]) // 2
            continue
        # A clear call is flat on top but for rounding; its middle is the least at the mercy of a catalogue's ends.
        highest = np.flatnonzero(probability >= probability.max() - 1e-3)
        peak[i] = tracks.probe[entries][low + highest[len(highest) // 2]]
    return calls._replace(first=peak, last=peak)


# ----------------------------------------------------------------------------------------------------------------------
# What is known to be there.


class Truth(NamedTuple):
    """`abnormal` has one value per probe. It may go beyond `cnvs`: the model allows a segment with no carrier."""

    abnormal: np.ndarray
    cnvs: Intervals
