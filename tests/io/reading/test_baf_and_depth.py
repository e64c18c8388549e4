"""B-allele frequencies, the population's frequencies and read depths, from each layout that carries them."""

import numpy as np
import pandas as pd
import pytest

from bard_engine.errors import BardError
from bard_engine.io.reading import ReadOptions, Upload, as_cohort, read

NAN = np.nan
LRR = "probe,chrom,pos,A,B\nq,1,20,-0.5,0.25\np,1,10,0.125,-0.25\n"
BAF = [[0.5, 1], [0, 0.25]]
LONG = "SNP Name,Sample ID,Chr,Position,B Allele Freq,Log R Ratio\n"
LONG += "q,A,1,20,0,-0.5\np,A,1,10,0.5,0.125\nq,B,1,20,0.25,0.25\np,B,1,10,1,-0.25\n"
VCF = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT A B\n1 20 q C T . . . BAF:LRR 0:-0.5 0.25:0.25\n"
VCF += "1 10 p C T . . . GT:LRR:BAF 0/1:0.125:0.5 1/1:-0.25:1\n"


def uploads(texts):
    return [Upload(name, text.encode()) for name, text in texts.items()]


def wide(*headings):
    return {"a": f"Name,Chr,Position,{','.join(headings)}\nq,1,20,-0.5,0.25,0,0.25\np,1,10,0.125,1,0.5,-0.25\n"}


@pytest.mark.parametrize(
    "files",
    [
        {"a": LONG},
        {"a": VCF.replace(" ", "\t")},
        wide("A.Log R Ratio", "B.B Allele Freq", "A.B Allele Freq", "B.Log R Ratio"),
        wide("Log2Ratio (A)", "BAF (B)", "BAF (A)", "Log2Ratio (B)"),
        wide("A", "B_baf", "A_baf", "B"),
        {"lrr": LRR, "x_BAF.txt": "probe,B,A\np,1,0.5\nq,0.25,0\n"},
        {"lrr": LRR, "other": "chrom,pos,A.BAF,B.BAF\nchr1,10,0.5,1\nchr1,20,0,0.25\n"},
        {
            "A.txt": "Name,Chr,Position,LRR,BAF\nq,1,20,-0.5,0\np,1,10,0.125,0.5\n",
            "B.txt": "Name,Chr,Position,LRR,BAF\np,1,10,-0.25,1\nq,1,20,0.25,0.25\n",
        },
    ],
)
def test_baf_needs_no_flag(files):
    cohort = read(uploads(files))
    assert cohort.samples == ("A", "B") and cohort.values.tolist() == [[0.125, -0.25], [-0.5, 0.25]]
    assert cohort.baf.dtype == np.float16 and cohort.baf.tolist() == BAF and not cohort.report.warnings


@pytest.mark.parametrize("text", ["probe,C,B,A\nz,0,0,0\np,0,1,0.5\nq,0,0.25,0\n", LONG, VCF.replace(" ", "\t"), None])
def test_baf_given_apart(text):
    frame = pd.DataFrame(BAF, index=["p", "q"], columns=["A", "B"])
    assert read(uploads({"a": LRR}), baf=uploads({"b": text}) if text else frame).baf.tolist() == BAF


def test_dataframes_carry_baf():
    rows = [line.split(",") for line in LONG.splitlines()]
    assert as_cohort(pd.DataFrame(rows[1:], columns=rows[0])).baf.tolist() == BAF


