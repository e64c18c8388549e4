"""Each layout gives the right samples, probes and values."""

import io

import numpy as np
import pytest

from bard_engine.errors import BardError
from bard_engine.io.formats import long_form
from bard_engine.io.reading import ReadOptions, Upload, column_names, read
from bard_engine.io.text import sources


def load(text, **options):
    return read(Upload("stem.txt", text.encode()), options=ReadOptions(**options))


def places(cohort):
    return cohort.probes[["chrom", "pos", "end"]].to_numpy().tolist()


@pytest.mark.parametrize("dotted", [False, True])
def test_full_data_table(dotted):
    fields = ["GType", "Score", "Theta", "R", "X", "Y", "B Allele Freq", "Log R Ratio"]
    header = ["Index", "Name", "Address", "Chr", "Position"] + [f"{s}.{f}" for s in ("A1.CEL", "B") for f in fields]
    text = "\t".join(header).replace(" ", "." if dotted else " ") + "\n"
    text += "1\trs1\t9001\t1\t100" + "\tAA\t.9\t.1\t1.2\t.3\t.4\t0.5\t-0.25" + "\tAB\t.9\t.1\t1.2\t.3\t.4\t0.5\t0.125\n"
    cohort = load(text)
    assert cohort.samples == ("A1.CEL", "B") and cohort.values.tolist() == [[-0.25, 0.125]]
    assert cohort.report.columns["B.Theta"] == "ignored" and not cohort.report.warnings


LONG = "SNP Name,Sample ID,Chr,Position,Log R Ratio\n"


@pytest.mark.parametrize("tiny_batches", [False, True])
def test_final_report_with_absent_and_repeated_pairs(tiny_batches, monkeypatch):
    if tiny_batches:
        monkeypatch.setattr(long_form, "BATCH_ROWS", 1)
        monkeypatch.setattr(sources, "BLOCK_BYTES", 16)
    rows = "b,007,1,20,0.5\na,007,1,10,0.25\na,007,1,10,9\nc,NA,1,30,-1\nb,NA,1,20,NaN\nc,007,1,30,0.75\n"
    cohort = load("[Header]\nNum SNPs,99\nContent,,x.bpm\n[Data]\n" + LONG + rows)
    assert cohort.samples == ("007", "NA") and cohort.probes["probe"].tolist() == ["a", "b", "c"]
    np.testing.assert_array_equal(cohort.values, [[0.25, np.nan], [0.5, np.nan], [0.75, -1]])
    assert cohort.report.counts["absent (sample, probe) pairs"] == 1
    assert cohort.report.counts["repeated (sample, probe) pairs"] == 1


def test_a_sample_run_twice_in_a_long_report_stays_two_samples():
    cohort = load(LONG + "a,S,1,10,0.5\nb,S,1,20,0.25\na,S,1,10,-0.5\nb,S,1,20,-0.25\n")
    assert cohort.samples == ("S", "S") and cohort.values.tolist() == [[0.5, -0.5], [0.25, -0.25]]
    assert cohort.report.counts["repeated sample ids"] == 1


def test_long_table_keyed_by_position_or_by_named_columns():
    cohort = load("sample,chrom,pos,value\nA,1,5,0.5\nB,1,5,0.25\nA,1,9,-0.5\nB,1,9,0\n")
    assert cohort.values.tolist() == [[0.5, 0.25], [-0.5, 0]]
    named = load("who,what,x,y\nA,p,0.5,0.1\nB,p,0.25,0.1\n", sample_column="who", value_columns=("x",))
    assert named.samples == ("A", "B") and named.values.tolist() == [[0.5, 0.25]]


@pytest.mark.parametrize(
    ("text", "sample", "start"),
    [
        ("chromosome\tstart\tend\tgene\tdepth\tlog2\tweight\n1\t1000\t2000\tTP53\t31.5\t-0.5\t0.9\n", "stem", 1001),
        (
            "@HD\tVN:1.6\n@RG\tID:x\tSM:my one\nCONTIG\tSTART\tEND\tLOG2_COPY_RATIO\n1\t1000\t2000\t-0.5\n",
            "my one",
            1000,
        ),
        ("chrom,start,end,A\n1,1000,2000,-0.5\n", "A", 1000),
        ("chrom,start,end,A\n1,1000,2000,-0.5\n1,2000,3000,0.1\n", "A", 1001),
        ("track type=bedGraph\n1\t1000\t2000\t-0.5\n", "stem", 1001),
        (
            "Chromosome\tStart\tEnd\tLog2Ratio (a.cychp)\tWeightedLog2Ratio (a.cychp)\n1\t1000\t2000\t-0.5\t.1\n",
            "a.cychp",
            1000,
        ),
    ],
)
def test_bins(text, sample, start):
    cohort = load(text)
    assert cohort.samples == (sample,) and cohort.values[0, 0] == -0.5 and places(cohort)[0] == ["1", start, 2000]


