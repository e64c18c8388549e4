"""`bard count`, against samtools."""

import errno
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
        ("b.bam", {"lengths": {"scaffold_1": 60_000}}, str, "other contig names: chr1, chr2 against scaffold_1"),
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


def counted(*inputs, targets="kit.bed", **choices):
    cohort = bard.count(inputs or "a.bam", "counts.tsv", targets=targets, **choices)
    return cohort, pd.read_csv("counts.tsv", sep="\t", dtype={"chrom": str})


@pytest.mark.parametrize(("name", "index"), [("a.bam", "a.bam.bai"), ("a.bam", "a.bai"), ("a.cram", "a.cram.crai")])
def test_an_index_that_is_older_than_its_file_is_told_of_once(tmp_path, name, index):
    write_alignments(tmp_path / name, fasta="genome.fa" if name == "a.cram" else None)
    next(tmp_path.glob(f"{name}.*ai")).rename(index)
    os.utime(index, (0, 0))
    (warning,) = counted(name)[0].report.warnings
    assert warning.startswith(f"{index} is older than {name}.")


def test_amplicons_are_told_of_and_can_be_kept(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys.modules[__name__], "FLAGS", [0] + 19 * [0x400])
    write_alignments(tmp_path / "a.bam")
    skipping, _ = counted(min_mapq=0)
    assert "are marked as duplicates" in skipping.report.warnings[0]
    keeping, _ = counted(min_mapq=0, keep_duplicates=True)
    assert not keeping.report.warnings and keeping.values.sum() > 10 * skipping.values.sum()
    assert main(["count", "a.bam", "--targets", "kit.bed", "--keep-duplicates", "--min-mapq", "60", "--out", "c"]) == 0
    assert "have a low mapping quality" in "".join(capsys.readouterr())


def test_counting_needs_no_temporary_files_and_a_full_disk_is_named(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("tempfile.tempdir", "/absent")
    assert counted()[0].values.sum() > 0
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(bard.BardError, match="the disk is full"):
        counted()


@pytest.mark.parametrize(
    "text",
    [
        "@HD|VN:1.6\n@SQ|SN:chr1|LN:60000\nchr1|101|200|+|A\nchr1|501|600|-|B\nchr1|901|950|+|.",
        "browser position chr1:1-9\ntrack name=x\n"
        "chr1|100|200|ref!NM_1,ref!A,ens!E1\nchr1|500|600|ref!B\nchr1|900|950|-",
        "track type=bedDetail\nchr1|100|200|AMPL1|.|GENE_ID=A;Pool=1\nchr1|500|600|AMPL2|.|Pool=2;GENE_ID=B\n"
        "chr1|900|950|AMPL3|.|GENE_ID=.",
        "track name=targets\nchr1|120|180|gene_symbol=A;x=1\nchr1|500|600|gene_symbol=B\nchr1|900|950|.\n"
        "track name=baits\nchr1|100|200|gene_symbol=A\n1|500|600|.\nNC_000001.11|900|940|.",
    ],
)
def test_targets_as_their_makers_ship_them(tmp_path, text):
    (tmp_path / "vendor.txt").write_text(text.replace("|", "\t").replace("!", "|") + "\n")
    table = counted(targets="vendor.txt")[1]
    assert table[["start", "end", "gene"]].to_numpy().tolist() == [[101, 200, "A"], [501, 600, "B"], [901, 950, "."]]


def test_amplicons_that_overlap_a_little_stay_apart(tmp_path):
    (tmp_path / "kit.bed").write_text("chr1\t100\t300\tA\nchr1\t260\t460\tA\n")
    assert counted()[1]["start"].tolist() == [101, 261]


@pytest.mark.parametrize(
    ("listed", "aligned"),
    [("chr1", "NC_000001.11"), ("CM000663.2", "1"), ("chr01", "1"), ("chrM", "MT"), ("23", "chrX")],
)
def test_contigs_in_their_usual_spellings(tmp_path, listed, aligned):
    write_alignments(tmp_path / "a.bam", lengths={aligned: 9000, "chr22": 9000})
    (tmp_path / "kit.bed").write_text(f"{listed}\t100\t4000\tA\nchr22\t100\t4000\tB\n")
    assert (counted()[1]["Ann"] > 0).all()


def test_a_list_of_files_that_share_their_names(tmp_path):
    names = ["Bo/aligned.bam", "Cy/aligned.bam", "pair/normal.bam", "pair/tumour.bam", "own.bam"]
    for name, samples in zip(names, [[], [], ["P1"], ["P1"], ["Di"]], strict=True):
        (tmp_path / "run" / name).parent.mkdir(parents=True, exist_ok=True)
        write_alignments(tmp_path / "run" / name, samples)
    (tmp_path / "run" / "bams.list").write_text("\r\n".join([*names, "", "a.bam"]))
    cohort, _ = counted("run/bams.list")
    assert cohort.samples == ("Bo", "Cy", "normal", "tumour", "Di", "Ann")
    assert "tumour (was P1)" in cohort.report.warnings[0]
    (tmp_path / "run" / "own.bam").unlink()
    with pytest.raises(bard.BardError, match=r"no file 'own\.bam'"):
        counted("run/bams.list")
