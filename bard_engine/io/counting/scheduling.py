"""Shares the counting out among processes, and gathers what they find."""

from __future__ import annotations

import itertools
import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from bard_engine.data.genome import chromosome_key
from bard_engine.io.counting import tally
from bard_engine.io.counting.alignments import Alignments, damage
from bard_engine.runtime.workers import Tick, Workers, available_threads

# A BAM index leads to the start of a 16 kb stretch, so seeking over a shorter gap would read the same data again.
_SHORTEST_SEEK = 16_384
# A window's reads are held in memory, so none spans more bases than this, unless one target does.
_LONGEST_WINDOW = 1_000_000


class _Window(NamedTuple):
    rows: range
    targets: tally.Window


class _Task(NamedTuple):
    column: int
    file: Alignments
    windows: list[_Window]


def count_reads(files: list[Alignments], targets: pd.DataFrame, min_mapq: int, workers: Workers) -> np.ndarray:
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
    for k, found in workers.as_completed(partial(_run, min_mapq), tasks, "Counting reads", sizes):
        counts[[row for window in tasks[k].windows for row in window.rows], tasks[k].column] = found
    return counts


def _windows(targets: pd.DataFrame) -> list[_Window]:
    """Their contigs are named by `chromosome_key`."""
    chroms = targets["chrom"].to_numpy()
    starts = targets["start"].to_numpy() - 1
    ends = targets["end"].to_numpy()
    is_apart = (chroms[1:] != chroms[:-1]) | (starts[1:] - ends[:-1] > _SHORTEST_SEEK)
    is_apart |= np.diff(starts // _LONGEST_WINDOW) != 0
    edges = [0, *np.flatnonzero(is_apart) + 1, len(targets)]
    return [
        _Window(
            range(first, stop),
            tally.Window(chromosome_key(chroms[first]), starts[first:stop].tolist(), ends[first:stop].tolist()),
        )
        for first, stop in itertools.pairwise(edges)
    ]


def _run(min_mapq: int, task: _Task, tick: Tick) -> list[int]:
    file = task.file
    windows = [targets._replace(contig=file.contigs[targets.contig].name) for _, targets in task.windows]
    counts: list[int] = []
    with tempfile.TemporaryFile("w+") as request, tempfile.TemporaryFile() as errors:
        request.write(json.dumps(tally.Request(str(file.path), file.is_cram, min_mapq, windows)))
        request.seek(0)
        # No reference is ever needed. Should htslib seek one all the same, these leave it nowhere to ask.
        environment = os.environ | {"REF_PATH": os.devnull, "REF_CACHE": os.devnull}
        command = [sys.executable, "-P", tally.__file__]
        with subprocess.Popen(command, stdin=request, stdout=subprocess.PIPE, stderr=errors, env=environment) as child:
            assert child.stdout is not None
            try:
                for line in child.stdout:
                    counts += map(int, line.split())
                    tick(1)
            except BaseException:
                child.kill()
                raise
        if child.returncode:
            errors.seek(0)
            last_line = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
            raise damage(file.path, last_line or f"reading it ended with status {child.returncode}")
    return counts
