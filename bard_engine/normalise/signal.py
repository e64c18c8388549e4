"""The data as the model sees them: one record, whatever was measured and however it was normalised."""

from __future__ import annotations

import bisect
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from bard_engine.data.lazy import Matrix, deferred
from bard_engine.data.reference import ProbeProfile
from bard_engine.model.alleles import AlleleModel
from bard_engine.model.count_likelihood import CountLikelihood
from bard_engine.model.likelihood import Likelihood
from bard_engine.model.noise import SampleNoise
from bard_engine.normalise.baf import GenotypePanel
from bard_engine.normalise.clear_events import ClearEvents
from bard_engine.normalise.common_loci import CommonLocus
from bard_engine.normalise.long_events import LongEvent
from bard_engine.normalise.quality import MIXED_DNA, NOISY, add_flag, has_flag
from bard_engine.normalise.selection import Selection

Event = TypeVar("Event", CommonLocus, LongEvent)


class PieceNoise(NamedTuple):
    """What holds from probe `start` up to the next piece's.

    `noise` and `ploidy` are by sample. `is_centred` says that a cohort or a reference took out each probe's bias.
    """

    start: int
    noise: SampleNoise
    ploidy: np.ndarray
    is_centred: bool


class Window(NamedTuple):
    """Some neighbouring probes of a `Signal`, within one piece and counted from 0. It is all that a worker needs.

    Matrices that are on disk stay there until `loaded` is called.

    Attributes:
        reference_rates: Probes x 4: a reference's rates of entering a loss and a gain, and of leaving them; or zeros.
    """

    values: Matrix
    baf: Matrix | None
    alleles: AlleleModel | None
    positions: np.ndarray | None
    probe_scale: np.ndarray
    likelihood: Likelihood
    gap_end_rates: np.ndarray
    reference_rates: np.ndarray
    noise: SampleNoise
    ploidy: np.ndarray
    is_centred: bool
    long_events: tuple[LongEvent, ...]
    common_loci: tuple[CommonLocus, ...]

    def loaded(self) -> Window:
        baf = None if self.baf is None else np.asarray(self.baf)
        alleles = None if self.alleles is None else self.alleles.loaded()
        return self._replace(
            values=np.asarray(self.values), baf=baf, alleles=alleles, likelihood=self.likelihood.loaded()
        )


