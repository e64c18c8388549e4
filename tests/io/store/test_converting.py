"""A store holds what `read` gives, grows, and survives interruption; a damaged one is refused."""

import errno
import json
import os
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
from helpers.cohorts import noise, table

import bard_engine as bard
from bard_engine.cli import main
from bard_engine.io.store import arrays, writing
from bard_engine.io.text import context, matrices
from bard_engine.io.text.matrices import Scratch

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


def assert_xarray_shows(path):
    cohort = bard.read(path)
    with warnings.catch_warnings(action="error"):
        shown = xarray.open_zarr(path, chunks=None)
    assert set(shown.coords) == {"sample", "probe", "chromosome", "pos", "end"}
    assert tuple(shown["sample"].values) == cohort.samples
    assert shown["chromosome"].values.tolist() == cohort.probes["chrom"].tolist()
    assert shown["probe"].values.tolist() == cohort.probes["probe"].tolist()
    np.testing.assert_array_equal(shown["lrr"].sel(sample=cohort.samples[-1]), cohort.values[:, -1])
    np.testing.assert_array_equal(shown.get("baf"), cohort.baf)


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
    assert_xarray_shows("a.zarr")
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
        assert_xarray_shows(name)
    assert_same(bard.store(written("3.csv", "jk"), "killed.zarr", add=True), bard.read(["1.csv", "3.csv"]))
    left = {path.name for path in Path("killed.zarr").iterdir()}
    assert left == {"zarr.json", ".bard-lock", "lrr", "sample", "probe", "chromosome", "pos", "end"}


def _flip(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def _replace(old, new):
    return lambda path: path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("part", "harm", "message"),
    [
        ("lrr/c/1/0", Path.unlink, "damaged: the chunk lrr/c/1/0 is missing"),
        ("lrr/c/1/0", _flip, "damaged: a part of lrr fails its checksum"),
        ("lrr/c/0/0", lambda path: path.write_bytes(b""), "damaged: a part of lrr"),
        ("pos/c/0", Path.unlink, "damaged: the chunk pos/c/0"),
        ("lrr/zarr.json", Path.unlink, "damaged: a part of lrr"),
        ("zarr.json", Path.unlink, "damaged: its zarr.json"),
        ("zarr.json", lambda path: path.write_text("{"), "damaged: its zarr.json"),
        ("zarr.json", _replace('"a", "b"', '"b", "a"'), "damaged: its zarr.json was changed"),
        ("zarr.json", _replace('"format_version": 3', '"format_version": 4'), "format version 4"),
        ("zarr.json", lambda path: path.write_text(json.dumps({"zarr_format": 3})), "did not make"),
    ],
)
def test_damage_is_named(part, harm, message):
    bard.store(written("1.csv", "abc"), "a.zarr")
    harm(next(Path("a.zarr").glob(part)))
    with pytest.raises(bard.BardError, match=message):
        np.asarray(bard.read("a.zarr").values)


@pytest.mark.parametrize("version", [2, 3])
def test_stored_allele_depths_open_whether_packed_in_the_baf_or_not(version):
    cohort = bard.read(TESTS / "stored" / f"store_v{version}_counted.zarr")
    assert (cohort.allele_depths[:] == [40, 100]).all()
    np.testing.assert_allclose(cohort.baf[:, 0], (20 + np.arange(60) % 13) / 40, atol=0.004)


@pytest.mark.parametrize("version", [1, 2])
def test_every_format_opens(version):
    cohort = bard.read(TESTS / "stored" / f"store_v{version}.zarr")
    assert cohort.samples == ("Ann", "Bo") and cohort.probes["probe"].tolist() == ["a", "b", "c"]
    assert cohort.values[:, 1].tolist() == [-0.5, -0.25, 0] and cohort.baf[:, 0].tolist() == [0, 0.5, 1]
    assert cohort.allele_frequencies.tolist() == [0.25, 0.5, 0.75] and list(cohort.chromosomes) == ["1", "X"]


@pytest.mark.parametrize("version", [1, 2])
def test_every_format_takes_more_samples(version):
    shutil.copytree(TESTS / "stored" / f"store_v{version}.zarr", "a.zarr")
    Path("cy.csv").write_text("probe,Cy\nc,0.75\na,-0.5\nb,0.25\n")
    before = bard.read("a.zarr")
    earlier = before.values[:]

    def stop(fraction, label):
        if fraction > 0.8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bard.store("cy.csv", "a.zarr", add=True, progress=stop)
    assert bard.read("a.zarr").digest == before.digest
    after = bard.store("cy.csv", "a.zarr", add=True)
    assert after.samples == ("Ann", "Bo", "Cy") and after.values[:, 2].tolist() == [-0.5, 0.25, 0.75]
    assert after.baf[:, 0].tolist() == [0, 0.5, 1] and after.allele_frequencies.tolist() == [0.25, 0.5, 0.75]
    pd.testing.assert_frame_equal(after.probes, before.probes)
    for cohort in (before, after):
        np.testing.assert_array_equal(cohort.values[:, :2], earlier)
    assert_xarray_shows("a.zarr")


