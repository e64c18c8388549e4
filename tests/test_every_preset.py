"""Every public operation under every preset either works properly or refuses by name."""

import functools
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bard_engine as bard
from bard_engine.cli import COMMANDS, main
from bard_engine.evaluation.calibration.simulated_truth import calibrate_by_simulation
from bard_engine.evaluation.simulate.panel import panel_targets, sequenced
from bard_engine.evaluation.simulate.scenario import Scenario
from bard_engine.model.noise import GaussianNoise
from bard_engine.settings.analysis import SETTINGS, idle_settings

SAMPLES = 24
CARRIERS = {"LIB001", "LIB002", "LIB003"}
LOSS = slice(300, 330)
CASES = [(preset, kind) for preset in ("array", "depth", "tumour", "paper") for kind in ("ratios", "depths")]
every_case = pytest.mark.parametrize(("preset", "kind"), CASES)


@functools.cache
def cohort_of(kind, seed=0):
    """Three people have one copy of 30 probes, and everyone has the probes' biases and two shared artefacts."""
    random = np.random.default_rng(seed)
    probes = panel_targets({"chr1": 1, "chr2": 1}, 400, np.random.default_rng(0))
    copies = np.full((len(probes), SAMPLES), 2)
    copies[LOSS, :3] = 1
    biases = random.normal(0, 0.08, (len(probes), 1))
    artefacts = random.normal(0, 0.03, (len(probes), 2)) @ random.normal(size=(2, SAMPLES))
    cohort = sequenced(probes, copies, 300 * np.exp2(biases + artefacts), random)
    if kind == "ratios":
        values = 0.55 * np.log2(copies / 2) + biases + artefacts + random.normal(0, 0.06, copies.shape)
        cohort = replace(cohort, values=values.astype(np.float32), is_depth=False)
    return cohort


def settings_of(preset, **changes):
    # The published model cleans nothing, so it is told the noise that the biases and artefacts add up to.
    return bard.Settings(preset=preset, **({"sigma": 0.3} if preset == "paper" else {}) | changes)


@functools.cache
def posterior_of(preset, kind):
    return bard.fit(cohort_of(kind), settings_of(preset))


def places(calls):
    return sorted(zip(calls["sample"], calls["type"], calls["first_index"], calls["last_index"], strict=True))


def finds_the_loss(calls):
    at_loss = calls[(calls["first_index"] < 315) & (calls["last_index"] > 315) & (calls["type"] == "loss")]
    return set(at_loss["sample"]) == CARRIERS and len(calls) <= len(CARRIERS) + 2


def holds_the_loss(table):
    return ((table["first_index"] < 315) & (table["last_index"] > 315)).any()


def serves_as_reference(posterior):
    posterior.save_reference("kit.ref")
    cohort = cohort_of("depths" if "depths" in posterior.kind else "ratios")
    few = replace(cohort, values=cohort.values[:, :4].copy(), samples=cohort.samples[:4])
    return finds_the_loss(bard.fit(few, posterior.settings, reference="kit.ref").calls())


def of_germline(preset, kind):
    return preset in ("array", "depth")


# Each method of a posterior: what must hold of its result, and if it is not for every case, for which it is, and the
# words with which it refuses the others.
OPERATIONS = {
    "calls": (lambda p: finds_the_loss(p.calls()),),
    "regions": (lambda p: holds_the_loss(p.regions()),),
    "loci": (lambda p: p.loci()["n_carriers"].max() == 3,),
    "genotypes": (lambda p: ((p.genotypes() == 1).sum(axis=1) == 3).any(),),
    "dosages": (lambda p: p.dosages().sum(axis=1).max() == pytest.approx(3, abs=0.5),),
    "loh": (lambda p: p.loh().empty,),
    "quality": (lambda p: (p.quality()["n_calls"][:3] > 0).all(),),
    "expected_false_share": (lambda p: 0 <= p.expected_false_share() < 0.1,),
    "gamma_for_false_share": (lambda p: p.expected_false_share(p.gamma_for_false_share(0.05)) <= 0.05,),
    "gamma_for_probe_share": (lambda p: p.gamma_for_probe_share(0.2) > 0,),
    "gamma_curve": (lambda p: p.gamma_curve()["calls"].iloc[-1] >= 3,),
    "draws": (lambda p: holds_the_loss(p.draws(2).query("abnormal")),),
    "blind_spots": (
        lambda p: p.blind_spots()["n_targets"].sum() <= p.blind_spots(1e-9)["n_targets"].sum() > 0,
        lambda preset, kind: of_germline(preset, kind) and kind == "depths",
        "depth preset",
    ),
    "segments": (lambda p: finds_the_loss(p.segments().rename(columns={"state": "type"}).query("type != 'neutral'")),),
    "recurrence": (lambda p: set(p.recurrence()["type"]) <= {"loss"},),
    "save_reference": (serves_as_reference, of_germline, "preset"),
    "genotype_check": (lambda p: p.genotype_check(), lambda *_: False, "B-allele frequencies|tumour"),
}
for name in ("segments", "recurrence"):
    OPERATIONS[name] += (lambda preset, _: preset == "tumour", "tumour preset")


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


