"""ISCN strings, against ones that others have published. The bands are worked out here from the positions."""

import re

import pandas as pd
import pytest

import bard_engine as bard

PUBLISHED = [
    ("arr[GRCh37] 22q11.21(18648855_21800471)x1", {"copy_number": 1}),
    ("arr[GRCh37] 1p36.33p36.31(849466_6015936)x1", {"copy_number": 1}),
    ("arr[GRCh37] 17p11.2(16761827_20304681)x3", {"copy_number": 3}),
    ("arr[GRCh38] 15q11.2q13.1(23123715_28193120)x1", {"copy_number": 1}),
    ("arr[GRCh38] 6q21q25.1(113900000_149100000)x1 dn", {"copy_number": 1, "inheritance": "de_novo"}),
    ("arr[GRCh38] Xp22.33q28(168546_155233730)x1[0.6]", {"copy_number": 1, "cell_fraction": 0.6}),
    ("arr[GRCh38] 11p15.5p15.4(2265338_6275434)x2 hmz", {}),
    ("arr[GRCh38] 11p12(37741458_39209912)x2 mos hmz", {"cell_fraction": 0.5}),
]


def one_call(chrom="22", start=18_648_855, end=21_800_471, **columns):
    return pd.DataFrame([{"sample": "A", "chrom": chrom, "start": start, "end": end, "cell_fraction": 1.0} | columns])


@pytest.mark.parametrize(("published", "columns"), PUBLISHED)
def test_published_strings(published, columns):
    build, chrom, start, end = re.match(r"arr\[(\w+)\] (\d+|X).*\((\d+)_(\d+)\)", published).groups()
    assert bard.annotate(one_call(f"chr{chrom}", int(start), int(end), **columns), build)["iscn"][0] == published


def test_reads_parents_and_other_names_of_a_build():
    call = one_call(copy_number=3, inheritance="maternal")
    assert bard.annotate(call, "hg19", sequenced=True)["iscn"][0] == "seq[GRCh37] 22q11.21(18648855_21800471)x3 mat"


def test_no_string_without_a_band_an_absolute_copy_number_or_a_sample():
    assert bard.annotate(one_call("scaffold9", copy_number=1), "hg19")["iscn"][0] == ""
    assert "iscn" not in bard.annotate(one_call(copy_number=3, state="gain"), "hg19")
    assert "iscn" not in bard.annotate(one_call().drop(columns="sample"), "hg19")
