import io
import subprocess
import sys
from dataclasses import replace

import bioframe
import numpy as np
import openpyxl
import pandas as pd
import pytest

from bard_engine.errors import BardError
from bard_engine.io.export import FORMATS, check_formats, render

CALL_HEADER = (
    "sample chrom start end type n_probes mean_lrr copy_number probability "
    "start_low start_high end_low end_high first_probe last_probe sample_index "
    "cell_fraction inheritance locus sample_flag\n"
)
CALL_ROW = "S1 1 1001 2000 loss 3 -0.5 1 0.98 500 1001 2000 2600 a b 0 1  cnv_1_1001_2000 wavy\n"
# With spaces for tabs.
KNOWN_FILES = {
    "tsv": {
        "probability.tsv": "probe chrom pos p_abnormal\n"
        "a0 1 500 0\na 1 1001 0.98\nm 1 1500 0.98\nb 1 2000 0.98\nb1 1 2600 0\n",
        "calls.tsv": CALL_HEADER + CALL_ROW,
        "regions.tsv": "chrom start end n_probes probability n_loss n_gain\n1 1001 2000 3 0.98 1 0\n",
        "loci.tsv": "locus chrom start end n_probes n_carriers n_loss n_gain frequency copy_scale\n",
        "quality.tsv": "sample sigma noisy sample_index\nS1 0.125 False 0\nS2 0.125 False 1\n",
    },
    "bed": {"calls.bed": "1 1000 2000 S1|loss|cn1 980 .\n", "regions.bed": "1 1000 2000 region1|loss1|gain0 980 .\n"},
    "bedgraph": {
        "probability.bedgraph": "1 499 500 0\n1 1000 1001 0.98\n1 1499 1500 0.98\n1 1999 2000 0.98\n1 2599 2600 0\n"
    },
    "seg": {"calls.seg": "ID chrom loc.start loc.end num.mark seg.mean\nS1 1 1001 2000 3 -0.5\n"},
    "plink": {
        "calls.cnv": "FID IID CHR BP1 BP2 TYPE SCORE SITES\nS1 S1 1 1001 2000 1 0.98 3\n",
        "calls.fam": "S1 S1 0 0 0 1\nS2 S2 0 0 0 1\n",
        "calls.cnv.map": "1 p1-1001 0 1001\n1 p1-2000 0 2000\n1 p1-2001 0 2001\n",
    },
}


def rows(results, format, name):
    return [line.split() for line in render(results, format)[name].decode().splitlines()]


def as_pass(results):
    changes = {"probability": np.nan, "statistic": 2.5e31}
    return replace(
        results,
        p_abnormal=np.full(len(results.probes), np.nan),
        calls=results.calls.assign(**changes),
        regions=results.regions.assign(**changes),
    )


@pytest.mark.parametrize("format", KNOWN_FILES)
def test_known_call_in_tab_separated_formats(make_results, format):
    expected = {name: text.replace(" ", "\t").encode() for name, text in KNOWN_FILES[format].items()}
    assert render(make_results(), format) == expected


def test_known_call_in_rawcnv(make_results):
    line = b"chr1:1001-2000 numsnp=3 length=1,000 state2,cn=1 S1 startsnp=a endsnp=b conf=3.892\n"
    assert render(make_results(), "rawcnv") == {"calls.rawcnv": line}


def test_known_call_in_spreadsheets(make_results):
    files = render(make_results(), "csv")
    assert list(files) == ["calls.csv", "regions.csv", "quality.csv", "loci.csv"]
    assert files["calls.csv"].decode() == (CALL_HEADER + CALL_ROW).replace(" ", ",")
    book = openpyxl.load_workbook(io.BytesIO(render(make_results(), "xlsx")["results.xlsx"]))
    assert book.sheetnames == ["calls", "regions", "quality", "loci"]
    assert list(book["calls"].values)[1][:9] == ("S1", "1", 1001, 2000, "loss", 3, -0.5, 1, 0.98)
    assert list(book["quality"].values)[2] == ("S2", 0.125, False, 1)


def test_bioframe_reads_the_bed(make_results):
    bed = bioframe.read_table(
        io.BytesIO(render(make_results(), "bed")["calls.bed"]), schema="bed6", dtype={"chrom": str}
    )
    assert bioframe.is_bedframe(bed)
    assert bed.iloc[0].tolist() == ["1", 1000, 2000, "S1|loss|cn1", 980, "."]


def test_known_call_in_vcf(make_results, read_vcf):
    header, records = read_vcf(render(make_results([(0, 1, 3, 1), (1, 1, 3, 3)]), "vcf"))
    loss, gain = sorted(records, key=lambda record: record.alts)
    assert (header.version, list(header.contigs)) == ("VCFv4.3", ["1"])
    assert (loss.pos, loss.stop, loss.ref, loss.alts, loss.info["SVLEN"]) == (1000, 2000, "N", ("<DEL>",), (-1000,))
    assert (gain.pos, gain.stop, gain.alts, gain.info["SVLEN"]) == (1000, 2000, ("<DUP>",), (1000,))
    assert (loss.info["CIPOS"], loss.info["CIEND"]) == ((-501, 0), (0, 600))
    carrier = {"GT": (0, 1), "CN": 1, "PROB": pytest.approx(0.98), "MEANLRR": -0.5, "NPROBES": 3}
    assert dict(loss.samples["S1"]) == carrier