def test_the_tables_here_leave_nothing_out():
    methods = {name for name, value in vars(bard.Posterior).items() if callable(value) and name[0] != "_"}
    assert methods == set(OPERATIONS)
    # These take no preset.
    assert set(COMMANDS) - set(COMMAND_LINES) == {"app", "count", "store", "study"}


@every_case
def test_each_method_works_or_refuses_by_name(preset, kind):
    posterior = posterior_of(preset, kind)
    posterior.kind = kind
    for name, (holds, *limits) in OPERATIONS.items():
        if not limits or limits[0](preset, kind):
            assert holds(posterior), name
        else:
            with pytest.raises(bard.BardError, match=limits[1]):
                holds(posterior)
    assert "heatmap" in [trace.type for trace in bard.plot(posterior).data]


# Each command's own flags, and a file that it must write.
COMMAND_LINES = {
    "call": ("--export bed,bedgraph,seg,vcf,rawcnv,plink,genotypes,dosages,csv,html", "report.html"),
    "associate": ("--sample-sheet sheet.csv --trait height", "association.tsv"),
    "reference": ("", ""),
    "estimate": ("--max-iterations 1", "settings.json"),
    "calibrate": ("--lengths 20 --carriers 1 --shifts -0.6 --repeats 2", "power.tsv"),
    "compare": ("--pass-threshold quick", ""),
    "replicates": ("--pairs pairs.txt --no-pass", ""),
}
REFUSED = {
    ("reference", "paper"): "preset",
    ("reference", "tumour"): "tumour preset",
    ("calibrate", "tumour"): "tumours",
}


@pytest.mark.parametrize("command", COMMAND_LINES)
@pytest.mark.parametrize(("preset", "kind"), [case for case in CASES if case[0] != "array" or case[1] == "ratios"])
def test_each_command_works_or_refuses_by_name(preset, kind, command, tmp_path, capsys):
    cohort = cohort_of(kind)
    table = pd.concat([cohort.probes, pd.DataFrame(cohort.values, columns=cohort.samples)], axis=1)
    table.to_parquet("data.parquet")
    pd.DataFrame({"sample": cohort.samples, "height": np.arange(SAMPLES)}).to_csv("sheet.csv", index=False)
    (tmp_path / "pairs.txt").write_text("LIB001 LIB002\n")
    flags, written = COMMAND_LINES[command]
    status = main([command, "data.parquet", "--preset", preset, "--out", "out", "--threads", "1", *flags.split()])
    if (command, preset) in REFUSED:
        assert status == 2
        assert REFUSED[command, preset] in capsys.readouterr().err
    else:
        assert status == 0, capsys.readouterr().err
        assert (tmp_path / "out" / written).exists()


@every_case
def test_the_order_of_the_samples_changes_nothing(preset, kind):
    cohort, order = cohort_of(kind), np.random.default_rng(1).permutation(SAMPLES)
    shuffled = replace(cohort, values=cohort.values[:, order].copy(), samples=tuple(np.take(cohort.samples, order)))
    before, after = posterior_of(preset, kind), bard.fit(shuffled, settings_of(preset))
    np.testing.assert_allclose(after.cleaned, before.cleaned[:, order], atol=2e-3)
    assert places(after.calls(1)) == places(before.calls(1))


@pytest.mark.parametrize("unit", [0.01, 150, 1e6])
@pytest.mark.parametrize("preset", ["depth", "tumour", "paper"])
def test_the_unit_of_depth_changes_nothing(preset, unit):
    cohort = cohort_of("depths")
    before = posterior_of(preset, "depths")
    after = bard.fit(replace(cohort, values=cohort.values * np.float32(unit)), settings_of(preset))
    np.testing.assert_allclose(after.cleaned, before.cleaned, atol=2e-3)
    assert places(after.calls(1)) == places(before.calls(1))


