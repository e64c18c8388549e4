"""Everything that decides a result, frozen and validated, with the presets."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from bard_engine.errors import BardError
from bard_engine.settings import validation as check
from bard_engine.settings.declaration import SAME, declarations, declare, document, validate

if TYPE_CHECKING:
    from bard_engine.data.cohort import Cohort
    from bard_engine.model.noise import NoiseModel

CLEANING_STEPS = ("centre_samples", "centre_probes", "remove_artefacts", "remove_waves", "sample_noise", "probe_noise")
# In the order in which they act: a change in one group reruns it and those after it.
PREPARATION, MODEL, CALLING = "cleaning and selection", "model", "calling"

_preparation, _model, _calling = (functools.partial(declare, group=group) for group in (PREPARATION, MODEL, CALLING))
_Class = TypeVar("_Class", bound=type)
_POSITION = check.whole(0, 2**62)
# Impure samples shift little, so the mean prior starts lower. Segments are long, and follow each other directly.
_TUMOUR = {
    "mean_range": (0.15, 1.0),
    "learn_levels": False,
    "adapt_lengths": False,
    "normal_length": (1, 0.001),
    "abnormal_length": (1, 0.005),
    "pi_normal": 0.5,
    "merge_calls": False,
}
# Each of these switches lets the data decide a setting. Giving that setting turns the switch off.
_SWITCH_OF = {"mean_range": "learn_levels", "noise_df": "learn_tails", "abnormal_length": "adapt_lengths"}


def _switched_off_by(given: Mapping[str, Any]) -> dict[str, Any]:
    return {switch: False for name, switch in _SWITCH_OF.items() if name in given}


def _noise(name: str, value: Any) -> Any:
    return value if hasattr(value, "fill_ratios") else check.one_of("gaussian", "student")(name, value)


def _role_and_contig(name: str, value: Any) -> tuple[str, str]:
    pair = value.split("=", 1) if isinstance(value, str) else value
    return check.record(check.one_of("X", "Y", "Z", "W"), check.text)(name, pair)


def _pedigree_row(name: str, value: Any) -> tuple[str, ...]:
    row = check.many(check.text)(name, value)
    fields = check.record(check.text, check.text, check.text, check.one_of("male", "female", ""))
    return fields(name, (*row, "") if len(row) == 3 else row)


def _preset_values(preset: object) -> dict[str, Any]:
    """Where a preset differs from the fields' defaults."""
    if preset == "depth":
        return {"sex_chromosomes": True, "min_probes": 1}
    if preset == "tumour":
        return dict(_TUMOUR)
    return {name: s.paper for name, s in SETTINGS.items() if s.paper is not SAME} if preset == "paper" else {}


def _defaults_follow_preset(holder: _Class) -> _Class:
    plain: Any = vars(holder)["__init__"]

    @functools.wraps(plain)
    def initialise(self: Any, **given: Any) -> None:
        plain(self, **_preset_values(given.get("preset")) | _switched_off_by(given) | given)

    holder.__init__ = initialise  # type: ignore[misc]
    return holder


