"""The track, the regions and the calls agree, and what is no copy number is no sure CNV."""

from dataclasses import replace

import numpy as np
import pytest
from helpers.cohorts import fitted, noise, spans, table
from helpers.lab import Lab
from helpers.shared_data import shared_file

import bard_engine as bard
from bard_engine.cli import main
from bard_engine.data.intervals import overlap_counts
from bard_engine.evaluation.simulate.arrays import simulate_cohort
from bard_engine.io.saved.run_file import Run
from bard_engine.normalise.signal import Signal
from bard_engine.plots.report import html_report
from bard_engine.results.calls import results_of
from bard_engine.results.review import changed_calls


def outside_regions(posterior, gamma=None):
    calls, regions = posterior.calls(gamma), posterior.regions(gamma)
    return calls[overlap_counts(*(t[end] for t in (calls, regions) for end in ("first_index", "last_index"))) == 0]


def with_private_cnvs(probes, samples, per_sample, seed=0):
    random, values = np.random.default_rng(seed), noise(probes, samples, seed=seed)
    for k in np.repeat(np.arange(samples), random.poisson(per_sample, samples)):
        first = random.integers(probes - 30)
        values[first : first + random.choice([4, 6, 10, 30]), k] += random.choice([-0.35, 0.25])
    return values


@pytest.mark.parametrize("samples", [1, 3, 40, 600])
@pytest.mark.parametrize("changes", [{}, {"p_affected": 0.5}, {"src_threshold": 0.1}, {"mean_per_carrier": False}])
def test_every_call_lies_in_a_region_at_any_gamma(samples, changes):
    posterior = bard.fit(with_private_cnvs(1500, samples, 12 / samples), bard.Settings.array(**changes))
    assert len(posterior.calls(30))
    for gamma in (1e-4, 1 / 3, 30):
        assert outside_regions(posterior, gamma).empty
    for side in (posterior.p_loss, posterior.p_gain):
        assert (side.toarray() <= posterior.p_abnormal[:, None] + 1e-6).all()


def test_a_mosaic_lies_in_a_region():
    cohort = simulate_cohort({"1": 3000}, 12, seed=3, with_baf=True)[0]
    baf = cohort.baf[1000:1800, 0]
    is_heterozygous = np.abs(baf - 0.5) < 0.2
    baf[is_heterozygous] += np.random.default_rng(0).choice([-0.1, 0.1], is_heterozygous.sum())
    cohort.values[1000:1800, 0] -= 0.12
    posterior = bard.fit(cohort)
    assert posterior.calls().query("sample_index == 0 and cell_fraction < 1")["n_probes"].sum() > 700
    assert outside_regions(posterior).empty


def test_if_everyone_carries_every_cnv_there_are_no_private_calls():
    posterior = bard.fit(with_private_cnvs(2000, 40, 0.5), bard.Settings.array(p_affected=1))
    assert posterior.calls().empty and posterior.regions().empty


@pytest.mark.parametrize("samples", [1, 3, 40, 600])
def test_the_track_is_as_ready_for_a_private_cnv_as_the_calls_are(samples, monkeypatch):
    monkeypatch.setattr(Signal, "private_rate", 4e-5)
    values = noise(1200, samples, seed=4)
    values[600:604, 0] = -0.29
    posterior = bard.fit(values, bard.Settings.array(sigma=0.1, centre_probes=False, probe_noise=False))
    (call,) = posterior.calls(100).query("sample_index == 0 and first_index == 600")["probability"]
    assert 0.1 < call < 0.9
    assert posterior.p_abnormal[601] == pytest.approx(call, abs=0.15)


def test_a_failed_array_makes_no_region_and_no_four_copies():
    values = noise(4000, 30, sigma=0.08)
    values[:, :2] = [0.3, 0.55] * np.random.default_rng(1).standard_t(6, (4000, 2))
    for first, length in ((300, 14), (1000, 70), (2000, 150)):
        values[first : first + length, :2] += 1.0
    posterior = bard.fit(values)
    assert posterior.regions().empty
    assert posterior.calls(1).empty


def test_a_failed_array_still_shows_a_stretch_with_no_copies():
    values = noise(3000, 30, sigma=0.08)
    values[:, 0] *= 3
    values[1000:1030, 0] -= 4
    assert spans(bard.fit(values).calls()) == [(0, "loss", 1000, 1029)]


@pytest.mark.parametrize("length", [30, 300])
def test_a_stretch_at_half_a_level_is_no_sure_cnv(length):
    values = noise(8000, 30, sigma=0.08)
    for k in range(12):
        values[300 * k + 100 : 300 * k + 140, k] += 0.2 if k % 2 else -0.32
    values[5000 : 5000 + length, 20] -= 0.15
    values[6000 : 6000 + length, 21] += 0.09
    posterior = bard.fit(values)
    assert posterior.calls()["sample_index"].tolist() == list(range(12))
    assert posterior.p_abnormal[5000:].max() < 0.75


