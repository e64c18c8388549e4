"""Putting a set of files into a folder, all of them or none."""

from __future__ import annotations

import contextlib
import errno
import io
import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path, PureWindowsPath

from bard_engine.errors import BardError
from bard_engine.io.export.names import IDS_SUFFIX, NOTES_SUFFIX

_STAGING_PREFIX = ".bard-writing-"
# Tables that only some runs write beside another: runs with B-allele frequencies, tumours, depths or genes.
_OPTIONAL = {
    "calls.tsv": ("loh.tsv", "segments.tsv", "recurrence.tsv", "blind_spots.tsv"),
    "calls.csv": ("loh.csv", "segments.csv", "recurrence.csv", "blind_spots.csv"),
    "association.tsv": ("gene_association.tsv",),
}


def check_folder(folder: str | os.PathLike[str]) -> None:
    """Refuse a folder that cannot be made or written to, before any work is spent. Leaves nothing behind."""
    folder = Path(folder)
    try:
        existing = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise BardError(f"Cannot write to {folder}: {existing} is a file, not a folder. Choose another folder.")
        with tempfile.TemporaryFile(dir=existing, buffering=0) as trial:
            trial.write(b"\n")
    except OSError as error:
        raise _refusal(folder, error) from None


def write_files(folder: str | os.PathLike[str], files: Mapping[str, bytes]) -> None:
    """Write every file, replacing any of the same name. After a failure or Ctrl-C the folder is as it was."""
    folder = Path(folder)
    check_folder(folder)
    _check_names(folder, files)
    created = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _stage_and_swap(folder, files)
    except BaseException as error:
        for path in created:
            with contextlib.suppress(OSError):
                path.rmdir()
        if isinstance(error, OSError):
            raise _refusal(folder, error) from None
        raise


def _check_names(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        # Windows' rules know both kinds of slash, and drive letters.
        if name in ("", "..") or "\0" in name or PureWindowsPath(name).name != name:
            raise BardError(f"{name!r} is not a plain file name. Give a name without a folder.")
        if os.path.isdir(folder / name):  # noqa: PTH112 (Path.is_dir can raise)
            raise BardError(f"Cannot write {folder / name}: a folder has that name. Move it, or choose another folder.")


def _stage_and_swap(folder: Path, files: Mapping[str, bytes]) -> None:
    # Inside the folder, since a rename is atomic only within one file system.
    staging = Path(tempfile.mkdtemp(prefix=_STAGING_PREFIX, dir=folder))
    new, earlier = staging / "new", staging / "earlier"
    touched: list[str] = []
    try:
        new.mkdir()
        earlier.mkdir()
        for name, content in files.items():
            _write_durably(new / name, content)
        for name in files:
            _keep(folder / name, earlier / name)
            touched.append(name)
            (new / name).replace(folder / name)
        for name in _outdated_companions(folder, files):
            _keep(folder / name, earlier / name)
            touched.append(name)
            (folder / name).unlink()
    except BaseException:
        # Should this fail too, the staging folder stays: it then holds the only copy of the earlier files.
        _restore(folder, earlier, touched)
        shutil.rmtree(staging, ignore_errors=True)
        raise
    shutil.rmtree(staging, ignore_errors=True)


def _write_durably(path: Path, content: bytes) -> None:
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        # A full disk may only show here, and must show before anything is replaced.
        os.fsync(file.fileno())


def _keep(path: Path, backup: Path) -> None:
    """Back a file up without moving it, so that its name never stands empty."""
    if os.path.lexists(path):
        try:
            os.link(path, backup, follow_symlinks=False)
        except (OSError, NotImplementedError):
            shutil.copy2(path, backup, follow_symlinks=False)


def _outdated_companions(folder: Path, files: Mapping[str, bytes]) -> list[str]:
    """Tables of an earlier run which would misdescribe the files now beside them."""
    companions = [name + suffix for name in files for suffix in (IDS_SUFFIX, NOTES_SUFFIX)]
    companions += [optional for name in files for optional in _OPTIONAL.get(name, ())]
    return [name for name in companions if name not in files and (folder / name).is_file()]


def _restore(folder: Path, earlier: Path, names: Iterable[str]) -> None:
    try:
        for name in names:
            if os.path.lexists(earlier / name):
                (earlier / name).replace(folder / name)
            else:
                (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise BardError(
            f"Writing to {folder} failed, and so did putting the earlier results back ({error.strerror}). "
            f"Move them back from {earlier}."
        ) from None


def _refusal(folder: Path, error: OSError) -> BardError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return BardError(f"Cannot write to {folder}: the disk is full. Free some space, or choose another folder.")
    cause = (error.strerror or str(error)).lower()
    return BardError(f"Cannot write to {folder}: {cause}. Choose a folder that you can write to.")


def zipped(files: Mapping[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    # Higher levels take several times as long, and save little on tables of numbers.
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()
