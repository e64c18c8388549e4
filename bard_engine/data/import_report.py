"""What a load did to the user's files."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from bard_engine.data.labels import ARRAY_LABELS, Labels


def listing(names: Any, limit: int = 5) -> str:
    """The first few names and the number of the rest, for messages."""
    names = list(names)
    shown = ", ".join(str(name)[:60] for name in names[:limit])
    return shown if len(names) <= limit else f"{shown} and {len(names) - limit:,} more"


def counted(number: Any, one: str, several: str = "") -> str:
    """`1 call` or `2,000 calls`. Give `several` where an s will not do, as in `loss is` and `losses are`."""
    return f"{number:,} {one if number == 1 else several or f'{one}s'}"


@dataclass
class ImportReport:
    """The layout recognised, the role of each column, and counts of all that was left out or changed.

    Attributes:
        layout: The kind of file, in words.
        files: `name` (without its folder), `sha256` and `bytes` of each input, the probe map included.
        columns: The role given to each column, by column name.
        counts: How many things were read, left out, missing, clipped or repeated.
        notes: What was assumed.
        warnings: What may make the result wrong.
        sample_files: For each sample that has a file to itself, that file's name.
        chromosome_codes: What the numbers 23 to 26 were taken to mean, if not autosomes.
    """

    layout: str = ""
    files: list[dict[str, Any]] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    sample_files: dict[str, str] = field(default_factory=dict)
    chromosome_codes: dict[str, str] = field(default_factory=dict)

    def count(self, what: str, number: Any) -> None:
        """Add to a count; one that stays at zero is not listed."""
        if number:
            self.counts[what] = self.counts.get(what, 0) + int(number)

    def note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def absorb(self, other: ImportReport) -> None:
        """Add what was found in one more file. A heading that is the signal in any file stays so."""
        self.columns |= {name: role for name, role in other.columns.items() if self.columns.get(name) != "signal"}
        for what, number in other.counts.items():
            self.count(what, number)
        for note in other.notes:
            self.note(note)
        for warning in other.warnings:
            self.warn(warning)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def count_lines(self, labels: Labels = ARRAY_LABELS) -> list[str]:
        return [labels.reworded(f"{what[0].upper()}{what[1:]}: {number:,}") for what, number in self.counts.items()]

    def summary_lines(self, labels: Labels = ARRAY_LABELS) -> list[str]:
        """The report for a terminal, with the columns grouped by role."""
        lines = [f"Layout: {self.layout}"] if self.layout else []
        if self.files:
            lines.append(f"Files: {listing(file['name'] for file in self.files)}")
        by_role: dict[str, list[str]] = {}
        for name, role in self.columns.items():
            by_role.setdefault(role, []).append(name)
        if by_role:
            lines.append("Columns: " + "; ".join(f"{role} = {listing(names, 3)}" for role, names in by_role.items()))
        lines += self.count_lines(labels)
        lines += [f"Note: {note}" for note in self.notes]
        return lines + [f"Warning: {warning}" for warning in self.warnings]
