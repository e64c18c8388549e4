"""`bard reference`: save what a cohort teaches, to call new samples against."""

from __future__ import annotations

import argparse
from pathlib import Path

from bard_engine.cli import options


def add_parser(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "reference",
        help="learn from a cohort, to call single samples later",
        description="Save what a cohort shows of its array, with no one's values or ids. Give the file to --reference.",
        usage="bard reference INPUT... --out PATH [options]",
    )
    parser.add_argument("--out", required=True, metavar="PATH", help="the file to write")
    options.add_settings(parser)
    options.add_inputs(parser)
    options.add_workers(parser)


def run(arguments: argparse.Namespace) -> None:
    from bard_engine.cli import session
    from bard_engine.io.saved.reference_file import check_target, write_reference

    plan, path = session.planned_run(arguments), Path(arguments.out)
    check_target(path)
    with session.open_workers(arguments) as workers:
        cohort, plan = session.load(arguments, workers, plan)

        from bard_engine.inference.pipeline import fit_cohort
        from bard_engine.inference.reference import reference_of

        fit = fit_cohort(cohort, plan.settings, workers)
    session.say(*(f"Note: {note}" for note in fit.notes))
    write_reference(reference := reference_of(fit), path)
    session.say(f"A reference of {len(reference.probes):,} probes, from {reference.samples:,} samples, is in {path}")
