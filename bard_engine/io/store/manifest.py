"""A store's `zarr.json`. Replacing this one file is what makes a write count."""

from __future__ import annotations

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from bard_engine.data.data_key import possible_earlier_keys
from bard_engine.errors import BardError
from bard_engine.runtime.checkpoints import replacing

# Raise this only together with a migration in `read_manifest`; tests/stored/ keeps a store of every version.
FORMAT_VERSION = 3
MANIFEST, _KIND = "zarr.json", "bard store"
ARRAYS = ("lrr", "baf", "allele_depth", "sample", "probe", "chromosome", "pos", "end", "allele_frequency")
LOCK = ".bard-lock"


@dataclass(frozen=True)
class Manifest:
    """What a store holds. Columns past the last of `samples` are those of an interrupted write.

    New arrays are written in the folder `group` and stamped with its name. Once they count, they move to the top of
    the store, where other programs look for them. Those of version 1 stay in the folder until samples are added.
    `earlier_keys` are the keys that the store's data had before each change, oldest first.
    """

    group: str
    digest: str
    samples: list[str]
    chromosomes: list[str]
    has_positions: bool
    has_baf: bool
    has_frequencies: bool
    is_depth: bool
    report: dict[str, Any]
    earlier_keys: list[str]
    sample_sheet: dict[str, Any] | None = None
    has_allele_depths: bool = False
    version: int = FORMAT_VERSION

    @property
    def arrays(self) -> list[str]:
        """The names of those that count, in the present version."""
        absent = ["baf"] * (not self.has_baf) + ["allele_frequency"] * (not self.has_frequencies)
        absent += ["allele_depth"] * (not self.has_allele_depths)
        return [name for name in ARRAYS if name not in absent]


def damaged(path: Path, cause: str) -> BardError:
    return BardError(f"The store {path} is damaged: {cause}. Copy it again, or make it anew with `bard store`.")


def is_store(path: Path) -> bool:
    """True of a damaged one too, which must not be read as a folder of signal files."""
    try:
        if not path.is_dir():
            return False
        marks = (MANIFEST, ".zgroup", ".zarray", f"lrr/{MANIFEST}")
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
        if contents is None:
            return None
        if attributes["format_version"] == 1:
            contents |= {"earlier_keys": possible_earlier_keys(contents["report"]["files"])}
        manifest = Manifest(**contents, version=attributes["format_version"])
        if not all(name.isalnum() for name in (manifest.group.removeprefix("cohort-"), *manifest.earlier_keys)):
            raise damaged(path, "it points outside itself")
        return manifest
    except BardError:
        raise
    except OSError as error:
        raise damaged(path, f"its {MANIFEST} cannot be read ({error.strerror})") from None
    except (ValueError, TypeError, KeyError, AttributeError):
        raise damaged(path, f"its {MANIFEST} is not whole") from None


def write_manifest(path: Path, manifest: Manifest | None) -> None:
    contents = None if manifest is None else {key: value for key, value in asdict(manifest).items() if key != "version"}
    attributes = {"kind": _KIND, "format_version": FORMAT_VERSION, "checksum": _checksum(contents), "cohort": contents}
    group = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    # Other programs go by this list of the arrays, and so see nothing of a write that is not finished.
    arrays = {} if manifest is None else _arrays_at_top(path, manifest)
    group["consolidated_metadata"] = {"kind": "inline", "must_understand": False, "metadata": arrays}
    with replacing(path / MANIFEST) as draft:
        draft.write_text(json.dumps(group) + "\n")


def _arrays_at_top(path: Path, manifest: Manifest) -> dict[str, Any]:
    """Zarr's description of each array, cut to the samples that count. None is listed while some have yet to move."""
    if any((path / manifest.group / name).exists() for name in manifest.arrays):
        return {}
    arrays = {name: json.loads((path / name / MANIFEST).read_bytes()) for name in manifest.arrays}
    for array in arrays.values():
        if array["dimension_names"][-1] == "sample":
            array["shape"][-1] = len(manifest.samples)
    return arrays
