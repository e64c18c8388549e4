"""Sex chromosomes."""

import numpy as np
import pytest
from helpers.cohorts import noise, spans, table

import bard_engine as bard

WITH_SEX = bard.Settings.array(sex_chromosomes=True)


@pytest.fixture
def both_sexes():
    values = noise(2600, 8, sigma=0.05)
    values[2000:2500, :4] -= 0.45
    values[2500:, 4:] -= 3
    values[2100:2120, [0, 4]] += 0.5
    return table(values, chrom=np.repeat(["1", "X", "Y"], [2000, 500, 100]))


def test_x_and_y_are_left_out_unless_asked_for(both_sexes):
    posterior = bard.fit(both_sexes)
    assert set(posterior.probes["chrom"]) == {"1"}
    assert "600 probes on X and Y were left out." in posterior.notes


def test_each_sex_is_centred_on_its_own(both_sexes):
    posterior = bard.fit(both_sexes, bard.Settings.array(sex_chromosomes=True))
    assert posterior.quality()["sex"].tolist() == ["male"] * 4 + ["female"] * 4
    assert spans(posterior.calls()) == [(0, "gain", 2100, 2119), (4, "gain", 2100, 2119)]
    assert posterior.calls()["copy_number"].tolist() == [2, 3]


def test_an_overridden_sex_reveals_a_monosomy(both_sexes):
    calls = bard.fit(both_sexes, bard.Settings.array(sex_chromosomes=True, sexes={"S1": "female"})).calls()
    assert (1, "loss", 2000, 2499) in spans(calls)


@pytest.mark.parametrize(
    ("x", "y", "sexes"),
    [
        ([0] * 9 + [0.35], [-3] * 10, "f" * 10),
        ([0] * 9 + [0.35], None, "f" * 10),
        ([-0.45] * 9 + [0], None, "m" * 9 + "f"),
        ([0, 0, 0, 0.5, 0.5], None, "mmmff"),
        ([-0.45, 0, 0, -0.45], [-0.2, -0.2, -3, -4], "mmff"),
        ([0, 0, 0], [0, 0, 0], "uuu"),
        ([-0.45], [0], "m"),
        ([-0.4] * 4 + [0] * 4, [0] * 4 + [-0.7, -0.75, -0.78, -0.85], "mmmmffff"),
        ([-0.4] * 4, [0, 0, -0.6, -1.0], "mmmm"),
        ([-0.4] * 4 + [0] * 4, [0, 0, 0, -0.7] + [-0.75] * 4, "mmmmffff"),
        ([0] * 4, [-0.75] * 4, "ffff"),
        ([-0.35] * 8 + [-0.9] * 3 + [0], None, "m" * 11 + "f"),
    ],
    ids=[
        "XXX",
        "XXX, no Y probes",
        "one woman",
        "male reference",
        "XXY and X0",
        "matched reference",
        "one man",
        "shallow Y",
        "men losing Y",
        "both",
        "only women",
        "failed arrays",
    ],
)
def test_sex_is_inferred_whatever_the_reference(x, y, sexes):
    levels = np.repeat([[0] * len(x), x, y or [np.nan] * len(x)], 200, axis=0)
    data = table(noise(600, len(x)) + levels, chrom=np.repeat(["NC_000001.11", "NC_000023.11", "NC_000024.10"], 200))
    assert "".join(bard.fit(data).quality()["sex"].str[0]) == sexes


def test_probe_biases_make_no_calls_where_one_sex_is_rare():
    values = noise(3300, 40, sigma=0.12) + noise(3300, 1, sigma=0.15, seed=1)
    values[2000:3000, :9] -= 0.45
    values[3000:, 9:] -= 3
    values[3100:3160, 0] -= 4
    data = table(values, chrom=np.repeat(["1", "X", "Y"], [2000, 1000, 300]))
    assert spans(bard.fit(data, bard.Settings.array(sex_chromosomes=True)).calls()) == [(0, "loss", 3100, 3159)]


def test_a_sample_that_is_noisier_on_x_gets_no_calls_from_that():
    values = noise(4000, 3)
    values[2000:, 1] *= 2.5
    values[3000:3010, 0] -= 0.5
    data = table(values, chrom=np.repeat(["1", "X"], 2000))
    assert spans(bard.fit(data, bard.Settings.array(sex_chromosomes=True)).calls()) == [(0, "loss", 3000, 3009)]


@pytest.mark.parametrize("y", [-3, -0.75, np.nan])
@pytest.mark.parametrize("samples", [1, 4, 14])
def test_a_cohort_of_women_is_analysed(samples, y):
    values = noise(1300, samples, sigma=0.06)
    values[1200:] += y
    values[900:920, 0] -= 0.5
    posterior = bard.fit(table(values, chrom=np.repeat(["1", "X", "Y"], [700, 500, 100])), WITH_SEX)
    assert set(posterior.quality()["sex"]) == {"female"}
    assert spans(posterior.calls()) == [(0, "loss", 900, 919)]


def men(samples=14):
    values = noise(2400, samples, sigma=0.07)
    values[1000:2000] -= 0.42
    return values, np.repeat(["1", "X", "Y"], [1000, 1000, 400])


