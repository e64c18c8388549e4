"""A store holds what `read` gives, grows, and survives interruption; a damaged one is refused."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers.cohorts import noise, table

import bard_engine as bard
from bard_engine.cli import main
from bard_engine.io.tables import context, matrices
from bard_engine.io.tables.scratch import Scratch
from bard_engine.io.zarr_store import arrays, writing

TESTS = Path(__file__).parents[2]
CASES = TESTS / "io" / "cases"


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name, size in (("_BLOCK_CELLS", 130), ("_FEWEST_IN_STRIPE", 25), ("_MOST_IN_STRIPE", 25)):
        monkeypatch.setattr(matrices, name, size)
    for module in (arrays, writing):
        monkeypatch.setattr(module, "CHUNK", (40, 4))


def assert_same(stored, read):
    np.testing.assert_array_equal(np.asarray(stored.values), read.values, strict=True)
    np.testing.assert_array_equal(np.asarray(stored.baf), np.asarray(read.baf), strict=True)
    np.testing.assert_array_equal(stored.allele_frequencies, read.allele_frequencies)
    pd.testing.assert_frame_equal(stored.probes, read.probes)
    assert (stored.samples, stored.is_depth, stored.has_positions) == (read.samples, read.is_depth, read.has_positions)


def written(name, samples, rows=slice(None), with_baf=False):
    values = noise(60, len(samples), seed=ord(samples[0])).round(3)
    frame = table(values, samples=[f"{sample}.Log R Ratio" for sample in samples])
    for k, sample in enumerate(samples if with_baf else ()):
        frame[f"{sample}.B Allele Freq"] = (np.arange(60) + k) % 3 / 2
    frame.iloc[rows].to_csv(name, index=False)
    return name


@pytest.mark.parametrize(
    "name",
    [
        "genomestudio-snp-map/export",
        "long-table-unknown-sample-heading/long.tsv",
        "baf-columns-no-header/lrr_baf.tsv",
        "baf-file-as-samples/bedgraph",
        "mosdepth-low-pass/depth",
        "agilent-feature-extraction/a.txt",
        "freec-ratio",
        "ukb-l2r-with-bim",
    ],
)
def test_each_layout_is_stored_as_it_is_read(name):
    stored, read = bard.store(CASES / name, "a.zarr"), bard.read(CASES / name)
    assert_same(stored, read)
    assert stored.report == read.report


@pytest.mark.parametrize(("order", "transpose"), [("C", False), ("F", False), ("C", True)])
def test_a_bare_matrix_with_shuffled_map_baf_and_frequencies(order, transpose):
    rng = np.random.default_rng(0)
    values, baf = noise(60, 7), rng.integers(0, 3, (60, 7)) / 2
    values[3, 5], values[9, 0], values[11, 6] = -999, -np.inf, np.inf
    for name, matrix in (("lrr.npy", values), ("b.npy", baf)):
        np.save(name, np.asarray(matrix.T if transpose else matrix, order=order))
    pfb = {"Name": [f"p{i}" for i in range(60)], "Chr": 1, "Position": 100 + rng.permutation(60), "PFB": 0.25}
    pd.DataFrame(pfb).assign(PFB=[2, *[0.25] * 59]).to_csv("map.pfb", sep="\t", index=False)
    given = {"probe_map": "map.pfb", "baf": "b.npy", "options": bard.ReadOptions(transpose=transpose)}
    stored, read = bard.store("lrr.npy", "a.zarr", **given), bard.read("lrr.npy", **given)
    assert_same(stored, read)
    assert stored.values[np.argsort(pfb["Position"]).tolist().index(20), 2] == np.float32(values[20, 2])
    assert stored.report == read.report and np.isnan(stored.allele_frequencies).sum() == 1


def test_parquet_and_a_transposed_table():
    frame = table(noise(60, 7).round(3))
    frame.to_parquet("a.parquet", row_group_size=25)
    frame.set_index("probe").T.to_csv("turned.csv", index_label="sample")
    assert_same(bard.store("a.parquet", "a.zarr"), bard.read("a.parquet"))
    assert_same(bard.store("turned.csv", "b.zarr", options=bard.ReadOptions(transpose=True)), bard.read("a.parquet"))


def test_added_samples_are_as_if_read_together():
    files = [written("1.csv", "abc"), written("2.csv", "defg", np.s_[:4:-1], with_baf=True), written("3.csv", "hi")]
    digests = {bard.store(files[0], "a.zarr").digest}
    for file in files[1:]:
        assert main(["store", file, "--out", "a.zarr", "--add"]) == 0
        digests.add(bard.read("a.zarr").digest)
    stored, read = bard.read("a.zarr"), bard.read(files)
    assert_same(stored, read)
    assert len(digests) == 3 and stored.report.files == read.report.files
    assert all(stored.report.counts[what] == read.report.counts[what] for what in ("samples", "missing values"))
    assert_same(bard.store("a.zarr", "copy.zarr"), read)
    Path("a.zarr.work").mkdir()
    shutil.copy("1.csv", "a.zarr.work")
    assert bard.read(".").samples == read.samples


def test_what_would_lose_or_mix_data_is_refused():
    bard.store(written("1.csv", "abc"), "a.zarr")
    for source, out, add, message in [
        ("1.csv", "a.zarr", True, "already"),
        (written("2.csv", "de"), "a.zarr", False, "samples that this input lacks"),
        (written("3.csv", "de", slice(20)), "a.zarr", True, "share only 20"),
        (CASES / "mosdepth-low-pass/depth", "a.zarr", True, "holds ratios"),
        (["a.zarr", "2.csv"], "b.zarr", False, "read on its own"),
        ("1.csv", "b.zarr", True, "no store"),
        ("1.csv", "2.csv", False, "left alone"),
        ("1.csv", ".", False, "left alone"),
    ]:
        with pytest.raises(bard.BardError, match=message):
            bard.store(source, out, add=add)
    with pytest.raises(bard.BardError, match="settled"):
        bard.read("a.zarr", baf="2.csv")
    assert "no effect" in bard.read("a.zarr", options=bard.ReadOptions(scale="ratio")).report.warnings[-1]
    assert_same(bard.read("a.zarr"), bard.read("1.csv"))
    assert not Path("b.zarr").exists()


@pytest.mark.parametrize("add", [False, True])
def test_a_killed_write_leaves_the_earlier_store(add):
    """A copy taken in mid-write is what a kill would leave."""
    bard.store(written("1.csv", "abc"), "a.zarr")
    files = [written("2.csv", "defghi", with_baf=True), *["1.csv"] * (not add)]

    def kill(fraction, label):
        if fraction > 0.9:
            shutil.copytree("a.zarr", "killed.zarr")
            with pytest.raises(bard.BardError, match="Another"):
                bard.store("1.csv", "a.zarr")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bard.store(files, "a.zarr", add=add, progress=kill)
    for name in ("a.zarr", "killed.zarr"):
        assert_same(bard.read(name), bard.read("1.csv"))
    assert_same(bard.store(written("3.csv", "jk"), "killed.zarr", add=True), bard.read(["1.csv", "3.csv"]))
    assert len(list(Path("killed.zarr").iterdir())) == 2


def _flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def _replace(old, new):
    return lambda path: path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("part", "harm", "message"),
    [
        ("*/lrr/c/1/0", Path.unlink, "damaged: the chunk lrr/c/1/0 is missing"),
        ("*/lrr/c/1/0", _flip, "damaged: a part of lrr fails its checksum"),
        ("*/lrr/c/0/0", lambda path: path.write_bytes(b""), "damaged: a part of lrr"),
        ("*/pos/c/0", Path.unlink, "damaged: the chunk pos/c/0"),
        ("*/lrr/zarr.json", Path.unlink, "damaged: a part of lrr"),
        ("zarr.json", Path.unlink, "damaged: its zarr.json"),
        ("zarr.json", lambda path: path.write_text("{"), "damaged: its zarr.json"),
        ("zarr.json", _replace('"a", "b"', '"b", "a"'), "damaged: its zarr.json was changed"),
        ("zarr.json", _replace('"format_version": 1', '"format_version": 2'), "format version 2"),
        ("zarr.json", lambda path: path.write_text(json.dumps({"zarr_format": 3})), "did not make"),
    ],
)
def test_damage_is_named(part, harm, message):
    bard.store(written("1.csv", "abc"), "a.zarr")
    harm(next(Path("a.zarr").glob(part)))
    with pytest.raises(bard.BardError, match=message):
        np.asarray(bard.read("a.zarr").values)


def test_the_first_format_still_opens():
    cohort = bard.read(TESTS / "stored" / "store_v1.zarr")
    assert cohort.samples == ("Ann", "Bo") and cohort.probes["probe"].tolist() == ["a", "b", "c"]
    assert cohort.values[:, 1].tolist() == [-0.5, -0.25, 0] and cohort.baf[:, 0].tolist() == [0, 0.5, 1]
    assert cohort.allele_frequencies.tolist() == [0.25, 0.5, 0.75] and list(cohort.chromosomes) == ["1", "X"]


def test_input_too_large_for_memory_points_to_a_store(monkeypatch):
    monkeypatch.setattr(context, "memory_size", lambda: 1000)
    for options in (bard.ReadOptions(), bard.ReadOptions(max_cells=100)):
        with pytest.raises(bard.BardError, match="`bard store`"):
            bard.read(written("1.csv", "abc"), options=options)
    assert bard.store("1.csv", "a.zarr", options=options).values.shape == (60, 3)


def test_zarr_is_imported_only_for_a_store():
    modules = "import sys, bard_engine.cli.session, bard_engine.io.saved.store; print('zarr' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", modules], text=True).strip() == "False"


def test_a_matrix_that_is_collected_late_leaves_a_later_one_whole(tmp_path):
    earlier, later = (Scratch(tmp_path).matrix((3, 2), np.float32) for _ in range(2))
    later[:, :] = 1
    del earlier
    assert later[:].sum() == 6