@_defaults_follow_preset
@dataclass(frozen=True, kw_only=True)
class Settings:
    """Everything that decides a result, frozen. A field that is left out takes the value of the preset.

    Args:
        {settings}

    Raises:
        BardError: A value is out of range or of the wrong kind.

    Examples:
        >>> settings = bard.Settings.array(p_affected=0.02)
        >>> settings.replace(gamma=1).gamma, bard.Settings(preset="paper").noise
        (1.0, 'gaussian')
    """

    preset: str = declare(
        "array",
        "Preset",
        "The published model, or that with what real arrays need: cleaning, heavy tails and a mean per carrier. "
        "The depth preset, the default for read depths, also analyses X and Y and calls single targets. "
        "For tumours, levels are continuous and broad changes are kept.",
        choices={"array": "Arrays", "depth": "Depth", "tumour": "Tumours", "paper": "Paper"},
    )

    p_affected: float | tuple[float, ...] | None = _model(
        None,
        "Share of samples in a CNV (p_k)",
        "The chance that a sample is a carrier, given a CNV: lower favours rare CNVs, higher common ones. "
        "One value, or one per sample; if left out, it follows the size of the cohort.",
        check.optional(check.one_or_many(check.number(0, 1, above=True))),
        paper=0.04,
        metavar="P|FILE",
    )
    mean_range: tuple[float, float] = _model(
        (0.2, 0.7),
        "Size of a carrier's shift (mean prior)",
        "A carrier's mean lies between these two distances from zero, up or down: the paper's (a, b).",
        check.ascending(check.number(0, 1e6)),
        paper=(0.3, 0.7),
        metavar=("A", "B"),
        parse=float,
    )
    learn_levels: bool = _model(
        True,
        "Learn the levels",
        "Learn each copy number's shift from the data, in place of the mean prior. Setting that switches this off.",
        paper=False,
    )
    direction: str = _model(
        "both",
        "Look for",
        "The sides of the mean prior.",
        choices={"both": "Losses and gains", "loss": "Losses only", "gain": "Gains only"},
    )
    extreme_means: bool = _model(
        True, "Allow extreme shifts", "A tenth of the prior reaches to -4 and +2.", paper=False
    )
    mean_per_carrier: bool = _model(
        True, "A mean per carrier", "One locus can then hold losses and gains.", paper=False
    )
    noise: str | NoiseModel = _model(  # noqa: RUF009 (a field, not a shared default)
        "student",
        "Noise model",
        "With Student's heavy tails, one wild probe is no CNV.",
        _noise,
        paper="gaussian",
        choices={"gaussian": "Gaussian", "student": "Heavy-tailed (Student)"},
    )
    noise_df: float = _model(
        9.0, "Degrees of freedom", "Of Student noise: fewer give heavier tails.", check.number(1, 200), parse=float
    )
    learn_tails: bool = _model(
        True,
        "Learn the tails",
        "Learn the degrees of freedom from the data, where they show them. Setting those switches this off.",
    )
    sigma: float | tuple[float, ...] | None = _model(
        None,
        "Noise (sigma)",
        "The scale of the noise: one value, or one per sample. If left out, it is estimated from the data.",
        check.optional(check.one_or_many(check.number(1e-9, 1e9))),
        metavar="S|FILE",
    )
    normal_length: tuple[float, float] = _model(
        (1, 0.002),
        "Normal stretch",
        "The length of normal segments in probes, as the (k, p) of a negative binomial.",
        check.length_law,
        paper=(1, 0.0007),
        metavar=("K", "P"),
        parse=float,
    )
    abnormal_length: tuple[float, float] = _model(
        (1, 0.08),
        "CNV",
        "The length of abnormal segments in probes, as the (k, p) of a negative binomial.",
        check.length_law,
        paper=(2, 0.1),
        metavar=("K", "P"),
        parse=float,
    )
    adapt_lengths: bool = _model(
        True,
        "Longer CNVs in shallow data",
        "For read depths: expect longer CNVs where each target says little. Setting their length switches this off.",
        paper=False,
    )
    pi_normal: float = _model(
        0.8,
        "Normal follows a CNV (pi_N)",
        "The chance that a CNV is followed by a normal stretch and not at once by another CNV.",
        check.number(0, 1),
        parse=float,
    )

    src_threshold: float = _model(
        1e-4,
        "Pruning (SRC threshold)",
        "Segments less probable than this, the paper's alpha, are thinned out: higher is faster, and 0 is exact.",
        check.number(0, 1, below=True),
        metavar="ALPHA",
        parse=float,
    )
    src_grace: int = _model(
        5,
        "SRC grace",
        "The number of probes for which SRC spares a new segment.",
        check.whole(0, 100),
        paper=0,
        parse=int,
    )
    mean_nodes: int | None = _model(
        None,
        "Quadrature nodes",
        "On each side of the mean prior. If left out, the number follows the range and the noise.",
        check.optional(check.whole(1, 200)),
        parse=int,
    )
    seed: int = _model(0, "Seed", "The seed of every random choice.", check.whole(0, 2**63 - 1), parse=int)

    centre_samples: bool = _preparation(True, "Centre samples", "Subtract each sample's baseline.", paper=False)
    centre_probes: bool = _preparation(
        True, "Centre probes", "Subtract each probe's median over the non-carriers. Needs 10 samples.", paper=False
    )
    remove_artefacts: bool = _preparation(
        True,
        "Remove shared artefacts",
        "Remove patterns that samples share, such as GC waves and batches. Needs 10 samples.",
        paper=False,
    )
    remove_waves: bool = _preparation(
        True, "Remove slow waves", "Remove each sample's own drift, skipping large events.", paper=False
    )
    sample_noise: bool = _preparation(
        True, "Noise per sample", "Estimate each sample's noise. Otherwise all share one sigma.", paper=False
    )
    probe_noise: bool = _preparation(
        True, "Noise per probe", "Let noisy probes count for less. Needs 10 samples.", paper=False
    )
    use_baf: bool = _preparation(
        True, "Use B-allele frequencies", "Let them count as evidence, where the data have them.", paper=False
    )
    split_at_gaps: bool = _preparation(True, "Split at large gaps", "No call bridges a centromere.", paper=False)
    sex_chromosomes: bool = _preparation(
        False, "Analyse X and Y", "Analyse the sex chromosomes, with each sex centred on its own."
    )
    sex_chromosome_names: tuple[tuple[str, str], ...] = _preparation(
        (),
        "Sex chromosomes",
        "Which contigs are X and Y, or Z and W, where they go by other names: such as Z=NC_052572.1.",
        check.many(_role_and_contig),
        metavar="ROLE=CONTIG",
        many=True,
    )
    sexes: tuple[tuple[str, str], ...] = _preparation(
        (),
        "Sexes",
        "Samples with their sex, male or female, which overrides the inferred one.",
        check.many(check.record(check.text, check.one_of("male", "female"))),
        metavar="FILE",
    )
    exclude_samples: tuple[str, ...] = _preparation(
        (), "Exclude samples", "The ids of samples to leave out.", check.many(check.text), metavar="ID", many=True
    )
    exclude_outliers: bool = _preparation(
        False, "Exclude flagged samples", "Leave out samples flagged as noisy, wavy or sparse."
    )
    exclude_regions: tuple[tuple[str, int, int], ...] = _preparation(
        (),
        "Regions to exclude",
        "Regions (chromosome, start, end) whose probes are left out of the analysis.",
        check.many(check.record(check.text, _POSITION, _POSITION)),
        metavar="BED",
    )

    gamma: float = _calling(
        1 / 3,
        "Readiness to call (gamma)",
        "The cost of a miss against a false call. A call needs a probability of 1 / (1 + gamma), so higher calls "
        "more. It never refits.",
        check.positive,
        parse=float,
    )
    min_probes: int = _calling(
        3,
        "Fewest probes in a call",
        "The fewest probes in a call or a region, after merging.",
        check.whole(1, 10**9),
        paper=1,
        parse=int,
    )
    merge_calls: bool = _calling(
        True, "Merge near calls", "Join pieces of one sample's event across short gaps.", paper=False
    )
    unreliable_calls: bool = _calling(
        False,
        "Show calls in unreliable targets",
        "For read depths: also report calls in targets where the samples scatter wildly, as they do in repeats.",
    )
    genome_build: str = _calling(
        "",
        "Genome build",
        "Such as GRCh38. It is carried into the exports, and places the pseudoautosomal regions.",
        check.text,
        metavar="LABEL",
    )
    pedigree: tuple[tuple[str, str, str, str], ...] = _calling(
        (),
        "Pedigree",
        "Rows of sample, father, mother and, optionally, sex; empty where unknown. Children's calls are then labelled "
        "as inherited or de novo.",
        check.many(_pedigree_row),
        metavar="FILE",
    )

    def __post_init__(self) -> None:
        validate(self, SETTINGS)
        for name, switch in _SWITCH_OF.items():
            if getattr(self, name) != SETTINGS[name].default:
                object.__setattr__(self, switch, False)
        if self.preset == "tumour":
            object.__setattr__(self, "learn_levels", False)

    @property
    def cleans(self) -> bool:
        """Whether any step of cleaning is on."""
        return any(getattr(self, step) for step in CLEANING_STEPS)

    @classmethod
    def array(cls, **changes: Any) -> Settings:
        """The preset for real arrays, which is the default, with these fields changed.

        Raises:
            BardError: There is no such field, or its value is not allowed.

        Examples:
            >>> bard.Settings.array(min_probes=5).min_probes
            5
        """
        return cls().replace(**changes)

    @classmethod
    def depth(cls, **changes: Any) -> Settings:
        """The preset that read depths get by default, with these fields changed. It calls single targets, and X and Y.

        Raises:
            BardError: There is no such field, or its value is not allowed.

        Examples:
            >>> bard.Settings.depth().min_probes
            1
        """
        return cls(preset="depth").replace(**changes)

    @classmethod
    def paper(cls, **changes: Any) -> Settings:
        """The published model, with these fields changed: Gaussian noise, one mean per segment, and no cleaning.

        Raises:
            BardError: There is no such field, or its value is not allowed.

        Examples:
            >>> bard.Settings.paper(sigma=1).mean_range
            (0.3, 0.7)
        """
        return cls(preset="paper").replace(**changes)

    @classmethod
    def tumour(cls, **changes: Any) -> Settings:
        """The preset for tumours, on arrays or as depths, with these fields changed.

        Raises:
            BardError: There is no such field, or its value is not allowed.

        Examples:
            >>> bard.Settings.tumour().mean_range
            (0.15, 1.0)
        """
        return cls(preset="tumour").replace(**changes)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Settings:
        """The inverse of `to_dict`. A field that is absent takes the value of the preset named.

        Raises:
            BardError: There is no such field, or its value is not allowed.

        Examples:
            >>> bard.Settings.from_dict({"preset": "paper"}) == bard.Settings.paper()
            True
        """
        # Settings that were stored before a switch existed hold the default where nobody chose a value.
        defaults = cls(preset=values.get("preset", "array"))
        implied = {
            switch: getattr(defaults, switch)
            for name, switch in _SWITCH_OF.items()
            if np.array_equal(values.get(name, ()), SETTINGS[name].default)
        }
        return cls().replace(**implied | dict(values))

    def replace(self, **changes: Any) -> Settings:
        """A copy with these fields changed. Under another preset, fields that had the old one's value get its.

        Raises:
            BardError: There is no such field, or its value is not allowed.

        Examples:
            >>> changed = bard.Settings.array(min_probes=5).replace(preset="paper")
            >>> changed.noise, changed.min_probes
            ('gaussian', 5)
        """
        if unknown := sorted(set(changes) - set(SETTINGS)):
            raise BardError(f"There is no setting named {unknown[0]!r}. help(Settings) lists them.")
        for name, switch in _SWITCH_OF.items():
            # A tumour's levels are no whole copies, and its lengths are its own, so those have nothing to learn.
            is_idle = changes.get("preset", self.preset) == "tumour" and switch in _TUMOUR
            if changes.get(switch) and name not in changes and not is_idle:
                changes[name] = SETTINGS[name].default
            elif name in changes:
                changes.setdefault(switch, False)
        if changes.get("preset", self.preset) != self.preset:
            old = Settings(preset=self.preset)
            own = {name: getattr(self, name) for name in SETTINGS if getattr(self, name) != getattr(old, name)}
            return type(self)(**own | changes)
        return dataclasses.replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """Every field by name, ready for JSON.

        Raises:
            BardError: `noise` is a model of your own, which cannot be stored.

        Examples:
            >>> bard.Settings.paper().to_dict()["p_affected"]
            0.04
        """
        if not isinstance(self.noise, str):
            raise BardError("Settings with a noise model of your own cannot be saved. Use 'gaussian' or 'student'.")
        return dataclasses.asdict(self)


