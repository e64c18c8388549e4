"""One association study: every test of one trait, with what the reader must know to trust them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bard_engine.association import hypotheses
from bard_engine.association.confounding import batches_of, confounding_warnings, crowding
from bard_engine.association.design import NOISE, Design, design_of
from bard_engine.association.question import Question
from bard_engine.association.relatedness import relatedness_warnings
from bard_engine.association.testing import (
    Hypotheses,
    Tester,
    bonferroni_threshold,
    distinct_tests,
    inflation_factor,
    with_q_values,
)
from bard_engine.data.import_report import counted, listing
from bard_engine.data.sample_sheet import Groups, SampleSheet
from bard_engine.errors import BardError
from bard_engine.inference.fit import Fit
from bard_engine.results.dosages import Dosages, dosage_blocks
from bard_engine.results.record import Results
from bard_engine.results.review import is_rejected
from bard_engine.runtime.workers import Workers, single_blas_thread


@dataclass(frozen=True, eq=False, repr=False)
class Association:
    """The tests of one trait. docs/association.md describes the columns.

    Attributes:
        trait: Its heading in the sample sheet.
        is_binary: Whether effects are log odds ratios.
        loci: One row for each locus and model.
        burden: The number and the length of rare losses and gains.
        genes: One row for each gene and type of call; None without genes.
        threshold: The p-value that a locus must be under, by Bonferroni's correction.
        inflation: The genomic inflation factor of the loci; NaN if too few tests can give one.
        inflation_tests: How many tests it rests on.
        notes: How the columns were read, and who and what was left out.
        warnings: What may make the p-values wrong.
    """

    trait: str
    is_binary: bool
    loci: pd.DataFrame
    burden: pd.DataFrame
    genes: pd.DataFrame | None
    threshold: float
    inflation: float
    inflation_tests: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"Association({self.trait}: {self.loci['locus'].nunique():,} loci)"


def associate(
    fit: Fit,
    results: Results,
    sheet: SampleSheet,
    question: Question,
    genes: pd.DataFrame | None = None,
    workers: Workers | None = None,
) -> Association:
    """`results` are those of `fit` with the reviewer's marks, and without filters."""
    design = design_of(results, sheet, question)
    trait = sheet.heading(question.trait)
    batches = batches_of(sheet, [results.samples[k] for k in design.samples])
    is_left_out = is_rejected(results.calls) & (not question.keep_rejected)
    calls = results.calls[~is_left_out]
    with single_blas_thread():
        tester = Tester(design)
        blocks = _reported(dosage_blocks(results, question.keep_rejected), len(results.loci), workers or Workers())
        loci = _tested(tester, (hypotheses.of_loci(block, design.samples) for block in blocks), batches)
        burden = tester.table(hypotheses.of_burden(calls, design.samples, results.has_positions))
        by_gene = None
        if genes is not None and results.has_positions:
            by_gene = _tested(tester, hypotheses.of_genes(calls, genes, design.samples), batches)
        related = relatedness_warnings(fit, sheet, design.samples)
    inflation, inflation_tests = inflation_factor(loci, design)
    notes = list(design.notes)
    if is_left_out.any():
        notes.append(f"Left out: {counted(np.count_nonzero(is_left_out), 'rejected call')}.")
    notes += _notes(loci, design)
    if batches is None:
        notes.append("The sheet has no batch column, so nothing was checked for batch effects.")
    noise = results.quality[NOISE].to_numpy(float)[design.samples]
    warnings = [*confounding_warnings(design, batches, noise, trait, question.covariates), *related]
    warnings += [*_crowding_warnings(loci), *_sex_warnings(fit, results, design, question)]
    return Association(
        trait=trait,
        is_binary=design.is_binary,
        loci=loci,
        burden=burden.drop(columns="is_repeat"),
        genes=by_gene,
        threshold=bonferroni_threshold(loci),
        inflation=inflation,
        inflation_tests=inflation_tests,
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _reported(blocks: Iterable[Dosages], total: int, workers: Workers) -> Iterator[Dosages]:
    if not total:
        raise BardError("There are no calls, and so no loci to test. Raise gamma to call more.")
    done = 0
    for block in blocks:
        workers.report(done / total, "Testing the loci")
        yield block
        done += len(block.loci)


def _tested(tester: Tester, blocks: Iterable[Hypotheses], batches: Groups | None) -> pd.DataFrame:
    tables = []
    for block in blocks:
        table = tester.table(block)
        tables.append(table if batches is None else table.join(crowding(block, batches)))
    return with_q_values(pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True))


def _notes(loci: pd.DataFrame, design: Design) -> list[str]:
    notes = [
        f"The tested samples carry {counted(loci['locus'].nunique(), 'locus', 'loci')}, "
        f"which took {counted(len(distinct_tests(loci)), 'test')}.",
        "The burden counts CNVs that are in at most "
        f"{counted(hypotheses.most_rare_carriers(len(design.samples)), 'sample')}.",
    ]
    if untested := np.count_nonzero(loci["p_value"].isna()):
        notes.append(
            f"{counted(untested, 'row has', 'rows have')} no p-value: the dosage or the trait varies only with the "
            "covariates."
        )
    if by_rank := np.count_nonzero(loci["test"] == "rank"):
        notes.append(
            f"The trait is not normal, so its ranks give the p-value of {counted(by_rank, 'row')} with few carriers."
        )
    return notes


def _crowding_warnings(loci: pd.DataFrame) -> list[str]:
    if "crowded_batch" not in loci:
        return []
    crowded = loci[loci["crowded_batch"] != ""].sort_values("p_value").drop_duplicates("locus")
    names = listing((f"{row.locus} on {row.crowded_batch}" for row in crowded.itertuples()), 3)
    count = "one locus" if len(crowded) == 1 else f"each of {len(crowded):,} loci"
    text = f"The carriers of {count} gather on one batch, so the CNV may be an artefact of it: {names}."
    return [text] if len(crowded) else []


def _sex_warnings(fit: Fit, results: Results, design: Design, question: Question) -> list[str]:
    """Where the sexes differ in their copies, they differ in their dosages."""
    if {"sex", "gender"} & {name.casefold() for name in question.covariates}:
        return []
    ploidy = fit.data.ploidy(results.loci["first_index"].to_numpy(np.int64))
    if not np.ptp(ploidy[:, design.samples], axis=1).any():
        return []
    return ["Some loci lie on a sex chromosome, where sex can pass for an effect. Add sex as a covariate."]
