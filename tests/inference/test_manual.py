"""The engine does what docs/model.md says."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import from_the_manual
from helpers.cohorts import noise

import bard_engine as bard
from bard_engine.settings import CLEANING_STEPS

PAGE = (Path(__file__).parents[2] / "docs" / "model.md").read_text()


def test_the_example_gives_its_table():
    code, rest = PAGE.split("An example to check against")[1].split("```python")[1].split("```")[:2]
    names = {}
    exec(code, names)
    posterior = names["posterior"]
    printed = np.reshape(list(map(float, re.findall(r"\d\.\d{3}", rest.split("##")[0]))), (3, 8))
    np.testing.assert_allclose([posterior.p_abnormal, *posterior.p_loss.toarray().T[:2]], printed, atol=5.1e-4)


@pytest.mark.parametrize(("seed", "p_affected"), [(0, None), (1, 0.3), (2, (0.1, 0.2, 0.05, 0.4, 0.2))])
def test_a_program_written_from_the_page_alone_gets_the_same_probabilities(seed, p_affected):
    lrr = noise(14, 5, seed=seed).astype(np.float32)
    lrr[4:9, :2] -= [0.4, 0.25]
    lrr[4:8, 2] += 0.24
    lrr[10:, 3] += 0.3
    lrr[6, 1] = np.nan
    sigma = (0.1, 0.1, 0.1, 0.1, 0.14)
    steps = dict.fromkeys(CLEANING_STEPS, False)
    found = bard.fit(lrr, bard.Settings.array(sigma=sigma, p_affected=p_affected, src_threshold=0, **steps))
    p_abnormal, p_loss, p_gain = from_the_manual.posterior(lrr, sigma, p_affected)
    np.testing.assert_allclose(found.p_abnormal, p_abnormal, atol=1e-4)
    np.testing.assert_allclose(found.p_loss.toarray(), p_loss, atol=1e-4)
    np.testing.assert_allclose(found.p_gain.toarray(), p_gain, atol=1e-4)
