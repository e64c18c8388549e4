"""Annotation for the command line and Python."""

from __future__ import annotations

import pandas as pd

from bard_engine.data.genome import BUILDS
from bard_engine.errors import BardError
from bard_engine.io.annotation.features import read_features
from bard_engine.io.saved.tracks import KINDS, build_folders, joined, recall, with_shipped_bands
from bard_engine.io.text.sources import Inputs
from bard_engine.results.annotation import Annotation


def load_annotation(build: str, genes: Inputs | None = None, known_regions: Inputs | None = None) -> Annotation:
    """From these files, and else from what the app remembers for the build."""
    files = {"genes": genes, "known_regions": known_regions}
    tables = {kind: read_features(given, kind, build) for kind, given in files.items() if given}
    remembered = {kind: joined(recall(build_folders(build), kind)) for kind in KINDS if kind not in tables}
    return with_shipped_bands(build, remembered | tables)


def annotate(
    table: pd.DataFrame,
    genome_build: str = "",
    *,
    genes: Inputs | None = None,
    known_regions: Inputs | None = None,
    sequenced: bool = False,
) -> pd.DataFrame:
    """Add the chromosome bands, genes and dosage-sensitive regions that each row touches.

    Args:
        table: Calls, loci or regions: any table of `chrom`, `start` and `end`.
        genome_build: Such as "GRCh38". It gives the bands, and the genes and regions that the app remembers for it.
        genes: Files of GTF, GFF3, BED or UCSC's gene tables.
        known_regions: ClinGen's dosage files, or BED. A region that matters only when lost is not listed for a gain.
        sequenced: Whether the calls come from read depths, so that their ISCN strings start with `seq`, not `arr`,
            and they get `exons` from a gene file that has them.

    Returns:
        A copy with the columns `band`, `genes` and `known_regions`, as far as each is available. Calls on a human
        build also get `iscn`.

    Raises:
        BardError: The table has no places, a file cannot be read, or there is nothing to annotate with.

    Examples:
        >>> import pandas as pd
        >>> calls = pd.DataFrame({"chrom": ["22"], "start": [19_000_000], "end": [21_000_000]})
        >>> bard.annotate(calls, "GRCh38")["band"].tolist()
        ['22q11.21']
    """
    if not isinstance(table, pd.DataFrame) or not {"chrom", "start", "end"} <= set(table.columns):
        raise BardError("The table lacks chrom, start or end. Give calls, loci or regions.")
    annotation = load_annotation(genome_build, genes, known_regions)
    if all(getattr(annotation, kind) is None for kind in KINDS):
        raise BardError(
            f"There is nothing to annotate with. Give genes, known_regions or a build like {next(iter(BUILDS))}."
        )
    return annotation.columns_added(table, sequenced)
