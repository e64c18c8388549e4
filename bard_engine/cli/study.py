"""`bard study`: run the paper's simulation studies again."""

from __future__ import annotations

import argparse

from bard_engine.cli import options
from bard_engine.settings import validation as check


def add_parser(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "study",
        help="rerun the paper's simulation studies",
        description="Rerun Tables 1 to 4 and a study of the two theorems. Writes NAME.tsv for each, the fitted "
        "hyper-parameters in NAME_fitted.tsv, and studies.html.",
        usage="bard study [NAME...] --out DIR [options]",
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="table1 to table4, or theorems; default: all")
    options.add_output(parser)
    parser.add_argument("--quick", action="store_true", help="a few data sets, and so wide intervals")
    parser.add_argument("--data-sets", type=int, metavar="N", help="for each scenario; default: as in the paper")
    parser.add_argument(
        "--fits", type=int, metavar="N", help="MCEM fits for each scenario; default: 1, as in the paper"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="seed of every random choice")
    options.add_workers(parser)


def run(arguments: argparse.Namespace) -> None:
    from bard_engine.cli import session
    from bard_engine.evaluation.studies import STUDIES, run_study
    from bard_engine.io.export import check_folder, write_files
    from bard_engine.io.export.tables import tsv
    from bard_engine.plots.calibration import reliability_figure
    from bard_engine.plots.page import Heading, html_page
    from bard_engine.plots.studies import study_figure

    names = check.many(check.one_of(*STUDIES))("The study", list(dict.fromkeys(arguments.names or STUDIES)))
    check_folder(arguments.out)
    files, page = {}, []
    with session.open_workers(arguments) as workers:
        for i, name in enumerate(names):
            stage = workers.within(i / len(names), (i + 1) / len(names))
            study = run_study(name, workers=stage, **options.given(arguments, ("quick", "data_sets", "fits", "seed")))
            session.say(study.title, study.readable().to_string(index=False), "")
            files[f"{name}.tsv"] = tsv(study.table)
            page += [Heading(study.title), *study.notes, study_figure(study), study.readable()]
            if study.fitted is not None and study.reliability is not None:
                files[f"{name}_fitted.tsv"] = tsv(study.fitted)
                page += [study.fitted, reliability_figure(study.reliability, "BARD's probabilities in all scenarios")]
    write_files(arguments.out, files | {"studies.html": html_page("The paper's studies", page)})
    session.say(f"Written to {arguments.out}")
