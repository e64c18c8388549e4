"""`bard call`: from files of log-R ratios to tables of CNVs."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bard_engine.cli import annotation, options
from bard_engine.errors import BardError

if TYPE_CHECKING:
    from bard_engine.inference.fit import Fit
    from bard_engine.io.saved.run_file import Run
    from bard_engine.normalise.signal import Signal
    from bard_engine.runtime.workers import Workers

_REPORT = "html"


def add_parser(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "call",
        help="call CNVs and write them as tables",
        description="Call CNVs. Writes probability.tsv, regions.tsv, calls.tsv, loci.tsv, quality.tsv and run.json, "
        "with B-allele frequencies loh.tsv, and for tumours segments.tsv and recurrence.tsv.",
        usage="bard call INPUT... --out DIR [options]",
    )
    options.add_output(parser)
    parser.add_argument(
        "--export",
        metavar="LIST",
        help="also write: bed, bedgraph, seg, vcf, rawcnv, rawcnv-by-file, plink, genotypes, dosages, csv, xlsx, html",
    )
    parser.add_argument(
        "--drop-rejected",
        action=argparse.BooleanOptionalAction,
        help="leave out the calls that the marks in --settings reject",
    )
    parser.add_argument(
        "--false-share", type=float, metavar="S", help="set gamma from an expected share of false calls"
    )
    parser.add_argument("--probe-share", type=float, metavar="S", help="set gamma to call this share of the probes")
    parser.add_argument("--fit-lengths", choices=("mcem", "pass"), help="estimate the length laws and pi_N first")
    parser.add_argument("--method", choices=("bard", "pass"), help="default: bard")
    options.add_settings(parser)
    options.add_inputs(parser, nargs="*")
    annotation.add_flags(parser)
    options.add_pass(parser)
    options.add_workers(parser)


def run(arguments: argparse.Namespace) -> None:
    from bard_engine.cli import session
    from bard_engine.data.import_report import counted, listing
    from bard_engine.io.export import check_folder, check_formats, render, write_files

    plan = _with_call_flags(session.planned_run(arguments), arguments)
    formats = [name for name in plan.exports if name != _REPORT]
    check_formats(formats, has_positions=True)
    check_folder(Path(arguments.out))
    features, plan = annotation.planned(plan, arguments)
    with session.open_workers(arguments) as workers:
        cohort, plan = session.load(arguments, workers, plan)
        check_formats(formats, cohort.has_positions)
        annotation.warn_of_misfit(cohort, plan)
        workers.report(0, "Starting")

        from bard_engine.inference.pipeline import signal_of
        from bard_engine.results.calls import results_of
        from bard_engine.results.caveats import LOOKS_LIKE_TUMOURS, caveats
        from bard_engine.results.gamma import expected_false_share
        from bard_engine.results.review import marks_without_a_row

        data = signal_of(cohort, plan.settings, workers)
        session.say(*(f"Note: {note}" for note in data.notes))
        plan = replace(plan, notes=data.notes)
        fit = None
        if plan.method == "pass":
            from bard_engine.results.calls import pass_results

            found = session.planned_pass(data, plan, workers)
            results = pass_results(found, plan.settings.min_probes, plan.settings.genome_build)
        else:
            fit, plan = _fit(data, plan, arguments, workers)
            results = results_of(fit, plan.settings.gamma)
        if stranded := marks_without_a_row(results, plan.marks):
            marks = counted(len(stranded), "mark is", "marks are")
            session.say(f"Warning: {marks} on calls that this run does not make. They stay in run.json.")
        results = plan.reviewed(results, data.cohort, features)
        workers.report(0, "Writing")
        files = {name: text for kind in ("tsv", *formats) for name, text in render(results, kind).items()}
        if _REPORT in plan.exports and fit is not None:
            from bard_engine.plots.report import html_report

            files["report.html"] = html_report(fit, results, plan, features)
        write_files(Path(arguments.out), files | {"run.json": plan.to_json()})
    session.say(*(f"Warning: {caveat}" for caveat in caveats(results, plan.settings)))
    written = f"{counted(len(results.calls), 'call')} and {counted(len(results.regions), 'region')}"
    session.say(f"{written} written to {arguments.out}")
    if results.selected_samples is not None:
        session.say("Note: the results are of the chosen samples alone, but run.json tells of all of them.")
    if "qc" in results.quality and (failed := results.quality.query("qc == 'fail'")["sample"].tolist()):
        session.say(f"Warning: {counted(len(failed), 'sample')} failed: {listing(failed)}. quality.tsv says why.")
    if LOOKS_LIKE_TUMOURS in results.caution:
        session.say(f"Warning: {results.caution} Give --preset tumour.")
    elif fit is not None and len(results.calls):
        share = expected_false_share(fit, plan.settings.gamma)
        expected = f"At gamma = {plan.settings.gamma:.3g}, the model expects {share:.1%} of the calls to be false."
        session.say(results.caution or expected)


def _with_call_flags(plan: Run, arguments: argparse.Namespace) -> Run:
    changes: dict[str, Any] = options.given(arguments, ("method", "drop_rejected", *options.PASS_FLAGS))
    if arguments.export is not None:
        changes["exports"] = tuple(name.strip().lower() for name in arguments.export.split(",") if name.strip())
    if options.given(arguments, ("normal_length", "abnormal_length", "pi_normal")):
        changes["lengths_fitted_by"] = None
    plan = replace(plan, **changes)
    options.check_gamma_flags(arguments)
    needs_bard = options.given(arguments, ("false_share", "probe_share", "fit_lengths"))
    if plan.method == "pass" and (needs_bard or {_REPORT, "genotypes", "dosages"} & set(plan.exports)):
        raise BardError(
            "--false-share, --probe-share, --fit-lengths, genotypes, dosages and the html report need --method bard."
        )
    return plan


def _fit(data: Signal, plan: Run, arguments: argparse.Namespace, workers: Workers) -> tuple[Fit, Run]:
    """Estimated values go into the run's settings, so that a rerun from them needs no estimating."""
    from bard_engine.cli.session import say
    from bard_engine.inference.pipeline import infer
    from bard_engine.results.gamma import cap_note, gamma_for_false_share, gamma_for_probe_share

    settings = plan.settings
    if arguments.fit_lengths:
        from bard_engine.inference.estimation import estimate

        estimated = estimate(data, settings, method=arguments.fit_lengths, workers=workers)
        say(*(f"Note: {note}" for note in estimated.notes))
        settings = estimated.settings
        plan = replace(plan, lengths_fitted_by=arguments.fit_lengths)
    fit = infer(data, settings, workers)
    if arguments.false_share is not None:
        settings = settings.replace(gamma=gamma_for_false_share(fit, arguments.false_share))
        if note := cap_note(settings.gamma):
            say(f"Note: {note}")
    if arguments.probe_share is not None:
        settings = settings.replace(gamma=gamma_for_probe_share(fit, arguments.probe_share))
    return fit, replace(plan, settings=settings)
