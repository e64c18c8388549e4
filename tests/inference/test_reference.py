"""Calling a few samples against what a cohort taught."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers.common_loci import simulate_exome

import bard_engine as bard
from bard_engine.cli import main
from bard_engine.evaluation.simulate.arrays import simulate_cohort
from bard_engine.evaluation.simulate.sample_files import wide_table
from bard_engine.io.saved.reference_file import FORMAT_VERSION, read_reference
from bard_engine.normalise.reference import matched_rows

STORED = Path(__file__).parents[1] / "stored"
PLACE = ["sample", "chrom", "type", "copy_number"]


def part(cohort, columns, rows=slice(None)):
    baf = None if cohort.baf is None else cohort.baf[rows, columns]
    values, probes = np.ascontiguousarray(cohort.values[rows, columns]), cohort.probes[rows].reset_index(drop=True)
    return replace(cohort, values=values, baf=baf, probes=probes, samples=cohort.samples[columns])


@pytest.fixture(scope="module")
def array(tmp_path_factory):
    cohort = simulate_cohort({"1": 3000, "2": 2000, "X": 400}, 60, seed=8, with_baf=True)[0]
    cohort.values[:] += np.random.default_rng(0).normal(0, 0.12, (len(cohort.probes), 1))
    path = tmp_path_factory.mktemp("reference") / "array.ref"
    bard.fit(part(cohort, slice(8, None)), bard.Settings.array(sex_chromosomes=True)).save_reference(path)
    return cohort, path


def test_samples_alone_get_the_calls_that_the_cohort_gives_them(array):
    cohort, path = array
    settings = bard.Settings.array(sex_chromosomes=True)
    together = bard.fit(cohort, settings).calls().query("sample_index < 8")
    alone = pd.concat([bard.fit(part(cohort, slice(k, k + 1)), settings, reference=path).calls() for k in range(8)])
    same = together.merge(alone, on=PLACE).query("start_x <= end_y and end_x >= start_y")
    assert len(together) >= 5
    # A reference does not know the rare CNVs of its cohort, which lend strength to the shortest calls.
    assert set(together.query("probability > 0.999 and n_probes > 3")["start"]) <= set(same["start_x"])
    assert len(same) == len(alone)


def test_one_exome_is_called_against_a_reference(tmp_path):
    copies = np.full((3000, 31), 2)
    copies[1000:1008, 0] = 1
    cohort = simulate_exome(copies, np.random.default_rng(0))
    bard.fit(part(cohort, slice(1, None))).save_reference(tmp_path / "exome.ref")
    calls = bard.fit(part(cohort, slice(1)), reference=tmp_path / "exome.ref").calls()
    assert calls[["copy_number", "n_probes"]].to_numpy().tolist() == [[1, pytest.approx(8, abs=1)]]


def test_a_reference_holds_no_ids_and_nothing_by_sample(array):
    with np.load(array[1]) as stored:
        assert b"SIM0" not in stored["header"].tobytes()
        assert all(52 not in stored[name].shape for name in stored)
        assert np.count_nonzero(stored["rates"][3000 + 1400 : 5000]) < 100


def test_partial_overlap_is_reported_and_another_array_is_refused(array):
    cohort, path = array
    one = part(cohort, slice(1))
    assert any(
        "share 3,000 probes" in note for note in bard.fit(part(cohort, slice(1), slice(3000)), reference=path).notes
    )
    renamed = one.probes.assign(probe="other" + one.probes["probe"], pos=one.probes["pos"] + 1)
    with pytest.raises(bard.BardError, match="another array: it has only 2 of these"):
        bard.fit(replace(one, probes=renamed), reference=path)
    with pytest.raises(bard.BardError, match="do not share their biases"):
        bard.fit(replace(one, values=one.values[::-1].copy()), reference=path)
    with pytest.raises(bard.BardError, match="is of log-R ratios, and these data are read depths"):
        bard.fit(replace(one, values=np.exp2(one.values), is_depth=True), reference=path)


def test_too_few_samples_make_no_reference_and_other_files_are_not_overwritten(array, tmp_path):
    with pytest.raises(bard.BardError, match="needs 10 sound samples"):
        bard.fit(part(array[0], slice(4))).save_reference(tmp_path / "few.ref")
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(bard.BardError, match="is no reference, so it was left alone"):
        bard.fit(part(array[0], slice(15), slice(600))).save_reference(tmp_path / "notes.txt")
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("damage", [lambda data: data[:-200], lambda data: b"", lambda data: data[:900] + data[950:]])
def test_a_damaged_reference_is_refused(array, tmp_path, damage):
    (tmp_path / "bad.ref").write_bytes(damage(array[1].read_bytes()))
    with pytest.raises(bard.BardError, match="is no reference, or it is damaged"):
        read_reference(tmp_path / "bad.ref")


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_stored_format_version_opens(version):
    cohort = simulate_cohort({"1": 300}, 20, seed=2, with_baf=True)[0]
    cohort.values[50:80, 0] -= 0.5
    posterior = bard.fit(replace(part(cohort, slice(1)), baf=None), reference=STORED / f"reference_v{version}.ref")
    assert posterior.calls()["first_index"].iloc[0] == 50
    assert "The samples were called against a reference of 19 people." in posterior.notes


def test_the_commands(array, tmp_path):
    files = {name: tmp_path / name for name in ("cohort.parquet", "new.parquet", "array.ref", "first", "again")}
    wide_table(part(array[0], slice(1, 20), slice(1500))).to_parquet(files["cohort.parquet"])
    wide_table(part(array[0], slice(1), slice(1500))).to_parquet(files["new.parquet"])
    cohort, new, reference, first, again = map(str, files.values())
    assert main(["reference", cohort, "--out", reference]) == 0
    assert main(["call", new, "--reference", reference, "--out", first]) == 0
    assert main(["call", "--settings", f"{first}/run.json", "--out", again]) == 0
    assert any("against a reference" in note for note in json.loads((files["again"] / "run.json").read_text())["notes"])


def test_probes_whose_names_repeat_are_matched_by_their_places(array):
    genes = array[0].probes["probe"].iloc[np.arange(len(array[0].probes)) // 10].array
    reference = read_reference(array[1])
    reference = replace(reference, probes=reference.probes.assign(probe=genes))
    rows = np.delete(np.arange(len(genes)), [20, 21])
    named = replace(array[0], probes=array[0].probes.assign(probe=genes))
    np.testing.assert_array_equal(matched_rows(named, rows, reference, []), rows)
