"""The likelihood ratio of each value in each state: that of the signal times that of the BAF."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bard_engine.inference.evidence.background import divide_by_background
from bard_engine.model.allele_likelihood import multiply_by_allele_ratios
from bard_engine.model.alleles import AlleleModel
from bard_engine.model.signal_likelihood import Likelihood, SignalLikelihood
from bard_engine.model.states import CLASSES, HOMOZYGOSITY_RATES, LEAVE_WAVE, States
from bard_engine.runtime.halves import gather_halves
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import WIDTH, aligned_empty, in_lanes, load, padded, store

# So many values, with their ratios, stay in the processor's cache.
_CHUNK_VALUES = 2**15
# The last three states of the signal's likelihood: the low wave, the high wave, and a run of homozygosity.
_WAVES = np.array([-3, -2])
_HOMOZYGOUS = -1
# A run of homozygosity has the bands of one copy, and a wave leaves the BAF as it is.
_ONE_COPY_CLASS = np.searchsorted(CLASSES, [1])
_NO_CLASS = -1


@dataclass(frozen=True, eq=False)
class Emission:
    """A stretch of neighbouring probes, in every sample.

    Attributes:
        values: Probes x samples, cleaned.
        probe_scale: How much noisier than usual each probe is.
        states: The carrier states.
        signal: The likelihood of the values in each of those, then in the two waves, and then with no shift.
        enter_wave, leave_wave: The chances that a sample enters each wave at a probe, and that it leaves one.
        baf, alleles: The B-allele frequencies in the shape of `values`, and their bands; None without them.
        expected: In that shape too, for a `Likelihood`.
    """

    values: np.ndarray
    probe_scale: np.ndarray
    states: States
    signal: SignalLikelihood | Likelihood
    enter_wave: float
    baf: np.ndarray | None = None
    alleles: AlleleModel | None = None
    expected: np.ndarray | None = None
    leave_wave: float = LEAVE_WAVE

    @functools.cached_property
    def classes(self) -> np.ndarray:
        """Each state's place in `CLASSES`."""
        return np.searchsorted(CLASSES, self.states.copies)

    @property
    def nuisance_rates(self) -> np.ndarray:
        """For each state without a CNV that `chain_ratios` gives: the chances of entering and of leaving it."""
        wave = (self.enter_wave, self.leave_wave)
        return np.array([wave, wave] + [HOMOZYGOSITY_RATES] * (self.baf is not None), np.float32)

    def chain_ratios(self, rows: np.ndarray, samples: slice, out: np.ndarray) -> None:
        """Set `out`, rows x states x lanes, to the ratios of one vector of samples against plain noise.

        The states are those of whole copies, the two waves, and with a BAF the run of homozygosity.
        """
        whole = self.states.whole
        states = np.array([*range(whole), *_WAVES, _HOMOZYGOUS])[: out.shape[1]]
        classes = np.array([*self.classes[:whole], _NO_CLASS, _NO_CLASS, *_ONE_COPY_CLASS])
        signal = self.signal.part(states, slice(samples.start, samples.start + WIDTH))
        for part, scratch in _chunks(len(rows), WIDTH):
            self._fill_signal(signal, rows[part], samples, scratch, out[part])
            self._multiply_by_alleles(classes, rows[part], samples, scratch, out[part])

    def ratios(self, rows: np.ndarray, samples: slice = slice(None), out: np.ndarray | None = None) -> np.ndarray:
        """Rows x carrier states x padded samples, against the background. `samples` starts at a multiple of `WIDTH`."""
        first, stop, _ = samples.indices(self.values.shape[1])
        samples = slice(first, stop)
        width = padded(stop - first)
        if out is None:
            out = aligned_empty((len(rows), len(self.classes), width))
        signal = self._carriers_signal
        if stop - first < self.values.shape[1]:
            signal = signal.part(np.arange(len(self.classes)), slice(first, first + width))
        for part, scratch in _chunks(len(rows), width):
            self._fill_signal(signal, rows[part], samples, scratch, out[part])
            self._multiply_by_alleles(self.classes, rows[part], samples, scratch, out[part])
            _multiply_by_rows(self._over_background, rows[part], first, out[part])
        return out

    @functools.cached_property
    def _carriers_signal(self) -> SignalLikelihood | Likelihood:
        return self.signal.part(np.arange(len(self.classes)), slice(None))

    @functools.cached_property
    def _over_background(self) -> np.ndarray:
        """Vectors of samples x probes x lanes: one over b, a value's density without a CNV against plain noise."""
        probes, count = self.values.shape
        rows = np.arange(probes)
        out = aligned_empty((padded(count) // WIDTH, probes, WIDTH))
        out[:] = 1
        scratch = aligned_empty((probes, WIDTH))
        of_waves = aligned_empty((probes, 2, WIDTH))
        of_homozygosity = aligned_empty((probes, 1, WIDTH))
        for first, own in zip(range(0, count, WIDTH), out, strict=True):
            samples = slice(first, min(first + WIDTH, count))
            self._fill_signal(self.signal.part(_WAVES, slice(first, first + WIDTH)), rows, samples, scratch, of_waves)
            divide_by_background(of_waves, self.enter_wave, self.leave_wave, own)
            if self.baf is not None:
                of_homozygosity[:] = 1
                self._multiply_by_alleles(_ONE_COPY_CLASS, rows, samples, scratch, of_homozygosity)
                divide_by_background(of_homozygosity, *HOMOZYGOSITY_RATES, own)
        return out

    def _fill_signal(
        self,
        signal: SignalLikelihood | Likelihood,
        rows: np.ndarray,
        samples: slice,
        scratch: np.ndarray,
        out: np.ndarray,
    ) -> None:
        _gather(self.values, rows, samples.start, samples.stop, scratch)
        if isinstance(signal, SignalLikelihood):
            signal.fill(scratch, self.probe_scale[rows], out)
            return
        assert self.expected is not None
        expected = aligned_empty(scratch.shape)
        _gather(self.expected, rows, samples.start, samples.stop, expected)
        signal.fill_rows(scratch, expected, rows, out)

    def _multiply_by_alleles(
        self, classes: np.ndarray, rows: np.ndarray, samples: slice, scratch: np.ndarray, out: np.ndarray
    ) -> None:
        if self.baf is None or self.alleles is None:
            return
        gather_halves(self.baf.view(np.uint16), rows, samples.start, samples.stop, scratch.view(np.uint32))
        model = self.alleles.at(rows)._replace(
            heterozygous_spread=in_lanes(np.fmax(self.alleles.heterozygous_spread[samples], 0)),
            homozygous_spread=in_lanes(np.fmax(self.alleles.homozygous_spread[samples], 0)),
        )
        multiply_by_allele_ratios(scratch, model, classes, out)


def _chunks(rows: int, width: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Some of the rows at a time, each with scratch memory of their shape."""
    step = max(_CHUNK_VALUES // width, 1)
    scratch = aligned_empty((min(step, rows), width))
    for first in range(0, rows, step):
        count = min(step, rows - first)
        yield slice(first, first + count), scratch[:count]


@kernel(allocates=False)
def _gather(values: np.ndarray, rows: np.ndarray, first: int, stop: int, out: np.ndarray) -> None:
    """Copy `values[rows, first:stop]` into `out`, and fill the rest of each row with NaN."""
    columns = values.shape[1]
    width = out.shape[1]
    in_whole_vectors = (stop - first) // WIDTH * WIDTH
    for i in range(len(rows)):
        for k in range(0, in_whole_vectors, WIDTH):
            store(out, i * width + k, load(values, rows[i] * columns + first + k))
        for k in range(in_whole_vectors, width):
            out[i, k] = values[rows[i], first + k] if k < stop - first else np.nan


@kernel(allocates=False)
def _multiply_by_rows(factors: np.ndarray, rows: np.ndarray, first: int, out: np.ndarray) -> None:
    """Multiply every state of `out`, rows x states x samples, by the `factors` of the samples from `first` on."""
    _, states, width = out.shape
    for i in range(len(rows)):
        for k in range(0, width, WIDTH):
            factor = load(factors, (first + k) * factors.shape[1] + rows[i] * WIDTH)
            for j in range(states):
                offset = (i * states + j) * width + k
                store(out, offset, load(out, offset) * factor)
