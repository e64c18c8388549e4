"""The `bard` command. Modules here import the engine inside `run`, so that `--help` is instant."""

from __future__ import annotations

import argparse
import gc
import importlib
import io
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from bard_engine.cli import options
from bard_engine.errors import BardError
from bard_engine.settings import in_flag_words
from bard_engine.version import __version__

COMMANDS = [
    "app",
    "call",
    "count",
    "associate",
    "store",
    "reference",
    "estimate",
    "calibrate",
    "compare",
    "replicates",
    "study",
]
_BAD_INPUT, _INTERRUPTED = 2, 130
_OBJECTS_PER_COLLECTION = 500_000


class _HelpAll(argparse.Action):
    def __call__(self, parser: Any, *arguments: object, **details: object) -> None:
        print(parser.format_help(everything=True), end="")
        parser.exit()


class _Parser(argparse.ArgumentParser):
    def __init__(self, *arguments: object, **details: object) -> None:
        # An abbreviation that works today would break when a later flag shares its start.
        super().__init__(*arguments, allow_abbrev=False, **details)  # type: ignore[arg-type,misc]
        self.add_argument("--help-all", action=_HelpAll, nargs=0, help="show every flag and exit")

    def format_help(self, everything: bool = False) -> str:
        """Without the flags that few users need, unless `everything` is asked for."""
        hidden = {} if everything else {flag: flag.help for flag in self._actions if options.is_advanced(flag.dest)}
        for flag in hidden:
            flag.help = argparse.SUPPRESS
        text = super().format_help()
        for flag, words in hidden.items():
            flag.help = words
        return text + f"\n`{self.prog} --help-all` shows {len(hidden)} more flags.\n" * bool(hidden)

    def error(self, message: str) -> NoReturn:
        raise BardError(f"{message}. See `{self.prog} --help`.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        # Redirected output on Windows has a code page that lacks most of the world's letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    parser = _Parser(prog="bard", description="Find copy number variants in the log-R ratios of a cohort.")
    parser.add_argument("--version", action="version", version=f"bard {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    modules = {name: importlib.import_module(f"{__name__}.{name}") for name in COMMANDS}
    for module in modules.values():
        module.add_parser(commands)
    try:
        arguments = parser.parse_args(argv)
        modules[arguments.command].run(arguments)
    except BardError as error:
        print(f"bard: error: {in_flag_words(error)}", file=sys.stderr)
        return _BAD_INPUT
    except MemoryError:
        mend = "Convert the input with `bard store` and give that, or give fewer --threads."
        print(f"bard: error: out of memory. {mend}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("bard: stopped. Earlier results are unchanged.", file=sys.stderr)
        return _INTERRUPTED
    return 0


def program() -> int:
    """`main` in a process of its own, where the libraries' million lasting objects are not worth collecting."""
    if sys.argv[1:2] != ["app"]:
        gc.set_threshold(_OBJECTS_PER_COLLECTION)
    status = main()
    gc.freeze()
    return status
