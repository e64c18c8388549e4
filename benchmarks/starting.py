"""How soon the app shows the data and a result, the first time on a machine, as ratios within one run.

    python benchmarks/starting.py CHECKOUT

CHECKOUT holds an earlier version. Times run from the command to what Chromium shows, on the real cohort, since the
versions bundle different samples. The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import importlib
import os
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
from measuring import SHARED, Scoreboard

PRESENT = Path(__file__).resolve().parents[1]
# The machine's own speed drifts, so the versions take turns.
ROUNDS = 3
sys.path.append(str(PRESENT / "tests"))
browsing = importlib.import_module("helpers.browsing")


def start(version: Path, kernels: str) -> tuple[float, float]:
    """Seconds to the first heatmap, and to the first result. `kernels` is the folder of compiled code."""
    with browsing.laptop() as context, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=kernels):
        page = context.new_page()
        started = time.perf_counter()
        with browsing.serve(SHARED / "data/brge_chr22_lrr.tsv.gz", checkout=version) as address:
            page.goto(address)
            page.locator(".heatmaplayer image").first.wait_for()
            to_heatmap = time.perf_counter() - started
            page.locator(".st-key-viewer .heatmaplayer image").first.wait_for()
            return to_heatmap, time.perf_counter() - started


def one_round(earlier: Path) -> tuple[float, float, float, float]:
    with tempfile.TemporaryDirectory() as kernels, tempfile.TemporaryDirectory() as earlier_kernels:
        heatmap, result = start(PRESENT, kernels)
        warm, _ = start(PRESENT, kernels)
        _, before = start(earlier, earlier_kernels)
    return heatmap, result, warm, before


def main(earlier: Path) -> int:
    heatmap, result, warm, before = np.median([one_round(earlier) for _ in range(ROUNDS)], axis=0)
    board = Scoreboard()
    board.at_most("first heatmap, cold over warm", heatmap / warm, 1.5, f"{heatmap:.1f} s against {warm:.1f} s")
    board.at_most("first result over the earlier version's", result / before, 0.6, f"{result:.0f} s, {before:.0f} s")
    return board.status


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]).resolve()) if len(sys.argv) == 2 else __doc__)
