"""Waves are removed however strong they are, and long CNVs are not."""

import numpy as np
import pytest
from helpers.cohorts import noise, spans
from scipy import ndimage

import bard_engine as bard


@pytest.fixture
def wavy():
    random = np.random.default_rng(3)
    wave = sum(ndimage.gaussian_filter1d(random.normal(size=8000), width) * width**0.5 for width in (8, 40, 300))
    wave /= wave.std()
    return noise(8000, 40, sigma=0.09) + wave[:, None] * random.normal(0, 0.04, 40), wave


def test_strong_bent_waves_make_no_calls(wavy):
    values, wave = wavy
    values[:, 0] += 0.4 * np.tanh(wave + 0.6)
    values[:, 1] -= 0.2 * np.maximum(wave, 0) ** 1.3
    assert bard.fit(values).calls().query("sample_index < 2").empty


@pytest.mark.parametrize("shift", [0.2, -0.33])
def test_a_long_cnv_on_a_crest_stays_whole(wavy, shift):
    values, wave = wavy
    first = int(np.argmax(np.convolve(np.sign(shift) * wave, np.ones(1200), "valid")))
    values[:, 0] += 0.1 * wave
    values[first : first + 1200, 0] += shift
    ((sample, _, start, end),) = spans(bard.fit(values).calls())
    assert (sample, start, end) == (0, pytest.approx(first, abs=8), pytest.approx(first + 1199, abs=8))


@pytest.mark.parametrize(("probes", "period", "amplitude"), [(774, 377, 0.2), (5000, 120, 0.25), (9000, 1500, 0.3)])
def test_a_wave_of_one_samples_own_gives_no_call(probes, period, amplitude):
    values = noise(probes, 3)
    values[:, 0] += amplitude * np.sin(2 * np.pi * np.arange(probes) / period)
    posterior = bard.fit(values)
    assert posterior.calls().empty
    assert posterior.quality()["flag"].tolist() == ["wavy", "", ""]