def test_vcf_takes_lrr_wherever_format_puts_it():
    header = "##fileformat=VCFv4.2\n##odd(key)=a|b\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT A B\n"
    rows = "1 10 a C T . . . GT:LRR 0/0:0.5 ./.\n1 20 . C T . . . LRR:BAF -0.25:1 .:0\n1 30 c C T . . . GT 0/1 0/0\n"
    cohort = load((header + rows).replace(" ", "\t"))
    assert cohort.probes["probe"].tolist() == ["a", "1:20", "c"]
    np.testing.assert_array_equal(cohort.values, [[0.5, np.nan], [-0.25, np.nan], [np.nan, np.nan]])
    with pytest.raises(BardError, match="without FORMAT/LRR"):
        load((header + rows.replace("LRR", "DP")).replace(" ", "\t"))


def test_geo_series_matrix():
    text = '!series_matrix_table_begin\n"ID_REF"\t"GSM1"\n20\t0.5\n21\tnull\n!series_matrix_table_end\n'
    cohort = load(text)
    assert cohort.report.layout == "GEO series matrix" and cohort.probes["probe"].tolist() == ["20", "21"]


def test_headerless_table_with_positions():
    cohort = load("rs1 2 500 0.5 0.25\nrs2 1 900 -0.5 0\n")
    assert places(cohort) == [["1", 900, 900], ["2", 500, 500]] and cohort.values.tolist() == [[-0.5, 0], [0.5, 0.25]]


@pytest.mark.parametrize(
    "text",
    [
        "sample,p1,p2,p3\nA,0.5,0,-1\nB,0.25,0,0\n",
        *(f"{corner},p1,p2,p3\nchrom,1,1,1\npos,5,6,7\nA,0.5,0,-1\nB,0.25,0,0\n" for corner in ("probe", "")),
    ],
)
def test_transpose(text):
    cohort = load(text, transpose=True)
    assert cohort.samples == ("A", "B") and cohort.probes["probe"].tolist() == ["p1", "p2", "p3"]
    assert cohort.values.tolist() == [[0.5, 0.25], [0, 0], [-1, 0]] and cohort.has_positions == ("chrom" in text)
    assert "--transpose" in load("0.1,0.2,0.3\n-0.1,0,0.1\n").report.warnings[-1]


def test_npy():
    buffer = io.BytesIO()
    np.save(buffer, np.array([[0.5, 0, -1], [0.25, 0, 0]]))
    upload = Upload("m", buffer.getvalue())
    assert read(upload).values.tolist() == [[0.5, 0, -1], [0.25, 0, 0]]
    assert read(upload, options=ReadOptions(transpose=True)).values.tolist() == [[0.5, 0.25], [0, 0], [-1, 0]]


def test_unknown_columns_are_refused_until_named():
    text = "sonde,kr,sted,A\np1,1,1000,0.5\np2,1,2000,-0.5\n"
    with pytest.raises(BardError, match="--chrom-column"):
        load(text)
    with pytest.raises(BardError, match="--pos-column"):
        load(text, chrom_column="kr")
    assert column_names(Upload("a", text.encode())) == ["sonde", "kr", "sted", "A"]
    cohort = load(text, chrom_column="KR", pos_column="3")
    assert cohort.report.columns == {"sonde": "probe", "kr": "chromosome", "sted": "position", "A": "signal"}


@pytest.mark.parametrize("order", ["by sample", "by probe", "shuffled"])
def test_long_reports_of_many_blocks(order, monkeypatch):
    monkeypatch.setattr(long_form, "BATCH_ROWS", 100)
    monkeypatch.setattr(sources, "BLOCK_BYTES", 8000)
    rng = np.random.default_rng(1)
    expected = rng.integers(-64, 64, (300, 12)) / 128
    pairs = [(i, k) for k in range(12) for i in range(300) if (i, k) != (17, 8)]
    pairs = {"by sample": pairs, "by probe": sorted(pairs), "shuffled": rng.permutation(pairs)}[order]
    cohort = load(LONG + "".join(f"p{i},{k},1,{i + 1},{expected[i, k]}\n" for i, k in pairs))
    expected[17, 8] = np.nan
    np.testing.assert_array_equal(cohort.values, expected[:, [int(sample) for sample in cohort.samples]])
    assert len(cohort.samples) == 12 and len(cohort.report.warnings) == 1
