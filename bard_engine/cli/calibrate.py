"""`bard calibrate`: hold the probabilities and calls to a simulated, known or planted truth, or to genotypes."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any, NamedTuple

from bard_engine.cli import options
from bard_engine.errors import BardError

if TYPE_CHECKING:
    from bard_engine.evaluation.calibration.genotype_truth import GenotypeCheck
    from bard_engine.evaluation.calibration.result import Calibration
    from bard_engine.io.saved.run_file import Run
    from bard_engine.runtime.workers import Workers

_FLAGS_OF_TRUTH = {
    "simulated": ("data_sets", "scenario"),
    "known": ("known",),
    "planted": ("lengths", "shifts", "carriers", "repeats"),
    "genotypes": (),
}


class _Checked(NamedTuple):
    """`opening` says what the check comes to, with any cautions about the data."""

    result: Calibration | GenotypeCheck
    opening: list[str]


def add_parser(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "calibrate",
        help="check the probabilities against a truth",
        description="Check calibration and power. Writes summary.tsv, reliability.tsv, gamma.tsv, calibration.html "
        "and, for planted CNVs, power.tsv. With --truth genotypes, calls.tsv replaces summary.tsv and gamma.tsv.",
        usage="bard calibrate [INPUT...] --out DIR [options]",
    )
    options.add_output(parser)
    parser.add_argument(
        "--truth", choices=tuple(_FLAGS_OF_TRUTH), help="default: planted, or simulated if there is no input"
    )
    parser.add_argument(
        "--known", metavar="FILE", help="known CNVs: BED, or a table of chrom, start, end, sample, type"
    )
    group = parser.add_argument_group("simulated truth")
    group.add_argument("--data-sets", type=int, metavar="N", help="default: 40")
    group.add_argument("--scenario", nargs="+", metavar="FIELD=VALUE", help="such as n_samples=20 noise=student")
    group = parser.add_argument_group("planted truth")
    group.add_argument(
        "--lengths",
        nargs="+",
        type=int,
        metavar="N",
        help="default: 3 5 10 20 50; for depths 1 2 4 8",
    )
    group.add_argument("--shifts", nargs="+", type=float, metavar="S", help="default: ends and middle of --mean-range")
    group.add_argument("--carriers", nargs="+", type=int, metavar="N", help="default: 1 2 5")
    group.add_argument("--repeats", type=int, metavar="N", help="loci for each combination; default: 10")
    options.add_settings(parser)
    options.add_inputs(parser, nargs="*")
    options.add_workers(parser)


def run(arguments: argparse.Namespace) -> None:
    from bard_engine.cli import session
    from bard_engine.evaluation.calibration.result import Calibration
    from bard_engine.io.export import check_folder, write_files

    plan = session.planned_run(arguments)
    truth = _truth(arguments, bool(plan.input_paths))
    check_folder(arguments.out)
    with session.open_workers(arguments) as workers:
        result, opening = (_simulated if truth == "simulated" else _on_data)(arguments, plan, workers)
    write_files(arguments.out, _files(result, opening))
    session.say(result.source, *opening)
    if isinstance(result, Calibration):
        summary = result.summary()
        summary = summary[[name for name in summary if not name.endswith(("_low", "_high"))]]
        session.say(summary.to_string(index=False, float_format="{:.3g}".format))
    session.say(*(f"Note: {note}" for note in result.notes), f"Written to {arguments.out}")


def _truth(arguments: argparse.Namespace, has_input: bool) -> str:
    implied = {
        truth: list(flags) for truth, names in _FLAGS_OF_TRUTH.items() if (flags := options.given(arguments, names))
    }
    truth = arguments.truth or next(iter(implied), "planted" if has_input else "simulated")
    for other, given in implied.items():
        if other != truth:
            raise BardError(
                f"--{given[0].replace('_', '-')} is for --truth {other}, not {truth}. Give one truth a run."
            )
    if truth == "known" and arguments.known is None:
        raise BardError("--truth known needs a catalogue. Give it with --known FILE.")
    return truth


def _simulated(arguments: argparse.Namespace, plan: Run, workers: Workers) -> _Checked:
    from bard_engine.cli.session import load
    from bard_engine.evaluation.calibration.findings import findings
    from bard_engine.evaluation.calibration.simulated_truth import calibrate_by_simulation
    from bard_engine.evaluation.simulate.scenario import Scenario
    from bard_engine.inference.pipeline import signal_of

    changes, data = dict(map(_field, arguments.scenario or ())), None
    if plan.input_paths:
        cohort, plan = load(arguments, workers, plan)
        data = signal_of(cohort, plan.settings, workers)
    scenario = Scenario.from_settings(plan.settings, data).replace(**changes) if changes else None
    sizes = options.given(arguments, ("data_sets",))
    result = calibrate_by_simulation(plan.settings, scenario, data=data, workers=workers, **sizes)
    return _Checked(result, findings(result, plan.settings.gamma))


def _field(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise BardError(f"--scenario got {text!r}. Give FIELD=VALUE, such as n_samples=20, and put inputs before it.")
    try:
        return name.replace("-", "_"), float(value)
    except ValueError:
        return name.replace("-", "_"), {"true": True, "false": False}.get(value.lower(), value)


def _on_data(arguments: argparse.Namespace, plan: Run, workers: Workers) -> _Checked:
    from bard_engine.cli.session import known_cnvs, load
    from bard_engine.evaluation.calibration.findings import findings
    from bard_engine.evaluation.calibration.genotype_truth import check_by_genotypes
    from bard_engine.evaluation.calibration.known_truth import calibrate_on_known
    from bard_engine.evaluation.calibration.planted_truth import calibrate_by_planting
    from bard_engine.inference.pipeline import fit_cohort
    from bard_engine.results.calls import results_of
    from bard_engine.results.caveats import caveats

    cohort, plan = load(arguments, workers, plan)
    known = known_cnvs(arguments.known, plan, cohort)
    fit = fit_cohort(cohort, plan.settings, workers)
    result: Calibration | GenotypeCheck
    if arguments.truth == "genotypes":
        result = check_by_genotypes(fit, workers)
    elif known is not None:
        result = calibrate_on_known(fit, known)
    else:
        result = calibrate_by_planting(fit, workers=workers, **options.given(arguments, _FLAGS_OF_TRUTH["planted"]))
    results = results_of(fit)
    cautions = [f"Warning: {line}" for line in (*caveats(results, plan.settings), results.caution) if line]
    return _Checked(
        result, [*findings(result, plan.settings.gamma, results.labels.probes.removesuffix("s")), *cautions]
    )


def _files(result: Calibration | GenotypeCheck, opening: list[str]) -> dict[str, bytes]:
    import pandas as pd

    from bard_engine.evaluation.calibration.result import Calibration
    from bard_engine.io.export.tables import tsv
    from bard_engine.plots.calibration import calibration_figure, gamma_figure, genotype_figure, power_figure
    from bard_engine.plots.page import html_page

    parts: list[Any]
    if isinstance(result, Calibration):
        bins = {name: level.bins for name, level in (("probes", result.probes), ("calls", result.calls)) if level}
        tables = {"summary": result.summary(), "gamma": result.curves}
        parts = [tables["summary"], *(calibration_figure(result, level) for level in bins)]
        parts += [gamma_figure(result, level) for level in result.curves["level"].unique()]
        if (power := result.power_at()) is not None:
            tables["power"] = power
            parts.insert(1, power_figure(result))
    else:
        bins = {"calls": result.reliability.bins}
        tables = {"calls": result.calls.drop(columns=["first_index", "last_index"])}
        parts = [genotype_figure(result)]
    tables["reliability"] = pd.concat(bins, names=["level"]).reset_index(level="level").reset_index(drop=True)
    page = html_page("Calibration", [*opening, *result.notes, *parts])
    return {f"{name}.tsv": tsv(table) for name, table in tables.items()} | {"calibration.html": page}
