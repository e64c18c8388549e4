"""The tumour preset against known truth: `python benchmarks/tumours.py [drivers] [calls] [breakpoints] [juno] [tsca]`.

`breakpoints` needs R's DNAcopy. It, `juno` and `tsca` read public data from the folder that `BARD_SHARED` names.
"""

from __future__ import annotations

import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import SHARED, Scoreboard

import bard_engine as bard
from bard_engine.data.intervals import table_pairs
from bard_engine.evaluation.simulate.tumours import Tumours, draw_tumours, on_array, on_panel

SEEDS = range(1, 6)
PROFILES = 16
PROFILE_PROBES = 10_000
BREAKPOINTS = 20
SHORTEST_SEGMENT = 50
# A breakpoint is found if one is reported within so many probes of it.
TOLERANCE = 10
CBS = """
suppressMessages(library(DNAcopy))
paths <- commandArgs(TRUE)
values <- as.matrix(read.table(paths[1]))
set.seed(1)
started <- proc.time()
found <- segment(smooth.CNA(CNA(values, rep(1, nrow(values)), seq_len(nrow(values)))), verbose = 0)$output
cat(sum((proc.time() - started)[1:2]))
write.csv(data.frame(sample = match(found$ID, unique(found$ID)) - 1, first = found$loc.start - 1), paths[2])
"""


def fit(data: bard.Cohort | np.ndarray, **changes: object) -> bard.Posterior:
    return bard.fit(data, bard.Settings.tumour(**changes), threads=1)


def drivers(board: Scoreboard) -> None:
    for seed in SEEDS:
        truth = draw_tumours(100, seed=seed)
        cohort = on_array(truth, seed)
        found = fit(cohort).recurrence()
        peaks = found[found["scale"] == "focal"]
        probe = truth.drivers["probe"].to_numpy()[:, None]
        holds = (peaks["first_index"].to_numpy() <= probe) & (probe <= peaks["last_index"].to_numpy())
        holds &= truth.drivers["type"].to_numpy(object)[:, None] == peaks["type"].to_numpy(object)
        is_true_arm = (found["scale"] == "arm") & (found["last_index"] == len(truth.probes) - 1)
        width = np.median(peaks["last_index"] - peaks["first_index"] + 1)
        board.at_least(f"Seed {seed}: drivers in a peak", holds.any(axis=1).sum(), 9, f"median width {width:g} probes")
        board.at_most("  other findings", len(found) - holds.any(axis=0).sum() - is_true_arm.sum(), 1)
        board.at_least("  the arm gained in 60%, found as an arm", is_true_arm.sum(), 1)

        # The truth is rotated, and the probes' own biases stay where they are.
        random = np.random.default_rng(seed)
        turned = [np.roll(own, random.integers(own.shape[1]), axis=1) for own in np.moveaxis(truth.alleles, 2, 0)]
        rotated = on_array(truth._replace(alleles=np.stack(turned, axis=2)), seed)
        board.at_most("  findings in rotated samples", len(fit(rotated).recurrence()), 0)


def calls(board: Scoreboard) -> None:
    """The share of the changed probes that lie in a call of the right side, and of the unchanged ones in any."""

    def report(name: str, truth: Tumours, cohort: bard.Cohort) -> None:
        posterior = fit(cohort)
        called = (posterior.p_gain.toarray() >= 0.75).astype(int) - (posterior.p_loss.toarray() >= 0.75)
        side = np.sign(truth.copies - 2)
        found = [f"{np.mean(called[side == sign] == sign):.2f}" for sign in (-1, 1)]
        print(f"       {name}: losses {found[0]}, gains {found[1]}, unchanged {np.mean(called[side == 0] != 0):.4f}")

    truth = draw_tumours(60, seed=1)
    report("Array, no normals", truth, on_array(truth, 1))
    truth = draw_tumours(40, 20, arm_probes=100, seed=1)
    report("Capture panel, 20 normals", truth, on_panel(truth, 1))
    report("The same, without their roles", truth, replace(on_panel(truth, 1), sample_sheet=None))