def test_millions_of_reads_a_bin_give_the_calls_that_thousands_do():
    cohort = cohort_of("depths")
    deep = np.random.default_rng(0).poisson(cohort.values.astype(float) * 1e5).astype(np.float32)
    assert finds_the_loss(bard.fit(replace(cohort, values=deep)).calls())


@every_case
def test_idle_settings_change_nothing_and_say_so(preset, kind):
    plain = posterior_of(preset, kind)
    idle = idle_settings(plain.settings, kind == "depths")
    changed = bard.fit(
        cohort_of(kind), settings_of(preset, **{name: not getattr(plain.settings, name) for name in idle})
    )
    np.testing.assert_array_equal(changed.p_abnormal, plain.p_abnormal)
    assert places(changed.calls()) == places(plain.calls())
    for name in idle & {"remove_waves", "unreliable_calls", "merge_calls"}:
        assert any(note.startswith(f"{SETTINGS[name].flag} does nothing") for note in changed.notes)


@pytest.mark.parametrize("kind", ["ratios", "depths"])
@pytest.mark.parametrize("preset", ["array", "tumour"])
def test_a_reference_of_another_kit_is_refused(preset, kind):
    other = cohort_of(kind, seed=1)
    # Biases that stand well above the noise, as a real kit's do.
    biases = np.random.default_rng(2).normal(0, 0.4, (len(other.values), 1)).astype(np.float32)
    other = replace(other, values=other.values * np.exp2(biases) if other.is_depth else other.values + biases)
    bard.fit(other).save_reference("other.ref")
    with pytest.raises(bard.BardError, match="reference is from another"):
        bard.fit(cohort_of(kind), settings_of(preset), reference="other.ref")


class WideNoise(GaussianNoise):
    def log_density(self, z):
        return stats.norm.logpdf(z, scale=50)

    def fill_ratios(self, z, precision, means, out):
        super().fill_ratios(z / 50, precision / 50, means, out)


@every_case
def test_a_noise_model_of_ones_own_is_used(preset, kind):
    assert bard.fit(cohort_of(kind), settings_of(preset, noise=WideNoise())).calls().empty


@pytest.mark.parametrize("kind", ["ratios", "depths"])
def test_estimating_leaves_tumours_as_they_are(kind):
    with pytest.warns(UserWarning, match="tumour preset"):
        assert bard.estimate(cohort_of(kind), bard.Settings.tumour()) == bard.Settings.tumour()


def test_depths_are_calibrated_on_simulated_reads():
    settings = bard.Settings.depth()
    scenario = Scenario.from_settings(settings).replace(n_samples=20, n_probes=2000)
    found = calibrate_by_simulation(settings, scenario, data_sets=3)
    assert any("read counts" in note for note in found.notes)
    assert found.summary().set_index("level").loc["calls", "detected"] > 0.6


@pytest.mark.parametrize(("preset", "kind"), [("array", "ratios"), ("tumour", "ratios"), ("depth", "depths")])
def test_the_marginal_likelihood_is_a_density_of_the_cleaned_values(preset, kind):
    """Apart from three CNVs the values are noise, so its log is near minus their entropy."""
    posterior = posterior_of(preset, kind)
    noise = np.delete(posterior.cleaned, LOSS, axis=0)
    entropy = np.mean(stats.differential_entropy(noise))
    assert posterior.log_marginal_likelihood / posterior.cleaned.size == pytest.approx(-entropy, abs=0.06)


def test_a_default_is_a_value_like_any_other():
    def odds(**changes):
        return bard.fit(cohort_of("ratios"), bard.Settings.array(**changes)).log_bayes_factor

    assert odds(noise_df=9) == pytest.approx(odds(noise_df=9.0001), abs=0.1)
    assert bard.Settings.tumour(learn_levels=True) == bard.Settings.tumour()
    with pytest.raises(bard.BardError, match="gamma"):
        posterior_of("depth", "depths").blind_spots(0)


def test_help_shows_the_everyday_flags_and_help_all_the_rest(capsys):
    shown = {}
    for flag in ("--help", "--help-all"):
        with pytest.raises(SystemExit):
            main(["call", flag])
        shown[flag] = capsys.readouterr().out
    assert all(setting.flag in shown["--help-all"] for setting in SETTINGS.values())
    assert "--gamma" in shown["--help"]
    assert "--src-grace" not in shown["--help"]