SETTINGS = declarations(Settings)
document(Settings)


# Those that name samples.
SETTINGS_OF_SAMPLES = ("exclude_samples", "sexes", "pedigree")


def default_preset(cohort: Cohort) -> str:
    return "depth" if cohort.is_depth else "array"


def idle_settings(settings: Settings, is_depth: bool) -> set[str]:
    """Those that change nothing under this preset, on this kind of data."""
    models_reads = is_depth and settings.preset in ("array", "depth")
    idle = {"remove_waves"} if models_reads else {"adapt_lengths", "unreliable_calls"}
    if settings.preset == "tumour":
        idle |= {"learn_levels", "learn_tails", "merge_calls"}
    return idle


def idle_notes(settings: Settings, is_depth: bool, given: Iterable[str] = ()) -> list[str]:
    """A sentence for each idle setting that was `given`, or that differs from the preset's."""
    preset = Settings(preset=settings.preset)
    changed = {name for name in SETTINGS if getattr(settings, name) != getattr(preset, name)}
    # A switch also goes off by itself, when the setting that it stands in for is given.
    changed -= set(_SWITCH_OF.values())
    data = "read depths" if is_depth else "log ratios"
    return [
        f"{SETTINGS[name].flag} does nothing on {data} under the {settings.preset} preset."
        for name in sorted(idle_settings(settings, is_depth) & {*changed, *given})
    ]


def calling_values(settings: Settings) -> dict[str, Any]:
    """The fields that act after the fit."""
    return {name: getattr(settings, name) for name, setting in SETTINGS.items() if setting.group == CALLING}


def modelled_pedigree(settings: Settings) -> tuple[tuple[str, str, str, str], ...]:
    """Under the depth preset, the pedigree also says who may share a CNV. Elsewhere it only labels the calls."""
    return settings.pedigree if settings.preset == "depth" else ()


def preparation_key(settings: Settings) -> tuple[Any, ...]:
    """Equal for settings that give the same cleaned data. A given sigma is used in cleaning too."""
    own = (getattr(settings, name) for name, setting in SETTINGS.items() if setting.group == PREPARATION)
    return (settings.sigma, settings.sex_chromosomes and settings.genome_build, modelled_pedigree(settings), *own)


def model_key(settings: Settings) -> tuple[Any, ...]:
    """Equal for settings that give the same posterior."""
    own = (getattr(settings, name) for name, setting in SETTINGS.items() if setting.group in ("", MODEL))
    return (*preparation_key(settings), *own)
