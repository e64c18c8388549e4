"""A run as the separate choices that the user made, so that two runs can be compared and combined."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from bard_engine.io.saved.run_file import Run
from bard_engine.settings import Settings

DEFAULT_RUN = Run(Settings())
_OF_A_RUN = ("read_options", "filter", "drop_rejected", "sample_sheet", "reference_path")


def _choices(run: Run) -> dict[str, Any]:
    settings = {field.name: getattr(run.settings, field.name) for field in fields(Settings)}
    return settings | {name: getattr(run, name) for name in _OF_A_RUN}


def changed_choices(before: Run, after: Run) -> dict[str, Any]:
    """The choices of `after` that differ from those of `before`, by name."""
    earlier = _choices(before)
    return {name: value for name, value in _choices(after).items() if value != earlier[name]}


def with_choices(run: Run, choices: Mapping[str, Any]) -> Run:
    """Raises `BardError` where they do not go with the run's other settings."""
    of_settings = {name: value for name, value in choices.items() if name not in _OF_A_RUN}
    of_run = {name: value for name, value in choices.items() if name in _OF_A_RUN}
    return replace(run, settings=replace(run.settings, **of_settings), **of_run)


def with_gaps_filled(run: Run, choices: Mapping[str, Any]) -> Run:
    """The run with those of these choices that it had left at their defaults."""
    made = changed_choices(DEFAULT_RUN, run)
    return with_choices(run, {name: value for name, value in choices.items() if name not in made})
