"""What a load did to the user's files."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass
class ImportReport:
    """The layout recognised, the role of each column, and counts of all that was left out or changed."""

    warnings: list[str] = field(default_factory=list)
