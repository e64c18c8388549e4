"""Which probes and samples are analysed, where the genome is cut into pieces, and how they are read."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import chromosome_key
from bard_engine.data.import_report import counted
from bard_engine.data.intervals import overlap_counts
from bard_engine.data.labels import Labels
from bard_engine.data.lazy import deferred, work_folder
from bard_engine.data.reference import ProbeProfile, SexLevels
from bard_engine.errors import BardError, SettingError
from bard_engine.model.levels import ARRAY_SCALE, DEPTH_SCALE, Levels
from bard_engine.normalise import libraries
from bard_engine.normalise.baf import ProbeAlleles
from bard_engine.normalise.common_loci import CommonLocus
from bard_engine.normalise.quality import QualityOnDemand
from bard_engine.normalise.reference import common_loci_of, matched_rows
from bard_engine.normalise.sex import SexChromosomes, find_sex_chromosomes, pseudoautosomal, sexes_of
from bard_engine.runtime.checkpoints import key_of, run_folder
from bard_engine.settings import FLAG, Settings
from bard_engine.settings.analysis import preparation_key
from bard_engine.summaries import robust

# Centromeres leave 3 Mb or more without probes; on a sparse array, ordinary gaps are larger than that.
SMALLEST_GAP = 2_000_000
GAP_PER_SPACING = 20
# In probes. A subsample in stretches of this length shows waves.
_LONG_STRETCH = 1024


@dataclass(frozen=True, eq=False)
class Selection:
    """What is known before any value is normalised.

    Attributes:
        source, ratios: The data as read, and the same in log2 ratios.
        rows, columns: The probes and samples of `source` that are analysed.
        cohort: Those probes and samples. Its values are a placeholder, unless nothing was left out.
        pieces: The stretches of analysed probes that are normalised and fitted independently.
        is_diploid: True for the analysed probes of which both sexes have two copies.
        sexes: By sample of `source`.
        sex_levels: Where each sex lies on each sex chromosome.
        quality: Gives the quality of every sample of `source`.
        reference: What a reference says of each analysed probe.
        folder: Keeps the finished pieces of a cohort that is on disk.
    """

    source: Cohort
    ratios: Cohort
    rows: np.ndarray
    columns: np.ndarray
    cohort: Cohort
    pieces: tuple[slice, ...]
    sex_chromosomes: SexChromosomes
    is_diploid: np.ndarray
    sexes: np.ndarray
    sex_levels: SexLevels
    quality: Callable[[], pd.DataFrame]
    levels: Levels
    reference: ProbeProfile | None
    common_loci: tuple[CommonLocus, ...]
    notes: tuple[str, ...]
    folder: Path | None

    @property
    def is_normal(self) -> np.ndarray:
        """By analysed sample: whether the sample sheet calls it a normal."""
        sheet = self.source.sample_sheet
        return np.zeros(len(self.columns), bool) if sheet is None else sheet.roles(self.cohort.samples) == "normal"

    def given_sigma(self, settings: Settings) -> np.ndarray | None:
        """By analysed sample, if the user set it."""
        return None if settings.sigma is None else self.per_sample("sigma", settings.sigma)

    def per_sample(self, name: str, value: float | tuple[float, ...]) -> np.ndarray:
        """A setting given once, or once for each sample that was read, as one value for each analysed sample."""
        read = len(self.source.samples)
        if isinstance(value, tuple) and len(value) != read:
            raise SettingError(f"{name} has {len(value)} values for {read} samples. Give one, or one per sample.", name)
        return np.broadcast_to(np.asarray(value, np.float64), read)[self.columns]

    def reference_levels(self, role: str) -> dict[str, float]:
        """By sex, the reference's level on X, Y, Z or W, as far as it knows them."""
        return {} if self.source.reference is None else self.source.reference.sex_levels.get(role, {})


