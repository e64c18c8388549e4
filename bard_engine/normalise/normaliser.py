"""What every normaliser is: fitted once to whole samples, and then applied to one piece of the genome at a time."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np

from bard_engine.data.lazy import Matrix
from bard_engine.model.levels import Levels
from bard_engine.model.likelihood import Likelihood, RatioLikelihood
from bard_engine.model.noise import SampleNoise
from bard_engine.normalise.baf import ProbeAlleles, SampleAlleles, learn_alleles, learn_probe_alleles, recentred
from bard_engine.normalise.clear_events import ClearEvents
from bard_engine.normalise.common_loci import CommonLocus
from bard_engine.normalise.long_events import LongEvent, allelic_events
from bard_engine.normalise.quality import MIXED_DNA, has_flag
from bard_engine.normalise.selection import Raw, Selection, subsample
from bard_engine.parameters import (
    BIN,
    EVENT_ABOVE_WAVES,
    EVENT_LEVEL,
    FEWEST_TO_POOL,
    HIGHEST_PRIVATE_RATE,
    ONE_COPY_LIMIT,
)
from bard_engine.settings import Settings
from bard_engine.summaries import robust
from bard_engine.summaries.bins import shifted_bins, widened
from bard_engine.summaries.columns import group_means

# A stretch is an event, which cleaning leaves alone, from this shift: less than any call has, so that none is eroded.
LEAST_EVENT = 0.75 * EVENT_LEVEL


@dataclass
class Piece:
    """A piece of the genome on its way through a normaliser. Each step changes `values` and notes what it found.

    Attributes:
        values: Probes x samples of log2 ratios.
        is_whole: False for stretches laid end to end, in which no loci or long events are sought.
        baf, alleles, genotypes: The BAF with its bands centred, those bands, and the number of B alleles.
        centre, genotype_levels, wave, scores, kit_offsets: By probe, what was subtracted, as in `ProbeProfile`.
        scale: By probe, how much noisier than usual it is.
        expected, dispersion: Of read depths, as in `CountLikelihood`.
        long_range: As in `SampleNoise`.
    """

    values: np.ndarray
    positions: np.ndarray | None = None
    is_whole: bool = True
    baf: np.ndarray | None = None
    allele_depths: np.ndarray | None = None
    alleles: ProbeAlleles | None = None
    genotypes: np.ndarray | None = None
    genotype_levels: np.ndarray | None = None
    wave: np.ndarray | None = None
    scores: np.ndarray | None = None
    kit_offsets: np.ndarray | None = None
    expected: np.ndarray | None = None
    dispersion: np.ndarray | None = None
    common_loci: list[CommonLocus] = field(default_factory=list)
    long_events: list[LongEvent] = field(default_factory=list)
    centre: np.ndarray = field(init=False)
    scale: np.ndarray = field(init=False)
    clear_events: ClearEvents = field(init=False)
    long_range: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.centre = np.zeros(len(self.values), np.float32)
        self.scale = np.ones(len(self.values), np.float32)
        self.clear_events = ClearEvents.none(self.values.shape[1])


class Roughness(NamedTuple):
    """Each sample's noise and waviness at one stage of cleaning."""

    sigma: np.ndarray
    waviness: np.ndarray

    @classmethod
    def without_waves(cls, sigma: np.ndarray) -> Roughness:
        return cls(sigma, np.zeros_like(sigma))


class ProbeModel(NamedTuple):
    """What the model must know of the genome's probes, beyond their values.

    Attributes:
        likelihood: Of a value in each state of copy number.
        is_unreliable: True where the samples scatter so that calls mean little.
        gap_end_rates: What the gap to the next probe adds to the chance that a CNV ends there.
        length_factor: How many times longer, in probes, CNVs are taken to be because each probe says so little.
    """

    likelihood: Likelihood
    is_unreliable: np.ndarray
    gap_end_rates: np.ndarray
    length_factor: float = 1.0

    @classmethod
    def of_ratios(cls, probe_scale: np.ndarray) -> ProbeModel:
        return cls(RatioLikelihood(probe_scale), np.zeros(len(probe_scale), bool), np.zeros(len(probe_scale), np.int8))


