"""The settings of a run that are neither the model's nor the reader's: its side inputs, PASS and the workers."""

from __future__ import annotations

from typing import Any

from bard_engine.errors import BardError
from bard_engine.settings import validation as check
from bard_engine.settings.declaration import Setting


def _pass_threshold(name: str, value: Any) -> str | float:
    try:
        return value if value in ("simulated", "quick") else check.positive(name, float(value))
    except (TypeError, ValueError):
        raise BardError(f"{name} is {value!r}. Give 'simulated', 'quick' or a number above 0.") from None


def _by_name(*settings: Setting) -> dict[str, Setting]:
    return {setting.name: setting for setting in settings}


_TEXT = check.optional(check.text)
SIDE_INPUTS = _by_name(
    Setting("probe_map", None, _TEXT, "Probe map", "A table of probe name, chromosome and position.", metavar="FILE"),
    Setting(
        "baf",
        (),
        check.many(check.text),
        "B-allele frequencies",
        "Tables of B-allele frequencies, matched by probe and sample. Those in the signal files are read anyway.",
        metavar="FILE",
        many=True,
    ),
    Setting(
        "sample_sheet",
        None,
        _TEXT,
        "Sample sheet",
        "A table with a row per sample. Its columns sex, batch and role (tumour or normal) have a meaning; the others "
        "are traits, covariates and groups.",
        metavar="FILE",
    ),
    Setting(
        "reference",
        None,
        _TEXT,
        "Reference",
        "What a cohort of the same array taught, to call a few samples against.",
        metavar="PATH",
    ),
)
PASS = _by_name(
    Setting(
        "pass_threshold",
        "simulated",
        _pass_threshold,
        "PASS's threshold",
        "Simulated, quick, or a number.",
        metavar="T",
    ),
    Setting(
        "pass_error_rate",
        0.05,
        check.number(0, 1, above=True, below=True),
        "Type I error",
        "The type I error for which the threshold is simulated.",
        parse=float,
    ),
    Setting("pass_max_length", 200, check.whole(1, 10_000), "Longest interval", "In probes.", parse=int),
)
COMPUTING = _by_name(
    Setting("threads", None, check.optional(check.whole(1, 10**9)), "Threads", "Every core if left out.", parse=int),
    Setting(
        "scheduler",
        None,
        _TEXT,
        "Scheduler",
        "Send the work, and so the data, to this Dask cluster.",
        metavar="ADDRESS",
    ),
)
