"""Calibration against a catalogue of known CNVs."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import counted
from bard_engine.data.intervals import ANY_SAMPLE, NO_CNV, Intervals, on_probes
from bard_engine.errors import BardError
from bard_engine.evaluation.calibration.result import Calibration, assemble
from bard_engine.evaluation.scoring.refit import with_calling
from bard_engine.evaluation.scoring.tally import Scope, Truth, gamma_grid, tally
from bard_engine.inference.fit import Fit
from bard_engine.normalise.signal import Signal

_INCOMPLETE = (
    "A catalogue is incomplete. Every real CNV that it lacks counts as false here, which pulls the points below the "
    "diagonal and raises the false positives. CNVs that it lists but that nobody here carries, and ends drawn too "
    "wide, lift the left of the plot and lower the detected share."
)


class Placed(NamedTuple):
    """The catalogue's rows that cover a probe; `row` is each interval's place in the catalogue."""

    cnvs: Intervals
    row: np.ndarray
    notes: list[str]


def calibrate_on_known(
    fit: Fit, known: pd.DataFrame, gamma: float | None = None, min_probes: int | None = None
) -> Calibration:
    """`known` is as from `read_intervals`: `chrom`, `start`, `end`, and optionally `sample` and `type`."""
    fit = with_calling(fit, gamma, min_probes)
    cnvs, _, notes = place_known(known, fit.data)
    n_probes = len(fit.probes)
    table = tidy_known(known)
    found_normal = np.flatnonzero(pd.Index(fit.samples).isin(table.loc[table["type"] == NO_CNV, "sample"]))
    listed = np.union1d(cnvs.sample[cnvs.sample != ANY_SAMPLE], found_normal)
    if not len(listed):
        notes.append("The catalogue names no sample of this cohort, so per-sample calls cannot be judged.")
    elif len(listed) < len(fit.samples):
        notes.append(
            f"Per-sample calls are judged only in the {counted(len(listed), 'sample')} that the catalogue names."
        )
    scope, settings = Scope.in_blocks(n_probes)._replace(samples=listed), fit.settings
    sums, _ = tally(fit, Truth(cnvs.mask(n_probes), cnvs), scope, gamma_grid(settings.gamma))
    return assemble(
        "Known CNVs",
        sums,
        settings,
        data_sets=1,
        unit_name="blocks of the genome",
        notes=[_INCOMPLETE, *notes],
        scope="If the catalogue is complete",
        with_calls=bool(len(listed)),
    )


def tidy_known(known: pd.DataFrame) -> pd.DataFrame:
    """The catalogue with every column that `read_intervals` gives."""
    if not isinstance(known, pd.DataFrame) or not {"chrom", "start", "end"} <= set(known.columns):
        raise BardError("The known CNVs lack chrom, start or end. Give a table with those columns.")
    table = known.reindex(columns=["chrom", "start", "end", "name", "sample", "type"]).reset_index(drop=True)
    positions = table[["start", "end"]].apply(pd.to_numeric, errors="coerce")
    if not (positions["start"] <= positions["end"]).all():
        raise BardError("A known CNV has no start or no end, or ends before it starts. Give whole base pairs.")
    text = {name: table[name].astype("str").fillna("") for name in ("chrom", "name", "sample", "type")}
    return table.assign(**text, **positions.astype(np.int64))


def place_known(known: pd.DataFrame, data: Signal) -> Placed:
    """Rows of other cohorts' samples are dropped, unless none is of this cohort: then all stand as regions."""
    known, cohort, notes = tidy_known(known), data.cohort, []
    first, last = on_probes(known, cohort.probes)
    usable = first <= last
    if not usable.any():
        raise _nothing_placed(known, cohort)
    if not usable.all():
        notes.append(f"{np.count_nonzero(~usable):,} known CNV(s) cover no analysed probe and were left out.")
    columns = pd.DataFrame({"sample": pd.array(cohort.samples, dtype=str), "column": range(len(cohort.samples))})
    rows = known[usable & (known["type"] != NO_CNV)].reset_index(names="row").merge(columns, how="left", on="sample")
    absent = rows["column"].isna() & (rows["sample"] != "")
    if absent.any() and rows["column"].notna().any():
        notes.append(f"{absent.sum():,} known CNV(s) are of samples that were not analysed, and were left out.")
        rows = rows[~absent]
    row, sample = rows["row"].to_numpy(), rows["column"].fillna(ANY_SAMPLE).to_numpy(np.int64)
    sign = (rows["type"] == "gain").to_numpy(np.int64) - (rows["type"] == "loss").to_numpy(np.int64)
    return Placed(Intervals(first[row], last[row], sample, sign), row, notes)


def _nothing_placed(known: pd.DataFrame, cohort: Cohort) -> BardError:
    if not cohort.has_positions:
        return BardError("Known CNVs cannot be placed, because the probes have no positions. Give a probe map.")
    return BardError(
        f"None of the {len(known):,} known CNVs covers an analysed probe. Check that they are on the same "
        f"chromosomes (the data start with {next(iter(cohort.chromosomes))!r}) and the same genome build."
    )
