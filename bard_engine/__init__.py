"""Bayesian detection of copy number variants in a cohort.

The names in `__all__` are the public interface; every submodule is internal. The examples in their docstrings
assume `import bard_engine as bard`, and `numpy` as `np`.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from bard_engine.version import __version__

if TYPE_CHECKING:
    from bard_engine.api import Posterior, associate, estimate, fit, plot
    from bard_engine.data.cohort import Cohort
    from bard_engine.errors import BardError
    from bard_engine.io.annotation.annotate import annotate
    from bard_engine.io.converting import store
    from bard_engine.io.counting.table import count
    from bard_engine.io.reading import read
    from bard_engine.model.noise import NoiseModel
    from bard_engine.settings import ReadOptions, Settings

__all__ = [
    "BardError",
    "Cohort",
    "NoiseModel",
    "Posterior",
    "ReadOptions",
    "Settings",
    "__version__",
    "annotate",
    "associate",
    "count",
    "estimate",
    "fit",
    "plot",
    "read",
    "store",
]

# Loaded on first use, so that `bard --help` does not wait for Numba.
_HOMES = {
    "BardError": "errors",
    "Cohort": "data.cohort",
    "NoiseModel": "model.noise",
    "Posterior": "api",
    "ReadOptions": "settings",
    "Settings": "settings",
    "annotate": "io.annotation.annotate",
    "associate": "api",
    "count": "io.counting.table",
    "estimate": "api",
    "fit": "api",
    "plot": "api",
    "read": "io.reading",
    "store": "io.converting",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
