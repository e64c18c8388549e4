"""`bard count`: from BAM and CRAM files to a table of read counts."""

from __future__ import annotations

import argparse

from bard_engine.cli import options
from bard_engine.settings.reading import DEFAULT_MIN_MAPQ


def add_parser(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "count",
        help="count the reads of BAM or CRAM files",
        description="Count the reads on each target or bin, in a table that every command takes as its INPUT. "
        "Duplicates and unmapped, secondary, supplementary and failed reads are skipped.",
        usage="bard count BAM... (--targets BED | --bin-size N) [--fasta FILE] --out FILE [options]",
    )
    parser.add_argument(
        "alignments", nargs="+", metavar="BAM", help="indexed BAM or CRAM files, or folders or lists of them"
    )
    places = parser.add_mutually_exclusive_group(required=True)
    places.add_argument("--targets", metavar="BED", help="the kit's targets: a BED file or an interval list")
    places.add_argument("--bin-size", type=int, metavar="N", help="count in even bins of N bases instead")
    parser.add_argument("--fasta", metavar="FILE", help="the genome, to write the GC content for other tools")
    parser.add_argument("--out", required=True, metavar="FILE", help="the table to write; .gz compresses it")
    parser.add_argument(
        "--min-mapq",
        type=int,
        default=DEFAULT_MIN_MAPQ,
        metavar="Q",
        help="skip reads of a lower mapping quality (default: %(default)s)",
    )
    parser.add_argument("--keep-duplicates", action="store_true", help="count marked duplicates too, as for amplicons")
    parser.add_argument("--threads", type=int, metavar="N", help="processes that count at once (default: every core)")


def run(arguments: argparse.Namespace) -> None:
    from bard_engine.cli import session
    from bard_engine.io.counting.table import write_counts
    from bard_engine.io.counting.tally import ReadFilter
    from bard_engine.runtime.workers import Workers

    with session.progress_bar() as progress:
        report = write_counts(
            arguments.alignments,
            arguments.out,
            arguments.targets,
            arguments.bin_size,
            arguments.fasta,
            ReadFilter(arguments.min_mapq, arguments.keep_duplicates),
            Workers(arguments.threads, progress=progress),
        )
    session.say(*report.summary_lines(), f"The counts are in {arguments.out}")
