"""`bard replicates`: how well repeated measurements agree."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from bard_engine.cli import options
from bard_engine.errors import BardError
from bard_engine.settings import FLAG

if TYPE_CHECKING:
    from bard_engine.inference.fit import Fit
    from bard_engine.io.saved.run_file import Run
    from bard_engine.runtime.workers import Workers


def add_parser(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "replicates",
        help="measure the agreement of replicates",
        description="Each INPUT is one replicate data set, fitted on its own. With --pairs, or with one INPUT whose "
        "sample ids repeat, samples of one cohort are compared. Writes consistency.tsv, replicates.html and, with "
        "--known, known.tsv.",
        usage="bard replicates INPUT... --out DIR [options]",
    )
    options.add_output(parser)
    parser.add_argument("--pairs", metavar="FILE", help="two columns: a sample, and its replicate or a shared label")
    parser.add_argument("--known", metavar="FILE", help="known CNVs to look for in each replicate")
    parser.add_argument(
        "--probe-share", type=float, metavar="S", help="have both methods call this share of the probes"
    )
    parser.add_argument("--no-pass", action="store_true", help="leave PASS out")
    options.add_settings(parser)
    options.add_inputs(parser)
    options.add_workers(parser)


def run(arguments: argparse.Namespace) -> None:
    from bard_engine.cli import session
    from bard_engine.evaluation.agreement.replicates import compare_pairs, compare_replicates, find_pairs
    from bard_engine.io.export import check_folder, write_files
    from bard_engine.io.export.tables import tsv
    from bard_engine.io.reading import read_sample_table
    from bard_engine.plots.comparison import consistency_figure
    from bard_engine.plots.page import Heading, html_page

    options.check_gamma_flags(arguments)
    share = arguments.probe_share
    plan, with_pass = replace(session.planned_run(arguments), inputs=()), not arguments.no_pass
    with session.side_report() as report:
        encoding = plan.read_options.encoding
        table = (
            None if arguments.pairs is None else read_sample_table(arguments.pairs, encoding=encoding, report=report)
        )
    runs = [plan] if table is not None else _single_inputs(arguments, plan)
    check_folder(arguments.out)
    with session.open_workers(arguments) as workers:
        if len(runs) == 1:
            fit = _fit(arguments, plan, workers)
            if table is None and len(set(fit.samples)) == len(fit.samples):
                raise BardError("One input holds no repeated sample id. Give two or more inputs, or --pairs FILE.")
            if table is not None:
                with session.side_report() as report:
                    table = session.among(fit.samples, table, arguments.pairs, report)
            known = session.known_cnvs(arguments.known, plan, fit.data.cohort)
            pairs = find_pairs(fit.samples, table)
            result = compare_pairs(fit, pairs, known, share=share, with_pass=with_pass, workers=workers)
        else:
            named = zip(_names([each.input_paths[0] for each in runs]), runs, strict=True)
            fits = {name: _fit(arguments, each, workers) for name, each in named}
            known = session.known_cnvs(arguments.known, plan, next(iter(fits.values())).data.cohort)
            result = compare_replicates(fits, known, share=share, with_pass=with_pass, workers=workers)
    files, page = {"consistency.tsv": tsv(result.consistency)}, [consistency_figure(result), result.consistency]
    if result.known is not None:
        files["known.tsv"] = tsv(result.known.astype(dict.fromkeys(result.known.select_dtypes(bool), int)))
        page += [Heading("Known CNVs"), result.found, result.known]
    write_files(arguments.out, files | {"replicates.html": html_page("Replicates", [*result.notes, *page])})
    for summary in (result.consistency, result.found):
        if summary is not None:
            session.say(summary.to_string(index=False, float_format="{:.3f}".format, max_rows=30))
    session.say(*(f"Note: {note}" for note in result.notes), f"Written to {arguments.out}")


def _single_inputs(arguments: argparse.Namespace, plan: Run) -> list[Run]:
    """A run for each input, with all the probe maps and its own BAF."""
    maps = tuple(str(Path(path).absolute()) for path in (arguments.probe_map or ())[1:])
    paths = [path for path in plan.input_paths if path not in maps]
    if len(paths) < 2:
        return [plan]
    if len(plan.baf_paths) not in (0, len(paths)):
        raise BardError(
            f"Each of the {len(paths)} inputs is fitted alone. Give {FLAG.baf} one file for each, in order."
        )
    return [
        replace(plan, input_paths=(path, *maps), baf_paths=plan.baf_paths[k : k + 1]) for k, path in enumerate(paths)
    ]


def _fit(arguments: argparse.Namespace, plan: Run, workers: Workers) -> Fit:
    from bard_engine.cli.session import load
    from bard_engine.inference.pipeline import fit_cohort

    cohort, plan = load(arguments, workers, plan)
    return fit_cohort(cohort, plan.settings, workers)


def _names(paths: Sequence[str]) -> list[str]:
    """The files' names without their endings, numbered if that makes two alike."""
    names = [Path(Path(path).name.removesuffix(".gz")).stem for path in paths]
    return names if len(set(names)) == len(names) else [f"{name} ({i})" for i, name in enumerate(names, 1)]
