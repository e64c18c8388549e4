"""The figures of docs/exomes.md: `BARD_SHARED=FOLDER python benchmarks/exomes.py [SECTION...]`.

The sections are planted, batches, common, panel, genomes, runs, four_exomes and speed.
All but the last read public data from that folder.
"""

from __future__ import annotations

import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import bard_engine as bard
from bard_engine.evaluation.simulate.arrays import simulate_cohort
from bard_engine.evaluation.simulate.panel import panel_targets, sequenced, simulate_panel

DATA = Path(os.environ.get("BARD_SHARED", "../shared")) / "data"
EVENTS_PER_SAMPLE = 8
LEAST_READS = 60


def counts(name: str) -> bard.Cohort:
    return bard.read(DATA / f"{name}.tsv.gz", options=bard.ReadOptions(scale="depth"))


def truth_of(name: str) -> pd.DataFrame:
    return pd.read_csv(next(DATA.glob(f"{name}_truth.tsv*")), sep="\t", dtype={"chrom": str})


def hits(truth: pd.DataFrame, calls: pd.DataFrame) -> pd.DataFrame:
    """The pairs of a true event and a call of its sample and type that overlap, by their row numbers."""
    pairs = truth.reset_index(names="event").merge(calls.reset_index(names="call"), on=["sample", "chrom", "type"])
    return pairs[(pairs["start_x"] <= pairs["end_y"]) & (pairs["end_x"] >= pairs["start_y"])]


