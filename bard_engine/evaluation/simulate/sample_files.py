"""Write the simulated files of `sample_data/`: `python -m bard_engine.evaluation.simulate.sample_files`."""

from __future__ import annotations

import gzip

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.evaluation.simulate.arrays import LRR_OF_COPIES, add_event, mix_dna, simulate_cohort
from bard_engine.evaluation.simulate.panel import simulate_panel
from bard_engine.evaluation.simulate.tumours import draw_tumours, on_array
from bard_engine.io.export import write_files
from bard_engine.runtime.resources import SAMPLE_FOLDER

_COHORT = {"chr1": 4200, "chr2": 3600, "chr3": 3000, "chr4": 2400, "chrX": 600}
_TRIOS = ((0, 1, 2), (4, 5, 7))
# Sample, first probe, probe after the last, copies, share of the cells: two new CNVs, a mosaic, a copy-neutral event.
_EVENTS = ((2, 2850, 2885, 1, 1.0), (7, 6700, 6750, 3, 1.0), (10, 4200, 5400, 1, 0.4), (13, 9600, 10800, 2, 0.6))
# Probes between short CNVs: close enough that they outnumber the plain ones, as on real arrays.
_SHORT_SPACING = 75
# In probes from the commonest CNV: ten places within the view that the app opens on.
_AROUND_THE_OPENING = range(-84, 90, 18)
# So many normal probes keep a short CNV from being called as one with its neighbour.
_CLEAR_PROBES = 5
# From hardly weakened, and called at any gamma, to faint enough to be missed.
_SHARE_OF_SHIFT_LOST = (0.15, 0.6)
_MIXTURE = (20, 21, 0.25)
# The start of the loss that raises the trait, and that of the loss whose carriers share the last plate.
_CAUSAL_START = 4_057_271
_PLATE_START = 3_995_885
_PLATES = 4
_NOISY_ARRAYS = 3
_REPLICATE = {"chr1": 4000, "chr2": 2500}


def _tsv(table: pd.DataFrame, header: bool = True) -> bytes:
    return table.to_csv(
        sep="\t", index=False, header=header, float_format="%.3f", na_rep="NA", lineterminator="\n"
    ).encode()


def wide_table(cohort: Cohort, values: np.ndarray | None = None) -> pd.DataFrame:
    matrix = cohort.values if values is None else values.astype(np.float32)
    return cohort.probes[["probe", "chrom", "pos"]].join(pd.DataFrame(matrix, columns=cohort.samples))


def _matrix(cohort: Cohort, values: np.ndarray | None = None) -> bytes:
    return gzip.compress(_tsv(wide_table(cohort, values)), mtime=0)


def _genes(cohort: Cohort) -> bytes:
    generator = np.random.default_rng(0)
    anchors = cohort.probes.iloc[20::55]
    ends = anchors["pos"] + generator.lognormal(10.5, 0.7, len(anchors)).astype(int)
    names = [f"SIMGENE{number + 1}" for number in range(len(anchors))]
    return _tsv(anchors[["chrom", "pos"]].assign(end=ends, name=names), header=False)


def _cohort() -> tuple[Cohort, pd.DataFrame]:
    cohort, truth = simulate_cohort(_COHORT, samples=60, seed=1, with_baf=True, trios=_TRIOS)
    random, probes = np.random.default_rng(1), cohort.probes
    added: list[tuple[object, ...]] = []
    for sample, first, stop, copies, fraction in _EVENTS:
        add_event(cohort, sample, slice(first, stop), copies, random, fraction)
        if copies != 2:
            place = probes["chrom"][first], probes["pos"][first], probes["pos"][stop - 1]
            added.append((cohort.samples[sample], *place, "loss" if copies < 2 else "gain", stop - first, copies))
    added += _short_cnvs(cohort, truth)
    mix_dna(cohort, *_MIXTURE)
    truth = pd.concat([truth, pd.DataFrame(added, columns=truth.columns)])
    return cohort, truth.sort_values(["chrom", "start"], kind="stable")