def test_a_region_that_is_sure_only_in_the_pool_names_its_likeliest_carriers():
    values = noise(3000, 120, sigma=0.08)
    values[1500:1508, :8] = -0.13
    posterior = bard.fit(table(values))
    assert posterior.calls().empty
    (region,) = posterior.regions().itertuples()
    assert (region.first_index, region.last_index, region.n_loss) == (1500, 1507, 0)
    named = [text.split(" (") for text in region.likeliest_carriers.split("; ")]
    assert len(named) == 5
    assert all(int(sample[1:]) < 8 and rest.startswith("loss, ") for sample, rest in named)


def test_strong_waves_in_a_few_samples_leave_the_others_calls_alone():
    random, values = np.random.default_rng(5), with_private_cnvs(8000, 60, 0.35)
    values[:, :4] = noise(8000, 4, seed=9)
    wavy = values.copy()
    for k in range(4):
        crests = np.repeat(random.choice([-0.3, 0, 0, 0.25], 200), 40)
        wavy[:, k] += crests + 0.15 * np.sin(np.arange(8000) / random.uniform(15, 60))
    plain, disturbed = fitted(values), fitted(wavy)
    assert disturbed.data.private_rate == pytest.approx(plain.data.private_rate, rel=0.1)
    assert plain.data.private_rate < 1.9e-4
    # Gamma only cuts on these probabilities, so they are compared, down to calls that are as likely false as true.
    before, after = (bard.Posterior(fit).calls(1).query("sample_index >= 4") for fit in (plain, disturbed))
    assert len(before) > 10
    assert (changed_calls(before, after)["probability"] < 0.55).all()
    both = before.merge(after, on=["sample", "type"]).query("start_x <= end_y and end_x >= start_y")
    np.testing.assert_allclose(both["probability_y"], both["probability_x"], atol=0.15)


def test_the_private_rate_is_the_genomes_and_holds_in_cohorts_of_any_size():
    values = with_private_cnvs(6000, 200, 0.6)
    chromosomes = fitted(table(values, chrom=np.repeat(["1", "2", "3"], 2000))).data
    # How many CNVs go unseen is assumed, so the rate is known to within a factor of two.
    assert 0.5e-4 < chromosomes.private_rate < 2e-4
    assert fitted(values).data.private_rate == pytest.approx(chromosomes.private_rate, rel=0.1)
    assert fitted(with_private_cnvs(1000, 4000, 0.1)).data.private_rate == pytest.approx(
        chromosomes.private_rate, rel=0.3
    )


def test_on_a_real_cohort_regions_have_carriers_and_calls_have_regions():
    posterior = bard.fit(bard.read(shared_file("data/brge_chr22_lrr.tsv.gz")))
    assert len(posterior.regions().query("n_loss + n_gain == 0")) <= 1
    assert outside_regions(posterior).empty


def test_the_expected_false_share_of_a_small_cohort_comes_with_a_caution(tmp_path, capsys):
    caution = "The share of false calls is not known, and may be high: 3 samples and no reference"
    values = with_private_cnvs(1500, 3, 3)
    fit = fitted(values)
    posterior = bard.Posterior(fit)
    assert any(note.startswith(caution) for note in posterior.notes)
    for shown in (posterior.expected_false_share, posterior.gamma_curve, lambda: posterior.gamma_for_false_share(0.1)):
        with pytest.warns(UserWarning, match="is not known"):
            shown()
    page = html_report(fit, results_of(fit), Run(settings=fit.settings)).decode()
    table(values).to_csv(tmp_path / "trio.csv", index=False)
    assert main(["call", str(tmp_path / "trio.csv"), "--out", str(tmp_path / "out")]) == 0
    for text in (page, "".join(capsys.readouterr())):
        assert caution in text and "to be false" not in text


def test_the_false_share_is_known_only_for_a_large_cohort_of_arrays(tmp_path):
    cohort = simulate_cohort({"1": 800}, 45)[0]
    fit = fitted(cohort)
    assert results_of(fit).caution == ""
    bard.Posterior(fit).save_reference(tmp_path / "array.ref")
    one = replace(cohort, values=cohort.values[:, :1].copy(), samples=cohort.samples[:1])
    others = (
        bard.fit(one, reference=tmp_path / "array.ref"),
        bard.fit(cohort, bard.Settings.paper()),
        Lab(samples=45).fit(),
    )
    assert all(posterior.notes[-1].startswith("The share of false calls is not known") for posterior in others)
