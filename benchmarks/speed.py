"""The engine's speed and memory, as ratios within one run.

    python benchmarks/speed.py [peers] [genome] [scaling] [start] [assembly]

The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import os
import pickle
import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from measuring import (
    GENOME_PROBES,
    GENOME_SAMPLES,
    SHARED,
    Scoreboard,
    autosomes,
    in_new_process,
    median_seconds,
    memory_budget,
    peak_bytes,
)
from threadpoolctl import threadpool_limits

import bard_engine as bard
from bard_engine.evaluation.simulate.arrays import simulate_cohort
from bard_engine.inference.pipeline import signal_of
from bard_engine.runtime.resources import SAMPLE_FOLDER

STUDY = bard.Settings.paper(sigma=1, normal_length=(10, 0.1), abnormal_length=(15, 0.3))


def analyse(data: Any, settings: bard.Settings | None = None, threads: int = 1) -> bard.Posterior:
    """From the matrix to both tables."""
    posterior = bard.fit(data, settings, threads=threads)
    posterior.regions()
    posterior.calls()
    return posterior


def peers(board: Scoreboard) -> None:
    if not SHARED.exists():
        print("skipped: the public data is absent; point BARD_SHARED at it")
        return
    from skchange.detectors import CAPA

    from bard_engine.inference.pass_scan.run import run_pass
    from bard_engine.results.calls import pass_results

    def capa(values: np.ndarray) -> None:
        CAPA(max_segment_length=200).fit(values).predict(values)

    study, cohort = bard.read(SHARED / "reference/study1.tsv.gz"), bard.read(SHARED / "data/brge_chr22_lrr.tsv.gz")
    with_baf = bard.read(SHARED / "data/brge_chr22_lrr.tsv.gz", baf=SHARED / "data/brge_chr22_baf.tsv.gz")
    values, data = study.values.astype(np.float64), signal_of(study, STUDY)
    cleaned = np.nan_to_num(bard.fit(cohort).cleaned).astype(np.float64)
    with threadpool_limits(1):
        peer, ours, scan = median_seconds(
            lambda: capa(values), lambda: analyse(values, STUDY), lambda: pass_results(run_pass(data)), rounds=9
        )
        board.at_least("study1, times faster than CAPA", peer / ours, 55, f"{ours * 1000:.1f} ms against {peer:.2f} s")
        board.at_least("study1, PASS, times faster than CAPA", peer / scan, 1, f"{scan * 1000:.0f} ms")
        (peer,) = median_seconds(lambda: capa(cleaned), rounds=2)
        plain, ours = median_seconds(lambda: analyse(cohort), lambda: analyse(with_baf), rounds=9)
    board.at_least(
        "real cohort with BAF, times faster than CAPA", peer / ours, 25, f"{ours:.2f} s against {peer:.1f} s"
    )
    board.at_most("  its time against that without BAF", ours / plain, 1.5, f"{plain:.2f} s")
    board.at_most(
        "  its matrices against those without", 1 + np.asarray(with_baf.baf).nbytes / cohort.values.nbytes, 1.5
    )


def _peak_of_fit(path: Path, threads: int) -> tuple[int, int]:
    """Peak bytes with the engine loaded, and after fitting the cohort stored at `path`."""
    analyse(np.random.default_rng(0).normal(0, 0.1, (600, 12)))
    before = peak_bytes()
    with path.open("rb") as file:
        analyse(pickle.load(file), threads=threads)
    return before, peak_bytes()


def peak_of_fit(cohort: bard.Cohort, threads: int = 1) -> tuple[int, int]:
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "cohort.pickle")).open("wb") as file:
            pickle.dump(cohort, file, protocol=5)
        return in_new_process(_peak_of_fit, path, threads)


def genome(board: Scoreboard) -> None:
    cohort, _ = simulate_cohort(autosomes(GENOME_PROBES), GENOME_SAMPLES)
    last: dict[int, bard.Posterior] = {}

    def on(threads: int) -> None:
        last[threads] = analyse(cohort, threads=threads)

    one, two = median_seconds(lambda: on(1), lambda: on(2), rounds=3)
    board.at_least("700,000 x 100, two threads against one", one / two, 1.7, f"{two:.1f} s against {one:.1f} s")
    same = np.array_equal(last[1].p_abnormal, last[2].p_abnormal) and last[1].calls().equals(last[2].calls())
    board.at_least("  identical results", same, 1)
    peak, budget = peak_of_fit(cohort, threads=2)[1], memory_budget(cohort.values.nbytes)
    board.at_most("  peak memory over budget", peak / budget, 1, f"{peak / 1e6:,.0f} of {budget / 1e6:,.0f} MB")


def case(kind: str, probes: int, samples: int) -> bard.Cohort:
    """Four chromosomes, so that ten times the probes makes each piece ten times as long."""
    cohort, _ = simulate_cohort(dict.fromkeys("1234", probes // 4), samples)
    if kind == "realistic":
        return cohort
    generator = np.random.default_rng(1)
    values = generator.normal(0, 0.15, cohort.values.shape).astype(np.float32)
    if kind.startswith("whole chromosome"):
        values[cohort.chromosomes["1"], 0] += 0.35
    if kind == "tumour-like":
        for sample in values.T:
            segment = np.cumsum(generator.random(len(sample)) < 1 / 500)
            sample += generator.choice([-0.5, 0, 0, 0.35, 0.6], segment[-1] + 1)[segment]
    return replace(cohort, values=values)


def scaling(board: Scoreboard) -> None:
    for kind, samples, grown in (
        ("realistic", 50, "probes"),
        ("realistic", 100, "samples"),
        ("pure noise", 50, "probes"),
        ("tumour-like", 50, "probes"),
        ("whole chromosome", 50, "probes"),
        ("whole chromosome in a trio", 3, "probes"),
    ):
        small = case(kind, 40_000, samples)
        large = case(kind, *((400_000, samples) if grown == "probes" else (40_000, 10 * samples)))
        before, after = median_seconds(lambda: analyse(small), lambda: analyse(large), rounds=3)  # noqa: B023
        board.at_most(f"{kind}, ten times the {grown}, time", after / before, 12, f"{before:.2f} s to {after:.1f} s")
        low, high = (peak - loaded for loaded, peak in map(peak_of_fit, (small, large)))
        board.at_most("  memory beyond the program's own", high / low, 12, f"{low / 1e6:,.0f} to {high / 1e6:,.0f} MB")


def start(board: Scoreboard) -> None:
    with tempfile.TemporaryDirectory() as folder:
        sample = str(SAMPLE_FOLDER / "simulated_replicate_1.tsv.gz")
        command = [sys.executable, "-m", "bard_engine", "call", sample, "--out", f"{folder}/out"]
        environment = os.environ | {"NUMBA_CACHE_DIR": folder, "NUMBA_DEBUG_CACHE": "1"}
        first, second = (subprocess.check_output(command, env=environment).count(b"data saved") for _ in range(2))
        board.at_most("kernels compiled on a second start", second, 0, f"{first} on the first")


def assembly(board: Scoreboard) -> None:
    """Numba cannot show the code of a cached kernel, so these are compiled afresh."""
    import numba

    from bard_engine.inference.bard import plain_odds
    from bard_engine.inference.bard import running_segments as pool
    from bard_engine.inference.bard import segment_odds as evidence
    from bard_engine.inference.bard.problem import prior_in_logs
    from bard_engine.inference.germline import chains
    from bard_engine.model import noise

    prior = prior_in_logs(np.full(1, 0.5), np.ones(1), per_carrier=True)
    states = chains.ChainStates(np.ones(1, np.float32), np.zeros(1, np.int64), np.zeros((1, 2), np.float32))
    block, cube, doubles = numba.float32[:, ::1], numba.float32[:, :, ::1], numba.float64[::1]
    packed = re.compile(r"^\s*(v?(add|mul|fmadd\d+)ps\b|f(add|mul|mla)\b.*\.4s)", re.MULTILINE)
    for kernel, signature in (
        (pool.plain_bayes_factor, (block, doubles, block)),
        (evidence.advance_shared, (block, doubles, block, doubles)),
        (evidence.advance_per_carrier, (block, doubles, block)),
        (plain_odds.advance_linear, (numba.typeof(prior), block, doubles, block)),
        (chains.forward, (cube, cube, numba.typeof(states), cube)),
        (noise.gaussian_ratios, (block, block, doubles, cube)),
        (noise.student_ratios, (block, block, doubles, numba.float64, cube)),
    ):
        fresh: Any = numba.njit(signature, error_model="numpy")(kernel.py_func)
        board.at_least(f"vector arithmetic in {kernel.__name__}", len(packed.findall(fresh.inspect_asm(signature))), 1)


if __name__ == "__main__":
    parts, scoreboard = {part.__name__: part for part in (peers, genome, scaling, start, assembly)}, Scoreboard()
    if set(sys.argv[1:]) - set(parts):
        sys.exit(__doc__)
    for name in sys.argv[1:] or parts:
        parts[name](scoreboard)
    sys.exit(scoreboard.status)
