"""The tables of one analysis at one threshold: all that a writer needs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bard_engine.data.import_report import ImportReport
from bard_engine.data.labels import ARRAY_LABELS, Labels

CALL_COLUMNS = (
    "sample",
    "chrom",
    "start",
    "end",
    "type",
    "n_probes",
    "mean_lrr",
    "copy_number",
    "probability",
    "start_low",
    "start_high",
    "end_low",
    "end_high",
    "first_probe",
    "last_probe",
    "sample_index",
    "first_index",
    "last_index",
    "cell_fraction",
    "inheritance",
    "locus",
    "sample_flag",
)
LOCUS_COLUMNS = (
    "locus",
    "chrom",
    "start",
    "end",
    "n_probes",
    "n_carriers",
    "n_loss",
    "n_gain",
    "frequency",
    "copy_scale",
    "first_index",
    "last_index",
)
LOH_COLUMNS = (
    "sample",
    "chrom",
    "start",
    "end",
    "n_probes",
    "cell_fraction",
    "probability",
    "sample_index",
    "first_index",
    "last_index",
)
UNKNOWN_COPIES = -1
REGION_COLUMNS = ("chrom", "start", "end", "n_probes", "probability", "n_loss", "n_gain", "first_index", "last_index")


@dataclass(frozen=True, eq=False)
class Results:
    """Positions are 1-based and inclusive; `*_index` columns count analysed probes and samples from 0.

    Attributes:
        probes: The analysed probes, as in `Cohort.probes`.
        samples: The analysed samples; an id may occur twice.
        p_abnormal: One per probe. PASS gives no probabilities: here and in the tables they are NaN, and both
            tables gain a `statistic` column.
        regions: `REGION_COLUMNS`, in genomic order. Under the array and depth presets, those without a call name
            their `likeliest_carriers`.
        calls: `CALL_COLUMNS`, in genomic order; one sample's calls never overlap. `start_low` to `end_high` are
            95% credible intervals that include `start` and `end`. Either table may have a `review` column
            (`accepted`, `rejected`, `unsure` or empty). A `cell_fraction` under 1 marks a mosaic, whose
            `copy_number` is that of the affected cells. `inheritance` is empty without parents.
            `overlap_frequency` is the share of the samples with an overlapping call of the same type.
        quality: One row per analysed sample; a `sex` column (`male`, `female`, `unknown`) is optional.
        loci: `LOCUS_COLUMNS`: the calls of one variant in several people. `frequency` is the share of the samples
            that are carriers, and `copy_scale` is `absolute`, or `relative` where nothing anchors the copy numbers.
        loh: `LOH_COLUMNS`: copy-neutral losses of heterozygosity; None without B-allele frequencies.
        normal_copies: From the first and last probes of some stretches to stretches x samples: the copy number of a
            sample that has no call there, or `UNKNOWN_COPIES` where it has no data.
        genotypes: From some rows of `loci` to their loci x samples copy numbers, with `UNKNOWN_COPIES` where the data
            cannot tell.
        samples_at: From probe numbers to how many samples are analysed there, of which frequencies are shares.
        carrier_probabilities: From the first and last probes of some stretches to (loss, gain) x stretches x samples
            probabilities of carrying one; None for PASS.
        report: How the input was read.
        warnings: Where the data contradict what the user said of them.
        caution: Why the share of false calls is not known for these data; empty where the expected share holds.
        labels: Those of the kind of measurement.
        blind_spots: For read depths, gives the table of `blind_spots`: of all samples or of one `sample`.
        filters: In words, how the tables were narrowed.
        hidden_calls: The calls that `filters` took out of `calls`.
        selected_samples: The places in `samples` that `filters` chose; None for all.
        segments, recurrence: Of tumours: every sample's segments, and the changes that recur. Otherwise None.
    """

    probes: pd.DataFrame
    samples: tuple[str, ...]
    p_abnormal: np.ndarray
    regions: pd.DataFrame
    calls: pd.DataFrame
    quality: pd.DataFrame
    has_positions: bool = True
    genome_build: str = ""
    loci: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=LOCUS_COLUMNS))
    loh: pd.DataFrame | None = None
    normal_copies: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    genotypes: Callable[[pd.DataFrame], np.ndarray] | None = None
    carrier_probabilities: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None
    report: ImportReport = field(default_factory=ImportReport)
    warnings: tuple[str, ...] = ()
    filters: tuple[str, ...] = ()
    hidden_calls: pd.DataFrame | None = None
    selected_samples: tuple[int, ...] | None = None
    samples_at: Callable[[np.ndarray], np.ndarray] | None = None
    caution: str = ""
    labels: Labels = ARRAY_LABELS
    blind_spots: Callable[..., pd.DataFrame] | None = None
    segments: pd.DataFrame | None = None
    recurrence: pd.DataFrame | None = None

    @property
    def is_sequenced(self) -> bool:
        """Whether the calls come from read depths."""
        return self.labels != ARRAY_LABELS
