"""Peak memory and time of converting a large cohort to a store, and of calling it.

    python benchmarks/store.py [--chromosomes 20] [--text] [--app] [--folder DIR]

Each chromosome is 10,000 probes x 5,000 samples with BAF, and takes up to 1.2 GB of disk while this runs.
"""

from __future__ import annotations

import argparse
import contextlib
import io
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from measuring import Scoreboard, in_new_process, peak_bytes

PROBES, SAMPLES, MOST_GB = 10_000, 5000, 3
_LOCI, _EVENT_PROBES = 25, 30


def chromosome(number: int, samples: int) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
    """Log ratios with probe biases and a wave, BAF, and the one-copy losses planted in both."""
    people, rng = np.random.default_rng(0), np.random.default_rng(number)
    sigma, waviness = np.array([0.12 * people.lognormal(0, 0.15, samples), people.normal(0, 0.02, samples)], np.float32)
    lrr = rng.standard_normal((PROBES, samples), np.float32) * sigma
    lrr += np.float32(rng.normal(0, 0.05, (PROBES, 1)))
    lrr += np.outer(np.sin(np.arange(PROBES, dtype=np.float32) / 150), waviness)
    frequency = np.float32(rng.uniform(0.05, 0.95, (PROBES, 1)))
    first, second = (rng.random(lrr.shape, np.float32) < frequency for _ in range(2))
    losses = []
    for start in range(200, PROBES, PROBES // _LOCI):
        rows, carriers = slice(start, start + _EVENT_PROBES), rng.choice(samples, rng.choice([1, 3, 20, 200]), False)
        lrr[rows, carriers] -= 0.5
        second[rows, carriers] = first[rows, carriers]
        losses += [(number, 4000 * (start + _EVENT_PROBES // 2), k) for k in carriers]
    baf = 0.5 * (first.astype(np.float32) + second) + 0.025 * rng.standard_normal(lrr.shape, np.float32)
    return lrr, baf.clip(0, 1).astype(np.float16), pd.DataFrame(losses, columns=["chrom", "pos", "sample"])


def write_inputs(folder: Path, chromosomes: int, as_text: bool, samples: int = SAMPLES) -> pd.DataFrame:
    """A file of each measure for each chromosome, and one probe map."""
    (folder / "input").mkdir()
    maps, truth = [], []
    for number in range(1, chromosomes + 1):
        lrr, baf, losses = chromosome(number, samples)
        names, pos = [f"rs{number}_{i}" for i in range(PROBES)], 4000 * np.arange(1, PROBES + 1)
        maps.append(pd.DataFrame({"probe": names, "chrom": number, "pos": pos}))
        truth.append(losses)
        for measure, matrix in (("lrr", lrr), ("baf", baf)):
            path = folder / "input" / f"{measure}_chr{number:02}"
            if as_text:
                columns = {f"S{k + 1}": x for k, x in enumerate(matrix.T.astype(np.float32, "C").round(3))}
                pyarrow.csv.write_csv(pa.table({"probe": names, **columns}), path.with_suffix(".csv"))
            else:
                np.save(path, matrix)
    pd.concat(maps).to_csv(folder / "map.csv", index=False)
    return pd.concat(truth)


def command(*arguments: object) -> tuple[float, float]:
    """Seconds and peak GB."""
    from bard_engine.cli import main

    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        if main(list(map(str, arguments))):
            raise SystemExit(f"bard {arguments[0]} failed")
    return time.perf_counter() - start, peak_bytes() / 1e9


def share_found(truth: pd.DataFrame, calls: pd.DataFrame) -> float:
    calls = calls.assign(sample=calls["sample"].str[1:].astype(int) - 1)
    pairs = truth.merge(calls, on=["chrom", "sample"])
    hits = pairs[pairs["pos"].between(pairs["start"], pairs["end"])]
    return len(hits.drop_duplicates(["chrom", "pos", "sample"])) / len(truth)


def redraws(store: Path, board: Scoreboard) -> None:
    import response

    (sample, _), (stored, _) = response.measure(), response.measure(store)
    for name, small in sample.items():
        board.at_most(f"{name}, store over sample", stored[name] / small, 2, f"{stored[name]:.2f} s, {small:.2f} s")


def measure(folder: Path, chromosomes: int, as_text: bool, with_app: bool) -> int:
    board, store, truth = Scoreboard(), folder / "cohort.zarr", write_inputs(folder, chromosomes, as_text)
    lrr, baf = (sorted((folder / "input").glob(f"{name}_*")) for name in ("lrr", "baf"))
    print(f"{chromosomes * PROBES:,} probes x {SAMPLES:,} samples with BAF", flush=True)
    seconds, peak = in_new_process(
        command, "store", *lrr, "--out", store, "--probe-map", folder / "map.csv", "--baf", *baf
    )
    size = sum(path.stat().st_size for path in store.rglob("*")) / 1e9
    board.at_most("Converting, peak GB", peak, MOST_GB, f"in {seconds:.0f} s, to {size:.2f} GB")
    shutil.rmtree(folder / "input")
    for what in ("Calling", "Calling again"):
        seconds, peak = in_new_process(command, "call", store, "--out", folder / "calls", "--threads", 2)
        board.at_most(f"{what}, peak GB", peak, MOST_GB, f"in {seconds:.0f} s")
    calls = pd.read_csv(folder / "calls" / "calls.tsv", sep="\t")
    print(f"{len(calls):,} calls, which find {share_found(truth, calls):.1%} of the {len(truth):,} planted losses")
    if with_app:
        redraws(store, board)
    return board.status


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chromosomes", type=int, default=20)
    parser.add_argument("--text", action="store_true", help="start from CSV files, not from .npy")
    parser.add_argument("--app", action="store_true", help="also time the app's redraws in Chromium")
    parser.add_argument("--folder", type=Path, help="a new folder in which to leave the store and its run")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        if given.folder:
            given.folder.mkdir(parents=True)
        sys.exit(measure(given.folder or Path(temporary), given.chromosomes, given.text, given.app))