def test_what_has_no_alleles_is_missing():
    lrr = "probe,chrom,pos,A,B\n" + "".join(f"{p},1,5,-0.5,0.1\n" for p in ("cnvi1", "CN_2", "two", "pfb2", "rs1"))
    baf = "probe,A\ncnvi1,0\nCN_2,0\ntwo,2\npfb2,0.5\nrs1,1.01\n"
    pfb = "Name\tChr\tPosition\tPFB\npfb2\t9\t1\t2\nrs1\t9\t2\t0.25\n"
    cohort = read(uploads({"a": lrr, "a.pfb": pfb}), baf=uploads({"b": baf}))
    np.testing.assert_array_equal(cohort.baf.T, [[NAN] * 4 + [1], [NAN] * 5])
    np.testing.assert_array_equal(cohort.allele_frequencies, [NAN] * 4 + [0.25])
    assert "log ratios alone: B." in cohort.report.warnings[0] and list(cohort.chromosomes) == ["1"]
    assert read(uploads({"a": lrr})).baf is None


@pytest.mark.parametrize(
    ("maps", "chrom"),
    [
        ({"m": "Name,Chr,Position,PFB\np,9,1,0.25\nq,9,2,0.5\n"}, "9"),
        ({"m.pfb": "p\t9\t100\t0.25\nq\t9\t200\t0.5\n"}, "9"),
        ({"m": "Name,PFB\np,0.25\nq,0.5\n"}, "1"),
        ({"m": "Name,Chr,Position,PFB\np,9,1,0.25\nq,9,2,0.5\n", "n": "Name,Chr,Position\np,7,1\nq,7,2\n"}, "7"),
    ],
)
def test_frequencies_from_the_map(maps, chrom):
    cohort = read(uploads({"a": LRR}), probe_map=uploads(maps))
    assert cohort.allele_frequencies.tolist() == [0.25, 0.5] and list(cohort.chromosomes) == [chrom]


@pytest.mark.parametrize(
    ("text", "message"),
    [(LRR, "not B-allele"), ("probe,A\nz,0.5\n", "share no probe name"), ("probe,Y,Z\np,0.5,0.5\n", "same sample ids")],
)
def test_baf_that_does_not_fit(text, message):
    with pytest.raises(BardError, match=message):
        read(uploads({"a": LRR}), baf=uploads({"b": text}))


COUNTS = np.r_[0, np.random.default_rng(0).poisson(40, 29)]


def bins(header, row, first=0):
    lines = (f"1\t{1000 * i + first}\t{1000 * i + 1000}\t{row(i, n)}\n" for i, n in enumerate(COUNTS))
    return header.replace(" ", "\t") + "".join(lines)


@pytest.mark.parametrize(
    ("name", "text", "samples", "factor"),
    [
        ("a.tsv", bins("chrom start end A B\n", lambda i, n: f"{n}\t{2 * n}", 1), ("A", "B"), 1),
        ("a.regions.bed", bins("", lambda i, n: f"t{i}\t{n / 32}"), ("a",), 1 / 32),
        ("a.bed", bins("", lambda i, n: n / 128), ("a.bed",), 1 / 128),
        ("a.bed", bins("", lambda i, n: f"t{i}\t{n}\t{2 * n}"), ("S1", "S2"), 1),
        ("a.tsv", bins("@RG ID:x SM:Ann\nCONTIG START END COUNT\n", lambda i, n: n, 1), ("Ann",), 1),
        (
            "a.targetcoverage.cnn",
            bins("chromosome start end gene depth log2\n", lambda i, n: f"G\t{n}\t{np.log2(n) if n else -20}"),
            ("a",),
            1,
        ),
    ],
)
def test_depths_stay_as_they_are(name, text, samples, factor):
    cohort = read(uploads({name: text}))
    assert cohort.is_depth and cohort.samples == samples and cohort.probes["pos"][1] == 1001
    np.testing.assert_array_equal(cohort.values[:, 0], COUNTS * factor)


def test_depth_on_request():
    options = ReadOptions(scale="depth")
    cohort = read(uploads({"a": "probe,A,B\np,0,1\nq,1,2\n"}), options=options)
    assert cohort.is_depth and cohort.values.tolist() == [[0, 1], [1, 2]]
    with pytest.raises(BardError, match="negative"):
        read(uploads({"a": LRR}), options=options)
