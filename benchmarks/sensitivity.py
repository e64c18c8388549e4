"""How much each of `bard_engine/parameters.py` matters on real data.

    python benchmarks/sensitivity.py [WORD...]

Each parameter is made half as large again, and a third smaller. It matters if on some data set three calls or more then
come or go, or change their copy number. The first such data set is named. Words choose the parameters by name.
"""

from __future__ import annotations

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from measuring import SHARED

from bard_engine import parameters

FACTORS = (3 / 2, 2 / 3)
FEWEST_THAT_MATTER = 3
Calls = dict[str, pd.DataFrame]


def data_sets() -> dict[str, tuple[Any, Any]]:
    """Each cohort with its settings."""
    from accuracy import SEEDS, cohort_of, planting, real

    import bard_engine as bard

    def depths(name: str, samples: slice = slice(None)) -> bard.Cohort:
        cohort = bard.read(SHARED / "data" / f"{name}.tsv.gz", options=bard.ReadOptions(scale="depth"))
        return replace(cohort, values=cohort.values[:, samples].copy(), samples=cohort.samples[samples])

    lrr, baf = real()
    return {
        "array": (cohort_of(lrr, None), None),
        "14 arrays": (cohort_of(lrr.iloc[:, :17], None), None),
        "mosaics": (cohort_of(*planting.mosaics(lrr, baf, SEEDS[0])[:2]), None),
        "trio": (cohort_of(*real("trio")), None),
        "exomes": (depths("codex2_counts"), None),
        "8 exomes": (depths("codex2_counts", slice(8)), None),
        "panel": (depths("convading_depth"), None),
        "tumours": (depths("juno_counts", slice(None, None, 8)), bard.Settings.tumour()),
    }


def scaled(value: Any, factor: float) -> Any:
    """A probability near 1 is scaled by its distance from 1, and a factor near 1 by its excess."""
    if isinstance(value, tuple | np.ndarray):
        values = [scaled(float(each), factor) for each in value]
        return tuple(sorted(values)) if isinstance(value, tuple) else np.array(values)
    if isinstance(value, int):
        return round(value * factor)
    return 1 + (value - 1) * factor if 0.65 < value < 1.35 else value * factor


def first_change(name: str, factor: float, cohorts: dict[str, tuple[Any, Any]], usual: Calls) -> str:
    """In a new process, since modules and kernels copy a parameter when they are first imported."""
    setattr(parameters, name, scaled(getattr(parameters, name), factor))
    import bard_engine as bard

    for label, given in cohorts.items():
        calls = bard.fit(*given, threads=1).calls()
        if (changed := unmatched(usual[label], calls) + unmatched(calls, usual[label])) >= FEWEST_THAT_MATTER:
            return f"{changed} of {len(usual[label])} calls in: {label}"
    return ""


def unmatched(these: pd.DataFrame, those: pd.DataFrame) -> int:
    """How many of these calls have no overlapping one of the same sample and copy number among those."""
    pairs = these.reset_index().merge(those, on=["sample", "copy_number"], suffixes=("", "_other"))
    overlap = (pairs["first_index"] <= pairs["last_index_other"]) & (pairs["first_index_other"] <= pairs["last_index"])
    return len(these) - pairs.loc[overlap, "index"].nunique()


def main(words: list[str]) -> None:
    import bard_engine as bard

    names = [name for name in vars(parameters) if name.isupper() and (not words or any(w in name for w in words))]
    cohorts = data_sets()
    usual = {label: bard.fit(*given, threads=1).calls() for label, given in cohorts.items()}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for name in names:
            # Pieces are cleaned in chunks of rows, which hold whole bins only if those divide eight.
            factors = (0.5,) if name == "BIN" else FACTORS
            changes = (pool.submit(first_change, name, factor, cohorts, usual).result() for factor in factors)
            print(f"{name:34}", next(filter(None, changes), "hardly matters"), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
