"""What is counted: the user's targets or even bins, as `chrom`, `start`, `end` (1-based, inclusive) and `gene`."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import pandas as pd

from bard_engine.data.genome import chromosome_order
from bard_engine.data.import_report import ImportReport, listing
from bard_engine.errors import BardError
from bard_engine.io.counting.alignments import Alignments, check_same_genome, contig_key, contigs_by_key, quiet_pysam
from bard_engine.io.reading import ReadOptions, read_intervals

_PLACE = ["chrom", "start", "end"]
# Alternative, unplaced and decoy sequences, and the mitochondrion: their depth says nothing of copy number.
_MINOR_CONTIG = re.compile(r".*_(alt|random|decoy|fix)|(chr)?(Un.*|EBV|MT?)|HLA-.*|(GL|KI)[0-9]{6}.*|hs37d5|NC_007605")


def read_targets(path: Path, files: list[Alignments], report: ImportReport) -> pd.DataFrame:
    """In genomic order, each once."""
    listed = read_intervals(path, report=report).rename(columns={"name": "gene"})
    if listed.empty:
        raise BardError(f"{path.name} lists no targets. Give a BED file of the kit's targets.")
    listed["chrom"] = listed["chrom"].map(_one_spelling(listed["chrom"].unique().tolist(), files[0]))
    last_starts = {str(chrom): int(start) for chrom, start in listed.groupby("chrom")["start"].max().items()}
    for file in files:
        _check_contigs(path.name, last_starts, file, report)
    rank = {chrom: k for k, chrom in enumerate(sorted(last_starts, key=chromosome_order))}
    order = np.lexsort((listed["end"], listed["start"], listed["chrom"].map(rank)))
    targets = _each_once(listed[[*_PLACE, "gene"]].iloc[order])
    if repeats := len(listed) - len(targets):
        report.note(f"{repeats:,} rows of {path.name} repeat a target, or most of one. Each was counted once.")
    return targets


def _one_spelling(names: list[str], file: Alignments) -> dict[str, str]:
    """For each of a list's contig names, the first that means the same. In a human genome, 23 and 24 are X and Y."""
    is_human = {"22", "X"} <= file.contigs.keys() and "23" not in file.contigs
    by_key = {"23": "X", "24": "Y"} if is_human else {}
    first: dict[str, str] = {}
    spelt = {name: by_key.get(contig_key(name), name) for name in names}
    return {name: first.setdefault(contig_key(spelling), spelling) for name, spelling in spelt.items()}


def _each_once(targets: pd.DataFrame) -> pd.DataFrame:
    """Sorted targets, joined where they would mostly count the same reads, as those of a vendor's two tracks do.

    Two are joined if they share over half of the longer, or in one gene of the shorter. Amplicons share less.
    """
    joined: list[tuple[str, int, int, str]] = []
    for chrom, start, end, gene in targets.itertuples(index=False):
        if joined and joined[-1][0] == chrom:
            _, its_start, its_end, its_gene = joined[-1]
            lengths = (end - start + 1, its_end - its_start + 1)
            is_one_gene = not gene or not its_gene or gene == its_gene
            if 2 * (min(end, its_end) - start + 1) > (min(lengths) if is_one_gene else max(lengths)):
                joined[-1] = (chrom, its_start, max(end, its_end), its_gene or gene)
                continue
        joined.append((chrom, start, end, gene))
    return pd.DataFrame(joined, columns=targets.columns)


def _check_contigs(name: str, last_starts: dict[str, int], file: Alignments, report: ImportReport) -> None:
    found = {chrom: file.contigs[key] for chrom in last_starts if (key := contig_key(chrom)) in file.contigs}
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
                names = {chrom: contigs.get(contig_key(chrom)) for chrom in targets["chrom"].unique()}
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