@dataclass(frozen=True, eq=False, kw_only=True)
class Normaliser(ABC):
    """Arrays are by analysed sample. A normaliser is plain data, so that it can go to a worker or to the disk.

    Attributes:
        offsets: Each sample's normal level. A NaN blanks the sample.
        ploidy: Each sample's normal copy number, on the chromosomes that this normaliser is for.
        before, after: The samples before and after shared artefacts are removed.
        noise: What is left once all is done.
        alleles: The bands of the BAF, where that is used.
        notes: For the user, on what was done and what could not be.
    """

    # Quality flags that mean nothing for these samples.
    ignored_flags: ClassVar[tuple[str, ...]] = ()
    finds_pseudoautosomal: ClassVar[bool] = True
    # Whether `apply` is given the values as they were read, and not their log2 ratios.
    takes_depths: ClassVar[bool] = False
    # From this many samples on, the artefacts that they share can be modelled. Arrays show about a dozen.
    fewest_to_trust: ClassVar[int] = 60
    highest_private_rate: ClassVar[float] = HIGHEST_PRIVATE_RATE

    offsets: np.ndarray
    ploidy: np.ndarray
    levels: Levels
    before: Roughness
    after: Roughness
    noise: SampleNoise
    alleles: SampleAlleles | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    @abstractmethod
    def fit(cls, selection: Selection, settings: Settings) -> Self:
        """Learn what holds for whole samples, from a subsample of the autosomes."""

    @abstractmethod
    def apply(self, raw: Raw, out: np.ndarray | None = None) -> Piece:
        """Normalise one piece. Its values are made in `out`, if that is given."""

    @classmethod
    def starting_from(cls, sigma: np.ndarray, offsets: np.ndarray | float, levels: Levels, **fields: object) -> Self:
        """A normaliser of the autosomes that knows only a rough sigma, which is NaN for a sample without signal."""
        roughness = Roughness.without_waves(sigma)
        return cls(
            offsets=np.where(np.isnan(sigma), np.nan, offsets).astype(np.float32),
            ploidy=np.full(len(sigma), 2),
            levels=levels,
            before=roughness,
            after=roughness,
            noise=SampleNoise.of_sigma(sigma),
            **fields,  # type: ignore[arg-type]
        )

    def for_sex_chromosome(self, selection: Selection, role: str, rows: np.ndarray) -> Self:
        """The normaliser of these probes of X, Y, Z or W, on which each sex has a normal level of its own.

        That level comes from the reference. Without one it is the median of the sex, which would hide a whole gain or
        loss in a sample that is alone.
        """
        sexes = selection.sexes[selection.columns]
        ploidy = selection.sex_chromosomes.ploidy(role, sexes)
        offsets = np.where(ploidy > 0, self.offsets, np.float32(np.nan))
        levels = robust.median(subsample(selection, rows).against_reference()) - offsets
        for sex in np.unique(sexes[ploidy > 0]):
            is_member = sexes == sex
            offsets[is_member] += selection.reference_levels(role).get(sex, robust.median(levels[is_member]))
        return replace(self, offsets=offsets, ploidy=ploidy, notes=())

    def probe_model(self, selection: Selection, pieces: list[Piece], expected: Matrix | None) -> ProbeModel:
        """From all the pieces, once they are normalised. `expected` joins their matrices of that name."""
        return ProbeModel.of_ratios(np.concatenate([piece.scale for piece in pieces]))

    @property
    def centres_on_cohort(self) -> bool:
        """Whether each probe's bias is learnt from these samples, so that they can become a reference."""
        return False

    @property
    def sample_flags(self) -> np.ndarray:
        """What only normalising shows to be wrong with each sample, or an empty string."""
        return np.full(len(self.offsets), "", object)

    @property
    def is_pooled(self) -> bool:
        """There are enough samples for the steps that compare them."""
        return int(np.count_nonzero(~np.isnan(self.offsets))) >= FEWEST_TO_POOL

    def bins(self, piece: Piece) -> np.ndarray:
        """Bins x samples: winsorised means, in which noisy probes count for less."""
        limit = np.fmax(ONE_COPY_LIMIT * self.levels.relative_size, 3 * self.before.sigma)
        return group_means(piece.values, BIN, limit.astype(np.float32), piece.scale**-2)

    def shifted(self, bins: np.ndarray, roughness: Roughness) -> tuple[np.ndarray, np.ndarray]:
        """Masks of the bins in losses, and of those in gains."""
        least = LEAST_EVENT * self.levels.relative_size
        threshold = np.maximum(least, EVENT_ABOVE_WAVES * roughness.waviness).astype(np.float32)
        return shifted_bins(bins, roughness.sigma, threshold, -1), shifted_bins(bins, roughness.sigma, threshold, 1)

    def events(self, bins: np.ndarray, roughness: Roughness) -> np.ndarray:
        """A mask of the bins in or beside an event."""
        in_loss, in_gain = self.shifted(bins, roughness)
        return widened(in_loss | in_gain)

    def with_alleles(self, selection: Selection, raw: Raw) -> Self:
        """With the bands of each sample's BAF. Those of mixed DNA would pass for gains, so they are not used."""
        if raw.baf is None:
            return self
        alleles = learn_alleles(raw.baf, raw.allele_depths, self.is_pooled, raw.reference_alleles)
        is_mixed = has_flag(selection.quality()["flag"].to_numpy(), MIXED_DNA)[selection.columns]
        alleles.heterozygous_spread[is_mixed] = np.nan
        return replace(self, alleles=alleles)

    def centre_alleles(self, piece: Piece, raw: Raw) -> None:
        if raw.baf is not None and self.alleles is not None:
            piece.alleles = raw.reference_alleles or learn_probe_alleles(
                raw.baf, self.alleles, raw.frequencies, self.is_pooled
            )
            piece.allele_depths = raw.allele_depths
            piece.baf, piece.genotypes = recentred(raw.baf, piece.alleles, self.alleles)

    def find_allelic_events(self, piece: Piece) -> None:
        """Mosaics and runs of homozygosity, which only the BAF shows."""
        if piece.is_whole and piece.baf is not None and piece.alleles is not None and self.alleles is not None:
            found = allelic_events(piece.baf, piece.alleles.model(self.alleles, piece.allele_depths), piece.positions)
            piece.long_events = [event for event in found if self.ploidy[event.sample] == 2]
