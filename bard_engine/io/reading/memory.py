"""Arrays and DataFrames as a Cohort. Their numbers are taken as given."""

from __future__ import annotations

import os
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import UNPLACED
from bard_engine.data.import_report import ImportReport
from bard_engine.errors import BardError
from bard_engine.io.formats.part import as_text
from bard_engine.io.formats.placing import NO_POSITIONS_WARNING, decode_numbers, place
from bard_engine.io.formats.scale import clip, keep_depths
from bard_engine.io.reading.parts import read_table
from bard_engine.io.text.context import Context
from bard_engine.io.text.headings import is_column_name
from bard_engine.io.text.numbers import as_float32
from bard_engine.io.text.typed_tables import frame_table
from bard_engine.settings.reading import DEFAULT_FLOOR


def as_cohort(data: Any) -> Cohort:
    """A Cohort from a probes x samples array or DataFrame; a Cohort is returned as it is.

    The scale is not guessed and no sample is dropped. -Inf is raised to the floor and +Inf becomes missing.
    """
    if isinstance(data, Cohort):
        return data
    if isinstance(data, str | os.PathLike):
        raise BardError(f"{str(data)[:100]!r} is a path, not data. Pass read(path) instead.")
    if isinstance(data, pd.Series):
        data = data.to_frame("S1" if data.name is None else data.name)
    if not isinstance(data, pd.DataFrame):
        return _from_array(data)
    if data.empty:
        raise BardError(f"The DataFrame has shape {data.shape}. Give at least one probe and one sample.")
    titles = [str(title) for title in (*data.index.names, *data.columns)]
    all_numbers = all(map(pd.api.types.is_numeric_dtype, (data.index.dtype, *data.dtypes)))
    if all_numbers and not any(map(is_column_name, titles)):
        return _from_array(data.to_numpy(na_value=np.nan, dtype=np.float64), tuple(map(str, data.columns)))
    return _from_frame(data)


def _from_array(data: Any, samples: tuple[str, ...] | None = None) -> Cohort:
    try:
        array = np.ma.filled(data.astype(float), np.nan) if np.ma.isMaskedArray(data) else np.asarray(data)
        if array.dtype.kind not in "fiuO":
            raise TypeError
        values = as_float32(array)
    except (TypeError, ValueError):
        raise BardError(
            "The data are not a matrix of real numbers. Give one row per probe, with NaN for missing."
        ) from None
    if values.ndim not in (1, 2) or not values.size:
        raise BardError(f"The data have shape {values.shape}. Give probes x samples, with at least one of each.")
    if values.ndim == 1:
        values = values[:, None]
    n_probes, n_samples = values.shape
    report = ImportReport("Array", counts={"probes": n_probes, "samples": n_samples}, warnings=[NO_POSITIONS_WARNING])
    if not np.isfinite(values).all():
        if np.isinf(values).any():
            values = values.copy()
            clip(values, DEFAULT_FLOOR, report, finite_too=False)
        report.count("missing values", np.count_nonzero(np.isnan(values)))
    samples = samples or tuple(f"S{k + 1}" for k in range(n_samples))
    return Cohort(values, _numbered_probes(n_probes).copy(deep=False), samples, False, report)


@lru_cache(maxsize=4)
def _numbered_probes(n: int) -> pd.DataFrame:
    """Cached because simulation studies pass thousands of arrays of one shape."""
    pos = pd.Series(np.arange(1, n + 1))
    chrom = pd.Categorical.from_codes(np.zeros(n, np.int8), [UNPLACED])
    return pd.DataFrame({"probe": as_text(pos), "chrom": chrom, "pos": pos, "end": pos})


def _from_frame(frame: pd.DataFrame) -> Cohort:
    context = Context(as_given=True)
    table = frame_table("The DataFrame", frame, context)
    part = read_table(table, "S1")
    if part.scale == "baf":
        raise BardError("The DataFrame has B-allele frequencies but no Log R Ratio. Give the log ratios too.")
    if part.scale == "depth":
        keep_depths(part, context)
    else:
        clip(part.values, DEFAULT_FLOOR, context.report, finite_too=False)
    if "chrom" in part.probes:
        part.probes["chrom"] = decode_numbers(part.probes, part.layout, context)
    return place(part, context)
