"""Speed against an earlier version, and how soon the command starts, as ratios within one run.

    python benchmarks/release.py CHECKOUT [population] [genome] [warm] [first]

No fit may be slower than in the last release. CHECKOUT holds that version, as from `git worktree add CHECKOUT COMMIT`.
Each measurement is a process of its own, and the versions take turns. The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import importlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import GENOME_PROBES, GENOME_SAMPLES, SHARED, Scoreboard, autosomes, median_seconds

import bard_engine as bard
from bard_engine.evaluation.simulate.arrays import simulate_cohort

PRESENT = Path(__file__).resolve().parents[1]
REAL_COHORT = SHARED / "data/brge_chr22_lrr.tsv.gz"
# Only what every version offers.
TIMED_FIT = """
import sys, time, threadpoolctl, bard_engine as bard
threadpoolctl.threadpool_limits(1)
bard.fit(bard.read(sys.argv[1])).calls()
cohort, start = bard.read(sys.argv[2]), time.perf_counter()
posterior = bard.fit(cohort, threads=int(sys.argv[3]))
posterior.regions(), posterior.calls()
print(time.perf_counter() - start)
"""


def python(version: Path, *arguments: object, **environment: str) -> str:
    # An installed package has its bytecode.
    command, environment = (
        [sys.executable, *map(str, arguments)],
        {**os.environ, "PYTHONDONTWRITEBYTECODE": "", **environment},
    )
    return subprocess.run(command, cwd=version, env=environment, capture_output=True, text=True, check=True).stdout


def fit_seconds(threads: int, *cases: tuple[Path, pd.DataFrame]) -> list[float]:
    """Each case is a version and its data. They take turns, since the machine's own speed drifts."""
    with tempfile.TemporaryDirectory() as folder:
        runs = [(version, Path(folder, f"{i}.parquet")) for i, (version, _) in enumerate(cases)]
        for (_, table), (_, path) in zip(cases, runs, strict=True):
            table.to_parquet(path, index=False, compression=None, use_dictionary=False)
        rounds = [[float(python(v, "-c", TIMED_FIT, REAL_COHORT, path, threads)) for v, path in runs] for _ in range(5)]
    return np.median(rounds, axis=0).tolist()


def population(board: Scoreboard, earlier: Path) -> None:
    sys.path.append(str(SHARED / "checks"))
    simulate = importlib.import_module("planting").population
    small, large = simulate(60_000, 100, 1)[0], simulate(6000, 5000, 1)[0]
    few, many, before = fit_seconds(1, (PRESENT, small), (PRESENT, large), (earlier, large))
    board.at_most("5,000 samples against 100, time per value", many / 5 / few, 1, f"{many:.1f} s and {few:.2f} s")
    board.at_most("  against the earlier version", many / before, 1, f"{before:.1f} s")


def genome(board: Scoreboard, earlier: Path) -> None:
    cohort, _ = simulate_cohort(autosomes(GENOME_PROBES), GENOME_SAMPLES)
    table = pd.concat(
        [cohort.probes[["probe", "chrom", "pos"]], pd.DataFrame(cohort.values, columns=cohort.samples)], axis=1
    )
    now, before = fit_seconds(2, (PRESENT, table), (earlier, table))
    board.at_most("700,000 x 100 against the earlier version", now / before, 1, f"{now:.1f} s against {before:.1f} s")


def warm(board: Scoreboard, earlier: Path) -> None:
    cohort = bard.read(REAL_COHORT)
    with tempfile.TemporaryDirectory() as folder:
        call = ("-m", "bard_engine", "call", REAL_COHORT, "--out", folder)
        now, before, fit, imports = median_seconds(
            lambda: python(PRESENT, *call),
            lambda: python(earlier, *call),
            lambda: bard.fit(cohort).calls(),
            lambda: python(PRESENT, "-c", "import pandas, numba, pyarrow"),
        )
    detail = f"{now:.2f} s, earlier {before:.2f} s; the fit {fit:.2f} s; the imports {imports:.2f} s"
    board.at_most("bard call against the fit and twice the imports", now / (fit + 2 * imports), 1, detail)


def first(board: Scoreboard, earlier: Path) -> None:
    seconds = []
    for version in (PRESENT, earlier):
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            python(version, "-m", "bard_engine", "call", REAL_COHORT, "--out", f"{folder}/out", NUMBA_CACHE_DIR=folder)
            seconds.append(time.perf_counter() - start)
    now, before = seconds
    board.at_most("the first run against the earlier version's", now / before, 1, f"{now:.0f} s against {before:.0f} s")


if __name__ == "__main__":
    parts, scoreboard = {part.__name__: part for part in (population, genome, warm, first)}, Scoreboard()
    if len(sys.argv) < 2 or set(sys.argv[2:]) - set(parts):
        sys.exit(__doc__)
    if not SHARED.exists():
        sys.exit("The public data is absent. Point BARD_SHARED at it.")
    for name in sys.argv[2:] or parts:
        parts[name](scoreboard, Path(sys.argv[1]))
    sys.exit(scoreboard.status)
