"""The references that the app has called data against. Each is kept once, so that it comes back with those data."""

from __future__ import annotations

import re
from pathlib import Path

from bard_engine.data.reference import Reference
from bard_engine.io.saved.home import home, plain_name, reading, write_whole
from bard_engine.io.text.sources import Upload


def keep_reference(file: Path | Upload, reference: Reference) -> Path:
    """Where the copy of this file is."""
    kept = home() / "references" / reference.digest / plain_name(file.name)
    if not kept.exists():
        with reading(Path(file.name)):
            write_whole(kept, file.data if isinstance(file, Upload) else file.read_bytes())
    return kept


def kept_reference(path: str | None) -> Path | None:
    """The copy that a run names, if it is here. A run can come from anyone, so no other path is followed."""
    named = re.search(r"([0-9a-f]{64})[/\\]([^/\\]+)$", path or "")
    if named is None:
        return None
    kept = home() / "references" / named[1] / plain_name(named[2])
    return kept if kept.is_file() else None
