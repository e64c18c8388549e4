"""The figures of docs/association.md.

    python benchmarks/associating.py [null] [power] [a112] [scale]

`scale` writes a store of 5,000 samples, which takes about 2 GB of disk while it runs.
"""

from __future__ import annotations

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import SHARED, Scoreboard, in_new_process, peak_bytes

import bard_engine as bard
from bard_engine.association.design import Design
from bard_engine.association.hypotheses import of_loci
from bard_engine.association.question import Question
from bard_engine.association.study import associate
from bard_engine.association.testing import Tester
from bard_engine.evaluation.simulate.arrays import add_event, simulate_cohort
from bard_engine.inference.pipeline import fit_cohort
from bard_engine.results.calls import results_of
from bard_engine.results.dosages import dosage_blocks, flagged_samples
from bard_engine.results.record import Results
from bard_engine.runtime.workers import Workers

NULL_TRAITS = 1000
MOST_UNDER = {0.05: 0.06, 0.001: 0.0015}
SCALE_SAMPLES = 5000
SCALE_CHROMOSOMES = 10
SCALE_PROBES = 10_000
PROBES_PER_LOCUS = 20
MOST_GB = 3


def real_cohort() -> bard.Cohort:
    return bard.read(SHARED / "data/brge_chr22_lrr.tsv.gz", baf=SHARED / "data/brge_chr22_baf.tsv.gz")


def results_for(cohort: bard.Cohort) -> Results:
    return results_of(fit_cohort(cohort, bard.Settings()))


def tester_of(trait: np.ndarray, *covariates: np.ndarray) -> Tester:
    terms = np.column_stack([np.ones(len(trait)), *covariates])
    return Tester(Design(np.arange(len(trait)), trait.astype(float), trait.dtype == bool, terms, []))