def with_events(cohort: bard.Cohort, random: np.random.Generator) -> tuple[bard.Cohort, pd.DataFrame]:
    """Reads are kept with the chance copies / 3, so that the noise stays that of real counts."""
    full = cohort.values.astype(np.int64)
    share = np.full(full.shape, 2 / 3)
    is_deep = np.median(full, axis=1) * 2 / 3 >= LEAST_READS
    pos = cohort.probes["pos"].to_numpy()
    events = []
    for k, sample in enumerate(cohort.samples):
        firsts = 30 * random.permutation(len(full) // 30 - 1) + random.integers(20)
        usable = [t for t in firsts if is_deep[t : t + 4].all() and 0 < pos[t + 3] - pos[t] < 50_000]
        for first in usable[:EVENTS_PER_SAMPLE]:
            last = first + random.choice([0, 0, 1, 3])
            copies = random.choice([0, 1, 3], p=[0.1, 0.5, 0.4])
            share[first : last + 1, k] = max(copies / 3, 0.003)
            place = (cohort.probes["chrom"][first], pos[first], cohort.probes["end"][last])
            events.append((sample, *place, "gain" if copies > 2 else "loss", copies, last - first + 1))
    truth = pd.DataFrame(events, columns=["sample", "chrom", "start", "end", "type", "copies", "targets"])
    return replace(cohort, values=random.binomial(full, share).astype(np.float32)), truth


def planted() -> None:
    cohort = counts("codex2_counts")
    tables = []
    others = []
    for seed in range(3):
        changed, truth = with_events(cohort, np.random.default_rng(seed))
        calls = bard.fit(changed).calls()
        found = hits(truth, calls)
        tables.append(truth.assign(found=truth.index.isin(found["event"])))
        others.append((len(calls) - found["call"].nunique()) / len(cohort.samples))
    table = pd.concat(tables)
    print(table.pivot_table("found", "copies", "targets", margins=True).round(2))
    print(f"Other calls a sample: {np.mean(others):.2f}")


def of_samples(cohort: bard.Cohort, samples: np.ndarray) -> bard.Cohort:
    return replace(cohort, values=cohort.values[:, samples].copy(), samples=tuple(np.array(cohort.samples)[samples]))


def scored(truth: pd.DataFrame, calls: pd.DataFrame, samples: int) -> str:
    found = hits(truth, calls)
    others = (len(calls) - found["call"].nunique()) / samples
    return f"{found['event'].nunique()} of {len(truth)} found, with {others:.1f} other calls a sample"


def batches() -> None:
    """The first 80 of the 90 exomes, called a few at a time."""
    changed, truth = with_events(of_samples(counts("codex2_counts"), np.arange(80)), np.random.default_rng(0))
    for size in (4, 8, 16, 80):
        calls = pd.concat(bard.fit(of_samples(changed, batch)).calls() for batch in np.arange(80).reshape(-1, size))
        print(f"{size} at a time:", scored(truth, calls.reset_index(drop=True), 80))


def runs() -> None:
    """A panel in runs of 12: alone, against a reference of the other half of the people, and all pooled."""
    cohort, truth = counts("parkinson_depth"), truth_of("parkinson")
    halves = np.array_split(np.arange(len(cohort.samples)), 2)
    routes = {"alone": [], "against a reference": [], "pooled": [bard.fit(cohort)]}
    with tempfile.TemporaryDirectory() as folder:
        for own, others in (halves, halves[::-1]):
            bard.fit(of_samples(cohort, others)).save_reference(reference := Path(folder, "panel.ref"))
            for run in np.split(own, np.arange(12, len(own), 12)):
                routes["alone"].append(bard.fit(of_samples(cohort, run)))
                routes["against a reference"].append(bard.fit(of_samples(cohort, run), reference=reference))
    for name, posteriors in routes.items():
        calls = pd.concat([posterior.calls() for posterior in posteriors], ignore_index=True)
        quality = pd.concat(posterior.quality() for posterior in posteriors)
        print(f"{name}: {scored(truth, calls, len(cohort.samples))};", end=" ")
        print(f"{quality['blind'].median():.1%} blind, {np.sum(quality['qc'] == 'fail')} fail")


def four_exomes() -> None:
    """RHD lies at 25.6 Mb, and the first person lacks it."""
    cohort = counts("exomedepth_counts")
    calls = bard.fit(cohort).calls()
    print(calls.query("end > 25_590_000 and start < 25_660_000")[["sample", "n_probes", "copy_number", "copy_scale"]])
    print("Calls a person:", calls["sample"].value_counts().tolist())
    changed, truth = with_events(cohort, np.random.default_rng(0))
    print("Planted:", scored(truth, bard.fit(changed).calls(), len(cohort.samples)))


def common() -> None:
    truth = truth_of("codex2").assign(type="loss")
    calls = bard.fit(counts("codex2_counts")).calls()
    there = calls[(calls["start"] <= truth["end"].max()) & (calls["end"] >= truth["start"].min())]
    found = hits(truth, there)
    print(
        f"{found['event'].nunique()} of {len(truth)} carriers, {len(there) - found['call'].nunique()} other calls there"
    )


def panel() -> None:
    truth = truth_of("convading")
    calls = bard.fit(counts("convading_depth")).calls()
    found = hits(truth, calls)
    print(f"{found['event'].nunique()} of {len(truth)} known CNVs, {len(calls) - found['call'].nunique()} other calls")


def genomes() -> None:
    truth = truth_of("kg_chr1p")
    every_call = bard.fit(counts("kg_chr1p_depth"), bard.Settings.depth(unreliable_calls=True)).calls()
    calls = every_call[every_call["unreliable"] == ""]
    is_right = []
    for locus in truth.itertuples():
        own = calls[calls["sample"] == locus.sample]
        covered = (own["end"].clip(upper=locus.end) - own["start"].clip(lower=locus.start) + 1).clip(lower=0)
        share = covered.groupby(own["copy_number"].clip(upper=3)).sum() / (locus.end - locus.start + 1)
        is_right.append((share.idxmax() if share.sum() >= 0.5 else 2) == min(locus.copy_number, 3))
    print(
        pd.Series(is_right).groupby(truth["copy_number"].ne(2).map({True: "CNV", False: "normal"})).agg(["sum", "size"])
    )
    print(f"{len(calls)} calls, and {len(every_call) - len(calls)} hidden")


def speed() -> None:
    random = np.random.default_rng(0)
    chromosomes = [f"chr{number}" for number in range(1, 21)]
    targets = panel_targets(dict.fromkeys(chromosomes, 1), 10_000, random)
    exomes = sequenced(
        targets, np.full((len(targets), 100), 2), 100 * random.lognormal(0, 0.7, (len(targets), 1)), random
    )
    arrays, _ = simulate_cohort(dict.fromkeys(chromosomes, 10_000), samples=100, seed=1)
    # The first fits load the kernels.
    bard.fit(simulate_panel()[0]).calls()
    bard.fit(arrays.values[:3000]).calls()
    for name, cohort in (("Arrays", arrays), ("Exomes", exomes)):
        start = time.process_time()
        bard.fit(cohort, threads=1).calls()
        print(f"{name}, 200,000 x 100: {time.process_time() - start:.1f} s of CPU")


if __name__ == "__main__":
    sections = {
        section.__name__: section for section in (planted, batches, common, panel, genomes, runs, four_exomes, speed)
    }
    for name in sys.argv[1:] or sections:
        sections[name]()
