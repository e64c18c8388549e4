"""`bard compare`: BARD's regions beside PASS's."""

from __future__ import annotations

import argparse
from dataclasses import replace

from bard_engine.cli import options
from bard_engine.errors import BardError


def add_parser(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "compare",
        help="lay BARD's regions beside PASS's",
        description="Run both methods on the same cleaned data. Writes loci.tsv, summary.tsv and comparison.html.",
        usage="bard compare INPUT... --out DIR [options]",
    )
    options.add_output(parser)
    shares = parser.add_mutually_exclusive_group()
    shares.add_argument("--equal-share", action="store_true", help="have PASS call as many probes as BARD does")
    shares.add_argument("--probe-share", type=float, metavar="S", help="have both call this share of the probes")
    options.add_pass(parser)
    options.add_settings(parser)
    options.add_inputs(parser, nargs="*")
    options.add_workers(parser)


def run(arguments: argparse.Namespace) -> None:
    from bard_engine.cli import session
    from bard_engine.evaluation.agreement.comparison import compare
    from bard_engine.inference.pipeline import infer, signal_of
    from bard_engine.io.export import check_folder, write_files
    from bard_engine.io.export.tables import tsv
    from bard_engine.plots.comparison import comparison_figure
    from bard_engine.plots.page import html_page

    options.check_gamma_flags(arguments)
    share = arguments.probe_share
    by_share = arguments.equal_share or share is not None
    if by_share and options.given(arguments, ("pass_threshold", "pass_error_rate")):
        raise BardError(
            "A share of the probes sets PASS's threshold. Leave out --pass-threshold and --pass-error-rate."
        )
    flags = options.given(arguments, options.PASS_FLAGS)
    plan = replace(session.planned_run(arguments), **flags)
    check_folder(arguments.out)
    with session.open_workers(arguments) as workers:
        cohort, plan = session.load(arguments, workers, plan)
        data = signal_of(cohort, plan.settings, workers)
        fit = infer(data, plan.settings, workers)
        found = session.planned_pass(data, replace(plan, pass_threshold="quick") if by_share else plan, workers)
        result = compare(fit, found, equal_share=by_share, share=share, workers=workers)
    page = html_page("BARD and PASS", [*data.notes, result.summary, comparison_figure(result), result.loci])
    files = {"loci.tsv": tsv(result.loci), "summary.tsv": tsv(result.summary), "comparison.html": page}
    write_files(arguments.out, files)
    session.say(*(f"Note: {note}" for note in data.notes))
    session.say(result.summary.to_string(index=False, float_format="{:.3g}".format), f"Written to {arguments.out}")
