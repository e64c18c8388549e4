"""Chromosome arms, as far as the probes cover them."""

from __future__ import annotations

import numpy as np

from bard_engine.data.builds import shipped_bands
from bard_engine.data.cohort import Cohort
from bard_engine.data.genome import chromosome_key
from bard_engine.preprocess.selection.pieces import GAP_PER_SPACING, SMALLEST_GAP


def arm_edges(cohort: Cohort, build: str) -> np.ndarray:
    """The first probe of each arm, and the number of probes. Without bands, a centromere is the widest gap."""
    bands = shipped_bands(build)
    centromeres = {}
    if bands is not None:
        long_arms = bands[bands["name"].str.startswith("q")].groupby("chrom", observed=True)["start"].min()
        centromeres = {chromosome_key(str(name)): start for name, start in long_arms.items()}
    edges = [len(cohort.probes)]
    for name, rows in cohort.chromosomes.items():
        edges.append(rows.start)
        pos = cohort.probes["pos"].to_numpy()[rows]
        gaps = np.diff(pos)
        if not cohort.has_positions or not len(gaps):
            continue
        if chromosome_key(name) in centromeres:
            edges.append(rows.start + int(np.searchsorted(pos, centromeres[chromosome_key(name)])))
        elif gaps.max() > max(SMALLEST_GAP, GAP_PER_SPACING * np.median(gaps)):
            edges.append(rows.start + int(gaps.argmax()) + 1)
    return np.unique(edges)
