"""A store's `zarr.json`. Replacing this one file is what makes a write count."""

from __future__ import annotations

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from bard_engine.errors import BardError
from bard_engine.runtime.checkpoints import replacing

# Raise this only together with a migration in `read_manifest`; tests/stored/ keeps a store of every version.
FORMAT_VERSION = 1
MANIFEST, _KIND = "zarr.json", "bard store"


@dataclass(frozen=True)
class Manifest:
    """`group` holds the arrays. Columns past the last of `samples` are those of an interrupted write."""

    group: str
    digest: str
    samples: list[str]
    chromosomes: list[str]
    has_positions: bool
    has_baf: bool
    has_frequencies: bool
    is_depth: bool
    report: dict[str, Any]


def damaged(path: Path, cause: str) -> BardError:
    return BardError(f"The store {path} is damaged: {cause}. Copy it again, or make it anew with `bard store`.")


def is_store(path: Path) -> bool:
    """True of a damaged one too, which must not be read as a folder of signal files."""
    try:
        marks = (MANIFEST, ".zgroup", ".zarray")
        return any((path / name).is_file() for name in marks) or any(path.glob(f"cohort-*/lrr/{MANIFEST}"))
    except (OSError, ValueError):
        return False


def _checksum(contents: Any) -> str:
    return hashlib.sha256(json.dumps(contents).encode()).hexdigest()


def read_manifest(path: Path) -> Manifest | None:
    """None if the first write never finished."""
    foreign = BardError(f"{path} is a Zarr folder that `bard store` did not make. Give the files that it came from.")
    if (path / ".zgroup").exists() or (path / ".zarray").exists():
        raise foreign
    try:
        attributes = json.loads((path / MANIFEST).read_bytes()).get("attributes", {})
        if attributes.get("kind") != _KIND:
            raise foreign
        if attributes["format_version"] > FORMAT_VERSION:
            raise BardError(
                f"{path} has format version {attributes['format_version']}, and this program reads up to "
                f"{FORMAT_VERSION}. Upgrade it."
            )
        if _checksum(contents := attributes["cohort"]) != attributes["checksum"]:
            raise damaged(path, f"its {MANIFEST} was changed")
        manifest = None if contents is None else Manifest(**contents)
        if manifest and not manifest.group.removeprefix("cohort-").isalnum():
            raise damaged(path, "it points outside itself")
        return manifest
    except BardError:
        raise
    except OSError as error:
        raise damaged(path, f"its {MANIFEST} cannot be read ({error.strerror})") from None
    except (ValueError, TypeError, KeyError, AttributeError):
        raise damaged(path, f"its {MANIFEST} is not whole") from None


def write_manifest(path: Path, manifest: Manifest | None) -> None:
    contents = manifest and asdict(manifest)
    attributes = {"kind": _KIND, "format_version": FORMAT_VERSION, "checksum": _checksum(contents), "cohort": contents}
    with replacing(path / MANIFEST) as draft:
        draft.write_text(json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attributes}) + "\n")