def _short_cnvs(cohort: Cohort, truth: pd.DataFrame) -> list[tuple[object, ...]]:
    """Add, in place, CNVs of a few probes, and return them as rows of the truth.

    As on real arrays, they outnumber the plain ones, and it depends on the settings which of them are called.
    """
    random = np.random.default_rng(4)
    probes = cohort.probes
    is_free = (probes["chrom"] != "chrX").to_numpy(copy=True)
    for locus in truth[truth["n_probes"] < _SHORT_SPACING * 2].itertuples():
        is_free &= ~((probes["chrom"] == locus.chrom) & probes["pos"].between(locus.start, locus.end)).to_numpy()
    spoken_for = {*np.ravel(_TRIOS), *(event[0] for event in _EVENTS), *_MIXTURE[:2]}
    spoken_for |= {cohort.samples.index(name) for name in truth["sample"][truth["n_probes"] >= _SHORT_SPACING * 2]}
    people = [sample for sample in range(len(cohort.samples)) if sample not in spoken_for]
    for _, first, stop, *_ in _EVENTS[:2]:
        is_free[first:stop] = False
    rows: list[tuple[object, ...]] = []
    # The app opens around the commonest CNV, so they lie closer there.
    opening = int(np.flatnonzero(probes["pos"] == _CAUSAL_START)[0])
    near_opening = (opening + step for step in _AROUND_THE_OPENING)
    for first in (*near_opening, *range(_SHORT_SPACING // 2, len(probes), _SHORT_SPACING)):
        copies = int(random.choice([1, 3]))
        # A loss shifts each probe further than a gain, so it must be shorter to be as doubtful.
        stop = first + int(random.integers(3, 5) if copies == 1 else random.integers(3, 8))
        if not is_free[first - _CLEAR_PROBES : stop + _CLEAR_PROBES].all():
            continue
        is_free[first:stop] = False
        for sample in random.choice(people, random.integers(1, 4), replace=False):
            add_event(cohort, sample, slice(first, stop), copies, random)
            # Probes respond to a change unequally, and few of them do not average that out.
            cohort.values[first:stop, sample] -= random.uniform(*_SHARE_OF_SHIFT_LOST) * LRR_OF_COPIES[copies]
            place = probes["chrom"][first], probes["pos"][first], probes["pos"][stop - 1]
            rows.append((cohort.samples[sample], *place, "loss" if copies < 2 else "gain", stop - first, copies))
    return rows


def _pedigree(cohort: Cohort) -> bytes:
    rows = []
    for number, trio in enumerate(_TRIOS, 1):
        father, mother, _ = (cohort.samples[k] for k in trio)
        rows += [
            (f"FAM{number}", cohort.samples[k], *((father, mother) if k == trio[2] else (0, 0)), 1 + k % 2, -9)
            for k in trio
        ]
    return _tsv(pd.DataFrame(rows), header=False)


def _sheet(cohort: Cohort, truth: pd.DataFrame) -> bytes:
    """One loss raises `level`. The last plate reads it too high, and holds most carriers of a loss with no effect."""
    random = np.random.default_rng(3)
    size = len(cohort.samples)

    def copies_lost(start: int) -> np.ndarray:
        carriers = truth[truth["start"] == start].set_index("sample")["copy_number"]
        return 2 - carriers.reindex(cohort.samples, fill_value=2).to_numpy()

    noisiest = np.argsort(np.nanmedian(np.abs(np.diff(cohort.values, axis=0)), axis=0))[-_NOISY_ARRAYS:]
    lateness = random.random(size) + (copies_lost(_PLATE_START) > 0) + 2 * np.isin(np.arange(size), noisiest)
    plate = 1 + np.argsort(np.argsort(lateness)) * _PLATES // size
    age = random.integers(30, 70, size)
    level = 10 + 2 * copies_lost(_CAUSAL_START) + 0.03 * age + 3 * (plate == _PLATES) + random.normal(0, 0.8, size)
    columns = {
        "sample": cohort.samples,
        "batch": [f"plate{number}" for number in plate],
        "age": age,
        "level": level.round(1),
        "status": np.where(level > np.median(level), "case", "control"),
    }
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n").encode()


def _tumour_files() -> dict[str, bytes]:
    truth = draw_tumours(60, chromosomes=8, arm_probes=200, drivers=4, seed=1)
    cohort = on_array(truth, seed=1)
    places = truth.probes.iloc[truth.drivers["probe"]]
    names = [f"SIM{kind.upper()}{number + 1}" for number, kind in enumerate(truth.drivers["type"])]
    drivers = places[["chrom"]].assign(start=places["pos"] - 1, end=places["pos"], name=names)
    return {
        "simulated_tumours.tsv.gz": _matrix(cohort, cohort.values.round(2)),
        "simulated_tumours_drivers.bed": _tsv(drivers.sort_index(), header=False),
    }


def sample_files() -> dict[str, bytes]:
    cohort, truth = _cohort()
    files = {
        "simulated_cohort.tsv.gz": _matrix(cohort),
        "simulated_cohort_baf.tsv.gz": _matrix(cohort, cohort.baf),
        "simulated_cohort.fam": _pedigree(cohort),
        "simulated_cohort_truth.tsv": _tsv(truth),
        "simulated_cohort_sheet.csv": _sheet(cohort, truth),
        "simulated_genes.bed": _genes(cohort),
        **_tumour_files(),
    }
    for replicate in (1, 2, 3):
        cohort, truth = simulate_cohort(_REPLICATE, samples=12, seed=2, replicate=replicate)
        files[f"simulated_replicate_{replicate}.tsv.gz"] = _matrix(cohort)
    return files | {"simulated_replicates_truth.tsv": _tsv(truth)} | _panel_files()


def _panel_files() -> dict[str, bytes]:
    cohort, truth = simulate_panel()
    targets = cohort.probes.assign(start=cohort.probes["pos"] - 1, gene=cohort.probes["probe"].str.split("_").str[0])
    counts = cohort.probes.rename(columns={"pos": "start"}).join(
        pd.DataFrame(cohort.values.astype(int), columns=cohort.samples)
    )
    genes = targets.groupby("gene", sort=False).agg({"chrom": "first", "start": "min", "end": "max"}).reset_index()
    return {
        "simulated_panel.tsv.gz": gzip.compress(_tsv(counts), mtime=0),
        "simulated_panel_genes.bed": _tsv(genes[["chrom", "start", "end", "gene"]], header=False),
        "simulated_panel_truth.tsv": _tsv(truth),
    }


if __name__ == "__main__":
    write_files(SAMPLE_FOLDER, sample_files())
