"""The tables of one analysis at one threshold: all that a writer needs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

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
)
REGION_COLUMNS = ("chrom", "start", "end", "n_probes", "probability", "n_loss", "n_gain", "first_index", "last_index")


@dataclass(frozen=True, eq=False)
class Results:
    """Positions are 1-based and inclusive; `*_index` columns count analysed probes and samples from 0.

    Attributes:
        probes: The analysed probes, as in `Cohort.probes`.
        samples: The analysed samples; an id may occur twice.
        p_abnormal: One per probe. PASS gives no probabilities: here and in the tables they are NaN, and both
            tables gain a `statistic` column.
        regions: `REGION_COLUMNS`, in genomic order.
        calls: `CALL_COLUMNS`, in genomic order; one sample's calls never overlap. `start_low` to `end_high` are
            95% credible intervals that include `start` and `end`. Either table may have a `review` column
            (`accepted`, `rejected` or empty).
        quality: One row per analysed sample; a `sex` column (`male`, `female`, `unknown`) is optional.
    """

    probes: pd.DataFrame
    samples: tuple[str, ...]
    p_abnormal: np.ndarray
    regions: pd.DataFrame
    calls: pd.DataFrame
    quality: pd.DataFrame
    has_positions: bool = True
    genome_build: str = ""
