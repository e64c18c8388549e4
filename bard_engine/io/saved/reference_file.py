"""A reference as one file: NumPy arrays in a zip, with a header in JSON."""

from __future__ import annotations

import hashlib
import io
import json
import math
import tokenize
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from bard_engine.data.cohort import Cohort
from bard_engine.data.reference import ProbeProfile, Reference
from bard_engine.errors import BardError
from bard_engine.io.export import write_files
from bard_engine.io.saved.home import plain_name
from bard_engine.io.text.sources import Upload
from bard_engine.version import __version__

# Raise this only together with a migration in `_parse`; tests/stored/ keeps a file of every version.
FORMAT_VERSION = 3
_KIND = "bard reference"
_MOST_ARTEFACTS = 256
_LOCUS_FIELDS = 15
# The shapes that one probe's row of each array may have.
_ROW_SHAPES: dict[str, list[tuple[int, ...]]] = {
    "centre": [()],
    "genotype_levels": [(4,)],
    "scale": [()],
    "wave": [(0,), (1,)],
    "scores": [(count,) for count in range(_MOST_ARTEFACTS + 1)],
    "alleles": [(0,), (2,), (4,)],
    "rates": [(4,)],
    "kit_offsets": [(count,) for count in range(_MOST_ARTEFACTS + 1)],
}
_TYPES: dict[str, type] = dict.fromkeys(_ROW_SHAPES, np.float32) | {
    "header": np.uint8,
    "pos": np.int64,
    "loci": np.float64,
}
# No level, noise or share on the log2 scale comes near this, and its square is still a float32.
_LARGEST = 1e6


def reference_bytes(reference: Reference) -> bytes:
    probes = reference.probes
    header = {
        "kind": _KIND,
        "format_version": FORMAT_VERSION,
        "program_version": __version__,
        **{name: getattr(reference, name) for name in ("levels", "sigma", "samples", "is_depth", "sex_levels")},
        "probe": probes["probe"].tolist(),
        "chrom": probes["chrom"].astype("str").tolist(),
    }
    arrays = {name: part.astype(np.float32) for name, part in reference.profile._asdict().items()}
    arrays |= {"pos": probes["pos"].to_numpy(np.int64), "loci": reference.loci}
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    packed = _zipped(np.savez_compressed, arrays)
    # What packs too well would be refused on opening.
    return packed if is_within_bounds(arrays, len(packed)) else _zipped(np.savez, arrays)


def _zipped(save: Any, arrays: dict[str, np.ndarray]) -> bytes:
    buffer = io.BytesIO()
    save(buffer, allow_pickle=False, **arrays)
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
        return _read(io.BytesIO(file.data), file.name)
    try:
        with Path(file).open("rb") as opened:
            return _read(opened if opened.seekable() else io.BytesIO(opened.read()), str(file))
    except OSError as error:
        raise BardError(f"The reference {file} cannot be read: {error.strerror}. Check the path.") from None


class _Damage(Exception):
    """Says which part is wrong."""


def _read(file: Any, name: str) -> Reference:
    try:
        reference = _parse(file, name)
    except BardError:
        raise
    except (_Damage, Oversized) as error:
        cause = f": {error}"
    except (ValueError, TypeError, LookupError, EOFError, OSError, RuntimeError, zipfile.BadZipFile, zlib.error):
        cause = ""
    else:
        file.seek(0)
        return replace(reference, digest=hashlib.file_digest(file, "sha256").hexdigest(), name=plain_name(name))
    raise BardError(f"{name} is no reference, or it is damaged{cause}. Make one from a cohort of this array.")


def _parse(file: IO[bytes], name: str) -> Reference:
    header = json.loads(read_arrays(file, {"header": _TYPES["header"]})["header"].tobytes())
    _require(isinstance(header, dict) and header.get("kind") == _KIND, "kind")
    _require(_is_count(header.get("format_version"), least=1), "format version")
    if header["format_version"] > FORMAT_VERSION:
        raise BardError(
            f"{name} has format version {header['format_version']}, and this program reads up to "
            f"{FORMAT_VERSION}. Upgrade it."
        )
    if header["format_version"] == 1:
        header["sex_levels"] = {}
    _check_header(header)
    # Before version 3, a reference knew one kit.
    absent = {"kit_offsets": np.zeros((len(header["probe"]), 0), np.float32)} if header["format_version"] < 3 else {}
    arrays = absent | read_arrays(file, {part: _TYPES[part] for part in _TYPES if part not in ("header", *absent)})
    _check_arrays(arrays, len(header["probe"]))
    chrom = pd.Categorical(header["chrom"], dict.fromkeys(header["chrom"]))
    loss, gain, loci = header["levels"]
    return Reference(
        probes=pd.DataFrame({"probe": pd.array(header["probe"], "str"), "chrom": chrom, "pos": arrays["pos"]}),
        profile=ProbeProfile(*(arrays[part] for part in ProbeProfile._fields)),
        loci=arrays["loci"],
        levels=(float(loss), float(gain), loci),
        sigma=float(header["sigma"]),
        samples=header["samples"],
        is_depth=header["is_depth"],
        sex_levels=header["sex_levels"],
    )


def _require(holds: object, part: str) -> None:
    if not holds:
        raise _Damage(f"its entry for {part} is not valid")


def _is_count(value: Any, least: int) -> bool:
    return type(value) is int and least <= value < 2**31


def _is_between(value: Any, low: float, high: float) -> bool:
    return type(value) in (int, float) and low < value < high


