"""The way from alignments to a table of counts on disk."""

from __future__ import annotations

import gzip
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.import_report import ImportReport, listing
from bard_engine.errors import BardError
from bard_engine.io.counting.alignments import FilePath, local_file, open_alignments
from bard_engine.io.counting.processes import count_reads
from bard_engine.io.counting.tally import ReadFilter
from bard_engine.io.counting.targets import even_bins, gc_content, read_targets
from bard_engine.io.export.folder import check_folder, write_files
from bard_engine.io.export.names import table_field
from bard_engine.io.reading import read
from bard_engine.runtime.workers import Progress, Workers
from bard_engine.settings.reading import DEFAULT_MIN_MAPQ

_HIGHEST_MAPQ = 255


def count(
    alignments: FilePath | Iterable[FilePath],
    out: FilePath,
    *,
    targets: FilePath | None = None,
    bin_size: int | None = None,
    fasta: FilePath | None = None,
    min_mapq: int = DEFAULT_MIN_MAPQ,
    keep_duplicates: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Cohort:
    """Count the reads that overlap each target or bin, and write a table that `read` takes as read depth.

    Duplicates and unmapped, secondary, supplementary and failed reads are skipped. It needs pysam.

    Args:
        alignments: Indexed BAM or CRAM files, folders of them, or text files that list them. Each file is one sample,
            named by its read groups.
        out: The table to write, which is compressed if its name ends in `.gz`.
        targets: A BED file, whose fourth column names the gene, or Picard's interval list.
        bin_size: Instead of targets, the width in bases of even bins along the genome.
        fasta: The genome, for each target's GC content, which only other tools use. A CRAM does not need it.
        min_mapq: Reads of a lower mapping quality are skipped.
        keep_duplicates: Count the reads that are marked as duplicates too, as those of amplicons all are.
        threads: How many processes count at once; by default one for each core.
        progress: Called with the fraction done and a label. It may raise to cancel.

    Returns:
        The table as a `Cohort`, whose `report` also says what was assumed in counting.

    Raises:
        BardError: A file is missing, damaged, not indexed or of another genome. Nothing is written then.

    Examples:
        >>> import pysam
        >>> header = pysam.AlignmentHeader.from_references(["chr1"], [3000])
        >>> line = "read 0 chr1 1200 60 50M * 0 0 * *".replace(" ", "\\t")
        >>> with pysam.AlignmentFile("Ann.bam", "wb", header=header) as bam:
        ...     _ = bam.write(pysam.AlignedSegment.fromstring(line, header))
        >>> _ = pysam.index("Ann.bam")
        >>> bard.count("Ann.bam", "counts.tsv", bin_size=1000).values.ravel().tolist()
        [0.0, 1.0, 0.0]
    """
    inputs = [alignments] if isinstance(alignments, str | os.PathLike) else alignments
    workers = Workers(threads, progress=progress)
    counted = write_counts(inputs, out, targets, bin_size, fasta, ReadFilter(min_mapq, bool(keep_duplicates)), workers)
    cohort = read(out)
    cohort.report.notes += counted.notes
    cohort.report.warnings += counted.warnings
    return cohort


def write_counts(
    inputs: Iterable[FilePath],
    out: FilePath,
    targets: FilePath | None,
    bin_size: int | None,
    fasta: FilePath | None,
    read_filter: ReadFilter,
    workers: Workers,
) -> ImportReport:
    """As `count`. All that can be checked is checked before the first read is counted."""
    _check_choices(targets, bin_size, read_filter.min_mapq)
    report = ImportReport()
    files = open_alignments(inputs, report)
    bed = None if targets is None else local_file(targets)
    genome = None if fasta is None else local_file(fasta)
    path = Path(out).expanduser()
    _check_out(path, [bed, genome, *(file.path for file in files)])
    table = read_targets(bed, files, report) if bed else even_bins(bin_size or 0, files[0], report)
    workers.report(0.0, "Reading the targets")
    table["gc"] = gc_content(genome, table, files[0], report).round(4) if genome else np.nan

    counts = count_reads(files, table, read_filter, workers, report)
    samples = [table_field(file.sample) for file in files]
    if respelled := [f"{file.sample} as {new}" for file, new in zip(files, samples, strict=True) if new != file.sample]:
        report.warn(f"So that no spreadsheet misreads them, some ids were written otherwise: {listing(respelled)}.")
    if empty := [sample for sample, total in zip(samples, np.nansum(counts, axis=0), strict=True) if not total]:
        report.warn(f"No read of {listing(empty)} was counted. Check the targets, and the mapping qualities.")
    text = _as_text(table, counts, samples)
    write_files(path.parent, {path.name: gzip.compress(text, mtime=0) if path.suffix == ".gz" else text})
    report.count("targets" if bed else "bins", len(table))
    report.count("samples", len(samples))
    return report


def _check_choices(targets: FilePath | None, bin_size: int | None, min_mapq: int) -> None:
    if (targets is None) == (bin_size is None):
        raise BardError("Give either targets or a bin size.")
    if bin_size is not None and (not isinstance(bin_size, int | np.integer) or bin_size < 1):
        raise BardError(f"The bin size is {bin_size}. Give a whole number of bases, such as 10000.")
    if not 0 <= min_mapq <= _HIGHEST_MAPQ:
        raise BardError(f"The lowest mapping quality is {min_mapq}. Give a number from 0 to {_HIGHEST_MAPQ}.")


def _check_out(path: Path, inputs: list[Path | None]) -> None:
    if path.is_dir():
        raise BardError(f"{path} is a folder. Name the table to write, such as {path / 'counts.tsv'}.")
    is_input = path.exists() and any(given and path.samefile(given) for given in inputs)
    # `--out *.bam` would otherwise cost the first of them.
    if is_input or path.suffix.lower() in (".bam", ".cram", ".bai", ".crai", ".csi"):
        raise BardError(f"The counts would replace {path.name}. Name another file, such as counts.tsv.")
    check_folder(path.parent)


def _as_text(targets: pd.DataFrame, counts: np.ndarray, samples: list[str]) -> bytes:
    described = targets.assign(gene=[table_field(gene or ".") for gene in targets["gene"]])
    measured = pd.DataFrame(counts, columns=samples).astype("Int64")
    return pd.concat([described, measured], axis=1).to_csv(sep="\t", index=False, na_rep="NA").encode()
