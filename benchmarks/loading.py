"""Load time against a plain `pandas.read_csv`, and peak memory, for a wide TSV, a Final Report and signal files.

    python benchmarks/loading.py [--scale 0.1]

Each load runs in a process of its own. The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from measuring import SHARED, Scoreboard, in_new_process, median_seconds, memory_budget, peak_bytes

from bard_engine.io.reading import read

SAMPLES = 100
WIDE_PROBES = 700_000
REPORT_PROBES = 100_000
REPORT_PREAMBLE = "[Header]\nGSGT Version\t2.0.4\nContent\t\tsimulated.bpm\n[Data]\n"
UNQUOTED_TSV = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")


def log_ratios(rng: np.random.Generator, n: int) -> pa.Array:
    return pa.array(rng.normal(0, 0.2, n).round(4), mask=rng.random(n) < 0.001)


def write_wide(path: Path, n_probes: int) -> None:
    """Rows in no genomic order, as arrays export them, so that the load has to sort."""
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        file.write("\t".join(["probe", "chrom", "pos", *(f"S{k}" for k in range(SAMPLES))]).encode() + b"\n")
        for start in range(0, n_probes, 50_000):
            n = min(50_000, n_probes - start)
            columns = [[f"rs{start + i}" for i in range(n)], rng.integers(1, 23, n), rng.integers(1, 10**8, n)]
            columns += [log_ratios(rng, n) for _ in range(SAMPLES)]
            pyarrow.csv.write_csv(pa.table(columns, names=[""] * len(columns)), file, UNQUOTED_TSV)


def write_final_report(path: Path, n_probes: int) -> None:
    rng = np.random.default_rng(0)
    names = pa.array([f"rs{i}" for i in rng.permutation(n_probes)])
    chrom, pos = rng.integers(1, 23, n_probes), rng.integers(1, 10**8, n_probes)
    with path.open("wb") as file:
        file.write(f"{REPORT_PREAMBLE}SNP Name\tSample ID\tChr\tPosition\tB Allele Freq\tLog R Ratio\n".encode())
        for k in range(SAMPLES):
            ids = pa.repeat(f"2010945600{k:02}_R01C01", n_probes)
            columns = [names, ids, chrom, pos, rng.random(n_probes).round(4), log_ratios(rng, n_probes)]
            pyarrow.csv.write_csv(pa.table(columns, names=[""] * len(columns)), file, UNQUOTED_TSV)


def time_pandas(path: Path, skipped_lines: int) -> float:
    start = time.perf_counter()
    pd.read_csv(path, sep="\t", skiprows=skipped_lines)
    return time.perf_counter() - start


def time_bard(path: Path) -> tuple[float, int, int]:
    """Seconds, the bytes of the matrix, and the peak bytes of the whole process."""
    start = time.perf_counter()
    cohort = read(path)
    seconds = time.perf_counter() - start
    return seconds, cohort.values.nbytes, peak_bytes()


def signal_files(board: Scoreboard) -> None:
    """The real cohort as PennCNV takes it, with a file for each person."""
    lrr, baf = (pd.read_csv(SHARED / f"data/brge_chr22_{kind}.tsv.gz", sep="\t") for kind in ("lrr", "baf"))
    probes = lrr.iloc[:, :3].set_axis(["Name", "Chr", "Position"], axis=1)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{sample}.txt") for sample in lrr.columns[3:]]
        for path in paths:
            own = {f"{path.stem}.Log R Ratio": lrr[path.stem], f"{path.stem}.B Allele Freq": baf[path.stem]}
            probes.assign(**own).to_csv(path, sep="\t", index=False, na_rep="NaN")
        ours, theirs = median_seconds(lambda: read(paths), lambda: [pd.read_csv(path, sep="\t") for path in paths])
    detail = f"{ours:.2f} s against {theirs:.2f} s"
    board.at_most(f"{len(paths)} signal files, time over pandas", ours / theirs, 1.5, detail)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scale", type=float, default=1.0, help="share of the full number of probes (default 1)")
    scale = parser.parse_args().scale
    cases = [
        ("Wide TSV", write_wide, WIDE_PROBES, 0),
        ("Final Report", write_final_report, REPORT_PROBES, REPORT_PREAMBLE.count("\n")),
    ]
    board = Scoreboard()
    if SHARED.exists():
        signal_files(board)
    for name, write, full_size, skipped_lines in cases:
        n_probes = max(1, round(full_size * scale))
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "signal.tsv"
            in_new_process(write, path, n_probes)
            baseline = in_new_process(time_pandas, path, skipped_lines)
            seconds, matrix_bytes, peak = in_new_process(time_bard, path)
            size = path.stat().st_size
        budget = memory_budget(matrix_bytes)
        what = f"{name}, {n_probes:,} x {SAMPLES}, {size / 1e6:,.0f} MB"
        board.at_most(f"{what}, time over pandas", seconds / baseline, 2, f"{seconds:.2f} s against {baseline:.2f} s")
        board.at_most("  peak memory over budget", peak / budget, 1, f"{peak / 1e6:,.0f} of {budget / 1e6:,.0f} MB")
    return board.status


if __name__ == "__main__":
    sys.exit(main())
