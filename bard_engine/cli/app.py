"""`bard app`: the explorer, served to this machine only."""

from __future__ import annotations

import argparse
import json
import os
import socket
from pathlib import Path

from bard_engine.cli import options
from bard_engine.errors import BardError
from bard_engine.runtime.resources import APP_FOLDER, STARTUP_VARIABLE

_ADDRESS = "127.0.0.1"
# As in .streamlit/config.toml, but as flags, which no other configuration can override.
_PRIVATE = (f"--server.address={_ADDRESS}", "--browser.gatherUsageStats=false", "--server.showEmailPrompt=false")


def add_parser(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "app",
        help="explore a cohort in the browser",
        description="Open the explorer on these files, or on a simulated cohort.",
        usage="bard app [INPUT...] [--port N] [options]",
    )
    parser.add_argument("--port", type=int, metavar="N", help="default: 8501, or the next free one")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser window")
    options.add_inputs(parser, nargs="*")


def run(arguments: argparse.Namespace) -> None:
    from bard_engine.io.reading import ReadOptions

    inputs, maps, baf = (
        [str(Path(path).absolute()) for path in given or ()]
        for given in (arguments.inputs, arguments.probe_map, arguments.baf)
    )
    reference = arguments.reference and str(Path(arguments.reference).absolute())
    for path in filter(None, (*inputs, *maps, *baf, reference)):
        if not Path(path).exists():
            raise BardError(f"There is no file or folder {path}. Check the path.")
    flags = list(_PRIVATE)
    if arguments.port is not None:
        _check_port(arguments.port)
        flags.append(f"--server.port={arguments.port}")
    if arguments.no_browser:
        flags.append("--server.headless=true")
    startup = {
        "inputs": inputs + maps[1:],
        "probe_map": maps[0] if maps else None,
        "baf": baf,
        "reference": reference,
        "options": ReadOptions(**options.given(arguments, options.READING_FLAGS)).to_dict(),
    }
    os.environ[STARTUP_VARIABLE] = json.dumps(startup)

    from streamlit.web import cli

    cli.main(["run", str(APP_FOLDER / "app.py"), *flags], prog_name="streamlit", standalone_mode=False)


def _check_port(port: int) -> None:
    try:
        if port < 1:
            raise OverflowError
        socket.create_server((_ADDRESS, port)).close()
    except (OSError, OverflowError):
        raise BardError(f"Port {port} is in use or not allowed. Give another --port, from 1024 to 65535.") from None
