"""The paper's simulation studies, run again."""

from __future__ import annotations

from bard_engine.evaluation.studies.designs import TABLES
from bard_engine.evaluation.studies.result import Study
from bard_engine.evaluation.studies.tables import run_table
from bard_engine.evaluation.studies.theorems import THEOREMS_TITLE, run_theorems
from bard_engine.runtime.workers import Workers
from bard_engine.settings import validation as check

__all__ = ["STUDIES", "Study", "run_study"]

STUDIES = {name: table.title for name, table in TABLES.items()} | {"theorems": THEOREMS_TITLE}


def run_study(
    name: str,
    *,
    quick: bool = False,
    data_sets: int | None = None,
    fits: int = 1,
    seed: int = 0,
    workers: Workers | None = None,
) -> Study:
    """Run one of `STUDIES`: at the paper's sizes, or `quick` on a few data sets. `data_sets` overrides their number.

    The paper estimates the length laws on one data set, whose luck then decides a whole row; `fits` repeats that.
    """
    check.one_of(*STUDIES)("The study", name)
    data_sets = check.optional(check.whole(2, 10_000))("The number of data sets", data_sets)
    seed, workers = check.whole(0, 2**63 - 1)("seed", seed), workers or Workers()
    if name == "theorems":
        return run_theorems(quick, data_sets, seed, workers)
    return run_table(name, quick, data_sets, check.whole(1, 1000)("fits", fits), seed, workers)
