"""What each ingredient of the array preset earns on the public cohort, and what a small cohort costs.

    python benchmarks/accuracy.py

The scoring is that of `checks/score.py` beside the public data.
"""

from __future__ import annotations

import importlib
import sys
from typing import Any

import numpy as np
from measuring import SHARED

import bard_engine as bard
from bard_engine.settings import CLEANING_STEPS

SEEDS = range(10)
VARIANTS = {
    "array preset": bard.Settings.array(),
    **{f"without {step}": bard.Settings.array(**{step: False}) for step in CLEANING_STEPS[1:]},
    "Gaussian noise": bard.Settings.array(noise="gaussian"),
    "one mean per segment": bard.Settings.array(mean_per_carrier=False),
    "paper preset, samples centred": bard.Settings.paper(centre_samples=True, min_probes=3),
}


def main() -> None:
    if not SHARED.exists():
        sys.exit("The public data is absent. Point BARD_SHARED at it.")
    sys.path.append(str(SHARED / "checks"))
    score: Any = importlib.import_module("score")
    lrr, het = (score.read(SHARED / f"data/brge_chr22_{kind}.tsv.gz") for kind in ("lrr", "het"))
    spiked = [score.spike(lrr, seed) for seed in SEEDS]
    for name, settings in VARIANTS.items():
        calls = bard.fit(lrr, settings).calls()
        recall = [score.overlaps(bard.fit(data, settings).calls(), truth).any(axis=1).mean() for data, truth in spiked]
        supported = "{} of {}".format(*score.deletion_support(calls, lrr, het))
        print(f"{name}: {len(calls)} calls, {supported} supported, recall {np.mean(recall):.3f}", end=" ")
        print(f"({min(recall):.3f} to {max(recall):.3f})")
    probes, samples = lrr.columns[:3].tolist(), lrr.columns[3:]
    for size in (1, 3, 6, 14, 42, 126):
        groups = samples.to_numpy().reshape(-1, size)
        print(f"in groups of {size}: {sum(len(bard.fit(lrr[[*probes, *group]]).calls()) for group in groups)} calls")


if __name__ == "__main__":
    main()
