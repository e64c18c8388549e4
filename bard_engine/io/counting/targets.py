"""What is counted: the user's targets or even bins, as `chrom`, `start`, `end` (1-based, inclusive) and `gene`."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import pandas as pd

from bard_engine.data.genome import chromosome_key, chromosome_order
from bard_engine.data.import_report import ImportReport, listing
from bard_engine.errors import BardError
from bard_engine.io.counting.alignments import Alignments, check_same_genome, contigs_by_key, quiet_pysam
from bard_engine.io.reading import ReadOptions, read_intervals

_PLACE = ["chrom", "start", "end"]
# Alternative, unplaced and decoy sequences, and the mitochondrion: their depth says nothing of copy number.
_MINOR_CONTIG = re.compile(r".*_(alt|random|decoy|fix)|(chr)?(Un.*|EBV|MT?)|HLA-.*|(GL|KI)[0-9]{6}.*|hs37d5|NC_007605")


def read_targets(path: Path, files: list[Alignments], report: ImportReport) -> pd.DataFrame:
    """In genomic order, each once."""
    listed = read_intervals(path, report=report).rename(columns={"name": "gene"})
    if listed.empty:
        raise BardError(f"{path.name} lists no targets. Give a BED file of the kit's targets.")
    targets = listed.drop_duplicates(_PLACE)[[*_PLACE, "gene"]]
    if repeats := len(listed) - len(targets):
        report.note(f"{repeats:,} rows of {path.name} repeat a target, which was counted once.")
    last_starts = {str(chrom): int(start) for chrom, start in targets.groupby("chrom")["start"].max().items()}
    for file in files:
        _check_contigs(path.name, last_starts, file, report)
    rank = {chrom: k for k, chrom in enumerate(sorted(last_starts, key=chromosome_order))}
    order = np.lexsort((targets["end"], targets["start"], targets["chrom"].map(rank)))
    return targets.iloc[order].reset_index(drop=True)


def _check_contigs(name: str, last_starts: dict[str, int], file: Alignments, report: ImportReport) -> None:
    found = {chrom: file.contigs[key] for chrom in last_starts if (key := chromosome_key(chrom)) in file.contigs}
    if not found:
        raise BardError(
            f"{name} and {file.path.name} have other contig names: {listing(last_starts, 3)} against "
            f"{listing((contig.name for contig in file.contigs.values()), 3)}. Give targets for that genome."
        )
    if absent := [chrom for chrom in last_starts if chrom not in found]:
        report.warn(f"{file.path.name} has no contig {listing(absent)}, so its counts there are missing.")
    if renamed := next((chrom for chrom, contig in found.items() if contig.name != chrom), None):
        report.note(f"Contig names were matched: {renamed} in {name} is {found[renamed].name} in the alignments.")
    for chrom, contig in found.items():
        if last_starts[chrom] > contig.length:
            raise BardError(
                f"{name} has a target at {chrom}:{last_starts[chrom]:,}, but that contig has {contig.length:,} bases "
                f"in {file.path.name}. Give targets of the same genome build."
            )


def even_bins(size: int, file: Alignments, report: ImportReport) -> pd.DataFrame:
    contigs = [contig for contig in file.contigs.values() if not _MINOR_CONTIG.fullmatch(contig.name)]
    if not contigs:
        raise BardError(f"{file.path.name} has only unplaced or mitochondrial contigs. Give targets instead of bins.")
    if minor := len(file.contigs) - len(contigs):
        report.note(f"{minor:,} alternative, unplaced, decoy or mitochondrial contigs got no bins.")
    if sum(contig.length for contig in contigs) / size > ReadOptions().max_probes:
        raise BardError(f"A bin size of {size} makes over {ReadOptions().max_probes:,} bins. Give a larger one.")
    bins = []
    for contig in contigs:
        starts = np.arange(1, contig.length + 1, size)
        ends = np.minimum(starts + size - 1, contig.length)
        bins.append(pd.DataFrame({"chrom": contig.name, "start": starts, "end": ends, "gene": ""}))
    return pd.concat(bins, ignore_index=True)


def gc_content(fasta: Path, targets: pd.DataFrame, file: Alignments, report: ImportReport) -> np.ndarray:
    """The share of G and C among each target's known bases."""
    with quiet_pysam() as pysam:
        try:
            with pysam.FastaFile(str(fasta)) as genome:
                contigs = contigs_by_key(genome.references, genome.lengths)
                check_same_genome(fasta.name, contigs, file)
                names = {chrom: contigs.get(chromosome_key(chrom)) for chrom in targets["chrom"].unique()}
                shares = [
                    _gc_share(genome.fetch(contig.name, start - 1, end)) if (contig := names[chrom]) else np.nan
                    for chrom, start, end in targets[_PLACE].itertuples(index=False)
                ]
        except BardError:
            raise
        except (OSError, ValueError):
            raise BardError(
                f"{fasta.name} cannot be read as a genome. Give a whole FASTA file, plain or packed with bgzip, "
                "and index it with `samtools faidx`."
            ) from None
    absent = [chrom for chrom, contig in names.items() if contig is None]
    if len(absent) == len(names):
        raise BardError(f"{fasta.name} has other contig names than {listing(names, 3)}. Give the alignments' genome.")
    if absent:
        report.warn(f"{fasta.name} has no contig {listing(absent)}, so the GC content there is missing.")
    return np.array(shares)


def _gc_share(sequence: str) -> float:
    bases = sequence.upper()
    strong = bases.count("G") + bases.count("C")
    known = strong + bases.count("A") + bases.count("T")
    return strong / known if known else np.nan
