"""The tumour preset from end to end, on simulated tumours."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers.shared_data import shared_file

import bard_engine as bard
from bard_engine.cli import main
from bard_engine.evaluation.simulate.sample_files import wide_table
from bard_engine.evaluation.simulate.tumours import draw_tumours, on_array, on_panel
from bard_engine.inference.pipeline import fit_cohort
from bard_engine.results.calls import results_of
from bard_engine.results.filters import Filter
from bard_engine.runtime.resources import SAMPLE_FOLDER

TUMOUR = bard.Settings.tumour()
ARM = 100
TRUTH = draw_tumours(50, 12, chromosomes=8, arm_probes=ARM, drivers=4, seed=2)


def only(cohort, columns):
    values = np.ascontiguousarray(cohort.values[:, columns])
    return replace(cohort, values=values, samples=cohort.samples[columns], sample_sheet=None)


def looks_like_tumours(cohort):
    return any("look like tumours" in note for note in bard.fit(cohort).notes)


def called_sides(posterior):
    return (posterior.p_gain.toarray() >= 0.75).astype(int) - (posterior.p_loss.toarray() >= 0.75)


def assert_keeps_the_gained_arm(posterior):
    """The last arm is gained in most of the tumours, which are the first columns."""
    copies = TRUTH.copies[-ARM:, : len(posterior.samples)]
    called = called_sides(posterior)[-ARM:]
    assert np.mean(called[copies > 2.45] == 1) > 0.9
    assert np.mean(called[(copies == 2) & (np.median(copies, axis=0) == 2)] != 0) < 0.03


@pytest.fixture(scope="module")
def posterior():
    return bard.fit(on_array(TRUTH, with_baf=True), TUMOUR)


def test_segments_cover_every_probe_and_calls_lie_in_regions(posterior):
    segments = posterior.segments()
    assert (segments.groupby("sample")["n_probes"].sum() == len(posterior.probes)).sum() == len(posterior.samples)
    assert (segments["first_index"] == (segments["last_index"].shift(fill_value=-1) + 1) % len(posterior.probes)).all()
    calls = posterior.calls()
    assert calls["state"].value_counts().equals(segments["state"].value_counts().drop(["neutral", "neutral_loh"]))
    assert (calls.loc[calls["state"] == "amplification", "copy_number"] >= 5).all()
    assert set(calls.loc[calls["state"] == "deep_loss", "copy_number"]) == {0}
    regions = posterior.regions()
    holder = np.searchsorted(regions["first_index"], calls["first_index"], side="right") - 1
    assert (regions["last_index"].to_numpy()[holder] >= calls["last_index"]).all()
    assert set(posterior.loci()["copy_scale"]) == {"relative"}
    assert any("Purity, ploidy and clones are not estimated" in note for note in posterior.notes)
    assert not posterior.quality()["flag"].str.contains("wavy|mixed").any()


@pytest.mark.parametrize("measure", [on_array, on_panel])
@pytest.mark.parametrize("centred_on", ["normals", "tumours", "reference"])
def test_a_gain_in_most_tumours_stays_a_gain_in_those(measure, centred_on, tmp_path):
    assert np.mean(TRUTH.copies[-ARM:, :50] > 2) > 0.55
    cohort = measure(TRUTH)
    reference = None
    if centred_on == "reference":
        reference = tmp_path / "normals.ref"
        bard.fit(only(cohort, slice(50, None))).save_reference(reference)
    chosen = {"normals": cohort, "tumours": only(cohort, slice(50)), "reference": only(cohort, slice(8))}[centred_on]
    assert_keeps_the_gained_arm(bard.fit(chosen, TUMOUR, reference=reference))


@pytest.mark.parametrize("measure", [on_array, on_panel])
def test_normals_keep_a_gain_that_every_tumour_has(measure):
    alleles = np.ones_like(TRUTH.alleles)
    alleles[0, :ARM] = 2
    called = called_sides(bard.fit(measure(TRUTH._replace(alleles=alleles, purity=0.7 * (TRUTH.purity > 0))), TUMOUR))
    assert np.mean(called[:ARM, :50] == 1) > 0.97
    assert np.mean(called[:ARM, 50:] != 0) < 0.01


def test_even_depths_keep_a_gain_of_one_size_in_most_tumours():
    copies = np.full((1600, 20), 2.0)
    copies[-2 * ARM :, :14] = 2.8
    counts = np.random.default_rng(0).poisson(100 * copies).astype(np.float32)
    cohort = bard.Cohort(counts, TRUTH.probes, tuple(f"T{k}" for k in range(20)), is_depth=True)
    assert np.mean(called_sides(bard.fit(cohort, TUMOUR)) == (copies > 2)) > 0.995


def test_the_mean_priors_lower_end_is_the_smallest_shift_called():
    values = np.random.default_rng(0).normal(np.repeat([0, 0.25, 0, -0.6, 0], 300), 0.1)
    assert bard.fit(values, TUMOUR).calls()["type"].tolist() == ["gain", "loss"]
    assert bard.fit(values, TUMOUR.replace(mean_range=(0.35, 1))).calls()["type"].tolist() == ["loss"]
    assert bard.fit(values, TUMOUR.replace(direction="gain")).calls()["type"].tolist() == ["gain"]


def test_alleles_give_each_segments_imbalance_and_copy_neutral_loh(posterior):
    segments = posterior.segments().query("n_probes >= 80")

    def typical(truth):
        return np.array([np.median(truth[s.first_index : s.last_index, s.sample_index]) for s in segments.itertuples()])

    imbalance = typical(TRUTH.purity * np.abs(np.diff(TRUTH.alleles, axis=0)[0]) / TRUTH.copies)
    assert np.quantile(np.abs(segments["allelic_imbalance"] - imbalance), 0.95) < 0.05
    is_loh = (typical(TRUTH.copies) == 2) & (imbalance > 0) & (segments["n_probes"] == ARM)
    is_called = segments["state"] == "neutral_loh"
    assert is_loh.sum() >= 5
    assert is_called[is_loh].mean() > 0.8
    assert is_loh[is_called].all()
    assert len(posterior.loh()) == is_called.sum()


def test_the_bundled_sample_gives_its_drivers_and_its_arm_and_nothing_once_rotated():
    cohort = bard.read(SAMPLE_FOLDER / "simulated_tumours.tsv.gz")
    found = bard.annotate(bard.fit(cohort, TUMOUR).recurrence(), genes=SAMPLE_FOLDER / "simulated_tumours_drivers.bed")
    focal = found[found["scale"] == "focal"]
    assert len(focal) >= 3
    assert all(kind.upper() in gene for kind, gene in zip(focal["type"], focal["genes"], strict=True))
    assert found.loc[found["q_value"].idxmin(), ["chrom", "type", "scale"]].tolist() == ["chr8", "gain", "arm"]

    turns = np.random.default_rng(0).integers(len(cohort.probes), size=len(cohort.samples))
    rotated = np.column_stack([np.roll(values, turn) for values, turn in zip(cohort.values.T, turns, strict=True)])
    assert bard.fit(replace(cohort, values=rotated), TUMOUR).recurrence().empty


def test_a_store_gives_what_memory_does_also_when_it_is_reopened(tmp_path):
    cohort = on_array(draw_tumours(12, chromosomes=3, arm_probes=ARM, drivers=1), with_baf=True)
    wide_table(cohort).to_parquet(tmp_path / "lrr.parquet")
    wide_table(cohort, cohort.baf).to_parquet(tmp_path / "baf.parquet")
    expected = bard.fit(bard.read(tmp_path / "lrr.parquet", baf=tmp_path / "baf.parquet"), TUMOUR).segments()
    stored = bard.store(tmp_path / "lrr.parquet", tmp_path / "tumours.zarr", baf=tmp_path / "baf.parquet")
    for _ in range(2):
        pd.testing.assert_frame_equal(bard.fit(stored, TUMOUR).segments(), expected)


def test_the_command_writes_whole_genomes_and_warns_under_the_wrong_preset(tmp_path, capsys):
    command = ["call", str(SAMPLE_FOLDER / "simulated_tumours.tsv.gz"), "--out", str(tmp_path), "--export", "seg"]
    assert main([*command, "--preset", "tumour", "--genome-build", "made-up"]) == 0
    segments = pd.read_csv(tmp_path / "segments.tsv", sep="\t")
    assert list(segments.columns[:6]) == ["sample", "chrom", "start", "end", "n_probes", "mean_lrr"]
    seg = pd.read_csv(tmp_path / "calls.seg", sep="\t")
    assert seg.to_numpy().tolist() == segments.iloc[:, :6].to_numpy().tolist()
    assert bard.Settings.from_dict(json.loads((tmp_path / "run.json").read_text())["settings"]).preset == "tumour"
    assert "look like tumours" not in capsys.readouterr().err

    assert main(command) == 0
    said = capsys.readouterr().err
    assert "--preset tumour" in said
    assert "the model expects" not in said
    assert not (tmp_path / "segments.tsv").exists()


def test_a_filter_keeps_whole_genomes_of_the_chosen_samples():
    results = results_of(fit_cohort(only(on_array(TRUTH), slice(3)), TUMOUR))
    segments = Filter(samples=("T001",), types=("gain",), min_size=10**7).apply(results).segments
    assert set(segments["sample"]) == {"T001"}
    assert segments["n_probes"].sum() == len(TRUTH.probes)


def test_a_case_control_study_of_a_trisomy_does_not_look_like_tumours():
    whole_genomes = draw_tumours(20, arm_probes=ARM)
    alleles = np.ones_like(whole_genomes.alleles)
    alleles[0, -2 * ARM :, ::2] = 2
    for measure in (on_array, on_panel):
        study = measure(whole_genomes._replace(alleles=alleles, purity=np.ones(20)))
        assert not looks_like_tumours(study)
        assert looks_like_tumours(measure(whole_genomes))


@pytest.mark.parametrize(("name", "scale"), [("coriell15_log2", "auto"), ("convading_depth", "depth")])
def test_real_germline_cohorts_do_not_look_like_tumours(name, scale):
    cohort = bard.read(shared_file(f"data/{name}.tsv.gz"), options=bard.ReadOptions(scale=scale))
    assert not looks_like_tumours(cohort)


def test_empty_samples_and_missing_stretches_are_still_covered():
    values = np.random.default_rng(0).normal(0, 0.1, (400, 12))
    values[:, 0] = np.nan
    values[100:200, 1] = np.nan
    segments = bard.fit(values, TUMOUR).segments()
    assert segments["n_probes"].tolist() == [400] * 12
    assert segments["state"].tolist() == ["no_data"] + ["neutral"] * 11


def test_what_cannot_be_done_is_named():
    with pytest.raises(bard.BardError, match="Add normals"):
        bard.fit(only(on_panel(TRUTH), slice(1)), TUMOUR)
    with pytest.raises(bard.BardError, match=r"Settings\.tumour"):
        bard.fit(np.random.default_rng(0).normal(0, 0.1, (100, 3))).segments()