def test_vcf_shares_records_sorts_them_and_marks_overlaps(make_results, read_vcf):
    probes = [(f"p{i}", chrom, 100 * (i % 5 + 1)) for i, chrom in enumerate(["2"] * 5 + ["10"] * 5)]
    calls = [(3, 5, 6, 3), (2, 2, 4, 4), (0, 0, 2, 1), (1, 0, 2, 0), (0, 3, 3, 3)]
    _, records = read_vcf(render(make_results(calls, probes, "ABCD"), "vcf"))
    found = [(r.chrom, r.pos, r.stop, [sample["GT"] for sample in r.samples.values()]) for r in records]
    unknown = (None, None)
    assert found == [
        ("2", 99, 300, [(0, 1), (1, 1), unknown, (0, 0)]),
        ("2", 299, 500, [unknown, unknown, (None, 1), (0, 0)]),
        ("2", 399, 400, [(0, 1), (0, 0), unknown, (0, 0)]),
        ("10", 99, 200, [(0, 0), (0, 0), (0, 0), (0, 1)]),
    ]


def test_sex_sets_ploidy_and_the_fam_file(make_results, read_vcf):
    results = make_results([(0, 0, 0, 2), (0, 1, 1, 0)], [("x", "chrX", 10), ("y", "chrY", 10)], "ABC")
    results = replace(results, quality=results.quality.assign(sex=["male", "female", "unknown"]))
    genotypes = [[sample["GT"] for sample in r.samples.values()] for r in read_vcf(render(results, "vcf"))[1]]
    assert genotypes == [[(1,), (0, 0), (0, 0)], [(1,), (None,), (0, 0)]]
    assert [row[4] for row in rows(results, "plink", "calls.fam")] == ["1", "2", "0"]
    assert rows(results, "rawcnv", "calls.rawcnv")[0][3] == "state5,cn=2"


def test_call_at_position_one(make_results, read_vcf):
    results = make_results([(0, 0, 1, 1)], [("a", "1", 1), ("b", "1", 50)])
    (record,) = read_vcf(render(results, "vcf"))[1]
    assert (record.pos, record.stop, record.info["SVLEN"], record.info["CIPOS"]) == (1, 50, (-49,), (0, 0))
    assert rows(results, "bed", "calls.bed")[0][1:3] == ["0", "50"]
    assert rows(results, "bedgraph", "probability.bedgraph")[0][1:3] == ["0", "1"]
    assert rows(results, "seg", "calls.seg")[1][2:4] == ["1", "50"]
    assert rows(results, "plink", "calls.cnv")[1][3:5] == ["1", "50"]
    assert rows(results, "rawcnv", "calls.rawcnv")[0][:3] == ["chr1:1-50", "numsnp=2", "length=50"]


def test_probes_at_one_position_share_a_bedgraph_row(make_results):
    probes = [("a", "1", 10), ("b", "1", 10), ("c", "1", 11), ("d", "2", 11)]
    results = make_results([], probes, p_abnormal=[0.1, 0.7, 0.2, 0.3])
    track = rows(results, "bedgraph", "probability.bedgraph")
    assert track == [["1", "9", "10", "0.7"], ["1", "10", "11", "0.2"], ["2", "10", "11", "0.3"]]
    assert len(rows(results, "tsv", "probability.tsv")) == 5


def test_bins_keep_their_extent_without_overlapping(make_results):
    results = make_results([(0, 0, 1, 3)], [("a", "1", 1001, 1600), ("b", "1", 1501, 2000), ("c", "2", 1, 90)])
    track = [row[:3] for row in rows(results, "bedgraph", "probability.bedgraph")]
    assert track == [["1", "1000", "1500"], ["1", "1500", "2000"], ["2", "0", "90"]]
    assert rows(results, "bed", "calls.bed")[0][1:3] == ["1000", "2000"]


def test_chr_prefix_follows_each_format(make_results):
    results = make_results([(0, 0, 0, 1)], [("a", "chr7", 5)])
    assert rows(results, "bed", "calls.bed")[0][0] == "chr7"
    assert render(results, "rawcnv")["calls.rawcnv"].startswith(b"chr7:5-5 ")
    assert list(render(results, "plink")) == ["calls.cnv", "calls.fam", "calls.cnv.map"]
    assert rows(results, "plink", "calls.cnv")[1][2] == rows(results, "plink", "calls.cnv.map")[0][0] == "7"


