"""Counts the reads of one file. It runs as a program of its own, since pysam holds the GIL for every read.

It takes a `Request` as JSON on standard input, and prints one line of counts for each window. To start quickly, it
imports nothing of the engine.
"""

from __future__ import annotations

import json
import sys
from bisect import bisect_left, bisect_right
from typing import Any, NamedTuple

# Unmapped, secondary, failed, duplicate and supplementary reads: samtools' -F 0xF04.
SKIPPED_FLAGS = 0xF04
# htslib's bits for flag, contig, position, mapping quality and CIGAR. Without the bases, a CRAM needs no reference.
_CRAM_OPTIONS = [b"required_fields=0x3E", b"decode_md=0"]


class Window(NamedTuple):
    """Neighbouring targets, which one pass over their reads serves. Starts are 0-based, and ends exclusive."""

    contig: str
    starts: list[int]
    ends: list[int]


class Request(NamedTuple):
    path: str
    is_cram: bool
    min_mapq: int
    windows: list[Window]


def overlapping_reads(alignments: Any, window: Window, min_mapq: int) -> list[int]:
    """For each target, the reads that begin before its end, less those that end before its start."""
    read_starts = []
    read_ends = []
    for read in alignments.fetch(window.contig, min(window.starts), max(window.ends)):
        if not read.flag & SKIPPED_FLAGS and read.mapping_quality >= min_mapq:
            start = read.reference_start
            read_starts.append(start)
            read_ends.append(read.reference_end or start + 1)
    read_ends.sort()
    return [
        bisect_left(read_starts, end) - bisect_right(read_ends, start)
        for start, end in zip(window.starts, window.ends, strict=True)
    ]


def main() -> None:
    import pysam

    request = Request(*json.load(sys.stdin))
    options: Any = _CRAM_OPTIONS if request.is_cram else None
    with pysam.AlignmentFile(request.path, format_options=options) as alignments:
        for window in request.windows:
            counts = overlapping_reads(alignments, Window(*window), request.min_mapq)
            print(" ".join(map(str, counts)), flush=True)


if __name__ == "__main__":
    main()
