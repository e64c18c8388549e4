"""Write the simulated files of `sample_data/`: `python -m bard_engine.evaluation.simulate.sample_files`."""

from __future__ import annotations

import gzip

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.evaluation.simulate.arrays import simulate_cohort
from bard_engine.io.writing import write_files
from bard_engine.runtime.resources import SAMPLE_FOLDER

_COHORT = {"chr1": 4200, "chr2": 3600, "chr3": 3000, "chr4": 2400, "chrX": 600}
_REPLICATE = {"chr1": 4000, "chr2": 2500}


def _tsv(table: pd.DataFrame, header: bool = True) -> bytes:
    return table.to_csv(
        sep="\t", index=False, header=header, float_format="%.3f", na_rep="NA", lineterminator="\n"
    ).encode()


def wide_table(cohort: Cohort) -> pd.DataFrame:
    return cohort.probes[["probe", "chrom", "pos"]].join(pd.DataFrame(cohort.values, columns=cohort.samples))


def _matrix(cohort: Cohort) -> bytes:
    return gzip.compress(_tsv(wide_table(cohort)), mtime=0)


def _genes(cohort: Cohort) -> bytes:
    generator = np.random.default_rng(0)
    anchors = cohort.probes.iloc[20::55]
    ends = anchors["pos"] + generator.lognormal(10.5, 0.7, len(anchors)).astype(int)
    names = [f"SIMGENE{number + 1}" for number in range(len(anchors))]
    return _tsv(anchors[["chrom", "pos"]].assign(end=ends, name=names), header=False)


def sample_files() -> dict[str, bytes]:
    cohort, truth = simulate_cohort(_COHORT, samples=60, seed=1)
    files = {
        "simulated_cohort.tsv.gz": _matrix(cohort),
        "simulated_cohort_truth.tsv": _tsv(truth),
        "simulated_genes.bed": _genes(cohort),
    }
    for replicate in (1, 2, 3):
        cohort, truth = simulate_cohort(_REPLICATE, samples=12, seed=2, replicate=replicate)
        files[f"simulated_replicate_{replicate}.tsv.gz"] = _matrix(cohort)
    return files | {"simulated_replicates_truth.tsv": _tsv(truth)}


if __name__ == "__main__":
    write_files(SAMPLE_FOLDER, sample_files())
