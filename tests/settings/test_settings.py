"""Presets, and the words in which each front end cites a setting."""

import ast
import pickle
import re
from pathlib import Path

import pytest

import bard_engine as bard
from bard_engine.settings import DECLARED, FLAG, in_app_words, in_flag_words


@pytest.mark.parametrize(
    "make",
    [
        lambda: bard.Settings(preset="paper"),
        lambda: bard.Settings.array(preset="paper"),
        lambda: bard.Settings().replace(preset="paper"),
        lambda: bard.Settings.from_dict({"preset": "paper"}),
    ],
)
def test_the_paper_label_brings_the_papers_values(make):
    settings = make()
    assert settings == bard.Settings.paper()
    assert (settings.noise, settings.mean_range, settings.centre_probes) == ("gaussian", (0.3, 0.7), False)


def test_given_values_outrank_the_preset():
    assert bard.Settings(preset="paper", noise="student").noise == "student"
    assert bard.Settings.paper(gamma=2).replace(preset="array") == bard.Settings.array(gamma=2)
    stored = bard.Settings().to_dict() | {"preset": "paper"}
    assert bard.Settings.from_dict(stored).to_dict() == stored


def test_each_front_end_cites_a_setting_in_its_own_words():
    with pytest.raises(bard.BardError, match=r"^min_probes is 0") as refusal:
        bard.Settings(min_probes=0)
    error = pickle.loads(pickle.dumps(refusal.value))
    assert in_flag_words(error).startswith("--min-probes is 0")
    assert in_app_words(error).startswith("\u201cFewest probes in a call\u201d is 0")
    assert in_app_words(f"In a--scale.txt, set {FLAG.scale}.") == "In a--scale.txt, set \u201cScale\u201d."


def test_only_the_command_line_spells_out_a_flag():
    package = Path(bard.__file__).parent
    for path in set(package.rglob("*.py")) - set(package.glob("cli/*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in set(ast.walk(tree)) - docstrings:
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                assert not {*re.findall(r"--[a-z-]+", node.value)} & {*vars(FLAG).values()}, path


def test_help_lists_every_field():
    for holder in (bard.Settings, bard.ReadOptions):
        for name in holder().to_dict():
            assert f"{name}: {DECLARED[name].help.split()[0]}" in holder.__doc__