def _resampled(
    states: list[np.ndarray], totals: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A profile and its breakpoints. Neighbours differ in total copies, since neither method is given the BAF."""
    spare = PROFILE_PROBES - (BREAKPOINTS + 1) * SHORTEST_SEGMENT
    lengths = SHORTEST_SEGMENT + random.multinomial(spare, random.dirichlet(np.ones(BREAKPOINTS + 1)))
    parts = []
    total = -1
    for length in lengths.tolist():
        state = int(random.choice(np.flatnonzero(totals != total)))
        total = int(totals[state])
        parts.append(random.choice(states[state], length))
    return np.concatenate(parts), np.cumsum(lengths)[:-1]


def _f1(found: pd.DataFrame, truth: list[np.ndarray]) -> tuple[float, str]:
    found = found[found["first"] > 0]
    hits = 0
    for sample, true in enumerate(truth):
        own = found.loc[found["sample"] == sample, "first"].to_numpy()
        hits += int(np.count_nonzero((np.abs(true[:, None] - own) <= TOLERANCE).any(axis=1)))
    total = sum(map(len, truth))
    return 2 * hits / (total + len(found)), f"recall {hits / total:.3f}, precision {hits / len(found):.3f}"


def breakpoints(board: Scoreboard) -> None:
    if not shutil.which("Rscript"):
        print("Skipped: R is not installed.")
        return
    table = pd.read_csv(SHARED / "data/crl2324_states.tsv.gz", sep="\t").dropna(subset="lrr")
    fit(np.random.default_rng(0).normal(size=(500, 12)))
    for fraction in (0.5, 0.79, 1):
        groups = table[table["tumour_fraction"] == fraction].groupby(["minor", "major"])["lrr"]
        states = [values.to_numpy() for _, values in groups]
        totals = (groups.size().index.to_frame().sum(axis=1)).to_numpy()
        random = np.random.default_rng(1)
        profiles, truth = zip(*(_resampled(states, totals, random) for _ in range(PROFILES)), strict=True)
        values = np.column_stack(profiles)

        started = time.process_time()
        ours = fit(values).segments()
        seconds = time.process_time() - started
        with tempfile.TemporaryDirectory() as folder:
            script, given, written = (Path(folder, name) for name in ("cbs.R", "values.txt", "found.csv"))
            script.write_text(CBS)
            np.savetxt(given, values, "%.4f")
            cbs_seconds = float(subprocess.check_output(["Rscript", script, given, written]))
            cbs, cbs_detail = _f1(pd.read_csv(written), list(truth))
        score, detail = _f1(pd.DataFrame({"sample": ours["sample_index"], "first": ours["first_index"]}), list(truth))
        board.at_least(f"Fraction {fraction}: F1 against CBS's", score, round(cbs, 3), f"{detail}; CBS {cbs_detail}")
        board.at_most("  CPU time over CBS's", seconds / cbs_seconds, 0.1, f"{seconds:.2f} s and {cbs_seconds:.2f} s")


def _against_array_cgh(name: str) -> tuple[float, float, float]:
    """The shares of the lost, the gained and the neutral genes that have such a call at their middle."""
    cohort = bard.read(SHARED / f"data/{name}_counts.tsv.gz", options=bard.ReadOptions(scale="depth"))
    genes = pd.read_csv(SHARED / f"data/{name}_truth.tsv", sep="\t", dtype={"chrom": str, "sample": str})
    found = fit(cohort).calls()
    middle = (genes["start"] + genes["end"]) // 2
    gene, call = table_pairs(genes.assign(start=middle, end=middle), found, by=["sample"])
    called = np.full(len(genes), "neutral", object)
    called[gene] = found["type"].to_numpy()[call]
    right = (genes["type"] == called).groupby(genes["type"]).mean()
    return right["loss"], right["gain"], 1 - right["neutral"]


def juno(board: Scoreboard) -> None:
    losses, gains, neutral = _against_array_cgh("juno")
    board.at_least("juno: losses found", losses, 0.9)
    board.at_least("juno: gains found", gains, 0.5)
    board.at_most("juno: neutral genes called", neutral, 0.04)


def tsca(board: Scoreboard) -> None:
    print("       tsca: losses {:.2f}, gains {:.2f}, neutral genes called {:.3f}".format(*_against_array_cgh("tsca")))


if __name__ == "__main__":
    scoreboard = Scoreboard()
    parts = {part.__name__: part for part in (drivers, calls, breakpoints, juno, tsca)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen](scoreboard)
    sys.exit(scoreboard.status)
