"""Why PASS's D is about twice the paper's: the figures of docs/studies.md on segments that touch.

python benchmarks/pass_touching.py
"""

from __future__ import annotations

import numpy as np

from bard_engine.data.intervals import Intervals
from bard_engine.evaluation.scoring.metrics import match
from bard_engine.evaluation.studies.designs import TABLES, Row
from bard_engine.inference.pass_scan.run import run_pass
from bard_engine.inference.pipeline import signal_of
from bard_engine.io.reading import as_cohort

# The threshold that `bard study` simulates for these tables.
THRESHOLD = 40.2


def mean_dissimilarities(row: Row, data_sets: int = 200) -> dict[str, float]:
    """Of the detected: segments that stand alone, those that touch once merged, and all without any merging."""
    found: dict[str, list[float]] = {"alone": [], "touching": [], "unmerged": []}
    for number in range(1, data_sets + 1):
        values, truth = row.draw(np.random.default_rng([0, row.stream, number]))
        intervals = run_pass(signal_of(as_cohort(values), row.settings), threshold=THRESHOLD, max_length=100).intervals
        called = Intervals.regions(intervals["first"], intervals["last"])
        _, distinct = np.unique(truth.cnvs.first, return_index=True)
        segments = Intervals.regions(truth.cnvs.first[distinct], truth.cnvs.last[distinct])
        merged = segments.merged()
        is_alone = merged.last == segments.last[np.searchsorted(segments.first, merged.first)]
        with_merging = match(merged, called.merged())
        without = match(segments, called)
        found["alone"] += with_merging.dissimilarity[with_merging.found & is_alone].tolist()
        found["touching"] += with_merging.dissimilarity[with_merging.found & ~is_alone].tolist()
        found["unmerged"] += without.dissimilarity[without.found].tolist()
    return {name: round(float(np.mean(values)), 3) for name, values in found.items()}


if __name__ == "__main__":
    for scenario in (*TABLES["table1"].rows, TABLES["table3"].rows[0]):
        print(scenario.label, mean_dissimilarities(scenario), flush=True)
