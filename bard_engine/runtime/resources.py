"""Where the app and its samples are: inside the package in a wheel, beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
APP_FOLDER = _PACKAGE / "_app" if (_PACKAGE / "_app").is_dir() else _PACKAGE.parent
SAMPLE_FOLDER = APP_FOLDER / "sample_data"
# How `bard app` hands its inputs to the app: the only server paths that the app will open.
STARTUP_VARIABLE = "BARD_APP_STARTUP"
