import csv
import io
import re
from urllib.parse import unquote

import pandas as pd
import pytest

from bard_engine.io.export import render
from bard_engine.io.export.names import distinct, word

NAMES = [
    *("=SUM(A1)", "'=SUM(A1)", "<b>x</b>", "<r>&</r>", "../x", "007", "NA", "0", "FID", "#x", "track", "-1", "é"),
    *("a b", "a\tb", "a\nb", "a\rb", "a_b", "a_b_2", 'say "x"', "a,b;c", " x", "*"),
]
SAMPLES = [*NAMES, "a b", "007"]
BUILD = 'hg19">\n#x\ty'


@pytest.fixture
def hostile(make_results):
    """Sample i has one call on contig i and probe i, wrapping round for the repeated samples."""
    calls = sorted(((i, i % len(NAMES), i % len(NAMES), 1) for i in range(len(SAMPLES))), key=lambda call: call[1])
    return make_results(calls, [(name, name, 10) for name in NAMES], SAMPLES, genome_build=BUILD)


def table(content, separator="\t"):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"), newline=""), delimiter=separator))


def originals(ids, kind, companion):
    changes = {row["id"]: row["original"] for row in table(companion) if row["kind"] == kind}
    return [changes.get(name, name) for name in ids]


def test_valid_names_keep_their_spelling_and_the_rest_are_numbered():
    assert distinct(["a b", "a_b", "a_b", "a_b_2", ""], word) == ["a_b_3", "a_b", "a_b_4", "a_b_2", "_"]


def test_tsv_keeps_names_as_typed(hostile):
    files = render(hostile, "tsv")
    assert [row["sample"] for row in table(files["quality.tsv"])] == SAMPLES
    assert [(row["probe"], row["chrom"]) for row in table(files["probability.tsv"])] == [(n, n) for n in NAMES]
    assert {row["genome_build"] for row in table(files["calls.tsv"])} == {BUILD}
    assert b"\n=SUM(A1)\t" in files["calls.tsv"]


def test_csv_holds_no_formula_and_loses_no_name(hostile):
    content = render(hostile, "csv")["calls.csv"]
    assert content.startswith(b"\xef\xbb\xbf")
    calls = table(content, ",")
    for column in ("sample", "chrom", "first_probe"):
        cells = [row[column] for row in calls]
        assert not any(cell.startswith(("=", "+", "-", "@", "00")) for cell in cells)
        assert [cell.removeprefix("'") for cell in cells] == hostile.calls[column].tolist()


def test_csv_marks_only_what_a_spreadsheet_would_convert(make_results):
    converted = ["007", "1E5", "1.10", "3-4", "MAR1", "Sept-2", "2-Dec", "TRUE", "5%", "204123456789012", "9 am"]
    safe = ["NA", "S1", "12", "NA12878", "2041_R01C01", "May", "E5", "E10-2", "Marker1", "X"]
    quality = table(render(make_results([], samples=converted + safe), "csv")["quality.csv"], ",")
    assert [row["sample"] for row in quality] == [f"'{name}" for name in converted] + safe


def test_workbook_cells_are_text_as_typed(hostile):
    content = io.BytesIO(render(hostile, "xlsx")["results.xlsx"])
    calls = pd.read_excel(content, engine="calamine", dtype=object, keep_default_na=False)
    for column in ("sample", "chrom", "last_probe"):
        assert calls[column].tolist() == hostile.calls[column].tolist()


def test_vcf_header_records_each_change(hostile, read_vcf):
    files = render(hostile, "vcf")
    header, records = read_vcf(files)
    found = re.findall(r"^##bard_renamed=(\w+) (\S+) was (\S+)$", files["calls.vcf"].decode(), re.MULTILINE)
    was = {(kind, unquote(written)): unquote(original) for kind, written, original in found}
    assert [was.get(("sample", name), name) for name in header.samples] == SAMPLES
    assert [was.get(("contig", record.chrom), record.chrom) for record in records] == NAMES
    assert {"=SUM(A1)", "a b", "007", "007_2"} <= set(header.samples)
    assert [original for (kind, _), original in was.items() if kind == "build"] == [BUILD]


@pytest.mark.parametrize(
    ("format", "name", "skip", "separator", "width", "sample_field", "contig_field"),
    [
        ("bed", "calls.bed", 1, None, 6, 3, 0),
        ("seg", "calls.seg", 2, "\t", 6, 0, 1),
        ("plink", "calls.cnv", 1, None, 8, 1, 2),
        ("rawcnv", "calls.rawcnv", 0, None, 9, 4, None),
    ],
)
def test_unquoted_formats_stay_whole(hostile, format, name, skip, separator, width, sample_field, contig_field):
    files = render(hostile, format)
    lines = files[name].decode().splitlines()[skip:]
    rows = [line.split(separator) for line in lines]
    assert [len(row) for row in rows] == [width] * len(SAMPLES)
    misread = {"bed": ("track",), "plink": ("FID\t", "0\t")}.get(format, ())
    assert not any(line.startswith(("#", "=", "-", *misread)) or '"' in line for line in lines)
    samples = [row[sample_field].split("|")[0] for row in rows]
    assert len(set(samples)) == len(SAMPLES)
    companion = files[f"{name}.ids.tsv"]
    assert originals(samples, "sample", companion) == hostile.calls["sample"].tolist()
    if contig_field is None:
        probes = [row[5].removeprefix("startsnp=") for row in rows]
        assert originals(probes, "probe", companion) == hostile.calls["first_probe"].tolist()
    else:
        assert originals([row[contig_field] for row in rows], "contig", companion) == hostile.calls["chrom"].tolist()


def test_bedgraph_contigs_can_be_traced_back(hostile):
    files = render(hostile, "bedgraph")
    contigs = [line.split()[0] for line in files["probability.bedgraph"].decode().splitlines()[1:]]
    assert originals(contigs, "contig", files["probability.bedgraph.ids.tsv"]) == NAMES