def test_a_mans_x_has_levels_for_one_copy():
    values, chrom = men()
    values[1100:1112, 0] -= 0.3
    values[1300:1312, 1] -= 3
    values[1500:1512, 2] += 0.42
    calls = bard.fit(table(values, chrom), WITH_SEX).calls()
    assert calls[["sample", "copy_number", "cell_fraction"]].to_numpy().tolist() == [["S1", 0, 1], ["S2", 2, 1]]


@pytest.mark.parametrize("fraction", [0.2, 0.6])
def test_a_long_shallow_loss_of_y_is_a_mosaic(fraction):
    values, chrom = men()
    values[2000:, 3] += 0.42 * np.log2(1 - fraction)
    (call,) = bard.fit(table(values, chrom), WITH_SEX).calls().itertuples()
    assert (call.sample, call.chrom, call.type, call.n_probes) == ("S3", "Y", "loss", 400)
    assert call.cell_fraction == pytest.approx(fraction, abs=0.05)


@pytest.mark.parametrize(("samples", "build"), [(2, "GRCh38"), (2, "hg19"), (14, "")])
def test_pseudoautosomal_regions_have_two_copies(samples, build):
    values, chrom = men(samples)
    pos = (
        np.concatenate([np.arange(1000), np.arange(90), 150 + np.arange(910), 200 + np.arange(400)]) * 20_000 + 100_000
    )
    values[1000:1090] += 0.42
    values[1020:1040, 0] -= 0.42
    calls = bard.fit(table(values, chrom, pos), WITH_SEX.replace(genome_build=build)).calls()
    assert (spans(calls), calls["copy_number"].tolist()) == ([(0, "loss", 1020, 1039)], [1])


@pytest.mark.parametrize(("name", "named"), [("Z", ()), ("chrZ", ()), ("NC_052572.1", ["Z=NC_052572.1"])])
def test_hens_have_one_z(name, named):
    values = noise(800, 12, sigma=0.07)
    values[400:, :4] -= 0.5
    values[500:520, 0] -= 3
    data, settings = table(values, np.repeat(["1", name], 400)), bard.Settings.array(sex_chromosome_names=named)
    assert "400 probes on Z and W were left out." in bard.fit(data, settings).notes
    posterior = bard.fit(data, settings.replace(sex_chromosomes=True))
    assert posterior.quality()["sex"].tolist() == ["female"] * 4 + ["male"] * 8
    assert posterior.calls()[["sample", "copy_number"]].to_numpy().tolist() == [["S0", 0]]


def test_a_sex_chromosome_that_is_not_there_is_refused():
    with pytest.raises(bard.BardError, match="'scaffold9', which is no chromosome"):
        bard.fit(table(noise(50, 3)), bard.Settings.array(sex_chromosome_names={"W": "scaffold9"}))


def test_given_sexes_that_the_data_contradict_get_a_note(both_sexes):
    notes = bard.fit(both_sexes, WITH_SEX.replace(sexes={"S1": "female", "S5": "male", "S6": "female"})).notes
    assert any("contradict the sexes given for S1 (not female), S5 (not male)." in note for note in notes)
    assert not any("contradict" in note for note in bard.fit(both_sexes, WITH_SEX.replace(sexes={"S1": "male"})).notes)


def test_a_builds_pseudoautosomal_region_is_not_used_where_the_data_have_none():
    values, chrom = men()
    pos = np.concatenate([np.arange(1000), np.arange(1000), 200 + np.arange(400)]) * 20_000 + 100_000
    posterior = bard.fit(table(values, chrom, pos), WITH_SEX.replace(genome_build="GRCh38"))
    assert posterior.calls().empty
    assert any("135 probes at an end of X are pseudoautosomal, but the male" in note for note in posterior.notes)


@pytest.fixture(scope="module")
def mixed_reference(tmp_path_factory):
    chrom = np.repeat(["1", "X", "Y"], [1500, 500, 60])
    biases = noise(2060, 1, sigma=0.04, seed=1)

    def people(x, y, seed):
        levels = np.repeat([np.zeros(len(x)), x, y], [1500, 500, 60], axis=0)
        return table(noise(2060, len(x), sigma=0.14, seed=seed) + biases + levels, chrom)

    path = tmp_path_factory.mktemp("sexes") / "both.ref"
    bard.fit(people([-0.5, 0] * 15, [-0.5, -3.5] * 15, 2), WITH_SEX).save_reference(path)
    return people, path


@pytest.mark.parametrize(
    ("x", "y", "sex", "copies"),
    [
        (-0.5, -3.5, "female", [1]),
        (0, -0.5, "male", [2]),
        (0.33, -3.5, "female", [3]),
        (-0.5, -0.5, "male", []),
        (0, -3.5, "female", []),
    ],
    ids=["45,X", "47,XXY", "47,XXX", "46,XY", "46,XX"],
)
def test_one_array_shows_a_sex_aneuploidy_against_a_reference(mixed_reference, x, y, sex, copies):
    people, path = mixed_reference
    posterior = bard.fit(people([x], [y], 3), WITH_SEX, reference=path)
    assert posterior.quality()["sex"].tolist() == [sex]
    assert posterior.calls()["copy_number"].tolist() == copies
    assert (posterior.calls()["n_probes"] > 480).all()
