"""The likelihood ratio of each value in each state: that of the signal times that of the BAF."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bard_engine.model.alleles import AlleleModel, band_widths, multiply_by_allele_ratios
from bard_engine.model.likelihood import StateLikelihood
from bard_engine.model.states import CLASSES, States
from bard_engine.parameters import HOMOZYGOSITY_RATES, LEAVE_WAVE
from bard_engine.runtime.halves import gather_halves
from bard_engine.runtime.jit import kernel
from bard_engine.runtime.lanes import (
    WIDTH,
    aligned_empty,
    gather,
    in_lanes,
    larger,
    load,
    multiply_add,
    padded,
    splat,
    square_root,
    store,
)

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
        states: The carrier states.
        likelihood: That of the values in each of those, then in the two waves, and then with no shift.
        enter_wave, leave_wave: The chances that a sample enters each wave at a probe, and that it leaves one.
        baf, alleles: The B-allele frequencies in the shape of `values`, and their bands; None without them.
    """

    values: np.ndarray
    states: States
    likelihood: StateLikelihood
    enter_wave: float
    baf: np.ndarray | None = None
    alleles: AlleleModel | None = None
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
        signal = self.likelihood.part(states, slice(samples.start, samples.start + WIDTH))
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

    def background_log_density(self) -> float:
        """Of all the values, if nobody has a CNV. Any BAF counts only by its ratio to a BAF of two plain copies."""
        return self.likelihood.unshifted_log_density(self.values) - float(
            np.log(self._over_background).sum(dtype=float)
        )

    @functools.cached_property
    def _carriers_signal(self) -> StateLikelihood:
        return self.likelihood.part(np.arange(len(self.classes)), slice(None))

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
            self._fill_signal(
                self.likelihood.part(_WAVES, slice(first, first + WIDTH)), rows, samples, scratch, of_waves
            )
            divide_by_background(of_waves, self.enter_wave, self.leave_wave, own)
            if self.baf is not None:
                of_homozygosity[:] = 1
                self._multiply_by_alleles(_ONE_COPY_CLASS, rows, samples, scratch, of_homozygosity)
                divide_by_background(of_homozygosity, *HOMOZYGOSITY_RATES, own)
        return out

    def _fill_signal(
        self, signal: StateLikelihood, rows: np.ndarray, samples: slice, scratch: np.ndarray, out: np.ndarray
    ) -> None:
        gather(self.values, rows, samples.start, samples.stop, scratch)
        signal.fill(scratch, rows, samples, out)

    def _multiply_by_alleles(
        self, classes: np.ndarray, rows: np.ndarray, samples: slice, scratch: np.ndarray, out: np.ndarray
    ) -> None:
        if self.baf is None or self.alleles is None:
            return
        gather_halves(self.baf.view(np.uint16), rows, samples.start, samples.stop, scratch.view(np.uint32))
        model = self.alleles
        widths = np.ones(WIDTH, np.float32)
        if model.depths is not None:
            widths = in_lanes(band_widths(model.depths[rows, samples])).ravel()
        spreads = (in_lanes(np.fmax(each[samples], 0)) for each in (model.heterozygous_spread, model.homozygous_spread))
        multiply_by_allele_ratios(scratch, widths, model.frequency[rows], *spreads, classes, out)


def _chunks(rows: int, width: int) -> Iterator[tuple[slice, np.ndarray]]:
    """Some of the rows at a time, each with scratch memory of their shape."""
    step = max(_CHUNK_VALUES // width, 1)
    scratch = aligned_empty((min(step, rows), width))
    for first in range(0, rows, step):
        count = min(step, rows - first)
        yield slice(first, first + count), scratch[:count]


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


# ----------------------------------------------------------------------------------------------------------------------
# The likelihood of a sample without a CNV, shared out among its probes, for BARD.
#
# Such a sample's signal can be in a wave, and its BAF in a run of homozygosity. A sample's own chain has states for
# these. BARD's segments have none, so it weighs each carrier state against this background in place of plain noise.
#
# The likelihood of a small hidden Markov chain is the product of each value's density given the values before it, and
# equally of each one's given those after it. A probe's share is the geometric mean of the two: with one direction
# alone, the first few probes of a wave would still come as a surprise.


@kernel(allocates=False)
def divide_by_background(ratios: np.ndarray, enter: float, leave: float, out: np.ndarray) -> None:
    """Divide `out`, probes x lanes, by the ratio of each value's density under the chain to that in its plain state.

    `ratios` is probes x one or two further states x lanes. The chain enters each from the plain state with the chance
    `enter`, and goes back with the chance `leave`.
    """
    probes, states, _ = ratios.shape
    zero = splat(0.0)
    one = splat(1.0)
    has_second = splat(states - 1)
    for is_backward in range(2):
        # The probabilities of the further states, at first the stationary ones.
        first = splat(enter / (states * enter + leave))
        second = first * has_second
        for step in range(probes):
            t = probes - 1 - step if is_backward else step
            entering = larger(one - first - second, zero) * splat(enter)
            first = multiply_add(first, splat(1 - leave), entering)
            second = multiply_add(second, splat(1 - leave), entering * has_second)
            plain = one - first - second
            first = first * load(ratios, t * states * WIDTH)
            second = second * load(ratios, (t * states + states - 1) * WIDTH)
            inverse = one / (plain + first + second)
            first = first * inverse
            second = second * inverse
            store(out, t * WIDTH, load(out, t * WIDTH) * square_root(inverse))
