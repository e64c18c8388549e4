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
from typing import Any

from bard_engine.cli import annotation, options
from bard_engine.errors import BardError
from bard_engine.runtime.resources import APP_FOLDER, STARTUP_VARIABLE

_ADDRESS = "127.0.0.1"
# As in .streamlit/config.toml, but given at the start, so that no other configuration can override them.
_PRIVATE = {"server.address": _ADDRESS, "browser.gatherUsageStats": False, "server.showEmailPrompt": False}


def add_parser(commands: options.Commands) -> None:
    parser = commands.add_parser(
        "app",
        help="explore a cohort in the browser",
        description="Open the explorer on these files, on a folder of results or a project, or on a simulated cohort.",
        usage="bard app [INPUT...] [--port N] [--token] [options]",
    )
    parser.add_argument("--port", type=int, metavar="N", help="default: 8501, or the next free one")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser window")
    parser.add_argument(
        "--token", action="store_true", help="keep other users of this machine out: only the printed link opens the app"
    )
    parser.add_argument("--settings", metavar="run.json", help="start from the settings, filters and marks of a run")
    options.add_some_settings(parser, ("pedigree", "genome_build"))
    options.add_inputs(parser, nargs="*")
    annotation.add_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from bard_engine.warmup.launching import start_warmup

    startup = what_to_open(arguments)
    config = dict(_PRIVATE)
    if arguments.port is not None:
        _check_port(arguments.port)
        config["server.port"] = arguments.port
    if arguments.no_browser:
        config["server.headless"] = True
    os.environ[STARTUP_VARIABLE] = json.dumps(startup)
    start_warmup()
    if arguments.token:
        _serve_with_token(config)
    else:
        _serve(config)


def what_to_open(arguments: argparse.Namespace) -> dict[str, Any]:
    """The paths and options that the app starts with. A wrong one is refused here, where the user is looking."""
    from bard_engine.cli.session import planned_run
    from bard_engine.io.saved.packed_project import is_packed_project, unpack_project

    only = Path(arguments.inputs[0]) if len(arguments.inputs) == 1 else None
    startup: dict[str, Any] = {}
    if only is not None and is_packed_project(only):
        unpack_project(only)
        startup["project"] = str(only.absolute())
        arguments.inputs = []
    elif only is not None and (only / "run.json").is_file() and (only / "calls.tsv").is_file():
        arguments.settings = arguments.settings or str(only / "run.json")
        arguments.inputs = []
    plan = annotation.with_paths(planned_run(argparse.Namespace(**vars(arguments), preset=None)), arguments)
    if arguments.settings and not plan.input_paths and not startup:
        raise BardError(f"{arguments.settings} does not say where its files are. Name them too.")
    if plan.method != "bard":
        raise BardError(f"{arguments.settings} is a run of PASS, and the app reviews BARD's calls. Name its files.")
    files = {
        "probe_map": plan.probe_map,
        "reference": plan.reference_path,
        **{name: getattr(arguments, name) for name in ("sample_sheet", "settings", "pedigree")},
    }
    startup |= {name: _existing(path) for name, path in files.items() if path}
    lists = {
        "inputs": () if "project" in startup else plan.input_paths,
        "baf": plan.baf_paths,
        "genes": plan.gene_paths,
        "known_regions": plan.known_region_paths,
    }
    startup |= {name: list(map(_existing, paths)) for name, paths in lists.items()}
    return startup | {"options": plan.read_options.to_dict(), "genome_build": arguments.genome_build}


def _existing(path: str) -> str:
    if not Path(path).exists():
        raise BardError(f"There is no file or folder {Path(path).absolute()}. Check the path.")
    return str(Path(path).absolute())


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
