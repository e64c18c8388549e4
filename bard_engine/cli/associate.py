"""`bard associate`: which CNVs go with a trait."""

from __future__ import annotations

import argparse
import math
from dataclasses import replace
from typing import TYPE_CHECKING

from bard_engine.cli import annotation, options
from bard_engine.errors import BardError
from bard_engine.settings import FLAG

if TYPE_CHECKING:
    from bard_engine.association.study import Association

_STRONGEST = 5


def add_parser(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "associate",
        help="test the CNVs for association with a trait",
        description="Test each locus's posterior dosage against a binary or quantitative trait. Writes "
        "association.tsv, burden.tsv, association.html and run.json, and with genes gene_association.tsv.",
        usage="bard associate INPUT... --sample-sheet FILE --trait COLUMN [--covariates COLUMN...] --out DIR [options]",
    )
    options.add_output(parser)
    parser.add_argument("--trait", metavar="COLUMN", help="a column of the sample sheet: two groups, or numbers")
    parser.add_argument(
        "--covariates", nargs="*", metavar="COLUMN", help="columns to adjust for; noise is each sample's noise"
    )
    switch = argparse.BooleanOptionalAction
    parser.add_argument("--keep-flagged", action=switch, help="also test the samples that have a quality flag")
    parser.add_argument("--keep-rejected", action=switch, help="also count the calls that --settings marks as rejected")
    options.add_settings(parser)
    options.add_inputs(parser, nargs="*")
    annotation.add_flags(parser)
    options.add_workers(parser)


def run(arguments: argparse.Namespace) -> None:
    from bard_engine.association.design import check_columns
    from bard_engine.association.question import Question
    from bard_engine.association.study import associate
    from bard_engine.cli import session
    from bard_engine.inference.pipeline import fit_cohort
    from bard_engine.io.export import check_folder, write_files
    from bard_engine.io.export.tables import association_files
    from bard_engine.plots.association import association_report
    from bard_engine.results.calls import results_of
    from bard_engine.results.review import with_marks

    plan = session.planned_run(arguments)
    question = (plan.question or Question())._replace(**options.given(arguments, Question._fields))
    if not question.trait:
        raise BardError("No trait was given. Name a column of the sample sheet with --trait.")
    check_folder(arguments.out)
    features, plan = annotation.planned(replace(plan, question=question), arguments)
    with session.open_workers(arguments) as workers:
        cohort, plan = session.load(arguments, workers, plan)
        if cohort.sample_sheet is None:
            raise BardError(f"There is no sample sheet. Give one with {FLAG.sample_sheet}.")
        check_columns(cohort.sample_sheet, question)
        annotation.warn_of_misfit(cohort, plan)
        fit = fit_cohort(cohort, plan.settings, workers)
        session.say(*(f"Note: {note}" for note in fit.notes))
        results = with_marks(results_of(fit), plan.marks, fit.cleaned)
        study = associate(fit, results, cohort.sample_sheet, question, features.genes, workers)
    report = association_report(study, fit.data.cohort)
    run_file = replace(plan, notes=fit.notes).to_json()
    write_files(arguments.out, association_files(study) | {"association.html": report, "run.json": run_file})
    session.say(*(f"Note: {note}" for note in study.notes), *(f"Warning: {text}" for text in study.warnings))
    session.say(*_summary(study), f"Written to {arguments.out}")


def _summary(study: Association) -> list[str]:
    tests = study.loci[~study.loci["is_repeat"]].dropna(subset="p_value").sort_values("p_value", kind="stable")
    passing = tests.loc[tests["p_value"] < study.threshold, "locus"].nunique()
    lines = [f"Loci under the threshold of p = {study.threshold:.2g}: {passing:,}."]
    if not math.isnan(study.inflation):
        lines.append(f"The inflation factor is {study.inflation:.2f}, of {study.inflation_tests:,} tests.")
    if len(tests):
        strongest = tests[["locus", "model", "n_carriers", "effect", "p_value"]].head(_STRONGEST)
        lines.append(strongest.to_string(index=False, float_format="{:.3g}".format))
    return lines