def select(
    source: Cohort, settings: Settings, ignored_flags: tuple[str, ...], finds_pseudoautosomal: bool
) -> Selection:
    notes: list[str] = []
    chromosomes = find_sex_chromosomes(source, settings.sex_chromosome_names)
    ratios = libraries.as_log_ratios(source, chromosomes.is_autosomal) if source.is_depth else source
    quality = QualityOnDemand(ratios, chromosomes, settings.use_baf, ignored_flags)

    rows = select_rows(ratios, settings, chromosomes, notes)
    levels = Levels.usual(DEPTH_SCALE if source.is_depth else ARRAY_SCALE)
    profile = None
    loci: tuple[CommonLocus, ...] = ()
    if source.reference is not None:
        matched = matched_rows(source, rows, source.reference, notes)
        rows = rows[matched >= 0]
        profile = source.reference.profile.at(matched[matched >= 0])
        loci = common_loci_of(source.reference, matched[matched >= 0])
        levels = Levels(*source.reference.levels, levels.scale)
    columns = select_columns(source, settings, lambda: quality()["flag"], notes)
    cohort = _without_values(ratios, rows, columns)

    in_sheet = {} if source.sample_sheet is None else source.sample_sheet.sexes(source.samples)
    sexes = sexes_of(ratios, chromosomes, in_sheet | dict(settings.sexes))
    notes += sexes.contradictions(source.samples)
    roles = {name: role for name, role in chromosomes.roles.items() if name in cohort.chromosomes}
    is_diploid = chromosomes.is_autosomal
    if finds_pseudoautosomal:
        analysed = chromosomes._replace(roles=roles)
        is_pseudoautosomal, misfits = pseudoautosomal(ratios, analysed, settings.genome_build, sexes.used)
        is_diploid = is_diploid | is_pseudoautosomal
        notes += misfits

    folder = work_folder(source.values)
    if folder is not None:
        folder = run_folder(folder, key_of(source.digest, settings.preset, preparation_key(settings)))
    return Selection(
        source=source,
        ratios=ratios,
        rows=rows,
        columns=columns,
        cohort=cohort,
        pieces=split_into_pieces(cohort, settings.split_at_gaps, is_diploid[rows]),
        sex_chromosomes=SexChromosomes(roles, chromosomes.is_autosomal[rows]),
        is_diploid=is_diploid[rows],
        sexes=sexes.used,
        sex_levels=sexes.typical_levels(),
        quality=quality,
        levels=levels,
        reference=profile,
        common_loci=loci,
        notes=tuple(notes),
        folder=folder,
    )


def _without_values(source: Cohort, rows: np.ndarray, columns: np.ndarray) -> Cohort:
    """The chosen probes and samples, with a placeholder until cleaning makes the values; `source` if that is all."""
    if len(rows) == len(source.probes) and len(columns) == len(source.samples):
        return source
    return replace(
        source,
        values=np.broadcast_to(np.float32(np.nan), (len(rows), len(columns))),
        probes=source.probes.iloc[rows].reset_index(drop=True),
        samples=tuple(source.samples[k] for k in columns.tolist()),
        baf=None,
        allele_frequencies=None,
    )


def select_rows(cohort: Cohort, settings: Settings, chromosomes: SexChromosomes, notes: list[str]) -> np.ndarray:
    """The numbers of the probes to analyse. What is left out is added to the `notes`."""
    keep = np.ones(len(cohort.probes), bool)
    if not settings.sex_chromosomes and chromosomes.roles:
        pair = "X and Y" if chromosomes.hemizygous_sex == "male" else "Z and W"
        if not chromosomes.is_autosomal.any():
            raise BardError(
                f"Every probe is on {pair.replace('and', 'or')}, which are left out by default. "
                f"Switch on {FLAG.sex_chromosomes}."
            )
        keep &= chromosomes.is_autosomal
        notes.append(_left_out((~keep).sum(), f"on {pair}", cohort.labels))
    # A reference knows which targets are covered. Where these few samples have no reads, they have no copies.
    if cohort.is_depth and cohort.reference is None and (uncovered := libraries.uncovered(cohort.values) & keep).any():
        keep &= ~uncovered
        notes.append(_left_out(uncovered.sum(), "that nobody covers", cohort.labels))
    if settings.exclude_regions:
        if not cohort.has_positions:
            raise BardError("Regions cannot be excluded, because the probes have no positions. Give a probe map.")
        excluded = in_regions(cohort, settings.exclude_regions) & keep
        keep &= ~excluded
        notes.append(_left_out(excluded.sum(), "in the excluded regions", cohort.labels))
    if not keep.any():
        raise BardError("No probe is left to analyse. Exclude fewer regions.")
    return np.flatnonzero(keep)


def select_columns(cohort: Cohort, settings: Settings, flags: Callable[[], pd.Series], notes: list[str]) -> np.ndarray:
    """The numbers of the samples to analyse. `flags` is called only if they are needed."""
    for name, named in (("exclude_samples", settings.exclude_samples), ("sexes", dict(settings.sexes))):
        if unknown := sorted(set(named) - set(cohort.samples)):
            raise SettingError(
                f"{name} names {unknown[0]!r}, which is not a sample here. The first is {cohort.samples[0]!r}.", name
            )
    excluded = set(settings.exclude_samples)
    keep = np.array([sample not in excluded for sample in cohort.samples])
    if settings.exclude_outliers:
        keep &= (flags() == "").to_numpy()
    if not keep.any():
        raise BardError("No sample is left to analyse. Exclude fewer samples.")
    if not keep.all():
        notes.append(f"{counted(np.count_nonzero(~keep), 'sample was', 'samples were')} excluded.")
    return np.flatnonzero(keep)


def _left_out(count: int, which: str, labels: Labels) -> str:
    return f"{labels.reworded(counted(count, 'probe'))} {which} {'was' if count == 1 else 'were'} left out."