def test_a_replaced_store_is_whole_at_every_step_and_not_read_under_the_old_names(monkeypatch):
    earlier = bard.store(written("1.csv", "abc", with_baf=True), "a.zarr")
    files = [written("2.csv", "de"), written("3.csv", "cba")]
    rename = Path.rename
    copies = []

    def copy_and_rename(path, target):
        copies.append(shutil.copytree("a.zarr", f"killed-{len(copies)}.zarr"))
        return rename(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", copy_and_rename)
        bard.store(files, "a.zarr")
    with pytest.raises(bard.BardError, match="open it again"):
        earlier.values[:]
    assert len(copies) > 10
    for name in (*copies, "a.zarr"):
        assert_same(bard.read(name), bard.read(files))
    assert_same(bard.store(written("4.csv", "f"), copies[5], add=True), bard.read([*files, "4.csv"]))
    assert_xarray_shows(copies[5])


@pytest.mark.parametrize("fault", [errno.ENOLCK, errno.ENOSYS, errno.EBADF])
def test_nothing_is_written_without_the_lock(monkeypatch, fault):
    fcntl = pytest.importorskip("fcntl")
    bard.store(written("1.csv", "abc"), "a.zarr")

    def fail(*arguments):
        raise OSError(fault, os.strerror(fault))

    monkeypatch.setattr(fcntl, "flock", fail)
    with pytest.raises(bard.BardError, match="cannot be locked"):
        bard.store(written("2.csv", "de"), "a.zarr", add=True)
    assert_same(bard.read("a.zarr"), bard.read("1.csv"))


@pytest.mark.parametrize("add", [False, True])
def test_every_file_is_on_the_disk_before_it_replaces_another(monkeypatch, add):
    bard.store(written("1.csv", "abc"), "a.zarr")
    files = [written("2.csv", "de", with_baf=True), *["1.csv"] * (not add)]
    replace = Path.replace
    flushed = set()
    moved = []

    def check_and_replace(path, target):
        needed = [path]
        if target == Path("a.zarr/zarr.json"):
            needed += [each for each in Path("a.zarr").rglob("c/**") if each.is_dir()]
        moved.append(all(each.stat().st_ino in flushed for each in needed))
        flushed.discard(path.stat().st_ino)
        return replace(path, target)

    monkeypatch.setattr(os, "fsync", lambda handle: flushed.add(os.fstat(handle).st_ino))
    monkeypatch.setattr(Path, "replace", check_and_replace)
    bard.store(files, "a.zarr", add=add)
    assert len(moved) > 10 and all(moved)


def test_unnamed_rows_are_added_only_if_equally_many():
    for name, rows in (("a", 60), ("short", 59), ("long", 61), ("b", 60)):
        np.save(name, noise(rows, 2, seed=ord(name[0])))
    bard.store("a.npy", "a.zarr")
    for name in ("short.npy", "long.npy"):
        with pytest.raises(bard.BardError, match="rows and the store 60"):
            bard.store(name, "a.zarr", add=True)
    np.testing.assert_array_equal(bard.store("b.npy", "a.zarr", add=True).values[:, 2:], np.float32(np.load("b.npy")))


def test_names_that_repeat_are_told_apart_by_their_places():
    values = noise(60, 2).round(3).astype(np.float32)
    exons = table(values).assign(probe=[f"GENE{row // 6}" if row < 30 else f"p{row}" for row in range(60)])
    exons.drop(columns="S1").to_csv("1.csv", index=False)
    exons.drop(columns="S0", index=[1, 20]).to_csv("2.csv", index=False)
    exons.drop(columns=["S0", "chrom", "pos"], index=1).to_csv("unplaced.csv", index=False)
    values[[1, 20], 1] = np.nan
    bard.store("1.csv", "a.zarr")
    with pytest.raises(bard.BardError, match=r"GENE0.* stand on several rows"):
        bard.store("unplaced.csv", "a.zarr", add=True)
    np.testing.assert_array_equal(bard.store("2.csv", "a.zarr", add=True).values[:], values)
    np.testing.assert_array_equal(bard.read(["1.csv", "2.csv"]).values, values)
    assert "not equally often: GENE0" in " ".join(bard.read(["1.csv", "unplaced.csv"]).report.warnings)


def test_input_too_large_for_memory_points_to_a_store(monkeypatch):
    monkeypatch.setattr(context, "memory_size", lambda: 1000)
    for options in (bard.ReadOptions(), bard.ReadOptions(max_cells=100)):
        with pytest.raises(bard.BardError, match="`bard store`"):
            bard.read(written("1.csv", "abc"), options=options)
    assert bard.store("1.csv", "a.zarr", options=options).values.shape == (60, 3)


def test_zarr_is_imported_only_for_a_store():
    modules = "import sys, bard_engine.cli.session, bard_engine.io.converting; print('zarr' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", modules], text=True).strip() == "False"


def test_a_matrix_that_is_collected_late_leaves_a_later_one_whole(tmp_path):
    earlier, later = (Scratch(tmp_path).matrix((3, 2), np.float32) for _ in range(2))
    later[:, :] = 1
    del earlier
    assert later[:].sum() == 6