@dataclass(frozen=True, eq=False)
class Signal(Selection):
    """`cohort` now holds the normalised log2 ratios. Probes and samples are counted as they are there.

    Attributes:
        sigma, probe_scale: The noise of sample k at probe t is `sigma[k] * probe_scale[t]`. A NaN silences a sample.
        likelihood, is_unreliable, gap_end_rates, length_factor: As in `ProbeModel`.
        clear_events, highest_private_rate: What `private_rate` is learnt from, and its limit.
        artefact_trust: From 0 to 1: how far a shift that samples share is a CNV, and not an artefact that is left.
        sample_flags: What only normalising showed to be wrong with each sample.
        alleles, panel: The bands of the BAF and some genotypes; None without a BAF.
        duplicates: The pairs of samples whose genotypes are one person's.
        profile: What this cohort shows of each probe, for a reference; None if probes were not centred on it.
    """

    piece_noise: tuple[PieceNoise, ...]
    sigma: np.ndarray
    probe_scale: np.ndarray
    likelihood: Likelihood
    is_unreliable: np.ndarray
    gap_end_rates: np.ndarray
    length_factor: float
    clear_events: ClearEvents
    highest_private_rate: float
    artefact_trust: float
    sample_flags: np.ndarray
    long_events: tuple[LongEvent, ...]
    alleles: AlleleModel | None
    panel: GenotypePanel | None
    duplicates: tuple[tuple[int, int], ...]
    profile: ProbeProfile | None

    def window(self, rows: slice) -> Window:
        """`rows` lie within one piece."""
        cohort = self.cohort
        _, noise, ploidy, is_centred = self.at(rows.start)
        no_rates = np.broadcast_to(np.float32(0), (rows.stop - rows.start, 4))
        return Window(
            values=deferred(cohort.values, rows),
            baf=None if cohort.baf is None else deferred(cohort.baf, rows),
            alleles=None if self.alleles is None else self.alleles.at(rows),
            positions=cohort.probes["pos"].to_numpy()[rows] if cohort.has_positions else None,
            probe_scale=self.probe_scale[rows],
            likelihood=self.likelihood.at(rows),
            gap_end_rates=self.gap_end_rates[rows],
            reference_rates=no_rates if self.reference is None else self.reference.rates[rows],
            noise=noise,
            ploidy=ploidy,
            is_centred=is_centred,
            long_events=_within(self.long_events, self._first_probes[0], rows),
            common_loci=_within(self.common_loci, self._first_probes[1], rows),
        )

    @functools.cached_property
    def _first_probes(self) -> list[np.ndarray]:
        return [np.array([event.first for event in events]) for events in (self.long_events, self.common_loci)]

    @property
    def expected_reads(self) -> CountLikelihood | None:
        """For the outputs that speak of reads, which only a likelihood of counts can give."""
        return self.likelihood if isinstance(self.likelihood, CountLikelihood) else None

    @functools.cached_property
    def private_rate(self) -> float:
        """rho, for the whole genome, from the samples that have no flag."""
        # Where no event was looked for, the flags are not worth measuring.
        flags = self.source_flags[self.columns] if self.clear_events.probes else self.sample_flags
        return self.clear_events.private_rate(flags == "", self.highest_private_rate)

    @functools.cached_property
    def source_flags(self) -> np.ndarray:
        """The quality flag of every sample that was read, excluded or not."""
        flags = self.quality()["flag"].to_numpy(object, copy=True)
        flags[self.columns] = np.where(self.sample_flags == "", flags[self.columns], self.sample_flags)
        has_failed = np.zeros(len(flags), bool)
        has_failed[self.columns] = self.piece_noise[0].noise.failed
        return add_flag(flags, has_failed & ~has_flag(flags, NOISY) & ~has_flag(flags, MIXED_DNA), NOISY)

    @functools.cached_property
    def source_quality(self) -> pd.DataFrame:
        return self.quality().assign(flag=self.source_flags, sex=self.sexes)

    @functools.cached_property
    def piece_of_probe(self) -> np.ndarray:
        sizes = [piece.stop - piece.start for piece in self.pieces]
        return np.repeat(np.arange(len(self.pieces), dtype=np.int32), sizes)

    def at(self, row: int) -> PieceNoise:
        """What holds at this probe."""
        return self.piece_noise[bisect.bisect(self.piece_noise, row, key=lambda piece: piece.start) - 1]

    def noise_numbers(self, rows: np.ndarray) -> np.ndarray:
        """For each of these probes, its place in `piece_noise`."""
        return np.searchsorted([piece.start for piece in self.piece_noise], rows, side="right") - 1

    def is_mostly_unreliable(self, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """True for each stretch that lies mostly in unreliable targets."""
        before = np.append(0, np.cumsum(self.is_unreliable))
        return 2 * (before[last + 1] - before[first]) > last - first + 1

    def noise(self, rows: np.ndarray) -> np.ndarray:
        """Probes x samples."""
        return self.probe_scale[rows, None] * self.sigma

    def ploidy(self, rows: np.ndarray, samples: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The normal copy number: of each sample at each probe, or of pairs of the two."""
        return np.array([piece.ploidy for piece in self.piece_noise], np.int8)[self.noise_numbers(rows), samples]


def moved(events: Sequence[Event], offset: int) -> tuple[Event, ...]:
    return tuple(event._replace(first=event.first + offset, last=event.last + offset) for event in events)


def _within(events: Sequence[Event], first_probes: np.ndarray, rows: slice) -> tuple[Event, ...]:
    inside = np.flatnonzero((first_probes >= rows.start) & (first_probes < rows.stop))
    return moved([events[i] for i in inside.tolist()], -rows.start)