def in_regions(cohort: Cohort, regions: Iterable[tuple[str, int, int]]) -> np.ndarray:
    """True for each probe that overlaps one of the (chrom, start, end) regions, 1-based and inclusive."""
    by_chromosome: dict[str, list[tuple[int, int]]] = {}
    for chrom, start, end in regions:
        by_chromosome.setdefault(chromosome_key(chrom), []).append((start, end))
    inside = np.zeros(len(cohort.probes), bool)
    for name, rows in cohort.chromosomes.items():
        if spans := by_chromosome.get(chromosome_key(name)):
            pos, end = (cohort.probes[column].to_numpy()[rows] for column in ("pos", "end"))
            inside[rows] = overlap_counts(pos, end, *np.transpose(spans)) > 0
    return inside


def split_into_pieces(cohort: Cohort, at_gaps: bool, apart: np.ndarray) -> tuple[slice, ...]:
    """Chromosomes, cut again where `apart` changes and at any gap that is large both in bases and for this array."""
    edges = [rows.start for rows in cohort.chromosomes.values()]
    if at_gaps and cohort.has_positions and len(cohort.probes) > len(edges):
        pos = cohort.probes["pos"].to_numpy()
        end = cohort.probes["end"].to_numpy()
        steps = np.delete(np.diff(pos), np.array(edges[1:], int) - 1)
        limit = max(SMALLEST_GAP, GAP_PER_SPACING * np.quantile(steps, 0.75, method="lower"))
        edges += (np.flatnonzero(pos[1:] - end[:-1] > limit) + 1).tolist()
    edges += (np.flatnonzero(apart[1:] != apart[:-1]) + 1).tolist()
    return tuple(slice(*pair) for pair in itertools.pairwise(sorted({*edges, len(cohort.probes)})))


class Raw(NamedTuple):
    """Some analysed probes before they are normalised.

    Attributes:
        values, baf, allele_depths: Probes x samples.
        frequencies: By probe, the B allele's, as the user gave them.
        reference: What a reference says of each probe.
    """

    values: np.ndarray
    baf: np.ndarray | None = None
    frequencies: np.ndarray | None = None
    positions: np.ndarray | None = None
    reference: ProbeProfile | None = None
    allele_depths: np.ndarray | None = None

    def against_reference(self) -> np.ndarray:
        """The values less the reference's centres, if there is one."""
        return self.values if self.reference is None else self.values - self.reference.centre[:, None]

    @property
    def reference_alleles(self) -> ProbeAlleles | None:
        if self.reference is None or not self.reference.alleles.shape[1]:
            return None
        return ProbeAlleles(*np.ascontiguousarray(self.reference.alleles[:, :2].T))


class RawRows(NamedTuple):
    """`rows` and `columns` of the matrices of `raw`, which may be on disk. Selecting late spares a copy of it all."""

    raw: Raw
    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, selection: Selection, analysed: np.ndarray | slice, with_baf: bool, as_read: bool = False) -> RawRows:
        source = selection.source if as_read else selection.ratios
        rows = selection.rows[analysed]
        span = slice(rows[0], rows[-1] + 1)
        raw = Raw(
            values=deferred(source.values, span),
            baf=deferred(source.baf, span) if with_baf and source.baf is not None else None,
            frequencies=None if source.allele_frequencies is None else source.allele_frequencies[rows],
            positions=source.probes["pos"].to_numpy()[rows] if source.has_positions else None,
            reference=None if selection.reference is None else selection.reference.at(analysed),
            allele_depths=deferred(source.allele_depths, span)
            if with_baf and source.allele_depths is not None
            else None,
        )
        return cls(raw, rows - rows[0], selection.columns)

    def read(self) -> Raw:
        values, baf, depths = self.raw.values, self.raw.baf, self.raw.allele_depths
        return self.raw._replace(
            values=self._selected(values),
            baf=None if baf is None else self._selected(baf),
            allele_depths=None if depths is None else self._selected(depths),
        )

    def _selected(self, matrix: np.ndarray) -> np.ndarray:
        matrix = matrix[:] if len(self.rows) == len(matrix) else matrix[self.rows]
        return matrix if len(self.columns) == matrix.shape[1] else matrix.take(self.columns, axis=1)


def subsample(
    selection: Selection,
    rows: np.ndarray | None = None,
    *,
    long: bool = False,
    with_baf: bool = False,
    as_read: bool = False,
) -> Raw:
    """Stretches that are spread evenly over these analysed probes, or else over the autosomes."""
    if rows is None:
        rows = selection.sex_chromosomes.baseline_rows()
    if long:
        chosen = robust.subsample_rows(len(rows), _LONG_STRETCH, robust.subsample_size(len(selection.columns)))
    else:
        chosen = robust.subsample_rows(len(rows))
    return RawRows.of(selection, rows[chosen], with_baf, as_read).read()
