"""The data: log-R ratios with their probe map."""

from __future__ import annotations

import hashlib
import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bard_engine.data.allele_depths import belong_together, unpacked_depths
from bard_engine.data.genome import chromosome_key
from bard_engine.data.import_report import ImportReport
from bard_engine.data.labels import Labels, labels_of
from bard_engine.data.lazy import LazyMatrix
from bard_engine.data.reference import Reference
from bard_engine.data.sample_sheet import SampleSheet
from bard_engine.errors import BardError


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    """Log-R ratios of many samples along the genome.

    Attributes:
        values: Probes x samples, float32 in C order. NaN is missing; nothing is infinite. Those of a store
            stay on disk, as does its `baf`: indexing reads a part, and `np.asarray` all.
        probes: One row per probe, in genomic order, with a default index: `probe` (text), `chrom` (categorical),
            `pos` and `end` (int64, 1-based, inclusive; equal unless the probe is a bin).
        samples: Ids as typed, so one may occur twice.
        has_positions: False where `pos` only counts rows, which rules out genomic exports.
        report: How the files were read.
        baf: B-allele frequencies from 0 to 1 in the shape of `values`, or None. They are kept as float16, and NaN
            where a probe has no alleles or a sample has none measured.
        allele_frequencies: For each probe, the B allele's frequency in the population (PennCNV's PFB), or None.
            NaN is unknown.
        is_depth: `values` are read counts or mean depths, none negative, which `fit` turns into log2 ratios.
        reference: What these samples are called against. `fit(reference=...)` sets it.
        earlier_keys: For a store that has grown, the keys under which work on it may be saved, oldest first.
        sample_sheet: What is known of each sample, or None. `read(sample_sheet=...)` sets it.
        allele_depths: The reads behind each value of `baf`, as float16 and NaN where they are not known; or None.
            They are let go if `baf` is replaced by one that they do not belong to.

    Raises:
        BardError: The shapes do not agree, or the probes are not in genomic order. `read` and `fit` sort them.

    Examples:
        >>> import pandas as pd
        >>> probes = pd.DataFrame({"probe": ["a", "b"], "chrom": "1", "pos": [100, 200], "end": [100, 200]})
        >>> bard.Cohort(np.zeros((2, 3), np.float32), probes, ("Ann", "Bo", "Cy")).chromosomes
        {'1': slice(0, 2, None)}
    """

    values: np.ndarray
    probes: pd.DataFrame
    samples: tuple[str, ...]
    has_positions: bool = True
    report: ImportReport = field(default_factory=ImportReport)
    baf: np.ndarray | None = None
    allele_frequencies: np.ndarray | None = None
    is_depth: bool = False
    reference: Reference | None = None
    earlier_keys: tuple[str, ...] = ()
    sample_sheet: SampleSheet | None = None
    allele_depths: np.ndarray | None = None

    def __post_init__(self) -> None:
        if self.values.shape != (len(self.probes), len(self.samples)):
            raise BardError(
                f"The values have shape {self.values.shape}, but there are {len(self.probes)} probes and "
                f"{len(self.samples)} samples. Give one row per probe and one column per sample."
            )
        self._check_order()
        for name, shape, dtype in (
            ("baf", self.values.shape, np.float16),
            ("allele_frequencies", self.values.shape[:1], np.float32),
        ):
            if (given := getattr(self, name)) is not None:
                if np.shape(given) != shape:
                    raise BardError(f"{name} has shape {np.shape(given)}, where the values call for {shape}.")
                if not isinstance(given, LazyMatrix):
                    object.__setattr__(self, name, np.ascontiguousarray(given, dtype))
        object.__setattr__(self, "allele_depths", self._depths_of_baf())

    def _depths_of_baf(self) -> np.ndarray | None:
        depths = self.allele_depths
        if self.baf is None:
            return None
        if isinstance(self.baf, LazyMatrix):
            return depths if depths is not None and depths.shape == self.baf.shape else None
        if depths is not None and belong_together(depths := np.ascontiguousarray(depths, np.float16), self.baf):
            return depths
        return unpacked_depths(self.baf)

    def _check_order(self) -> None:
        if absent := [name for name in ("chrom", "pos") if name not in self.probes]:
            raise BardError(f"The probes have no column {absent[0]!r}. Give probe, chrom, pos and end.")
        chrom, pos = pd.Categorical(self.probes["chrom"].array), self.probes["pos"].to_numpy()
        mend = "Sort the probes and values by chromosome and position, or give them to fit as one DataFrame."
        if (chrom.codes < 0).any():
            raise BardError("Some probes have no chromosome. Leave them out.")
        changes = np.diff(chrom.codes, prepend=-1) != 0
        runs = Counter(chromosome_key(name) for name in chrom[changes])
        if split := [name for name, count in runs.items() if count > 1]:
            raise BardError(f"The probes of chromosome {split[0]} are not all together. {mend}")
        if (backwards := np.flatnonzero((pos[1:] < pos[:-1]) & ~changes[1:])).size:
            raise BardError(f"On chromosome {chrom[backwards[0]]}, the positions go backwards. {mend}")

    def __repr__(self) -> str:
        return f"Cohort({len(self.probes):,} probes x {len(self.samples):,} samples)"

    @property
    def labels(self) -> Labels:
        """What the pages and messages call these values and their rows."""
        return labels_of(self.is_depth)

    @cached_property
    def chromosomes(self) -> dict[str, slice]:
        """The rows of each chromosome, in order."""
        chrom = pd.Categorical(self.probes["chrom"].array)
        starts = np.flatnonzero(np.diff(chrom.codes, prepend=-1))
        names, edges = chrom.categories.tolist(), itertools.pairwise([*starts.tolist(), len(chrom)])
        return {str(names[code]): slice(*edge) for code, edge in zip(chrom.codes[starts], edges, strict=True)}

    def chromosome_numbers(self, rows: np.ndarray) -> np.ndarray:
        """For each of these probes, the place of its chromosome in `chromosomes`."""
        return np.searchsorted([part.stop for part in self.chromosomes.values()], rows, side="right")

    @cached_property
    def digest(self) -> str:
        """SHA-256 over every value, position and name: a safe cache key."""
        state = hashlib.sha256(_content(self.values))
        state.update(pd.util.hash_pandas_object(self.probes, index=False).to_numpy().tobytes())
        state.update(
            repr((self.samples, self.has_positions, self.is_depth, self.reference and self.reference.digest)).encode()
        )
        for alleles in (self.baf, self.allele_frequencies, self.allele_depths):
            state.update(b"none" if alleles is None else _content(alleles))
        # Traits and covariates change no fit, so they may be edited without costing one.
        if self.sample_sheet and (described := self.sample_sheet.for_the_engine(self.samples)):
            state.update(repr(described).encode())
        return state.hexdigest()


def _content(matrix: np.ndarray | LazyMatrix) -> bytes | memoryview:
    return matrix.digest.encode() if isinstance(matrix, LazyMatrix) else np.ascontiguousarray(matrix).data


def distinct_names(samples: Sequence[str]) -> list[str]:
    """For display: a repeated id shows which of its columns this is."""
    totals, names = Counter(samples), []
    seen: Counter[str] = Counter()
    for sample in samples:
        seen[sample] += 1
        names.append(f"{sample} ({seen[sample]} of {totals[sample]})" if totals[sample] > 1 else sample)
    return names
