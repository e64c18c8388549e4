"""Intervals and per-sample tables."""

import gzip

import pytest

from bard_engine.data.import_report import ImportReport
from bard_engine.errors import BardError
from bard_engine.io.reading import Upload, read, read_intervals, read_sample_table, read_sexes


@pytest.mark.parametrize(
    ("text", "rest"),
    [
        ("chr1\t1000\t2000\n", ["", "", ""]),
        ('browser position chr1\ntrack name="a b"\n# note\nchr1\t1000\t2000\tTP53 gene\t0\t+\n', ["TP53 gene", "", ""]),
        ("chr1 1000 2000 DEL\n", ["DEL", "", "loss"]),
        ("#chrom\tchromStart\tchromEnd\tname\nchr1\t1000\t2000\tx\n", ["x", "", ""]),
        ("sample\tchrom\tstart\tend\ttype\tn_probes\n007\tchr1\t1001\t2000\tgain\t3\n", ["", "007", "gain"]),
        ("Known CNVs\nChr;Start;Stop;Gene;Copy number\nchr1;1001;2000;x;1\n", ["x", "", "loss"]),
        ("Regions to leave out\nchr1\t1000\t2000\n", ["", "", ""]),
        ("chr1:1,001-2,000\n", ["", "", ""]),
        ("chr1:1001-2000\tTP53\n", ["TP53", "", ""]),
        ("sample,locus,call\nAnn,chr1:1001-2000,-1\n", ["", "Ann", "loss"]),
        ("chr1:1001-2000   numsnp=3  length=1,000  state5,cn=2 my man.txt startsnp=a\n", ["", "my man.txt", "gain"]),
        ("F1 Ann chr1 1001 2000 0 0.9 12\n", ["", "Ann", "loss"]),
        (
            "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tAnn\tBo\n"
            "chr1\t1000\tv\tN\t<DUP>\t.\t.\tEND=2000\tGT\t0/0\t0/1\n",
            ["v", "Bo", "gain"],
        ),
    ],
)
def test_intervals_are_one_based(text, rest):
    frame = read_intervals(Upload("a", gzip.compress(text.encode())))
    assert list(frame.columns) == ["chrom", "start", "end", "name", "sample", "type"]
    assert frame.to_numpy().tolist() == [["chr1", 1001, 2000, *rest]]


def test_no_intervals_and_bad_intervals():
    assert read_intervals(Upload("a", b"track name=x\n")).empty
    for line in (b"chr1\t9\t5", b"chr1\t9", b"chr1\tnine\t12"):
        with pytest.raises(BardError, match="line 2"):
            read_intervals(Upload("a", b"chr1\t1\t2\n" + line))


@pytest.mark.parametrize(
    "text",
    [
        "007\tmale\nNA\tfemale\n",
        "007 male\n\nNA female",
        "# by hand\nSample ID,Sex\n007,male\nNA,female\n",
        "sex,sample,remark\nmale,007,\nfemale,NA,x\n",
    ],
)
def test_sample_tables(text):
    assert read_sample_table(Upload("a", text.encode())) == {"007": "male", "NA": "female"}


def test_sexes_that_are_unknown_or_not_understood():
    report = ImportReport()
    table = Upload("a.csv", b"id,group,sex\nA,1,M\nB,1,0\nC,2,\nD,2,femal\nE,2,2\n")
    assert read_sexes(table, report=report) == {"A": "male", "E": "female"}
    assert report.warnings == ["In a.csv, these sexes were not understood and will be inferred: 'femal' for D."]


@pytest.mark.parametrize(("data", "expected"), [("chr1 chrX", "chr1 chrX"), ("1 23", "1 X"), ("1 23 29 X", "1 23")])
def test_intervals_take_the_chromosomes_of_the_data(data, expected):
    cohort = read(Upload("a", ("chrom,pos,A\n" + "".join(f"{name},5,-0.5\n" for name in data.split())).encode()))
    assert " ".join(read_intervals(Upload("b", b"1\t0\t9\n23\t0\t9\n"), cohort=cohort)["chrom"]) == expected
    with pytest.warns(UserWarning, match="No interval of b is on a chromosome of the data"):
        read_intervals(Upload("b", b"scaffold_1\t0\t9\n"), cohort=cohort)


def test_sample_tables_of_numbers_and_pairs():
    assert read_sample_table(Upload("a", b"A;0,5\nB;0,25\n")) == {"A": "0.5", "B": "0.25"}
    assert read_sample_table(Upload("a", b"sample1,sample2\n")) == {"sample1": "sample2"}
    with pytest.raises(BardError, match="both"):
        read_sample_table(Upload("a", b"A,male\nA,female\n"))


@pytest.mark.parametrize(("comma", "space"), [("\t", " "), (";", " "), (" ", " "), (",", ","), (";", ";"), ("|", "|")])
def test_rawcnv_whose_separators_a_spreadsheet_changed(comma, space):
    line = "chr1:1001-2000 numsnp=5 length=1,000 state2,cn=1 123 startsnp=a endsnp=b\n"
    text = line.replace(",", comma).replace(" ", space)
    known = read_intervals(Upload("known.csv", text.encode()))
    assert known[["start", "end", "sample", "type"]].to_numpy().tolist() == [[1001, 2000, "123", "loss"]]


@pytest.mark.parametrize(
    ("written", "positions"), [("100.000 105.000", [100_000, 105_000]), ("100.000 1050.000", [100, 1050])]
)
def test_dots_in_the_positions_of_a_probe_map(written, positions):
    probe_map = Upload("map.csv", "Name,Chr,Position\na,1,{}\nb,1,{}\n".format(*written.split()).encode())
    cohort = read(Upload("lrr.csv", b"probe,Ann\na,0.1\nb,-0.1\n"), probe_map=probe_map)
    assert cohort.probes["pos"].tolist() == positions
    assert any("thousands" in warning for warning in cohort.report.warnings) == (positions[0] > 100)
