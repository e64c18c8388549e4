"""Small made-up files in the layouts of neighbouring tools, each of which invites a silent misreading."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bard_engine.cli import main
from bard_engine.errors import BardError
from bard_engine.io.reading import ReadOptions, read, read_intervals, read_sexes
from bard_engine.io.saved.run_file import read_run

CASES = Path(__file__).with_name("cases")
ABC, S4 = "a b c", "S1 S2 S3 S4"


def load(names, probe_map="", **options):
    """Names after the first, and the maps, are in the folder of the first."""
    first, *others = names.split()
    folder = CASES / first.partition("/")[0]
    maps = [folder / name for name in probe_map.split()] or None
    return read([CASES / first, *(folder / name for name in others)], probe_map=maps, options=ReadOptions(**options))


@pytest.mark.parametrize(
    ("names", "probe_map", "probes", "samples", "place", "first"),
    [
        ("genomestudio-snp-map/export", "", 60, ABC, "1:100000", 0.029),
        ("long-table-unknown-sample-heading/long.tsv", "", 60, ABC, "1:100000", -0.353),
        ("geo-soft-concatenated/samples.soft", "map.tsv", 60, "GSM1 GSM2", "1:100000", 0.12),
        ("wisecondorx-bins/bins/b_bins.bed", "", 60, "b_bins.bed", "1:1000001-1100000", 0.006),
        ("wisecondorx-bins/bins", "", 60, "a_bins.bed b_bins.bed c_bins.bed", "1:1000001-1100000", 0),
        ("baf-columns-no-header/lrr_baf.tsv", "", 60, "S1 S3", "1:100000", 0.105),
        ("mosdepth-low-pass/depth/a.regions.bed", "", 60, "a", "1:1000001-1100000", 0.3),
        ("mosdepth-low-pass/depth", "", 60, ABC, "1:1000001-1100000", 0.3),
        ("agilent-feature-extraction/a.txt", "", 60, "a", "chr1:100000-100059", -0.050),
        ("agilent-feature-extraction/a.txt", "map.tsv", 60, "a", "1:100000", -0.050),
        ("freec-ratio/a.bam_ratio.txt", "", 60, "a.bam_ratio", "1:1000001", -0.053),
        ("cnvkit-output-folder/out", "", 60, "a b", "chr1:1000001-1100000", 0.017),
        ("baf-file-as-samples/ascat", "", 60, "T1 T2 T3", "1:100000", 0.045),
        ("baf-file-as-samples/bedgraph", "", 60, ABC, "chr1:100000", 0.018),
        ("nimblegen-ratios/a_segMNT.txt", "", 60, "a_segMNT", "chr1:100000", 0.37),
        (
            "ichorcna-sample-names/depth",
            "",
            60,
            "a.correctedDepth b.correctedDepth c.correctedDepth",
            "1:1000001-1100000",
            0.029,
        ),
        ("bcftools-query-header/lrr.tsv", "", 60, "a b", "1:100000", 0.105),
        ("bedgraph-other-contigs/wheat.bedgraph", "", 60, "wheat", "1A:1000001-1100000", 0.098),
        ("bedgraph-other-contigs/roman.bedgraph", "", 60, "roman", "IV:1000001-1100000", -0.055),
        ("bedgraph-other-contigs/fly.bedgraph", "", 60, "fly", "2L:1000001-1100000", -0.075),
        ("bedgraph-other-contigs/genbank.bedgraph", "", 60, "genbank", "CM000663.2:1000001-1100000", 0.07),
        ("positions-in-probe-names/ratios.txt", "", 60, "ratios", "1:100000-100499", 0.004),
        ("positions-in-probe-names/matrix.txt", "GPL.txt", 60, "GSM1 GSM2", "chr1:100000-100059", 0.015),
        ("ukb-l2r-with-bim/l2r_chr21.txt", "snp_chr21.bim", 60, S4, "21:100000", -0.099),
        ("ukb-l2r-with-bim/l2r_chr22.txt l2r_chr21.txt", "snp_chr21.bim snp_chr22.bim", 120, S4, "21:100000", -0.099),
        ("ukb-l2r-with-bim", "", 120, S4, "21:100000", -0.099),
        ("half-base-positions/lrr.tsv", "", 60, "A1 A2 A3", "1:100000", 0.019),
        ("genepix-error-cell/a.gpr", "", 60, "a", "1:100000", -0.03),
    ],
)
def test_probes_samples_and_the_first_value(names, probe_map, probes, samples, place, first):
    cohort = load(names, probe_map)
    chrom, pos, end = cohort.probes[["chrom", "pos", "end"]].iloc[0]
    assert (len(cohort.probes), " ".join(cohort.samples)) == (probes, samples)
    assert f"{chrom}:{pos}" + f"-{end}" * int(end > pos) == place
    assert cohort.values[0, 0] == pytest.approx(first, abs=6e-4)
    assert cohort.is_depth == ("mosdepth" in names)
    assert (cohort.baf is not None) == ("baf" in names or "bcftools" in names)


def test_the_details():
    assert load("freec-ratio/a.bam_ratio.txt").report.counts["missing values"] == 6
    assert load("genepix-error-cell/a.gpr").report.counts["missing values"] == 1
    assert load("agilent-feature-extraction/a.txt").values[20:35].mean() == pytest.approx(-1, abs=0.15)
    assert load("baf-columns-no-header/lrr_baf.tsv").baf[0].tolist() == [0.5, 1]
    assert load("mosdepth-low-pass/depth").values[0] == pytest.approx([0.3, 1.15, 3.51])
    halves = load("half-base-positions/lrr.tsv")
    assert halves.probes["pos"][1] == 105_001 and "rounded" in halves.report.notes[0]
    assert load("wisecondorx-bins/bins", value_columns="ratio").samples == ("a_bins.bed", "b_bins.bed", "c_bins.bed")
    transposed = load("positions-in-probe-names/norm.txt", transpose=True)
    assert transposed.values.shape == (60, 5) and transposed.probes["pos"][0] == 1_000_001


@pytest.mark.parametrize(
    ("names", "probe_map", "message"),
    [
        ("map-names-as-chromosomes/lrr.tsv", "map.pfb", "chromosome column holds probe names"),
        ("cnv-vcf-as-probes/calls.vcf", "", "segments"),
        ("ukb-l2r-with-bim/l2r_chr21.txt l2r_chr22.txt", "snp_chr21.bim", "one for one"),
    ],
)
def test_refusals(names, probe_map, message):
    with pytest.raises(BardError, match=message):
        load(names, probe_map)


@pytest.mark.parametrize(
    "name",
    [
        "known-cnvs-type-number/plink.cnv",
        "known-cnvs-type-number/state.tsv",
        "known-cnvs-rawcnv/known.rawcnv",
        "side-table-code-page/known.csv",
    ],
)
@pytest.mark.filterwarnings("ignore:.*cp1251")
def test_known_cnvs(name):
    known = read_intervals(CASES / name)[["start", "end", "sample", "type"]]
    assert known.to_numpy().tolist() == [[1001, 2000, "a", "loss"], [5001, 7000, "b", "gain"]]


def test_regions_and_code_pages():
    assert read_intervals(CASES / "known-cnvs-rawcnv/regions.txt").iloc[0, :3].tolist() == [
        "chr6",
        2_000_001,
        3_000_000,
    ]
    path = CASES / "side-table-code-page/known.csv"
    with pytest.warns(UserWarning, match="read as cp1251"):
        assert read_intervals(path)["name"][0] == pd.read_csv(path, encoding="cp1251")["name"][0]


@pytest.mark.parametrize("name", ["sexes.csv", "cohort.fam"])
def test_unknown_sexes_are_left_out(name):
    assert read_sexes(CASES / "sexes-unknown" / name) == {"A1": "male", "A3": "female"}


def call(out, folder, *arguments):
    paths = [str(CASES / folder / word) if (CASES / folder / word).exists() else word for word in arguments]
    assert main(["call", *paths, "--out", str(out)]) == 0
    return read_run(out / "run.json")


def test_an_extra_sample_among_the_sexes(tmp_path, capsys):
    run = call(tmp_path, "sexes-unknown", "lrr.tsv", "--sex-chromosomes", "--sexes", "extra.csv")
    assert run.settings.sexes == (("A1", "male"),) and "passed over: A9." in capsys.readouterr().out


def test_excluded_regions_follow_the_naming_of_the_data(tmp_path):
    call(tmp_path, "exclude-chromosome-23", "lrr.tsv", "--sex-chromosomes", "--exclude-regions", "exclude.bed")
    assert [len(pd.read_csv(tmp_path / f"{name}.tsv", sep="\t")) for name in ("probability", "calls")] == [95, 0]


def test_rawcnv_can_name_the_signal_file(tmp_path):
    call(tmp_path, "rawcnv-file-name", "signals", "--export", "rawcnv-by-file")
    assert (tmp_path / "calls.by-file.rawcnv").read_text().split()[4] == "signal1.txt"


def test_a_map_for_each_chromosome_is_kept_for_a_rerun(tmp_path):
    maps = ["--probe-map", "snp_chr21.bim", "--probe-map", "snp_chr22.bim"]
    run = call(tmp_path / "a", "ukb-l2r-with-bim", "l2r_chr21.txt", "l2r_chr22.txt", *maps)
    again = call(tmp_path / "b", "ukb-l2r-with-bim", "--settings", str(tmp_path / "a" / "run.json"))
    assert run.import_report["counts"]["probes"] == 120 and again == run


def test_no_name_crashes_the_console(tmp_path):
    command = [sys.executable, "-m", "bard_engine", "call", CASES / "console-encoding/lrr.tsv", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert done.returncode == 0 and rb"\u0141\u0105ka_1" in done.stdout
    np.testing.assert_array_equal(pd.read_csv(tmp_path / "quality.tsv", sep="\t")["sample"], ["Łąka_1", "A2", "A3"])


@pytest.mark.parametrize(
    ("case", "flags"),
    [
        ("wavy-sample", []),
        ("chicken-z", []),
        ("chicken-z", ["--sex-chromosomes"]),
        ("chicken-z", ["--sex-chromosomes", "--sexes", str(CASES / "chicken-z/sexes.tsv")]),
    ],
)
def test_a_wave_and_a_hens_one_z_are_no_cnvs(case, flags, tmp_path):
    assert main(["call", str(CASES / case / "lrr.tsv"), "--out", str(tmp_path), *flags]) == 0
    assert pd.read_csv(tmp_path / "calls.tsv", sep="\t").empty
