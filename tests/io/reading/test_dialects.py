"""A file as people save it gives the same cohort as the clean one."""

import bz2
import gzip
import io
import lzma

import numpy as np
import pandas as pd
import pytest

from bard_engine.io.reading import ReadOptions, Upload, read
from bard_engine.io.text import sources

CLEAN = "probe,chrom,pos,007,NA\nrs1,1,1000,0.125,-0.5\nrs2,1,2000000,NA,0.25\nrs3,2,500,-1.5,0.75\n"
VALUES = [[0.125, -0.5], [np.nan, 0.25], [-1.5, 0.75]]
HEADER, *ROWS = CLEAN.splitlines()


def each_cell(template, separator=",", text=CLEAN):
    return "".join(separator.join(map(template.format, line.split(","))) + "\n" for line in text.splitlines())


def saved(write):
    frame = pd.read_csv(io.StringIO(CLEAN))
    frame.columns = HEADER.split(",")
    buffer = io.BytesIO()
    write(frame, buffer)
    return buffer.getvalue()


SPELLINGS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "spaces with an empty cell": CLEAN.replace(",NA,", ",,").replace(",", " "),
    "aligned": each_cell("{:>12}", " "),
    "padded": each_cell(" {} "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted": each_cell('"{}"'),
    "quoted decimal commas": each_cell('"{}"').replace(".", ","),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "title": "Sample name, position and signal\n\n" + CLEAN,
    "padded title": "My study,,,,\nSamples,2,,,\n,,,,\n" + CLEAN,
    "separator hint": "sep=,\n" + CLEAN,
    "comments": "# made today\n" + CLEAN.replace("rs2", "# checked\nrs2"),
    "commented header": "#" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": HEADER + "\n" + "".join(row + ",\n" for row in ROWS),
    "upper case": CLEAN.replace("probe,chrom,pos", "SNP NAME,CHR,Position (bp)"),
    "row names of R": HEADER + "\n" + "".join(f"{7 * k + 3},{row}\n" for k, row in enumerate(ROWS)),
    "probes as row names": CLEAN.removeprefix("probe,"),
    "index of pandas": saved(lambda frame, file: frame.to_csv(file)),
    "exponent position": CLEAN.replace("2000000", "2e+06"),
    "grouped position": CLEAN.replace("2000000", '"2,000,000"'),
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "float chromosomes": CLEAN.replace(",1,", ",1.0,"),
    "repeated header": CLEAN.replace("rs3", HEADER + "\nrs3"),
    "total row": CLEAN + "Total,4,2001500,-1.375,0.5\n",
    "unsorted": "\n".join([HEADER, *reversed(ROWS)]),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode(), 1),
    "xz": lzma.compress(CLEAN.encode()),
    "xlsx": saved(lambda frame, file: frame.to_excel(file, index=False)),
    "xlsx with margins": saved(lambda frame, file: frame.to_excel(file, index=False, startrow=2, startcol=1)),
    "parquet": saved(lambda frame, file: frame.to_parquet(file)),
    "parquet with an index": saved(lambda frame, file: frame.set_index("probe").to_parquet(file)),
}
SPELLINGS |= {f"missing as {word!r}": CLEAN.replace(",NA,", f",{word},") for word in ("", ".", "NaN", "null", "#N/A")}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_clean_cohort(content):
    cohort = read(Upload("file.dat", content.encode() if isinstance(content, str) else content))
    assert cohort.samples == ("007", "NA")
    assert cohort.probes.to_numpy().tolist() == [
        ["rs1", "1", 1000, 1000],
        ["rs2", "1", 2000000, 2000000],
        ["rs3", "2", 500, 500],
    ]
    np.testing.assert_array_equal(cohort.values, VALUES)
    assert cohort.values.dtype == np.float32 and cohort.values.flags.c_contiguous
    assert cohort.report.counts["missing values"] == 1
    assert cohort.report.warnings == []


@pytest.mark.parametrize("name", ["crlf", "cr", "utf-16", "title", "quoted", "decimal commas", "empty rows", "gzip"])
def test_block_boundaries_do_not_matter(name, monkeypatch):
    monkeypatch.setattr(sources, "BLOCK_BYTES", 17)
    content = SPELLINGS[name]
    cohort = read(Upload("file", content.encode() if isinstance(content, str) else content))
    np.testing.assert_array_equal(cohort.values, VALUES)


def test_a_legacy_encoding_is_guessed_with_a_warning_or_named():
    guessed = read(Upload("a.csv", CLEAN.replace("007", "Müller").encode("cp1252")))
    assert guessed.samples[0] == "Müller" and "--encoding" in guessed.report.warnings[0]
    named = read(Upload("a.csv", CLEAN.replace("007", "样本").encode("gbk")), options=ReadOptions(encoding="gbk"))
    assert named.samples[0] == "样本" and not named.report.warnings


def test_decimal_commas_that_first_appear_far_down():
    rows = "".join(f"p{i};1;{i + 1};0\n" for i in range(500))
    cohort = read(Upload("a.csv", f"probe;chrom;pos;A\n{rows}last;1;900;0,5\n".encode()))
    assert cohort.values[-1, 0] == 0.5


@pytest.mark.parametrize(
    ("text", "samples", "values"),
    [
        ("0.5\t-0.5\n0.25\t0\n", ("S1", "S2"), [[0.5, -0.5], [0.25, 0]]),
        ("0,0\n0.5,-0.5\n0.25,0.125\n", ("S1", "S2"), [[0, 0], [0.5, -0.5], [0.25, 0.125]]),
        ("NA,NA\n0.5,-0.5\n0.25,0\n", ("S1", "S2"), [[np.nan, np.nan], [0.5, -0.5], [0.25, 0]]),
        ("0.5,-0.5,\n0.25,0,\n", ("S1", "S2"), [[0.5, -0.5], [0.25, 0]]),
        ("0,1\n0.5,-0.5\n0.25,0.125\n", ("0", "1"), [[0.5, -0.5], [0.25, 0.125]]),
        ("007,008\n0.5,-0.5\n0.25,0.125\n", ("007", "008"), [[0.5, -0.5], [0.25, 0.125]]),
        (",0,1\n0,0.5,-0.5\n1,0.25,0.125\n", ("0", "1"), [[0.5, -0.5], [0.25, 0.125]]),
        ("# a b\n0.5 -0.5\n0.25 0\n", ("a", "b"), [[0.5, -0.5], [0.25, 0]]),
        ("A title\nX,GC\n0.5,-0.5\n0.25,0\n", ("X", "GC"), [[0.5, -0.5], [0.25, 0]]),
        ('"V1" "V2"\n"1" 0.5 -0.5\n"2" 0.25 0\n', ("V1", "V2"), [[0.5, -0.5], [0.25, 0]]),
        ("0.5\n-0.5\n", ("bare",), [[0.5], [-0.5]]),
        ("A\n0,5\n-0,25\n", ("A",), [[0.5], [-0.25]]),
        ('A\n0.5\n""\n-0.25\n', ("A",), [[0.5], [np.nan], [-0.25]]),
        ("0.5", ("bare",), [[0.5]]),
    ],
)
def test_bare_matrices(text, samples, values):
    cohort = read(Upload("bare.txt", text.encode()))
    assert cohort.samples == samples and not cohort.has_positions
    np.testing.assert_array_equal(cohort.values, values)
    assert cohort.probes["pos"].tolist() == list(range(1, len(values) + 1))
