"""The figures of docs/accuracy.md, on seeds that played no part in choosing the defaults.

    python benchmarks/accuracy.py [genotypes] [sizes] [common] [groups]

The planting and the scoring are those of `checks/` beside the public data.
"""

from __future__ import annotations

import importlib
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measuring import SHARED

import bard_engine as bard
from bard_engine.evaluation.simulate.arrays import simulate_cohort
from bard_engine.io.reading import as_cohort
from bard_engine.model.levels import Levels

if not SHARED.exists():
    sys.exit("The public data is absent. Point BARD_SHARED at it.")
sys.path.append(str(SHARED / "checks"))
score, planting, judging = (importlib.import_module(name) for name in ("score", "planting", "genotypes"))
sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
loci = importlib.import_module("helpers.common_loci")

SEEDS = range(100, 110)
# The frequencies of a deletion and of a duplication.
ALLELES: dict[str, list[tuple[float, float]]] = {
    "losses": [(share, 0) for share in (0.01, 0.05, 0.2, 0.35, 0.5, 0.7, 0.9)],
    "gains": [(0, share) for share in (0.01, 0.05, 0.2, 0.35, 0.5, 0.7, 0.9)],
    "both": [(0.2, 0.2), (0.4, 0.1), (0.1, 0.4)],
}


def real(name: str = "brge_chr22") -> tuple[pd.DataFrame, pd.DataFrame]:
    return score.read(SHARED / f"data/{name}_lrr.tsv.gz"), score.read(SHARED / f"data/{name}_baf.tsv.gz")


def cohort_of(lrr: pd.DataFrame, baf: pd.DataFrame | None) -> bard.Cohort:
    return replace(as_cohort(lrr), baf=None if baf is None else baf.iloc[:, 3:].to_numpy(np.float16))


def calls_of(lrr: pd.DataFrame, baf: pd.DataFrame | None = None, settings: bard.Settings | None = None) -> pd.DataFrame:
    return bard.fit(cohort_of(lrr, baf), settings).calls()


def recall(plantings: list[Any], with_baf: bool, settings: bard.Settings | None = None) -> str:
    found = [
        score.overlaps(calls_of(lrr, baf if with_baf else None, settings), truth).any(axis=1).mean()
        for lrr, baf, truth in plantings
    ]
    return f"recall {np.mean(found):.3f} ({min(found):.3f} to {max(found):.3f})"


def genotypes() -> None:
    lrr, baf = real()
    plantings, calls = [planting.short_cnvs(lrr, baf, seed) for seed in SEEDS], calls_of(lrr)
    verdicts = judging.verdicts(calls, lrr, baf)
    print("LRR alone:", judging.tally(calls, lrr, baf), recall(plantings, False))
    print("  loci with a supported call:", calls["locus"][verdicts == judging.SUPPORTED].nunique())
    print("with BAF:", len(calls_of(lrr, baf)), "calls,", recall(plantings, True))


def sizes() -> None:
    for probes, samples in ((60_000, 100), (10_000, 1000), (6000, 5000)):
        signal, truth = planting.population(probes, samples, SEEDS[0])
        calls = calls_of(signal)
        hit = score.overlaps(calls, truth)
        print(
            f"{samples} people:",
            truth.assign(found=hit.any(axis=1)).groupby("group")["found"].mean().round(2).to_dict(),
        )
        print(f"  false {(~hit.any(axis=0)).mean():.3f}, expected {(1 - calls['probability']).mean():.3f}")
    for samples in (20, 200, 2000):
        cohort, truth = simulate_cohort({"1": 8000, "2": 4000}, samples, SEEDS[0], with_baf=True)
        calls = bard.fit(cohort).calls()
        hit = score.overlaps(calls, truth)
        print(f"{samples} arrays with waves, batches and BAF: {len(truth)} CNVs, found {hit.any(axis=1).mean():.3f}")
        print(f"  false {(~hit.any(axis=0)).mean():.3f}, expected {(1 - calls['probability']).mean():.3f}")


def common() -> None:
    """Loci of 5, 12 and 40 probes at each allele frequency: the share of people given their true copy number."""
    lrr, baf = real()
    depth = bard.read(SHARED / "data/kg_chr1p_depth.tsv.gz")
    rows = slice(10_000, 35_000)
    canvases = {
        "array": cohort_of(lrr, None),
        "array with BAF": cohort_of(lrr, baf),
        "18 genomes": replace(depth, values=depth.values[rows], probes=depth.probes[rows].reset_index(drop=True)),
        "60 exomes": None,
    }
    designs = [(kind, pair, size) for kind, pairs in ALLELES.items() for pair in pairs for size in (5, 12, 40)]
    kinds = np.array([kind for kind, _, _ in designs])
    for name, canvas in canvases.items():
        random, (probes, samples) = np.random.default_rng(SEEDS[0]), canvas.values.shape if canvas else (12_000, 60)
        starts = random.permutation(np.linspace(120, probes - 150, len(designs)).astype(int))
        places = [slice(start, start + size) for start, (_, _, size) in zip(starts, designs, strict=True)]
        truth = np.array([loci.draw_copies(samples, *pair, random) for _, pair, _ in designs])
        if canvas is None:
            copies = np.full((probes, samples), 2)
            for place, row in zip(places, truth, strict=True):
                copies[place] = row
            cohort = loci.simulate_exome(copies, random)
        else:
            cohort = replace(canvas, values=canvas.values.copy())
            for place, row in zip(places, truth, strict=True):
                loci.plant_locus(cohort, place, row, Levels(-0.33, 0.2), random)
        right = (loci.typed_copies(bard.fit(cohort).calls(), cohort, places) == truth).mean(axis=1)
        shares = ", ".join(f"{kind} {right[kinds == kind].mean():.3f}" for kind in ALLELES)
        print(f"{name}: {shares}; {np.sum(right < 0.5)} of {len(right)} loci mostly wrong")


def groups() -> None:
    lrr, baf = real()
    probes, samples = lrr.columns[:3].tolist(), lrr.columns[3:].to_numpy()
    for size in (1, 3, 14, 42, 126):
        calls = pd.concat(calls_of(lrr[[*probes, *group]]) for group in samples.reshape(-1, size))
        is_testable = np.isin(judging.verdicts(calls, lrr, baf), [judging.SUPPORTED, judging.REFUTED])
        expected = (1 - calls["probability"][is_testable]).sum()
        print(f"in groups of {size}:", judging.tally(calls, lrr, baf), f"{expected:.1f} expected to be refuted")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (genotypes, sizes, common, groups)}
    if set(sys.argv[1:]) - set(parts):
        sys.exit(__doc__)
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
