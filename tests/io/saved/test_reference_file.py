"""A reference from somebody else is checked, and opens in little memory or not at all."""

import io
import json
import tracemalloc
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bard_engine.errors import BardError
from bard_engine.io.reading import Upload
from bard_engine.io.saved.reference_file import read_reference, reference_bytes

EXAMPLE = Path(__file__).parents[2] / "stored" / "reference_v1.ref"


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def text(content):
    return npy(np.frombuffer(content, np.uint8))


def example_with(method=zipfile.ZIP_DEFLATED, **members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(EXAMPLE) as old, zipfile.ZipFile(buffer, "w", method) as new:
        for name in old.namelist():
            new.writestr(name, members.get(name.removesuffix(".npy"), old.read(name)))
    return Upload("odd.ref", buffer.getvalue())


def stored(name):
    with np.load(EXAMPLE) as arrays:
        return arrays[name]


@pytest.mark.parametrize(
    ("entry", "value"),
    [
        ("kind", "other"),
        *(("samples", value) for value in (0, -3, 1e999, 10**400, "9", None)),
        *(("sigma", value) for value in (0, -1, float("nan"), 10**400, [])),
        *(("levels", value) for value in ([0, 0, 0], [0.5, -0.5, 1], [-0.5, 0.3, 1e999], "abc", [1])),
        *(("probe", value) for value in ([], "a", [[]] * 300, [None] * 300)),
        *(("chrom", value) for value in (["1"], [1] * 300, {})),
        ("is_depth", "no"),
    ],
)
def test_an_odd_header_is_named(entry, value):
    header = json.loads(stored("header").tobytes()) | {entry: value}
    with pytest.raises(BardError, match=f"damaged: its entry for {entry} is not valid"):
        read_reference(example_with(header=text(json.dumps(header).encode())))


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("centre", lambda array: array[:, None]),
        ("centre", lambda array: array[0]),
        ("centre", lambda array: array * np.nan),
        ("scale", np.zeros_like),
        ("wave", lambda array: np.zeros(len(array), np.float32)),
        ("scores", lambda array: np.zeros((len(array), 999), np.float32)),
        ("alleles", lambda array: array + 2),
        ("rates", lambda array: array - 1),
        ("pos", lambda array: array[1:]),
        ("loci", lambda array: np.full((1, 15), np.nan)),
        ("loci", lambda array: np.full((1, 15), 1e9)),
    ],
)
def test_an_odd_array_is_named(name, change):
    with pytest.raises(BardError, match=f"damaged: its entry for {name} is not valid"):
        read_reference(example_with(**{name: npy(change(stored(name)))}))


@pytest.mark.parametrize(
    "make",
    [
        lambda: example_with(scores=npy(np.zeros((300, 50_000), np.float32))),
        lambda: example_with(header=text(b"[" + b"[]," * 1_000_000 + b"0]")),
        lambda: example_with(header=text(b"[" * 50_000)),
        lambda: example_with(header=text(b"[]")),
        lambda: example_with(centre=npy(stored("centre")).replace(b"(300,), }" + b" " * 9, b"(300000000000,), }")),
        lambda: example_with(centre=npy(stored("centre")).replace(b"(300,)", b"((300,")),
        lambda: example_with(pos=npy(stored("pos").astype(str))),
        lambda: example_with(zipfile.ZIP_BZIP2),
        lambda: Upload("bare.npy", npy(np.zeros(3))),
    ],
)
def test_a_file_that_claims_too_much_is_refused_in_little_memory(make):
    file = make()
    tracemalloc.start()
    try:
        with pytest.raises(BardError, match="is no reference, or it is damaged"):
            read_reference(file)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_a_reference_that_packs_very_well_still_opens():
    reference = read_reference(EXAMPLE)
    rows = np.zeros(100_000, int)
    same = replace(reference, probes=reference.probes.iloc[rows], profile=reference.profile.at(rows))
    again = read_reference(Upload("same.ref", reference_bytes(same)))
    pd.testing.assert_frame_equal(again.probes, same.probes.reset_index(drop=True))
    np.testing.assert_array_equal(again.profile.centre, same.profile.centre)