def null_trait(kind: str, age: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """It depends on the covariate, and on no CNV."""
    liability = 0.5 * age + random.normal(size=len(age))
    if kind == "normal":
        return liability
    if kind == "log-normal":
        return np.exp(liability)
    return liability > np.quantile(liability, {"50% cases": 0.5, "5% cases": 0.95}[kind])


def null(board: Scoreboard) -> None:
    simulated, _ = simulate_cohort({"1": 4000, "2": 4000}, samples=1000, seed=100)
    for name, cohort in (("real", real_cohort()), ("simulated", simulated)):
        results = results_for(cohort)
        samples = np.flatnonzero(~flagged_samples(results))
        blocks = [of_loci(block, samples) for block in dosage_blocks(results)]
        for kind in ("normal", "log-normal", "50% cases", "5% cases"):
            random = np.random.default_rng(100)
            tables = []
            for _ in range(NULL_TRAITS):
                age = random.normal(size=len(samples))
                tester = tester_of(null_trait(kind, age, random), age)
                tables += [tester.table(block) for block in blocks]
            tests = pd.concat(tables).query("not is_repeat")
            for level, most in MOST_UNDER.items():
                detail = f"of {tests['p_value'].count():,} tests in {len(samples):,} samples; "
                detail += f"uncorrected {(tests['p_uncorrected'] < level).mean():.3g}; "
                detail += f"{tests['effect'].isna().sum()} without an effect"
                board.at_most(
                    f"{name}, {kind}, under {level}", (tests["p_value"].dropna() < level).mean(), most, detail
                )


def power(board: Scoreboard) -> None:
    """A tenth of 1,000 people carry each CNV, which adds half a standard deviation. A locus not found is a miss."""
    random = np.random.default_rng(101)
    cohort, _ = simulate_cohort({"1": 9000, "2": 9000}, samples=1000, seed=101)
    kinds = [(probes, copies) for copies in (1, 3) for probes in (3, 5, 8)]
    planted = []
    for number, first in enumerate(range(100, 9000, 148)):
        probes, copies = kinds[number % len(kinds)]
        carries = random.random(len(cohort.samples)) < 0.1
        for sample in np.flatnonzero(carries).tolist():
            add_event(cohort, sample, slice(first, first + probes), copies, random)
        planted.append((first, probes, int(copies > 2), carries))
    results = results_for(cohort)
    sound = ~flagged_samples(results)
    (block,) = dosage_blocks(results)
    rows = []
    for first, probes, side, carries in planted:
        overlaps = (block.loci["first_index"] < first + probes) & (block.loci["last_index"] >= first)
        called = block.called[side].sum(axis=1) * overlaps.to_numpy()
        locus = called.argmax()
        measures = {"truth": carries, "dosage": block.copies[side, locus], "hard call": block.called[side, locus]}
        for _ in range(100):
            tester = tester_of((0.5 * carries + random.normal(size=len(carries)))[sound])
            found = {
                name: tester.test(values[sound].astype(float)).p_value < 0.001 for name, values in measures.items()
            }
            found = {name: hit and (name == "truth" or called.any()) for name, hit in found.items()}
            rows.append({"type": ("loss", "gain")[side], "probes": probes, **found})
    print("Power at p < 0.001\n", pd.DataFrame(rows).groupby(["type", "probes"]).mean().round(2))


def a112(board: Scoreboard) -> None:
    """The ids end in a plate and a well."""
    sheet = pd.read_csv(SHARED / "data/a112_samples.tsv", sep="\t")
    sheet["batch"] = sheet["sample"].str.extract(r"-([0-9]+)[A-H][0-9]+$")
    cohort = bard.read(SHARED / "data/a112_lrr.tsv.gz", sample_sheet=sheet)
    posterior = bard.fit(cohort, bard.Settings(centre_samples=False))
    for covariates in ([], ["noise"], ["batch"]):
        print("Covariates:", covariates)
        try:
            with warnings.catch_warnings(action="ignore"):
                study = bard.associate(posterior, "cohort", covariates)
        except bard.BardError as refusal:
            print(refusal)
            continue
        print(*study.notes, *study.warnings, study.loci.nsmallest(5, "p_value").to_string(), sep="\n")


def write_store(folder: Path) -> None:
    """A loss or a gain of 8 probes in every 20, with 1 to 200 carriers, and a sheet with ten covariates."""
    random = np.random.default_rng(102)
    (folder / "input").mkdir()
    for number in range(SCALE_CHROMOSOMES):
        lrr = 0.12 * random.standard_normal((SCALE_PROBES, SCALE_SAMPLES), np.float32)
        for first in range(5, SCALE_PROBES, PROBES_PER_LOCUS):
            carriers = random.choice(SCALE_SAMPLES, random.choice([1, 3, 20, 200]), replace=False)
            lrr[first : first + 8, carriers] += random.choice([-0.55, 0.4])
        np.save(folder / "input" / f"lrr_chr{number + 1:02}", lrr)
    chrom, place = np.divmod(np.arange(SCALE_CHROMOSOMES * SCALE_PROBES), SCALE_PROBES)
    probes = pd.DataFrame(
        {"probe": [f"rs{k}" for k in range(len(chrom))], "chrom": chrom + 1, "pos": 4000 * (place + 1)}
    )
    sheet = pd.DataFrame(random.normal(size=(SCALE_SAMPLES, 11)), columns=["level", *(f"PC{k}" for k in range(10))])
    sheet["ill"] = (random.random(SCALE_SAMPLES) < 0.05).astype(int)
    sheet["batch"] = np.arange(SCALE_SAMPLES) // 96
    sheet["sample"] = [f"S{k + 1}" for k in range(SCALE_SAMPLES)]
    bard.store(folder / "input", folder / "cohort.zarr", probe_map=probes, sample_sheet=sheet)


def call_and_test(folder: Path) -> tuple[dict[str, float], int, float]:
    """CPU seconds of each stage on one thread, the number of loci, and the peak in GB."""
    # Compiling is not calling.
    results_for(simulate_cohort({"1": 2000}, samples=40)[0])
    start = time.process_time()
    cohort = bard.read(folder / "cohort.zarr")
    fit = fit_cohort(cohort, bard.Settings(), Workers(1))
    results = results_of(fit)
    seconds = {"calling": time.process_time() - start}
    assert cohort.sample_sheet is not None
    for trait in ("level", "ill"):
        start = time.process_time()
        associate(fit, results, cohort.sample_sheet, Question(trait, tuple(f"PC{k}" for k in range(10))))
        seconds[trait] = time.process_time() - start
    return seconds, len(results.loci), peak_bytes() / 1e9


def scale(board: Scoreboard) -> None:
    with tempfile.TemporaryDirectory() as folder:
        in_new_process(write_store, Path(folder))
        seconds, loci, peak = in_new_process(call_and_test, Path(folder))
    for trait, kind in (("level", "quantitative"), ("ill", "binary")):
        detail = f"{seconds[trait]:.0f} s beside {seconds['calling']:.0f} s, for {loci:,} loci"
        board.at_most(f"testing a {kind} trait over calling", seconds[trait] / seconds["calling"], 1, detail)
    board.at_most("peak GB of calling and testing", peak, MOST_GB)


if __name__ == "__main__":
    PARTS = {part.__name__: part for part in (null, power, a112, scale)}
    scoreboard = Scoreboard()
    for chosen in sys.argv[1:] or PARTS:
        PARTS[chosen](scoreboard)
    sys.exit(scoreboard.status)