def _check_header(header: dict[str, Any]) -> None:
    for part in ("probe", "chrom"):
        names = header.get(part)
        _require(isinstance(names, list) and set(map(type, names)) == {str}, part)
    _require(len(header["chrom"]) == len(header["probe"]), "chrom")
    _require(_is_count(header.get("samples"), least=1), "samples")
    _require(_is_between(header.get("sigma"), 0, _LARGEST), "sigma")
    _require(isinstance(header.get("is_depth"), bool), "is_depth")
    _require(isinstance(header.get("sex_levels"), dict), "sex_levels")
    for by_sex in header["sex_levels"].values():
        _require(isinstance(by_sex, dict) and by_sex.keys() <= {"male", "female"}, "sex_levels")
        _require(all(_is_between(level, -_LARGEST, _LARGEST) for level in by_sex.values()), "sex_levels")
    levels = header.get("levels")
    _require(isinstance(levels, list) and len(levels) == 3, "levels")
    loss, gain, loci = header["levels"]
    _require(_is_between(loss, -_LARGEST, 0) and _is_between(gain, 0, _LARGEST) and _is_count(loci, least=0), "levels")


def _check_arrays(arrays: dict[str, np.ndarray], probes: int) -> None:
    _require(arrays["pos"].shape == (probes,), "pos")
    for part, shapes in _ROW_SHAPES.items():
        array = arrays[part]
        _require(array.shape[:1] == (probes,) and array.shape[1:] in shapes and (np.abs(array) < _LARGEST).all(), part)
    _require((arrays["scale"] > 0).all(), "scale")
    _require((arrays["rates"] >= 0).all(), "rates")
    _require((arrays["alleles"] >= 0).all() and (arrays["alleles"][:, 1:2] <= 1).all(), "alleles")
    loci = arrays["loci"]
    _require(loci.shape[1:] == (_LOCUS_FIELDS,) and len(loci) <= probes and np.isfinite(loci).all(), "loci")
    first = loci[:, 0]
    last = loci[:, 1]
    _require(((first >= 0) & (first <= last) & (last < probes)).all() and (loci[:, 9:] >= 0).all(), "loci")


def with_reference(cohort: Cohort, file: str | Path | Upload | None) -> Cohort:
    """The cohort, to be called against the reference in this file."""
    return cohort if file is None else replace(cohort, reference=read_reference(file))


# ----------------------------------------------------------------------------------------------------------------------
# Arrays from a zip that somebody else made, in memory that is bounded by the file's size.


# Measurements pack to about half their size, and the names of probes and chromosomes to a tenth.
_MOST_BYTES_PER_BYTE = 20
_FREE_BYTES = 4 * 2**20
# An array of bytes is JSON, of which every item takes up to a hundred bytes once parsed, however short it is.
_MOST_ITEMS_PER_BYTE = 1
_FREE_ITEMS = 100_000
_NPY_HEADER_BYTES = 1024


class Oversized(Exception):
    def __init__(self) -> None:
        super().__init__("it would unpack to far more than a file of its size can hold")


def is_within_bounds(arrays: Mapping[str, np.ndarray], file_bytes: int) -> bool:
    """Whether `read_arrays` would take these from a file of this size."""
    unpacked = sum(array.nbytes + _NPY_HEADER_BYTES for array in arrays.values())
    texts = (array.tobytes() for array in arrays.values() if array.dtype == np.uint8)
    return _bytes_fit(unpacked, file_bytes) and all(_items_fit(text, file_bytes) for text in texts)


def _bytes_fit(unpacked: int, file_bytes: int) -> bool:
    return unpacked <= _FREE_BYTES + _MOST_BYTES_PER_BYTE * file_bytes


def _items_fit(text: bytes, file_bytes: int) -> bool:
    return sum(map(text.count, b",[{")) <= _FREE_ITEMS + _MOST_ITEMS_PER_BYTE * file_bytes


def read_arrays(file: IO[bytes], types: Mapping[str, type]) -> dict[str, np.ndarray]:
    """The arrays of these names and types. `np.load` would believe the sizes that the file claims."""
    file_bytes = file.seek(0, io.SEEK_END)
    arrays = {}
    with zipfile.ZipFile(file) as archive:
        if not _bytes_fit(sum(member.file_size for member in archive.infolist()), file_bytes):
            raise Oversized
        for name, dtype in types.items():
            content = _unpacked(archive, f"{name}.npy")
            if dtype is np.uint8 and not _items_fit(content, file_bytes):
                raise Oversized
            arrays[name] = _array(content, np.dtype(dtype))
    return arrays


def _unpacked(archive: zipfile.ZipFile, name: str) -> bytes:
    member = archive.getinfo(name)
    # Only with these methods, and a size to read, does zipfile stop unpacking at that size.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is packed in another way.")
    with archive.open(member) as opened:
        return opened.read(member.file_size)


def _array(content: bytes, dtype: np.dtype) -> np.ndarray:
    stream = io.BytesIO(content)
    np.lib.format.read_magic(stream)
    try:
        shape, is_fortran, found = np.lib.format.read_array_header_1_0(stream, _NPY_HEADER_BYTES)
    except (SyntaxError, tokenize.TokenError) as error:
        raise ValueError("The array's header cannot be read.") from error
    if found.newbyteorder("=") != dtype or math.prod(shape) * dtype.itemsize != len(content) - stream.tell():
        raise ValueError("The array is not of its type or size.")
    values = np.frombuffer(content, found, offset=stream.tell()).reshape(shape, order="F" if is_fortran else "C")
    return np.array(values, dtype, order="C")
