"""The exports, as bcftools, bedtools and PLINK 1.07 read them."""

import os
import shutil
import subprocess
from dataclasses import replace

import pytest

from bard_engine.io.export import FORMATS, render, write_files

PROBES = [("a", "chr1", 1001), ("b", "chr1", 2000), ("c", "chr1", 9000), ("x", "chrX", 100), ("y", "chrX", 900)]
# A loss of one copy and of two, twelve copies, two copies of a man's X, and a hidden loss.
CALLS = [(0, 0, 1, 1), (1, 0, 1, 0), (1, 2, 2, 12), (0, 3, 4, 2), (2, 0, 1, 1)]


@pytest.fixture
def run(make_results, tmp_path):
    results = make_results(CALLS, PROBES, ("A", "B b", "C", "D"), genome_build="hg38")
    results = replace(
        results,
        calls=results.calls[:-1].assign(inheritance="paternal"),
        hidden_calls=results.calls[-1:],
        filters=("probability >= 0.9",),
        quality=results.quality.assign(sex=["male", "female", "female", "unknown"]),
    )
    write_files(tmp_path, {name: text for kind in FORMATS for name, text in render(results, kind).items()})

    def output(command):
        tool, *arguments = command.split()
        if not shutil.which(tool):
            (pytest.fail if os.environ.get("BARD_REQUIRE_TOOLS") else pytest.skip)(f"{tool} is not installed")
        done = subprocess.run([tool, *arguments], cwd=tmp_path, capture_output=True, text=True, check=True)
        assert done.stderr == ""
        return done.stdout.splitlines()

    return output


def test_bcftools_indexes_the_vcf_and_counts_only_known_alleles(run):
    run("bcftools +fill-tags calls.vcf -Oz -o calls.vcf.gz -- -t AC,AN")
    run("bcftools index calls.vcf.gz")
    query = r"bcftools query -f %POS,%END,%AC,%AN[,%CN]\n calls.vcf.gz -r "
    assert run(query + "chr1:1500") == ["1000,2000,3,6,1,0,.,2"]
    assert run(query + "chrX") == ["99,900,1,7,2,2,2,2"]


def test_bedtools_finds_the_same_bases_in_each_track(run):
    assert run("bedtools merge -i calls.bed") == ["chr1\t1000\t2000", "chr1\t8999\t9000", "chrX\t99\t900"]
    assert len(run("bedtools intersect -u -a calls.bed -b calls.vcf")) == 4
    assert len(run("bedtools intersect -u -a probability.bedgraph -b regions.bed")) == len(PROBES)


@pytest.mark.parametrize(
    ("kind", "expected"), [("del", [("A", "1"), ("B_b", "1")]), ("dup", [("A", "23"), ("B_b", "1")])]
)
def test_plink_keeps_every_loss_and_gain(run, tmp_path, kind, expected):
    run(f"plink1 --noweb --cfile calls --allow-no-sex --cnv-{kind} --cnv-write --out kept")
    rows = [line.split() for line in (tmp_path / "kept.cnv").read_text().splitlines()[1:]]
    assert sorted((row[1], row[2]) for row in rows) == expected
