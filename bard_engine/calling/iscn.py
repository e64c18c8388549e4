"""Calls in the short form of the International System for Human Cytogenomic Nomenclature (ISCN)."""

from __future__ import annotations

import pandas as pd

from bard_engine.data.build_names import BUILDS, ucsc_name

# The nomenclature is for people alone.
_HUMAN_BUILDS = {ucsc: name for name, ucsc in BUILDS.items() if ucsc in ("hg38", "hg19", "hg18", "hs1")}
_INHERITANCES = {"de_novo": " dn", "maternal": " mat", "paternal": " pat"}


def iscn_strings(table: pd.DataFrame, build: str, sequenced: bool) -> list[str] | None:
    """For each call or copy-neutral stretch, such as `arr[GRCh37] 22q11.21(18648855_21800471)x1 dn`.

    `table` has the column `band`, and a row without one gets an empty string. None for other tables and builds, and
    for tumours, whose copy numbers are relative.
    """
    name = _HUMAN_BUILDS.get(ucsc_name(build) or "")
    if name is None or not {"sample", "cell_fraction", "band"} <= set(table) or "state" in table:
        return None
    technique = "seq" if sequenced else "arr"
    changes = _copy_changes(table) if "copy_number" in table else _homozygous_stretches(table)
    rows = zip(table["band"].tolist(), table["start"].tolist(), table["end"].tolist(), changes, strict=True)
    return [f"{technique}[{name}] {band}({start}_{end}){change}" if band else "" for band, start, end, change in rows]


def _copy_changes(calls: pd.DataFrame) -> list[str]:
    inheritances = calls["inheritance"].tolist() if "inheritance" in calls else [""] * len(calls)
    changes = []
    for copies, cells, inheritance in zip(calls["copy_number"], calls["cell_fraction"], inheritances, strict=True):
        mosaic = f"[{cells:.2g}]" if cells < 1 else ""
        changes.append(f"x{copies}{mosaic}{_INHERITANCES.get(inheritance, '')}")
    return changes


def _homozygous_stretches(stretches: pd.DataFrame) -> list[str]:
    return ["x2 mos hmz" if cells < 1 else "x2 hmz" for cells in stretches["cell_fraction"]]
