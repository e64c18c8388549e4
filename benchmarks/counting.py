"""The time of `bard count` against `samtools bedcov`, on a simulated exome: python benchmarks/counting.py [TARGETS]

Both run as commands on one thread, which is all that bedcov can use. Times are CPU seconds, start-up included.
"""

from __future__ import annotations

import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pysam
from measuring import Scoreboard

TARGETS = 20_000
READS_PER_TARGET = 150
READ_LENGTH = 100
TARGET_LENGTH = 170
EXONS_PER_GENE = 10
ROUNDS = 3


def write_exome(folder: Path, targets: int) -> None:
    """Exons some kilobases apart, in genes that lie far apart. A tenth of the reads are duplicates."""
    random = np.random.default_rng(0)
    gaps = random.integers(600, 6000, targets) + 50_000 * (np.arange(targets) % EXONS_PER_GENE == 0)
    starts = np.cumsum(gaps)
    (folder / "targets.bed").write_text("".join(f"chr1\t{start}\t{start + TARGET_LENGTH}\n" for start in starts))
    header = pysam.AlignmentHeader.from_references(["chr1"], [int(starts[-1]) + 10_000])
    offsets = random.integers(-READ_LENGTH, TARGET_LENGTH, (targets, READS_PER_TARGET))
    # A few thousand sequences keep the file from compressing better than a real one.
    bases = ["".join(row) for row in random.choice(list("ACGT"), (5000, READ_LENGTH))]
    qualities = ["".join(row) for row in random.choice(list("FFFF:,"), (5000, READ_LENGTH))]
    with pysam.AlignmentFile(str(folder / "exome.bam"), "wb", header=header) as bam:
        for k, position in enumerate(np.sort((starts[:, None] + offsets).ravel()).tolist()):
            flag = 0 if k % 10 else 1024
            fields = f"r{k}\t{flag}\tchr1\t{position}\t60\t{READ_LENGTH}M\t*\t0\t0"
            line = f"{fields}\t{bases[k % len(bases)]}\t{qualities[k % len(qualities)]}"
            bam.write(pysam.AlignedSegment.fromstring(line, header))
    pysam.index(str(folder / "exome.bam"))


def cpu_seconds(command: list[str], folder: Path, output: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with (folder / output).open("w") as stream:
        subprocess.run(command, cwd=folder, stdout=stream, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(targets: int) -> int:
    ours = [sys.executable, "-m", "bard_engine", "count", "exome.bam", "--targets", "targets.bed"]
    ours += ["--threads", "1", "--out", "counts.tsv"]
    theirs = ["samtools", "bedcov", "-c", "-Q", "20", "-G", "0xF04", "targets.bed", "exome.bam"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_exome(folder, targets)
        rounds = [(cpu_seconds(ours, folder, "log"), cpu_seconds(theirs, folder, "bedcov.tsv")) for _ in range(ROUNDS)]
        counted = pd.read_csv(folder / "counts.tsv", sep="\t").iloc[:, -1]
        expected = pd.read_csv(folder / "bedcov.tsv", sep="\t", header=None).iloc[:, -1]
    seconds, baseline = np.median(rounds, axis=0)
    board = Scoreboard()
    board.at_most("targets whose count differs from bedcov's", int((counted != expected).sum()), 0)
    board.at_most("time against samtools bedcov", seconds / baseline, 1.5, f"{seconds:.1f} s and {baseline:.1f} s")
    return board.status


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else TARGETS))
