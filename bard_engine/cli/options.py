"""Flags that commands share. Each defaults to None, so that one left out does not override a settings file."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from typing import Any

from bard_engine.errors import BardError
from bard_engine.settings import DECLARED
from bard_engine.settings import validation as check
from bard_engine.settings.analysis import CALLING, MODEL, PREPARATION, SETTINGS
from bard_engine.settings.declaration import Setting
from bard_engine.settings.reading import READING
from bard_engine.settings.running import COMPUTING, PASS, SIDE_INPUTS

Commands = Any  # argparse does not name the type that add_subparsers returns

_GAMMA_FLAGS = ("gamma", "false_share", "probe_share")
PASS_FLAGS = tuple(PASS)
READING_FLAGS = tuple(READING)
SETTINGS_FLAGS = tuple(name for name in SETTINGS if name != "preset")
# Of the declared settings, `--help` shows these and the side inputs.
_EVERYDAY = {"preset", "gamma", "min_probes", "p_affected", "mean_range", "src_threshold", "sex_chromosomes"}
_EVERYDAY |= {"exclude_samples", "exclude_regions", "pedigree", "genome_build", "scale", "threads", *SIDE_INPUTS}


def is_advanced(name: str) -> bool:
    """Whether only `--help-all` shows the flag of this name."""
    return name in (*DECLARED, "probe_share", "fit_lengths", "drop_rejected") and name not in _EVERYDAY


def _add_flags(parser: Any, settings: Iterable[Setting]) -> None:
    for setting in settings:
        shown = setting.default is not None and setting.default not in ((), "", "auto")
        details: dict[str, Any] = {"help": setting.help + (f" Default: {_as_typed(setting.default)}." if shown else "")}
        if isinstance(setting.default, bool):
            details["action"] = argparse.BooleanOptionalAction
        elif setting.choices:
            details["choices"] = tuple(setting.choices)
        else:
            count = "+" if setting.many else len(setting.metavar) if isinstance(setting.metavar, tuple) else None
            metavar = setting.metavar or ("N" if setting.parse is int else "X")
            details |= {"type": setting.parse, "metavar": metavar, "nargs": count}
            if setting.name in ("probe_map", "baf"):
                details["action"] = "extend" if setting.many else "append"
        parser.add_argument(setting.flag, **details | {"help": details["help"].replace("%", "%%")})


def _as_typed(value: Any) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, tuple):
        return " ".join(map(_as_typed, value))
    return value if isinstance(value, str) else f"{value:.3g}"


def add_inputs(parser: argparse.ArgumentParser, nargs: str = "+", *, without: str = "") -> None:
    """INPUT..., the side inputs, and the flags that override the reader's guesses."""
    parser.add_argument(
        "inputs", nargs=nargs, metavar="INPUT", help="files, folders or zips of log-R ratios or depths; or a store"
    )
    _add_flags(parser, (setting for name, setting in SIDE_INPUTS.items() if name != without))
    _add_flags(parser.add_argument_group("reading (only where the automatic choice is wrong)"), READING.values())


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="folder for the results")


def add_settings(parser: argparse.ArgumentParser) -> None:
    """`--preset`, `--settings` and a flag for each setting."""
    _add_flags(parser, [SETTINGS["preset"]])
    parser.add_argument("--settings", metavar="run.json", help="start from an earlier run; other flags override it")
    for title in (CALLING, MODEL, PREPARATION):
        _add_flags(parser.add_argument_group(title), (s for s in SETTINGS.values() if s.group == title))


def add_some_settings(parser: argparse.ArgumentParser, names: Iterable[str]) -> None:
    _add_flags(parser, (SETTINGS[name] for name in names))


def add_pass(parser: argparse.ArgumentParser) -> None:
    _add_flags(parser.add_argument_group("PASS"), PASS.values())


def add_workers(parser: argparse.ArgumentParser) -> None:
    _add_flags(parser.add_argument_group("computing"), COMPUTING.values())


def check_gamma_flags(arguments: argparse.Namespace) -> None:
    """Gamma is given directly or from one share."""
    flags = {"--" + name.replace("_", "-"): value for name, value in given(arguments, _GAMMA_FLAGS).items()}
    if len(flags) > 1:
        raise BardError(f"{' and '.join(flags)} each set gamma. Give only one of them.")
    for flag, value in flags.items():
        if flag != "--gamma":
            check.number(0, 1, above=True, below=True)(flag, value)


def given(arguments: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    """Those of the flags that the user gave."""
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}
