"""Bayesian detection of copy number variants in a cohort.

The names in `__all__` are the public interface; every submodule is internal.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from bard_engine.version import __version__

if TYPE_CHECKING:
    from bard_engine.cohort import Cohort
    from bard_engine.errors import BardError
    from bard_engine.fitting import fit
    from bard_engine.io.reading import ReadOptions, read
    from bard_engine.model.noise import NoiseModel
    from bard_engine.notebook import estimate, plot
    from bard_engine.posterior import Posterior
    from bard_engine.settings import Settings

__all__ = [
    "BardError",
    "Cohort",
    "NoiseModel",
    "Posterior",
    "ReadOptions",
    "Settings",
    "__version__",
    "estimate",
    "fit",
    "plot",
    "read",
]

# Loaded on first use, so that `bard --help` does not wait for Numba.
_HOMES = {
    "BardError": "errors",
    "Cohort": "cohort",
    "NoiseModel": "model.noise",
    "Posterior": "posterior",
    "ReadOptions": "io.reading",
    "Settings": "settings",
    "estimate": "notebook",
    "fit": "fitting",
    "plot": "notebook",
    "read": "io.reading",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
