"""`bard count`, against samtools."""

import http.server
import os
import shutil
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pysam
import pytest

import bard_engine as bard
from bard_engine.cli import main

LENGTHS = {"chr1": 60_000, "chr2": 9_000}
# Unsorted, with one target repeated, one inside another, one of a single base and one far from the rest.
TARGETS = [("chr2", 100, 400, "C"), ("chr1", 0, 150, "A"), ("chr1", 500, 1500, "A"), ("chr1", 700, 701, "=B")]
TARGETS += [("chr1", 500, 1500, "A"), ("chr1", 50_000, 50_200, "B")]
CIGARS = ["50M", "10S40M", "20M30D30M", "20M5I25M", "25M300N25M"]
FLAGS = [0, 0, 16, 16, 0x41, 0x81, 0x4, 0x100, 0x200, 0x400, 0x800]


def write_alignments(path, samples=("Ann",), lengths=LENGTHS, seed=0, fasta=None):
    random = np.random.default_rng(seed)
    contigs = [{"SN": name, "LN": length} for name, length in lengths.items()]
    groups = [{"ID": f"g{k}", "SM": sample} for k, sample in enumerate(samples)]
    header = pysam.AlignmentHeader.from_dict({"SQ": contigs, "RG": groups})
    with pysam.AlignmentFile(path, "wc" if fasta else "wb", header=header, reference_filename=fasta) as file:
        for name, length in lengths.items():
            for position in np.sort(random.integers(1, length - 400, length // 25)):
                flag = FLAGS[random.integers(len(FLAGS))]
                quality = (0, 19, 20, 60)[random.integers(4)]
                cigar = CIGARS[random.integers(len(CIGARS))]
                line = f"r {flag} {name} {position} {quality} {cigar} * 0 0 {'ACGTA' * 10} *"
                file.write(pysam.AlignedSegment.fromstring(line.replace(" ", "\t"), header))
    pysam.index(str(path))
    return path


@pytest.fixture(autouse=True)
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kit.bed").write_text("".join("\t".join(map(str, target)) + "\n" for target in TARGETS))
    (tmp_path / "genome.fa").write_text(f">chr1\n{'GCat' * 15_000}\n>chr2\n{'N' * 200}{'GGGA' * 2200}\n")
    write_alignments(tmp_path / "a.bam")


def by_samtools(path, probes, quality=20):
    if not shutil.which("samtools"):
        (pytest.fail if os.environ.get("BARD_REQUIRE_TOOLS") else pytest.skip)("samtools is not installed")
    regions = [f"{row.chrom}:{row.pos}-{row.end}" for row in probes.itertuples()]
    command = ["samtools", "view", "-c", "-F", "0xF04", "-q", str(quality), path]
    return [int(subprocess.run([*command, region], capture_output=True, check=True).stdout) for region in regions]


def test_targets_are_counted_as_by_samtools_and_read_back_as_depth(tmp_path, capsys):
    write_alignments(tmp_path / "b.bam", samples=["GC", "GC"], seed=1)
    write_alignments(tmp_path / "007.bam", samples=[], seed=2)
    files = ["a.bam", "b.bam", "007.bam"]
    assert main(["count", *files, "--targets", "kit.bed", "--fasta", "genome.fa", "--out", "counts.tsv"]) == 0
    assert "1 rows of kit.bed repeat a target" in capsys.readouterr().out
    cohort = bard.read("counts.tsv")
    assert cohort.is_depth and cohort.samples == ("Ann", "GC", "007") and not cohort.report.warnings
    assert cohort.probes["pos"].tolist() == [1, 501, 701, 50_001, 101]
    assert cohort.values.T.tolist() == [by_samtools(file, cohort.probes) for file in files]
    assert cohort.values.sum() > 30
    table = pd.read_csv("counts.tsv", sep="\t")
    assert table["gene"].tolist() == ["A", "A", "_=B", "B", "C"]
    assert cohort.probes["probe"].tolist() == table["gene"].tolist()
    assert table["gc"].tolist() == [0.5067, 0.5, 1, 0.5, 0.75]


def test_even_bins_on_several_processes():
    seen = []
    cohort = bard.count("a.bam", "c.tsv.gz", bin_size=7000, min_mapq=0, threads=2, progress=lambda x, _: seen.append(x))
    assert cohort.probes["end"].tolist()[-4:] == [56_000, 60_000, 7000, 9000]
    assert cohort.values[:, 0].tolist() == by_samtools("a.bam", cohort.probes, quality=0)
    assert seen == sorted(seen) and seen[-1] == 1


def test_a_cram_is_counted_without_asking_anyone_for_its_reference(tmp_path, monkeypatch):
    asked = []

    class Recorder(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    write_alignments(tmp_path / "a.cram", fasta="genome.fa")
    (tmp_path / "genome.fa").unlink()
    with http.server.HTTPServer(("127.0.0.1", 0), Recorder) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("REF_PATH", f"http://127.0.0.1:{server.server_port}/%s")
        monkeypatch.setenv("REF_CACHE", str(tmp_path / "cache" / "%s"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        cohort = bard.count("a.cram", "counts.tsv", targets="kit.bed")
        asked_by_us = list(asked)
        expected = by_samtools("a.bam", cohort.probes)
        # Decoding the bases does ask, which shows that the server would have heard.
        subprocess.run(["samtools", "view", "a.cram"], capture_output=True, check=False)
        server.shutdown()
    assert asked and not asked_by_us
    assert cohort.values[:, 0].tolist() == expected


def test_contig_names_are_matched_and_absent_ones_are_missing(tmp_path):
    write_alignments(tmp_path / "b.bam", samples=["Bo"], lengths={"1": LENGTHS["chr1"]})
    cohort = bard.count(tmp_path, "counts.tsv", targets="kit.bed")
    assert cohort.values[:4, 1].tolist() == cohort.values[:4, 0].tolist() and np.isnan(cohort.values[4, 1])
    assert any("b.bam has no contig chr2" in warning for warning in cohort.report.warnings)
    assert any("chr1 in kit.bed is 1" in note for note in cohort.report.notes)


def cut(path):
    path.write_bytes(path.read_bytes()[:-200])


def spoil(path):
    data = path.read_bytes()
    path.write_bytes(data[: len(data) // 2] + bytes(100) + data[len(data) // 2 + 100 :])


@pytest.mark.parametrize(
    ("name", "made", "harm", "message"),
    [
        ("b.bam", {}, lambda path: path.with_suffix(".bam.bai").unlink(), "b.bam has no index"),
        ("b.bam", {}, cut, "b.bam is damaged or cut short"),
        ("b.bam", {}, spoil, "b.bam is damaged or cut short"),
        ("b.cram", {"fasta": "genome.fa"}, cut, "b.cram is damaged or cut short"),
        ("b.bam", {}, lambda path: path.write_text("words\n"), "b.bam is not a BAM or CRAM"),
        ("b.bam", {}, lambda path: path.unlink(), "There is no file"),
        ("b.bam", {"lengths": {"NC_000001.11": 60_000}}, str, "other contig names: chr1, chr2 against NC_000001.11"),
        ("b.bam", {"lengths": {"chr1": 61_000}}, str, "one genome build"),
        ("b.bam", {"samples": ["Bo", "Cy"]}, str, "several samples: Bo, Cy"),
    ],
)
def test_bad_files_are_named_and_earlier_counts_stay(tmp_path, name, made, harm, message):
    harm(write_alignments(tmp_path / name, **made))
    (tmp_path / "counts.tsv").write_text("earlier")
    with pytest.raises(bard.BardError, match=message):
        bard.count(["a.bam", name], "counts.tsv", targets="kit.bed")
    assert (tmp_path / "counts.tsv").read_text() == "earlier"


@pytest.mark.parametrize(
    ("out", "choices", "message"),
    [
        ("c.tsv", {}, "either targets or a bin size"),
        ("c.tsv", {"bin_size": 0}, "bin size is 0"),
        ("c.tsv", {"bin_size": 1000, "fasta": "kit.bed"}, "cannot be read as a genome"),
        ("kit.bed", {"targets": "kit.bed"}, "would replace kit.bed"),
        (".", {"bin_size": 1000}, "is a folder"),
    ],
)
def test_bad_choices(out, choices, message):
    with pytest.raises(bard.BardError, match=message):
        bard.count("a.bam", out, **choices)


def test_without_pysam_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pysam", None)
    with pytest.raises(bard.BardError, match=r"\[count\]"):
        bard.count("a.bam", "counts.tsv", bin_size=1000)


def test_alignments_given_as_signal_name_the_command(tmp_path):
    (tmp_path / "reads").mkdir()
    write_alignments(tmp_path / "reads" / "a.bam")
    write_alignments(tmp_path / "reads" / "b.cram", fasta="genome.fa")
    for given in ("a.bam", "reads/b.cram", "reads"):
        with pytest.raises(bard.BardError, match="Count them first, with `bard count"):
            bard.read(given)
