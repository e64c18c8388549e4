"""Calls whose ends a reviewer has moved."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bard_engine.errors import BardError


def probes_between(calls: pd.DataFrame, row: int, ends: tuple[int, int], probes: pd.DataFrame) -> tuple[int, int]:
    """The first and last probe of a call with these ends. Raises `BardError` if it cannot have them."""
    call, (start, end) = calls.iloc[row], ends
    if start > end:
        raise BardError(f"The start, {start:,}, lies after the end, {end:,}. Swap them.")
    if start > call["end"] or end < call["start"]:
        raise BardError("The new ends must keep some of the call. Reject a call that lies in the wrong place.")
    on_chrom = np.flatnonzero(probes["chrom"] == call["chrom"])
    rows = slice(on_chrom[0], on_chrom[-1] + 1)
    first = rows.start + int(np.searchsorted(probes["pos"].to_numpy()[rows], start))
    last = rows.start + int(np.searchsorted(probes["pos"].to_numpy()[rows], end, side="right")) - 1
    if last < first:
        raise BardError(f"No analysed probe starts from {start:,} to {end:,}. Move the ends further apart.")
    own = (calls["sample_index"] == call["sample_index"]) & (calls["chrom"] == call["chrom"])
    if np.count_nonzero(own & (calls["start"] <= end) & (calls["end"] >= start)) > 1:
        raise BardError("These ends reach into another call of the same sample. Stop short of it.")
    return first, last


def with_ends(
    calls: pd.DataFrame, ends: Mapping[int, tuple[int, int]], probes: pd.DataFrame, cleaned: np.ndarray | None
) -> pd.DataFrame:
    """`ends` are by row number. `edited_from` keeps the ends as called; an edit that no longer fits is not applied."""
    if not ends:
        return calls
    calls = calls.reset_index(drop=True).assign(edited_from="")
    for row, (start, end) in ends.items():
        try:
            first, last = probes_between(calls, row, (start, end), probes)
        except BardError:
            continue
        call = calls.iloc[row]
        new = {"edited_from": f"{call['start']}-{call['end']}", "start": start, "end": end}
        # A set end has no credible interval.
        for side, position in (("start", start), ("end", end)):
            if position != call[side]:
                new |= {f"{side}_low": position, f"{side}_high": position}
        new |= {"first_index": first, "last_index": last, "n_probes": last - first + 1}
        new |= {"first_probe": probes["probe"].iloc[first], "last_probe": probes["probe"].iloc[last]}
        if cleaned is not None:
            values = cleaned[first : last + 1, call["sample_index"]]
            if len(values := values[~np.isnan(values)]):
                new |= {"n_probes": len(values), "mean_lrr": values.mean()}
        for name, value in new.items():
            calls.loc[row, name] = value
    return calls.sort_values(["first_index", "last_index", "sample_index"], ignore_index=True)
