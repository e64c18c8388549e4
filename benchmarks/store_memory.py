"""How the peak memory of calling a store grows with its chromosomes.

    python benchmarks/store_memory.py [arrays] [population]

Each chromosome has 10,000 probes: of 300 arrays with BAF, or of a population of 500 without, in which far more of the
genome holds a CNV. The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import importlib
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from measuring import SHARED, Scoreboard, in_new_process
from store import command, write_inputs

SAMPLES = 300
MOST_GROWTH = 1.3


def arrays(folder: Path, chromosomes: int) -> Path:
    write_inputs(folder, chromosomes, as_text=False, samples=SAMPLES)
    lrr = sorted((folder / "input").glob("lrr_*"))
    baf = sorted((folder / "input").glob("baf_*"))
    store = folder / "cohort.zarr"
    in_new_process(command, "store", *lrr, "--out", store, "--probe-map", folder / "map.csv", "--baf", *baf)
    return store


def write_population(path: Path, chromosomes: int) -> None:
    sys.path.append(str(SHARED / "checks"))
    table, _ = importlib.import_module("planting").population(10_000 * chromosomes, 500, 2)
    table["chrom"] = (table.index // 10_000 + 1).astype(str)
    table.to_parquet(path, index=False, compression=None, use_dictionary=False, row_group_size=10_000)


def population(folder: Path, chromosomes: int) -> Path:
    in_new_process(write_population, folder / "lrr.parquet", chromosomes)
    in_new_process(command, "store", folder / "lrr.parquet", "--out", folder / "cohort.zarr")
    return folder / "cohort.zarr"


def peak_megabytes(make_store: Callable[[Path, int], Path], chromosomes: int) -> float:
    with tempfile.TemporaryDirectory() as temporary:
        store = make_store(Path(temporary), chromosomes)
        _, peak = in_new_process(command, "call", store, "--out", Path(temporary, "calls"), "--threads", 2)
    return 1000 * peak


if __name__ == "__main__":
    board = Scoreboard()
    for make in (arrays, population):
        if make.__name__ in sys.argv[1:] or not sys.argv[1:]:
            # Compiling takes memory of its own, so the first run is not counted.
            _, small, large = (peak_megabytes(make, chromosomes) for chromosomes in (1, 2, 20))
            detail = f"{large:.0f} MB, {small:.0f} MB"
            board.at_most(f"{make.__name__}: 20 chromosomes over 2", large / small, MOST_GROWTH, detail)
    sys.exit(board.status)
