"""Public data that lives beside the checkout and is never copied into it."""

import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("BARD_SHARED", Path(__file__).resolve().parents[3] / "shared"))


def shared_file(relative):
    path = SHARED / relative
    if not SHARED.is_dir():
        pytest.skip("the public data are absent; point BARD_SHARED at their folder")
    if not path.exists():
        pytest.fail(f"{SHARED} lacks {relative}")
    return path