def test_penncnv_states(make_results):
    results = make_results([(0, i, i, copies) for i, copies in enumerate([0, 1, 3, 4])])
    states = [row[3] for row in rows(results, "rawcnv", "calls.rawcnv")]
    assert states == ["state1,cn=0", "state2,cn=1", "state5,cn=3", "state6,cn=4"]


@pytest.mark.parametrize("typed", [False, True])
def test_no_calls_give_valid_files(make_results, read_vcf, typed):
    results = make_results([], genome_build="hg19")
    if typed:
        results = replace(results, calls=make_results().calls.assign(review="")[:0], regions=make_results().regions[:0])
    files = {name: content for format in FORMATS for name, content in render(results, format).items()}
    header, records = read_vcf(files)
    assert (list(header.samples), records) == (["S1", "S2"], [])
    assert (files["calls.bed"], files["calls.rawcnv"]) == (b"#genome_build=hg19\n", b"")
    for name in ("calls.tsv", "regions.tsv", "calls.csv", "calls.cnv"):
        assert files[name].count(b"\n") == 1
    assert files["calls.cnv.map"].startswith(b"1\tp1-500\t0\t500\n")
    assert pd.read_excel(io.BytesIO(files["results.xlsx"]), engine="calamine").empty


def test_pass_results_have_a_statistic_and_no_probability(make_results, read_vcf):
    results = as_pass(make_results())
    carrier = read_vcf(render(results, "vcf"))[1][0].samples["S1"]
    assert (carrier["PROB"], carrier["STAT"]) == (None, pytest.approx(2.5e31))
    calls = pd.read_csv(io.BytesIO(render(results, "tsv")["calls.tsv"]), sep="\t")
    assert calls["probability"].isna().all()
    assert calls["statistic"].tolist() == [pytest.approx(2.5e31)]
    assert (
        pd.read_excel(io.BytesIO(render(results, "xlsx")["results.xlsx"]), engine="calamine")["probability"]
        .isna()
        .all()
    )
    assert rows(results, "bed", "calls.bed")[0][4] == "0"
    assert rows(results, "bedgraph", "probability.bedgraph") == []
    assert rows(results, "rawcnv", "calls.rawcnv")[0][-2:] == ["endsnp=b", "statistic=2.5e+31"]
    assert rows(results, "plink", "calls.cnv")[1][6] == "2.5e+31"


def test_review_marks_reach_every_export(make_results, read_vcf):
    results = make_results([(0, 0, 0, 1), (0, 1, 3, 1), (1, 1, 3, 1), (1, 4, 4, 3)])
    marks = ["rejected", "rejected", "accepted", ""]
    results = replace(
        results, calls=results.calls.assign(review=marks), regions=results.regions.assign(review=["accepted", None, ""])
    )
    records = read_vcf(render(results, "vcf"))[1]
    assert [list(record.filter) for record in records] == [["REJECTED"], ["PASS"], ["PASS"]]
    assert [sample["REVIEW"] for sample in records[1].samples.values()] == ["rejected", "accepted"]
    assert [row[3] for row in rows(results, "bed", "calls.bed")[2:]] == ["S2|loss|cn1|accepted", "S2|gain|cn3"]
    assert [row[3].count("|accepted") for row in rows(results, "bed", "regions.bed")] == [1, 0, 0]
    seg = rows(results, "seg", "calls.seg")
    assert [seg[i][-2:] for i in (0, 1, 4)] == [["review", "seg.mean"], ["rejected", "-0.5"], ["unreviewed", "0.4"]]
    assert [row[-1] for row in rows(results, "rawcnv", "calls.rawcnv")[2:]] == ["review=accepted", "conf=3.892"]
    for format, name in (("plink", "calls.cnv.notes.tsv"), ("tsv", "calls.tsv")):
        table = pd.read_csv(io.BytesIO(render(results, format)[name]), sep="\t", keep_default_na=False)
        assert table["review"].tolist() == marks


@pytest.mark.parametrize("format", [name for name in FORMATS if name not in ("xlsx", "genotypes")])
def test_build_label_is_carried(make_results, format):
    assert b"GRCh38.p14" in b"".join(render(make_results(genome_build="GRCh38.p14"), format).values())


def test_workbook_does_not_depend_on_the_clock(make_results):
    content = render(make_results(), "xlsx")["results.xlsx"]
    assert content == render(make_results(), "xlsx")["results.xlsx"]
    properties = openpyxl.load_workbook(io.BytesIO(content)).properties
    assert properties.created.year == properties.modified.year == 2000


def test_formats_are_checked(make_results):
    check_formats(["tsv", "csv", "xlsx"], has_positions=False)
    with pytest.raises(BardError, match=r"no export format 'gff'.*bed"):
        check_formats(["bed", "gff"], has_positions=True)
    with pytest.raises(BardError, match=r"vcf export needs genomic positions.*probe map"):
        render(make_results(has_positions=False), "vcf")


def test_writers_import_neither_numba_nor_streamlit():
    code = "import sys, bard_engine.io.export; print(sorted({'numba', 'streamlit'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
