"""Counts the reads of one file. It runs as a program of its own, since pysam holds the GIL for every read.

It takes a `Request` as JSON on standard input, and prints one line of numbers for each window: its `Skipped`, then
its counts. To start quickly, it imports nothing of the engine.
"""

from __future__ import annotations

import json
import sys
from bisect import bisect_left, bisect_right
from typing import Any, NamedTuple

# Unmapped, secondary, failed and supplementary reads. With the duplicates, that is samtools' -F 0xF04.
_SKIPPED_FLAGS = 0xB04
_DUPLICATE = 0x400
# htslib's bits for flag, contig, position, mapping quality and CIGAR. Without the bases, a CRAM needs no reference.
_CRAM_OPTIONS = [b"required_fields=0x3E", b"decode_md=0"]


class Window(NamedTuple):
    """Neighbouring targets, which one pass over their reads serves. Starts are 0-based, and ends exclusive."""

    contig: str
    starts: list[int]
    ends: list[int]


class ReadFilter(NamedTuple):
    min_mapq: int
    keep_duplicates: bool


class Request(NamedTuple):
    path: str
    is_cram: bool
    read_filter: ReadFilter
    windows: list[Window]


class Skipped(NamedTuple):
    """Of so many primary `reads`, those that were left out for each reason."""

    reads: int
    duplicates: int
    ambiguous: int


def overlapping_reads(alignments: Any, window: Window, read_filter: ReadFilter) -> tuple[Skipped, list[int]]:
    """For each target, the reads that begin before its end, less those that end before its start."""
    min_mapq, keep_duplicates = read_filter
    skipped_flags = _SKIPPED_FLAGS if keep_duplicates else _SKIPPED_FLAGS | _DUPLICATE
    read_starts = []
    read_ends = []
    duplicates = ambiguous = 0
    for read in alignments.fetch(window.contig, min(window.starts), max(window.ends)):
        if read.flag & skipped_flags:
            duplicates += not read.flag & _SKIPPED_FLAGS
        elif read.mapping_quality < min_mapq:
            ambiguous += 1
        else:
            start = read.reference_start
            read_starts.append(start)
            read_ends.append(read.reference_end or start + 1)
    read_ends.sort()
    counts = [
        bisect_left(read_starts, end) - bisect_right(read_ends, start)
        for start, end in zip(window.starts, window.ends, strict=True)
    ]
    return Skipped(len(read_starts) + duplicates + ambiguous, duplicates, ambiguous), counts


def main() -> None:
    import pysam

    request = Request(*json.load(sys.stdin))
    options: Any = _CRAM_OPTIONS if request.is_cram else None
    with pysam.AlignmentFile(request.path, format_options=options) as alignments:
        for window in request.windows:
            skipped, counts = overlapping_reads(alignments, Window(*window), ReadFilter(*request.read_filter))
            print(" ".join(map(str, [*skipped, *counts])), flush=True)


if __name__ == "__main__":
    main()
