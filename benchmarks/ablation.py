"""What each ingredient of the array preset earns: the table in docs/accuracy.md.

    python benchmarks/ablation.py [WORD...]

Each row switches one ingredient off, and runs every real array data set. Words choose the rows whose names hold them.
The planting and the scoring are those of `checks/` beside the public data.
"""

from __future__ import annotations

import contextlib
import importlib
import sys
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from accuracy import SEEDS, cohort_of, judging, planting, real, score
from measuring import SHARED

import bard_engine as bard
from bard_engine.data.intervals import overlap_counts

trust = importlib.import_module("trust")
# Each gives the settings to change, and the patches to apply: a dotted name within the package, and its stand-in.
Variant = tuple[dict[str, Any], dict[str, Any]]
CLEANER = "normalise.arrays"


def nothing(*arguments: Any) -> None:
    return None


def first_argument(first: Any, *others: Any) -> Any:
    return first


def without_masking(values: Any, genotypes: Any, sigma: Any, scale: Any, in_event: Any, masked: bool) -> Any:
    probes = importlib.import_module("bard_engine.normalise.probes")
    return probes.probe_moments(values, genotypes, sigma, scale, in_event, False)


VARIANTS: dict[str, Variant] = {
    "Nothing": ({}, {}),
    "Centring probes": ({"centre_probes": False}, {}),
    "Its refinement on non-carriers": ({}, {f"{CLEANER}.subtract_levels": nothing}),
    "Its masking by neighbours": ({}, {f"{CLEANER}.probe_moments": without_masking}),
    "Common loci": ({}, {"normalise.common_loci.fit_clusters": nothing}),
    "The noise of shared stretches": ({}, {"normalise.common_loci.SharedStretch.raise_noise": nothing}),
    "The cohort's wave": ({}, {"normalise.waves.learn_cohort_wave": nothing}),
    "Its bends": ({}, {"normalise.waves.WAVE_KNOTS": (0.002, 0.998)}),
    "Drift": ({}, {"normalise.waves.drift": lambda bins, *rest: np.zeros_like(bins)}),
    "Shared artefacts": ({"remove_artefacts": False}, {}),
    "Noise by probe": ({"probe_noise": False}, {}),
    "Noise by sample": ({"sample_noise": False}, {}),
    "Student noise": ({"noise": "gaussian"}, {}),
    "Learnt levels": ({}, {"model.levels.Levels.learnt_from": first_argument}),
    "Wave and faint states": ({}, {"model.states.WAVE_SHARE": 1e-6}),
    "Faint states": ({}, {"model.states.FAINT_WEIGHT": 1e-12}),
    "Less weight for wavy samples": ({}, {"model.noise.WAVINESS_BY_CHANCE": np.inf}),
    "Less weight for failed arrays": ({}, {"model.noise.FAILED_ARRAY_NOISE": np.inf}),
    "The first round's prior from BARD": (
        {},
        {"inference.germline.sample_pass._rates_from_bard": lambda bard, _: np.zeros((len(bard.ends), 4), "f4")},
    ),
    "The second round": ({}, {"inference.germline.sample_pass._near": lambda _, size: np.zeros(size, bool)}),
    "Its weights of runs": ({}, {"inference.germline.sample_pass.run_weights": lambda each: np.ones(len(each.probe))}),
    "Less trust in small cohorts": ({}, {"inference.model.Model.trust_in_others": lambda *_: (1.0, 1.0)}),
    "The bound by the track": ({}, {"inference.germline.candidates._bounded_by_track": first_argument}),
    "Merging": ({"merge_calls": False}, {}),
}


def figures(settings: bard.Settings) -> dict[str, str]:
    lrr, baf = real()
    probes = lrr.columns[:3].tolist()

    def calls_of(signal: pd.DataFrame, alleles: pd.DataFrame | None = None, *flags: str) -> pd.DataFrame:
        chosen = settings.replace(sex_chromosomes="--sex-chromosomes" in flags)
        return bard.fit(cohort_of(signal, alleles), chosen, threads=1).calls()

    def judged(calls: pd.DataFrame) -> str:
        return "{supported} / {refuted}".format(**judging.tally(calls, lrr, baf))

    def against(matrix: str, truth: str) -> str:
        hit = score.overlaps(calls_of(score.read(SHARED / "data" / matrix)), score.read(SHARED / "data" / truth))
        return f"{hit.any(axis=1).sum()} / {(~hit.any(axis=0)).sum()}"

    posterior = bard.fit(cohort_of(lrr, None), settings, threads=1)
    calls = posterior.calls()
    regions = posterior.regions()
    in_regions = overlap_counts(*(table[end] for table in (calls, regions) for end in ("first_index", "last_index")))
    planted, _, truth = planting.short_cnvs(lrr, baf, SEEDS[0])
    groups = pd.concat(calls_of(lrr[[*probes, *group]]) for group in lrr.columns[3:].to_numpy().reshape(-1, 14))
    with mock.patch.object(trust, "call", calls_of):
        waves = trust.waves(lrr, baf, SEEDS[0])
        on_x = trust.male_x((lrr, baf), real("brge_chrXp"), False, SEEDS[0])
    return {
        "Calls": str(len(calls)),
        "Cohort": judged(calls),
        "Groups of 14": judged(groups),
        "Recall": f"{score.overlaps(calls_of(planted), truth).any(axis=1).mean():.2f}",
        "Faint": f"{faint_recall(lrr, baf, settings):.2f}",
        "Astray": f"{np.sum(regions['n_loss'] + regions['n_gain'] == 0)} / {np.sum(in_regions == 0)}",
        "Waves": str(waves["wave_calls"]),
        "X": "{found_of_20} / {other_calls}".format(**on_x),
        "Trio": against("trio_lrr.tsv.gz", "trio_truth.tsv"),
        "Coriell": against("coriell15_log2.tsv.gz", "coriell15_truth.tsv"),
    }


def faint_recall(lrr: pd.DataFrame, baf: pd.DataFrame, settings: bard.Settings) -> float:
    """The share of loci that get a region, where 16 people have 0.35 of a loss on 8 probes."""
    canvas = planting.Canvas(lrr, baf, SEEDS[0])
    firsts = np.arange(300, len(lrr) - 100, 400)
    for first in firsts:
        canvas.lrr[first : first + 8, canvas.quiet_samples(16)] += 0.35 * planting.SHIFT["loss"]
    regions = bard.fit(cohort_of(canvas.tables()[0], None), settings, threads=1).regions()
    return float(np.mean(overlap_counts(firsts, firsts + 7, regions["first_index"], regions["last_index"]) > 0))


def print_table(is_chosen: Callable[[str], bool]) -> None:
    for number, name in enumerate(filter(is_chosen, VARIANTS)):
        changes, patches = VARIANTS[name]
        with contextlib.ExitStack() as stack:
            for target, stand_in in patches.items():
                stack.enter_context(mock.patch(f"bard_engine.{target}", stand_in))
            row = figures(bard.Settings.array(**changes))
        if number == 0:
            print("| Switched off |", " | ".join(row), "|\n" + "|---" * (1 + len(row)) + "|")
        print(f"| {name} |", " | ".join(row.values()), "|", flush=True)


if __name__ == "__main__":
    print_table(lambda name: not sys.argv[1:] or any(word.lower() in name.lower() for word in sys.argv[1:]))
