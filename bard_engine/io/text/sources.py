"""Paths, folders, zips and uploads as a flat list of byte streams."""

from __future__ import annotations

import bz2
import gzip
import hashlib
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any

from bard_engine.data.genome import chromosome_order
from bard_engine.errors import BardError
from bard_engine.io.text.context import Context

BLOCK_BYTES = 8 << 20
_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh.1AY": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
_CLUTTER = re.compile(r"(^|/)(\.[^./]|__MACOSX/|~\$|Thumbs\.db$|desktop\.ini$)")
_SUFFIXES = re.compile(
    r"(\.(txt|tsv|csv|tab|dat|cn[rn]?|vcf|xlsx?|ods|parquet|npy|bedgraph|gpr|soft|b?gz|bz2|xz"
    r"|norm\.bin|regions\.bed|counts|(anti)?targetcoverage))+$",
    re.I,
)


@dataclass(frozen=True)
class Upload:
    """A file held in memory. Its name is only a label and is never opened."""

    name: str
    data: bytes = field(repr=False)


Input = str | os.PathLike[str] | Upload
Inputs = Input | Iterable[Input]


@dataclass(frozen=True)
class Source:
    """One file's bytes, which can be opened any number of times."""

    name: str
    size: int
    open_raw: Callable[[], IO[bytes]]
    # Found inside a folder or zip rather than named by the user.
    found: bool = False
    # The name of the folder that holds it.
    folder: str = ""

    @property
    def stem(self) -> str:
        return _SUFFIXES.sub("", self.name) or self.name

    @contextmanager
    def open(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        """The decompressed stream, and the stored one beneath it whose position tells the progress."""
        with _naming_damage(self.name), self.open_raw() as raw:
            start = raw.read(8)
            raw.seek(0)
            opener = next((opener for magic, opener in _OPENERS.items() if re.match(magic, start)), None)
            with opener(raw) if opener else raw as stream:
                yield stream, raw

    def start(self, size: int) -> bytes:
        with self.open() as (stream, _):
            return stream.read(size)

    def blocks(self, context: Context) -> Iterator[tuple[bytes, float]]:
        """Decompressed blocks within the size limit, each with the share of the file read so far."""
        context.check_bytes(self.name, self.size)
        total, digest = 0, hashlib.sha256()
        with self.open() as (stream, raw):
            # Small first blocks keep a look at the header cheap, and let parsing begin while the rest is read.
            while block := stream.read(min(BLOCK_BYTES // 16 + total // 4, BLOCK_BYTES)):
                total += len(block)
                context.check_bytes(self.name, total)
                if stream is raw:
                    digest.update(block)
                yield block, raw.tell() / max(self.size, 1)
        if stream is raw:
            context.digests[self] = digest.hexdigest()
        context.bytes_read += total

    def fingerprint(self, context: Context) -> dict[str, Any]:
        """The stored bytes' digest, which reading an uncompressed file to its end has already made."""
        if self not in context.digests:
            digest = hashlib.sha256()
            for block in self._stored_blocks():
                digest.update(block)
                context.advance(1.0, f"Checking {self.name}")
            context.digests[self] = digest.hexdigest()
        return {"name": self.name, "sha256": context.digests[self], "bytes": self.size}

    def _stored_blocks(self) -> Iterator[bytes]:
        with _naming_damage(self.name), self.open_raw() as raw:
            yield from iter(partial(raw.read, BLOCK_BYTES), b"")


@contextmanager
def _naming_damage(name: str) -> Iterator[None]:
    try:
        yield
    except PermissionError:
        raise BardError(f"{name} may not be read. Close it in other programs and check its permissions.") from None
    except _DAMAGE as error:
        raise BardError(f"{name} is damaged or cut short ({error}). Copy or download it again.") from None


def listed(inputs: Any) -> list[Input]:
    single = isinstance(inputs, str | bytes | os.PathLike | Upload) or not isinstance(inputs, Iterable)
    return [inputs] if single else list(inputs)


def gather(inputs: Inputs, context: Context) -> list[Source]:
    """Every file that `inputs` stands for, in the order given; folders and zips in natural order."""
    sources = [
        member for item in listed(inputs) for file in _files(item, context) for member in _unzipped(file, context)
    ]
    if not sources:
        raise BardError("No file was given. Give at least one file, folder or zip.")
    return sources


def _base_name(name: str) -> str:
    # Undecodable bytes in a file name could not be written to any report.
    return re.split(r"[/\\]", name)[-1].encode(errors="replace").decode() or "upload"


def _files(item: object, context: Context) -> list[Source]:
    if isinstance(item, Upload):
        return [Source(_base_name(item.name), len(item.data), partial(io.BytesIO, item.data))]
    if not isinstance(item, str | os.PathLike):
        raise BardError(f"A {type(item).__name__} is not a file. Give a path; pass arrays and DataFrames to fit().")
    path = Path(os.path.expanduser(item))  # noqa: PTH111 (Path.expanduser raises on a name like ~$book.xlsx)
    try:
        if not os.fspath(item) or not path.exists():
            raise BardError(f"There is no file or folder {str(item)[:300]!r}. Check the path.")
        if path.is_dir():
            return _folder(path)
        if path.is_fifo():
            return _files(Upload(path.name, _drained(path, context)), context)
        if not path.is_file():
            raise BardError(f"{path} is not an ordinary file. Give a file, folder or zip.")
        return [_on_disk(path, found=False)]
    except OSError as error:
        raise BardError(f"{str(item)[:300]} cannot be opened ({error.strerror}). Check the path.") from None


def _on_disk(path: Path, *, found: bool) -> Source:
    return Source(
        _base_name(path.name),
        path.stat().st_size,
        lambda: path.open("rb"),
        found,
        _base_name(path.absolute().parent.name),
    )


def _drained(pipe: Path, context: Context) -> bytes:
    data = bytearray()
    with pipe.open("rb") as stream:
        while block := stream.read(BLOCK_BYTES):
            data += block
            context.check_bytes(pipe.name, len(data))
    return bytes(data)


def _folder(folder: Path) -> list[Source]:
    names = [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]
    paths = [folder / name for name in _without_clutter(names, str(folder))]
    return [_on_disk(path, found=True) for path in paths]


def _without_clutter(names: list[str], container: str) -> list[str]:
    # A store among the files that it was made from is no further sample.
    folders = [name.removesuffix("zarr.json") for name in names if name.rpartition("/")[2] == "zarr.json"]
    stores = (*folders, *(f"{folder[:-1]}.work/" for folder in folders))
    kept = sorted(name for name in names if not _CLUTTER.search(name) and not name.startswith(stores))
    if stores and not kept:
        raise BardError(f"{container} holds a store. Give the store's own folder, unpacked.")
    if not kept:
        raise BardError(f"{container} holds no files. Give the folder or zip that holds the signal files.")
    return sorted(kept, key=lambda name: chromosome_order(name)[1])


def _unzipped(source: Source, context: Context) -> list[Source]:
    with _naming_damage(source.name), source.open_raw() as raw:
        if raw.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
            return [source]
        archive = zipfile.ZipFile(context.open_files.enter_context(source.open_raw()))
    entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    context.check_bytes(source.name, sum(entry.file_size for entry in entries))
    members = {entry.filename: entry for entry in entries}
    if "[Content_Types].xml" in members or "content.xml" in members:
        return [source]
    if any(entry.flag_bits & 1 for entry in entries):
        raise BardError(f"{source.name} is protected by a password. Unpack it and give the folder.")
    if len(members) < len(entries):
        raise BardError(f"{source.name} holds two files of one name. Pack it again with each file once.")
    return [
        Source(_base_name(name), members[name].file_size, partial(archive.open, name), True, Path(name).parent.name)
        for name in _without_clutter(list(members), source.name)
    ]
