"""A run on a store gives what a run in memory does, and repeats nothing that is finished."""

import os
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bard_engine as bard
from bard_engine.cli import main
from bard_engine.evaluation.simulate.arrays import simulate_cohort
from bard_engine.evaluation.simulate.sample_files import wide_table
from bard_engine.inference import pipeline
from bard_engine.io.store import opening
from bard_engine.normalise import genome

# These name the input's path.
BY_RUN = ("run.json", "settings.json")


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("inputs"), np.random.default_rng(0)
    frame = wide_table(simulate_cohort({"1": 700, "2": 600, "X": 200}, samples=16)[0])
    samples = frame.columns[3:]
    baf = (rng.integers(0, 3, (len(frame), 16)) / 2 + rng.normal(0, 0.02, (len(frame), 16))).clip(0, 1)
    depth = rng.poisson(100 * 2 ** frame[samples].fillna(0))
    depth[50:55] = 0
    frame.to_csv(folder / "lrr.csv", index=False)
    frame[:250].to_csv(folder / "short.csv", index=False)
    for name, values in (("baf", baf), ("depth", depth)):
        frame.assign(**dict(zip(samples, values.T, strict=True))).to_csv(folder / f"{name}.csv", index=False)
    return folder


@pytest.fixture(autouse=True)
def in_own_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("reading", "command"),
    [
        ("lrr.csv --baf baf.csv", "call --sex-chromosomes --exclude-samples SIM002 --export genotypes,vcf"),
        ("depth.csv --scale depth", "call"),
        ("short.csv", "call"),
        ("lrr.csv", "call --preset paper"),
        ("lrr.csv", "call --method pass --pass-threshold quick"),
        ("lrr.csv", "estimate --method pass"),
        ("short.csv", "compare --pass-threshold quick"),
        ("lrr.csv", "calibrate --lengths 20 --shifts -0.8 --carriers 2"),
        ("short.csv", "replicates --pairs pairs.txt --no-pass"),
        ("lrr.csv --baf baf.csv", "reference"),
    ],
)
def test_the_same_files_as_from_memory(inputs, reading, command):
    source = [str(inputs / word) if word.endswith(".csv") else word for word in reading.split()]
    name, *flags = command.split()
    Path("pairs.txt").write_text("SIM001\tSIM002\n")
    assert main(["store", *source, "--out", "a.zarr"]) == 0
    # The second run on the store is made of what the first has kept.
    found = []
    for out, given in (("memory", source), ("store", ["a.zarr"]), ("again", ["a.zarr"]))[: 2 + (name == "call")]:
        assert main([name, *given, *flags, "--out", out + "/ref" * (name == "reference")]) == 0
        found.append({path.name: path.read_bytes() for path in Path(out).iterdir() if path.name not in BY_RUN})
    assert found[0] and found[0] == found[1] == found[-1]


def counted(monkeypatch, module, name):
    calls, real = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: calls.append(1) or real(*arguments))
    return calls


def test_only_unfinished_or_damaged_pieces_are_repeated(inputs, monkeypatch):
    cohort, expected = bard.store(inputs / "lrr.csv", "a.zarr"), bard.fit(bard.read(inputs / "lrr.csv"))
    cleanings, fits = counted(monkeypatch, genome, "_apply"), counted(monkeypatch, pipeline, "fit_piece")

    def stop(fraction, label):
        if len(fits) == 3:
            raise KeyboardInterrupt

    def repeated(settings=None):
        del cleanings[:], fits[:]
        posterior = bard.fit(bard.read("a.zarr"), settings, threads=1)
        if settings is None:
            pd.testing.assert_frame_equal(posterior.calls(), expected.calls(), check_exact=True)
            np.testing.assert_array_equal(pickle.loads(pickle.dumps(posterior)).cleaned[:], expected.cleaned)
        return len(cleanings), len(fits)

    with pytest.raises(KeyboardInterrupt):
        bard.fit(cohort, threads=1, progress=stop)
    assert len(expected.calls()) and repeated() == (0, 2)
    assert repeated(bard.Settings(gamma=2)) == (0, 0)
    for pattern in ("*/cleaned-1.values", "*/fit-*/0-*.npz"):
        os.truncate(next(Path("a.zarr.work").glob(pattern)), 100)
    assert repeated() == (1, 1)
    assert repeated(bard.Settings(p_affected=0.2)) == (0, 4)
    assert repeated(bard.Settings(remove_waves=False)) == (4, 4)


@pytest.mark.parametrize("keeps_its_date", [False, True])
def test_a_damaged_piece_of_the_right_size_is_never_used(inputs, keeps_its_date):
    cohort = bard.store(inputs / "lrr.csv", "a.zarr")
    settings = bard.Settings(p_affected=0.2)
    expected = bard.fit(bard.read(inputs / "lrr.csv"), settings).calls()
    bard.fit(cohort)
    piece = next(Path("a.zarr.work").glob("*/cleaned-1.values"))
    status = piece.stat()
    piece.write_bytes(bytes(status.st_size))
    if keeps_its_date:
        os.utime(piece, ns=(status.st_atime_ns, status.st_mtime_ns))
        with pytest.raises(bard.BardError, match=r"cleaned-1\.values is damaged\. Run again"):
            bard.fit(cohort, settings)
    pd.testing.assert_frame_equal(bard.fit(cohort, settings).calls(), expected, check_exact=True)


def test_a_read_only_store_is_worked_on_elsewhere(inputs, tmp_path, monkeypatch):
    cohort = bard.store(inputs / "short.csv", "disk/a.zarr")
    before = sorted(Path("disk").rglob("*"))
    monkeypatch.setattr(opening.os, "access", lambda path, mode: not str(path).endswith("disk"))
    monkeypatch.setattr(opening.platformdirs, "user_cache_path", lambda name: tmp_path / "cache")
    assert len(bard.fit(bard.read("disk/a.zarr")).p_abnormal) == len(cohort.probes)
    monkeypatch.setenv("BARD_WORK", "chosen")
    bard.fit(bard.read("disk/a.zarr"))
    assert sorted(Path("disk").rglob("*")) == before
    assert all(any(Path(folder).rglob("cleaned-0.values")) for folder in ("cache", "chosen"))
