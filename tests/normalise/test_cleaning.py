"""Cleaning, selection, sex chromosomes and quality."""

import numpy as np
import pytest
from helpers.cohorts import fitted, noise, spans, table

import bard_engine as bard
from bard_engine.settings import CLEANING_STEPS
from bard_engine.summaries import robust


def only(*steps):
    return bard.Settings.array(**{step: step in steps for step in CLEANING_STEPS})


def faults(step, probes=3000, samples=40):
    generator = np.random.default_rng(1)
    return {
        "centre_samples": generator.normal(0, 0.3, samples),
        "centre_probes": generator.normal(0, 0.2, (probes, 1)),
        "remove_artefacts": generator.normal(0, 0.06, (probes, 2)) @ generator.normal(size=(2, samples)),
        "remove_waves": 0.1 * np.sin(np.arange(probes)[:, None] / 250 + generator.uniform(0, 7, samples)),
    }[step]


@pytest.mark.parametrize("step", ["centre_samples", "centre_probes", "remove_artefacts", "remove_waves"])
def test_each_step_alone_removes_its_own_fault(step):
    pure = noise(3000, 40)
    values = pure + faults(step)
    np.testing.assert_array_equal(bard.fit(values, only()).cleaned, values.astype(np.float32))
    assert (bard.fit(values, only(step)).cleaned - pure).std() < 0.45 * (values - pure).std()


def test_noise_is_found_by_sample_and_by_probe():
    sigma, scale = np.linspace(0.08, 0.3, 80), np.tile([1, 1, 1, 2.5], 500)
    data = fitted(noise(2000, 80, sigma=1) * sigma * scale[:, None]).data
    found = data.probe_scale[:, None] * data.sigma / (scale[:, None] * sigma)
    assert np.median(found[3::4]) == pytest.approx(1, abs=0.2)
    np.testing.assert_allclose(np.median(found, axis=0), 1, atol=0.25)


@pytest.mark.parametrize("samples", [1, 3, 12, 60])
def test_a_trisomy_survives_cleaning(samples):
    values = noise(6000, samples) + faults("remove_waves", 6000, samples) / 3
    values[4000:, 0] += 0.3
    calls = bard.fit(table(values, chrom=np.repeat(["1", "2", "3"], 2000))).calls()
    assert calls[["sample", "chrom", "type"]].to_numpy().tolist() == [["S0", "3", "gain"]]
    assert calls["n_probes"][0] >= 1990
    assert calls["mean_lrr"][0] == pytest.approx(0.3, abs=0.04)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("samples", "carriers", "shift"), [(20, 8, 0.3), (20, 6, 0.25), (40, 3, 0.22), (1, 1, 0.22)])
def test_weak_and_shared_trisomies_survive_in_noisy_arrays(samples, carriers, shift, seed):
    values = noise(6000, samples, sigma=0.2, seed=seed)
    values[2000:4000, :carriers] += shift
    calls = bard.fit(table(values, chrom=np.repeat(["1", "2", "3"], 2000))).calls()
    assert set(zip(calls["sample_index"], calls["chrom"], strict=True)) == {(k, "2") for k in range(carriers)}
    assert calls["n_probes"].sum() >= 0.95 * 2000 * carriers


def test_a_cnv_that_a_whole_trio_shares_survives_cleaning():
    values = noise(2000, 3, sigma=0.06)
    values[900:920] -= 0.5
    assert spans(bard.fit(values).calls()) == [(k, "loss", 900, 919) for k in range(3)]


def test_a_long_common_cnv_is_not_taken_for_an_artefact():
    values = noise(1200, 40, sigma=0.06)
    values[400:600, :14] -= 0.45
    calls = bard.fit(values).calls()
    assert spans(calls) == [(k, "loss", 400, 599) for k in range(14)]
    np.testing.assert_allclose(calls["mean_lrr"], -0.45, atol=0.03)


def test_chunks_leave_no_seams(monkeypatch):
    values = noise(3000, 12) + faults("remove_waves", 3000, 12) + faults("remove_artefacts", 3000, 12)
    whole = bard.fit(values).cleaned
    monkeypatch.setattr(robust, "CHUNK_CELLS", 12 * 200)
    np.testing.assert_allclose(bard.fit(values).cleaned, whole, atol=1e-5)


def test_constant_and_empty_samples_add_nothing():
    values = noise(800, 14, sigma=0.05)
    values[300:320, 0] -= 0.5
    values[:, 1], values[:, 2] = 0.4, np.nan
    posterior = bard.fit(values)
    assert spans(posterior.calls()) == [(0, "loss", 300, 319)]
    assert posterior.quality()["flag"].str.contains("no signal").tolist() == [k in (1, 2) for k in range(14)]


@pytest.mark.parametrize("shape", [(2, 1), (2, 15), (3, 3), (17, 40)])
def test_tiny_inputs_give_a_result(shape):
    assert np.isfinite(bard.fit(noise(*shape)).p_abnormal).all()


def test_data_that_never_varies_is_refused():
    with pytest.raises(bard.BardError, match="no sample varies"):
        bard.fit(np.zeros((50, 3)))


def test_bad_arrays_are_flagged_and_can_be_excluded():
    values = noise(3000, 20)
    values[:, 3] *= 3
    values[:, 5] += 0.12 * np.sin(np.arange(3000) / 30)
    values[::3, 7] = np.nan
    quality = bard.fit(table(values)).quality().set_index("sample")
    assert quality.query("flag != ''")["flag"].to_dict() == {"S3": "noisy", "S5": "wavy", "S7": "many missing"}
    assert (quality["noise"]["S3"], quality["missing"]["S7"]) == pytest.approx((0.3, 1 / 3), rel=0.07)
    assert quality["autocorrelation"]["S5"] > 0.3 > 0.06 > abs(quality["autocorrelation"]["S0"])
    settings = bard.Settings.array(exclude_outliers=True, exclude_samples=["S0"], p_affected=np.full(20, 0.1))
    assert set(quality.index) - set(bard.fit(table(values), settings).samples) == {"S0", "S3", "S5", "S7"}


def test_excluded_regions_are_not_analysed():
    values = noise(500, 3)
    values[100:120, 0] -= 0.6
    posterior = bard.fit(table(values), bard.Settings.array(exclude_regions=[("chr1", 101_000, 120_000)]))
    assert posterior.probes["probe"].tolist() == [f"p{i}" for i in range(500) if not 100 <= i < 120]
    assert posterior.calls().empty


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"p_affected": 0}, "p_affected is 0"),
        ({"p_affected": [0.1, 0.2]}, "2 values for 3 samples"),
        ({"mean_range": (0.7, 0.3)}, "smaller first"),
        ({"sigma": float("nan")}, "sigma is nan"),
        ({"normal_length": (1, 1)}, "The p of normal_length"),
        ({"src_threshold": -1}, "src_threshold"),
        ({"gamma": 0}, "gamma is 0"),
        ({"colour": 1}, "no setting named 'colour'"),
        ({"exclude_samples": ["nobody"]}, "'nobody', which is not a sample"),
        ({"exclude_samples": ["S0", "S1", "S2"]}, "No sample is left"),
        ({"exclude_regions": [("1", 1, 10**9)]}, "No probe is left"),
    ],
)
def test_bad_settings_are_refused_by_name(changes, message):
    with pytest.raises(bard.BardError, match=message):
        bard.fit(table(noise(50, 3)), bard.Settings.array(**changes))
