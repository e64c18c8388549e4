"""Bad input gives one BardError that names the cause."""

import contextlib
import gzip
import io
import json
import subprocess
import sys

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bard_engine.errors import BardError
from bard_engine.io.reading import (
    ReadOptions,
    Upload,
    read,
    read_intervals,
    read_pedigree,
    read_sample_table,
    read_sexes,
)
from bard_engine.io.text.matrices import Rows

HEADER = "probe,chrom,pos,A,B\n"
GOOD = HEADER + "".join(f"p{i},1,{i + 1},0.5,-0.25\n" for i in range(300))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        (HEADER, {}, "no rows of data"),
        (GOOD + "q,1,900,0.5,oops\n", {}, "line 302, column 'B' holds 'oops'"),
        (GOOD + "q,1,900,0.5\n", {}, "line 302 has 4 cells"),
        (GOOD + "q,1,900,0.5,0.5,0.5\n", {}, "line 302 has 6 cells"),
        (GOOD + 'q,1,900,"0,5",0.5\n', {}, "--decimal"),
        (HEADER + "p,1,5,(0.5),0.1\nq,1,6,(0.2),0.1\n", {}, "not a number"),
        (HEADER + "p,1,1.25,0.5,0.1\n", {}, "not a position"),
        (HEADER + "p,0,5,0.5,0.1\nq,MT,5,0.5,0.1\n", {}, "No probe .* is left .*MT"),
        (HEADER + "p,1,5,NA,NA\n", {}, "Every value"),
        (HEADER + "p,1,5,5210.5,880.1\n", {}, "intensities"),
        ("chrom,start,end,A\n1,50,10,0.5\n", {}, "before its start"),
        ("SNP Name,Sample ID,X,B Allele Freq\np,S,0.3,0.5\n", {}, "no Log R Ratio"),
        ("ID,chrom,loc.start,loc.end,num.mark,seg.mean\nS,1,5,9,3,0.5\n", {}, "segments"),
        ("1 rs1 0 1000 A G\n1 rs2 0 2000 A G\n", {}, "--probe-map"),
        ("sample,p1,p2\nA,0.5,0.1\n", {}, "--transpose"),
        ("Name,LRR,log2\np,0.5,0.1\n", {}, "several signal columns"),
        (GOOD, {"pos_column": "where"}, "no column 'where'.*--pos-column"),
        (GOOD, {"max_cells": 599}, "--max-cells"),
        (GOOD, {"max_probes": 299}, "--max-probes"),
        (GOOD, {"max_columns": 4}, "--max-columns"),
        ("probe,sample,LRR\n" + "".join(f"p,S{k},0.5\n" for k in range(9)), {"max_columns": 8}, "8 samples"),
        ("probe,sample,LRR\n" + "p,S,0.5\n" * 60_000, {}, "over 50 times"),
        ("0.5 " * 60_000, {}, "only 1 line.*--transpose"),
        (gzip.compress(GOOD.encode()), {"max_bytes": 3000}, "--max-bytes"),
        (gzip.compress(GOOD.encode())[:-30], {}, "damaged or cut short"),
        (b"PK\x03\x04 not a zip", {}, "damaged"),
        (b"PAR1\x15 not Parquet", {}, "damaged"),
        (b"\x93NUMPY nonsense", {}, "damaged"),
        (b"\x93NUMPY\1\0\2\0{\n", {}, "damaged"),
        (b"IDAT\3\0\0\0", {}, "IDAT"),
        (bytes(range(256)), {}, "binary"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_bad_files(content, options, message):
    with pytest.raises(BardError, match=message):
        read(Upload("a.csv", content.encode() if isinstance(content, str) else content), options=ReadOptions(**options))


def test_too_many_rows_are_refused_before_they_are_kept(monkeypatch):
    kept, append = [], Rows.append
    monkeypatch.setattr(Rows, "append", lambda rows, block: kept.append(len(block)) or append(rows, block))
    rows = Upload("a.gz", gzip.compress(b"0.5\n-0.5\n" * 500_000, 1) * 40)
    with pytest.raises(BardError, match="limit of 20,000,000 probes"):
        read(rows, options=ReadOptions(max_probes=2e7))
    assert sum(kept) < 0.45 * 40_000_000


WITH_LITTLE_MEMORY = """
import resource, sys
from bard_engine.io.reading import Upload, read
read(Upload("first", b"probe,A\\np,0.5\\n"))
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (300 << 20),) * 2)
read(sys.argv[1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit on the address space")
def test_running_out_of_memory_is_named(tmp_path):
    path = tmp_path / "rows.gz"
    rows = gzip.compress(b"a_probe_with_a_long_name\t1\t5\t0.1\n" * 500_000, 1)
    path.write_bytes(gzip.compress(b"probe\tchrom\tpos\tA\n") + rows * 90)
    done = subprocess.run([sys.executable, "-c", WITH_LITTLE_MEMORY, path], capture_output=True, text=True)
    assert done.returncode == 1 and "BardError: The input does not fit in memory" in done.stderr


def test_bad_paths(tmp_path):
    for source, message in (
        (tmp_path / "absent", "no file"),
        (tmp_path, "holds no files"),
        ([], "No file"),
        (3, "int"),
    ):
        with pytest.raises(BardError, match=message):
            read(source)


def test_a_stray_cell_in_the_far_corner_of_a_sheet():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = 0.5, "x"
    book.save(buffer)
    with pytest.raises(BardError, match="stray cells"):
        read(Upload("a.xlsx", buffer.getvalue()))


def test_options_survive_json_and_are_validated():
    options = ReadOptions(value_columns=("A", "B"), scale="ratio", floor=-3, transpose=True)
    assert ReadOptions.from_dict(json.loads(json.dumps(options.to_dict()))) == options
    assert ReadOptions.from_dict({}) == ReadOptions()
    for bad in ({"scale": "cubic"}, {"floor": 1}, {"max_cells": 0}, {"encoding": "rot13"}, {"colour": "red"}):
        with pytest.raises(BardError, match=next(iter(bad))):
            ReadOptions.from_dict(bad)


CELLS = [
    "probe",
    "chrom",
    "pos",
    "end",
    "sample",
    "LRR",
    "A",
    "1",
    "23",
    "500",
    "0.5",
    "-0,5",
    "",
    "NA",
    '"',
    "#",
    "-inf",
]


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=5), st.sampled_from(",\t ;"), st.booleans())
@pytest.mark.filterwarnings("ignore:.*will be inferred")
def test_any_table_is_read_or_refused(rows, separator, transpose):
    upload = Upload("a", "\n".join(map(separator.join, rows)).encode())
    for reader in (
        lambda file: read(file, options=ReadOptions(transpose=transpose)),
        read_intervals,
        read_sample_table,
        read_sexes,
        read_pedigree,
    ):
        with contextlib.suppress(BardError):
            reader(upload)
