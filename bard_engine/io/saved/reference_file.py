"""A reference as one file: NumPy arrays in a zip, with a header in JSON."""

from __future__ import annotations

import hashlib
import io
import json
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.reference import ProbeProfile, Reference
from bard_engine.errors import BardError
from bard_engine.io.tables.sources import Upload
from bard_engine.io.writing import write_files
from bard_engine.version import __version__

# Raise this only together with a migration in `parse_reference`; tests/stored/ keeps a file of every version.
FORMAT_VERSION = 1
_KIND = "bard reference"
_COLUMNS = {"genotype_levels": (4,), "wave": (0, 1), "alleles": (0, 4), "rates": (4,)}


def reference_bytes(reference: Reference) -> bytes:
    probes = reference.probes
    header = {
        "kind": _KIND,
        "format_version": FORMAT_VERSION,
        "program_version": __version__,
        **{name: getattr(reference, name) for name in ("levels", "sigma", "samples", "is_depth")},
        "probe": probes["probe"].tolist(),
        "chrom": probes["chrom"].astype("str").tolist(),
    }
    arrays = {name: part.astype(np.float32) for name, part in reference.profile._asdict().items()}
    arrays |= {"pos": probes["pos"].to_numpy(), "loci": reference.loci}
    buffer = io.BytesIO()
    np.savez_compressed(
        buffer, allow_pickle=False, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays
    )
    return buffer.getvalue()


def check_target(path: Path) -> None:
    """Only an earlier reference is overwritten."""
    if path.is_dir():
        raise BardError(f"{path} is a folder, and a reference is one file. Give a file's name, such as cohort.ref.")
    if path.exists():
        try:
            read_reference(path)
        except BardError:
            raise BardError(f"{path} exists and is no reference, so it was left alone. Give another name.") from None


def write_reference(reference: Reference, path: Path) -> None:
    check_target(path)
    write_files(path.parent, {path.name: reference_bytes(reference)})


def read_reference(file: str | Path | Upload) -> Reference:
    if isinstance(file, Upload):
        return parse_reference(file.data, file.name)
    try:
        return parse_reference(Path(file).read_bytes(), str(file))
    except OSError as error:
        raise BardError(f"The reference {file} cannot be read: {error.strerror}. Check the path.") from None


def parse_reference(content: bytes, name: str) -> Reference:
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as stored:
            header = json.loads(stored["header"].tobytes())
            if header["kind"] == _KIND and header["format_version"] > FORMAT_VERSION:
                raise BardError(
                    f"{name} has format version {header['format_version']}, and this program reads up to "
                    f"{FORMAT_VERSION}. Upgrade it."
                )
            chrom = pd.Categorical(header["chrom"], dict.fromkeys(header["chrom"]))
            loss, gain, loci = header["levels"]
            reference = Reference(
                probes=pd.DataFrame({"probe": pd.array(header["probe"], "str"), "chrom": chrom, "pos": stored["pos"]}),
                profile=ProbeProfile(
                    *(np.ascontiguousarray(stored[part], np.float32) for part in ProbeProfile._fields)
                ),
                loci=stored["loci"].reshape(-1, 15),
                levels=(float(loss), float(gain), int(loci)),
                sigma=float(header["sigma"]),
                samples=int(header["samples"]),
                is_depth=bool(header["is_depth"]),
                digest=hashlib.sha256(content).hexdigest(),
            )
        if _is_whole(reference):
            return reference
    except BardError:
        raise
    except (ValueError, TypeError, KeyError, IndexError, EOFError, OSError, zipfile.BadZipFile, zlib.error):
        pass
    raise BardError(f"{name} is no reference, or it is damaged. Make one from a cohort of this array.")


def _is_whole(reference: Reference) -> bool:
    parts = reference.profile._asdict()
    sized = all(len(part) == len(reference.probes) and np.isfinite(part).all() for part in parts.values())
    return sized and all(parts[name].shape[1] in counts for name, counts in _COLUMNS.items())


def with_reference(cohort: Cohort, file: str | Path | Upload | None) -> Cohort:
    """The cohort, to be called against the reference in this file."""
    return cohort if file is None else replace(cohort, reference=read_reference(file))
