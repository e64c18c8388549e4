"""`bard store`: convert the input once, to analyse it piece by piece."""

from __future__ import annotations

import argparse

from bard_engine.cli import options


def add_parser(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "store",
        help="convert a cohort that is too large for memory",
        description="Convert any input to a Zarr store, which every command takes as its INPUT and reads in pieces.",
        usage="bard store INPUT... --out COHORT.zarr [options]",
    )
    parser.add_argument("--out", required=True, metavar="COHORT.zarr", help="the store's folder")
    parser.add_argument("--add", action="store_true", help="add these samples to the store that is there")
    options.add_inputs(parser, without="reference")


def run(arguments: argparse.Namespace) -> None:
    from bard_engine.cli import session
    from bard_engine.io.converting import store
    from bard_engine.io.reading import ReadOptions

    with session.progress_bar() as progress:
        cohort = store(
            arguments.inputs,
            arguments.out,
            add=arguments.add,
            probe_map=arguments.probe_map,
            baf=arguments.baf,
            options=ReadOptions(**options.given(arguments, options.READING_FLAGS)),
            progress=progress,
            sample_sheet=arguments.sample_sheet,
        )
    session.say(*cohort.report.summary_lines())
    session.say(f"{len(cohort.probes):,} probes x {len(cohort.samples):,} samples are in {arguments.out}")
