"""Calls whose ends a reviewer has moved."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bard_engine.data.builds import contig_lengths
from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import chromosome_key
from bard_engine.errors import BardError
from bard_engine.results.exons import exons_by_target_names


def probes_between(calls: pd.DataFrame, row: int, ends: tuple[int, int], probes: pd.DataFrame) -> tuple[int, int]:
    """The first and last probe that the call in this row would have with these ends.

    Raises:
        BardError: The ends are reversed, miss the call, hold no probe, or reach the sample's next call.
    """
    call = calls.iloc[row]
    start, end = ends
    if start > end:
        raise BardError(f"The start, {start:,}, lies after the end, {end:,}. Swap them.")
    if start > call["end"] or end < call["start"]:
        raise BardError("The new ends must keep some of the call. Reject a call that lies in the wrong place.")
    on_chromosome = np.flatnonzero(probes["chrom"] == call["chrom"])
    offset = on_chromosome[0]
    positions = probes["pos"].to_numpy()[offset : on_chromosome[-1] + 1]
    first = offset + int(np.searchsorted(positions, start))
    last = offset + int(np.searchsorted(positions, end, side="right")) - 1
    if last < first:
        raise BardError(f"No analysed probe starts from {start:,} to {end:,}. Move the ends further apart.")
    of_sample = (calls["sample_index"] == call["sample_index"]) & (calls["chrom"] == call["chrom"])
    overlapped = (calls["start"] <= end) & (calls["end"] >= start)
    if np.count_nonzero(of_sample & overlapped) > 1:
        raise BardError("These ends reach into another call of the same sample. Stop short of it.")
    return first, last


def check_on_chromosome(ends: tuple[int, int], chrom: str, cohort: Cohort, build: str) -> None:
    """A chromosome ends where the genome build says, or else with its last probe."""
    lengths = {chromosome_key(name): length for name, length in contig_lengths(build).items()}
    last_probe = int(cohort.probes["end"].iloc[cohort.chromosomes[chrom]].max())
    length = lengths.get(chromosome_key(chrom))
    if ends[0] < 0 or ends[1] > max(length or 0, last_probe):
        limit = f"{length:,} on {build}" if length else f"{last_probe:,}, as far as the probes tell"
        mend = "" if length else " To go past the last probe, choose the genome build under Data."
        raise BardError(f"{ends[0]:,} to {ends[1]:,} is not on chromosome {chrom}, which ends at {limit}.{mend}")


def with_ends(
    calls: pd.DataFrame, ends: Mapping[int, tuple[int, int]], probes: pd.DataFrame, cleaned: np.ndarray | None
) -> pd.DataFrame:
    """The calls with their new ends, in genomic order again. `edited_from` keeps the ends as called.

    Args:
        calls: As called.
        ends: The new start and end, by row number. An edit that no longer fits its call is not applied.
        probes: The analysed probes.
        cleaned: The cleaned log-R ratios, probes x samples, from which an edited call gets its new mean.
    """
    if not ends:
        return calls
    calls = calls.reset_index(drop=True).assign(edited_from="")
    for row, new_ends in ends.items():
        try:
            first, last = probes_between(calls, row, new_ends, probes)
        except BardError:
            continue
        call = calls.iloc[row]
        changes = _position_columns(call, *new_ends) | _probe_columns(call, first, last, probes, cleaned)
        for name, value in changes.items():
            calls.loc[row, name] = value
    return calls.sort_values(["first_index", "last_index", "sample_index"], ignore_index=True)


def _position_columns(call: pd.Series, start: int, end: int) -> dict[str, Any]:
    columns = {"edited_from": f"{call['start']}-{call['end']}", "start": start, "end": end}
    for side, position in (("start", start), ("end", end)):
        # An end that was set by hand has no credible interval.
        if position != call[side]:
            columns[f"{side}_low"] = position
            columns[f"{side}_high"] = position
    return columns


def _probe_columns(
    call: pd.Series, first: int, last: int, probes: pd.DataFrame, cleaned: np.ndarray | None
) -> dict[str, Any]:
    columns = {
        "first_index": first,
        "last_index": last,
        "n_probes": last - first + 1,
        "first_probe": probes["probe"].iloc[first],
        "last_probe": probes["probe"].iloc[last],
    }
    if "exons" in call:
        columns["exons"] = exons_by_target_names(probes, np.array([first]), np.array([last]))[0]
    if cleaned is not None:
        values = cleaned[first : last + 1, call["sample_index"]]
        measured = values[~np.isnan(values)]
        if len(measured):
            columns["n_probes"] = len(measured)
            columns["mean_lrr"] = measured.mean()
    return columns
