"""How the peak memory of calling a store grows with its chromosomes.

    python benchmarks/store_memory.py

Each chromosome is 10,000 probes x 300 samples with BAF. The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import sys
import tempfile
from pathlib import Path

from measuring import Scoreboard, in_new_process
from store import command, write_inputs

SAMPLES = 300
MOST_GROWTH = 1.3


def make_store(folder: Path, chromosomes: int) -> Path:
    write_inputs(folder, chromosomes, as_text=False, samples=SAMPLES)
    lrr = sorted((folder / "input").glob("lrr_*"))
    baf = sorted((folder / "input").glob("baf_*"))
    store = folder / "cohort.zarr"
    in_new_process(command, "store", *lrr, "--out", store, "--probe-map", folder / "map.csv", "--baf", *baf)
    return store


def peak_megabytes(chromosomes: int) -> float:
    with tempfile.TemporaryDirectory() as temporary:
        store = make_store(Path(temporary), chromosomes)
        _, peak = in_new_process(command, "call", store, "--out", Path(temporary, "calls"), "--threads", 2)
    return 1000 * peak


if __name__ == "__main__":
    board = Scoreboard()
    # Compiling takes memory of its own, so the first run is not counted.
    peak_megabytes(1)
    for few in (2, 5):
        small = peak_megabytes(few)
        large = peak_megabytes(10 * few)
        board.at_most(
            f"{10 * few} chromosomes over {few}", large / small, MOST_GROWTH, f"{large:.0f} MB, {small:.0f} MB"
        )
    sys.exit(board.status)
