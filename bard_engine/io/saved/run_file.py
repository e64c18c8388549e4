"""`run.json`: all that is needed to repeat a run. The app saves settings and marks in the same format."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bard_engine.association.question import Question
from bard_engine.data.cohort import Cohort
from bard_engine.data.sample_sheet import SampleSheet
from bard_engine.errors import BardError
from bard_engine.io.export import without_rejected
from bard_engine.results.annotation import Annotation
from bard_engine.results.filters import Filter
from bard_engine.results.marks import Mark
from bard_engine.results.record import Results
from bard_engine.results.review import with_marks
from bard_engine.settings import ReadOptions, Settings
from bard_engine.settings import validation as check
from bard_engine.settings.running import PASS
from bard_engine.version import __version__

# Raise this only together with a migration in `parse_run`; tests/stored/ keeps a file of every version.
FORMAT_VERSION = 4


_RULES: dict[str, check.Rule] = {
    "method": check.one_of("bard", "pass"),
    "lengths_fitted_by": check.optional(check.one_of("mcem", "pass")),
    **{name: setting.rule for name, setting in PASS.items()},
    "exports": check.many(check.text),
    "input_paths": check.many(check.text),
    "probe_map": check.optional(check.text),
    "reference_path": check.optional(check.text),
    "baf_paths": check.many(check.text),
    "gene_paths": check.many(check.text),
    "known_region_paths": check.many(check.text),
    "drop_rejected": check.switch,
    "notes": check.many(check.text),
}
_QUESTION = check.record(check.text, check.many(check.text), check.switch, check.switch)


@dataclass(frozen=True)
class Run:
    """The paths and `probe_map` are for the command line only: the app never opens a path from a file."""

    settings: Settings
    read_options: ReadOptions = field(default_factory=ReadOptions)
    method: str = "bard"
    lengths_fitted_by: str | None = None
    pass_threshold: str | float = PASS["pass_threshold"].default
    pass_error_rate: float = PASS["pass_error_rate"].default
    pass_max_length: int = PASS["pass_max_length"].default
    exports: tuple[str, ...] = ()
    input_paths: tuple[str, ...] = ()
    probe_map: str | None = None
    notes: tuple[str, ...] = ()
    marks: tuple[Mark, ...] = ()
    inputs: tuple[dict[str, Any], ...] = ()
    import_report: dict[str, Any] = field(default_factory=dict)
    baf_paths: tuple[str, ...] = ()
    reference_path: str | None = None
    gene_paths: tuple[str, ...] = ()
    known_region_paths: tuple[str, ...] = ()
    filter: Filter = field(default_factory=Filter)
    drop_rejected: bool = False
    sample_sheet: SampleSheet | None = None
    question: Question | None = None
    # Set on reading a run that another version of the program made. It is not stored.
    version_note: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        for name, rule in _RULES.items():
            value = getattr(self, name)
            object.__setattr__(self, name, PASS[name].checked(value) if name in PASS else rule(name, value))
        if self.question is not None:
            object.__setattr__(self, "question", Question(*_QUESTION("association", self.question)))

    def of_cohort(self, cohort: Cohort) -> Run:
        """The same run, with this cohort's digests and import report."""
        report = cohort.report.to_dict()
        return replace(self, inputs=tuple(report.pop("files")), import_report=report)

    def reviewed(self, results: Results, cleaned: Cohort, annotation: Annotation | None = None) -> Results:
        """The results as the reviewer left them: with marks and edited ends, annotated, and then filtered."""
        results = with_marks(results, self.marks, cleaned.values)
        results = self.filter.apply(annotation.added_to(results) if annotation else results, self.sample_sheet)
        return without_rejected(results) if self.drop_rejected else results

    def to_json(self) -> bytes:
        content = {
            "format_version": FORMAT_VERSION,
            "program_version": __version__,
            "settings": self.settings.to_dict(),
            "read_options": self.read_options.to_dict(),
            **{name: getattr(self, name) for name in _RULES},
            "marks": [mark.to_dict() for mark in self.marks],
            "filter": self.filter.to_dict(),
            "association": self.question._asdict() if self.question else None,
            "sample_sheet": self.sample_sheet.to_dict() if self.sample_sheet else None,
            "inputs": self.inputs,
            "import_report": self.import_report,
        }
        return (json.dumps(content, indent=2) + "\n").encode()


def read_run(path: Path) -> Run:
    try:
        return parse_run(path.read_bytes(), str(path))
    except OSError as error:
        raise BardError(f"{path} cannot be read: {error.strerror}. Give the run.json of an earlier run.") from None


def parse_run(content: bytes, name: str) -> Run:
    """Read a run of this or any earlier format version."""
    try:
        stored = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise BardError(f"{name} is not JSON ({error}). Give the run.json of an earlier run.") from None
    version = stored.get("format_version") if isinstance(stored, dict) else None
    if not isinstance(version, int) or version < 1 or not isinstance(stored.get("settings"), Mapping):
        raise BardError(f"{name} has no format_version or no settings. Give the run.json of an earlier run.")
    if version > FORMAT_VERSION:
        raise BardError(
            f"{name} has format version {version}, and this program reads up to {FORMAT_VERSION}. Upgrade it."
        )
    made_by = stored.get("program_version")
    note = (
        f"{name} was made by another version of this program ({str(made_by)[:20]}, format {version}). "
        "Its settings and marks apply, but the calls may differ."
    )
    # Version 1 lacks the filter, the annotation and some fields of a mark, whose defaults do what it did.
    # Version 2 lacks the sample sheet, the association, and who gave a verdict.
    # Version 3 lacks `learn_tails` and `adapt_lengths`, which `Settings.from_dict` infers from the values beside them.
    try:
        return Run(
            filter=Filter.from_dict(stored.get("filter", {})),
            sample_sheet=SampleSheet.from_dict(stored["sample_sheet"]) if stored.get("sample_sheet") else None,
            question=Question(**stored["association"]) if stored.get("association") else None,
            version_note="" if (made_by, version) == (__version__, FORMAT_VERSION) else note,
            settings=Settings.from_dict(stored["settings"]),
            read_options=ReadOptions.from_dict(stored.get("read_options", {})),
            marks=tuple(Mark.from_dict(mark) for mark in stored.get("marks", ())),
            inputs=tuple({**file, "sha256": str(file["sha256"])} for file in stored.get("inputs", ())),
            import_report=dict(stored.get("import_report", {})),
            **{key: stored[key] for key in _RULES if key in stored},
        )
    except BardError as error:
        raise BardError(f"In {name}: {error}") from None
    except (TypeError, KeyError, ValueError):
        raise BardError(
            f"The marks, filters, sample sheet or inputs in {name} are damaged. Give a run.json as it was saved."
        ) from None
