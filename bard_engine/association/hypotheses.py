"""What is tested: each locus, each gene, and each person's burden of rare CNVs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bard_engine.association.testing import Hypotheses
from bard_engine.data.intervals import table_pairs
from bard_engine.results.dosages import MOST_COPIES, TYPES, Dosages
from bard_engine.results.frequency import covering_samples

MODELS = (*TYPES, "copy_number")
# The usual limit in studies of CNV burden. In a cohort of under 200, it leaves the CNVs of one person.
_RARE_SHARE = 0.01
# Genes x samples in one block, which then takes under 100 MB.
_CELLS_AT_ONCE = 2_000_000
_BASES_PER_MB = 1e6


def of_loci(block: Dosages, samples: np.ndarray) -> Hypotheses:
    """Each locus as a loss, as a gain and as a copy number, as far as one of these `samples` has such a call."""
    copies = block.copies[:, :, samples]
    called = block.called[:, :, samples]
    # Faint chances of a type that nobody has would only make a second test of the other type.
    change = copies * called.any(axis=2, keepdims=True)
    dosages = np.stack([*copies.clip(max=MOST_COPIES), change[1] - change[0]])
    carriers = np.stack([*called, called.any(axis=0)])
    locus, model = np.nonzero(carriers.any(axis=2).T)
    labels = block.loci.iloc[locus][["locus", "chrom", "start", "end"]].assign(model=np.array(MODELS)[model])
    return Hypotheses(labels, dosages[model, locus], carriers[model, locus])


def of_genes(calls: pd.DataFrame, genes: pd.DataFrame, samples: np.ndarray) -> Iterator[Hypotheses]:
    """Blocks of genes, as lost and as gained. A sample's dosage is the probability of its surest call in the gene."""
    calls = calls[calls["sample_index"].isin(samples)]
    feature, call = table_pairs(genes, calls)
    pairs = pd.DataFrame(
        {
            "gene": genes["name"].to_numpy()[feature],
            "chrom": calls["chrom"].to_numpy()[call],
            "start": genes["start"].to_numpy()[feature],
            "end": genes["end"].to_numpy()[feature],
            "model": calls["type"].to_numpy()[call],
        }
    )
    grouped = pairs.groupby(["gene", "chrom", "model"], sort=False)
    labels = grouped.agg(start=("start", "min"), end=("end", "max")).reset_index()[list(pairs)]
    row = grouped.ngroup().to_numpy(np.int64)
    column = np.searchsorted(samples, calls["sample_index"].to_numpy()[call])
    probability = calls["probability"].to_numpy(float)[call]
    size = max(_CELLS_AT_ONCE // len(samples), 1)
    for top in range(0, max(len(labels), 1), size):
        block = labels.iloc[top : top + size]
        inside = (row >= top) & (row < top + size)
        dosages = np.zeros((len(block), len(samples)))
        np.maximum.at(dosages, (row[inside] - top, column[inside]), probability[inside])
        yield Hypotheses(block, dosages, dosages > 0)


def most_rare_carriers(n_samples: int) -> int:
    return max(int(_RARE_SHARE * n_samples), 1)


def of_burden(calls: pd.DataFrame, samples: np.ndarray, has_positions: bool) -> Hypotheses:
    """The number and the megabases of each sample's rare losses and gains, each call weighted by its probability."""
    calls = calls[calls["sample_index"].isin(samples)]
    rare = calls[covering_samples(calls, calls) <= most_rare_carriers(len(samples))]
    column = np.searchsorted(samples, rare["sample_index"].to_numpy())
    measures = {"number": np.ones(len(rare))}
    if has_positions:
        measures["length_mb"] = (rare["end"] - rare["start"] + 1).to_numpy(float) / _BASES_PER_MB
    labels = []
    dosages = []
    for kind in TYPES:
        weights = rare["probability"].to_numpy(float) * (rare["type"] == kind).to_numpy()
        for measure, sizes in measures.items():
            labels.append({"model": kind, "measure": measure})
            dosages.append(np.bincount(column, weights * sizes, len(samples)))
    burdens = np.array(dosages, float)
    return Hypotheses(pd.DataFrame(labels), burdens, burdens > 0)
