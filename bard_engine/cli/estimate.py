"""`bard estimate`: fit the length laws, pi_N and p_k to the data."""

from __future__ import annotations

import argparse
from dataclasses import replace

from bard_engine.cli import options


def add_parser(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "estimate",
        help="fit the hyper-parameters to the data",
        description="Fit the length laws and pi_N. Writes settings.json for `bard call --settings`, history.tsv, "
        "diagnostics.tsv and estimate.html.",
        usage="bard estimate INPUT... --out DIR [options]",
    )
    options.add_output(parser)
    parser.add_argument("--method", choices=("mcem", "pass"), default="mcem", help="Monte Carlo EM (default) or PASS")
    parser.add_argument("--start-from-pass", action="store_true", help="start MCEM from a PASS segmentation")
    parser.add_argument("--fit-p-affected", action="store_true", help="estimate p_k too")
    parser.add_argument("--max-iterations", type=int, default=40, metavar="N", help="default: 40")
    options.add_settings(parser)
    options.add_inputs(parser, nargs="*")
    options.add_workers(parser)


def run(arguments: argparse.Namespace) -> None:
    import pandas as pd

    from bard_engine.cli import session
    from bard_engine.evaluation.diagnostics import diagnose
    from bard_engine.inference.estimation import estimate
    from bard_engine.inference.pipeline import infer, signal_of
    from bard_engine.io.export import check_folder, write_files
    from bard_engine.io.export.tables import tsv
    from bard_engine.plots.diagnostics import convergence_figure, diagnostics_figure
    from bard_engine.plots.page import html_page

    plan = session.planned_run(arguments)
    check_folder(arguments.out)
    with session.open_workers(arguments) as workers:
        cohort, plan = session.load(arguments, workers, plan)
        data = signal_of(cohort, plan.settings, workers)
        choices = options.given(arguments, ("method", "start_from_pass", "fit_p_affected", "max_iterations"))
        fitted = estimate(data, plan.settings, workers=workers, **choices)
        diagnostics = diagnose(infer(data, fitted.settings, workers))
    notes = (*data.notes, *fitted.notes)
    panels = pd.concat(vars(diagnostics), names=["panel"]).reset_index(level="panel")
    page = [*notes, convergence_figure(fitted), diagnostics_figure(diagnostics), fitted.history]
    files = {
        "settings.json": replace(plan, settings=fitted.settings, notes=notes).to_json(),
        "history.tsv": tsv(fitted.history),
        "diagnostics.tsv": tsv(panels.reset_index(drop=True)),
        "estimate.html": html_page("Hyper-parameters", page),
    }
    write_files(arguments.out, files)
    session.say(*(f"Note: {note}" for note in notes))
    if fitted.settings != plan.settings:
        last = fitted.history.iloc[-1]
        session.say(
            f"Normal segments: {last.normal_mean:,.1f} probes on average, spread {last.normal_spread:,.1f}",
            f"Abnormal segments: {last.abnormal_mean:,.1f} probes on average, spread {last.abnormal_spread:,.1f}",
            f"pi_N = {last.pi_normal:.3f}, p_k = {last.p_affected:.3g}",
        )
    session.say(f"Written to {arguments.out}. Give its settings.json to `bard call --settings`.")
