"""The flags that add bands, genes and known regions to the tables."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bard_engine.data.cohort import Cohort
    from bard_engine.io.saved.run_file import Run
    from bard_engine.results.annotation import Annotation


def add_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "annotation", "--genome-build adds the bands, and any genes and regions that the app remembers for that build."
    )
    group.add_argument("--genes", nargs="+", metavar="FILE", help="GTF, GFF3, BED or a gene table of UCSC")
    group.add_argument("--known-regions", nargs="+", metavar="FILE", help="ClinGen's dosage files, or BED")


def with_paths(run: Run, arguments: argparse.Namespace) -> Run:
    """The flags' files take the place of those of the settings file."""

    def paths(given: list[str] | None) -> tuple[str, ...]:
        return tuple(str(Path(path).absolute()) for path in given or ())

    return replace(
        run,
        gene_paths=paths(arguments.genes) or run.gene_paths,
        known_region_paths=paths(arguments.known_regions) or run.known_region_paths,
    )


def planned(run: Run, arguments: argparse.Namespace) -> tuple[Annotation, Run]:
    """Read the annotation before the fit, so that a bad file costs no time. The run then names its files."""
    from bard_engine.cli.session import say
    from bard_engine.io.annotation.annotate import load_annotation

    run = with_paths(run, arguments)
    genes = run.gene_paths
    regions = run.known_region_paths
    annotation = load_annotation(run.settings.genome_build, genes, regions)
    for what, table, given in (
        ("genes", annotation.genes, genes),
        ("known regions", annotation.known_regions, regions),
    ):
        if table is not None and not given:
            say(f"Note: using the {len(table):,} {what} that the app remembers for {run.settings.genome_build}.")
    run.filter.check_annotation([name for name, table in vars(annotation).items() if table is not None])
    return annotation, run


def warn_of_misfit(cohort: Cohort, run: Run) -> None:
    from bard_engine.cli.session import say
    from bard_engine.data.builds import misfit

    if warning := misfit(cohort, run.settings.genome_build):
        say(f"Warning: {warning}")
