"""The public names, which every later release must keep."""

import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pytest
from helpers.cohorts import noise, table

import bard_engine as bard
from bard_engine import parameters

PARAMETERS = {
    "read": "source probe_map baf options progress sample_sheet",
    "store": "source out add probe_map baf options progress sample_sheet",
    "count": "alignments out targets bin_size fasta min_mapq keep_duplicates threads progress",
    "fit": "data settings threads executor progress reference",
    "estimate": "data settings method fit_p_affected threads",
    "annotate": "table genome_build genes known_regions sequenced",
    "associate": "posterior trait covariates genes gamma keep_flagged",
    "plot": "posterior locus gamma",
}
POSTERIOR = """blind_spots
    calls cleaned dosages draws expected_false_share gamma_curve gamma_for_false_share gamma_for_probe_share
    genotype_check
    genotypes loci log_bayes_factor log_marginal_likelihood loh notes p_abnormal p_gain p_loss probes quality recurrence
    regions samples save_reference segments settings support_points"""


def test_the_surface_is_the_documented_one():
    classes = {"BardError", "Cohort", "NoiseModel", "Posterior", "ReadOptions", "Settings"}
    assert set(bard.__all__) == {*PARAMETERS, *classes, "__version__"}
    for name, expected in PARAMETERS.items():
        assert " ".join(inspect.signature(getattr(bard, name)).parameters) == expected
    assert [name for name in dir(bard.Posterior) if not name.startswith("_")] == POSTERIOR.split()


def test_estimate_and_plot():
    values = noise(1000, 40, sigma=0.06)
    values[100:120, :10] -= 0.5
    values[600:630, 20:30] += 0.4
    cohort = table(values)
    with pytest.warns(UserWarning, match="rests on only"):
        settings = bard.estimate(cohort, fit_p_affected=True)
    assert settings.p_affected == pytest.approx(0.25, abs=0.03)
    figure = bard.plot(bard.fit(cohort, settings), "1:50,000-150,000", gamma=1)
    assert sorted(next(trace for trace in figure.data if trace.type == "heatmap").y) == [f"S{k}" for k in range(10)]
    assert figure.layout.shapes[0].y0 == 0.5


def members(name):
    """A public object, and those of its attributes that are ours and public."""
    public = getattr(bard, name)
    own = [key for key in vars(public) if not key.startswith("_")] if inspect.isclass(public) else []
    found = {f"{name}.{key}": getattr(public, key) for key in own}
    return {name: public} | {key: x for key, x in found.items() if inspect.isroutine(x) or isinstance(x, property)}


@pytest.mark.parametrize("name", sorted(set(bard.__all__) - {"__version__"}))
def test_every_public_name_is_documented_and_its_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, runner = {"bard": bard, "np": np}, doctest.DocTestRunner()
    assert ">>>" in getattr(bard, name).__doc__
    for label, member in members(name).items():
        assert member.__doc__, label
        examples = doctest.DocTestParser().get_doctest(member.__doc__, names, label, None, 0)
        assert runner.run(examples, clear_globs=False).failed == 0, label
        names = examples.globs


def test_the_package_is_marked_as_typed():
    assert Path(bard.__file__).with_name("py.typed").exists()


def test_every_tuned_parameter_names_its_source():
    lines = re.findall(r"(?m)^[A-Z_]+ = .*$", inspect.getsource(parameters))
    assert len(lines) == sum(map(str.isupper, vars(parameters)))
    assert {line.rpartition("  # ")[2] for line in lines} == {"matters", "insensitive", "prior", "cited"}
