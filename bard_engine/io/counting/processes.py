"""Shares the counting out among processes, and gathers what they find."""

from __future__ import annotations

import contextlib
import itertools
import json
import os
import re
import subprocess
import sys
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.import_report import ImportReport, listing
from bard_engine.io.counting import tally
from bard_engine.io.counting.alignments import Alignments, contig_key, damage
from bard_engine.runtime.workers import Tick, Workers, available_threads

# A BAM index leads to the start of a 16 kb stretch, so seeking over a shorter gap would read the same data again.
_SHORTEST_SEEK = 16_384
# A window's reads are held in memory, so none spans more bases than this, unless one target does.
_LONGEST_WINDOW = 1_000_000
# A library made by capture loses a tenth to a third of its reads. One of amplicons would lose nearly all as duplicates.
_MOST_SKIPPED = 0.5
_HTSLIB_WARNING = re.compile(r"\[W::\w+\] (.*)")


class _Window(NamedTuple):
    rows: range
    targets: tally.Window


class _Task(NamedTuple):
    column: int
    file: Alignments
    windows: list[_Window]


class _Found(NamedTuple):
    """`skipped` holds the sums of `tally.Skipped`."""

    counts: list[int]
    skipped: np.ndarray
    warnings: list[str]


def count_reads(
    files: list[Alignments],
    targets: pd.DataFrame,
    read_filter: tally.ReadFilter,
    workers: Workers,
    report: ImportReport,
) -> np.ndarray:
    """Targets x files, with NaN where a file lacks the contig. The targets are sorted within each contig."""
    windows = _windows(targets)
    shares = -(-(workers.threads or available_threads()) // len(files))
    tasks = []
    for column, file in enumerate(files):
        own = [window for window in windows if window.targets.contig in file.contigs]
        edges = np.linspace(0, len(own), shares + 1).astype(int)
        tasks += [_Task(column, file, own[first:stop]) for first, stop in itertools.pairwise(edges) if stop > first]
    counts = np.full((len(targets), len(files)), np.nan)
    sizes = [len(task.windows) for task in tasks]
    skipped = np.zeros((len(files), len(tally.Skipped._fields)))
    warnings = set()
    for k, found in workers.as_completed(partial(_run, read_filter), tasks, "Counting reads", sizes):
        column, file, own = tasks[k]
        counts[[row for window in own for row in window.rows], column] = found.counts
        skipped[column] += found.skipped
        # A stale index was told of when its file was opened.
        warnings |= {f"{file.path.name}: {line}" for line in found.warnings if "index file is older" not in line}
    for warning in sorted(warnings):
        report.warn(warning)
    _warn_of_skipped(files, skipped, report)
    return counts


def _warn_of_skipped(files: list[Alignments], skipped: np.ndarray, report: ImportReport) -> None:
    reads, duplicates, ambiguous = skipped.T
    for counts, what, mend in (
        (duplicates, "are marked as duplicates", "For amplicons, give --keep-duplicates (keep_duplicates=True)."),
        (ambiguous, "have a low mapping quality", "To count them, lower --min-mapq (min_mapq)."),
    ):
        shares = counts / reads.clip(1)
        if named := [
            f"{x.sample} ({share:.1%})" for x, share in zip(files, shares, strict=True) if share > _MOST_SKIPPED
        ]:
            report.warn(f"Most reads of {listing(named)} {what}, and were skipped. {mend}")


def _windows(targets: pd.DataFrame) -> list[_Window]:
    """Their contigs are named by `contig_key`."""
    chroms = targets["chrom"].to_numpy()
    starts = targets["start"].to_numpy() - 1
    ends = targets["end"].to_numpy()
    is_apart = (chroms[1:] != chroms[:-1]) | (starts[1:] - ends[:-1] > _SHORTEST_SEEK)
    is_apart |= np.diff(starts // _LONGEST_WINDOW) != 0
    edges = [0, *np.flatnonzero(is_apart) + 1, len(targets)]
    return [
        _Window(
            range(first, stop),
            tally.Window(contig_key(chroms[first]), starts[first:stop].tolist(), ends[first:stop].tolist()),
        )
        for first, stop in itertools.pairwise(edges)
    ]


def _run(read_filter: tally.ReadFilter, task: _Task, tick: Tick) -> _Found:
    """Everything goes through pipes, so that counting needs no room on any disk."""
    file = task.file
    windows = [targets._replace(contig=file.contigs[targets.contig].name) for _, targets in task.windows]
    request = json.dumps(tally.Request(str(file.path), file.is_cram, read_filter, windows)).encode()
    # No reference is ever needed. Should htslib seek one all the same, these leave it nowhere to ask.
    environment = os.environ | {"REF_PATH": os.devnull, "REF_CACHE": os.devnull}
    command = [sys.executable, "-P", tally.__file__]
    counts: list[int] = []
    skipped = np.zeros(len(tally.Skipped._fields))
    messages = []
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, env=environment) as child:
        assert child.stdin is not None and child.stdout is not None
        try:
            # A child that has died already says why in its output.
            with contextlib.suppress(BrokenPipeError), child.stdin:
                child.stdin.write(request)
            for line in child.stdout:
                if not line.strip().replace(b" ", b"").isdigit():
                    messages.append(line.decode(errors="replace").strip())
                    continue
                numbers = list(map(int, line.split()))
                skipped += numbers[: len(skipped)]
                counts += numbers[len(skipped) :]
                tick(1)
        except BaseException:
            child.kill()
            raise
    if child.returncode:
        raise damage(file.path, messages[-1] if messages else f"reading it ended with status {child.returncode}")
    return _Found(counts, skipped, [found[1] for found in map(_HTSLIB_WARNING.match, messages) if found])
