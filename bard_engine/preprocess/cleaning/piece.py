"""A piece of the genome before cleaning, and on its way through it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from bard_engine.data.reference import ProbeProfile
from bard_engine.preprocess.cleaning.alleles import ProbeAlleles
from bard_engine.preprocess.events.clear_events import ClearEvents
from bard_engine.preprocess.events.common_loci import CommonLocus
from bard_engine.preprocess.events.long_events import LongEvent

# With fewer samples, a family's shared CNV is the median, and steps across samples would erase it.
FEWEST_TO_POOL = 10


class Raw(NamedTuple):
    """Some probes as read.

    Attributes:
        values, baf: Probes x samples.
        frequencies: By probe, the B allele's, as the user gave them.
        positions: By probe.
        known: What a reference says of each probe.
    """

    values: np.ndarray
    baf: np.ndarray | None = None
    frequencies: np.ndarray | None = None
    positions: np.ndarray | None = None
    known: ProbeProfile | None = None


@dataclass
class Piece:
    """Each step of cleaning changes `values`, probes x samples, in place, and notes here what it found.

    Attributes:
        is_whole: False for stretches laid end to end, in which no loci or long events are sought.
        baf, alleles, genotypes: The BAF with its bands centred, those bands, and the number of B alleles.
        centre, genotype_levels, wave, scores: By probe, what was subtracted, as in `ProbeProfile`.
        scale: By probe, how much noisier than usual it is.
        in_event: Bins x samples: where a sample is shifted, which cleaning leaves alone.
        expected, dispersion: As in `Comparison`, for a measurement that predicts its values.
        long_range: As in `SampleNoise`.
    """

    values: np.ndarray
    positions: np.ndarray | None = None
    is_whole: bool = True
    baf: np.ndarray | None = None
    alleles: ProbeAlleles | None = None
    genotypes: np.ndarray | None = None
    genotype_levels: np.ndarray | None = None
    wave: np.ndarray | None = None
    scores: np.ndarray | None = None
    expected: np.ndarray | None = None
    dispersion: np.ndarray | None = None
    common_loci: list[CommonLocus] = field(default_factory=list)
    long_events: list[LongEvent] = field(default_factory=list)
    centre: np.ndarray = field(init=False)
    scale: np.ndarray = field(init=False)
    in_event: np.ndarray = field(init=False)
    clear_events: ClearEvents = field(init=False)
    long_range: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.centre = np.zeros(len(self.values), np.float32)
        self.scale = np.ones(len(self.values), np.float32)
