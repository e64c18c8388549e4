"""Everything that decides a result, frozen and validated, with the two presets."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from bard_engine import validation as check
from bard_engine.errors import BardError

if TYPE_CHECKING:
    from bard_engine.model.noise import NoiseModel

CLEANING_STEPS = ("centre_samples", "centre_probes", "remove_artefacts", "remove_waves", "sample_noise", "probe_noise")
_PREPARATION = (
    *CLEANING_STEPS,
    "sigma",
    "split_at_gaps",
    "sex_chromosomes",
    "sexes",
    "exclude_samples",
    "exclude_outliers",
    "exclude_regions",
)
_CALLING = ("gamma", "min_probes", "merge_calls", "genome_build")
_PAPER: dict[str, Any] = {
    "preset": "paper",
    "p_affected": 0.04,
    "mean_range": (0.3, 0.7),
    "extreme_means": False,
    "mean_per_carrier": False,
    "noise": "gaussian",
    "normal_length": (1, 0.0007),
    "abnormal_length": (2, 0.1),
    "src_grace": 0,
    "split_at_gaps": False,
    "min_probes": 1,
    "merge_calls": False,
    **dict.fromkeys(CLEANING_STEPS, False),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Start from `Settings.array(...)`, the default, or `Settings.paper(...)`; `docs/model.md` explains each field.

    In the paper's symbols, `p_affected` is p_k, `mean_range` is (a, b), `pi_normal` is pi_N, `src_threshold` is
    alpha, and the lengths are the (k, p) of a negative binomial.
    """

    preset: str = "array"

    p_affected: float | tuple[float, ...] | None = None
    mean_range: tuple[float, float] = (0.2, 0.7)
    direction: str = "both"
    extreme_means: bool = True
    mean_per_carrier: bool = True
    noise: str | NoiseModel = "student"
    noise_df: float = 9.0
    sigma: float | tuple[float, ...] | None = None
    normal_length: tuple[float, float] = (1, 0.002)
    abnormal_length: tuple[float, float] = (1, 0.08)
    pi_normal: float = 0.8

    src_threshold: float = 1e-4
    src_grace: int = 5
    mean_nodes: int | None = None
    seed: int = 0

    centre_samples: bool = True
    centre_probes: bool = True
    remove_artefacts: bool = True
    remove_waves: bool = True
    sample_noise: bool = True
    probe_noise: bool = True
    split_at_gaps: bool = True
    sex_chromosomes: bool = False
    sexes: tuple[tuple[str, str], ...] = ()
    exclude_samples: tuple[str, ...] = ()
    exclude_outliers: bool = False
    exclude_regions: tuple[tuple[str, int, int], ...] = ()

    gamma: float = 1 / 3
    min_probes: int = 3
    merge_calls: bool = True
    genome_build: str = ""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            rule = check.switch if isinstance(field.default, bool) else _RULES[field.name]
            object.__setattr__(self, field.name, rule(field.name, getattr(self, field.name)))

    @classmethod
    def array(cls, **changes: Any) -> Settings:
        """For real arrays: cleaning, heavy-tailed noise, a mean per carrier, calls of at least 3 probes."""
        return cls().replace(**changes)

    @classmethod
    def paper(cls, **changes: Any) -> Settings:
        """The published model: Gaussian noise, one mean per segment, the data as given, no filter on calls."""
        return cls(**_PAPER).replace(**changes)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Settings:
        """The inverse of `to_dict`. A field that is absent takes the value of the preset named."""
        return (cls.paper if values.get("preset") == "paper" else cls.array)(**values)

    def replace(self, **changes: Any) -> Settings:
        """A copy with these fields changed."""
        unknown = sorted(set(changes) - {field.name for field in dataclasses.fields(self)})
        if unknown:
            raise BardError(f"There is no setting named {unknown[0]!r}. docs/model.md lists the settings.")
        return dataclasses.replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """Every field, ready for JSON."""
        if not isinstance(self.noise, str):
            raise BardError("Settings with a noise model of your own cannot be saved. Use 'gaussian' or 'student'.")
        return dataclasses.asdict(self)

    def _calling(self) -> dict[str, Any]:
        """The fields that act after the fit."""
        return {name: getattr(self, name) for name in _CALLING}

    def _preparation_key(self) -> tuple[Any, ...]:
        """Equal for settings that give the same cleaned data."""
        return tuple(getattr(self, name) for name in _PREPARATION)

    def _fit_key(self) -> tuple[Any, ...]:
        """Equal for settings that give the same posterior."""
        return tuple(getattr(self, field.name) for field in dataclasses.fields(self) if field.name not in _CALLING)


def _noise(name: str, value: Any) -> Any:
    return value if hasattr(value, "fill_ratios") else check.one_of("gaussian", "student")(name, value)


_RULES: dict[str, check.Rule] = {
    "preset": check.one_of("array", "paper"),
    "p_affected": check.optional(check.one_or_many(check.number(0, 1, above=True))),
    "mean_range": check.ascending(check.number(0, 1e6)),
    "direction": check.one_of("both", "loss", "gain"),
    "noise": _noise,
    "noise_df": check.number(1, 200),
    "sigma": check.optional(check.one_or_many(check.number(1e-9, 1e9))),
    "normal_length": check.length_law,
    "abnormal_length": check.length_law,
    "pi_normal": check.number(0, 1),
    "src_threshold": check.number(0, 1, below=True),
    "src_grace": check.whole(0, 100),
    "mean_nodes": check.optional(check.whole(1, 200)),
    "seed": check.whole(0, 2**63 - 1),
    "sexes": check.many(check.record(check.text, check.one_of("male", "female"))),
    "exclude_samples": check.many(check.text),
    "exclude_regions": check.many(check.record(check.text, check.whole(0, 2**62), check.whole(0, 2**62))),
    "gamma": check.positive,
    "min_probes": check.whole(1, 10**9),
    "genome_build": check.text,
}
