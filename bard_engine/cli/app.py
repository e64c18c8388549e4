"""`bard app`: the explorer, served to this machine only."""

from __future__ import annotations

import argparse
import contextlib
import json
import os
import secrets
import socket
import sys
from collections.abc import AsyncIterator
from pathlib import Path

from bard_engine.cli import options
from bard_engine.errors import BardError
from bard_engine.runtime.resources import APP_FOLDER, STARTUP_VARIABLE

_ADDRESS = "127.0.0.1"
# As in .streamlit/config.toml, but given at the start, so that no other configuration can override them.
_PRIVATE = {"server.address": _ADDRESS, "browser.gatherUsageStats": False, "server.showEmailPrompt": False}


def add_parser(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "app",
        help="explore a cohort in the browser",
        description="Open the explorer on these files, or on a simulated cohort.",
        usage="bard app [INPUT...] [--port N] [--token] [options]",
    )
    parser.add_argument("--port", type=int, metavar="N", help="default: 8501, or the next free one")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser window")
    parser.add_argument(
        "--token", action="store_true", help="keep other users of this machine out: only the printed link opens the app"
    )
    options.add_inputs(parser, nargs="*")


def run(arguments: argparse.Namespace) -> None:
    from bard_engine.rehearsal.launching import start_rehearsals
    from bard_engine.settings import ReadOptions

    inputs, maps, baf = (
        [str(Path(path).absolute()) for path in given or ()]
        for given in (arguments.inputs, arguments.probe_map, arguments.baf)
    )
    reference = arguments.reference and str(Path(arguments.reference).absolute())
    sheet = arguments.sample_sheet and str(Path(arguments.sample_sheet).absolute())
    for path in filter(None, (*inputs, *maps, *baf, reference, sheet)):
        if not Path(path).exists():
            raise BardError(f"There is no file or folder {path}. Check the path.")
    config = dict(_PRIVATE)
    if arguments.port is not None:
        _check_port(arguments.port)
        config["server.port"] = arguments.port
    if arguments.no_browser:
        config["server.headless"] = True
    startup = {
        "inputs": inputs + maps[1:],
        "probe_map": maps[0] if maps else None,
        "baf": baf,
        "reference": reference,
        "sample_sheet": sheet,
        "options": ReadOptions(**options.given(arguments, options.READING_FLAGS)).to_dict(),
    }
    os.environ[STARTUP_VARIABLE] = json.dumps(startup)
    start_rehearsals()
    if arguments.token:
        _serve_with_token(config)
    else:
        _serve(config)


def _serve(config: dict[str, object]) -> None:
    from streamlit.web import cli

    flags = [f"--{name}={value}" for name, value in config.items()]
    cli.main(["run", str(APP_FOLDER / "app.py"), *flags], prog_name="streamlit", standalone_mode=False)


def _serve_with_token(config: dict[str, object]) -> None:
    """No browser is opened, because other users could read the link in its command line."""
    import streamlit as st
    from starlette.middleware import Middleware

    from bard_engine.cli.token_gate import TokenGate

    token = secrets.token_urlsafe(32)

    @contextlib.asynccontextmanager
    async def print_link(app: st.App) -> AsyncIterator[None]:
        # Only now is it known which port was free.
        link = f"http://{_ADDRESS}:{st.get_option('server.port')}/?token={token}"
        print(f"Open this link, and keep it to yourself:\n\n  {link}\n", flush=True)
        yield

    script = APP_FOLDER / "app.py"
    # Streamlit looks for .streamlit/config.toml beside the program that is named here.
    sys.argv = [str(script)]
    app = st.App(script, middleware=[Middleware(TokenGate, token=token)], lifespan=print_link)
    # Ctrl-C is the usual way to stop a server, and no error.
    with contextlib.suppress(KeyboardInterrupt):
        app.run(config=config | {"server.headless": True, "logger.hideWelcomeMessage": True})


def _check_port(port: int) -> None:
    try:
        if port < 1:
            raise OverflowError
        socket.create_server((_ADDRESS, port)).close()
    except (OSError, OverflowError):
        raise BardError(f"Port {port} is in use or not allowed. Give another --port, from 1024 to 65535.") from None
